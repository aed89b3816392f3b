"""What a formula can know about one interval, and the fault of using that for a whole bill."""

from collections.abc import Iterable

from tariffdsl_compiler.calendar import HOLIDAY
from tariffdsl_compiler.check import during
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.diagnostics import Reporter
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Book, Revision
from tariffdsl_compiler.ir.nodes import Expr, Input, Moment
from tariffdsl_compiler.ir.periods import WHOLE_YEAR, Hours, Period
from tariffdsl_compiler.ir.types import NUMBER, Type
from tariffdsl_compiler.source import Span

_DAY_TYPES = {"weekday": range(5), "weekend": (5, 6), "holiday": (HOLIDAY,)}


def moment_named(scope: Scope, name: str) -> Expr | None:
    """`hour`, `month`, `day_type`, or the period of a set that holds."""
    if name in ("hour", "month"):
        return Moment(NUMBER, name, "fact", whole=True)
    periods = during.periods_in_set(scope, name)
    if not periods and name == "day_type":
        periods = _day_types(scope)
    if not periods:
        return None
    series = frozenset[Expr]().union(*(during.series_read_by(scope, each) for each in periods))
    choice = Type("choice", choices=tuple(each.name for each in periods))
    return Moment(choice, name, "fact", periods=tuple(periods), below=series)


def _day_types(scope: Scope) -> list[Period]:
    holidays = scope.holidays_in_force()
    names = tuple(each for each in _DAY_TYPES if holidays or each != "holiday")
    return [
        Period(name, (Hours(WHOLE_YEAR, frozenset(_DAY_TYPES[name]), 0, 24 * 60),), holidays, names)
        for name in names
    ]


def varying(*formulas: Expr) -> list[str]:
    """The names in them that have a value for each interval, and none for a bill."""
    if not any(map(_varies, nodes.uses_of(*formulas))):
        return []
    return sorted({e.name for e in nodes.walk(formulas) if isinstance(e, Input) and _varies(e)})


def _varies(expr: Expr) -> bool:
    return isinstance(expr, Moment) or (isinstance(expr, Input) and expr.is_series)


def check_none_reach_a_bill(reporter: Reporter, book: Book) -> None:
    for revision in (book.common, *book.all_forms()):
        reported: set[str] = set()
        for span, formulas in _statements(book, revision):
            names = varying(*formulas)
            if names and (span is not revision.syntax.span or not reported.issuperset(names)):
                reported.update(names)
                help = (
                    'total it, as in "sum(PRICE * usage over each interval)", or charge it as '
                    '"PRICE of usage", with no blocks and nothing metered in the price'
                )
                if names[0] == "month":
                    help = f'the month of a bill is "billing_month"; or {help}'
                message = f'"{names[0]}" changes by the interval, so a bill has no one value of it'
                reporter.report("misplaced", message, span, help=help)


def _statements(book: Book, revision: Revision) -> Iterable[tuple[Span, list[Expr]]]:
    for charge in revision.charges:
        yield charge.span, charge.formulas()
    for figure in revision.figures:
        yield figure.span, [figure.value]
    for each in (*revision.requirements, *revision.conditions):
        yield each.span, [each.test]
    recorded = (value for name, value in revision.values.items() if name in book.series_names)
    yield revision.syntax.span, [*revision.formulas(), *recorded]
