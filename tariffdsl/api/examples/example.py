"""One example: what it gives, what it expects, and how a difference is reported."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from fractions import Fraction

from attrs import field, frozen

from tariffdsl.api.book import Book, engine_of
from tariffdsl.base.amounts import show_value
from tariffdsl.base.errors import InputError, TariffError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import read_value, without_point_zero
from tariffdsl.files.tables.headers import find_column
from tariffdsl_compiler.check.revisions import a_sheet
from tariffdsl_compiler.diagnostics import Diagnostic, Fault, Fix, nearest
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.ir.types import Type, Value
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing

_ALWAYS = ("input", "expect", "expect notice", "expect refusal")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d \d\d?:\d\d\S*")
_MEND = "check the example and the sheet against the filing, and correct the one that is wrong"


@frozen
class Example:
    """What an example gives. `lines` holds all but its inputs and expectations, by kind."""

    revision: Revision
    span: Span
    inputs: Mapping[str, str]
    lines: Mapping[str, ast.ExampleLine]
    expected: frozenset[str] = frozenset()

    def day(self, kind: str, position: int = 0) -> date | None:
        value = self.lines[kind].dates[position].value if kind in self.lines else None
        return value if isinstance(value, date) else None

    def need(self, kind: str, like: str) -> ast.ExampleLine:
        if kind not in self.lines:
            raise Fault(
                "incomplete",
                f'this example has no "{kind}" line',
                self.span,
                help=f'add one like "{like}"',
            )
        return self.lines[kind]

    def rows(self, kind: str) -> list[dict[str, str | None]]:
        """The table under `history:`, `events:` or `readings:`. A lone `-` is an empty cell."""
        table = self.need(kind, f"{kind}:")
        rows = [row for row in table.body if isinstance(row, ast.ExampleLine)]
        if not rows:
            help = "indent a row of column names below it, and then a row for each entry"
            raise Fault("incomplete", f'there is nothing under "{kind}:"', table.span, help=help)
        names = [word.text for word in rows[0].fields]
        found = []
        for row in rows[1:]:
            cells = _cells(row, len(names))
            if len(cells) != len(names):
                message = f"this row has {len(cells)} values for {len(names)} columns"
                help = 'put quotes around a value of several words, and "-" for an empty one'
                raise Fault("table-shape", message, row.span, help=help)
            found.append({n: None if c == "-" else c for n, c in zip(names, cells, strict=True)})
        return found


def schedules_named_in(example: ast.Statement) -> Iterator[str]:
    """Those on its `schedule` line, and in the schedule column of its tables."""
    for line in (each for each in example.body if isinstance(each, ast.ExampleLine)):
        if line.kind == "schedule" and line.name:
            yield line.name.text
        rows = [row for row in line.body if isinstance(row, ast.ExampleLine)]
        names = [word.text for word in rows[0].fields] if rows else []
        if (at := find_column(names, "schedule")) is not None:
            for cell in (cell for row in rows[1:] for cell in _cells(row, len(names))[at : at + 1]):
                yield from {cell, without_point_zero(cell)} - {"-"}


def _cells(row: ast.ExampleLine, width: int) -> list[str]:
    """A date and its time of day are one value, with no need of quotes."""
    cells: list[str] = []
    for word in row.fields:
        if cells and len(row.fields) > width and _MOMENT.fullmatch(f"{cells[-1]} {word.text}"):
            cells[-1] += f" {word.text}"
        else:
            cells.append(word.text)
    return cells


@frozen
class Outcome:
    """Values by name and, where there is one for each, by date: all, or all that are expected."""

    values: Mapping[tuple[str, date | None], tuple[Value, Type]]
    notices: Sequence[Notice] = ()
    # Gives what is added to the message when a value of this name differs.
    details: Mapping[str, Callable[[], str]] = field(factory=dict)


@frozen
class ExampleRunner:
    """How one kind of sheet runs its examples, and which kinds of line they may have."""

    lines: tuple[str, ...]
    run: Callable[[Book, Example], Outcome]


def run_example(
    book: Book, revision: Revision, written: ast.Clause, runner: ExampleRunner
) -> Iterator[Diagnostic]:
    lines = [each for each in written.body if isinstance(each, ast.ExampleLine)]
    title = f'example "{written.text.text if written.text else ""}"'
    refusal = next((each.text for each in lines if each.kind == "expect refusal"), None)
    try:
        outcome = outcome_of(book, revision, written, runner)
    except Fault as fault:
        yield fault.diagnostic
        return
    except TariffError as error:
        if refusal is None:
            yield Diagnostic(
                "example-failed", f"{title} is refused: {error}", written.span, help=_MEND
            )
        elif refusal.text.casefold() not in str(error).casefold():
            yield Diagnostic(
                "example-failed",
                f"{title} is refused for another reason: {error}",
                refusal.span,
                help=_MEND,
            )
        return
    if refusal:
        yield Diagnostic("example-failed", f"{title} is not refused", refusal.span, help=_MEND)
    codes = [notice.code for notice in outcome.notices]
    for line in lines:
        if line.kind == "expect":
            yield from _compare(book, title, line, outcome)
        elif (
            line.kind == "expect notice"
            and line.text
            and match_key(line.text.text) not in map(match_key, codes)
        ):
            found = f"it has {listing(dict.fromkeys(codes))}" if codes else "it has no notices"
            yield Diagnostic(
                "example-failed",
                f"{title} has no notice {line.text.text}",
                line.text.span,
                found,
                _MEND,
            )


def outcome_of(
    book: Book, revision: Revision, written: ast.Clause, runner: ExampleRunner
) -> Outcome:
    lines = [each for each in written.body if isinstance(each, ast.ExampleLine)]
    return runner.run(book, _example(revision, written, lines, runner))


def _example(
    revision: Revision, written: ast.Clause, lines: list[ast.ExampleLine], runner: ExampleRunner
) -> Example:
    given: dict[str, ast.ExampleLine] = {}
    for line in lines:
        if line.kind not in (*_ALWAYS, *runner.lines):
            help = f"besides inputs and what it expects, it may have {listing(runner.lines)}"
            raise Fault(
                "misplaced",
                f'an example of {a_sheet(revision.kind)} has no "{line.kind}"',
                line.span,
                help=help,
            )
        key = f"{line.name.text} =" if line.kind == "input" and line.name else line.kind
        if not line.kind.startswith("expect") and given.setdefault(key, line) is not line:
            other = given[key].span, "first here"
            raise Fault(
                "duplicate-name", "this is given twice", line.span, "again here", "keep one", other
            )
    if not any(line.kind.startswith("expect") for line in lines):
        help = 'add a line like "expect total = $60.00"'
        raise Fault("incomplete", "this example expects nothing", written.span, help=help)
    inputs = {
        line.name.text: line.text.text
        for line in lines
        if line.kind == "input" and line.name and line.text
    }
    expected = frozenset(line.name.text for line in lines if line.kind == "expect" and line.name)
    return Example(revision, written.span, inputs, given, expected)


def _compare(
    book: Book, title: str, line: ast.ExampleLine, outcome: Outcome
) -> Iterator[Diagnostic]:
    assert line.name and line.text
    day = line.dates[0].value if line.dates else None
    name, typed, units = line.name.text, line.text.text, engine_of(book).book.units
    subject = f"{name} on {day}" if day else name
    key = name, day if isinstance(day, date) else None
    if key not in outcome.values:
        known = [f"{each} on {on}" if on else each for each, on in outcome.values]
        close = nearest(subject, known)
        help = f'did you mean "{close[0]}"?' if close else f"it has {listing(known)}"
        yield Diagnostic("unknown-name", f'{title} has no "{subject}"', line.name.span, help=help)
        return
    actual, type = outcome.values[key]
    figure = typed[len("about") :].strip() if typed.lower().startswith("about ") else typed
    try:
        expected = read_value(Input(type, name), figure, units)
        tolerance = _half_a_digit(figure, Input(type, name), book) if figure != typed else 0
    except InputError as error:
        yield Diagnostic("bad-value", str(error), line.text.span, help="correct the expected value")
        return
    close_enough = (
        isinstance(actual, Fraction)
        and isinstance(expected, Fraction)
        and abs(actual - expected) <= tolerance
    )
    if actual != expected and not close_enough:
        shown = show_value(actual, type, units.currency)
        yield Diagnostic(
            "example-failed",
            f"{title} expects {subject} to be {typed}, but it is {shown}",
            line.text.span,
            f"expected {typed}, actual {shown}",
            "; ".join(filter(None, (outcome.details.get(name, str)(), _MEND))),
            fix=None if "..." in shown else Fix(f"Expect {shown}", line.text.span, shown),
        )


def _half_a_digit(figure: str, wanted: Input, book: Book) -> Fraction:
    """`about 587.73` stands for whatever rounds to that."""
    last = max(
        (at for at, character in enumerate(figure.split()[0]) if character.isdigit()), default=0
    )
    zeroed = "".join("0" if c.isdigit() else "" if c == "," else c for c in figure[:last])
    step = read_value(wanted, f"{zeroed}1{figure[last + 1 :]}", engine_of(book).book.units)
    return abs(step) / 2 if isinstance(step, Fraction) else Fraction(0)
