"""Lark's callbacks for statements.

Each returns a `PendingStatement` statement, which the parser completes with its place and its body.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from lark import v_args

from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.build_formulas import (
    FormulaBuilder,
    literal,
    maybe_literal,
    maybe_word,
    word,
)
from tariffdsl_compiler.syntax.kinds import SheetKind, StatementKind
from tariffdsl_compiler.syntax.lexer import Token

PendingStatement = Callable[..., ast.Statement]
Options = tuple[ast.Option, ...]
Keys = tuple[ast.Word, ...]


def _definition(kind: StatementKind, *parts: str) -> Any:
    """A rule of the form `kind NAME "label"`, followed by the fields named in `parts`."""

    def build(self: object, name: Token, label: Token | None, *values: Any) -> PendingStatement:
        fields = dict(zip(parts, values, strict=True))
        return partial(ast.Definition, kind, word(name), maybe_word(label), **fields)

    return build


def clause(kind: StatementKind, *parts: str) -> Any:
    """A rule whose parts are the fields of `ast.Clause` named in `parts`."""

    def build(self: object, *values: Any) -> PendingStatement:
        fields: dict[str, Any] = {
            part: word(value) if isinstance(value, Token) else value
            for part, value in zip(parts, values, strict=True)
            if value is not None
        }
        return partial(ast.Clause, kind, **fields)

    return build


@v_args(inline=True)
class StatementBuilder(FormulaBuilder):
    def _keywords(self, *tokens: Token | None) -> str:
        return " ".join(token.text.lower() for token in tokens if token)

    def titled_kind(self, token: Token) -> str:
        return self._keywords(token)

    keyed_kind = charge_kind = titled_kind

    def book(self, title: Token) -> PendingStatement:
        return self.titled_sheet("book", title)

    def titled_sheet(self, kind: SheetKind, title: Token) -> PendingStatement:
        return partial(ast.Sheet, kind, None, word(title))

    def corrections(self, key: Token | None, title: Token) -> PendingStatement:
        return partial(ast.Sheet, "corrections", maybe_word(key), word(title))

    def keyed_sheet(self, kind: SheetKind, key: Token, title: Token | None) -> PendingStatement:
        return partial(ast.Sheet, kind, word(key), maybe_word(title))

    def revision(
        self, label: Token | None, first: Token | None, last: Token | None
    ) -> PendingStatement:
        dates = maybe_literal(first), maybe_literal(last)
        return partial(ast.Dates, "revision", maybe_word(label), *dates)

    def effective(self, first: Token, last: Token | None) -> PendingStatement:
        return self.revision(None, first, last)

    def covers(self, first: Token, last: Token | None) -> PendingStatement:
        return partial(ast.Dates, "covers", None, literal(first), maybe_literal(last))

    language = clause("language", "text")
    currency = clause("currency", "name", "options")
    time_zone = clause("time zone", "text")
    omitted_riders = clause("omitted", "keys", "text")
    omitted_schedules = clause("omitted schedules", "keys", "text")
    split_by_days = clause("rate changes")
    split_quantities = clause("rate changes", "rounding")
    subject_to = clause("subject to", "keys")
    applies_to = clause("applies to", "keys")
    applies_to_all = clause("applies to")
    proration = clause("proration", "formula", "options")
    due = clause("due", "formula", "name")
    line_rounding = clause("lines", "rounding")
    total_rounding = clause("total", "rounding")
    require = clause("require", "formula", "text")
    only_if = clause("only if", "formula", "text")
    notice = clause("notice", "name", "text", "options")
    reading = clause("reading", "name", "text")
    acknowledge = clause("acknowledge", "name", "keys", "text")
    example = clause("example", "text")

    tariff_number = clause("tariff", "text")
    issuer = clause("issued by", "text")
    paper = clause("paper", "text")
    riders_called = clause("riders are called", "text")
    advice = clause("advice", "text")
    canceling = clause("canceling", "text")
    includes = clause("includes", "keys")

    def issued(self, day: Token) -> PendingStatement:
        return partial(ast.Clause, "issued", literal(day))

    def symbol(self, letter: Token, change: ast.Word, legend: Token | None) -> PendingStatement:
        keys = (ast.Word(letter.text, span=letter.span),)
        return partial(ast.Clause, "symbol", text=maybe_word(legend), keys=keys, name=change)

    def paragraph(
        self, heading: Token | None, keys: Keys | None, text: ast.Word
    ) -> PendingStatement:
        return partial(ast.Clause, "text", text=text, keys=keys or (), name=maybe_word(heading))

    def change_kind(self, *tokens: Token) -> ast.Word:
        return ast.Word(self._keywords(*tokens), span=tokens[0].span.through(tokens[-1].span))

    paper_size = change_kind

    def deciding_day(self, which: Token, day: Token) -> ast.Word:
        """`last`, `first` or `bill`."""
        return ast.Word(which.text.lower(), span=which.span)

    use_one_day = clause("rate changes", "text")

    def unit_declaration(
        self, name: Token, plural: Token | None, size: ast.Formula | None
    ) -> PendingStatement:
        names = tuple(ast.Word(token.text, span=token.span) for token in (name, plural) if token)
        return partial(ast.Clause, "unit", size, keys=names)

    input = _definition("input", "type", "options")
    missing = _definition("missing", "type", "options")
    let = _definition("let", "unit", "formula", "options")
    table = _definition("table", "unit", "options")
    group = _definition("group")
    carry = _definition("carry", "formula", "options")
    show = _definition("show", "formula", "options")

    def seasons(self, name: Token | None) -> PendingStatement:
        return partial(ast.Definition, "seasons", maybe_word(name))

    def periods(self, name: Token | None, day: ast.HourRange | None) -> PendingStatement:
        return partial(ast.Definition, "periods", maybe_word(name), day=day)

    def holidays(self) -> PendingStatement:
        return partial(ast.Definition, "holidays")

    def charge(
        self,
        kind: StatementKind,
        name: Token | None,
        label: Token | None,
        basis: ast.Basis | None,
        before: Options,
        formula: ast.Formula | None,
        after: Options | None,
    ) -> PendingStatement:
        names = maybe_word(name), maybe_word(label)
        return partial(ast.Definition, kind, *names, formula, before + (after or ()), basis=basis)

    def minimum(
        self, label: Token | None, formula: ast.Formula, options: Options
    ) -> PendingStatement:
        return partial(ast.Definition, "minimum", None, maybe_word(label), formula, options)

    def result(
        self, unit: ast.UnitName | None, formula: ast.Formula, options: Options
    ) -> PendingStatement:
        return partial(ast.Definition, "result", formula=formula, options=options, unit=unit)

    def basis(self, divisors: tuple[ast.Divisor, ...], quantity: ast.Formula | None) -> ast.Basis:
        span = divisors[0].span.through((quantity or divisors[-1]).span)
        return ast.Basis(divisors, quantity, span=span)

    def percentage_basis(self, base: ast.Formula) -> ast.Basis:
        return ast.Basis((), base, span=base.span)

    def quantity_type(self, unit: ast.UnitName) -> ast.InputType:
        return ast.InputType("quantity", unit, span=unit.span)

    def choice_type(self, keys: Keys) -> ast.InputType:
        return ast.InputType("choice", keys=keys, span=keys[0].span.through(keys[-1].span))

    def table_key_type(self, table: Token) -> ast.InputType:
        return ast.InputType("table key", keys=(word(table),), span=table.span)

    def plain_type(self, *tokens: Token) -> ast.InputType:
        kind = {"yes": "yes/no"}.get(tokens[0].text.lower(), tokens[0].text.lower())
        return ast.InputType(kind, span=tokens[0].span.through(tokens[-1].span))

    def options(self, *options: ast.Option) -> Options:
        return options

    def option(self, *parts: Any) -> ast.Option:
        """An option's kind is its opening keywords."""
        found = [part for part in parts if part is not None]
        span = found[0].span.through(found[-1].span)
        if isinstance(found[0], ast.Rounding):
            return ast.Option("rounded", rounding=found[0], span=span)
        keywords, formulas, named = [], [], None
        for part in found:
            if isinstance(part, ast.Word):
                named = part
            elif not isinstance(part, Token):
                formulas.append(part)
            elif part.type == "NAME":
                named = word(part)
            elif not formulas and part.type != "OVER":
                keywords.append(part)
        return ast.Option(self._keywords(*keywords), tuple(formulas), named, span=span)

    phrase = option
