"""Time-of-use periods: every minute of the year must fall in exactly one."""

from collections.abc import Iterator
from itertools import pairwise

from attrs import frozen

from tariffdsl_compiler.calendar import HOLIDAY, day_ranges
from tariffdsl_compiler.check import calendars
from tariffdsl_compiler.check.scope import Scope, Symbol
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.periods import Hours, Period
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing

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
    minutes: tuple[tuple[int, int], ...]


@frozen
class _Cell:
    """Time in which no claim begins or ends."""

    days: frozenset[int]
    day_type: int
    start: int
    end: int


def declare_periods(scope: Scope, statement: ast.Definition) -> None:
    holidays = next((each.holidays for each in scope.chain() if each.holidays is not None), ())
    day_types = range(HOLIDAY + bool(holidays))
    rows = calendars.rows_of(scope, statement)
    claims = []
    for row in rows:
        with scope.checking.guarded():
            if row.kind == "hours":
                claims.append(_claim(scope, row, day_types))
    others = [row for row in rows if row.kind == "other hours"]
    complete = len(claims) + len(others) == len(statement.body) > 0

    cells: dict[str, list[_Cell]] = {row.name.text: [] for row in rows}
    gaps: list[_Cell] = []
    overlaps: dict[tuple[_Claim, _Claim], list[_Cell]] = {}
    for cell, found in _cells(claims, day_types):
        owners = [claim.row for claim in found] or others
        (cells[owners[0].name.text] if owners else gaps).append(cell)
        if rival := next((each for each in found if each.row.name != owners[0].name), None):
            overlaps.setdefault((found[0], rival), []).append(cell)
    _report(scope, statement, gaps if complete else [], overlaps, others)

    title = statement.name.text if statement.name else "periods"
    for name, found_cells in cells.items():
        word = next(row.name for row in rows if row.name.text == name)
        symbol = Symbol(name, title, word.span, lambda: nodes.INVALID, statement)
        calendars.declare_period(
            scope, word, Period(name, _merge(found_cells), holidays, tuple(cells)), symbol
        )


def _claim(scope: Scope, row: ast.CalendarRow, all_types: range) -> _Claim:
    days = {day for dates in row.dates for day in calendars.days_of(dates)}
    day_types: set[int] = set()
    seasons = calendars.seasons_in(scope)
    for word in row.words:
        if match_key(word.text) in seasons:
            days |= calendars.days_named(scope, word)
        elif found := DAY_TYPES.get(word.text) or DAY_TYPES.get(f"{word.text}s"):
            if not found <= set(all_types):
                help = 'list them under "holidays:"'
                raise Fault("unknown-name", "no holidays are declared", word.span, help=help)
            day_types |= found
        elif word.text != "and":
            known = [*DAY_TYPES, *(period.name for period, _ in seasons.values())]
            help = scope.reporter.suggest(word.text, known, f"use {listing(known, 'or')}")
            message = f'"{word.text}" is not a season or a kind of day'
            raise Fault("unknown-name", message, word.span, help=help)
    minutes = []
    for hours in row.hours:
        if hours.start < hours.end:
            minutes.append((hours.start, hours.end))
        else:
            minutes += [(hours.start, _DAY), (0, hours.end)]
    return _Claim(
        row,
        frozenset(days or calendars.YEAR),
        frozenset(day_types or all_types),
        tuple(minutes) or ((0, _DAY),),
    )


def _cells(claims: list[_Claim], day_types: range) -> Iterator[tuple[_Cell, list[_Claim]]]:
    alike = [calendars.YEAR]
    for days in dict.fromkeys(claim.days for claim in claims):
        alike = [part for each in alike for part in (each & days, each - days) if part]
    for days in sorted(alike, key=min):
        in_season = [claim for claim in claims if days <= claim.days]
        for day_type in day_types:
            today = [claim for claim in in_season if day_type in claim.day_types]
            edges = {0, _DAY, *(edge for each in today for pair in each.minutes for edge in pair)}
            for start, end in pairwise(sorted(edges)):
                found = [each for each in today if any(a <= start < b for a, b in each.minutes)]
                yield _Cell(days, day_type, start, end), found


def _merge(cells: list[_Cell]) -> tuple[Hours, ...]:
    types: dict[tuple[frozenset[int], int, int], set[int]] = {}
    for cell in cells:
        types.setdefault((cell.days, cell.start, cell.end), set()).add(cell.day_type)
    days: dict[tuple[frozenset[int], int, int], set[int]] = {}
    for (these, start, end), day_types in types.items():
        days.setdefault((frozenset(day_types), start, end), set()).update(these)
    return tuple(Hours(day_ranges(these), *rest) for rest, these in days.items())


def _show(cells: list[_Cell]) -> str:
    first, *more = _merge(cells)
    names = [name for name, types in DAY_TYPES.items() if types <= first.day_types]
    for group in ("weekdays", "weekends"):
        if group in names:
            names = [name for name in names if not DAY_TYPES[name] < DAY_TYPES[group]]
    days = {day for start, end in first.days for day in range(start, end + 1)}
    when = "" if days == calendars.YEAR else f", {calendars.show_days(days)}"
    clock = " to ".join(
        f"{minute // 60:02}:{minute % 60:02}" for minute in (first.start, first.end)
    )
    return f"{clock} on {listing(names)}{when}{', among other hours' if more else ''}"


def _report(
    scope: Scope,
    statement: ast.Definition,
    gaps: list[_Cell],
    overlaps: dict[tuple[_Claim, _Claim], list[_Cell]],
    others: list[ast.CalendarRow],
) -> None:
    if gaps:
        scope.reporter.report(
            "periods-gap",
            f"no period holds {_show(gaps)}",
            statement.span,
            help='add those hours to a period, or add a row like "off_peak  all other hours"',
        )
    clashes = [(one.row, two.row, _show(cells)) for (one, two), cells in overlaps.items()]
    clashes += [(others[0], row, "all other hours") for row in others[1:]]
    for one, two, when in clashes:
        scope.reporter.report(
            "periods-overlap",
            f"both {one.name.text} and {two.name.text} hold {when}",
            two.span,
            "and in this one",
            "each hour belongs to one period; a range runs up to its end, but not through it",
            other=(one.span, "in this period"),
        )
