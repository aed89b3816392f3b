"""The figures that a book takes from its filing."""

from collections.abc import Iterator
from datetime import date
from fractions import Fraction

from attrs import frozen

from tariffdsl_compiler.ir.book import Book, Revision
from tariffdsl_compiler.ir.types import DATE, NUMBER, Type
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast


@frozen(eq=False)
class WrittenFigure:
    literal: ast.Literal
    type: Type
    revision: Revision
    # The statement on the sheet, and the row or statement under it that holds the figure.
    statement: ast.Statement
    row: ast.Statement

    @property
    def span(self) -> Span:
        return self.literal.span

    @property
    def size(self) -> Fraction:
        """A number's value, without its sign."""
        assert isinstance(self.literal.value, Fraction)
        return abs(self.literal.value)

    @property
    def subject(self) -> str:
        """What an acknowledgement calls it: its statement's name, or else its first word."""
        statement = self.statement
        if isinstance(statement, ast.Definition) and (word := statement.name or statement.label):
            return word.text
        return statement.span.text.split()[0].rstrip(":")


def revisions_of(book: Book) -> list[Revision]:
    return [book.common, *book.all_revisions()]


def written_figures(book: Book) -> Iterator[WrittenFigure]:
    """Each number and date of a book that was checked with annotations."""
    assert book.annotations
    for revision in revisions_of(book):
        for statement in revision.syntax.body:
            for row, literal in _literals(statement, statement):
                if isinstance(literal.value, date):
                    yield WrittenFigure(literal, DATE, revision, statement, row)
                elif isinstance(literal.value, Fraction):
                    # A count, as in "last 12 bills", is no formula and has no annotation.
                    checked = book.annotations.values.get(literal.span)
                    type = checked[0].type if checked else NUMBER
                    if type == NUMBER and (priced := _as_priced(book, row, literal)):
                        type = priced
                    yield WrittenFigure(literal, type, revision, statement, row)


def _as_priced(book: Book, row: ast.Statement, literal: ast.Literal) -> Type | None:
    """The type of a bare cell, whose unit is in its heading."""
    assert book.annotations
    cells = row.cells if isinstance(row, ast.TableRow | ast.BlockRow) else ()
    cell = next((each for each in cells if ast.core_of(each) is literal), None)
    priced = book.annotations.prices.get(cell.span) if cell else None
    return priced.value.type if priced else None


def _literals(node: ast.Node, row: ast.Statement) -> Iterator[tuple[ast.Statement, ast.Literal]]:
    match node:
        case ast.Literal():
            yield row, node
        # A step of rounding and an input's limits are the author's, and are seldom filed.
        case ast.Option("at least" | "at most") if row.kind in ("input", "missing"):
            pass
        case ast.Rounding() | ast.Statement("example" | "language"):
            pass
        case _:
            for child in ast.children(node):
                yield from _literals(child, child if isinstance(child, ast.Statement) else row)
