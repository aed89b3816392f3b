"""The columns that `run` passes on, so that `rebill`, `plan` and `account` can take its output."""

from collections.abc import Collection, Mapping
from datetime import date
from decimal import Decimal

import polars as pl
from attrs import frozen

from tariffdsl.base.amounts import EXACT
from tariffdsl.base.errors import InputError
from tariffdsl.billing.column_units import Declarations
from tariffdsl.billing.columns import ColumnMap
from tariffdsl.billing.inputs import to_date
from tariffdsl.bulk.frames.columns import encode, spread
from tariffdsl.bulk.run.jobs import Priced, Rates
from tariffdsl.files.tables.cells import label, to_cell
from tariffdsl.files.tables.sniffing import column_key
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.ir.nodes import Input

_USAGE_UNIT = "usage_unit"


@frozen
class KeptColumns:
    """Reads with no `bill_date` make no history, so none of their columns is kept."""

    # By name, whether they are columns or set for every row.
    inputs: Mapping[str, Input] = {}
    # The headers that the book doesn't know, such as the addressee's, or another book's inputs.
    others: tuple[str, ...] = ()
    is_dated: bool = False
    # The unit of a usage that is a bare number. The next command's book may not know it.
    usage_unit: str | None = None

    @classmethod
    def of(cls, headers: ColumnMap, rates: Rates, taken: Collection[str]) -> "KeptColumns":
        if "bill_date" not in headers.names:
            return cls()
        inputs = {
            name: each
            for name, each in rates.engine.book.inputs.items()
            # An opening balance that is set for all is that of an account's first bill alone.
            if name in headers.names or (name in rates.request.inputs and each.role != "carried")
            if name not in (*taken, "bill_date")
        }
        unit = _only_unit(inputs["usage"], rates.engine.book) if "usage" in inputs else None
        keys = set(map(column_key, (*taken, *inputs, *([_USAGE_UNIT] if unit else []))))
        others = tuple(each for each in headers.unread if column_key(each) not in keys)
        return cls(inputs, others, True, unit)

    def schema(self) -> dict[str, type[pl.DataType]]:
        units = [_USAGE_UNIT] if self.usage_unit else []
        texts = dict.fromkeys((*self.inputs, *units, *self.others), pl.String)
        return {"bill_date": pl.Date, **texts} if self.is_dated else {}

    def columns(self, priced: Priced) -> tuple[list[pl.Series], pl.Series | None]:
        """With what is wrong with each bill date that is not a date, if any isn't."""
        if not self.is_dated:
            return [], None
        reads = priced.reads
        days, errors = _dates(reads.frame["bill_date"])
        columns = [days, *(_texts(priced.batch.raw[header], False) for header in self.others)]
        for name, each in self.inputs.items():
            for_all = None if each.role == "carried" else reads.request.inputs.get(name)
            blank = pl.Series(name, [None], pl.String).new_from_index(0, reads.count)
            texts = _texts(reads.frame.get_column(name, default=blank), each.type.percent)
            usual = _text(for_all, each.type.percent)
            columns.append(texts if usual is None else texts.fill_null(usual))
            if name == "usage" and self.usage_unit:
                is_bare = ~columns[-1].str.contains(r"\p{L}")
                unit = pl.when(is_bare).then(pl.lit(self.usage_unit)).alias(_USAGE_UNIT)
                columns.append(pl.select(unit).to_series())
        return columns, errors


def _only_unit(usage: Input, book: Book) -> str | None:
    """None if the book's sheets measure usage in different units."""
    units = {str(each.type.unit) for each, _ in Declarations.of(usage, [book]).inputs}
    if len(units) > 1 or _USAGE_UNIT in book.inputs:
        return None
    return units.pop() or None


def _dates(cells: pl.Series) -> tuple[pl.Series, pl.Series | None]:
    if cells.dtype == pl.Date:
        return cells, None
    codes, values = encode(cells)
    days: list[date | None] = [None] * len(values)
    errors: list[str | None] = [None] * len(values)
    for at, value in enumerate(values):
        try:
            days[at] = None if value is None else to_date(value, "bill_date")
        except InputError as error:
            errors[at] = str(error)
    faults = spread(pl.Series(errors, dtype=pl.String), codes, len(cells)) if any(errors) else None
    return spread(pl.Series(cells.name, days, pl.Date), codes, len(cells)), faults


def _texts(cells: pl.Series, is_percent: bool) -> pl.Series:
    if cells.dtype == pl.String:
        return cells
    codes, values = encode(cells)
    texts = pl.Series(cells.name, [_text(each, is_percent) for each in values], pl.String)
    return spread(texts, codes, len(cells))


def _text(value: object, is_percent: bool) -> str | None:
    """As it would be typed: as text, a percentage needs its sign."""
    cell = to_cell(value)
    if is_percent and isinstance(cell, Decimal):
        return f"{cell.scaleb(2, EXACT):f}%"
    return label(cell) or None
