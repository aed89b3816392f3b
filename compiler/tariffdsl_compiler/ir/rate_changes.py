"""Which revisions price a period, and on which of its days.

A revision's rule governs the day on which it begins, and its end if none follows at once. A rule
that lets one day decide moves that change out of the period: before it, or after it.
"""

from collections.abc import Iterator, Sequence

from attrs import frozen

from tariffdsl_compiler.calendar import FIRST_DAY, LAST_DAY
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Attachment, Book, Revision


@frozen
class BillDates:
    """The first and last days whose rates price a bill, and the day on which it is rendered."""

    first: int
    last: int
    billed_on: int


def sheets_in_force(
    book: Book, schedule: str, first: int, last: int, billed_on: int | None = None
) -> list[Attachment]:
    """The revisions of a schedule and its riders that apply on any of these days.

    Leave out `billed_on` only where no change by bill date comes after `last`.
    """
    revisions = book.sheets["schedule"][schedule].revisions
    if book.moves_changes:
        dates = BillDates(first, last, billed_on or last)
        own = in_turn(book, revisions, dates)
        every = [*own, *_riders(book, schedule, own, dates)]
    else:
        every = [*(Attachment(e, e.first, e.last) for e in revisions)]
        every += book.riders.get(schedule, ())
    return [each for each in every if each.first <= last and first <= each.last]


def in_turn(book: Book, revisions: Sequence[Revision], dates: BillDates) -> list[Attachment]:
    """The days that each revision of one sheet has on this bill. A later one takes precedence."""
    found: list[Attachment] = []
    following, taken_from = None, LAST_DAY + 1
    for each in reversed(revisions):
        if following != each.last + 1:
            taken_from = min(taken_from, _moved(book, each, each.last + 1, dates))
        begins = _moved(book, each, each.first, dates)
        if begins < taken_from:
            found.append(Attachment(each, begins, taken_from - 1))
        following, taken_from = each.first, min(begins, taken_from)
    return found[::-1]


def changes_by_bill_date(book: Book, schedule: str) -> list[tuple[int, Revision]]:
    """Each day from which bills, rather than days of service, are priced differently."""
    keys = {match_key(each.revision.key): None for each in book.offered_riders.get(schedule, ())}
    sheets = [book.sheets["schedule"][schedule], *(book.sheets["rider"][key] for key in keys)]
    found = []
    for revisions in ((book.common,), *(sheet.revisions for sheet in sheets)):
        firsts = {each.first for each in revisions}
        for each in revisions:
            if book.rule_for_changes(each) == "bill":
                days = {each.first} | ({each.last + 1} - firsts)
                found += [(day, each) for day in days if FIRST_DAY < day <= LAST_DAY]
    return sorted(found, key=lambda pair: pair[0])


def _moved(book: Book, revision: Revision, change: int, dates: BillDates) -> int:
    days = {"first": dates.first, "last": dates.last, "bill": dates.billed_on}
    deciding = days.get(book.rule_for_changes(revision))
    if deciding is None:
        return change
    if change <= deciding:
        return change if change <= dates.first else FIRST_DAY
    return change if change > dates.last else LAST_DAY + 1


def _riders(
    book: Book, schedule: str, own: list[Attachment], dates: BillDates
) -> Iterator[Attachment]:
    """Each rider's days, within those of the schedule's revisions that it goes with."""
    by_sheet: dict[str, dict[int, Attachment]] = {}
    for offer in book.offered_riders.get(schedule, ()):
        rider, key = offer.revision, match_key(offer.revision.key)
        if key not in by_sheet:
            turns = in_turn(book, book.sheets["rider"][key].revisions, dates)
            by_sheet[key] = {each.revision.first: each for each in turns}
        if (days := by_sheet[key].get(rider.first)) is None:
            continue
        runs: list[Attachment] = []
        for each in own:
            first, last = max(days.first, each.first), min(days.last, each.last)
            if first <= last and each.revision in offer.under:
                if runs and runs[-1].last + 1 == first:
                    first = runs.pop().first
                runs.append(Attachment(rider, first, last))
        yield from runs
