"""Chooses the two days that a filing compares, and finds the changes that they would leave out."""

from collections.abc import Iterator, Sequence
from datetime import date

from tariffdsl.api.book import Book, engine_of
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.make_bill import Day
from tariffdsl.revising.diff.diff import both_days, diff
from tariffdsl.revising.diff.result import Change
from tariffdsl_compiler.calendar import FIRST_DAY, to_date
from tariffdsl_compiler.wording import counted

Days = tuple[date, date]

# A sheet's end shows under one of these until it comes, and under the other from then on.
_ENDS = "Last day", "The sheet ends"


def days_of(book: Book, proposed: Book | None, before: Day | None, after: Day | None) -> Days:
    """With no dates, they are the first on which all of a proposal's changes show."""
    if days := both_days(before, after, proposed is not None):
        if proposed is None and days[0] > days[1]:
            raise InputError(f"before is {days[0]}, which is later than after, {days[1]}")
        return days
    if proposed is None:
        raise InputError("give both before and after, or a proposed book")
    changes = diff(book, proposed).changes
    old, new = (engine_of(each).book for each in (book, proposed))
    starts = sorted({each.effective.toordinal() for each in changes if each.effective})
    revised = sorted({new.common.first, *(e.first for e in new.all_revisions())}, reverse=True)
    for day in dict.fromkeys([*starts, *revised]):
        if new.common.first <= day <= new.common.last:
            days = to_date(max(old.common.first, min(day, old.common.last))), to_date(day)
            if not _left_out(changes, book, proposed, days):
                return days
    dates = ", ".join(str(to_date(each)) for each in starts)
    raise InputError(
        "the proposal's changes are not all in force on any one day"
        + (f" (some begin on {dates})" if dates else "")
        + ", so one filing would hide some; give --before and --after for each filing"
    )


def notices_of_other_days(book: Book, proposed: Book | None, days: Days) -> Iterator[Notice]:
    before, after = days
    changes = diff(book, proposed).changes
    if proposed:
        missed = [each for each in changes if not _holds_on(each, after)]
        missed = _left_out(missed, book, proposed, days)
        for sheet in dict.fromkeys(each.sheet for each in missed):
            own = [each for each in missed if each.sheet == sheet]
            since = f", from {own[0].effective}" if own[0].effective else ""
            message = (
                f"The proposal makes {counted(len(own), 'change')} to {sheet} on other days than "
                f"{after}{since}, which this filing does not show."
            )
            yield Notice("changes-on-other-days", message)
        return
    dates: dict[str, set[date]] = {}
    for each in changes:
        if each.effective and before < each.effective <= after:
            dates.setdefault(each.sheet, set()).add(each.effective)
    for sheet, found in dates.items():
        if len(found) > 1:
            message = (
                f"{sheet} changes on {', '.join(map(str, sorted(found)))}. This filing shows only "
                f"how it stands on {before} and on {after}."
            )
            yield Notice("changes-on-other-days", message)


def is_undated(days: Days) -> bool:
    return days[1].toordinal() == FIRST_DAY


def _holds_on(change: Change, day: date) -> bool:
    return (change.effective or date.min) <= day <= (change.through or date.max)


def _left_out(changes: Sequence[Change], book: Book, proposed: Book, days: Days) -> list[Change]:
    found = diff(book, proposed, before=days[0], after=days[1]).changes
    shown = {(each.sheet, each.item, each.before, each.after) for each in found}
    ending = {each.sheet for each in found if each.item in (*_ENDS, "The sheet begins")}
    return [
        each
        for each in changes
        if (each.sheet, each.item, each.before, each.after) not in shown
        and not (each.item in _ENDS and each.sheet in ending)
    ]
