"""Reads a typed table of billing determinants."""

import os
import re
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from attrs import frozen

from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.notices import Notice
from tariffdsl.bulk.io.parquet import is_parquet
from tariffdsl.bulk.proof.parts import SIDES
from tariffdsl.files.frames import to_polars
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat, quoted
from tariffdsl.files.tables.choices import chosen, read_records
from tariffdsl.files.tables.parquet import needs_arrow, scan
from tariffdsl.files.tables.sniffing import HeaderRule, detect_layout
from tariffdsl.files.tables.table import Table
from tariffdsl_compiler.wording import listing

_REQUIRED = ("charge", "quantity")
_TEXTS = ("schedule", "charge", "column", "rider", "kind", "unit", "side")
_NUMBERS = ("block", "quantity", "before_price", "after_price", *SIDES)
# Text that a spreadsheet would run as a formula is written after an apostrophe.
_GUARD = re.compile(r"^'(?=[=+@-])")


@frozen
class TypedRow:
    where: str
    schedule: str
    charge: str
    block: int | None
    column: str | None
    rider: str | None
    # minimum or rounding, if the row says that it is one of those and not a charge.
    kind: str | None
    # 0 for before and 1 for after, if it is not for both.
    side: int | None
    rates_from: date | None
    quantity: Fraction | None
    unit: str | None
    # For each side, as an earlier proof had them, or as typed where the book has no price.
    prices: tuple[Fraction | None, ...]
    amounts: tuple[Fraction | None, ...]


@frozen
class TypedTable:
    name: str
    rows: list[TypedRow]
    has_prices: bool
    notices: list[Notice]


def is_determinants(reads: object, format: TableFormat | None = None) -> bool:
    """Whether it has the columns of determinants, and not the dates that reads have."""
    format = format or AUTOMATIC
    try:
        headers = _headers(reads, format)
    except FileError:  # the reader of reads says what is wrong
        return False
    is_dated = HeaderRule(("start",), None, format.columns).accepts(headers)
    rules = (HeaderRule((name,), None, format.columns) for name in ("charge", "block"))
    return not is_dated and any(rule.accepts(headers) for rule in rules)


def _headers(reads: object, format: TableFormat) -> list[str]:
    if isinstance(reads, list | tuple):
        return [str(key) for key in reads[0]] if reads and isinstance(reads[0], Mapping) else []
    if not isinstance(reads, str | os.PathLike):
        return [str(name) for name in getattr(reads, "column_names", getattr(reads, "columns", []))]
    if not (path := Path(reads)).is_file():
        return []
    if is_parquet(path):
        return _parquet_headers(os.path.abspath(path))
    if layout := detect_layout(path, ("charge",), format):
        return list(layout.headers)
    return list(read_records(path, ("charge",), format).columns)


def _parquet_headers(path: str) -> list[str]:
    import polars as pl

    try:
        return scan(path, 0, 1, needs_arrow(path)).collect_schema().names()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        return []


def read_determinants(source: Any, format: TableFormat | None, schedule: object) -> TypedTable:
    format = format or AUTOMATIC
    if not isinstance(source, str | os.PathLike | list | tuple):
        source = to_polars(source).to_dicts()
    (table,) = chosen([read_records(source, _REQUIRED, format, "the determinants")], format)
    if not len(table):
        raise InputError(f"{table.name} has no rows, so there is nothing to compare")
    if schedule is None and "schedule" not in table:
        raise FileError(f"{table.name} has no column named schedule; add one, or give --schedule")
    if schedule is not None and "schedule" in table:
        raise InputError("schedule is given twice: as a column, and for every row")
    table.require("charge", *(["schedule"] if "schedule" in table else []))
    columns: dict[str, Iterable[Any]] = {
        name: [text and _GUARD.sub("", text) for text in table.texts(name)]
        for name in _TEXTS
        if name in table
    }
    columns |= {name: table.numbers(name) for name in _NUMBERS if name in table}
    if "rates_from" in table:
        columns["rates_from"] = table.dates("rates_from")
    rows = [
        _row(table, at, {"schedule": str(schedule), **dict(zip(columns, cells, strict=True))})
        for at, cells in enumerate(zip(*columns.values(), strict=True))
    ]
    notices = list(table.notices)
    if unread := table.other_columns([*columns, "label"]):
        message = f"{table.name}: these columns were not read: {listing(map(quoted, unread))}."
        notices.append(Notice("column-unread", message))
    return TypedTable(table.name, rows, "before_price" in table, notices)


def _row(table: Table, at: int, cells: Mapping[str, Any]) -> TypedRow:
    block, side = cells.get("block"), cells.get("side")
    kind = (cells.get("kind") or "").lower()
    if block is not None and (block < 1 or block != int(block)):
        raise FileError(f"{table.where(at, 'block')}: blocks are numbered 1, 2, 3, not {block}")
    if side is not None and side.lower() not in SIDES:
        raise FileError(f"{table.where(at, 'side')}: write before or after, or leave it empty")
    return TypedRow(
        table.where(at),
        cells["schedule"],
        cells["charge"],
        None if block is None else int(block),
        cells.get("column"),
        cells.get("rider"),
        kind if kind in ("minimum", "rounding") else None,
        None if side is None else SIDES.index(side.lower()),
        cells.get("rates_from"),
        _exact(cells["quantity"]),
        cells.get("unit"),
        tuple(_exact(cells.get(f"{each}_price")) for each in SIDES),
        tuple(_exact(cells.get(each)) for each in SIDES),
    )


def _exact(number: Decimal | None) -> Fraction | None:
    return None if number is None else Fraction(number)
