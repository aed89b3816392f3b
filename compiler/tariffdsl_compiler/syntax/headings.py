"""Tells the headings of tables and blocks from their rows."""

import re
from collections.abc import Sequence

from attrs import evolve

from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.lexer import Token
from tariffdsl_compiler.syntax.outline import SourceLine

BLOCK_WORDS = ("first", "next", "up", "over", "all", "rest")
_COMPONENTS = re.compile(r"[+=]|\btotal\b")
# Words with single spaces between them.
_CELL = re.compile(r"\S+(?: \S+)*")
_NEEDS_GRAMMAR = re.compile(r'[+="“”„]| in ', re.IGNORECASE)


def open_blocks(lines: Sequence[SourceLine], keys: Sequence[str]) -> bool:
    """Whether `lines` are a heading for each key, and then blocks."""
    above, below = lines[: len(keys)], lines[len(keys) :]
    return (
        sorted(line.first_word for line in above) == sorted(keys)
        and not _COMPONENTS.search(above[0].code)
        and any(line.first_word in BLOCK_WORDS for line in below[:2])
    )


def names_columns(line: SourceLine, keys: Sequence[str]) -> bool:
    """Whether `line` has the names of a table's keys, and more after them."""
    words = line.code.split()
    return words[: len(keys)] == list(keys) and len(words) > len(keys) + 1


def with_keys(row: ast.Statement, count: int) -> ast.Statement:
    """The heading of a table, whose first `count` names are those of its keys."""
    if not isinstance(row, ast.Columns):
        return row
    return evolve(row, keys=row.parts[:count], parts=row.parts[count:], units=row.units[count:])


def with_corner(rows: tuple[ast.Statement, ...]) -> tuple[ast.Statement, ...]:
    """A pasted heading may name the blocks' own column too, as in `Block  Margin  Gas  Total`."""
    match rows:
        case (ast.Columns(parts=parts, total=ast.Word()) as heading, *blocks) if len(parts) > 2:
            widths = {len(row.cells) for row in blocks if isinstance(row, ast.BlockRow)}
            if widths == {len(parts)} and not re.search("[+=]", heading.span.text):
                return with_keys(heading, 1), *blocks
    return rows


def pasted_names(line: Span, plain_text: str) -> list[Token]:
    """The names in a heading whose cells are set apart by tabs or wide gaps, if it is one."""
    cells = list(_CELL.finditer(plain_text, line.start, line.end))
    if len(cells) < 2 or _NEEDS_GRAMMAR.search(plain_text, line.start, line.end):
        return []
    if not all(cell[0][0].isalpha() for cell in cells):
        return []
    return [Token("NAME", cell[0], Span(line.file, *cell.span())) for cell in cells]
