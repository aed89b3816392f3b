"""Statistics over earlier bills.

The earlier bills arrive as hidden inputs (their sum, their count...), so an evaluator keeps no
state. `last` adds this bill's own value in the formula.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Literal

from attrs import evolve

from tariffdsl_compiler import limits
from tariffdsl_compiler.calendar import DayRanges, day_ranges
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.calendars import days_named
from tariffdsl_compiler.check.during import periods_of
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr, Lookback, op
from tariffdsl_compiler.ir.types import NUMBER, YES_NO
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing

LowerOperand = Callable[[Scope, ast.Formula], rules.Typed]
STATISTICS = ("sum", "average", "max", "min", "count")


def aggregate(scope: Scope, written: ast.Aggregate, operand: LowerOperand) -> Expr:
    function = written.function.text
    if function not in STATISTICS:
        help = scope.reporter.suggest(function, STATISTICS, f"use {listing(STATISTICS, 'or')}")
        message = f'"{function}" can\'t be taken over bills'
        raise Fault("unknown-name", message, written.function.span, help=help)
    if not scope.has_history:
        message = f"this {scope.kind} has no earlier bills to look back on"
        raise Fault("misplaced", message, written.span, help="take the figure as an input")
    series, current = _series(scope, written, operand)
    within = _within(scope, written)
    if written.year:
        back = int(written.year == "previous")
        lookback = Lookback("count", series, 12 * (back + 1), within=within, years_back=back)
    else:
        reach = _reach(written) - written.includes_this_bill
        lookback = Lookback("count", series, reach, written.counts_months, within)
    if function == "sum" and written.counts_months and not within and _is_plans_bill(scope, series):
        lookback = evolve(lookback, by_month="last" if written.includes_this_bill else "previous")

    # A meter must measure these for later bills, even if nothing else reads them.
    metered = frozenset(
        each
        for each in current.uses
        if isinstance(each, nodes.Input) and (each.measure or each.is_series)
    )

    def earlier(statistic: Literal["sum", "max", "min", "count"]) -> Expr:
        return _hidden_input(scope, evolve(lookback, function=statistic), written, metered)

    counted: Expr = nodes.FALSE
    if written.includes_this_bill:
        last_day = nodes.LAST_DAY_OF_SERVICE
        counted = op("in_season", YES_NO, last_day, detail=within) if within else nodes.TRUE
    else:
        current = nodes.const(0, series.type)  # so that a line may look back on its own total
    type = series.type
    count = op("add", NUMBER, earlier("count"), nodes.choose(counted, nodes.ONE, nodes.ZERO))
    if function == "count":
        return count
    if function in ("max", "min"):
        before = earlier("max" if function == "max" else "min")
        any_before = op("lt", YES_NO, nodes.ZERO, earlier("count"))
        both = nodes.choose(any_before, op(function, type, before, current), current)
        value = nodes.choose(counted, both, before)
    else:
        value = op("add", type, earlier("sum"), nodes.choose(counted, current, nodes.ZERO))
        if function == "sum":
            return nodes.named(written.span.text, value, written.span)
        value = op("div", type, value, count)
    message = f'there are no bills for {written.span.text}; give a history, or add "otherwise"'
    none = nodes.Refusal(message, written.span, absent=True)
    value = nodes.choose(op("lt", YES_NO, nodes.ZERO, count), value, nodes.Refuse(type, none))
    return nodes.named(written.span.text, value, written.span)


def _is_plans_bill(scope: Scope, series: nodes.Series) -> bool:
    is_amount = series.name in ("billed", "repriced") and not scope.find(series.name)
    return is_amount and scope.kind == "plan"


def _series(
    scope: Scope, written: ast.Aggregate, operand: LowerOperand
) -> tuple[nodes.Series, Expr]:
    """The series looked back on, and this bill's own value of it."""
    name = written.value
    if not isinstance(name, ast.Name):
        help = 'give the formula a name with "let", and use the name here'
        raise Fault("syntax", "only a name can be looked back on", name.span, help=help)
    symbol = scope.find(name.name.text)
    if symbol and symbol.declared_type and not written.includes_this_bill and not name.period:
        scope.checking.mark_used(symbol, name.span)
        current: Expr = nodes.const(0, symbol.declared_type)
    elif symbol and symbol in scope.checking.working and not written.includes_this_bill:
        message = f'"{symbol.name}" looks back on itself, so its unit must be stated'
        raise Fault(
            "cycle", message, name.span, help=f'write it like "let {symbol.name} in kW = ..."'
        )
    else:
        current = rules.number(operand(scope, name), "what is looked back on").expr
    text = "_".join(each.text for each in (name.name, *periods_of(name)))
    if symbol is None or name.period:
        scope.recorded[text] = current
    own = scope.kind == "rider" and (name.period or name.name.text in scope.symbols)
    return nodes.Series(text, scope.key if own else None, current.type), current


def _reach(written: ast.Aggregate) -> int:
    assert written.count
    count = written.count.value
    assert isinstance(count, Fraction)
    if count.denominator != 1 or not 1 <= count <= limits.LOOKBACK_BILLS:
        help = f"use a whole number from 1 to {limits.LOOKBACK_BILLS:,}"
        raise Fault("bad-value", "can't look back this far", written.count.span, help=help)
    return int(count)


def _within(scope: Scope, written: ast.Aggregate) -> DayRanges | None:
    days = {day for word in written.within for day in days_named(scope, word)}
    return day_ranges(days) or None


def _hidden_input(
    scope: Scope, lookback: Lookback, written: ast.Aggregate, metered: frozenset[Expr]
) -> nodes.Input:
    if lookback not in scope.implied:
        counts = lookback.function == "count"
        span = f"{lookback.reach} {'months' if lookback.in_months else 'bills'}"
        if written.year:
            span = f"{written.year} calendar year"
        within = "".join(f" in {first}-{last}" for first, last in lookback.within or ())
        within += f", the {lookback.by_month}" if lookback.by_month else ""
        scope.implied[lookback] = nodes.Input(
            NUMBER if counts else lookback.series.type,
            f"{lookback.function} of {lookback.series.key} over {span}{within}",
            "lookback",
            label=written.span.text,
            whole=counts,
            minimum=Fraction(0) if counts else None,
            lookback=lookback,
            below=metered if written.year else frozenset(),
            span=written.span,
        )
    return scope.implied[lookback]
