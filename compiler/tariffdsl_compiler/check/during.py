"""The part of a metered input, or of a bill's days, that falls in periods and seasons."""

from collections.abc import Sequence

from attrs import evolve

from tariffdsl_compiler import units
from tariffdsl_compiler.check import facts
from tariffdsl_compiler.check.scope import Scope, Symbol
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.day_counts import DaysDuring, days_during
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.periods import Period, intersection
from tariffdsl_compiler.ir.types import quantity
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing


def _known(scope: Scope) -> dict[str, tuple[Period, Symbol]]:
    return {key: found for each in list(scope.chain())[::-1] for key, found in each.periods.items()}


def periods_in_set(scope: Scope, name: str) -> list[Period]:
    """In the order written; none if no set is called so. The set with no name is `period`."""
    for each in scope.chain():
        found = [
            (period, symbol)
            for period, symbol in each.periods.values()
            if isinstance(written := symbol.statement, ast.Definition)
            and written.kind == "periods"
            and (written.name.text if written.name else "period") == name
        ]
        if found:
            return [period for period, symbol in found if symbol.statement is found[0][1].statement]
    return []


def period_named(scope: Scope, names: Sequence[ast.Word]) -> Period:
    """The time that is in all of these periods and seasons."""
    known = _known(scope)
    found: list[Period] = []
    for name in names:
        if name.text.lower() not in known:
            help = scope.reporter.suggest(name.text, known, 'declare it under "periods:"')
            message = f'no period or season is called "{name.text}"'
            raise Fault("unknown-name", message, name.span, help=help)
        period, symbol = known[name.text.lower()]
        scope.checking.mark_used(symbol, name.span)
        scope.checking.references.append((name.span, symbol))
        if other := next((each for each in found if each.in_set == period.in_set), None):
            message = f"{other.name} and {period.name} are of one set, so they can't be combined"
            help = 'each "during" narrows the time; for the total of two periods, add their parts'
            raise Fault("bad-value", message, name.span, help=help)
        found.append(period)
    return intersection(found)


def series_read_by(scope: Scope, period: Period) -> frozenset[Expr]:
    symbols = filter(None, map(scope.find, period.series_names))
    return frozenset(scope.checking.value_of(each, each.span) for each in symbols)


def periods_of(name: ast.Name) -> tuple[ast.Word, ...]:
    return (name.period, *name.other_periods) if name.period else ()


def part_during(scope: Scope, whole: Expr, periods: Sequence[ast.Word], span: Span) -> Expr:
    """`usage during on_peak` is an input of its own, `usage_on_peak`, that a meter can supply."""
    if whole is facts.DAYS:
        return _days_during(scope, periods, span)
    if not isinstance(whole, nodes.Input) or not whole.measure:
        name = span.text.split()[0]
        raise Fault(
            "type-mismatch",
            f'"{name.lower()}" is not read from a meter, so it has no part during a period',
            evolve(span, end=span.start + len(name)),
            help=(
                'declare the input "metered as usage", "metered as exports" or "metered as demand"'
            ),
        )
    period = period_named(scope, periods)
    words = "_".join(each.text.lower() for each in periods)
    implied = f"{whole.name}_{words}"
    if (clash := scope.find(implied)) and clash.kind == "input":
        message = f'"{span.text}" is the input "{implied}", which is declared too'
        raise Fault("duplicate-name", message, span, help="remove the declared input")
    if whole.measure.period:
        period = intersection([whole.measure.period, period])
    if implied not in scope.implied:
        scope.implied[implied] = evolve(
            whole,
            name=implied,
            label=f"{whole.label or whole.name.capitalize()}, {words.replace('_', ' ')}",
            default=None,
            below=series_read_by(scope, period),
            measure=evolve(whole.measure, period=period),
            span=span,
        )
    part = scope.implied[implied]
    earlier = part.measure.period if part.measure else None
    if earlier and earlier != period and (earlier.also or period.also):
        message = f'"{span.text}" is the input "{implied}", which has other hours elsewhere'
        raise Fault("duplicate-name", message, span, help="rename one of the periods")
    return part


def _days_during(scope: Scope, periods: Sequence[ast.Word], span: Span) -> DaysDuring:
    period = period_named(scope, periods)
    if period.series_names:
        raise Fault(
            "misplaced",
            f"these days depend on the series {listing(period.series_names)}",
            span,
            help='count them with the condition itself: "count(CONDITION over each day)"',
        )
    return days_during(period, quantity(units.DAYS), span)
