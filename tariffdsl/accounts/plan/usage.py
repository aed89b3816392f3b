"""The usage that a history gives, which a plan's bill shows whether or not a rule reads it."""

import re
from collections.abc import Sequence
from decimal import Decimal

from attrs import frozen

from tariffdsl.base.errors import FileError
from tariffdsl.billing.column_units import metered_units, subject_of_units
from tariffdsl.files.tables.headers import as_typed, role_of
from tariffdsl.files.tables.table import Table
from tariffdsl_compiler.ir.book import Book

_HEADER = re.compile(r"\s*usage\s*(?:[(\[](.+)[)\]])?\s*", re.IGNORECASE)
_FIGURE = re.compile(r"([-+]?\d*\.?\d+)\s*([^\W\d].*)?")


@frozen
class Usage:
    """Each row's quantity and unit, by its index; and the columns that they were read from."""

    rows: Sequence[tuple[Decimal | None, str | None]]
    columns: Sequence[str] = ()


def read_usage(table: Table, *books: Book) -> Usage:
    """The unit is the cell's own, or a unit column's, or the header's, or the first book's."""
    nothing = Usage([(None, None)] * len(table))
    if (found := _usage_column(table)) is None:
        return nothing
    header, in_header = found
    declared = (str(each.inputs["usage"].type.unit) for each in books if "usage" in each.inputs)
    usual = in_header or next(declared, None)
    beside = [each for each in table.columns if subject_of_units(each) in ("", "usage")][:1]
    try:
        cells: Sequence[object] = table.cells(header)
        if not all(isinstance(each, Decimal) for each in cells):
            cells = table.values(header)
        units = table.texts(beside[0]) if beside else [None] * len(table)
    except FileError:
        # A rule that needs the column refuses it. Otherwise it is reported as unread.
        return nothing
    rows = [_measured(cell, unit or usual) for cell, unit in zip(cells, units, strict=True)]
    return Usage(rows, (header, *beside))


def _usage_column(table: Table) -> tuple[str, str | None] | None:
    """Its header, and the unit there."""
    for header in table.columns:
        if role_of(header) == "usage":
            return header, " ".join(metered_units(as_typed(header))) or None
    plain = (header for header in table.columns if header == as_typed(header))
    found = next(filter(None, map(_HEADER.fullmatch, plain)), None)
    return found and (found[0], found[1])


def _measured(cell: object, unit: str | None) -> tuple[Decimal | None, str | None]:
    if isinstance(cell, Decimal):
        return cell, unit
    if isinstance(cell, str) and (found := _FIGURE.fullmatch(cell)):
        return Decimal(found[1]), found[2] or unit
    return None, None
