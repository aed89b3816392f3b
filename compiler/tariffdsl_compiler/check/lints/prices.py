"""The prices and percentages that a revision writes, with their signs and units."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from attrs import evolve, frozen

from tariffdsl_compiler.check import cells, grids, tables
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.units import UnitTable


@frozen
class Price:
    """`subject`, `row` and `column` say where it stands, in terms that outlast a revision."""

    subject: str
    row: object
    column: object
    literal: ast.Literal
    # With the sign that a minus or a credit's brackets give it.
    value: Fraction
    per: tuple[ast.Divisor, ...]
    # The whole cell or formula, if the figure is all that it holds.
    cell: ast.Formula | None


Prices = list[tuple[ast.Definition, list[Price]]]


def subject_of(statement: ast.Definition) -> str:
    word = statement.name or statement.label
    return word.text if word else statement.kind


def prices_of(revision: Revision, units: UnitTable) -> Prices:
    statements = (each for each in revision.syntax.body if isinstance(each, ast.Definition))
    return [(each, list(_prices_in(each, units))) for each in statements]


def _prices_in(statement: ast.Definition, units: UnitTable) -> Iterator[Price]:
    subject = subject_of(statement)
    basis = statement.basis.divisors if statement.basis else ()
    for row, column, cell, unit in _cells(statement):
        core, per, sign = ast.core_of(cell), basis, None
        if unit and isinstance(core, ast.Literal):
            is_whole = any(isinstance(each, ast.Per) for each in ast.walk(cell))
            per, sign = () if is_whole else cells.divisors_of(unit) or basis, unit.words[0]
        found = [
            (*price, divisors)
            for literal, factor, divisors in _figures(cell, 1, per)
            if (price := _as_price(literal, factor, literal.unit or sign, units))
        ]
        for at, (literal, value, divisors) in enumerate(found):
            whole = cell if isinstance(core, ast.Literal) else None
            yield Price(subject, row, (column, at, len(found)), literal, value, divisors, whole)


def _as_price(
    literal: ast.Literal, sign: int, written: ast.Word | None, units: UnitTable
) -> tuple[ast.Literal, Fraction] | None:
    """A percentage or an amount of money, with its value in the currency's main unit."""
    assert isinstance(literal.value, Fraction)
    if literal.kind != "number":
        return literal, sign * literal.value
    unit = units.get(written.text) if written else None
    if unit and unit.is_money:
        return evolve(literal, kind="money"), sign * literal.value * unit.size
    return None


def _cells(
    statement: ast.Definition,
) -> Iterator[tuple[object, object, ast.Formula, ast.UnitName | None]]:
    """Each cell's row, its column, itself, and the unit that a heading gives it."""
    columns = grids.columns_of(statement)
    if tables.keys_of(statement) and not grids.has_blocks(statement):
        for at, name in enumerate(grids.names_of(columns) or [None]):
            unit = cells.stated_unit(statement, columns, at)
            for selectors, cell in tables.entries_of(statement, at)[0]:
                keys: list[object] = [match_key(key.text) for key in selectors[0].keys]
                for key in keys or selectors[:1]:
                    # Named columns may be of any size, so a row is compared only across its keys.
                    yield (key, name), (selectors[1:], name), cell, unit
    elif statement.formula:
        yield None, None, statement.formula, None
    for column in grids.block_columns(statement):
        yield from _block_cells(column.rows, column.selectors, columns, statement)


def _block_cells(
    rows: Sequence[ast.BlockRow],
    ladder: object,
    columns: ast.Columns | None,
    statement: ast.Definition,
) -> Iterator[tuple[object, object, ast.Formula, ast.UnitName | None]]:
    """The blocks inside a block are a ladder of their own."""
    for index, row in enumerate(rows):
        yield from _block_cells(grids.block_rows(row), (ladder, index), columns, statement)
        for at, cell in enumerate(row.cells):
            unit = cells.stated_unit(statement, columns, at)
            yield (index, len(rows)), (ladder, at, len(row.cells)), cell, unit


def _figures(
    node: ast.Node, sign: int, per: tuple[ast.Divisor, ...]
) -> Iterator[tuple[ast.Literal, int, tuple[ast.Divisor, ...]]]:
    match node:
        case ast.Literal(_, Fraction()):
            yield node, sign, per
        case ast.Credit(inner) | ast.Operation("-", (inner,)):
            yield from _figures(inner, -sign, per)
        case ast.Per(inner, divisor):
            yield from _figures(inner, sign, (divisor, *per))
        case ast.Operation("/", (inner, ast.Name(unit))):
            yield from _figures(inner, sign, (ast.Divisor(None, unit, span=unit.span), *per))
        case ast.Sum(terms, signs):
            for term, written in zip(terms, signs, strict=True):
                yield from _figures(term, -sign if written == "-" else sign, per)
        case _:
            for child in ast.children(node):
                yield from _figures(child, sign, per)
