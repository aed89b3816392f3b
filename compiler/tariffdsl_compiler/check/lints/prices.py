"""The prices and percentages that a revision writes, with their signs and units."""

from collections.abc import Iterator
from fractions import Fraction

from attrs import frozen

from tariffdsl_compiler.check import tables
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.syntax import ast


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


def prices_of(revision: Revision) -> Prices:
    statements = (each for each in revision.syntax.body if isinstance(each, ast.Definition))
    return [(each, list(_prices_in(each))) for each in statements]


def _prices_in(statement: ast.Definition) -> Iterator[Price]:
    subject = subject_of(statement)
    basis = statement.basis.divisors if statement.basis else ()
    for row, column, cell in _cells(statement):
        found = list(_figures(cell, 1, basis))
        for at, (literal, value, per) in enumerate(found):
            whole = cell if ast.core_of(cell) is literal else None
            yield Price(subject, row, (column, at, len(found)), literal, value, per, whole)


def _cells(statement: ast.Definition) -> Iterator[tuple[object, object, ast.Formula]]:
    if tables.keys_of(statement):
        for selectors, cell in tables.entries_of(statement)[0]:
            keys: list[object] = [match_key(key.text) for key in selectors[0].keys]
            yield from ((key, selectors[1:], cell) for key in keys or selectors[:1])
    elif statement.formula:
        yield None, None, statement.formula
    blocks = [row for row in statement.body if isinstance(row, ast.BlockRow)]
    for index, row in enumerate(blocks):
        for at, cell in enumerate(row.cells):
            yield (index, len(blocks)), (at, len(row.cells)), cell


def _figures(
    node: ast.Node, sign: int, per: tuple[ast.Divisor, ...]
) -> Iterator[tuple[ast.Literal, Fraction, tuple[ast.Divisor, ...]]]:
    match node:
        case ast.Literal("money" | "percent", Fraction() as value):
            yield node, value if sign > 0 else -value, per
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
