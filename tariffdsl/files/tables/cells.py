"""What a table's cell can hold, and the options for reading cells."""

import re
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Integral
from typing import TypeAlias

from attrs import field, frozen

from tariffdsl.base.errors import FileError
from tariffdsl.files.text import binary_text

DATE_ORDERS = ("mdy", "dmy", "ymd")
DECIMAL_MARKS = (".", ",")

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_LARGEST_EXPONENT = 40


@frozen
class TableFormat:
    """Settles what a file leaves ambiguous. Whatever is `None` is worked out from the file.

    `columns` gives the header of the column for each role, as in `{"usage": "Volum"}`. `meter_id`
    chooses one meter of a file that has several.
    """

    date_order: str | None = None
    decimal_mark: str | None = None
    encoding: str | None = None
    worksheet: str | None = None
    columns: Mapping[str, str] = field(factory=dict, hash=False)
    meter_id: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise FileError(f"the date order is mdy, dmy or ymd, not {self.date_order!r}")
        if self.decimal_mark not in (None, *DECIMAL_MARKS):
            raise FileError(f"the decimal mark is '.' or ',', not {self.decimal_mark!r}")


AUTOMATIC = TableFormat()


@frozen
class Padded:
    """A spreadsheet number that is shown with leading zeros."""

    number: Decimal
    text: str


@frozen
class Unreadable:
    """A cell with no usable value. It is a fault only if its column is read."""

    reason: str


Cell: TypeAlias = str | Decimal | bool | date | time | Padded | Unreadable | None


class CellError(FileError):
    """A fault in a cell whose place only the caller knows.

    A decision about a whole column names the text at fault in `cell`, and any text that it
    contradicts in `other`.
    """

    def __init__(self, message: str, cell: str | None = None, other: str | None = None) -> None:
        super().__init__(message)
        self.cell = cell
        self.other = other


def clean(text: str) -> str | None:
    """A cell's text without its padding, or `None` if that leaves nothing."""
    if not text.isascii():
        text = _INVISIBLE.sub("", text)
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):  # How exports guard leading zeros.
        text = text[2:-1]
    return text or None


def to_cell(value: object) -> Cell:
    """The cell for a Python value. A float means its shortest decimal form."""
    if value is None or isinstance(value, bool | time):
        return value
    if isinstance(value, str):
        return clean(value)
    if isinstance(value, bytes):
        return clean(binary_text(value))
    if isinstance(value, date):
        # pandas' missing date is a datetime that differs from itself.
        return value if value == value else None
    if isinstance(value, Integral):
        value = Decimal(int(value))
    elif isinstance(value, float):
        value = Decimal(repr(float(value)).removesuffix(".0"))
    elif isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if not isinstance(value, Decimal):
        return Unreadable(f"a {type(value).__name__} is not text, a number or a date")
    if not value.is_finite():
        return Unreadable(f"{value} is not a number")
    return value if in_range(value) else Unreadable(f"{value:.3E} is out of range")


def in_range(number: Decimal) -> bool:
    return abs(number.adjusted()) <= _LARGEST_EXPONENT


def cell_text(cell: Cell) -> str | None:
    """A cell as its user would type it."""
    if cell is None or isinstance(cell, str):
        return cell
    if isinstance(cell, Unreadable):
        raise CellError(cell.reason)
    if isinstance(cell, Padded):
        return cell.text
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, Decimal):
        return f"{cell:f}"
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() else cell.isoformat(" ")
    return cell.isoformat()


def label(cell: Cell) -> str:
    """A cell's text for headers and messages, where a faulty cell is no fault."""
    return "#ERROR" if isinstance(cell, Unreadable) else cell_text(cell) or ""


def quoted(cell: Cell) -> str:
    text = " ".join(label(cell).split())
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'
