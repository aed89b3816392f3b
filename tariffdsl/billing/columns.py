"""The units that books declare for an input, beside those that a table's header states."""

import re
from collections.abc import Sequence

from attrs import frozen

from tariffdsl.files.tables.sniffing import column_key
from tariffdsl_compiler.diagnostics import listing
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.units import Unit, UnitTable


@frozen(eq=False)
class Declared:
    """The unit in each declaration of one input, with the units that its book knows."""

    units: tuple[tuple[Unit, UnitTable], ...]

    def is_in(self, spelling: str) -> bool:
        found = ((unit, _named(spelling, table)) for unit, table in self.units)
        return all(named and named.factor_to(unit) == 1 for unit, named in found)

    def contradicts(self, spelling: str) -> bool:
        """Text that is no unit, such as an apartment's number, contradicts nothing."""
        return any(_named(spelling, table) for _, table in self.units) and not self.is_in(spelling)

    def __str__(self) -> str:
        return listing(list(dict.fromkeys(str(unit) for unit, _ in self.units)))


def _named(spelling: str, table: UnitTable) -> Unit | None:
    if found := table.get(spelling.strip()):
        return found
    from tariffdsl.files.meter.units import unit_named

    return table.get(unit_named(spelling) or "")


def declared(books: Sequence[Book], name: str) -> Declared:
    found = (
        (value.type.unit, book.units)
        for book in books
        for revision in (*book.all_revisions(), book.common)
        for value in revision.values.values()
        if isinstance(value, Input) and value.is_settable and value.name == name
    )
    return Declared(tuple(found))


def noted_unit(header: str, name: str) -> str | None:
    """The `therms` of `Usage (therms)`, if `name` is usage."""
    noted = re.fullmatch(r"(.+)[(\[](.+)[)\]]\s*", header)
    return noted[2] if noted and column_key(noted[1]) == column_key(name) else None
