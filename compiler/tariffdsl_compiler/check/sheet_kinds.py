"""The kinds of sheet."""

from tariffdsl_compiler.check import facts
from tariffdsl_compiler.check.accounts import ACCOUNT
from tariffdsl_compiler.check.calculations import CALCULATION
from tariffdsl_compiler.check.corrections import CORRECTIONS
from tariffdsl_compiler.check.plans import PLAN
from tariffdsl_compiler.check.revisions import SheetKind
from tariffdsl_compiler.check.settings import SETTINGS

_TERMS = ("proration", "due", "lines", "total")
_BILLING = ("revision", "updated", "charge", "fee", "tax", "carry", "show")

KINDS = {
    "book": SheetKind((*SETTINGS, *_TERMS), facts.of_bills, has_history=True),
    "schedule": SheetKind(
        (*_BILLING, *_TERMS, "minimum", "subject to"), facts.of_bills, has_history=True
    ),
    "rider": SheetKind(
        (*_BILLING, "proration", "lines", "applies to"), facts.of_bills, has_history=True
    ),
    "calculation": CALCULATION,
    "corrections": CORRECTIONS,
    "plan": PLAN,
    "account": ACCOUNT,
}


def homes(statement: str) -> list[str]:
    if statement == "spread":
        return ['line like "on transfer:" in an account']
    return [name for name, kind in KINDS.items() if statement in kind.statements]
