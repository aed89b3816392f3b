"""Statistics over the intervals, hours or days of one bill.

The formula is lowered as any other, and then held by an input that only a meter can give.
"""

from fractions import Fraction

from attrs import evolve

from tariffdsl_compiler.check import during, items
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.lookbacks import LowerOperand
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import DAY_MINUTES, Expr, Input, Measure, Statistic
from tariffdsl_compiler.ir.parts import STATISTIC_PREFIX
from tariffdsl_compiler.ir.statistics import fingerprint
from tariffdsl_compiler.ir.types import NUMBER, YES_NO
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast

_FUNCTIONS = ("sum", "max", "min", "average", "count")
_MINUTES = {"interval": None, "minute": 1, "hour": 60, "day": DAY_MINUTES}


def statistic(scope: Scope, written: ast.OverEach, operand: LowerOperand) -> Expr:
    if items.is_key(scope, written.each):
        return items.statistic(scope, written, operand)
    function = written.function.text
    if function not in _FUNCTIONS:
        help = "use sum, max, min, average or count"
        message = f'"{function}" can\'t be taken over intervals'
        raise Fault("unknown-name", message, written.function.span, help=help)
    minutes, highest = _minutes(written.each), _highest(written)
    value = operand(scope, written.value)
    formula: Expr
    if function == "count":
        test = rules.conform(value, YES_NO, "what is counted must be a yes or no")
        function, formula = "sum", nodes.op("if", NUMBER, test, nodes.ONE, nodes.ZERO)
    else:
        formula = rules.number(value, f"what {function} is taken of").expr
    period = during.period_named(scope, [written.period]) if written.period else None
    found = Statistic(function, formula, minutes, highest, period, _name_of(scope, written))
    measured = _measured(scope, found, " ".join(written.span.text.split()), written.span)
    if not found.name:
        return measured
    # Under this name, it can be given where there is no meter.
    return Input(
        measured.type,
        found.name,
        default=measured,
        minimum=measured.minimum,
        below=measured.uses,
        depth=1,
        span=written.span,
    )


def summed_daily(scope: Scope, expr: Expr, span: Span) -> Expr:
    """A block's quantity, where the blocks begin again each day."""
    if not any(each.measure for each in nodes.inputs_in(expr)):
        message = "these blocks reset each day, but what they divide is not read from a meter"
        raise Fault("misplaced", message, span, help='declare the input "metered as usage"')
    return _measured(
        scope, Statistic("sum", expr, DAY_MINUTES), "the sum of each day's block", span
    )


def summed_by_interval(scope: Scope, amount: Expr, quantity: Expr, span: Span) -> Expr:
    """A charge's amount, where its price changes by the interval."""
    # A price is needed only in the hours that it is charged for.
    period = quantity.measure.period if isinstance(quantity, Input) and quantity.measure else None
    found = Statistic("sum", amount, None, period=period)
    return _measured(scope, found, "the sum of each interval at its own price", span)


def _measured(scope: Scope, found: Statistic, label: str, span: Span) -> Input:
    formula = found.formula
    for each in nodes.walk([formula]):
        if name := _of_whole_bill(each):
            message = f'"{name}" belongs to a whole bill, so one interval or day can\'t use it'
            help = 'take it outside, as in "rate * sum(usage over each day)"'
            raise Fault("misplaced", message, span, help=help)
    key = fingerprint(
        formula, found.function, found.minutes, found.highest, found.period, found.name
    )
    given = {e for e in formula.uses if isinstance(e, Input) and e.is_settable and not e.measure}
    series = during.series_read_by(scope, found.period) if found.period else frozenset()
    is_never_negative = isinstance(formula, Input) and formula.minimum == 0
    return Input(
        formula.type,
        f"{STATISTIC_PREFIX}{key}",
        label=label,
        minimum=Fraction(0) if is_never_negative else None,
        measure=Measure("statistic", statistic=evolve(found, key=key)),
        below=series | given,
        span=span,
    )


def _of_whole_bill(expr: Expr) -> str | None:
    if isinstance(expr, nodes.Lines | nodes.Context):
        return None if expr.name in ("schedule", "date") else expr.name
    if isinstance(expr, Input) and expr.statistic:
        return expr.shown_name
    if isinstance(expr, Input) and expr.role in ("lookback", "carried"):
        return expr.label or expr.name
    return None


def _name_of(scope: Scope, written: ast.OverEach) -> str:
    """The name of the `let` that is this statistic, rounded or not, and nothing more."""
    symbol = scope.checking.working[-1] if scope.checking.working else None
    if not (symbol and symbol.kind == "let" and isinstance(symbol.statement, ast.Definition)):
        return ""
    formula = symbol.statement.formula
    while isinstance(formula, ast.Rounded | ast.Brackets):
        formula = formula.value if isinstance(formula, ast.Rounded) else formula.inner
    return symbol.name if formula is written else ""


def _minutes(each: ast.Word | ast.Literal) -> int | None:
    word = each if isinstance(each, ast.Word) else each.unit
    name = word.text.lower().removesuffix("s") if word else ""
    help = 'write "interval", "hour", "day", or a length such as "30 minutes"'
    if name not in _MINUTES:
        message = f'"{each.span.text}" is neither a length of time nor a list of items'
        raise Fault("unknown-name", message, each.span, help=help)
    length = _MINUTES[name]
    if isinstance(each, ast.Word):
        return length
    minutes = each.value * length if length and isinstance(each.value, Fraction) else Fraction(0)
    if minutes <= 0 or minutes.denominator != 1 or DAY_MINUTES % minutes:
        message = f"a day can't be divided evenly into lengths of {each.span.text}"
        raise Fault("bad-value", message, each.span, help=help)
    return int(minutes)


def _highest(written: ast.OverEach) -> int | None:
    if written.highest is None:
        return None
    count = written.highest.value
    if not isinstance(count, Fraction) or count.denominator != 1 or count < 1:
        help = 'write it like "over highest 3 days"'
        raise Fault(
            "bad-value", "this must be a whole number from 1", written.highest.span, help=help
        )
    if written.function.text == "count":
        help = 'write "count(CONDITION over each day)"'
        raise Fault("misplaced", "a yes or no has no highest", written.span, help=help)
    return int(count)
