"""The lines that are posted, and the statement's entries that are made of them."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from decimal import Decimal

from attrs import define

from tariffdsl.accounts.rules import Deferred, Explanation
from tariffdsl.accounts.statement.ledger import Credit, Debt
from tariffdsl.accounts.statement.result import Entry


@define
class Line:
    """Amounts are in the currency's minor unit."""

    date: date
    kind: str
    label: str
    amount: int
    balance: int
    item: Debt | Credit | None = None
    name: str | None = None
    due: int | None = None
    instalment: int | None = None
    payable: int | None = None
    explain: Callable[[], Explanation] | None = None

    def entry(self, money: Callable[[int], Decimal]) -> Entry:
        """As it stands now, with what has since been paid."""
        cleared: dict[str, int] = defaultdict(int)
        for debt, amount in self.item.cleared if isinstance(self.item, Credit) else ():
            cleared[debt.label] += amount
        return Entry(
            self.date,
            self.kind,
            self.label,
            money(self.amount),
            money(self.balance),
            self.name,
            None if self.due is None else date.fromordinal(self.due),
            None if self.instalment is None else money(self.instalment),
            money(self.item.open) if isinstance(self.item, Debt) else None,
            {label: money(amount) for label, amount in cleared.items()},
            Deferred(self.explain) if self.explain else None,
            None if self.payable is None else money(self.payable),
        )
