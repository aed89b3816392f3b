"""What a plan's formulas see of earlier bills. A sum over months goes by the months they cover."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from tariffdsl.accounts.history import HistoryRow
from tariffdsl.accounts.lookbacks import Statistics
from tariffdsl.accounts.plan.billing_months import Covered
from tariffdsl.accounts.rules import Notices
from tariffdsl_compiler.ir.nodes import Input, Lookback
from tariffdsl_compiler.wording import counted

# In minor units. An estimate or a share may fall between two of them.
Amount = int | Fraction
# A period of fewer days than this is plainly less than a month.
_SHORT_PERIOD = 20


class Lookbacks:
    """`estimate`, in minor units, stands for each month that has no bill."""

    def __init__(
        self,
        rows: Sequence[HistoryRow],
        covered: Sequence[Covered],
        estimated: Sequence[bool],
        minor_unit: Fraction,
        notices: Notices,
    ) -> None:
        self._rows, self._covered, self._estimated = rows, covered, estimated
        self._minor_unit, self._notices = minor_unit, notices
        self.estimate: Amount | None = None
        # The position of the first bill at the present premises.
        self.moved = 0

    def add_sum(
        self, found: Statistics, wanted: Input, position: int, amount: Callable[[int], Amount]
    ) -> None:
        """Adds a sum by months to `found`, or why there is none. `amount` takes a position."""
        assert wanted.lookback
        start, end = self._window(wanted.lookback, position)
        reached = self._reached(wanted.lookback, position)
        before = max(0, min(self._covered[0].first, end + 1) - start)
        known = sum(min(each.months, each.last - start + 1) for each in self._covered[reached])
        missing = max(0, end - start + 1) - before - known
        if self.estimate is None and (before or (missing and not known)):
            count = position - reached.start
            bills = f"only {counted(count, 'bill')}" if count else "no bill"
            found.problems[wanted.label] = (
                f"the history has {bills} before this one, too few for {wanted.label}; give an"
                " estimate for each missing month's bill with --estimate (estimate=), or add rows"
                " with an estimate column"
            )
            return
        total: Amount = sum(map(amount, range(reached.start, position)))
        if known and (earliest := self._covered[reached.start]).first < start:
            total -= Fraction(amount(reached.start) * (start - earliest.first), earliest.months)
        if before or missing:
            total += (before + missing) * (
                Fraction(total, known) if self.estimate is None else self.estimate
            )
            found.estimated = True
        if missing and self.estimate is None:
            self._notices.add(
                "month-missing",
                "A month with no bill was taken at the average of the others; --estimate"
                " (estimate=) gives another amount.",
            )
        unit = self._minor_unit
        found.values[wanted.key] = Fraction(total * unit.numerator, unit.denominator)
        found.estimated |= any(self._estimated[reached])

    def note(self, read: Iterable[Input], position: int) -> None:
        """Says what is doubtful about the bills behind the statistics that a formula has read."""
        for each in read:
            if not each.lookback:
                continue
            if each.lookback.by_month and not (self.moved or _is_short(self._rows[0])):
                continue
            reached = self._reached(each.lookback, position)
            if not all(self._estimated[reached.start : self.moved]):
                self.note_old_premises()
            first = self._rows[0]
            if not (reached.start or self._estimated[0]) and _is_short(first):
                message = f"{first.where}: this bill is for part of a month, but stood for a whole."
                self._notices.add("short-bill", message)
            is_by_count = not each.lookback.by_month and each.lookback.years_back is None
            if is_by_count and self._is_uneven(reached.start, position):
                message = f"{each.label} takes each bill whole, but they aren't one to a month."
                self._notices.add("bills-not-monthly", message)

    def note_old_premises(self) -> None:
        self._notices.add(
            "old-premises",
            f"After the move, with the bill of {self._rows[self.moved].bill_date}, the amount"
            " payable still rests on bills for the old premises. To replace them, give the new"
            " premises' amounts in the estimate column of the earlier rows.",
        )

    def _window(self, lookback: Lookback, position: int) -> tuple[int, int]:
        """Its first and last months, without those that this bill covers."""
        own = self._covered[position]
        latest = own.first if lookback.by_month == "previous" else own.last
        return latest - lookback.reach, own.first - 1

    def _reached(self, lookback: Lookback, position: int) -> slice:
        if lookback.years_back is not None:
            year = self._rows[position].bill_date.year - lookback.years_back
            years = [row.bill_date.year for row in self._rows[:position]]
            return slice(bisect_left(years, year), bisect_right(years, year))
        if not lookback.in_months:
            return slice(max(0, position - lookback.reach), position)
        start, first = self._window(lookback, position)[0], position
        while first and self._covered[first - 1].last >= start:
            first -= 1
        return slice(first, position)

    def _is_uneven(self, first: int, last: int) -> bool:
        covered = self._covered[first : last + 1]
        is_gapless = covered[-1].last - covered[0].last == last - first
        return not is_gapless or any(each.months != 1 for each in covered)


def _is_short(row: HistoryRow) -> bool:
    return row.period is not None and (row.period[1] - row.period[0]).days < _SHORT_PERIOD
