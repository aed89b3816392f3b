"""How types and units combine, and what to say when they don't."""

import re
from collections.abc import Sequence
from fractions import Fraction

from attrs import frozen

from tariffdsl_compiler import limits, units
from tariffdsl_compiler.calendar import FIRST_DAY, LAST_DAY
from tariffdsl_compiler.diagnostics import Fault, Fix
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr, const, op
from tariffdsl_compiler.ir.types import DATE, NUMBER, PERCENT, YES_NO, Type, quantity
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.units import Unit


class AlreadyReported(Exception):
    """Abandons a formula that uses something with a fault of its own."""


@frozen
class Typed:
    """A lowered formula, and where it is written."""

    expr: Expr
    span: Span

    @property
    def type(self) -> Type:
        return self.expr.type

    @property
    def unit(self) -> Unit:
        return self.expr.type.unit


def mismatch(message: str, found: Typed, wanted: Type, other: Typed | None = None) -> Fault:
    both_numbers = found.type.kind == wanted.kind == "number"
    code = "unit-mismatch" if both_numbers else "type-mismatch"
    help = _unit_help(found, wanted.unit, other) if both_numbers else _TYPE_HELP[wanted.kind]
    beside = (other.span, f"this is {other.type}") if other else None
    return Fault(code, message, found.span, f"this is {found.type}", help, beside)


_TYPE_HELP = {
    "number": "use a figure, or a name that stands for one",
    "yes/no": 'use a comparison, such as "usage > 0 therms", or a yes/no input',
    "date": "use a date, such as 2018-08-01, or a date input",
    "choice": 'use a word in quotes, or an input declared "one of (...)"',
}


def _unit_help(found: Typed, wanted: Unit, other: Typed | None) -> str:
    for bare, unit in ((found, wanted), (other, found.unit)):
        if bare and not bare.unit and isinstance(value := bare.expr.constant, Fraction):
            places = len(re.sub(r"^[^.]*\.?|\D.*", "", bare.span.text))  # as it is written
            return f'a bare number has no unit; write "{unit.show(value, places)}"'
    factor = units.multiply(wanted, found.unit, -1)[0]
    if not factor.has_money and units.multiply(found.unit, wanted, -1)[0].has_money:
        return f"multiply {found.unit} by a price to get money, not the other way round"
    if units.DAYS.dimension in (found.unit.dimension, wanted.dimension):
        if units.MONTHS.dimension in (found.unit.dimension, wanted.dimension):
            return 'a month is not a number of days; state the factor, as in "30 days per month"'
    for length, name in ((units.DAYS, "days"), (units.MONTHS, "months")):
        for rate, whole in ((found, wanted), (other, found.unit)):
            if (
                rate
                and whole
                and not whole.has_money
                and units.multiply(rate.unit, length)[0].dimension == whole.dimension
            ):
                return f'for the whole bill, multiply by its {name}: "{rate.span.text} * {name}"'
    return f"check the units, or multiply by the factor in {factor} that the tariff states"


def conform(found: Typed, wanted: Type, message: str, other: Typed | None = None) -> Expr:
    """`found` as a `wanted`, converted to its unit."""
    if found.type == wanted:
        return found.expr
    factor = found.unit.factor_to(wanted.unit)
    if found.type.kind != wanted.kind or factor is None:
        raise mismatch(message, found, wanted, other)
    if wanted.percent:
        refuse_bare_figure(found, allowed=(0, 1))
    return found.expr if found.unit == wanted.unit else nodes.scaled(found.expr, factor, wanted)


def refuse_bare_figure(found: Typed, allowed: tuple[int, ...] = (0,)) -> None:
    """Among percentages, 3.0 would be 300%."""
    if isinstance(found.expr, nodes.Const) and found.type == NUMBER:
        value = found.expr.constant
        if isinstance(value, Fraction) and value not in allowed:
            meant = PERCENT.show(value)
            message = f"where a percentage belongs, {found.span.text} would mean {meant}"
            help = f'write "{found.span.text}%", or "{meant}" if that is meant'
            first = f"{found.span.text}%"
            if abs(value) < 1:  # a spreadsheet's way of writing a percentage
                first = meant
                help = f'write "{meant}", or "{found.span.text}%" if that is meant'
            fix = Fix(f"Write {first}", found.span, first)
            raise Fault("ambiguous-percentage", message, found.span, help=help, fix=fix)


def share_of(rate: Typed, base: Typed) -> None:
    """In `rate of base`, a rate that the book itself writes needs its % sign."""
    if rate.type == NUMBER and base.unit.has_money:
        refuse_bare_figure(rate)
        inputs = (each for each in rate.expr.uses if isinstance(each, nodes.Input | nodes.Lines))
        if not any(each.type.kind in ("number", "date") for each in inputs):
            help = "write its figures with a % sign, or multiply with * if it is a plain factor"
            raise Fault(
                "ambiguous-percentage", "this rate is not a percentage", rate.span, help=help
            )


def number(found: Typed, what: str) -> Typed:
    if found.type.kind != "number":
        raise mismatch(f"{what} must be a number or an amount", found, NUMBER)
    return found


