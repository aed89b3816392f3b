"""Lowers `due` to the number of days from billing to the due date."""

from tariffdsl_compiler import units
from tariffdsl_compiler.check import formulas
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.facts import CALCULATION_DATE
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.types import DATE, YES_NO, quantity
from tariffdsl_compiler.syntax import ast

# A bill gives its own date. Any other sheet is worked out on the day of billing.
_BILLED_ON = nodes.Input(DATE, "billed_on", "fact", default=CALCULATION_DATE, whole=True)


def days_until_due(scope: Scope, clause: ast.Clause) -> Expr:
    assert clause.formula
    written = formulas.operand(scope, clause.formula)
    stated = rules.conform(written, quantity(units.DAYS), "a bill is due after a number of days")
    days = rules.whole(Typed(stated, written.span))
    if clause.name is None:
        return days
    step = -1 if "previous" in clause.name.text.lower() else 1
    holidays = scope.holidays_in_force()
    rule = step, tuple(tuple(each._replace(name="")) for each in holidays)
    due = nodes.op("business_day", DATE, nodes.op("add", DATE, _BILLED_ON, days), detail=rule)
    moved = nodes.op("add", days.type, due, nodes.op("mul", DATE, _BILLED_ON, nodes.const(-1)))
    # Moving back stops at the bill's own date. A count below zero is kept, to be refused.
    none = nodes.const(0, days.type)
    is_negative = nodes.op("lt", YES_NO, days, none)
    return nodes.choose(is_negative, days, nodes.op("max", days.type, moved, none))
