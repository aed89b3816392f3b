"""The days of a part of a split period, and the inputs through which a meter measures parts."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from attrs import evolve

from tariffdsl_compiler.calendar import FIRST_DAY, LAST_DAY, DayRanges, day_ranges
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Attachment, Book, Revision, edges_of
from tariffdsl_compiler.ir.nodes import Expr, Input
from tariffdsl_compiler.ir.periods import Days, Period, year_days

# No name in a tariff begins like these.
PART_PREFIX = "@part "
STATISTIC_PREFIX = "@each "
# Those of the inputs that only a meter gives.
METER_PREFIXES = (PART_PREFIX, STATISTIC_PREFIX)


def is_volume(expr: Expr) -> bool:
    """Whether it is an input of usage or exports."""
    return isinstance(expr, Input) and bool(
        expr.measure and expr.measure.kind in ("usage", "exports")
    )


def builds_up(expr: Expr) -> bool:
    """Whether a meter can say how much of it falls on each day."""
    return is_volume(expr) or (
        isinstance(expr, Input) and bool(expr.statistic and expr.statistic.is_total)
    )


def renamed(one: Revision, other: Revision) -> list[tuple[str | None, str | None]]:
    """The names of charges in the same place, where neither revision has the other's name."""
    ours, theirs = ({each.name for each in sheet.charges} for sheet in (one, other))
    return [
        (own.name, its.name)
        for own, its in zip(one.charges, other.charges, strict=False)
        if own.step is its.step and own.name not in theirs and its.name not in ours
    ]


def definitions(sheets: Iterable[Attachment], name: str) -> list[tuple[Attachment, Input]]:
    """Each of these sheets' declarations of a metered input, in order of date."""
    found = (
        (sheet, each)
        for sheet in sheets
        for each in sheet.revision.uses
        if isinstance(each, Input) and each.measure and each.name == name
    )
    return sorted(found, key=lambda pair: pair[0].first)


def periods_in_turn(sheets: Iterable[Attachment], name: str) -> list[tuple[Days, Period]]:
    """The hours of a time-of-use input, with the days through which each definition holds."""
    changes: list[tuple[int, Period]] = []
    for sheet, each in definitions(sheets, name):
        period = each.measure.period if each.measure else None
        if period and (not changes or changes[-1][1] != period):
            changes.append((sheet.first if changes else FIRST_DAY, period))
    ends = [*(day - 1 for day, _ in changes[1:]), LAST_DAY]
    return [(Days(day, end), period) for (day, period), end in zip(changes, ends, strict=False)]


def smallest_parts(book: Book, sheets: Iterable[Attachment], first: int, last: int) -> list[Days]:
    """Days that no charge cuts further. Every part of a bill is made up of some of them."""
    sheets = list(sheets)
    uses = frozenset[Expr]().union(*(each.revision.uses for each in sheets))
    edges = edges_of(sheets) | nodes.dated_edges(uses)
    cuts = [FIRST_DAY, *sorted(edge for edge in edges if first < edge <= last), LAST_DAY + 1]
    sets = frozenset(each.seasons for each in uses if isinstance(each, nodes.Season))
    seasons = _common_seasons(frozenset() if book.uses_last_day else sets)
    return [Days(day, after - 1, each) for day, after in pairwise(cuts) for each in seasons]


@lru_cache(maxsize=64)
def _common_seasons(sets: frozenset[nodes.Seasons]) -> list[DayRanges]:
    """The year, divided so that each piece lies in one season of every set."""
    pieces = [set(range(366))]
    for seasons in sets:
        members = [year_days(ranges) for ranges in seasons.ranges.values()]
        pieces = [both for piece in pieces for days in members if (both := piece & days)]
    return sorted(map(day_ranges, pieces))


def part_inputs(whole: Input, parts: Iterable[Days]) -> Mapping[Days, Input]:
    """An input for what a meter recorded of `whole` on each of the `smallest_parts`."""
    assert whole.measure
    return {
        days: evolve(
            whole,
            name=f"{PART_PREFIX}{number} of {whole.name}",
            default=None,
            below=frozenset(),
            whole=False,
            minimum=Fraction(0) if whole.minimum is not None and whole.minimum >= 0 else None,
            maximum=None,
            measure=evolve(whole.measure, days=days),
        )
        for number, days in enumerate(parts)
    }
