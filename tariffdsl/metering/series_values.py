"""The cells of a series' column, as exact values in the input's own unit."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from attrs import evolve

from tariffdsl.base.errors import CellValueError, InputError
from tariffdsl.billing.column_units import (
    Declarations,
    metered_units,
    subject_of_units,
    unit_in_header,
)
from tariffdsl.billing.inputs import read_value, unit_in
from tariffdsl.files.tables.cells import quoted
from tariffdsl.files.tables.headers import as_typed, column_key
from tariffdsl.files.tables.table import Table
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.ir.types import Value
from tariffdsl_compiler.units import CURRENCIES

_NO_VALUE = {"n/a", "na", "nan", "-", "--", "null"}
_PLAIN = re.compile(r"-?[0-9]{1,12}(?:\.[0-9]{1,20})?")
_WORD = r"[^\s_/()\[\],;:]+"
_RATIO = re.compile(rf"(?i)({_WORD})(?:\s*/\s*|[\s_]+per[\s_]+)({_WORD})")
_PER = re.compile(r"(?i)\s*/\s*|\s+per\s+")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_CURRENCY = re.compile(r"(?<![A-Za-z])(?!VAT|GST|MVA|UTC)[A-Z]{3}(?![A-Za-z])|[$€£¥₹¢]")
_PRICE = ("price", "rate", "cost", "charge", "value")


def as_number(wanted: Input, value: Value) -> Fraction:
    """Yes is 1, and a choice is its position."""
    if isinstance(value, str):
        return Fraction([match_key(each) for each in wanted.type.choices].index(match_key(value)))
    return Fraction(value)


def read_values(
    table: Table, header: str, wanted: Input, book: Book, has_units: bool
) -> list[Fraction | None]:
    """Each row's value, or None. With `has_units`, a column named `unit` is that of the series."""
    is_number = wanted.type.kind == "number"
    cells = table.values(header) if is_number else table.texts(header)
    try:
        # The meter file's reader has renamed a column that --column gives.
        typed = table.format.columns.get(wanted.name, header) if not has_units else header
        reader = _Reader(wanted, book, _header_unit(as_typed(typed), wanted, book))
    except InputError as error:
        raise CellValueError(f"{table.name}: {error}") from None
    subjects = (column_key(wanted.name), *(("",) if has_units else ()))
    of_units = next((h for h in table.columns if subject_of_units(h) in subjects), None)
    units: Sequence[str | None] = [None] * len(table)
    if of_units and wanted.type.unit:
        units = table.texts(of_units)
    known: dict[tuple[object, str | None], Fraction | None] = {}
    values = []
    for at, row in enumerate(zip(cells, units, strict=True)):
        if row not in known:
            try:
                known[row] = reader.value(*row)
                if of_units and wanted.type.unit and known[row] is not None and not row[1]:
                    raise InputError(f"this row has no unit in {quoted(of_units)}")
            except InputError as error:
                raise CellValueError(f"{table.where(at, header)}: {error}") from None
        values.append(known[row])
    return values


class _Reader:
    def __init__(self, wanted: Input, book: Book, in_header: str | None) -> None:
        self._wanted, self._book, self._in_header = wanted, book, in_header
        self._unbounded = evolve(wanted, minimum=None, maximum=None, whole=False)
        self._is_bounded = (wanted.minimum, wanted.maximum, wanted.whole) != (None, None, False)
        self._in_range = evolve(wanted, type=evolve(wanted.type, percent=False))
        self._factors: dict[str, Fraction] = {}

    def value(self, cell: object, unit: str | None) -> Fraction | None:
        wanted = self._wanted
        is_choice = wanted.type.kind == "choice"
        if cell is None or (isinstance(cell, str) and cell.lower() in _NO_VALUE and not is_choice):
            return None
        if wanted.type.kind != "number":
            return as_number(wanted, read_value(wanted, cell, self._book.units))
        if unit and self._in_header and self._factor(unit) != self._factor(self._in_header):
            raise InputError(f"the unit of {wanted.name} is both {self._in_header} and {unit}")
        number = self._number(cell, unit or self._in_header)
        if self._is_bounded:
            read_value(self._in_range, number, self._book.units)
        return number

    def _number(self, cell: object, unit: str | None) -> Fraction:
        if unit == "%" and isinstance(cell, Decimal) and 0 < abs(cell) <= 1:
            # A spreadsheet keeps the 6% that it shows as 0.06.
            raise InputError(f"{cell} could be {cell}% or a fraction; take the % out of the header")
        is_plain = isinstance(cell, str) and _PLAIN.fullmatch(cell)
        if (is_plain or isinstance(cell, Decimal)) and (unit or not self._wanted.type.percent):
            number = Fraction(Decimal(str(cell)))
            return number * self._factor(unit) if unit else number
        number = self._read(cell)
        if not unit:
            return number
        if not (own := unit_in(cell)):
            return number * self._factor(unit)
        # "€45" under "€/MWh" leaves its "per MWh" to the header.
        money, *per = _PER.split(unit)
        if per and not _PER.search(own):
            return number * self._factor(unit) / self._factor(money)
        if self._factor(own) != self._factor(unit):
            raise InputError(f"the unit of {self._wanted.name} is both {own} and {unit}; keep one")
        return number

    def _read(self, cell: object) -> Fraction:
        return Fraction(read_value(self._unbounded, cell, self._book.units))

    def _factor(self, unit: str) -> Fraction:
        if unit not in self._factors:
            try:
                self._factors[unit] = self._read(f"1 {unit}")
            except InputError:
                wanted = self._wanted
                raise InputError(
                    f"{wanted.name} is {wanted.type}, and can't be in {unit}"
                ) from None
        return self._factors[unit]


def _header_unit(header: str, wanted: Input, book: Book) -> str | None:
    """The unit in `Price (p/kWh)` or `spot_nok_per_mwh`. One that can't be converted is refused."""
    if wanted.type.percent:
        return "%" if "%" in header else None
    unit, declared = wanted.type.unit, Declarations.of(wanted, [book])
    # Words of the input's own name state no unit.
    name = "[ _-]?".join(map(re.escape, wanted.name.split("_")))
    text = re.sub(f"(?i){name}", "price", unicodedata.normalize("NFKC", header), count=1)
    if wanted.type.kind != "number" or not unit:
        return None
    stated = [each for each in _BRACKETED.findall(text) if declared.spelling(each)]
    for above, below in _RATIO.findall(text):
        if per := declared.spelling(below):
            is_bare = above.lower() in _PRICE and unit.has_money
            stated.append(f"{book.units.currency.code if is_bare else above}/{per}")
    if not stated and not unit.has_money:
        stated = metered_units(text)
    stated = [declared.spelling(_PER.sub("/", it)) or it for it in stated]
    if not stated and (other := unit_in_header(text, wanted, declared)):
        stated = [other]
    codes = {word.upper() for word in re.findall(r"[^\W\d_]+", text)} & CURRENCIES.keys()
    is_foreign = unit.has_money and codes - {book.units.currency.code}
    notes = " ".join(_BRACKETED.findall(text))
    is_unclear = is_foreign or (not stated and (metered_units(text) or _CURRENCY.search(notes)))
    if is_unclear or not all(
        declared.spelling(it) and declared.converts(it) and declared.are_same(it, stated[0])
        for it in stated
    ):
        raise InputError(
            f"the column {quoted(header)} can't be read as {wanted.name}, since its header doesn't "
            f"give one unit that converts to {unit}; correct it, or name another column"
        )
    return stated[0] if stated else None
