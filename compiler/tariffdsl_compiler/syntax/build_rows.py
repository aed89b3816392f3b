"""Lark's callbacks for the rows of tables, calendars and examples."""

import calendar
import re
from functools import partial
from typing import Any, cast

from lark import v_args

from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import month_number
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.build_accounts import AccountBuilder
from tariffdsl_compiler.syntax.build_formulas import literal, maybe_literal, word
from tariffdsl_compiler.syntax.build_statements import PendingStatement
from tariffdsl_compiler.syntax.kinds import Kind
from tariffdsl_compiler.syntax.lexer import Token

Cells = tuple[ast.Formula, ...]
Column = tuple[ast.Word, ast.UnitName | None]
_LEAP_YEAR = 2000


def columns_row(parts: list[Column], total: Column | None, has_signs: bool) -> PendingStatement:
    """With no signs, only a column called a total shows that the others are to be added."""
    if not has_signs and len(parts) > 1 and "total" in re.split(r"\W", parts[-1][0].text.lower()):
        *parts, total = parts
    names, units = zip(*parts, strict=True)
    return partial(
        ast.Columns,
        "columns",
        names,
        total[0] if total else None,
        units=units if any(units) else (),
        are_components=has_signs or bool(total) or len(parts) == 1,
    )


def _month_day(token: Token, at_end: bool = False) -> tuple[int, int]:
    """`June 15`; a month alone stands for its first day, or its last `at_end` of a range."""
    name, *typed = token.text.split()
    month = month_number(name) or 1
    length = calendar.monthrange(_LEAP_YEAR, month)[1]
    day = int(typed[0].lower().rstrip("dhnrst")) if typed else length if at_end else 1
    if not 1 <= day <= length:
        message = f"there is no such day as {token.text}"
        raise Fault("impossible-date", message, token.span, help=f"{name} has {length} days")
    return month, day


def _one_day(token: Token) -> tuple[ast.DateRange, ...]:
    return (ast.DateRange(_month_day(token), _month_day(token), span=token.span),)


def _minutes(token: Token) -> int:
    text = {"noon": "12:00", "midnight": "0:00"}.get(token.text.lower(), token.text.lower())
    hour, minute = [*map(int, re.findall("[0-9]+", text)), 0][:2]
    twelve_hour = "m" in text
    if minute > 59 or hour * 60 + minute > 1440 or (twelve_hour and not 1 <= hour <= 12):
        message = f"there is no such time as {token.text}"
        raise Fault("impossible-date", message, token.span, help="write times like 14:00 or 2pm")
    if twelve_hour:
        hour = hour % 12 + (12 if "p" in text else 0)
    return hour * 60 + minute


def _edge_kind(keyword: Token) -> str:
    return "up to" if keyword.type == "UP" else keyword.text.lower()


