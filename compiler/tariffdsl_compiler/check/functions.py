"""The functions that a formula may call."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from tariffdsl_compiler.check import arguments, roots
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr, const, op
from tariffdsl_compiler.ir.types import DATE, NUMBER, YES_NO, Value
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import counted, listing

_MOST_DIALS = 12


def _extreme(name: str) -> Callable[[list[Typed]], Expr]:
    def lower(values: list[Typed]) -> Expr:
        if values[0].type.kind != "date":
            rules.number(values[0], f"what {name} compares")
        type, exprs = rules.unify(values, "compare")
        return op(name, type, *exprs)

    return lower


def _sum(values: list[Typed]) -> Expr:
    rules.number(values[0], "what is summed")
    return rules.total(values, "+" * len(values))


def _average(values: list[Typed]) -> Expr:
    return nodes.scaled(_sum(values), Fraction(1, len(values)), values[0].type)


def _abs(values: list[Typed]) -> Expr:
    return op("abs", values[0].type, rules.number(values[0], "what abs takes").expr)


def _date_part(name: str) -> Callable[[list[Typed]], Expr]:
    return lambda values: op(name, NUMBER, rules.conform(values[0], DATE, f"{name} takes a date"))


def _advance(values: list[Typed]) -> Expr:
    """How far a meter has turned between two reads, past zero only if its dials are given."""
    previous, present = values[:2]
    rules.number(previous, "a meter read")
    type, (before, now) = rules.unify(values[:2], "subtract")
    forward = op("le", YES_NO, before, now)
    difference = nodes.minus(now, before)
    backwards = f"{present.span.text} is below {previous.span.text}"
    if len(values) == 2:
        return nodes.required(forward, difference, backwards, present.span)
    dials = values[2]
    count = rules.whole(Typed(rules.conform(dials, NUMBER, "dials are counted"), dials.span))
    rows: dict[Value, int] = {Fraction(n + 1): n for n in range(_MOST_DIALS)}
    too_many = nodes.Refusal(f"{dials.span.text} must be from 1 to {_MOST_DIALS}", dials.span)
    sizes = tuple(const(10 ** (n + 1), type) for n in range(_MOST_DIALS))
    capacity = nodes.case(count, rows, sizes, nodes.Refuse(type, too_many))
    turned = nodes.choose(forward, difference, op("add", type, difference, capacity))
    fits = op("lt", YES_NO, op("max", type, before, now), capacity)
    too_long = f"a read has more digits than {dials.span.text} allows"
    hint = f"{backwards}; if the meter rolled over, give {dials.span.text}"
    return nodes.choose(
        op("known", YES_NO, dials.expr),
        nodes.required(fits, turned, too_long, dials.span),
        nodes.required(forward, difference, hint, present.span),
    )


# The fewest and most arguments, an example, and the lowering.
FUNCTIONS: dict[str, tuple[int, int | None, str, Callable[[list[Typed]], Expr]]] = {
    "min": (2, None, "min(usage, 500 therms)", _extreme("min")),
    "max": (2, None, "max(shortfall, 0 therms)", _extreme("max")),
    "sum": (2, None, "sum(usage over last 12 bills)", _sum),
    "average": (2, None, "average(usage over last 12 bills)", _average),
    "abs": (1, 1, "abs(meter_error)", _abs),
    "month_of": (1, 1, "month_of(start)", _date_part("month_of")),
    "year_of": (1, 1, "year_of(start)", _date_part("year_of")),
    "advance": (2, 3, "advance(previous_read, present_read, dials)", _advance),
}


def call(
    scope: Scope, written: ast.Call, operands: Callable[[Scope, Sequence[ast.Formula]], list[Typed]]
) -> Expr:
    name, span = written.function.text, written.function.span
    if name == "price":
        if scope.schedule is not None and len(written.arguments) == 1:
            return scope.schedule.price(written)
        if scope.kind != "calculation" or scope.checking.price is None:
            message = "price() can be used only in a calculation that no bill depends on"
            help = (
                "a rider reads its own schedule's price as price(energy); or name the price with"
                ' "let" in the book'
            )
            raise Fault("misplaced", message, span, help=help)
        return scope.checking.price(written)
    if name == "sqrt":
        raise roots.unrounded(written)
    if name not in FUNCTIONS:
        if (symbol := scope.find(name)) and symbol.kind in ("calculation", "broken"):
            return arguments.call(scope, symbol, written, operands)
        known = [*FUNCTIONS, "sqrt", "price"]
        help = scope.reporter.suggest(name, known, f"the functions are {listing(known)}")
        raise Fault("unknown-name", f'there is no function called "{name}"', span, help=help)
    fewest, most, example, lower = FUNCTIONS[name]
    count = len(written.arguments)
    if count < fewest or (most and count > most):
        message = f"{name} can't take {counted(count, 'value')}"
        help = f"it reads like {example}, with a space after each comma"
        raise Fault("type-mismatch", message, written.span, help=help)
    return lower(operands(scope, written.arguments))
