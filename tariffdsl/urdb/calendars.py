"""Turns grids of period numbers into named seasons and hour ranges."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence

from attrs import frozen

from tariffdsl.urdb.draft import Draft, table
from tariffdsl.urdb.structures import Grid, Structure
from tariffdsl_compiler.figures import MONTHS

Months = frozenset[int]

_YEAR = frozenset(range(12))
_JANUARY, _JULY = 0, 6
_SPRING, _FALL = frozenset(range(1, 6)), frozenset(range(8, 12))
_MOST_NAMED_SEASONS = 4
# From the cheapest period of a season to the dearest.
_RANKS = {
    1: ("all_day",),
    2: ("off_peak", "on_peak"),
    3: ("off_peak", "mid_peak", "on_peak"),
    4: ("super_off_peak", "off_peak", "mid_peak", "on_peak"),
}


@frozen
class Slot:
    """When a period applies. `hours` names it if it is not whole months, and `when` tests for its
    seasons if it has not all of them. In a grid by `key`, it is the row or column `choice`."""

    name: str = ""
    hours: str = ""
    when: str = ""
    months: Months = _YEAR
    key: str = ""
    choice: str = ""

    def part_of(self, metered: str) -> str:
        return f"{metered} during {self.hours}" if self.hours else metered

    def named(self, stem: str) -> str:
        return f"{stem}_{self.name}" if self.name else stem

    def titled(self, title: str) -> str:
        words = self.name.replace("_peak", "-peak").replace("_", " ")
        return f"{title}, {words}" if words else title


@frozen
class _Seasons:
    variable: str
    prefix: str
    names: Mapping[Months, str]

    def within(self, months: Months) -> list[str]:
        return [name for these, name in self.names.items() if these <= months]

    def test(self, months: Months) -> str:
        names = [self.prefix + name for name in self.within(months)]
        if len(names) == len(self.names):
            return ""
        choice = names[0] if len(names) == 1 else f"one of ({', '.join(names)})"
        return f"{self.variable} is {choice}"

    def slot(self, months: Months) -> Slot:
        name = self.names[months]
        return Slot(name, "", self.test(months), months, self.variable, self.prefix + name)

    def spell(self, months: Months) -> str:
        if months == _YEAR:
            return ""
        if months in self.names and len(months) > 1:
            return self.prefix + self.names[months]
        return month_ranges(months)


def _runs(members: Collection[int], size: int) -> list[tuple[int, int]]:
    """The first and last of each run of `members` on a dial, which must not be full."""
    firsts = sorted(each for each in members if (each - 1) % size not in members)
    return [
        (first, next(at for at in range(first, 2 * size) if (at + 1) % size not in members) % size)
        for first in firsts
    ]


def month_ranges(months: Months) -> str:
    return ", ".join(
        MONTHS[first] if first == last else f"{MONTHS[first]} through {MONTHS[last]}"
        for first, last in _runs(months, 12)
    )


def _hour_ranges(hours: Collection[int]) -> str:
    if len(hours) == 24:
        return ""
    return ", ".join(f"{first:02}:00 to {last + 1:02}:00" for first, last in _runs(hours, 24))


def _grouped(months: Iterable[int], key: Callable[[int], Hashable]) -> list[Months]:
    groups: dict[Hashable, set[int]] = {}
    for month in sorted(months):
        groups.setdefault(key(month), set()).add(month)
    return [frozenset(each) for each in groups.values()]


def _season_names(groups: Sequence[Months]) -> dict[Months, str]:
    def usual(months: Months) -> str:
        if (_JULY in months) != (_JANUARY in months):
            return "summer" if _JULY in months else "winter"
        if months <= _SPRING | _FALL:
            return "spring" if months <= _SPRING else "fall" if months <= _FALL else "shoulder"
        return ""

    def by_months(months: Months) -> str:
        runs = (dict.fromkeys(MONTHS[at][:3].lower() for at in run) for run in _runs(months, 12))
        return "_and_".join("_to_".join(run) for run in runs)

    if len(groups) == 1:
        return {groups[0]: ""}
    names = [usual(each) if len(groups) <= _MOST_NAMED_SEASONS else "" for each in groups]
    return {
        months: name if name and names.count(name) == 1 else by_months(months)
        for months, name in zip(groups, names, strict=True)
    }


class Calendar:
    """Declares seasons and periods in a draft, once for all the structures that share them."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._seasons: dict[frozenset[Months], _Seasons] = {}
        self._timed: dict[Grid, list[Slot]] = {}
        self._spelled: set[str] = set()

    def slots(self, structure: Structure, kind: str) -> dict[int, Slot]:
        """A slot for each period. `kind` goes into the names that an earlier structure has."""
        grid = structure.grid
        periods = [frozenset(weekday + weekend) for weekday, weekend in grid]
        months = {
            period: frozenset(at for at in _YEAR if period in periods[at])
            for period in structure.ladders
        }
        seasons = self._seasons_of(_grouped(_YEAR, periods.__getitem__), kind)
        if all(len(each) == 1 for each in periods):
            return {period: seasons.slot(these) for period, these in months.items()}
        # Numbered as they first appear, the grids of two structures with the same hours are equal.
        order = list(dict.fromkeys(hour for month in grid for day in month for hour in day))
        shape = tuple(
            (tuple(map(order.index, weekday)), tuple(map(order.index, weekend)))
            for weekday, weekend in grid
        )
        if shape not in self._timed:
            names = _period_names(structure, periods, months, seasons)
            prefix = f"{kind}_" if self._timed else ""
            slots = {
                period: Slot(
                    name,
                    prefix + name,
                    seasons.test(months[period]),
                    months[period],
                    f"{kind}_periods",
                    prefix + name,
                )
                for period, name in names.items()
            }
            self._declare_periods(grid, slots, months, seasons, kind)
            self._timed[shape] = [slots[period] for period in order]
        return dict(sorted(zip(order, self._timed[shape], strict=True)))

    def _seasons_of(self, groups: list[Months], kind: str) -> _Seasons:
        if len(groups) == 1:
            return _Seasons("", "", _season_names(groups))
        if frozenset(groups) not in self._seasons:
            prefix = f"{kind}_" if self._seasons else ""
            seasons = _Seasons(f"{prefix}season", prefix, _season_names(groups))
            self._seasons[frozenset(groups)] = seasons
        return self._seasons[frozenset(groups)]

    def declare_seasons(self) -> None:
        """Call this once the charges are written: it leaves out seasons that nothing names."""
        words = {word.rstrip(",:") for line in self._draft.charges for word in line.split()}
        for seasons in reversed(self._seasons.values()):
            names = {seasons.prefix + name: these for these, name in seasons.names.items()}
            if seasons.variable in words or self._spelled & names.keys():
                rows = (f"{name}  {month_ranges(these)}" for name, these in names.items())
                opening = f"seasons {seasons.variable}:" if seasons.prefix else "seasons:"
                self._draft.calendar[:0] = table([opening], rows)

    def _declare_periods(
        self,
        grid: Grid,
        slots: Mapping[int, Slot],
        months: Mapping[int, Months],
        seasons: _Seasons,
        kind: str,
    ) -> None:
        rows = {period: _rows(grid, period, months[period], seasons) for period in slots}
        # "All other hours" is the plainest name for the largest period of a year without seasons.
        if len(seasons.names) == 1:
            hours = Counter(hour for month in grid for day in month for hour in day)
            largest = hours.most_common(1)[0][0]
            del rows[largest]
            rows[largest] = ["all other hours"]
        self._spelled.update(row.split()[0] for found in rows.values() for row in found if row)
        lines = [
            f"{slots[period].hours}  {row}" + (f"  # period {period}" if at == 0 else "")
            for period, found in rows.items()
            for at, row in enumerate(found)
        ]
        self._draft.calendar += table([f"periods {kind}_periods:"], lines)
        self._draft.reading(
            "The record numbers its periods; they are named here by their prices. It has no "
            "holidays, so a holiday is billed as the day of the week that it falls on."
        )


