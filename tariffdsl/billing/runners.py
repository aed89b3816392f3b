"""Specialises a sheet for the dates and inputs asked for, once each, and keeps the evaluators."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from typing import Any

from tariffdsl.base.errors import InputError
from tariffdsl.billing.bill_evaluator import BillEvaluator
from tariffdsl.billing.evaluator import ProgramEvaluator, Trace, Values
from tariffdsl.billing.inputs import named_inputs
from tariffdsl_compiler.calendar import show_dates, to_date
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.bills import bill_edges, bill_uses, link_bill
from tariffdsl_compiler.ir.linker import link_outputs
from tariffdsl_compiler.ir.nodes import Expr, Input
from tariffdsl_compiler.ir.program import Program
from tariffdsl_compiler.ir.rate_changes import BillDates, changes_by_bill_date, in_turn

# How many evaluators a sheet keeps: for its sets of inputs, and for each day on which it changes.
_KEPT, _KEPT_FOR_EACH_EDGE = 64, 8


def declared_inputs(uses: Iterable[Expr]) -> list[Input]:
    """The inputs among `uses`, in the order in which the files declare them."""
    inputs = (each for each in uses if isinstance(each, Input) and each.span)
    return sorted(
        inputs,
        key=lambda each: (each.span.file.name, each.span.start, each.name) if each.span else (),
    )


class Runner:
    """What schedules and other sheets share: knowing their inputs by name."""

    def __init__(self, book: ir.Book, sheet: ir.Sheet, uses: frozenset[Expr]) -> None:
        self.book, self.sheet, self.uses = book, sheet, uses
        # The first and last days that it can be used for.
        self.begins, self.ends = sheet.revisions[0].first, sheet.revisions[-1].last
        found = declared_inputs(uses)
        self.inputs = {each.name: each for each in found if each.is_settable and not each.statistic}
        self.lookbacks = list({each.key: each for each in found if each.lookback}.values())
        # What it looks back on, by `Series.key`; and what it carries from bill to bill, by name.
        self.series = {
            each.lookback.series.key: each.lookback.series
            for each in self.lookbacks
            if each.lookback
        }
        self.balances = {name: each for name, each in self.inputs.items() if each.role == "carried"}
        # The days on which its program changes, and the evaluators made so far.
        self.edges: list[int] = []
        self.evaluators: dict[tuple[Any, ...], Any] = {}

    def named_values(self, inputs: Mapping[str, object] | None) -> dict[str, object]:
        for name, value in inputs.items() if inputs else ():
            if value is None or name not in self.inputs:
                return named_inputs(inputs, self.inputs, self.book.inputs)
        return {**inputs} if inputs else {}

    def _ignored(self, program: Program, given: Collection[str]) -> tuple[Input, ...]:
        read = {each.key for each in program.parameters}
        own = [each for key, each in self.inputs.items() if key in given and key not in read]
        others = (self.book.inputs.get(key) for key in sorted({*given} - read - self.inputs.keys()))
        return *own, *filter(None, others)

    def _keep(self, key: tuple[Any, ...], evaluator: ProgramEvaluator) -> Any:
        """The oldest makes way. Of two that threads make at once, both get the first."""
        if len(self.evaluators) >= _KEPT + _KEPT_FOR_EACH_EDGE * len(self.edges):
            for oldest in list(self.evaluators)[:1]:
                self.evaluators.pop(oldest, None)
        return self.evaluators.setdefault(key, evaluator)

    def check_covered(self, first: int, last: int) -> None:
        begins, ends = self.begins, self.ends
        if first < begins or last > ends:
            covered = show_dates(begins, ends)
            day = first if first < begins else max(first, ends + 1)
            name = f"{self.sheet.kind} {self.sheet.key}".strip()
            raise InputError(
                f"no revision of {name} covers {to_date(day)}; the book has it {covered}"
            )


class ScheduleRunner(Runner):
    """`find_again` gives this runner, and can be pickled."""

    def __init__(self, book: ir.Book, key: str, find_again: Callable[[], "ScheduleRunner"]) -> None:
        super().__init__(book, book.sheets["schedule"][key], bill_uses(book, key))
        self.key, self._find_again = key, find_again
        self.begins, self.ends = (
            max(self.begins, book.common.first),
            min(self.ends, book.common.last),
        )
        self.edges = bill_edges(book, key)
        given = (each for each in self.inputs.values() if each.role == "given")
        self.shown_inputs = sorted(given, key=lambda each: not each.measure)
        self.changes_by_bill_date = changes_by_bill_date(book, key) if book.uses_bill_date else []

    def __reduce__(self) -> tuple[object, ...]:
        return self._find_again, ()

    @property
    def has_memory(self) -> bool:
        """Whether a bill depends on the bills before it."""
        return bool(self.lookbacks or self.balances)

    def check_covered(self, first: int, last: int, billed_on: int | None = None) -> None:
        if not self.book.moves_changes:
            super().check_covered(first, last)
            return
        dates = BillDates(first, last, billed_on or last)
        for revisions in (self.sheet.revisions, (self.book.common,)):
            turns = in_turn(self.book, revisions, dates)
            if not turns or first < turns[0].first or turns[-1].last < last:
                super().check_covered(first, last)
                raise InputError(
                    f"no revision of schedule {self.sheet.key} covers a bill dated"
                    f" {to_date(dates.billed_on)}; the book has it"
                    f" {show_dates(self.begins, self.ends)}"
                )

    def _check_needs_no_bill_date(self, last: int) -> None:
        """A bill is rendered after its last day of service, but who knows how long after."""
        for day, revision in self.changes_by_bill_date:
            if day > last:
                raise InputError(
                    f"{revision.citation} changes for bills rendered from {to_date(day)}, so this"
                    " bill needs its date; give --billed-on (billed_on=), or in a table of reads a"
                    " bill_date column, or price it at one day's rates with --rates-on (rates_on=),"
                    " which is the only way for meter data",
                )

    def evaluator(
        self, first: int, last: int, given: Collection[str], billed_on: int | None = None
    ) -> BillEvaluator:
        """For the rates of the days `first` through `last`, with the values keyed by `given`."""
        edges, keys = self.edges, frozenset(given)
        billed = bisect_right(edges, billed_on) if billed_on and self.book.uses_bill_date else None
        key = bisect_right(edges, first), bisect_right(edges, last), billed, keys
        found: BillEvaluator | None = self.evaluators.get(key)
        if found is None:
            if billed_on is None:
                self._check_needs_no_bill_date(last)
            self.check_covered(first, last, billed_on)
            program = link_bill(self.book, self.key, first, last, keys, billed_on)
            again = partial(self.evaluator, first, last, keys, billed_on)
            made = BillEvaluator(program, self.book.units, self._ignored(program, keys), again)
            found = self._keep(key, made)
        return found


class SheetRunner(Runner):
    """Evaluates the `outputs` of a sheet that is not billed, such as a calculation."""

    def __init__(self, book: ir.Book, sheet: ir.Sheet) -> None:
        super().__init__(book, sheet, sheet.uses)
        edges = nodes.dated_edges(self.uses)
        edges.update(each.update_due for each in sheet.revisions if each.update_due)
        self.edges = sorted(edges | sheet.edges())

    def revision_on(self, day: int) -> ir.Revision:
        self.check_covered(day, day)
        revision = self.sheet.on(day)
        assert revision, "the checker allows no gap between revisions"
        return revision

    def run(self, outputs: tuple[str, ...], day: int, values: Values) -> Trace:
        """The trace of these outputs, by the revision in force on `day`. It is not yet checked."""
        key = bisect_right(self.edges, day), outputs, frozenset(values)
        evaluator: ProgramEvaluator | None = self.evaluators.get(key)
        if evaluator is None:
            revision = self.revision_on(day)
            wanted = {name: revision.outputs[name] for name in outputs}
            program = link_outputs(revision, wanted, day, frozenset(values))
            made = ProgramEvaluator(program, self.book.units, self._ignored(program, values))
            evaluator = self._keep(key, made)
        return evaluator.trace(day, day + 1, values)
