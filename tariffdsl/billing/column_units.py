"""The unit that a table states for an input, in the input's header or in a column of units."""

import re
from collections.abc import Sequence

from attrs import frozen

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import typed_unit, unit_in
from tariffdsl.files.meter.units import unit_named
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.units import Unit, UnitTable


@frozen(eq=False)
class Declarations:
    """Each declaration of one input, with the units that its book knows. Sheets may differ."""

    inputs: tuple[tuple[Input, UnitTable], ...]

    @classmethod
    def of(cls, wanted: Input, books: Sequence[Book]) -> "Declarations":
        found = [
            (value, book.units)
            for book in books
            for revision in (*book.all_revisions(), book.common)
            if isinstance(value := revision.values.get(wanted.name), Input) and value.is_settable
        ]
        if all(each is not wanted for each, _ in found):
            found.append((wanted, books[0].units))
        return cls(tuple({(each.type, table): (each, table) for each, table in found}.values()))

    def spelling(self, text: str) -> str | None:
        """`text` as a book spells that unit, if it is one. Meters have spellings of their own."""
        for each in (text.strip(), unit_named(text) or ""):
            each = "litre" if each == "L" else each
            if each == "%" or self._unit(each):
                return each
        return None

    def converts(self, spelling: str) -> bool:
        """Whether a value in this unit can be given for the input."""
        if spelling == "%":
            return any(each.type.percent for each, _ in self.inputs)
        return any(self._factors(spelling))

    def is_declared(self, spelling: str) -> bool:
        return all(factor == 1 for factor in self._factors(spelling))

    def are_same(self, one: str, other: str) -> bool:
        first, second = self._unit(one), self._unit(other)
        if not (first and second):
            return one == other
        # "$0.50" leaves its "per therm" to the header.
        return first.factor_to(second) == 1 or (first.is_money and second.has_money)

    def _unit(self, spelling: str) -> Unit | None:
        return next(filter(None, (typed_unit(spelling, table) for _, table in self.inputs)), None)

    def _factors(self, spelling: str) -> list[object]:
        found = ((typed_unit(spelling, table), each) for each, table in self.inputs)
        return [unit and unit.factor_to(each.type.unit) for unit, each in found]


@frozen(eq=False)
class StatedUnit:
    """Wherever a table states a unit, it means what it would mean typed after the number."""

    name: str
    declarations: Declarations
    in_header: str | None = None
    # The header of the column of units, and the other inputs that it serves.
    column: str | None = None
    shared_with: tuple[Declarations, ...] = ()

    def of_row(self, text: object) -> str | None:
        """The unit of a row that has `text` in the column of units."""
        unit = self.declarations.spelling(text) if isinstance(text, str) else None
        if unit and not self.declarations.converts(unit):
            if any(other.converts(unit) for other in self.shared_with):
                unit = None
        if unit and self.in_header:
            self._check_same(unit, self.in_header)
        return unit or self.in_header

    def needs_converting(self, unit: str | None) -> bool:
        return unit is not None and not self.declarations.is_declared(unit)

    def apply(self, cell: object, text: object) -> object:
        """`cell` as a value for the input."""
        if cell is None or (unit := self.of_row(text)) is None:
            return cell
        if typed := unit_in(cell):
            if own := self.declarations.spelling(typed):
                self._check_same(own, unit)
            return cell
        return f"{cell} {unit}" if self.needs_converting(unit) else cell

    def doubt(self, text: object) -> Notice | None:
        """A word there may be a misspelt unit. An apartment's number is not."""
        if not isinstance(text, str) or not re.fullmatch(r"\D{3,}", text.strip()):
            return None
        if self.declarations.spelling(text):
            return None
        message = f'"{text}" in the column "{self.column}" is not a unit, so it made no difference.'
        return Notice("column-ignored", message)

    def _check_same(self, one: str, other: str) -> None:
        if not self.declarations.are_same(one, other):
            raise InputError(f"the unit of {self.name} is both {one} and {other}; keep one")
