"""The result of comparing tariffs."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby

from attrs import frozen

from tariffdsl.base import plaintext
from tariffdsl.base.citations import Source
from tariffdsl.base.notices import Notice
from tariffdsl.revising.diff.pairing import SYMBOLS
from tariffdsl_compiler.wording import counted

_WIDEST_ITEM, _WIDEST_CELL, _WIDEST_UNIT = 56, 16, 20


@frozen
class Change:
    """One change to one `item` of a `sheet`. `symbol` is I, R, N, D, C or T, as in a margin.

    `percent` is set where a single figure changed. `effective` and `through` bound the days on
    which the change holds, where no dates were asked for.
    """

    symbol: str
    sheet: str
    item: str
    before: str | None
    after: str | None
    percent: Decimal | None
    effective: date | None
    through: date | None
    source: Source

    @property
    def kind(self) -> str:
        """The symbol in a word: increase, reduction, new, discontinued, changed or text."""
        return SYMBOLS[self.symbol]

    def to_dict(self) -> dict[str, object]:
        return {
            "symbol": self.symbol,
            "kind": self.kind,
            "sheet": self.sheet,
            "item": self.item,
            "before": self.before,
            "after": self.after,
            "percent": None if self.percent is None else str(self.percent),
            "effective": self.effective and self.effective.isoformat(),
            "through": self.through and self.through.isoformat(),
            "source": self.source.to_dict(),
        }


@frozen
class Difference:
    """From `tariffdsl.diff`. With no `changes`, the two mean the same."""

    changes: tuple[Change, ...]
    notices: tuple[Notice, ...] = ()

    def to_dict(self) -> dict[str, object]:
        return {
            "changes": [each.to_dict() for each in self.changes],
            "notices": [each.to_dict() for each in self.notices],
        }

    def __str__(self) -> str:
        lines: list[str] = []
        for heading, changes in groupby(self.changes, _heading):
            lines += [*plaintext.wrapped(heading), *_lines(list(changes)), ""]
        symbols = [each.symbol for each in self.changes]
        counts = (f"{word} {symbols.count(s)}" for s, word in SYMBOLS.items() if s in symbols)
        count = counted(len(symbols), "change")
        lines += plaintext.wrapped(
            f"{count}: {', '.join(counts)}." if symbols else "No change in meaning."
        )
        return "\n".join([*lines, *plaintext.notice_lines(self.notices)])


def _heading(change: Change) -> str:
    dates = (("from", change.effective), ("through", change.through))
    days = " ".join(f"{word} {day}" for word, day in dates if day)
    return f"{change.sheet}, {days}" if days else change.sheet


def _lines(changes: Sequence[Change]) -> Iterator[str]:
    """Short changes are the rows of one table, and long ones take lines of their own."""
    rows = {at: row for at, each in enumerate(changes) if (row := _row(each))}
    table = _table(rows)
    for at, change in enumerate(changes):
        if at in table:
            yield table[at]
            continue
        yield from plaintext.wrapped(f"{change.item}  {_percent(change)}", f"  ({change.symbol})  ")
        for word, text in (("was", change.before), ("now", change.after)):
            yield from plaintext.wrapped(text or "", f"         {word}  ")


def _table(rows: Mapping[int, Sequence[str]]) -> dict[int, str]:
    """To fit the page, each unit's rows line up apart, and then the longest items are left out."""
    lines = plaintext.columns(list(rows.values()), "<<><><>", "  ")
    if all(len(line) <= plaintext.WIDTH for line in lines):
        return dict(zip(rows, lines, strict=True))
    if len(units := {row[5] for row in rows.values()}) > 1:
        parts = ({at: row for at, row in rows.items() if row[5] == unit} for unit in units)
        return {at: line for part in parts for at, line in _table(part).items()}
    longest = max(len(row[1]) for row in rows.values())
    return _table({at: row for at, row in rows.items() if len(row[1]) < longest})


def _row(change: Change) -> Sequence[str] | None:
    before, after = change.before or "", change.after or ""
    (old, _, was_per), (new, _, per) = before.partition(" per "), after.partition(" per ")
    if was_per == per or not (before and after):
        before, after, unit = old, new, (f"per {per or was_per}" if per or was_per else "")
    else:
        unit = ""
    widths = (before, _WIDEST_CELL), (after, _WIDEST_CELL), (unit, _WIDEST_UNIT)
    if any(len(text) > most for text, most in (*widths, (change.item, _WIDEST_ITEM))):
        return None
    arrow = "->" if before and after else ""
    return f"({change.symbol})", change.item, before, arrow, after, unit, _percent(change)


def _percent(change: Change) -> str:
    return "" if change.percent is None else f"{change.percent:+,}%"
