"""Checks that every row under a header belongs to the table, and none above it does."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from tariffdsl.base.errors import FileError
from tariffdsl.files.tables.cells import Cell, label, quoted
from tariffdsl.files.tables.dates import is_date
from tariffdsl.files.tables.numbers import is_number

_TOTAL = re.compile(
    r"(?:grand |sub-? ?)?(?:totals?|sum)(?: usage| billed| amount)? ?:?", re.IGNORECASE
)
_SPLIT_NUMBER = re.compile(r"[-($ ]*\d{1,3}\n\d{3}(?:\.\d+)?\)?")
_QUOTE_IT = "A number or text with the separator in it needs quotation marks around it"


def is_total(row: Iterable[Cell]) -> bool:
    """Whether a row's first filled cell labels it as a total."""
    first = next((cell for cell in row if cell is not None), None)
    return isinstance(first, str) and bool(_TOTAL.fullmatch(first))


def is_remark(row: Sequence[Cell]) -> bool:
    """Whether a row is words alone, like a footnote: a first cell of prose and no figures."""
    first, *rest = (label(cell) for cell in row if cell is not None)
    prose = not first[0].isdigit() and len(re.findall(r"[^\W\d]{2,}", first)) > 1
    return prose and not any(re.search(r"\d", text) for text in rest)


def check_width(
    row: Sequence[Cell], width: int, usual: int, separator: str | None, where: str
) -> None:
    """Refuse a row with a cell beyond the `width` named columns.

    A comma in an unquoted number may only push an empty cell over the edge, so a row longer than
    the `usual` one is searched for the two halves of a number.
    """
    extra = next((cell for cell in row[width:] if cell is not None), None)
    if extra is not None:
        fix = _QUOTE_IT if separator else "Give its column a name, or delete it"
        raise FileError(f"{where}: {quoted(extra)} is beyond the header's {width} columns. {fix}")
    if separator == "," and len(row) > usual:
        for left, right in pairwise(map(label, row)):
            if _SPLIT_NUMBER.fullmatch(f"{left}\n{right}"):
                raise FileError(
                    f"{where}: the row has too many cells, and {left},{right} looks like one "
                    f"number. {_QUOTE_IT}"
                )


def _shape(row: Iterable[str]) -> list[tuple[int, bool]]:
    return [(at, bool(re.search(r"\d", text))) for at, text in enumerate(row) if text]


def is_like(row: Iterable[str], data: Iterable[str]) -> bool:
    """Whether a row has figures in most of the places where a row of data has them."""
    own, theirs = ({at for at, figures in _shape(each) if figures} for each in (row, data))
    return len(own & theirs) >= max(2, len(theirs) / 2)


def _may_stand_for(text: str, other: str) -> bool:
    """A banner has words, such as `Printed 2024-03-01`, where the data has a date or a number."""
    is_value = is_date(other) or is_number(other)
    return not is_value or is_date(text) or not re.match(r"[^\W\d_]{3,}[ :]", text)


def check_titles(titles: Iterable[Sequence[str]], first: Sequence[Cell], where: str) -> None:
    """Refuse a row of data above the header, where sorting a sheet can leave one."""
    data = [*map(label, first)]
    if sum(figures for _, figures in _shape(data)) > 1:
        for title in titles:
            if _shape(title) == _shape(data) and all(map(_may_stand_for, title, data)):
                raise FileError(
                    f"{where}: the row that begins {quoted(next(filter(None, title)))} looks like "
                    "data but is above this header; move the header to the top"
                )
