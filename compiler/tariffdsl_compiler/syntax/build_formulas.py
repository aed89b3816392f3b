"""Lark's callbacks for formulas: each turns one rule's parts into a node."""

import re
from fractions import Fraction
from typing import Any

from lark import Transformer, v_args

from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import (
    NUMBER_PATTERN,
    FigureError,
    read_date,
    read_number,
)
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.lexer import Token
from tariffdsl_compiler.units import BUILT_IN, CURRENCIES

_CURRENCY_NAMES = {name.lower() for each in CURRENCIES.values() for name in each.spellings}


def word(token: Token) -> ast.Word:
    return ast.Word(token.text.lower() if token.type == "NAME" else token.text, span=token.span)


def maybe_word(token: Token | None) -> ast.Word | None:
    return word(token) if token else None


def literal(token: Token) -> ast.Literal:
    try:
        return _literal(token)
    except FigureError as error:
        raise Fault(error.code, error.message, token.span, help=error.help) from None


def maybe_literal(token: Token | None) -> ast.Literal | None:
    return literal(token) if token else None


def _literal(token: Token) -> ast.Literal:
    text, span = token.text, token.span
    if token.type == "DATE":
        return ast.Literal("date", read_date(text), span=span)
    if token.type == "STRING":
        return ast.Literal("text", text, span=span)
    if token.type in ("YES", "NO"):
        return ast.Literal("yes/no", token.type == "YES", span=span)
    if token.type == "PERCENTAGE" and "-" in text:
        message = f"{text} could be a mixed fraction or a subtraction"
        raise FigureError("ambiguous-percentage", message, "write it as a decimal, like 1.5%")
    (value, places), *below = map(read_number, re.findall(NUMBER_PATTERN, text))
    if token.type == "NUMBER":
        return ast.Literal("number", value, places=places, span=span)
    if token.type == "PERCENTAGE":
        divisor = below[0][0] if below else Fraction(1)  # 2/3% is two thirds of one percent
        if not divisor:
            raise FigureError("bad-value", "this divides by zero", "check the fraction")
        return ast.Literal("percent", value / divisor / 100, places=places, span=span)
    sign = re.sub(r"[-0-9.,()\s]", "", text)
    if sign == "¢":
        return ast.Literal("money", value / 100, ast.Word("¢", span=span), places + 2, span=span)
    signed = -value if "-" in text or "(" in text else value
    return ast.Literal("money", signed, ast.Word(sign, span=span), places, span=span)


def _is_lone_figure(formula: ast.Formula) -> bool:
    while isinstance(formula, ast.Per):
        formula = formula.value
    if not isinstance(formula, ast.Literal):
        return False
    if formula.kind == "number":
        return not formula.unit or formula.unit.text.lower() in _CURRENCY_NAMES
    return formula.kind in ("money", "percent")


def _per_unit(left: ast.Formula, right: ast.Formula) -> ast.Formula | None:
    """`$5/kW` is `$5 per kW`, even where something is named kW. A plural may be a name."""
    unit = (
        BUILT_IN.get(right.name.text) if isinstance(right, ast.Name) and not right.period else None
    )
    if unit is None or unit.name(plural=False).lower() != right.span.text.lower():
        return None
    span, figure = left.span.through(right.span), left
    if isinstance(left, ast.Operation) and left.operator == "*":
        price = _per_unit(left.operands[1], right)
        return price and ast.Operation("*", (left.operands[0], price), span=span)
    while isinstance(figure, ast.Per | ast.Credit) or _is_negated(figure):
        figure = next(each for each in ast.children(figure) if isinstance(each, ast.Formula))
    if not (isinstance(figure, ast.Literal) and figure.unit):
        return None
    name = ast.Word(unit.name(plural=False), span=right.span)
    divisor = ast.Divisor(None, name, span=right.span)
    if isinstance(left, ast.Operation):  # the sign goes outside, as it does with "per"
        return ast.Operation("-", (ast.Per(left.operands[0], divisor, span=span),), span=span)
    return ast.Per(left, divisor, span=span)


def _is_negated(formula: ast.Formula) -> bool:
    return isinstance(formula, ast.Operation) and formula.operator == "-"


def _negated(negation: Token | None, test: ast.Formula) -> ast.Formula:
    return ast.Operation("not", (test,), span=test.span) if negation else test


