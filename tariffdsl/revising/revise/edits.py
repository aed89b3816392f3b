"""Changes to a book's text that leave everything around them as it was typed."""

import re
from collections.abc import Iterable

from tariffdsl.base.errors import InputError
from tariffdsl_compiler.check.lints import extent
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast

Edit = tuple[Span, str]

_INDENTED_COMMENTS = re.compile(r"(?:\s*[^\S\n]#.*\n?)*")


def as_typed(span: Span) -> str:
    """Unlike `span.text`, this keeps comments and line ends."""
    return span.file.text[span.start : span.end]


def edited(span: Span, edits: Iterable[Edit]) -> str:
    """The text of `span` with these edits. Insertions at one place keep their order."""
    text, at, parts = span.file.text, span.start, list[str]()
    for place, typed in sorted(edits, key=lambda edit: (edit[0].start, edit[0].end)):
        parts += text[at : place.start], typed
        at = place.end
    return "".join([*parts, text[at : span.end]])


def edited_files(edits: Iterable[Edit]) -> dict[str, str]:
    """The new text of each file that has an edit."""
    every = list(edits)
    return {
        file.name: edited(Span(file, 0, len(file.text)), (e for e in every if e[0].file is file))
        for file in dict.fromkeys(span.file for span, _ in every)
    }


def whole_lines(statement: ast.Statement) -> Span:
    """The lines of a statement and its body, with the last line end."""
    span = extent(statement)
    end = span.file.text.find("\n", span.end) + 1 or len(span.file.text)
    return Span(span.file, span.start - span.column + 1, end)


def whole_sheet(sheet: ast.Sheet) -> Span:
    """A sheet's lines, with the indented comments that close it."""
    span = whole_lines(sheet)
    comments = _INDENTED_COMMENTS.match(span.file.text, span.end)
    return Span(span.file, span.start, comments.end() if comments else span.end)


def end_of(span: Span) -> Span:
    return Span(span.file, span.end, span.end)


def lines_after(span: Span, lines: Iterable[str], indent: str) -> Edit:
    """Adds lines below the one on which `span` ends."""
    at = span.file.text.find("\n", span.end)
    at = len(span.file.text) if at < 0 else at
    return Span(span.file, at, at), "".join(f"\n{indent}{line}" for line in lines)


def indent_of(statement: ast.Statement) -> str:
    span = statement.span
    return span.file.text[span.start - span.column + 1 : span.start]


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def one_line(text: str, what: str) -> str:
    if not text.strip() or re.search(r'["“”„\x00-\x1f]', text):
        raise InputError(f"{what} must be one line of text with no double quotes")
    return text.strip()
