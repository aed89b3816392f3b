"""The notices that a bill gets where a list of event days may not be the whole truth."""

from collections.abc import Iterator

from tariffdsl_compiler.calendar import new_year, to_date
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.day_counts import count_days
from tariffdsl_compiler.ir.nodes import END, START, Expr, NoticeRule, op
from tariffdsl_compiler.ir.types import DATE, NUMBER, YES_NO
from tariffdsl_compiler.wording import listing


def notices(scope: Scope, revision: Revision) -> list[NoticeRule]:
    return [*_beyond_the_list(scope, revision), *_on_no_listed_day(scope, revision)]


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