@v_args(inline=True)
class FormulaBuilder(Transformer[Any, Any]):
    def keys(self, *tokens: Token) -> tuple[ast.Word, ...]:
        return tuple(map(word, tokens))

    def text(self, *tokens: Token) -> ast.Word:
        joined = " ".join(token.text for token in tokens)
        return ast.Word(joined, span=tokens[0].span.through(tokens[-1].span))

    def unit(self, *tokens: Token) -> ast.UnitName:
        return ast.UnitName(self.keys(*tokens), span=tokens[0].span.through(tokens[-1].span))

    def divisor(self, count: Token | None, unit: Token) -> ast.Divisor:
        span = (count or unit).span.through(unit.span)
        return ast.Divisor(maybe_literal(count), word(unit), span=span)

    def divisors(self, *divisors: ast.Divisor) -> tuple[ast.Divisor, ...]:
        return divisors

    def rounding(self, first: Token, second: Token, *rest: Any) -> ast.Rounding:
        mode = {"to": "nearest", "half": "half-even"}.get(second.text.lower(), second.text.lower())
        return ast.Rounding(mode, rest[-1], span=first.span.through(rest[-1].span))

    def unrounded(self, first: Token, last: Token) -> ast.Rounding:
        return ast.Rounding("nearest", None, span=first.span.through(last.span))

    def rounded(self, value: ast.Formula, rounding: ast.Rounding) -> ast.Formula:
        return ast.Rounded(value, rounding, span=value.span.through(rounding.span))

    def if_then_else(self, keyword: Token, *operands: ast.Formula) -> ast.Formula:
        return ast.Operation("if", operands, span=keyword.span.through(operands[-1].span))

    def binary(self, left: ast.Formula, operator: Token, right: ast.Formula) -> ast.Formula:
        price = _per_unit(left, right) if operator.type == "SLASH" else None
        span = left.span.through(right.span)
        return price or ast.Operation(operator.text.lower(), (left, right), span=span)

    def in_excess_of(self, left: ast.Formula, right: ast.Formula) -> ast.Formula:
        return ast.Operation("in excess of", (left, right), span=left.span.through(right.span))

    def negative_cell(self, sign: Token, figure: ast.Formula) -> ast.Formula:
        if figure.span.start > sign.span.end:
            raise Fault(
                "ambiguous-credit",
                "this dash could be a minus sign, or only set the figure apart",
                sign.span,
                help=f'remove it, or write "-{figure.span.text}" with no space for a credit',
            )
        return self.unary(sign, figure)

    def unary(self, operator: Token, operand: ast.Formula) -> ast.Formula:
        span = operator.span.through(operand.span)
        return ast.Operation(operator.text.lower(), (operand,), span=span)

    def is_given(self, value: ast.Formula, negation: Token | None, last: Token) -> ast.Formula:
        span = value.span.through(last.span)
        return _negated(negation, ast.Operation("given", (value,), span=span))

    def is_key(self, value: ast.Formula, negation: Token | None, key: Token) -> ast.Formula:
        return self.is_one_of(value, negation, (word(key),), key)

    def is_one_of(
        self, value: ast.Formula, negation: Token | None, keys: tuple[ast.Word, ...], last: Token
    ) -> ast.Formula:
        return _negated(negation, ast.Is(value, keys, span=value.span.through(last.span)))

    def sum(self, *parts: Any) -> ast.Formula:
        signs = ("+", *(sign.text for sign in parts[1::2]))
        return ast.Sum(parts[::2], signs, span=parts[0].span.through(parts[-1].span))

    def per(self, value: ast.Formula, divisor: ast.Divisor) -> ast.Formula:
        return ast.Per(value, divisor, span=value.span.through(divisor.span))

    def number(self, digits: Token, unit: Token | None) -> ast.Formula:
        bare = literal(digits)
        if unit is None:
            return bare
        span = digits.span.through(unit.span)
        spelling = unit.text.lower()
        assert isinstance(bare.value, Fraction)
        if spelling in ("cent", "cents"):
            return ast.Literal(
                "money", bare.value / 100, ast.Word("¢", span=span), bare.places + 2, span=span
            )
        if spelling == "percent":
            return ast.Literal("percent", bare.value / 100, places=bare.places, span=span)
        return ast.Literal("number", bare.value, word(unit), bare.places, span=span)

    def literal(self, token: Token) -> ast.Formula:
        return literal(token)

    def name(self, name: Token) -> ast.Formula:
        return ast.Name(word(name), span=name.span)

    def during(self, name: Token, *periods: Token) -> ast.Formula:
        first, *others = map(word, periods)
        return ast.Name(word(name), first, tuple(others), span=name.span.through(periods[-1].span))

    def call(self, function: Token, *rest: Any) -> ast.Formula:
        return ast.Call(word(function), rest[:-1], span=function.span.through(rest[-1].span))

    def aggregate(
        self,
        function: Token,
        value: ast.Formula,
        reach: Token,
        count: Token,
        counted: Token,
        within: tuple[ast.Word, ...] | None,
        last: Token,
    ) -> ast.Formula:
        return ast.Aggregate(
            word(function),
            value,
            includes_this_bill=reach.type == "LAST",
            count=literal(count),
            counts_months=counted.text.lower().startswith("month"),
            within=within or (),
            span=function.span.through(last.span),
        )

    def calendar_year(self, *tokens: Token) -> tuple[str, ...]:
        return tuple(token.text.lower() for token in tokens)

    def yearly_aggregate(
        self,
        function: Token,
        value: ast.Formula,
        words: tuple[str, ...],
        within: tuple[ast.Word, ...] | None,
        last: Token,
    ) -> ast.Formula:
        return ast.Aggregate(
            word(function),
            value,
            includes_this_bill=words[0] == "this",
            count=None,
            counts_months=False,
            within=within or (),
            year="this" if "this" in words else "previous",
            span=function.span.through(last.span),
        )

    def over_each(
        self,
        function: Token,
        value: ast.Formula,
        each: Token | ast.Literal,
        period: Token | None,
        last: Token,
    ) -> ast.Formula:
        length = word(each) if isinstance(each, Token) else each
        span = function.span.through(last.span)
        return ast.OverEach(word(function), value, length, None, maybe_word(period), span=span)

    def over_highest(
        self,
        function: Token,
        value: ast.Formula,
        count: Token,
        each: Token,
        period: Token | None,
        last: Token,
    ) -> ast.Formula:
        return ast.OverEach(
            word(function),
            value,
            word(each),
            literal(count),
            maybe_word(period),
            span=function.span.through(last.span),
        )

    def brackets(
        self, first: Token, inner: ast.Formula, rounding: ast.Rounding | None, last: Token
    ) -> ast.Formula:
        span = first.span.through(last.span)
        if rounding:
            return ast.Brackets(self.rounded(inner, rounding), span=span)
        return (ast.Credit if _is_lone_figure(inner) else ast.Brackets)(inner, span=span)
