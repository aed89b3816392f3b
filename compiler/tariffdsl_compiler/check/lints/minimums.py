"""A minimum that the fixed charges always exceed."""

from fractions import Fraction

from tariffdsl_compiler.check import facts
from tariffdsl_compiler.check.scope import Checking
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Revision, Step
from tariffdsl_compiler.ir.operations import OPERATIONS
from tariffdsl_compiler.ir.types import Value


def _for_one_month(expr: nodes.Expr, known: dict[object, Value | None]) -> Value | None:
    """The value of `expr` in an ordinary month, if it needs no input and no unknown line."""
    if expr.constant is not None:
        return expr.constant
    if expr not in known:
        value = None
        if isinstance(expr, nodes.Lines):
            value = known.get(expr.name)
        elif isinstance(expr, nodes.Named):
            value = _for_one_month(expr.value, known)
        elif isinstance(expr, nodes.Input) and expr.default:
            value = _for_one_month(expr.default, known)
        elif isinstance(expr, nodes.Op) and expr.op in OPERATIONS:
            values = [_for_one_month(arg, known) for arg in expr.args]
            if expr.op == "if" and values[0] is not None:
                value = values[1 if values[0] else 2]
            elif None not in values:
                value = OPERATIONS[expr.op](expr.detail, *values)
        known[expr] = value
    return known[expr]


def low_minimum(checking: Checking, revision: Revision) -> None:
    minimum = next((charge for charge in revision.charges if charge.is_minimum), None)
    if minimum is None:
        return
    known: dict[object, Value | None] = {facts.MONTHS: Fraction(1), facts.PRORATING: False}
    fixed = {}
    for charge in revision.charges:
        if charge.step is Step.CHARGE and charge.condition.constant and len(charge.lines) == 1:
            if isinstance(amount := _for_one_month(charge.lines[0].amount, known), Fraction):
                fixed[charge] = known[charge.name] = amount
    floor, total = _for_one_month(minimum.lines[0].amount, known), sum(fixed.values(), Fraction(0))
    if fixed and isinstance(floor, Fraction) and floor < total:
        unit = checking.units.currency.unit
        checking.reporter.report(
            "minimum-below-fixed",
            f"the minimum, {unit.show(floor, 2)}, is below the fixed charges of"
            f" {unit.show(total, 2)}",
            minimum.span,
            help="every bill has the fixed charges, so one of these may be out of date",
            other=(next(iter(fixed)).span, "a fixed charge"),
        )
