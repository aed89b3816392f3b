"""When debts and instalments fall due if no later bill comes to ask for them."""

from collections.abc import Callable, Sequence
from datetime import date
from itertools import pairwise
from statistics import median_low

from tariffdsl.accounts.statement.ledger import Debt
from tariffdsl.accounts.statement.months import nearest_months
from tariffdsl.accounts.statement.standing import Standing
from tariffdsl_compiler.calendar import add_months


def past_due_unbilled(
    standing: Standing,
    debts: Sequence[Debt],
    bills: Sequence[int],
    as_of: int,
    due_day: Callable[[int], int | None],
) -> int:
    """Each is taken as billed on the day when a bill was next expected, or else on its own date."""
    expected = next_expected(bills)

    def has_passed(day: int) -> bool:
        return day < as_of and (due_day(day) or as_of) < as_of

    total = sum(
        debt.open
        for debt in debts
        if debt.open
        and debt.day
        and debt.promised < as_of
        and has_passed(max(debt.day.toordinal(), expected))
    )
    if standing.ledger.deferred.open:
        agreement, months = standing.agreement, 0
        first = max(agreement.made, expected)
        while months < agreement.months_not_asked and has_passed(add_months(first, months)):
            months += 1
        if arrears := agreement.arrears(months):
            total += standing.ledger.call(date.fromordinal(as_of), arrears).open
    return total


def next_expected(bills: Sequence[int]) -> int:
    """The day of the bill that would follow these, at their recent interval."""
    if not bills:
        return 0
    cycles = [months for pair in pairwise(bills[-7:]) if (months := nearest_months(*pair))]
    return add_months(bills[-1], median_low(cycles or [1]))
