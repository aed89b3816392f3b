"""Seasons and holidays."""

import calendar
from datetime import date

from tariffdsl_compiler.calendar import Holiday, day_ranges, month_and_day, year_day
from tariffdsl_compiler.check.scope import Scope, Symbol
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import MONTHS, match_key, month_number
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.periods import Period, all_day
from tariffdsl_compiler.ir.types import Type
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing

YEAR = frozenset(range(366))
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_NTH = {"first": 1, "second": 2, "third": 3, "fourth": 4, "last": -1}


def days_of(dates: ast.DateRange) -> set[int]:
    first, last = year_day(*dates.first), year_day(*dates.last)
    return set(range(first, last + 1) if first <= last else [*range(first, 366), *range(last + 1)])


def days_named(scope: Scope, word: ast.Word) -> set[int]:
    """The days of a season or a month."""
    seasons = seasons_in(scope)
    if found := seasons.get(match_key(word.text)):
        period, symbol = found
        scope.checking.mark_used(symbol, word.span)
        return {day for first, last in period.hours[0].days for day in range(first, last + 1)}
    if month := month_number(word.text):
        first = year_day(month, 1)
        return set(range(first, first + calendar.monthrange(2000, month)[1]))
    known = [*(period.name for period, _ in seasons.values()), *MONTHS]
    help = scope.reporter.suggest(word.text, known, 'declare the season under "seasons:"')
    raise Fault("unknown-name", f'no season or month is called "{word.text}"', word.span, help=help)


def seasons_in(scope: Scope) -> dict[str, tuple[Period, Symbol]]:
    return {
        match_key(name): found
        for each in list(scope.chain())[::-1]
        for name, found in each.periods.items()
        if found[1].kind == "seasons"
    }


def show_days(days: set[int]) -> str:
    def show(day: int) -> str:
        month, number = month_and_day(day)
        return f"{MONTHS[month - 1]} {number}"

    ranges = day_ranges(days)
    spans = (show(a) if a == b else f"{show(a)} through {show(b)}" for a, b in ranges)
    return listing(spans, most=4)


def rows_of(scope: Scope, statement: ast.Statement) -> list[ast.CalendarRow]:
    if not statement.body:
        message = f'there is nothing under "{statement.kind}:"'
        scope.reporter.report(
            "incomplete", message, statement.span, help="indent its rows below it"
        )
    return [row for row in statement.body if isinstance(row, ast.CalendarRow)]


def declare_seasons(scope: Scope, statement: ast.Definition) -> None:
    name = statement.name or ast.Word("season", span=statement.span)
    rows = rows_of(scope, statement)
    days: dict[str, set[int]] = {}
    spellings: dict[str, str] = {}
    claimed: list[tuple[ast.DateRange, set[int]]] = []
    for row in rows:
        for dates in row.dates:
            these = days_of(dates)
            if clash := next((each for each in claimed if each[1] & these), None):
                scope.reporter.report(
                    "seasons-overlap",
                    f"two seasons hold {show_days(clash[1] & these)}",
                    dates.span,
                    "and in this one",
                    "a season includes its last day, so start the next on the day after",
                    other=(clash[0].span, "in this season"),
                )
            else:
                claimed.append((dates, these))
            spelling = spellings.setdefault(match_key(row.name.text), row.name.text)
            days.setdefault(spelling, set()).update(these)
    left_out = set(YEAR).difference(*days.values())
    if left_out and rows and len(rows) == len(statement.body):
        scope.reporter.report(
            "seasons-gap",
            f"no season holds {show_days(left_out)}",
            statement.span,
            help="the seasons must cover the whole year, February 29 included",
        )
    seasons = nodes.Seasons(name.text, {each: day_ranges(found) for each, found in days.items()})
    whole = len(rows) == len(statement.body) > 0
    value = nodes.Season(Type("choice", choices=tuple(days)), seasons) if whole else nodes.INVALID
    symbol = scope.declare(name, "seasons", lambda: value, statement)
    for each, ranges in seasons.ranges.items():
        row = next(row for row in rows if row.name.text == each)
        declare_period(scope, row.name, all_day(each, ranges, tuple(days)), symbol)


def declare_period(scope: Scope, name: ast.Word, period: Period, symbol: Symbol) -> None:
    if earlier := scope.periods.get(name.text.lower()):
        scope.reporter.report(
            "duplicate-name",
            f'"{name.text}" is the name of two seasons or periods',
            name.span,
            "declared again here",
            "rename one of them",
            other=(earlier[1].span, "first declared under this"),
        )
    scope.periods[name.text.lower()] = period, symbol


def holidays(scope: Scope, statement: ast.Definition) -> tuple[Holiday, ...]:
    found = []
    for row in rows_of(scope, statement):
        with scope.checking.guarded():
            found.append(_holiday(row))
    return tuple(found)


def _holiday(row: ast.CalendarRow) -> Holiday:
    name = row.name.text
    if row.listed:
        days = (each.value for each in row.listed)
        return Holiday(name, dates=tuple(d.toordinal() for d in days if isinstance(d, date)))
    month, day = row.dates[0].first
    if not row.words:
        return Holiday(name, month, day, "" if row.kind == "fixed" else row.kind)
    for word, valid in zip(row.words, (_NTH, WEEKDAYS), strict=True):
        if word.text not in valid:
            help = f"use {listing(valid, 'or')}"
            raise Fault("unknown-name", f'"{word.text}" names no day', word.span, help=help)
    nth, weekday = _NTH[row.words[0].text], WEEKDAYS.index(row.words[1].text)
    return Holiday(name, month, nth=nth, weekday=weekday, offset=int(row.kind == "day after"))
