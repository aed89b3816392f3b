"""A file's sheets, and what each declares. It needs only the syntax, so errors don't hide it."""

from collections.abc import Sequence
from datetime import date

from attrs import frozen

from tariffdsl_compiler.check.lints import extent
from tariffdsl_compiler.check.revisions import dates_of
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast


@frozen
class OutlineEntry:
    """`name` is a sheet's key or a declared name, and `title` is its text in quotes."""

    kind: str
    name: str
    title: str
    heading: Span
    extent: Span
    effective: date | None = None
    children: tuple["OutlineEntry", ...] = ()


def outline(statements: Sequence[ast.Statement]) -> tuple[OutlineEntry, ...]:
    return tuple(filter(None, map(_entry, statements)))


def _entry(statement: ast.Statement) -> OutlineEntry | None:
    effective = None
    if isinstance(statement, ast.Sheet):
        name, title, dates = statement.key, statement.title, dates_of(statement)
        if dates and dates.first and dates.kind == "revision":
            effective = dates.first.value if isinstance(dates.first.value, date) else None
    elif isinstance(statement, ast.Definition):
        name, title = statement.name, statement.label
    elif isinstance(statement, ast.Clause) and statement.kind == "example":
        name, title = None, statement.text
    else:
        return None
    return OutlineEntry(
        statement.kind,
        name.text if name else "",
        title.text if title else "",
        statement.span,
        extent(statement),
        effective,
        outline(statement.body),
    )
