"""The one layout of a `.tariff` file. Lines break where their author broke them."""

import re
from collections.abc import Iterator, Sequence

from attrs import define, frozen

from tariffdsl.base.errors import BookError
from tariffdsl.billing.engine import parse_source
from tariffdsl.revising.format.alignment import INDENT, aligned, width
from tariffdsl.revising.format.spacing import Words
from tariffdsl_compiler.render import render
from tariffdsl_compiler.source import plain
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.outline import lines_of, split_comment
from tariffdsl_compiler.syntax.parser import ParsedFile


@define
class _Code:
    """A line that is neither blank nor only a comment."""

    text: str
    depth: int
    # The author's indent of each statement that the line is in, outermost first.
    margins: tuple[int, ...]
    # Whether a blank line comes before it; None leaves that to the author.
    gap: bool | None = None
    # The width that a comment after it must clear.
    reach: int = 0


@frozen
class _Comment:
    text: str
    indent: int


def format_source(text: str, *, name: str = "the text") -> str:
    """`text` in the standard layout, with the line ends it came with.

    Raises `BookError`, with the diagnostics, if the text has a syntax error.
    """
    parsed = parse_source(name, text)
    if parsed.diagnostics:
        message = f"{name} can't be formatted until its syntax is mended"
        raise BookError(f"{message}:\n{render(parsed.diagnostics[0])}", parsed.diagnostics)
    laid_out = "".join(f"{line}\n" for line in _Layout(parsed).lines())
    if laid_out != parsed.file.text and _content(parse_source(name, laid_out)) != _content(parsed):
        raise BookError(
            f"{name} was left as it is, because the standard layout would change what it says; "
            "please report this as a fault in tariffc"
        )
    line_end = re.search(r"\r\n?|\n", text)
    mark = "\ufeff" if text.startswith("\ufeff") else ""
    return mark + laid_out.replace("\n", line_end[0] if line_end else "\n")


def _content(parsed: ParsedFile) -> object:
    """All that formatting must keep: the tree, the comments, and every letter and digit."""
    comments = [comment for _, comment in _comments(parsed.file.text) if comment]
    letters = re.sub(r"\W", "", parsed.file.text).casefold()
    return parsed.statements, comments, letters


def _comments(text: str) -> Iterator[tuple[str, str]]:
    """What precedes each line's comment, made plain, and the comment as typed."""
    for line in text.split("\n"):
        code = split_comment(plain(line))[0]
        yield code, line[len(code) :].rstrip()


class _Layout:
    def __init__(self, parsed: ParsedFile) -> None:
        self._file, self._words = parsed.file, Words(parsed)
        self._written = {
            self._file.position(line.start)[0]: line for line in lines_of(plain(self._file.text))
        }
        self._code: dict[int, _Code] = {}
        self._place(parsed.statements, ())

    def _place(self, body: Sequence[ast.Statement], margins: tuple[int, ...]) -> None:
        depth = len(margins)
        rows = aligned(body, self._words, depth * INDENT)
        margin = min((self._written[each.span.line].indent for each in body), default=0)
        reach = max(map(width, rows.values()), default=0)
        for at, statement in enumerate(body):
            first, gap = statement.span.line, _gap_before(body, at, depth)
            if statement.span.start in rows:
                for row in (e for e in ast.walk(statement) if isinstance(e, ast.Statement)):
                    text = rows[row.span.start]
                    inset = (
                        (len(text) - len(text.lstrip())) // INDENT if row is not statement else 0
                    )
                    self._code[row.span.line] = _Code(
                        text[inset * INDENT :],
                        depth + inset,
                        (*margins, *[margin] * (inset + 1)),
                        gap if row is statement else None,
                        reach - inset * INDENT,
                    )
                continue
            inner = (*margins, self._written[first].indent)
            self._code[first] = _Code(self._tidied(first), depth, inner, gap)
            self._continue(statement, inner)
            self._place(statement.body, inner)

    def _continue(self, statement: ast.Statement, margins: tuple[int, ...]) -> None:
        """Further lines keep their steps, and stand clear of any rows beneath them."""
        steps: list[int] = []
        last = self._file.position(statement.span.end - 1)[0]
        for number in range(statement.span.line + 1, last + 1):
            if line := self._written.get(number):
                steps = [*(step for step in steps if step < line.indent), line.indent]
                depth = len(margins) - 1 + len(steps) + bool(statement.body)
                self._code[number] = _Code(self._tidied(number), depth, margins, gap=False)

    def _tidied(self, number: int) -> str:
        line = self._written[number]
        return self._words.between(line.start, line.end)

    def lines(self) -> Iterator[str]:
        waiting: list[_Comment | None] = []
        previous: _Code | None = None
        for number, (before, comment) in enumerate(_comments(self._file.text), 1):
            line = self._written.get(number)
            if line is None:
                indent = len(before.replace("\u200b", "").expandtabs())
                waiting.append(_Comment(comment, indent) if comment else None)
                continue
            code = self._code.get(number)
            if code is None:  # under a table that names no key, where the parser reads nothing
                margins = previous.margins if previous else ()
                code = _Code(self._file.text[line.start : line.end], len(margins), margins)
            yield from _interlude(waiting, previous, code)
            padding = " " * (max(code.reach - width(code.text), 0) + 2) if comment else ""
            yield " " * INDENT * code.depth + code.text + padding + comment
            waiting, previous = [], code
        yield from _interlude(waiting, previous, None)


def _gap_before(body: Sequence[ast.Statement], at: int, depth: int) -> bool | None:
    if at == 0:
        return False
    stands_apart = (
        (isinstance(each, ast.Sheet) and depth == 0) or each.kind == "example"
        for each in body[at - 1 : at + 1]
    )
    return any(stands_apart) or None


def _interlude(
    waiting: Sequence[_Comment | None], previous: _Code | None, following: _Code | None
) -> list[str]:
    """The comments and blank lines between two lines of code."""
    depth = following.depth if following else 0
    closing = previous.margins[depth:] if previous else ()
    margin = following.margins[-1] if following else 0
    lines: list[str] = []
    # Where the comments begin that are about the following line, not the end of a block above.
    own = 0
    for each in waiting:
        if each is None:
            lines.append("")
            continue
        if each.indent <= margin:
            closing = ()
        extra = sum(indent <= each.indent for indent in closing[1:])
        closing = closing[: extra + 1]
        lines.append(" " * INDENT * (depth + extra) + each.text)
        own = len(lines) if extra else own
    if following and following.gap:
        lines.insert(own, "")
    lines = [line for at, line in enumerate(lines) if line or not at or lines[at - 1]]
    if lines and not lines[0] and (not previous or (following and following.gap is False)):
        del lines[0]
    if lines and not lines[-1] and not following:
        del lines[-1]
    return lines
