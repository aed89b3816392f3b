"""A price times a quantity, for the period of one bill."""

from fractions import Fraction

from tariffdsl_compiler import units
from tariffdsl_compiler.check import facts, formulas, moments, over_each
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.annotations import Price
from tariffdsl_compiler.ir.book import LineRule
from tariffdsl_compiler.ir.nodes import DAY_MINUTES
from tariffdsl_compiler.ir.statistics import is_proportional
from tariffdsl_compiler.ir.types import YES_NO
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
        if quantity and length.expr is facts.DAYS:
            _refuse_days_twice(price, quantity)
        quantity = Typed(rules.product(quantity, length), quantity.span) if quantity else length
        amount = rules.product(price, quantity)
    if not amount.type.unit.is_money:
        raise _not_money(price, quantity, amount.type.unit, money.unit)
    amount = rules.conform(Typed(amount, span), money, "a charge must be money")
    if quantity is None:
        return LineRule(label, amount, span)
    if moments.varying(price.expr) and (summed := _by_interval(scope, price, quantity, span)):
        return LineRule(label, summed, span, quantity.expr, is_summed=True)
    return LineRule(label, amount, span, quantity.expr, price.expr)


def _by_interval(scope: Scope, price: Typed, quantity: Typed, span: Span) -> nodes.Expr | None:
    """Each interval at its own price. None where that might not be what is meant."""
    share = whole = quantity.expr
    if isinstance(share, nodes.Op) and share.op == "split":
        whole = share.args[0]
    if not is_proportional(whole) or any(each.measure for each in nodes.inputs_in(price.expr)):
        return None
    product = Typed(rules.product(price, Typed(whole, quantity.span)), span)
    each = rules.conform(product, facts.money(scope.checking), "a charge must be money")
    total = over_each.summed_by_interval(scope, each, whole, span)
    if share is whole:
        return nodes.op("after", total.type, whole, total)  # the line shows its quantity
    part = nodes.op("div", total.type, nodes.op("mul", total.type, total, share), whole)
    message = "this quantity comes to zero, so its charge can't be split in proportion to it"
    is_nothing = nodes.op("eq", YES_NO, total, nodes.ZERO)
    nothing = nodes.required(is_nothing, total, message, span)
    return nodes.choose(nodes.op("eq", YES_NO, whole, nodes.ZERO), nothing, part)


def _refuse_days_twice(price: Typed, quantity: Typed) -> None:
    for each in nodes.inputs_in(quantity.expr):
        if each.statistic and each.statistic.is_total and each.statistic.minutes == DAY_MINUTES:
            message = "this price is per day, but its quantity is a sum of the days already"
            other = quantity.span, "each day is counted here"
            raise Fault("unit-mismatch", message, price.span, help='remove "per day"', other=other)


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
