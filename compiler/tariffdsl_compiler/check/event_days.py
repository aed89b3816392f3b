"""The notices that a bill gets where a list of event days or holidays may be incomplete."""

from collections.abc import Iterator
from datetime import date

from tariffdsl_compiler.calendar import HOLIDAY, new_year, to_date
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.day_counts import count_days
from tariffdsl_compiler.ir.nodes import END, START, Expr, NoticeRule, op
from tariffdsl_compiler.ir.types import DATE, NUMBER, YES_NO
from tariffdsl_compiler.wording import listing


def notices(scope: Scope, revision: Revision) -> list[NoticeRule]:
    return [
        *_beyond_the_list(scope, revision),
        *_on_no_listed_day(scope, revision),
        *_beyond_the_holidays(scope, revision),
    ]


def _beyond_the_list(scope: Scope, revision: Revision) -> Iterator[NoticeRule]:
    """A list is taken to be whole from the start of its first year through its last date."""
    sets = {each.in_set: each.listed for each, _ in scope.periods.values() if each.listed}
    for names, listed in sets.items():
        first, last = to_date(listed[0][0]), to_date(listed[-1][1])
        opens = new_year(listed[0][0])
        subject = f"The dates of {listing(names)} are listed only"
        if revision.last > last.toordinal():
            message = f"{subject} through {last}. Later days were taken to have no events."
            yield NoticeRule("events-not-listed", message, _before(_day(last.toordinal() + 1), END))
        if revision.first < opens:
            message = f"{subject} from {first}. Earlier days were taken to have no events."
            yield NoticeRule("events-not-listed", message, _before(START, _day(opens)))


def _beyond_the_holidays(scope: Scope, revision: Revision) -> Iterator[NoticeRule]:
    """Holidays that are given by date are taken to be whole for the years that they span."""
    periods = [period for period, _ in scope.periods.values()]
    for each in revision.uses:
        if isinstance(each, nodes.Input) and each.statistic:
            moments = (one for one in each.statistic.inputs if isinstance(one, nodes.Moment))
            periods += [period for one in moments for period in one.periods]
    by_day_type = (one for one in periods if any(len(e.day_types) <= HOLIDAY for e in one.hours))
    dates = {day for period in by_day_type for each in period.holidays for day in each.dates}
    if not dates:
        return
    first, last = to_date(min(dates)).year, to_date(max(dates)).year
    opens, closes = date(first, 1, 1).toordinal(), date(last, 12, 31).toordinal()
    subject = "The holidays that are given by date are listed only"
    if revision.last > closes:
        message = f"{subject} through {last}. Later years were taken to have none of them."
        yield NoticeRule("holidays-not-listed", message, _before(_day(closes + 1), END))
    if revision.first < opens:
        message = f"{subject} from {first}. Earlier years were taken to have none of them."
        yield NoticeRule("holidays-not-listed", message, _before(START, _day(opens)))


def _on_no_listed_day(scope: Scope, revision: Revision) -> Iterator[NoticeRule]:
    """A figure typed for an event, on a bill that has none."""
    for part in scope.implied.values():
        period = part.measure.period if part.measure else None
        if period and any(each.listed for each in period.members):
            tests = (
                _before(nodes.ZERO, part),
                op("eq", YES_NO, count_days(period, NUMBER), nodes.ZERO),
                # Another revision may list other days.
                op("le", YES_NO, _day(revision.first), START),
                op("le", YES_NO, END, _day(revision.last + 1)),
            )
            test = op("known", YES_NO, part, detail="given")
            for each in tests:
                test = op("and", YES_NO, test, each)
            message = f"{part.name} is above zero, but no day of this bill has any {period.name}."
            yield NoticeRule("events-not-listed", message, test)


def _day(ordinal: int) -> Expr:
    return nodes.const(ordinal, DATE)


def _before(one: Expr, other: Expr) -> Expr:
    return op("lt", YES_NO, one, other)
