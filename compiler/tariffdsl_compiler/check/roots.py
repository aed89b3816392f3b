"""Square roots, which are exact because each is rounded."""

from collections.abc import Sequence
from fractions import Fraction

from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr, const, op
from tariffdsl_compiler.ir.types import NUMBER, YES_NO, Type, quantity
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.units import Unit
from tariffdsl_compiler.wording import counted


def call_in(formula: ast.Formula) -> ast.Call | None:
    """The `sqrt(...)` that is all of `formula`, if it is one."""
    while isinstance(formula, ast.Brackets):
        formula = formula.inner
    return formula if isinstance(formula, ast.Call) and formula.function.text == "sqrt" else None


def unrounded(call: ast.Call) -> Fault:
    message = "a square root's digits may never end, so it must say how it is rounded"
    help = f'write "({call.span.text} rounded to nearest 0.01)", with the step that the tariff uses'
    return Fault("incomplete", message, call.span, help=help)


def square_of(call: ast.Call, values: Sequence[Typed]) -> Typed:
    if len(values) != 1:
        message = f"sqrt can't take {counted(len(values), 'value')}"
        raise Fault("type-mismatch", message, call.span, help="it reads like sqrt(a * a + b * b)")
    return rules.number(values[0], "what sqrt takes")


def type_of(square: Typed) -> Type:
    """The root of kW times kW is in kW."""
    if any(power % 2 for _, power in square.unit.powers):
        help = f'divide it by "{square.unit.show(Fraction(1))}" to get a plain number'
        message = f"{square.unit} is not the square of a unit"
        raise Fault("unit-mismatch", message, square.span, f"this is {square.type}", help)
    return quantity(Unit(tuple((unit, power // 2) for unit, power in square.unit.powers)))


def rounded_root(square: Typed, increment: Fraction, mode: str) -> Expr:
    """Counts the whole half steps in the root, which is all that rounding needs to know."""
    message = f"{square.span.text} is negative, so it has no square root"
    has_root = op("le", YES_NO, nodes.ZERO, square.expr)
    if has_root.constant is False:
        raise Fault("bad-value", message, square.span, help="check its sign")
    scaled = nodes.scaled(square.expr, 4 / increment**2, NUMBER)
    halves = op("isqrt", NUMBER, scaled)
    if mode in ("up", "half-even"):  # these ask whether anything is left over
        is_short = op("lt", YES_NO, op("mul", NUMBER, halves, halves), scaled)
        halves = op(
            "add", NUMBER, halves, nodes.choose(is_short, const(Fraction(1, 2)), nodes.ZERO)
        )
    steps = op("round", NUMBER, nodes.scaled(halves, Fraction(1, 2), NUMBER), detail=mode)
    root = nodes.scaled(steps, increment, type_of(square))
    return nodes.required(has_root, root, message, square.span)
