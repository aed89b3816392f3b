"""Debts, and the credits that clear them. Amounts are in the currency's minor unit."""

import heapq
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from itertools import count

from attrs import define, field

from tariffdsl_compiler.ir.accounts import INSTALMENT

_LAST = float("inf")

_Place = tuple[float, float, int]


@define(eq=False)
class Debt:
    """`open` is what is still unpaid. `keys` are its names in `payments clear`, nearest first."""

    title: str
    day: date | None
    keys: tuple[str, ...]
    age: tuple[float, int]
    open: int = 0
    # The ledger's totals that it counts in, such as past_due.
    marks: set[str] = field(factory=set)
    queued: bool = False
    # The day that a letter gave for paying it, before which it is never past due.
    promised: int = 0

    @property
    def label(self) -> str:
        return f"{self.title}, {self.day}" if self.day else self.title


@define(eq=False)
class Credit:
    unspent: int
    cleared: list[tuple[Debt, int]] = field(factory=list)


class Ledger:
    def __init__(self) -> None:
        self.balance = 0
        self.totals: dict[str, int] = defaultdict(int)
        # What a payment agreement has not yet asked for. Only a payment in excess reaches it.
        self.deferred = Debt("the agreement", None, (), (_LAST, 0))
        self._numbers = count(1)
        self._deferred_since = 0
        self._order: Sequence[str] = ()
        self._debts: list[tuple[_Place, Debt]] = []
        self._credits: deque[Credit] = deque()
        self._coming: list[tuple[int, int, Debt, str]] = []

    def clear_in(self, order: Sequence[str]) -> None:
        """Payments clear debts with these keys first, and the oldest first among equals."""
        self._order = order
        self._debts = sorted((self._place(debt), debt) for _, debt in self._debts)

    def owe(self, title: str, day: date, keys: tuple[str, ...], amount: int) -> Debt:
        debt = Debt(title, day, keys, (next(self._numbers), 0))
        self.balance += amount
        self._change(debt, amount)
        self._allocate()
        return debt

    def pay(self, amount: int) -> Credit:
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
        credit.unspent, credit.cleared = 0, []
        self._allocate()

    def open_debts(self) -> Iterator[Debt]:
        return (debt for _, debt in self._debts if debt.open and debt is not self.deferred)

    def mark(self, debt: Debt, total: str) -> None:
        """Count the debt in one of the `totals`."""
        debt.marks.add(total)
        self.totals[total] += debt.open

    def mark_from(self, debt: Debt, total: str, day: int) -> None:
        heapq.heappush(self._coming, (day, next(self._numbers), debt, total))

    def advance(self, day: int) -> None:
        while self._coming and self._coming[0][0] <= day:
            _, _, debt, total = heapq.heappop(self._coming)
            self.mark(debt, total)

    def defer(self, amount: int, preference: Callable[[Debt], bool]) -> None:
        """Move `amount` to `deferred`: the debts that are preferred, and then the newest."""
        if not self.deferred.open:
            self._deferred_since = next(self._numbers)
        left = amount
        for debt in sorted(
            self.open_debts(), key=lambda it: (preference(it), it.age), reverse=True
        ):
            taken = min(left, debt.open)
            self._change(debt, -taken)
            left -= taken
        self._change(self.deferred, amount - left)
        self._allocate()

    def call(self, day: date, amount: int) -> Debt:
        """Ask for part of `deferred`, which is older than any debt since the agreement."""
        debt = Debt("Instalment", day, (INSTALMENT,), (self._deferred_since, next(self._numbers)))
        self._change(self.deferred, -amount)
        self._change(debt, amount)
        return debt

    def _place(self, debt: Debt) -> _Place:
        if debt is self.deferred:
            return _LAST, *debt.age
        for key in debt.keys:
            if key in self._order:
                return self._order.index(key), *debt.age
        return len(self._order), *debt.age

    def _change(self, debt: Debt, amount: int) -> None:
        debt.open += amount
        for total in debt.marks:
            self.totals[total] += amount
        if debt.open and not debt.queued:
            debt.queued = True
            heapq.heappush(self._debts, (self._place(debt), debt))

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
