"""Moves examples into a new revision's dates, and works out the amounts that have changed."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from fractions import Fraction

from attrs import frozen

from tariffdsl.api.book import Book, engine_of
from tariffdsl.api.examples.example import outcome_of, run_example
from tariffdsl.api.examples.run import RUNNERS
from tariffdsl.api.figures.written import revisions_of
from tariffdsl.base.amounts import show_value
from tariffdsl.base.notices import Notice
from tariffdsl.revising.revise.edits import Edit, as_typed, edited_files, indent_of, whole_lines
from tariffdsl_compiler.calendar import add_months
from tariffdsl_compiler.figures import DATE_PATTERN, FigureError, decimal_places, read_date
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.types import Type, Value
from tariffdsl_compiler.source import Span, plain
from tariffdsl_compiler.syntax import ast

_DATE = re.compile(rf"(?<![\w.])(?:{DATE_PATTERN}|(?P<month>\d{{4}}-\d\d)(?![-\d]))", re.IGNORECASE)
_ABOUT_PLACES = 4


def _lines(example: ast.Clause) -> list[ast.ExampleLine]:
    return [each for each in example.body if isinstance(each, ast.ExampleLine)]


def _days(example: ast.Clause) -> list[date]:
    """The days whose rates it uses, and the day of its closing read."""
    kinds = "service", "on", "starting", "discovered"
    written = (day.value for line in _lines(example) if line.kind in kinds for day in line.dates)
    return sorted(day for day in written if isinstance(day, date))


def _later(day: date, months: int) -> date:
    return date.fromordinal(add_months(day.toordinal(), months))


def moved(example: ast.Clause, effective: date, last: int) -> Iterator[Edit]:
    """Moves it on by whole years, which keeps its season, or by months if it then ends too late."""
    days = _days(example)
    if not days or days[0] >= effective:
        return
    months = (effective.year - days[0].year) * 12 + effective.month - days[0].month
    months += _later(days[0], months) < effective
    in_years = months + -months % 12
    if days[-1].year + in_years // 12 >= date.max.year:
        return
    if _later(days[-1], in_years).toordinal() <= last + 1:
        months = in_years
    for line in (each for top in example.body for each in ast.walk(top)):
        if isinstance(line, ast.ExampleLine) and line.kind != "expect refusal":
            span = line.span
            for found in _DATE.finditer(plain(as_typed(span))):
                try:
                    day = _later(
                        read_date(f"{found[0]}-01" if found["month"] else found[0]), months
                    )
                except (FigureError, ValueError):  # it is no date, or is the calendar's end
                    continue
                place = Span(span.file, span.start + found.start(), span.start + found.end())
                yield place, f"{day:%Y-%m}" if found["month"] else day.isoformat()


def overtaken(revision: Revision, effective: date) -> list[ast.Clause]:
    """The old revision's examples whose dates are now the new one's."""
    return [each for each in revision.examples if (days := _days(each)) and days[0] >= effective]


@frozen
class Reworked:
    texts: Mapping[str, str]
    unconfirmed: int
    notices: tuple[Notice, ...]


def rework(book: Book, effective: date) -> Reworked:
    """Mends every example that fails. One that no amount can mend is turned into a comment.

    Outside the new revisions there is no other copy of a confirmed amount, so a comment keeps it.
    """
    edits: list[Edit] = []
    notices, count = [], 0
    for revision in revisions_of(engine_of(book).book):
        for example in revision.examples:
            faults = list(run_example(book, revision, example, RUNNERS[revision.kind]))
            expected = {e.text.span: e for e in _lines(example) if e.kind == "expect" and e.text}
            if other := next((each for each in faults if each.span not in expected), None):
                edits.append(as_comment(example))
                message = f"{revision.citation}: {other.message}. It is now a comment; rewrite it."
                notices.append(Notice("example-set-aside", message))
            elif faults:
                values = outcome_of(book, revision, example, RUNNERS[revision.kind]).values
                for fault in faults:
                    line = expected[fault.span]
                    assert line.name
                    day = line.dates[0].value if line.dates else None
                    value, type = values[line.name.text, day if isinstance(day, date) else None]
                    mark = "" if line.unconfirmed else ", unconfirmed"
                    if mark and revision.first != effective.toordinal():
                        mark += f"  # was {fault.span.text}"
                    edits.append((fault.span, _shown(book, value, type) + mark))
                count += len(faults)
    return Reworked(edited_files(edits), count, tuple(notices))


def _shown(book: Book, value: Value, type: Type) -> str:
    currency = engine_of(book).currency
    if isinstance(value, Fraction) and decimal_places(value) is None:
        return f"about {show_value(round(value, _ABOUT_PLACES), type, currency)}"
    return show_value(value, type, currency)


def as_comment(example: ast.Clause) -> Edit:
    span, indent = whole_lines(example), indent_of(example)
    lines = as_typed(span).split("\n")
    commented = (f"{indent}# {e.removeprefix(indent)}" if e.strip() else e for e in lines)
    return span, "\n".join(commented)
