"""Debts, and the credits that clear them, oldest debt first."""

import heapq
from collections import defaultdict, deque
from fractions import Fraction
from itertools import count

from attrs import define, field

_ZERO = Fraction(0)
_LAST = float("inf")


@define(eq=False)
class Debt:
    """`open` is what is still unpaid. The least `age` is paid first."""

    label: str
    age: tuple[float, int]
    open: Fraction = _ZERO
    # The ledger's totals that it counts in, such as past_due.
    marks: set[str] = field(factory=set)
    queued: bool = False


@define(eq=False)
class Credit:
    unspent: Fraction
    cleared: list[tuple[Debt, Fraction]] = field(factory=list)


class Ledger:
    def __init__(self) -> None:
        self.balance = _ZERO
        self.totals: dict[str, Fraction] = defaultdict(Fraction)
        # What a payment agreement has not yet asked for. Only a payment in excess reaches it.
        self.deferred = Debt("the agreement", (_LAST, 0))
        self._numbers = count(1)
        self._deferred_since = 0
        self._debts: list[tuple[tuple[float, int], Debt]] = []
        self._credits: deque[Credit] = deque()
        self._coming: list[tuple[int, int, Debt, str]] = []

    def owe(self, label: str, amount: Fraction) -> Debt:
        debt = Debt(label, (next(self._numbers), 0))
        self.balance += amount
        self._change(debt, amount)
        self._allocate()
        return debt

    def pay(self, amount: Fraction) -> Credit:
        credit = Credit(amount)
        self.balance -= amount
        self._credits.append(credit)
        self._allocate()
        return credit

    def reverse(self, credit: Credit) -> None:
        """Undo a payment, so that what it cleared is open again, and as old as it was."""
        self.balance += credit.unspent
        for debt, amount in credit.cleared:
            self.balance += amount
            self._change(debt, amount)
        credit.unspent, credit.cleared = _ZERO, []
        self._allocate()

    def mark(self, debt: Debt, total: str, day: int) -> None:
        """From `day`, count the debt in one of the `totals`."""
        heapq.heappush(self._coming, (day, next(self._numbers), debt, total))

    def advance(self, day: int) -> None:
        while self._coming and self._coming[0][0] <= day:
            *_, debt, total = heapq.heappop(self._coming)
            debt.marks.add(total)
            self.totals[total] += debt.open

    def defer(self, amount: Fraction, first: str) -> Fraction:
        """Move up to `amount` to `deferred`: the debts marked `first`, and then the newest."""
        self._deferred_since = (
            next(self._numbers) if not self.deferred.open else self._deferred_since
        )
        debts = (debt for _, debt in self._debts if debt is not self.deferred)
        left = amount
        for debt in sorted(debts, key=lambda each: (first in each.marks, each.age), reverse=True):
            taken = min(left, debt.open)
            self._change(debt, -taken)
            left -= taken
        self._change(self.deferred, amount - left)
        self._allocate()
        return amount - left

    def call(self, label: str, amount: Fraction) -> Debt:
        """Ask for part of `deferred`, which is older than any debt since the agreement."""
        debt = Debt(label, (self._deferred_since, next(self._numbers)))
        self._change(self.deferred, -amount)
        self._change(debt, amount)
        return debt

    def _change(self, debt: Debt, amount: Fraction) -> None:
        debt.open += amount
        for total in debt.marks:
            self.totals[total] += amount
        if debt.open and not debt.queued:
            debt.queued = True
            heapq.heappush(self._debts, (debt.age, debt))

    def _allocate(self) -> None:
        while self._debts:
            debt = self._debts[0][1]
            if not debt.open:
                heapq.heappop(self._debts)
                debt.queued = False
            elif not self._credits:
                return
            elif not (credit := self._credits[0]).unspent:
                self._credits.popleft()
            else:
                amount = min(debt.open, credit.unspent)
                self._change(debt, -amount)
                credit.unspent -= amount
                credit.cleared.append((debt, amount))
