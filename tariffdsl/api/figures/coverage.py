"""Finds the figures that no example would notice changing, by changing each and running them."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Literal

from attrs import evolve, frozen

from tariffdsl.api.book import Book
from tariffdsl.api.examples.dependencies import Dependencies
from tariffdsl.api.examples.example import run_example
from tariffdsl.api.examples.run import RUNNERS
from tariffdsl.api.figures.written import WrittenFigure, revisions_of, written_figures
from tariffdsl.billing.engine import Engine, check_text
from tariffdsl_compiler.check import grids
from tariffdsl_compiler.diagnostics import Diagnostic
from tariffdsl_compiler.figures import NUMBER_PATTERN, read_number, show_number
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast

# Each figure is moved by this share of itself, and by at least one in its last place.
_CHANGE = Fraction(1, 100)
# The cells of a longer table are changed together, and told apart only if an example notices.
_LONG_TABLE = 8
# One sheet of these kinds seldom reads another, so several can be changed in one copy of the book.
_INDEPENDENT = ("schedule", "calculation")

_Outcome = Literal["noticed", "unnoticed", "unsure"]


@frozen
class Coverage:
    """Of a book's `figures`, how many an example would notice changing."""

    figures: int = 0
    covered: int = 0

    def __add__(self, other: "Coverage") -> "Coverage":
        return Coverage(self.figures + other.figures, self.covered + other.covered)

    def to_dict(self) -> dict[str, object]:
        share = self.covered / self.figures if self.figures else 1.0
        return {"figures": self.figures, "covered": self.covered, "share": share}


@frozen(eq=False)
class _Example:
    revision: Revision
    written: ast.Clause
    reads: frozenset[Revision]


@frozen(eq=False)
class _Trial:
    """Figures of one revision, to be raised (`direction` 1) or lowered (-1) together."""

    figures: tuple[WrittenFigure, ...]
    direction: int = 1
    alone: bool = False

    @property
    def revision(self) -> Revision:
        return self.figures[0].revision


def measure_coverage(engine: Engine) -> tuple[Coverage, list[Diagnostic]]:
    figures = [each for each in written_figures(engine.annotated) if _is_counted(each)]
    uncovered = _Trials(engine).uncovered(figures)
    diagnostics = [
        Diagnostic(
            "figure-uncovered",
            f"no example would notice if {each.span.text} changed",
            each.span,
            help="add an example that depends on it, with an amount worked out from the filing",
            subject=each.subject,
        )
        for each in uncovered
    ]
    return Coverage(len(figures), len(figures) - len(uncovered)), diagnostics


def _vouches(line: ast.Statement) -> bool:
    """Whether this line of an example is evidence that the book's figures are right."""
    is_unconfirmed = isinstance(line, ast.ExampleLine) and line.unconfirmed
    return line.kind.startswith("expect") and not is_unconfirmed


def _evidence(example: ast.Clause) -> ast.Clause:
    """The example with what it gives, and only those expectations that count."""
    kept = (each for each in example.body if _vouches(each) or not each.kind.startswith("expect"))
    return evolve(example, body=tuple(kept))


def _is_counted(figure: WrittenFigure) -> bool:
    if figure.type.kind != "number" or not figure.size or _is_restated(figure):
        return False
    return figure.size != 1 or figure.type.unit.has_money


def _is_restated(figure: WrittenFigure) -> bool:
    """A printed total or the edge of an `over` block, which the checker holds equal to others."""
    statement = figure.statement
    if not isinstance(statement, ast.Definition):
        return False
    blocks, columns = _blocks(statement), grids.columns_of(statement)
    restated = [row.size for row in blocks if row.kind == "over" and row.size]
    if columns and columns.total:
        rows = [*blocks, *(each for each in statement.body if each.kind == "row")]
        restated += (
            row.cells[-1]
            for row in rows
            if isinstance(row, ast.BlockRow | ast.TableRow) and row.cells
        )
    return any(_is_in(figure, each) for each in restated)


def _blocks(statement: ast.Statement) -> list[ast.BlockRow]:
    """Each block of each column, with those inside others."""
    if not (isinstance(statement, ast.Definition) and grids.block_rows(statement)):
        return []
    rows = (row for column in grids.block_columns(statement) for row in column.rows)
    return [each for row in rows for each in ast.walk(row) if isinstance(each, ast.BlockRow)]


def _is_in(figure: WrittenFigure, formula: ast.Formula) -> bool:
    return formula.span.start <= figure.span.start < formula.span.end


def _groups(figures: Sequence[WrittenFigure]) -> Iterator[tuple[WrittenFigure, ...]]:
    tables: dict[Span, list[WrittenFigure]] = defaultdict(list)
    for each in figures:
        cells = each.row.cells if isinstance(each.row, ast.TableRow) else ()
        is_cell = any(ast.core_of(cell) is each.literal for cell in cells)
        tables[each.statement.span if is_cell else each.span].append(each)
    for group in tables.values():
        if len(group) > _LONG_TABLE:
            yield tuple(group)
        else:
            yield from ((each,) for each in group)


