"""Parses a file one statement at a time, so that every syntax error is found in one run."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any, cast

from attrs import evolve, frozen
from lark import UnexpectedToken

from tariffdsl_compiler import limits
from tariffdsl_compiler.diagnostics import Diagnostic, Fault
from tariffdsl_compiler.source import SourceFile, Span, plain
from tariffdsl_compiler.syntax import ast, errors, headings
from tariffdsl_compiler.syntax.build_formulas import word
from tariffdsl_compiler.syntax.build_rows import columns_row
from tariffdsl_compiler.syntax.build_statements import PendingStatement
from tariffdsl_compiler.syntax.kinds import SHEET_KINDS, describe
from tariffdsl_compiler.syntax.lexer import Lexer, Token
from tariffdsl_compiler.syntax.outline import SourceLine, lines_of, paragraphs
from tariffdsl_compiler.syntax.parser_tables import tables

NESTING_STARTS = ("statement", "example_line")
_DEEPEST_BLOCKS = 4
_SELECTOR_WORDS = ("UP", "UNDER", "OVER", "FROM", "OTHERWISE")


@frozen
class ParsedFile:
    file: SourceFile
    statements: tuple[ast.Statement, ...]
    diagnostics: tuple[Diagnostic, ...]
    # The tokens of each statement and row, in order, for tools that lay out or colour the text.
    tokens: tuple[Token, ...]


def parse(name: str, text: str) -> ParsedFile:
    file = _source_file(name, text)
    if len(text) > limits.FILE_BYTES:
        message = f"this file is over the limit of {limits.FILE_BYTES:,} characters"
        fault = Fault("limit-exceeded", message, Span(file, 0, 0), help="use one file a sheet")
        return ParsedFile(file, (), (fault.diagnostic,), ())
    parser = _FileParser(file)
    statements = parser.statements(lines_of(parser.plain_text), "statement", depth=0)
    return ParsedFile(file, statements, tuple(parser.diagnostics), tuple(parser.tokens))


def headers(name: str, text: str) -> tuple[ast.Statement, ...]:
    """What the first line of each statement at the margin says, which is quick to find."""
    parser = _FileParser(_source_file(name, text))
    firsts = [each[0] for each in paragraphs(lines_of(parser.plain_text))]
    return parser.statements(firsts, "statement", depth=0)


def _source_file(name: str, text: str) -> SourceFile:
    return SourceFile(name, re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff")))


class _FileParser:
    def __init__(self, file: SourceFile) -> None:
        self.file = file
        self.plain_text = plain(file.text)
        self.diagnostics: list[Diagnostic] = []
        self.tokens: list[Token] = []
        self._tables = tables()

    def statements(
        self, lines: Sequence[SourceLine], start: str, depth: int
    ) -> tuple[ast.Statement, ...]:
        return tuple(self._paragraph(each, start, depth) for each in paragraphs(lines))

    def _paragraph(self, lines: Sequence[SourceLine], start: str, depth: int) -> ast.Statement:
        size, body_start = head_of(lines, depth)
        head, rest = lines[:size], lines[size:]
        span = Span(self.file, head[0].start, head[-1].end)
        pending = self._parse(span, start)
        body: tuple[ast.Statement, ...]
        if body_start in NESTING_STARTS:
            body = self.statements(rest, body_start, depth + 1)
        elif body_start == "table_row":
            body = self._table_rows(rest, pending(span=span))
        elif body_start == "block_row":
            body = headings.with_corner(self._block_rows(rest))
        else:
            body = tuple(self._row(line, body_start) for line in rest)
        return pending(span=span, body=body)

    def _table_rows(
        self, lines: Sequence[SourceLine], head: ast.Statement
    ) -> tuple[ast.Statement, ...]:
        """A row opens with as many keys as the table has, less one under a grid's heading."""
        options = head.options if isinstance(head, ast.Definition) else ()
        keys = next((option.formulas for option in options if option.kind == "by"), ())
        if not keys:
            return ()
        names = [key.span.text.lower() for key in keys]
        # A key may be called what its table is by, so a row that can be a plain one is.
        if head.kind != "table" and headings.open_blocks(lines, names):
            if not all(self._is_plain_row(line, len(keys)) for line in lines[:2]):
                above = map(self._heading, lines[: len(keys)])
                return (*above, *self._block_rows(lines[len(keys) :]))
        rows, selectors = [], len(keys)
        if lines and headings.names_columns(lines[0], names):
            if not self._is_plain_row(lines[0], len(keys)):
                rows.append(headings.with_keys(self._columns(lines[0], names), len(keys)))
        for line in lines[len(rows) :]:
            if len(keys) > 1 and line.first_word == names[-1]:
                rows.append(self._heading(line))
                selectors = len(keys) - 1
            else:
                rows.append(self._row(line, "table_row", selectors))
        return tuple(rows)

    def _heading(self, line: SourceLine) -> ast.Statement:
        return evolve(self._row(line, "table_row", limits.STATEMENT_TOKENS), kind="heading")

    def _is_plain_row(self, line: SourceLine, keys: int) -> bool:
        span, before = Span(self.file, line.start, line.end), len(self.tokens)
        try:
            row = self._feed(span, "table_row", keys)(span=span)
        except Fault:
            return False
        del self.tokens[before:]
        return isinstance(row, ast.TableRow) and len(row.cells) == 1

    def _columns(self, line: SourceLine, keys: Sequence[str]) -> ast.Statement:
        span = Span(self.file, line.start, line.end)
        names = headings.pasted_names(span, self.plain_text)
        if names and [each.text.lower() for each in names[: len(keys)]] == list(keys):
            self.tokens += names
            return columns_row([(word(each), None) for each in names], None, False)(span=span)
        return self._row(line, "columns" if keys else "block_row", 0)

    def _block_rows(self, lines: Sequence[SourceLine], depth: int = 0) -> tuple[ast.Statement, ...]:
        """Indentation matters only under a block that has no price."""
        rows: list[ast.Statement] = []
        at = 0
        while at < len(lines):
            line = lines[at]
            at += 1
            if not rows and line.first_word not in headings.BLOCK_WORDS:
                rows.append(self._columns(line, ()))
                continue
            row = self._row(line, "block_row", 0)
            if isinstance(row, ast.BlockRow) and not row.cells and depth < _DEEPEST_BLOCKS:
                inner = next(paragraphs(lines[at - 1 :]))[1:]
                row = evolve(row, body=self._block_rows(inner, depth + 1))
                at += len(inner)
            rows.append(row)
        return tuple(rows)

    def _row(self, line: SourceLine, start: str, selectors: int | None = None) -> ast.Statement:
        span = Span(self.file, line.start, line.end)
        return self._parse(span, start, selectors)(span=span)

    def _parse(self, span: Span, start: str, selectors: int | None = None) -> PendingStatement:
        if len(self.diagnostics) < limits.SYNTAX_ERRORS_PER_FILE:
            try:
                return self._feed(span, start, selectors)
            except Fault as fault:
                found = fault.diagnostic
                better = errors.habit(span.text, start) if found.code == "syntax" else ""
                if better:
                    found = evolve(found, help=better, fix=errors.habit_fix(span, start))
                self.diagnostics.append(found)
            if len(self.diagnostics) == limits.SYNTAX_ERRORS_PER_FILE:
                message = f"stopped reading this file after {len(self.diagnostics)} syntax errors"
                help = "mend these first, and check that this is a tariff file"
                self.diagnostics.append(Diagnostic("limit-exceeded", message, span, help=help))
        words = re.findall(r"[\w.-]+", self.plain_text[span.start : span.end][:200].lower())
        name = ast.Word(words[1], span=span) if len(words) > 1 else None
        return partial(ast.Broken, "broken", words[0] if words else "", name)

    def _feed(self, span: Span, start: str, selectors: int | None) -> PendingStatement:
        keywords = self._tables.keywords
        lexer = Lexer(self.file, self.plain_text, span.start, span.end, keywords)
        parser: Any = self._tables.lark.parse_interactive(start=start)
        fed: list[Token] = []
        brackets = 0
        while True:
            in_list = bool(fed) and fed[-1].type == "COMMA"
            wanted = parser.choices()
            if selectors is not None and not brackets:
                wanted = wanted.keys() - _not_in_row(fed, keys_left=selectors > 0 or in_list)
            token = lexer.next(wanted)
            if len(fed) > limits.STATEMENT_TOKENS:
                raise _too_complex(span, f"has over {limits.STATEMENT_TOKENS:,} words and figures")
            try:
                # Lark reads only a token's type; ours carry spans, and are cheaper to make.
                result = parser.feed_token(token or Token("$END", "", span))
            except UnexpectedToken:
                raise self._explain(token, fed, start) from None
            if token is None:
                break
            fed.append(token)
            brackets += (token.type == "LPAR") - (token.type == "RPAR")
            opens_selector = token.type in _SELECTOR_WORDS or (token.type == "KEY" and not in_list)
            if selectors and opens_selector and not brackets:
                selectors -= 1
        if len(fed) > limits.FORMULA_DEPTH and _depth(result(span=span)) > limits.FORMULA_DEPTH:
            raise _too_complex(span, f"is nested more than {limits.FORMULA_DEPTH} deep")
        self.tokens += fed
        return cast(PendingStatement, result)

    def _explain(self, token: Token | None, fed: list[Token], start: str) -> Fault:
        # The failed token may have set off reductions, which narrow what would have been taken.
        again: Any = self._tables.lark.parse_interactive(start=start)
        for each in fed:
            again.feed_token(each)
        return errors.unexpected(token, fed, again.accepts(), start, self._tables.keywords)


