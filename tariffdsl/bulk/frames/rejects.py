"""The rows that could not be billed, summed up in a message."""

import polars as pl

from tariffdsl_compiler.wording import listing, plural

_CAUSES, _ROWS = 10, 5


class Rejects:
    """Remembers the first few rows of the first few causes."""

    def __init__(self) -> None:
        self.count = 0
        self._causes: dict[str, tuple[list[object], int]] = {}

    def add(self, refused: pl.DataFrame) -> None:
        """`refused` has the columns `row` and `error`."""
        self.count += len(refused)
        causes = refused.group_by("error", maintain_order=True).agg(
            pl.col("row").head(_ROWS), pl.len()
        )
        known = pl.col("error").is_in(list(self._causes))
        causes = causes.filter(known | (pl.int_range(pl.len()) < _CAUSES))
        for error, rows, count in causes.iter_rows():
            if error in self._causes or len(self._causes) < _CAUSES:
                earlier, before = self._causes.get(error, ([], 0))
                self._causes[error] = [*earlier, *rows][:_ROWS], before + count

    def message(self, name: str, total: int, remedy: str) -> str:
        heading = f"{self.count:,} of the {total:,} rows of {name} can't be billed:"
        return f"{heading}\n{self.causes()}\nTo bill the rest, {remedy}."

    def causes(self) -> str:
        """An indented line for each."""
        lines = []
        for error, (rows, count) in self._causes.items():
            named = [
                *map(str, rows),
                *([f"{count - len(rows):,} more"] if count > len(rows) else []),
            ]
            lines.append(f"  {plural('row', count)} {listing(named)}: {error}")
        if others := self.count - sum(count for _, count in self._causes.values()):
            lines.append(f"  and {others:,} more, for other causes")
        return "\n".join(lines)