def _rows(grid: Grid, period: int, months: Months, seasons: _Seasons) -> list[str]:
    def hours(month: int) -> tuple[frozenset[int], ...]:
        return tuple(
            frozenset(at for at, each in enumerate(day) if each == period) for day in grid[month]
        )

    rows = []
    for alike in _grouped(months, hours):
        weekday, weekend = hours(min(alike))
        days = {"": weekday} if weekday == weekend else {"weekdays": weekday, "weekends": weekend}
        rows += [
            " ".join(filter(None, (seasons.spell(alike), name, _hour_ranges(these))))
            for name, these in days.items()
            if these
        ]
    return rows


def _period_names(
    structure: Structure,
    periods: Sequence[frozenset[int]],
    months: Mapping[int, Months],
    seasons: _Seasons,
) -> dict[int, str]:
    hours = Counter(hour for month in structure.grid for day in month for hour in day)

    def dearness(period: int) -> tuple[object, ...]:
        return [tier.price for tier in structure.ladders[period]], -hours[period]

    names = {}
    for period, these in months.items():
        busiest = max(sorted(these), key=lambda month: len(periods[month]))
        rivals = sorted(periods[busiest], key=dearness)
        ranks = _RANKS.get(len(rivals))
        rank = ranks[rivals.index(period)] if ranks else f"period_{period}"
        own = seasons.within(these)
        names[period] = f"{own[0]}_{rank}" if len(own) == 1 and own[0] else rank
    counts = Counter(names.values())
    return {
        period: name if counts[name] == 1 else f"{name}_{period}" for period, name in names.items()
    }
