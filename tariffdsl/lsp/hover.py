"""What a word stands for, and where it is declared."""

import textwrap

from attrs import frozen

from tariffdsl.base.amounts import show_value
from tariffdsl.lsp.analysis import Analysis, covers
from tariffdsl.lsp.semantic_tokens import divisor_starts
from tariffdsl_compiler.calendar import FIRST_DAY, LAST_DAY, to_date
from tariffdsl_compiler.check.lints import extent
from tariffdsl_compiler.check.scope import Symbol
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Book, Revision
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.ir.types import Type
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.lexer import Token

_EXCERPT_LINES = 12
# Built-in names that have a meaning only in some places, and yield to a file's own.
OCCASIONAL_NAMES = {
    "hour": "The hour of an interval, from 0 to 23",
    "month": "The month of an interval",
    "day_type": "Whether an interval is on a weekday, a weekend or a holiday",
    "period": "The time-of-use period",
    "shortfall": "What the minimum adds to the bill",
}
_BUILT_IN = "Built in: it needs no declaration."


@frozen
class Hover:
    """`word` is the word asked about. `excerpt` is its declaration as written."""

    word: Span
    title: str
    details: tuple[str, ...]
    excerpt: str = ""
    declarations: tuple[Span, ...] = ()


def meaning_at(analysis: Analysis, name: str, offset: int) -> Hover | None:
    book, token = analysis.draft.checked.book, analysis.token_at(name, offset)
    if not (book and token):
        return None
    statements = analysis.statements_at(name, offset)
    if token.span.start in divisor_starts(statements[-1:]):
        return None
    if token.type == "KEY" and (kind := _kind_of_sheet_named(statements[-1], token.span)):
        return _sheet(book, kind, token)
    if group := _group(analysis, token, statements[-1]):
        return group
    if symbol := _symbol_of(analysis, token, statements):
        return _declared(analysis, book, symbol, token.span)
    fact = analysis.facts_at(name, offset).get(token.text.lower())
    if fact and token.type in ("NAME", "SETTING"):
        details = describe_type(fact.type), _BUILT_IN
        return Hover(token.span, token.text.lower(), details)
    names = (each.name.span for each in ast.walk(statements[-1]) if isinstance(each, ast.Name))
    if token.span in names and (meaning := OCCASIONAL_NAMES.get(token.text.lower())):
        return Hover(token.span, token.text.lower(), (meaning, _BUILT_IN))
    return None


def _group(analysis: Analysis, token: Token, statement: ast.Statement) -> Hover | None:
    """The group that follows `part of`, if a statement labels it."""
    options = statement.options if isinstance(statement, ast.Definition) else ()
    if not any(e.kind == "part of" and e.word and e.word.span == token.span for e in options):
        return None
    for each in analysis.definitions_at(token.span.file.name, token.span.start):
        if each.kind == "group" and each.name and each.label:
            if each.name.text == token.text.lower():
                title = f"group {each.name.text}: {each.label.text}"
                details = ("Its lines have a subtotal on the bill.",)
                return Hover(token.span, title, details, _excerpt(each), (each.name.span,))
    return None


def _kind_of_sheet_named(statement: ast.Statement, key: Span) -> str | None:
    """The kind of sheet that a key in this statement names, if it names one."""
    if isinstance(statement, ast.Sheet):
        return statement.kind if statement.kind != "calculation" else None
    if statement.kind == "acknowledge":
        keys = statement.keys if isinstance(statement, ast.Clause) else ()
        return "rider" if any(each.span == key for each in keys) else None
    return {"subject to": "rider", "applies to": "schedule", "schedule": "schedule"}.get(
        statement.kind
    )


def describe_type(type: Type) -> str:
    if type.unit:
        return f"Unit: {type.unit}"
    if type.choices:
        return f"One of: {textwrap.shorten(', '.join(type.choices), 200, placeholder=' ...')}"
    return str(type).capitalize()


def _sheet(book: Book, kind: str, token: Token) -> Hover | None:
    key = match_key(token.text)
    if sheet := book.sheets[kind].get(key):
        last = sheet.revisions[-1]
        title = f"{last.citation}: {last.title}" if last.syntax.title else last.citation
        headers = tuple((each.syntax.key or each.syntax).span for each in sheet.revisions)
        details = tuple(filter(None, map(_in_force, sheet.revisions)))
        return Hover(token.span, title, details, declarations=headers)
    if omission := book.omitted.get(key):
        title = f"{kind.capitalize()} {omission.key} is omitted from this book"
        return Hover(token.span, title, (omission.reason,), declarations=(omission.span,))
    return None


def _in_force(revision: Revision) -> str:
    dates = [f"effective {to_date(revision.first)}"] if revision.first > FIRST_DAY else []
    dates += [f"through {to_date(revision.last)}"] if revision.last < LAST_DAY else []
    return ", ".join(filter(None, (revision.label, " ".join(dates))))


def _symbol_of(analysis: Analysis, token: Token, statements: list[ast.Statement]) -> Symbol | None:
    checked, name, offset = analysis.draft.checked, token.span.file.name, token.span.start
    word = token.text.lower()
    for span, symbol in (*checked.references, *((each.span, each) for each in checked.symbols)):
        if covers(span, name, offset) and symbol.name == word:
            return symbol
    if token.type not in ("NAME", "SETTING"):
        return None
    # The checker keeps no record of a name in an example, or of a line of another sheet.
    visible = (each for each in analysis.symbols_at(name, offset) if each.name == word)
    if found := next(visible, None):
        return found
    if word in analysis.facts_at(name, offset):
        return None
    is_example = any(each.kind == "example" for each in statements)
    kinds = ("charge", "fee", "tax", *(("input", "missing") if is_example else ()))
    others = [each for each in checked.symbols if each.name == word and each.kind in kinds]
    places = (analysis.revision_at(each.span.file.name, each.span.start) for each in others)
    # With several sheets to choose from, any answer might be the wrong one.
    return others[-1] if len({each and each.sheet_id for each in places}) == 1 else None


def _declared(analysis: Analysis, book: Book, symbol: Symbol, word: Span) -> Hover:
    statement, value, currency = symbol.statement, symbol.value, book.units.currency
    label = getattr(statement, "label", None) or getattr(statement, "title", None)
    title = f"{symbol.kind} {symbol.name}" + (f": {label.text}" if label else "")
    details = []
    if value and value.type.kind != "unknown":
        details.append(describe_type(value.type))
        if value.constant is not None:
            details.append(f"Value: {show_value(value.constant, value.type, currency)}")
    if isinstance(value, Input) and value.default and value.default.constant is not None:
        details.append(f"Default: {show_value(value.default.constant, value.type, currency)}")
    revision = analysis.revision_at(symbol.span.file.name, symbol.span.start) or book.common
    dated = "" if revision is book.common else _in_force(revision)
    details.append(f"Source: {', '.join(filter(None, (revision.citation, dated)))}")
    excerpt = _excerpt(statement) if statement and not isinstance(statement, ast.Sheet) else ""
    return Hover(word, title, tuple(details), excerpt, (symbol.span,))


def _excerpt(statement: ast.Statement) -> str:
    span = extent(statement)
    lines = textwrap.dedent(span.file.text[span.start - span.column + 1 : span.end]).split("\n")
    return "\n".join(lines[:_EXCERPT_LINES] + (["  # ..."] if len(lines) > _EXCERPT_LINES else []))