@v_args(inline=True)
class RowBuilder(AccountBuilder):
    def cells(self, *cells: ast.Formula) -> Cells:
        return cells

    def block(self, keyword: Token, size: ast.Formula, cells: Cells) -> PendingStatement:
        return partial(ast.BlockRow, cast(Kind, _edge_kind(keyword)), size, cells)

    def open_block(self, keyword: Token, cells: Cells) -> PendingStatement:
        return partial(ast.BlockRow, "all", None, cells)

    def column(self, name: Token, unit: ast.UnitName | None) -> Column:
        return word(name), unit

    def columns(self, *parts: Any) -> PendingStatement:
        *before, total = parts
        named = [each for each in before if not isinstance(each, Token)]
        return columns_row(named, total, has_signs=bool(total) or len(named) < len(before))

    def band(self, keyword: Token, edge: ast.Formula) -> ast.Selector:
        return ast.Selector(_edge_kind(keyword), edge=edge, span=keyword.span.through(edge.span))

    def any_other(self, keyword: Token) -> ast.Selector:
        return ast.Selector("otherwise", span=keyword.span)

    def table_row(self, *parts: Any) -> PendingStatement:
        selectors = tuple(
            part
            if isinstance(part, ast.Selector)
            else ast.Selector("keys", part, span=part[0].span.through(part[-1].span))
            for part in parts[:-1]
        )
        return partial(ast.TableRow, "row", selectors, parts[-1])

    def date_range(self, first: Token, last: Token | None) -> ast.DateRange:
        end = last or first
        span = first.span.through(end.span)
        return ast.DateRange(_month_day(first), _month_day(end, at_end=True), span=span)

    def hour_range(self, start: Token, end: Token) -> ast.HourRange:
        return ast.HourRange(_minutes(start), _minutes(end), span=start.span.through(end.span))

    def day_start(self, start: Token) -> ast.HourRange:
        return self.hour_range(start, start)

    def dated_range(self, first: Token, last: Token | None) -> ast.DatedRange:
        span = first.span.through((last or first).span)
        return ast.DatedRange(literal(first), maybe_literal(last), span=span)

    def period_condition(self, test: ast.Formula) -> ast.Formula:
        return test

    def updated(self, day: Token) -> PendingStatement:
        return partial(ast.CalendarRow, "updated", word(day), _one_day(day))

    def update_cycle(self, cycle: Token) -> Token:
        return cycle

    def updated_regularly(self, cycle: Token) -> PendingStatement:
        name = _lowered(cycle)
        months = range(1, 13, 3 if name.text == "quarter" else 1)
        firsts = tuple(ast.DateRange((month, 1), (month, 1), span=cycle.span) for month in months)
        return partial(ast.CalendarRow, "updated", name, firsts)

    def season_row(self, name: Token, *dates: ast.DateRange) -> PendingStatement:
        return partial(ast.CalendarRow, "season", word(name), dates)

    def period_row(self, name: Token, *parts: Any) -> PendingStatement:
        return partial(
            ast.CalendarRow,
            "hours",
            word(name),
            dates=tuple(part for part in parts if isinstance(part, ast.DateRange)),
            hours=tuple(part for part in parts if isinstance(part, ast.HourRange)),
            words=tuple(word(part) for part in parts if isinstance(part, Token)),
            dated=tuple(part for part in parts if isinstance(part, ast.DatedRange)),
            condition=parts[-1] if isinstance(parts[-1], ast.Formula) else None,
        )

    def other_hours(self, name: Token) -> PendingStatement:
        return partial(ast.CalendarRow, "other hours", word(name))

    def observance(self, *tokens: Token | None) -> str:
        return self._keywords(*tokens)

    example_date_kind = observance

    def fixed_holiday(self, name: Token, day: Token, observance: Kind | None) -> PendingStatement:
        return partial(ast.CalendarRow, observance or "fixed", word(name), _one_day(day))

    def weekday_holiday(
        self, name: Token, after: Token | None, nth: Token, weekday: Token, month: Token
    ) -> PendingStatement:
        kind: Kind = "day after" if after else "weekday"
        words = word(nth), word(weekday)
        return partial(ast.CalendarRow, kind, word(name), _one_day(month), words=words)

    def listed_holiday(self, name: Token, *dates: Token) -> PendingStatement:
        return partial(ast.CalendarRow, "listed", word(name), listed=tuple(map(literal, dates)))

    def example_input(self, name: Token, value: Token) -> PendingStatement:
        return partial(ast.ExampleLine, "input", _lowered(name), word(value))

    def example_service(self, start: Token, end: Token) -> PendingStatement:
        return partial(ast.ExampleLine, "service", dates=(literal(start), literal(end)))

    def example_schedule(self, key: Token) -> PendingStatement:
        return partial(ast.ExampleLine, "schedule", word(key))

    def example_date(self, kind: Kind, day: Token) -> PendingStatement:
        return partial(ast.ExampleLine, kind, dates=(literal(day),))

    def example_new_account(self) -> PendingStatement:
        return partial(ast.ExampleLine, "new account")

    def example_table(self, keyword: Token) -> PendingStatement:
        return partial(ast.ExampleLine, cast(Kind, keyword.text.lower()))

    def expect_value(
        self, name: Token, day: Token | None, value: Token, unconfirmed: Token | None
    ) -> PendingStatement:
        dates = (literal(day),) if day else ()
        return partial(
            ast.ExampleLine,
            "expect",
            _lowered(name),
            word(value),
            dates,
            unconfirmed=bool(unconfirmed),
        )

    def expect_notice(self, code: Token) -> PendingStatement:
        return partial(ast.ExampleLine, "expect notice", text=word(code))

    def expect_refusal(self, words: Token) -> PendingStatement:
        return partial(ast.ExampleLine, "expect refusal", text=word(words))

    def field_row(self, *fields: Token) -> PendingStatement:
        return partial(ast.ExampleLine, "fields", fields=self.keys(*fields))


def _lowered(name: Token) -> ast.Word:
    return ast.Word(name.text.lower(), span=name.span)
