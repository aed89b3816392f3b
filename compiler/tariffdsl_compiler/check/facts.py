"""What a formula can know about the bill or the day it is worked out for."""

from tariffdsl_compiler import units
from tariffdsl_compiler.check.scope import Checking
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Context, Expr, op
from tariffdsl_compiler.ir.types import DATE, NUMBER, YES_NO, Type, quantity

DAYS = nodes.named(
    "days", op("elapsed", quantity(units.DAYS), nodes.START, nodes.END, detail=1), None
)
# One month, unless a proration rule says otherwise.
MONTHS = Context(quantity(units.MONTHS), "months")
PRORATING = Context(YES_NO, "prorating")
CALCULATION_DATE = Context(DATE, "date")
BILLING_MONTH = nodes.named(
    "billing_month", op("month_of", NUMBER, nodes.LAST_DAY_OF_SERVICE), None
)


def money(checking: Checking) -> Type:
    return quantity(checking.units.currency.unit)


def of_bills(checking: Checking) -> dict[str, Expr]:
    return {
        "start": nodes.START,
        "end": nodes.END,
        "days": DAYS,
        "months": MONTHS,
        "billing_month": BILLING_MONTH,
        "schedule": Context(checking.schedules, "schedule"),
        "subtotal": Context(money(checking), "subtotal"),
        "total": Context(money(checking), "total"),
    }


def needs_a_bill(expr: Expr) -> bool:
    """Whether this one of a formula's `uses` exists only on a bill."""
    if isinstance(expr, Context):
        return expr.name != CALCULATION_DATE.name
    return isinstance(expr, nodes.Lines) or expr in (nodes.START, nodes.END)
