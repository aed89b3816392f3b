"""A Parquet file or folder, as parts that any process can read by itself."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

import polars as pl
from attrs import evolve, frozen

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.bulk.frames.columns import ROW
from tariffdsl.bulk.io.folders import files_in
from tariffdsl.files.tables.parquet import is_parquet as is_parquet_file
from tariffdsl.files.tables.parquet import needs_arrow, scan
from tariffdsl_compiler.wording import listing

PIECE_ROWS = 250_000


@contextmanager
def _reading(path: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = str(error).partition("\n")[0]
        raise FileError(f"can't read {path} as Parquet: {reason}") from error


@frozen
class Piece:
    """Some rows of one file. `first` is the number of the first, among those of all the files."""

    path: str
    offset: int
    count: int
    first: int
    # The columns that a partitioned folder keeps in its paths, like `schedule=503`.
    keys: tuple[tuple[str, str | None], ...] = ()
    by_arrow: bool = False
    left_out: tuple[str, ...] = ()

    def scan(self) -> pl.LazyFrame:
        frame = scan(self.path, self.offset, self.count, self.by_arrow)
        names = frame.collect_schema().names()
        keys = (pl.lit(text, pl.String).alias(key) for key, text in self.keys if key not in names)
        if ROW not in names:
            frame = frame.with_columns(pl.int_range(pl.len()).add(self.first).alias(ROW))
        frame = frame.with_columns(keys)
        return (
            frame.drop(pl.selectors.by_name(self.left_out, require_all=False))
            if self.left_out
            else frame
        )


@frozen(eq=False)
class Part:
    """The rows of some pieces: all of them, or those of the `accounts`, in a column so named."""

    pieces: Sequence[Piece]
    count: int
    accounts: pl.Series | None = None

    def read(self, columns: Sequence[str] | None = None) -> pl.DataFrame:
        frames = []
        for piece in self.pieces:
            with _reading(piece.path):
                frame = piece.scan()
                if (accounts := self.accounts) is not None:
                    names = pl.col(accounts.name).cast(accounts.dtype)
                    frame = frame.filter(names.is_in(accounts.implode(), nulls_equal=True))
                frames.append((frame.select(*columns, ROW) if columns else frame).collect())
        found = pl.concat(frames, how="diagonal_relaxed")
        if len(found) != self.count:
            raise FileError(f"{self.pieces[0].path} changed while it was being read")
        return found


def is_parquet(path: Path) -> bool:
    return path.is_dir() or is_parquet_file(path)


def pieces_of(
    path: Path, unread: Callable[[list[str]], Collection[str]] = lambda headers: ()
) -> tuple[list[Piece], pl.Schema, list[Notice]]:
    """The pieces in order, the columns that they all have, and word of anything left out.

    The files may disagree on the columns that `unread` picks out.
    """
    pieces: list[Piece] = []
    schemas: dict[Path, pl.Schema] = {}
    first = 1
    files, notices = files_in(path)
    for file in files:
        pairs = (name.partition("=") for name in file.relative_to(path).parts[:-1])
        keys = tuple(
            (key, None if text == "__HIVE_DEFAULT_PARTITION__" else unquote(text))
            for key, equals, text in pairs
            if equals
        )
        name = str(file.resolve())
        with _reading(str(file)):
            by_arrow = needs_arrow(name)
            own = Piece(name, 0, 1, 0, keys, by_arrow).scan().drop(ROW).collect_schema()
            count = scan(name, 0, None, by_arrow).select(pl.len()).collect().item()
        schemas[file] = own
        for offset in range(0, count, PIECE_ROWS):
            pieces.append(
                Piece(name, offset, min(PIECE_ROWS, count - offset), first + offset, keys, by_arrow)
            )
        first += count
    headers = list(dict.fromkeys(name for each in schemas.values() for name in each))
    uneven = [name for name in headers if len({it.get(name) for it in schemas.values()}) > 1]
    spare = unread(headers) if uneven else ()
    if left_out := tuple(name for name in uneven if name in spare):
        pieces = [evolve(each, left_out=left_out) for each in pieces]
        names = listing([f'"{name}"' for name in left_out])
        message = f"{path}: the files differ in {names}, which no bill needs and was left out."
        notices.append(Notice("column-ignored", message))
    schema = pl.Schema()
    for at, (file, own) in enumerate(schemas.items()):
        own = pl.Schema({name: kind for name, kind in own.items() if name not in left_out})
        schema = _agreed(schema, own, file) if at else own
    return pieces, schema, notices


def _agreed(schema: pl.Schema, own: pl.Schema, file: Path) -> pl.Schema:
    """pandas writes whole numbers as floats where one is missing, so those two may be mixed."""
    for name in {**schema, **own}:
        kinds = {each.get(name) for each in (schema, own)} - {pl.Null()}
        is_safe = all(each and (each.is_integer() or each == pl.Float64) for each in kinds)
        if None in kinds or (len(kinds) > 1 and not is_safe):
            here, before = (each.get(name, "missing") for each in (own, schema))
            raise FileError(
                f'{file}: the column "{name}" is {here} here, but {before} in the files before it'
            )
    return pl.Schema(
        {name: own[name] if kind == pl.Null else kind for name, kind in schema.items()}
    )


def by_account(pieces: Sequence[Piece], header: str, rows: int) -> list[Part]:
    """Parts of about `rows` rows that split no account, in the order in which accounts begin."""
    if (count := sum(each.count for each in pieces)) <= rows:
        return [Part(pieces, count)] if count else []
    merged = pl.col("first").min(), pl.col("last").max(), pl.col("count").sum()
    found: list[pl.DataFrame] = []
    for at, piece in enumerate(pieces):
        with _reading(piece.path):
            names = piece.scan().select(pl.col(header).alias("account")).collect()
        if not names.dtypes[0].is_numeric():
            names = names.cast(pl.String)
        counts = names.group_by("account", maintain_order=True).agg(count=pl.len().cast(pl.Int64))
        found.append(counts.select("account", first=at, last=at, count="count"))
        if at == len(pieces) - 1 or sum(map(len, found)) > 2 * max(len(found[0]), PIECE_ROWS):
            both = pl.concat(found, how="vertical_relaxed")
            found = [both.group_by("account", maintain_order=True).agg(merged)]
    index = found[0].with_columns(part=(pl.col("count").cum_sum() - pl.col("count")) // rows)
    groups = index.group_by("part", maintain_order=True).agg(pl.col("account"), *merged)
    return [
        Part(pieces[first : last + 1], count, groups["account"][at].alias(header))
        for at, (first, last, count) in enumerate(groups.select("first", "last", "count").rows())
    ]
