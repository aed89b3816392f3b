"""The notices that a bill gets for its dates."""

from fractions import Fraction
from math import inf

from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Book, Revision
from tariffdsl_compiler.ir.linker import Linker
from tariffdsl_compiler.ir.nodes import Expr

# The lengths of period, in days, that pass for a month; and the notice for any other.
ABOUT_A_MONTH = range(15, 46)
NOT_A_MONTH = "not-a-month"


def note_length(linker: Linker, days: Expr, is_one_month: Expr) -> None:
    """A period that is charged as one month, though it is far from one, is often mistyped."""
    core = linker.core
    fewest, most = ABOUT_A_MONTH[0], ABOUT_A_MONTH[-1]
    is_short = core.op("lt", days, core.const(Fraction(fewest)))
    is_long = core.op("lt", core.const(Fraction(most)), days)
    message = (
        f"This period is under {fewest} days or over {most}, but what the tariff prices by the "
        "month was charged for one month. Check the dates, and their years."
    )
    is_far = core.op("or", is_short, is_long)
    linker.note(NOT_A_MONTH, message, core.op("and", is_far, is_one_month))


def note_overdue(linker: Linker, book: Book, revision: Revision, billed_on: int) -> None:
    """A sheet that goes by the bill date is overdue by that date too."""
    if book.rule_for_changes(revision) == "bill" and billed_on >= (revision.update_due or inf):
        linker.note("update-due", revision.update_message)


def note_lapsed_riders(
    linker: Linker, book: Book, schedule: str, last: int, billed_on: int
) -> None:
    """A rider that ends on the day its update is due has not ended: the book lacks the next."""
    for each in book.riders.get(schedule, ()):
        rider = each.revision
        is_last = book.sheets["rider"][match_key(rider.key)].revisions[-1].syntax is rider.syntax
        day = billed_on if book.rule_for_changes(rider) == "bill" else last
        if is_last and rider.update_due == each.last + 1 <= day:
            linker.note("update-due", rider.update_message)
