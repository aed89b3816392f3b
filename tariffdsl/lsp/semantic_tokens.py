"""The role of each word, as the parser took it. A keyword used as a name is a name."""

from collections.abc import Iterable, Iterator
from typing import Literal

from tariffdsl_compiler.source import Span, plain
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.lexer import Lexer, Token
from tariffdsl_compiler.syntax.outline import split_comment
from tariffdsl_compiler.syntax.parser import ParsedFile
from tariffdsl_compiler.syntax.parser_tables import tables

TokenRole = Literal["keyword", "name", "unit", "key", "text", "figure", "comment"]

_FIGURES = ("NUMBER", "MONEY", "PERCENTAGE", "DATE", "MONTH", "MONTH_DAY", "TIME", "VALUE")
_ROLES: dict[str, TokenRole] = {
    "NAME": "name",
    "SETTING": "name",
    "UNIT": "unit",
    "CURRENCY": "unit",
    "KEY": "key",
    "FIELD": "key",
    "STRING": "text",
    **dict.fromkeys(_FIGURES, "figure"),
}


def colours(parsed: ParsedFile) -> list[tuple[Span, TokenRole]]:
    """In order. None overlaps another, or crosses the end of a line."""
    text = plain(parsed.file.text)
    found: list[tuple[Span, TokenRole]] = []
    units = divisor_starts(parsed.statements)
    for token in (*parsed.tokens, *_broken_tokens(parsed, parsed.statements, text)):
        kind = "UNIT" if token.span.start in units else token.type
        if role := _ROLES.get(kind) or ("keyword" if token.text.isalpha() else None):
            found.append((token.span, role))
    for start, line in zip(parsed.file.line_starts, text.split("\n"), strict=True):
        code, comment = split_comment(line)
        if comment:
            found.append((Span(parsed.file, start + len(code), start + len(line)), "comment"))
    return sorted(found, key=lambda each: each[0].start)


def divisor_starts(statements: Iterable[ast.Statement]) -> set[int]:
    """Where the units start that prices are per. The one in `$5/kW` was lexed as a name."""
    nodes = (node for each in statements for node in ast.walk(each))
    return {node.unit.span.start for node in nodes if isinstance(node, ast.Divisor)}


def _broken_tokens(
    parsed: ParsedFile, statements: tuple[ast.Statement, ...], text: str
) -> Iterator[Token]:
    """A statement that is half typed keeps its first keyword, its texts and its figures."""
    keywords = tables().keywords
    for each in statements:
        if isinstance(each, ast.Broken):
            lexer = Lexer(parsed.file, text, each.span.start, each.span.end, keywords)
            wanted = list(keywords.values())
            while token := lexer.next(wanted):
                yield token
                wanted = []
        yield from _broken_tokens(parsed, each.body, text)