def _not_in_row(fed: list[Token], keys_left: bool) -> set[str]:
    """The grammar can't count a row's keys, so it would take a key for a cell or the reverse."""
    if keys_left:
        return {"YES", "NO"}
    return {"KEY", *_SELECTOR_WORDS} if fed and fed[-1].type != "ALL" else set()


def head_of(lines: Sequence[SourceLine], depth: int) -> tuple[int, str]:
    """How many of a paragraph's lines are its statement, and the start rule for the rest."""
    opener = lines[0].first_word
    if depth == 0 and (opener in SHEET_KINDS or _is_misspelt_header(lines)):
        return 1, "statement"
    colon = next((i for i, line in enumerate(lines, 1) if line.code.endswith(":")), None)
    rows = "field_row" if opener in ("history", "events", "readings") else describe(opener).rows
    if rows == "statement":
        if depth <= 1 and colon == 1:
            return 1, rows
    elif rows == "block_row":
        words = set(re.findall(r"\w+", " ".join(line.code for line in lines[:colon])))
        if colon and words & {"by", "per", "of"}:
            return colon, "table_row" if "by" in words else rows
    elif rows and depth <= 2 and "=" not in lines[0].code:
        return colon if colon and rows == "table_row" else 1, rows
    return len(lines), ""


def _is_misspelt_header(lines: Sequence[SourceLine]) -> bool:
    return len(lines) > 1 and lines[0].first_word not in tables().keywords


def _depth(statement: ast.Statement) -> int:
    depth, level = 0, list(ast.children(statement))
    while level:
        depth += 1
        level = [child for node in level for child in ast.children(node)]
    return depth


def _too_complex(span: Span, how: str) -> Fault:
    help = 'break it into named steps with "let"'
    return Fault("limit-exceeded", f"this statement {how}", span, help=help)
