"""The kinds of sheet."""

from tariffdsl_compiler.check import facts
from tariffdsl_compiler.check.accounts import ACCOUNT
from tariffdsl_compiler.check.calculations import CALCULATION
from tariffdsl_compiler.check.corrections import CORRECTIONS
from tariffdsl_compiler.check.plans import PLAN
from tariffdsl_compiler.check.revisions import SheetRules

_OF_BILLS = SheetRules(facts.of_bills, has_history=True)

KINDS: dict[str, SheetRules] = {
    "book": _OF_BILLS,
    "schedule": _OF_BILLS,
    "rider": _OF_BILLS,
    "calculation": CALCULATION,
    "corrections": CORRECTIONS,
    "plan": PLAN,
    "account": ACCOUNT,
    "sheet": SheetRules(lambda checking: {}),
}
