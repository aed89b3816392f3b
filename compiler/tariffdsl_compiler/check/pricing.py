"""A price times a quantity, for the period of one bill."""

from fractions import Fraction

from tariffdsl_compiler import units
from tariffdsl_compiler.check import facts, formulas
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.annotations import Price
from tariffdsl_compiler.ir.book import LineRule
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.units import Unit


def length_of_period(found: Unit, wanted: Unit, span: Span) -> Typed | None:
    """The bill's days or months, if `found` is `wanted` per day or per month."""
    for length in (facts.MONTHS, facts.DAYS):
        if units.multiply(found, length.type.unit)[0].dimension == wanted.dimension:
            return Typed(length, span)
    return None


def with_basis(scope: Scope, price: Typed, basis: ast.Basis) -> Typed:
    """Under `per therm of usage`, a bare $0.65 is $0.65 per therm."""
    if basis.divisors and not rules.number(price, "a price").unit.has_money:
        raise rules.mismatch("a price must be in money", price, facts.money(scope.checking))
    stated = {unit.dimension for unit, power in price.unit.powers if power < 0}
    taken = []
    for written in basis.divisors:
        if (divisor := formulas.per(scope, written)).unit.dimension not in stated:
            price = Typed(rules.product(price, divisor, -1), price.span)
            taken.append(written)
    if annotations := scope.checking.annotations:
        annotations.prices[price.span] = Price(price.expr, tuple(taken))
    return price


def split(scope: Scope, quantity: Typed) -> Typed:
    """This revision's rounded share of `quantity`, in a book that splits such quantities."""
    if rule := scope.checking.split_rounding:
        step, mode = rule
        factor = step.type.unit.factor_to(quantity.unit)
        if factor and isinstance(step.constant, Fraction):
            share = nodes.op(
                "split", quantity.type, quantity.expr, detail=(step.constant * factor, mode)
            )
            return Typed(share, quantity.span)
    return quantity


def priced_line(
    scope: Scope, label: str, price: Typed, quantity: Typed | None, span: Span
) -> LineRule:
    money = facts.money(scope.checking)
    amount = rules.product(price, quantity) if quantity else rules.number(price, "a charge").expr
    if length := length_of_period(amount.type.unit, money.unit, span):
        quantity = Typed(rules.product(quantity, length), quantity.span) if quantity else length
        amount = rules.product(price, quantity)
    if not amount.type.unit.is_money:
        raise _not_money(price, quantity, amount.type.unit, money.unit)
    amount = rules.conform(Typed(amount, span), money, "a charge must be money")
    if quantity is None:
        return LineRule(label, amount, span)
    return LineRule(label, amount, span, quantity.expr, price.expr)


def _not_money(price: Typed, quantity: Typed | None, found: Unit, money: Unit) -> Fault:
    message = f"this charge comes to {found or 'a plain number'}, not to money"
    lacking = units.multiply(money, found, -1)[0]
    if price.type.percent and not quantity:
        help = f'say what it is a percentage of, as in "{price.span.text} of subtotal"'
    elif not found.has_money:
        help = (
            "multiply by a price"
            if found
            else f'write money with its sign, like "{money.show(Fraction(5), 2)}"'
        )
    elif quantity:
        message = f"a price in {price.unit} times {quantity.unit or 'a plain number'} is not money"
        help = (
            f"use a price per {quantity.unit.name(plural=False)}, or state the factor in {lacking}"
        )
        if not quantity.unit or price.unit.is_money:
            help = 'say what the price is for, as in "$0.50 per therm of usage"'
    else:
        help = f'say which {lacking} it is charged on, as in "{price.span.text} of usage"'
    other = (quantity.span, f"this is {quantity.type}") if quantity else None
    return Fault("unit-mismatch", message, price.span, f"this is {price.type}", help, other)