def unify(values: Sequence[Typed], doing: str) -> tuple[Type, list[Expr]]:
    """The one type of `values`, and each of them in it."""
    first = values[0]
    if first.type == NUMBER and any(value.type.percent for value in values):
        first = Typed(nodes.const(0, PERCENT), first.span)
    exprs = []
    for value in values:
        same = value.type == first.type
        message = "" if same else f"can't {doing} {_noun(first.type)} and {_noun(value.type)}"
        exprs.append(conform(value, first.type, message, first))
    if first.type.kind == "choice":
        spellings = dict.fromkeys(choice for each in values for choice in each.type.choices)
        return Type("choice", choices=tuple(spellings)), exprs
    return first.type, exprs


def _noun(type: Type) -> str:
    return str(type).removeprefix("in ")


def product(left: Typed, right: Typed, sign: int = 1) -> Expr:
    for side in (left, right):
        number(side, "what is multiplied or divided")
    unit, factor = units.multiply(left.unit, right.unit, sign)
    # 2% / 3 is still a percentage, but 2% of a count is not.
    percent = left.type.percent and not unit and right.expr.constant is not None
    type = Type("number", unit, percent and (sign > 0 or not right.type.percent))
    value: Expr = op("mul" if sign > 0 else "div", type, left.expr, right.expr)
    if sign < 0:
        if right.expr.constant == 0:
            raise Fault("bad-value", "this divides by zero", right.span, help="check the divisor")
        nonzero = op("not", YES_NO, op("eq", YES_NO, right.expr, nodes.ZERO))
        message = f"can't divide by {right.span.text}, which is zero"
        value = nodes.required(nonzero, value, message, right.span)
    return nodes.scaled(value, factor, type)


def total(terms: Sequence[Typed], signs: Sequence[str]) -> Expr:
    if terms[0].type.kind == "date":
        result = terms[0]
        for term, sign in zip(terms[1:], signs[1:], strict=True):
            span = result.span.through(term.span)
            if result.type.kind == "date":
                result = Typed(shift_date(result, term, sign), span)
            else:
                result = Typed(total((result, term), ("+", sign)), span)
        return result.expr
    number(terms[0], "what is added or subtracted")
    type, exprs = unify(terms, "add or subtract")
    signed = (
        nodes.scaled(expr, Fraction(-1), type) if sign == "-" else expr
        for expr, sign in zip(exprs, signs, strict=True)
    )
    return op("add", type, *signed)


def shift_date(day: Typed, step: Typed, sign: str) -> Expr:
    if step.type.kind == "date" and sign == "-":
        return nodes.scaled(nodes.minus(day.expr, step.expr), Fraction(1), quantity(units.DAYS))
    unit = units.MONTHS if step.unit.dimension == units.MONTHS.dimension else units.DAYS
    message = "only days, months or years can be added to a date"
    count = whole(Typed(conform(step, quantity(unit), message, day), step.span))
    count = nodes.scaled(count, Fraction(-1 if sign == "-" else 1), NUMBER)
    moved = op("add_months" if unit is units.MONTHS else "add", DATE, day.expr, count)
    low, high = op("le", YES_NO, const(FIRST_DAY), moved), op("le", YES_NO, moved, const(LAST_DAY))
    span = day.span.through(step.span)
    within = op("and", YES_NO, low, high)
    if within.constant is False:
        raise Fault("impossible-date", "this date is beyond the calendar", span)
    return nodes.required(within, moved, f"{span.text} is beyond the calendar", span)


def whole(found: Typed) -> Expr:
    """`found`, refused unless it is a whole number of its unit."""
    cut = op("round", found.type, found.expr, detail="down")
    is_whole = op("eq", YES_NO, cut, found.expr)
    message = f"{found.span.text} must be a whole number{f' of {found.unit}' if found.unit else ''}"
    if is_whole.constant is False:
        raise Fault("bad-value", message, found.span, help="round it, or use a smaller unit")
    return nodes.required(is_whole, cut, message, found.span)


def compare(operator: str, left: Typed, right: Typed) -> Expr:
    type, (first, second) = unify((left, right), "compare")
    if operator in ("=", "<>"):
        same = op("eq", YES_NO, first, second)
        return same if operator == "=" else op("not", YES_NO, same)
    if type.kind not in ("number", "date"):
        raise mismatch(f'"{operator}" compares numbers or dates', left, NUMBER)
    ordered = (first, second) if "<" in operator else (second, first)
    return op("le" if "=" in operator else "lt", YES_NO, *ordered)


def fixed(found: Typed, wanted: Type, what: str) -> Fraction:
    """The value of `found`, which must not depend on any input."""
    value = conform(found, wanted, f"{what} must be {wanted}").constant
    if not isinstance(value, Fraction):
        raise Fault(
            "bad-value", f"{what} must be a fixed figure", found.span, "this can vary",
            "write the figure itself",
        )  # fmt: skip
    return value


_LARGEST = 10**limits.CONSTANT_DIGITS


def within_limits(expr: Expr, span: Span) -> Expr:
    value = expr.constant
    if isinstance(value, Fraction) and max(abs(value.numerator), value.denominator) >= _LARGEST:
        problem = f"has more than {limits.CONSTANT_DIGITS} digits"
    elif max(expr.factors) > limits.FORMULA_FACTORS or _degree(expr) > limits.FORMULA_DEPTH:
        problem = "multiplies and divides too many values"
    elif expr.depth > limits.EXPANDED_DEPTH:
        problem = f"is more than {limits.EXPANDED_DEPTH} steps deep, counting the names it uses"
    else:
        return expr
    raise Fault(
        "limit-exceeded", f"this value {problem}", span, help="simplify it, or round a step"
    )


def _degree(expr: Expr) -> int:
    return sum(abs(power) for _, power in expr.type.unit.powers)
