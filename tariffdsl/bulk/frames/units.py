"""The units that a table of reads states for its inputs, in columns of their own."""

import re
from collections.abc import Iterator, Mapping, Sequence

import polars as pl
from attrs import frozen

from tariffdsl.base.errors import InputError
from tariffdsl.billing.columns import Declared, declared
from tariffdsl.bulk.io.delimited import ROW
from tariffdsl.files.tables.sniffing import column_key
from tariffdsl_compiler.ir.book import Book

_UNIT_HEADER = re.compile(r"(.*?)(?:units?(?:ofmeasure(?:ment)?)?|uom)")


@frozen(eq=False)
class UnitColumn:
    """The column `header`, which has the unit of the input `name` in the column `values`."""

    header: str
    name: str
    values: str
    declared: Declared

    def check(self, frame: pl.DataFrame) -> None:
        texts, values = frame[self.header], frame[self.values]
        if texts.dtype not in (pl.String, pl.Categorical, pl.Enum):
            return
        wrong = [text for text in texts.drop_nulls().unique() if self.declared.contradicts(text)]
        if not wrong:
            return
        rows = (texts.cast(pl.String).is_in(wrong) & values.is_not_null()).arg_true()
        for at, value in zip(rows, values.gather(rows), strict=True):
            if isinstance(value, str) and re.search(r"[^\W\d_]{2}", value):
                continue  # The cell has its own unit.
            row = frame[ROW][at] if ROW in frame.columns else at + 1
            raise InputError(
                f'row {row}: the column "{self.header}" says {texts[at]}, but the book declares '
                f"{self.name} in {self.declared}. Put the unit in each cell of {self.name}, "
                f'like "{value} {texts[at]}"'
            )


def unit_columns(
    books: Sequence[Book], names: Mapping[str, str], unread: Sequence[str]
) -> Iterator[UnitColumn]:
    """`demand_unit` is the unit of demand, and `unit` that of usage, or of the only quantity."""
    for header in unread:
        if not (match := _UNIT_HEADER.fullmatch(column_key(header))):
            continue
        measured = [
            name
            for name in names
            for book in books
            if (each := book.inputs.get(name)) and each.type.unit and not each.type.unit.has_money
        ]
        meant = {name for name in measured if column_key(name) == (match[1] or "usage")}
        if not (meant or match[1]) and len(set(measured)) == 1:
            meant = set(measured)
        for name in meant:
            yield UnitColumn(header, name, names[name], declared(books, name))
