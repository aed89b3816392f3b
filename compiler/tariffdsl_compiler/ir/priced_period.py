"""The sheets that price one bill's period, and the parts into which they cut it."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

from attrs import evolve, frozen

from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Attachment, Book, Revision, Rounding
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.periods import EVERY_DAY, Days
from tariffdsl_compiler.ir.rate_changes import sheets_in_force


@frozen
class Part:
    """Some of the period's days, which are priced at the rates of `day`."""

    day: int
    days: Days
    season: tuple[nodes.Seasons, str] | None = None
    # The days that take their share of a split quantity before it does.
    earlier: tuple[Days, ...] = ()


class PricedPeriod:
    """The days `first` through `last` on one schedule."""

    def __init__(self, book: Book, schedule: str, first: int, last: int, billed_on: int) -> None:
        self.billed_on = billed_on
        self.book, self.schedule, self.first, self.last = book, schedule, first, last
        self.sheets = sheets_in_force(book, schedule, first, last, billed_on)
        self.minor_unit = Rounding("nearest", book.units.currency.smallest)

    def in_force(self, day: int) -> Revision:
        """The schedule's revision on a day of the period."""
        own = [each for each in self.sheets if each.revision.kind == "schedule"]
        assert own, "the caller refuses a date that no revision covers"
        return next((each for each in own if day <= each.last), own[-1]).revision

    def deciding_day(self, revision: Revision) -> Literal["first", "last"] | None:
        """The one day whose season and calculations price a revision's lines, if one does."""
        rule = self.book.rule_for_changes(revision)
        if rule == "bill":  # which chooses only among revisions
            rule = self.book.rule_for_changes(self.book.common)
        return "first" if rule == "first" else "last" if rule == "last" else None

    def day_of(self, deciding: Literal["first", "last"]) -> int:
        return self.first if deciding == "first" else self.last

    def parts(self, sheet: Attachment, uses: frozenset[Expr]) -> Iterator[Part]:
        """A formula is cut where its own sheet changes, or a value or a season that it reads."""
        first, last = max(sheet.first, self.first), min(sheet.last, self.last)
        if deciding := self.deciding_day(sheet.revision):
            before = (Days(last=first - 1),) if first > self.first else ()
            yield Part(self.day_of(deciding), self._between(first, last), None, before)
            return
        cuts = sorted(edge for edge in nodes.dated_edges(uses) if first < edge <= last)
        seasons = next((each.seasons for each in uses if isinstance(each, nodes.Season)), None)
        for day, next_day in pairwise([first, *cuts, last + 1]):
            days = self._between(day, next_day - 1)
            earlier: tuple[Days, ...] = (Days(last=day - 1),) if day > self.first else ()
            if seasons is None:
                yield Part(day, days, None, earlier)
                continue
            for name, ranges in seasons.ranges.items():
                in_season = evolve(days, of_year=ranges)
                yield Part(day, in_season, (seasons, name), earlier)
                earlier += (in_season,)

    def line_rounding(self, revision: Revision) -> Rounding:
        stated = revision.terms.line_rounding or self.book.common.terms.line_rounding
        return stated or self.minor_unit

    def total_rounding(self) -> Rounding:
        stated = self.in_force(self.last).terms.total_rounding
        return stated or self.book.common.terms.total_rounding or self.minor_unit

    def _between(self, first: int, last: int) -> Days:
        """Open at an end where they reach the period's, since one program serves many periods."""
        return Days(
            EVERY_DAY.first if first <= self.first else first,
            EVERY_DAY.last if last >= self.last else last,
        )
