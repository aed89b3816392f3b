"""Time-of-use periods: every minute of the year must fall in exactly one."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from attrs import evolve, frozen

from tariffdsl_compiler import calendar
from tariffdsl_compiler.calendar import HOLIDAY, day_ranges, to_date
from tariffdsl_compiler.check import calendars
from tariffdsl_compiler.check.period_conditions import Conditions
from tariffdsl_compiler.check.scope import Scope, Symbol
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.periods import Hours, Period
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing

_MOST_YEARS = 50
_DAY = 1440
_DAY_NAMES = (*(f"{day}s" for day in calendars.WEEKDAYS), "holidays")
DAY_TYPES = {
    "weekdays": {0, 1, 2, 3, 4},
    "weekends": {5, 6},
    **{name: {number} for number, name in enumerate(_DAY_NAMES)},
}


@frozen(eq=False)
class _Claim:
    row: ast.CalendarRow
    days: frozenset[int]
    day_types: frozenset[int]
    # Counted from when the day begins.
    minutes: tuple[tuple[int, int], ...]
    # Ordinals, if the row lists dates with their years.
    dates: frozenset[int]
    test: nodes.Expr


@frozen
class _Cell:
    """Time in which no claim begins or ends. Its days are ordinals if it has no `day_type`."""

    days: frozenset[int]
    day_type: int | None
    start: int
    end: int
    case: int = 0


class _Set:
    """The rows of one set of periods, and the cells into which they cut time."""

    def __init__(
        self, scope: Scope, statement: ast.Definition, rows: list[ast.CalendarRow]
    ) -> None:
        self.holidays = scope.holidays_in_force()
        self.day_types = range(HOLIDAY + bool(self.holidays))
        self.day_start = statement.day.start % _DAY if statement.day else 0
        self.conditions = Conditions()
        self.claims: list[_Claim] = []
        for row in rows:
            with scope.checking.guarded():
                if row.kind == "hours":
                    self.claims.append(_claim(scope, row, self))
        self.cases = self.conditions.cases_where(nodes.TRUE)
        self.listed = {day for each in self.claims for day in each.dates}

    def cells(self) -> Iterator[tuple[_Cell, list[_Claim]]]:
        tests = {each.test for each in self.claims}
        cases = {test: self.conditions.cases_where(test) for test in tests}
        for days, day_type, claims in (*self._yearly_days(), *self._listed_days()):
            edges = {0, _DAY, *(edge for each in claims for pair in each.minutes for edge in pair)}
            for start, end in pairwise(sorted(edges)):
                found = [each for each in claims if any(a <= start < b for a, b in each.minutes)]
                for case in sorted(self.cases):
                    cell = _Cell(days, day_type, start, end, case)
                    yield cell, [each for each in found if case in cases[each.test]]

    def _yearly_days(self) -> Iterator[tuple[frozenset[int], int | None, list[_Claim]]]:
        claims = [each for each in self.claims if not each.dates]
        alike = [calendars.YEAR]
        for days in dict.fromkeys(claim.days for claim in claims):
            alike = [part for each in alike for part in (each & days, each - days) if part]
        for days in sorted(alike, key=min):
            in_season = [claim for claim in claims if days <= claim.days]
            for day_type in self.day_types:
                yield days, day_type, [each for each in in_season if day_type in each.day_types]

    def _listed_days(self) -> Iterator[tuple[frozenset[int], int | None, list[_Claim]]]:
        alike: dict[tuple[_Claim, ...], set[int]] = {}
        for day in sorted(self.listed):
            of_year = calendar.year_day(to_date(day).month, to_date(day).day)
            day_type = calendar.type_of_day(day, self.holidays)
            today = tuple(
                each
                for each in self.claims
                if day_type in each.day_types
                and (day in each.dates if each.dates else of_year in each.days)
            )
            alike.setdefault(today, set()).add(day)
        return ((frozenset(days), None, list(claims)) for claims, days in alike.items())

    def period(self, name: str, cells: list[_Cell], names: tuple[str, ...]) -> Period:
        hours = self._merge(cells)
        series = self.conditions.series if any(each.cases for each in hours) else ()
        listed = day_ranges(self.listed)
        return Period(name, hours, self.holidays, names, listed, self.day_start, series)

    def _merge(self, cells: list[_Cell]) -> tuple[Hours, ...]:
        cases: dict[tuple[frozenset[int], int | None, int, int], set[int]] = {}
        for cell in cells:
            cases.setdefault((cell.days, cell.day_type, cell.start, cell.end), set()).add(cell.case)
        types: dict[tuple[frozenset[int], Hours], set[int]] = {}
        for (these, day_type, start, end), found in cases.items():
            some = None if found == self.cases else frozenset(found)
            hours = Hours((), frozenset(), start, end, day_type is None, some)
            its = self.day_types if day_type is None else [day_type]
            types.setdefault((these, hours), set()).update(its)
        days: dict[Hours, set[int]] = {}
        for (these, hours), day_types in types.items():
            days.setdefault(evolve(hours, day_types=frozenset(day_types)), set()).update(these)
        return tuple(evolve(hours, days=day_ranges(these)) for hours, these in days.items())

    def show(self, cells: list[_Cell]) -> str:
        first, *more = self._merge(cells)
        start, end = first.start + self.day_start, first.end + self.day_start
        minutes = start % _DAY, end - _DAY if end > _DAY else end
        clock = " to ".join(f"{minute // 60:02}:{minute % 60:02}" for minute in minutes)
        case = f" when {self.conditions.show(min(first.cases))}" if first.cases else ""
        return f"{clock} on {_show_days(first)}{case}{', among other hours' if more else ''}"


def declare_periods(scope: Scope, statement: ast.Definition) -> None:
    rows = calendars.rows_of(scope, statement)
    written = _Set(scope, statement, rows)
    others = [row for row in rows if row.kind == "other hours"]
    complete = len(written.claims) + len(others) == len(statement.body) > 0

    cells: dict[str, list[_Cell]] = {row.name.text: [] for row in rows}
    gaps: list[_Cell] = []
    overlaps: dict[tuple[_Claim, _Claim], list[_Cell]] = {}
    for cell, found in written.cells():
        owners = [claim.row for claim in found] or others
        (cells[owners[0].name.text] if owners else gaps).append(cell)
        if rival := next((each for each in found if each.row.name != owners[0].name), None):
            overlaps.setdefault((found[0], rival), []).append(cell)
    if gaps and complete:
        scope.reporter.report(
            "periods-gap",
            f"no period holds {written.show(gaps)}",
            statement.span,
            help='add those hours to a period, or add a row like "off_peak  all other hours"',
        )
    for (one, two), shared in overlaps.items():
        _report_overlap(scope, one.row, two.row, written.show(shared))
    for row in others[1:]:
        _report_overlap(scope, others[0], row, "all other hours")

    title = statement.name.text if statement.name else "periods"
    for name, found_cells in cells.items():
        word = next(row.name for row in rows if row.name.text == name)
        symbol = Symbol(name, title, word.span, lambda: nodes.INVALID, statement)
        period = written.period(name, found_cells, tuple(cells))
        calendars.declare_period(scope, word, period, symbol)


def _claim(scope: Scope, row: ast.CalendarRow, in_set: _Set) -> _Claim:
    days = {day for dates in row.dates for day in calendars.days_of(dates)}
    day_types: set[int] = set()
    seasons = calendars.seasons_in(scope)
    for word in row.words:
        if match_key(word.text) in seasons:
            days |= calendars.days_named(scope, word)
        elif found := DAY_TYPES.get(word.text) or DAY_TYPES.get(f"{word.text}s"):
            if not found <= set(in_set.day_types):
                help = 'list them under "holidays:"'
                raise Fault("unknown-name", "no holidays are declared", word.span, help=help)
            day_types |= found
        elif word.text != "and":
            known = [*DAY_TYPES, *(period.name for period, _ in seasons.values())]
            help = scope.reporter.suggest(word.text, known, f"use {listing(known, 'or')}")
            message = f'"{word.text}" is not a season or a kind of day'
            raise Fault("unknown-name", message, word.span, help=help)
    if days and row.dated:
        message = "this row has both days of every year and dates of one year"
        raise Fault("bad-value", message, row.span, help="give the period a row for each kind")
    minutes = []
    for hours in row.hours:
        start, end = ((each - in_set.day_start) % _DAY for each in (hours.start, hours.end))
        if (hours.start, hours.end) == (_DAY, 0):
            minutes.append((0, 0))
        elif start < (end or _DAY):
            minutes.append((start, end or _DAY))
        elif row.dated and start != end:
            raise Fault(
                "bad-value",
                "these hours run past the end of a listed day",
                hours.span,
                help="give each date its own hours, in a row each; or start the set's days"
                ' later, as in "periods events, days begin at 12:00:"',
            )
        else:
            minutes += [(start, _DAY), (0, end)]
    return _Claim(
        row,
        frozenset(days or calendars.YEAR),
        frozenset(day_types or in_set.day_types),
        tuple(minutes) or ((0, _DAY),),
        frozenset(day for each in row.dated for day in _dates(each)),
        in_set.conditions.add(scope, row.condition) if row.condition else nodes.TRUE,
    )


def _dates(written: ast.DatedRange) -> range:
    first, last = written.first.value, (written.last or written.first).value
    assert isinstance(first, date) and isinstance(last, date)
    help = "check the years of both dates"
    if last < first:
        message = f"this ends on {last}, before it begins on {first}"
        raise Fault("end-before-start", message, written.span, help=help)
    if last.year - first.year > _MOST_YEARS:
        message = f"these dates are more than {_MOST_YEARS} years apart"
        raise Fault("limit-exceeded", message, written.span, help=help)
    return range(first.toordinal(), last.toordinal() + 1)


def _show_days(hours: Hours) -> str:
    if hours.is_dated:
        spans = (
            f"{to_date(a)}" if a == b else f"{to_date(a)} through {to_date(b)}"
            for a, b in hours.days
        )
        return listing(spans, most=4)
    names = [name for name, types in DAY_TYPES.items() if types <= hours.day_types]
    for group in ("weekdays", "weekends"):
        if group in names:
            names = [name for name in names if not DAY_TYPES[name] < DAY_TYPES[group]]
    days = {day for start, end in hours.days for day in range(start, end + 1)}
    return listing(names) + ("" if days == calendars.YEAR else f", {calendars.show_days(days)}")


def _report_overlap(scope: Scope, one: ast.CalendarRow, two: ast.CalendarRow, when: str) -> None:
    help = "each hour belongs to one period; a range runs up to its end, but not through it"
    if bool(one.dated or one.condition) != bool(two.dated or two.condition):
        help = (
            'give the events a set of their own, as "periods events:", and combine the sets like '
            '"usage during on_peak during ordinary"'
        )
    scope.reporter.report(
        "periods-overlap",
        f"both {one.name.text} and {two.name.text} hold {when}",
        two.span,
        "and in this one",
        help,
        other=(one.span, "in this period"),
    )
