"""A time payment agreement: which of its monthly instalments each bill asks for."""

from datetime import date

from tariffdsl.accounts.statement.ledger import Debt, Ledger
from tariffdsl.accounts.statement.months import nearest_months


class Agreement:
    """The debt itself is the ledger's `deferred`. Days are ordinals."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.instalment, self.made = 0, 0
        # The months not yet asked for.
        self._months = 0
        # The first bill that asked for an instalment, and the months asked for since that bill.
        self._first: int | None = None
        self._since_first = 0
        # The latest bill that asked for one, under this agreement or one that it replaced.
        self._latest: int | None = None
        # The debt as it stood at the agreement, or after the latest bill.
        self._left = 0

    def make(self, day: int, instalment: int, months: int) -> None:
        self.made, self.instalment, self._months = day, instalment, months
        self._first, self._left = None, self._ledger.deferred.open

    @property
    def in_force(self) -> bool:
        return bool(self._ledger.deferred.open or self._ledger.totals["instalments"])

    @property
    def months_not_asked(self) -> int:
        return max(self._months, 1) if self._ledger.deferred.open else 0

    def months_left(self, day: int) -> int:
        """Less the months that have passed without a bill."""
        if not self._ledger.deferred.open:
            return 0
        return max(self._months - max(self._months_owing(day) - 1, 0), 1)

    def _months_owing(self, day: int) -> int:
        if self._first is not None:
            return nearest_months(self._first, day) - self._since_first
        if self._latest is not None and not nearest_months(self._latest, day):
            return 0
        return max(nearest_months(self.made, day), 1)

    def ask(self, on: date) -> Debt | None:
        """What a bill asks for: an instalment for each month since the last was asked for."""
        ledger, day = self._ledger, on.toordinal()
        if not (left := ledger.deferred.open) or (count := self._months_owing(day)) < 1:
            return None
        if self._first is None:
            self._first, self._since_first = day, 0
        else:
            self._since_first += count
        asked = min(left, self.instalment * count) if count < self._months else left
        self._months, self._latest, self._left = self._months - count, day, left - asked
        debt = ledger.call(on, asked)
        ledger.mark(debt, "instalments")
        return debt

    def arrears(self, months: int) -> int:
        """What is unpaid of the next so many instalments, where no bill asks for them."""
        later = max(self._left - self.instalment * months, 0) if months < self._months else 0
        return max(self._ledger.deferred.open - later, 0) if months else 0
