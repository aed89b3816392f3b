"""Where an account stands, and the facts that this gives its book's formulas."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction

from tariffdsl.accounts.minor_units import MinorUnit
from tariffdsl.accounts.statement.agreement import Agreement
from tariffdsl.accounts.statement.ledger import Debt, Ledger
from tariffdsl.accounts.statement.months import months_between

# Gives a fact on a day, for a kind of event. None is a fact that is not known.
_Fact = Callable[["Standing", int, str], int | Fraction | None]


def exactly(facts: Mapping[str, object], unit: MinorUnit) -> dict[str, object]:
    """The facts as an evaluator takes them."""
    return {
        key: unit.major(value) if key in AMOUNTS and isinstance(value, int) else value
        for key, value in facts.items()
    }


class Standing:
    """Amounts are in the currency's minor unit, and days are ordinals."""

    def __init__(self) -> None:
        self.ledger = Ledger()
        self.agreement = Agreement(self.ledger)
        # All that was billed less all that was payable. No payment reaches it.
        self.plan_balance = 0
        self.on_plan = False
        # The amount of the event in hand, if it has one.
        self.amount: int | None = None
        self.last_bill: int | None = None
        self.knows_due_dates = True
        self.paid_on_time = False
        # For each kind of event, the most of each debt that one has found past due.
        self._found_past_due: dict[str, dict[Debt, int]] = defaultdict(dict)

    @property
    def balance(self) -> int:
        return self.ledger.balance + self.plan_balance

    def facts(self, keys: Iterable[str], day: int, kind: str) -> dict[str, object]:
        """Those that are known. Ask once for each event."""
        return {key: it for key in keys if (it := KNOWN[key](self, day, kind)) is not None}

    def by_due_date(self, total: str) -> int | None:
        return self.ledger.totals[total] if self.knows_due_dates else None

    def newly_past_due(self, day: int, kind: str) -> int | None:
        if not self.knows_due_dates:
            return None
        earlier, total = self._found_past_due[kind], 0
        for debt in self.ledger.open_debts():
            if "past_due" in debt.marks and (new := debt.open - earlier.get(debt, 0)) > 0:
                earlier[debt] = debt.open
                total += new
        return total

    def plan_is_current(self, day: int, kind: str) -> bool:
        behind = self.ledger.totals["past_due" if self.knows_due_dates else "billed"]
        return (self.on_plan or self.agreement.in_force) and not behind


def _total(name: str) -> _Fact:
    return lambda it, day, kind: it.ledger.totals[name]


AMOUNTS: dict[str, _Fact] = {
    "@amount": lambda it, day, kind: it.amount,
    "@balance": lambda it, day, kind: it.balance,
    "@unpaid": lambda it, day, kind: max(it.balance, 0),
    "@billed_unpaid": _total("billed"),
    "@overdue": _total("overdue"),
    "@transferred": _total("transferred"),
    "@adjustments_unpaid": _total("adjusted"),
    "@past_due": lambda it, day, kind: it.by_due_date("past_due"),
    "@instalments_past_due": lambda it, day, kind: it.by_due_date("instalments_past_due"),
    "@newly_past_due": Standing.newly_past_due,
    "@agreement_balance": lambda it, day, kind: it.ledger.deferred.open,
    "@plan_balance": lambda it, day, kind: it.plan_balance,
}
KNOWN: dict[str, _Fact] = {
    **AMOUNTS,
    "@agreement_months": lambda it, day, kind: it.agreement.months_not_asked,
    "@agreement_months_left": lambda it, day, kind: it.agreement.months_left(day),
    "@agreement_in_force": lambda it, day, kind: it.agreement.in_force,
    "@plan_is_current": Standing.plan_is_current,
    "@paid_on_time": lambda it, day, kind: it.paid_on_time if it.knows_due_dates else None,
    "@days_since_bill": lambda it, day, kind: day - (it.last_bill or day),
    "@months_since_bill": lambda it, day, kind: months_between(it.last_bill or day, day),
}