def _edits(figure: WrittenFigure, direction: int) -> Iterator[tuple[Span, str]]:
    span = figure.span
    digits = re.compile(NUMBER_PATTERN).search(span.file.text, span.start, span.end)
    assert digits
    value, places = read_number(digits[0])
    step = max(round(value * _CHANGE, places), Fraction(1, 10**places))
    yield Span(span.file, *digits.span()), show_number(value + direction * step, places)
    blocks = _blocks(figure.statement)
    if any(row.size and _is_in(figure, row.size) for row in blocks):
        # The last block must still start where the others end, so it loses its size in each column.
        sizes = {row.size.span: row.span for row in blocks if row.kind == "over" and row.size}
        seen = set()
        for size, row in sizes.items():
            yield (size, "") if row in seen else (row.through(size), "rest")
            seen.add(row)


class _Trials:
    def __init__(self, engine: Engine) -> None:
        self._sources = engine.sources
        # Revisions are named by those of the annotated book, and paired with a copy's by position.
        self._revisions = revisions_of(engine.annotated)
        dependencies = Dependencies(engine.annotated)
        examples = [
            _Example(revision, _evidence(example), dependencies.revisions_read(revision, example))
            for revision in self._revisions
            for example in revision.examples
        ]
        book = Book(engine)
        same = dict(zip(self._revisions, revisions_of(engine.book), strict=True))
        self._readers: dict[Revision, list[_Example]] = defaultdict(list)
        for example in examples:
            # One that fails already can't show a change.
            if not _fails(book, same[example.revision], example):
                for revision in example.reads:
                    self._readers[revision].append(example)

    def uncovered(self, figures: Sequence[WrittenFigure]) -> list[WrittenFigure]:
        uncovered = {each for each in figures if not self._readers[each.revision]}
        reached = [each for each in figures if each not in uncovered]
        pending = deque(_Trial(group) for group in _groups(reached))
        while pending:
            batch = _take_batch(pending)
            for trial, outcome in zip(batch, self._outcomes(batch), strict=True):
                count = len(trial.figures)
                if outcome == "unsure":
                    pending.append(evolve(trial, alone=True))
                elif outcome == "noticed" and count > 1:
                    halves = trial.figures[: count // 2], trial.figures[count // 2 :]
                    pending.extend(_Trial(half, trial.direction) for half in halves)
                elif outcome == "noticed":
                    continue
                elif trial.direction > 0:
                    pending.append(evolve(trial, direction=-1))
                else:
                    uncovered.update(trial.figures)
        return [each for each in figures if each in uncovered]

    def _outcomes(self, batch: Sequence[_Trial]) -> Iterator[_Outcome]:
        sources = self._changed(batch)
        checked = check_text(sources)
        # A row whose parts no longer add up to its total is billed on the parts.
        errors = {each.code for each in checked.diagnostics if each.severity == "error"}
        if checked.book is None or errors - {"components-total"}:
            # The checker holds such a figure to another, as it does the edges of two bands.
            yield from ("noticed" if len(batch) == 1 else "unsure" for _ in batch)
            return
        book = Book(Engine(checked.book, sources))
        copies = dict(zip(self._revisions, revisions_of(checked.book), strict=True))
        changed = {trial.revision for trial in batch}
        for trial in batch:
            readers = self._readers[trial.revision]
            # An example that reads two changed revisions can't say which of them it noticed.
            telling = [each for each in readers if len(each.reads & changed) == 1]
            telling.sort(key=lambda each: each.revision is not trial.revision)
            if any(_fails(book, copies[each.revision], each) for each in telling):
                yield "noticed"
            else:
                yield "unnoticed" if len(telling) == len(readers) else "unsure"

    def _changed(self, batch: Sequence[_Trial]) -> dict[str, str]:
        edits = [
            edit
            for trial in batch
            for figure in trial.figures
            for edit in _edits(figure, trial.direction)
        ]
        texts = {span.file.name: span.file.text for span, _ in edits}
        for span, typed in sorted(edits, key=lambda edit: -edit[0].start):
            text = texts[span.file.name]
            texts[span.file.name] = text[: span.start] + typed + text[span.end :]
        return self._sources | texts


def _take_batch(pending: deque[_Trial]) -> list[_Trial]:
    """The next trial, and one for each other revision that can be tried with it."""
    first = pending.popleft()
    batch = {first.revision: first}
    if not first.alone and first.revision.kind in _INDEPENDENT:
        for _ in range(len(pending)):
            each = pending.popleft()
            if each.alone or each.revision.kind != first.revision.kind or each.revision in batch:
                pending.append(each)
            else:
                batch[each.revision] = each
    return list(batch.values())


def _fails(book: Book, revision: Revision, example: _Example) -> bool:
    return any(run_example(book, revision, example.written, RUNNERS[revision.kind]))
