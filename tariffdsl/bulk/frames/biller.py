"""Bills a frame of reads: in groups that share a program, and unusual rows one at a time."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import compress

import numpy as np

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.bill import Bill, trace_of
from tariffdsl.billing.bill_evaluator import BillEvaluator
from tariffdsl.billing.make_bill import BILLED_ON, evaluator_for, make_bill, period_of
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.billing.sequence import BillSequence
from tariffdsl.bulk.frames.arrays import Array, at_rows, classify, extremes, partition
from tariffdsl.bulk.frames.charges import Amounts
from tariffdsl.bulk.frames.columns import LARGEST, ScaledColumn, either
from tariffdsl.bulk.frames.kernels import Results, evaluate
from tariffdsl.bulk.frames.reads import Reads
from tariffdsl.bulk.frames.results import Bills
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.nodes import END, START, Input
from tariffdsl_compiler.ir.notices import ABOUT_A_MONTH, NOT_A_MONTH
from tariffdsl_compiler.ir.operations import round_whole
from tariffdsl_compiler.ir.program import Program

Rows = Array | slice
RowValues = tuple[ScheduleRunner | InputError, object, object, dict[str, object]]


class Biller:
    def __init__(self, reads: Reads, amounts: Amounts) -> None:
        self.reads, self.amounts = reads, amounts
        self.bills = Bills(reads.count, amounts)

    def bill(self, rows: Rows) -> None:
        """Bill rows whose schedules have no memory."""
        for evaluator, group in self.groups(rows):
            if evaluator is None:
                self.one_by_one(group)
                continue
            for found in self.evaluate(evaluator, group, self.reads.column):
                if isinstance(found, Results):
                    self.bills.set_results(evaluator, found.places, found)
                    self._set_outcomes(evaluator, found)
                else:
                    self.one_by_one(self._bill_totals(evaluator, found))

    def _bill_totals(self, evaluator: BillEvaluator, rows: Array) -> Array:
        """Rows too fine or large for NumPy, by the scalar code alone. Returns those left to do."""
        notices = self.bills.fixed_notices(evaluator)
        needs_lines = self.amounts.labels or self.amounts.recorded
        if notices is None or needs_lines or evaluator.ignored or not len(rows):
            return rows
        starts, ends = (
            np.broadcast_to(at_rows(each, rows), len(rows)).tolist()
            for each in self.reads.periods[:2]
        )
        scale = int(evaluator.units.currency.smallest * 10**self.amounts.places)
        totals = []
        for start, end, cells in zip(starts, ends, self.reads.cells(rows), strict=True):
            try:
                minor_units = evaluator.total(start, end, {**self.reads.request.inputs, **cells[3]})
            except InputError:
                minor_units = None
            if end - start not in ABOUT_A_MONTH:  # it may need a notice
                minor_units = None
            totals.append(
                LARGEST
                if minor_units is None or abs(minor_units) * scale >= LARGEST
                else minor_units * scale
            )
        found = np.array(totals, np.int64)
        done: Array = found != LARGEST
        self.bills.amounts_at(rows[done], [found[done]])
        self.bills.outcomes[rows[done]] = self.bills.outcome(notices)
        return rows[~done]

    def groups(
        self, rows: Rows, hidden: Sequence[str] = ()
    ) -> Iterator[tuple[BillEvaluator | None, Rows]]:
        """Rows that share an evaluator. Those with none lack a schedule, a period or a revision.

        `hidden` are keys that every row has, besides its own.
        """
        reads = self.reads
        starts, ends, needs_scalar = reads.periods
        if reads.is_dated:
            needs_scalar = either(needs_scalar, reads.bill_dates[1])
        if needs_scalar is not None:
            bad, rows = self._parted(rows, needs_scalar)
            yield None, bad
        if not (count := _count(rows)):
            return
        runners = [each for each in reads.runners if isinstance(each, ScheduleRunner)]
        edges = sorted({edge for each in runners for edge in each.edges})
        traits = [(at_rows(reads.codes, rows), len(reads.runners))]
        if reads.request.rates_on is None:
            traits.append(_intervals(at_rows(starts, rows), edges))
            traits.append(_intervals(at_rows(ends, rows), [edge + 1 for edge in edges]))
        if reads.is_dated:  # the first interval is for those with no date
            traits.append(_intervals(at_rows(reads.bill_dates[0], rows), [1, *edges]))
        traits += [(at_rows(each, rows), 2) for each in reads.nulls.values() if each is not None]
        if (classes := partition(count, traits)) is None:
            yield self._evaluator(0 if isinstance(rows, slice) else rows[0], hidden), rows
            return
        # Classes differ at every schedule's edges, so several may share an evaluator.
        merged: dict[BillEvaluator | None, list[Array]] = {}
        for at in classes:
            found = at if isinstance(rows, slice) else rows[at]
            merged.setdefault(self._evaluator(found[0], hidden), []).append(found)
        for evaluator, parts in merged.items():
            yield evaluator, np.concatenate(parts) if len(parts) > 1 else parts[0]

    def _evaluator(self, row: int, hidden: Sequence[str]) -> BillEvaluator | None:
        reads = self.reads
        code, start, end = (_item(each, row) for each in (reads.codes, *reads.periods[:2]))
        runner, given = reads.runners[code], dict.fromkeys([*reads.given(row), *hidden])
        day = _item(reads.bill_dates[0], row) if reads.is_dated else 0
        if day:
            given[BILLED_ON] = day
        try:
            if isinstance(runner, ScheduleRunner):
                return evaluator_for(runner, start, end, given, reads.request.rates_on)
        except InputError:
            pass  # each row's message names its own day
        return None

    def _parted(self, rows: Rows, mask: Array) -> tuple[Array, Rows]:
        """The rows that the mask, which is over all rows, holds for; and the rest."""
        chosen = np.broadcast_to(at_rows(mask, rows), _count(rows))
        if not chosen.any():
            return np.zeros(0, np.intp), rows
        indices = _indices(rows)
        return indices[chosen], indices[~chosen]

    def evaluate(
        self, evaluator: BillEvaluator, rows: Rows, column_of: Callable[[Input], ScaledColumn]
    ) -> Iterator[Results | Array]:
        """The results of a group, and as bare arrays the rows that need exact arithmetic."""
        program, needs_scalar = evaluator.program, None
        columns = {each: column_of(each) for each in (START, END, *program.parameters)}
        for column in (*columns.values(), *map(column_of, evaluator.ignored)):
            needs_scalar = either(needs_scalar, column.needs_scalar)
        if needs_scalar is not None:
            bad, rows = self._parted(rows, needs_scalar)
            yield bad
        if _count(rows):
            yield from evaluate(evaluator, self.amounts, columns, symbols_of(program), rows)

    def outcomes(self, evaluator: BillEvaluator, found: Results) -> tuple[Array, list[int | None]]:
        """A class for each row, and each class's outcome, or None if it is refused."""
        program, count = evaluator.program, _count(found.places)
        varying = [flag != 0 for flag in found.flags if flag.ndim and flag.any()]
        classes, samples = classify(count, [(flag, 2) for flag in varying])
        outcomes: list[int | None] = []
        for row in samples.tolist():
            holds = [_item(flag, row) for flag in found.flags]
            notes = zip(program.notes, holds[len(program.refusals) :], strict=True)
            notices = [Notice(note.code, note.message) for note, held in notes if held]
            is_refused = any(holds[: len(program.refusals)])
            outcome = None if is_refused else self.bills.outcome((*notices, *evaluator.notices()))
            outcomes.append(outcome)
        return classes, outcomes

    def _set_outcomes(self, evaluator: BillEvaluator, found: Results) -> None:
        fixed = self.bills.fixed_notices(evaluator)
        program = evaluator.program
        is_unusual = [True] * len(program.refusals)
        is_unusual += (note.code == NOT_A_MONTH for note in program.notes)
        if fixed is not None and not any(map(np.any, compress(found.flags, is_unusual))):
            self.bills.outcomes[found.places] = self.bills.outcome(fixed)
            return
        classes, outcomes = self.outcomes(evaluator, found)
        for at, outcome in enumerate(outcomes):
            if outcome is None:  # the same refusals give the same message, so one row serves
                row = _indices(found.places)[[np.argmax(classes == at)]]
                self.one_by_one(row)
                outcomes[at] = int(self.bills.outcomes[row[0]])
                assert self.bills.is_refusal(self.bills.outcomes[row[0]]), "the evaluators disagree"
        self.bills.outcomes[found.places] = np.array(outcomes, np.uint32).take(classes)

    def one_by_one(self, rows: Rows) -> None:
        if len(indices := _indices(rows)):
            for row, cells in zip(indices.tolist(), self.reads.cells(indices), strict=True):
                self.bill_exactly(row, cells)

    def bill_exactly(
        self, row: int, cells: RowValues, sequence: BillSequence | None = None
    ) -> Bill | None:
        """Bill one row as `Book.bill` does, or record why it is refused."""
        runner, start, end, values = cells
        try:
            if isinstance(runner, InputError):
                raise InputError(str(runner))
            if start is None or end is None:
                raise InputError(f"{'start' if start is None else 'end'} is empty")
            period, rates_on = period_of(start, end), self.reads.request.rates_on
            notices: tuple[Notice, ...] | None = None
            if sequence is None:
                values = {**self.reads.request.inputs, **values}
                bill = make_bill(runner, *period, values, rates_on=rates_on)
                evaluator = evaluator_for(runner, *period, values, rates_on)
                if period[1] - period[0] in ABOUT_A_MONTH:
                    notices = self.bills.fixed_notices(evaluator)
            else:
                bill = sequence.next_bill(runner, *period, values, rates_on=rates_on)
            self.bills.set_exactly(
                row,
                self._amounts_of(bill),
                bill.notices if notices is None else notices,
                0 if sequence is None else len(bill.notices) - len(trace_of(bill).notices()),
            )
            if self.bills.recording:
                self.bills.recording.add_bill(row, bill)
        except InputError as error:
            self.bills.refuse(row, error)
            return None
        return bill

    def _amounts_of(self, bill: Bill) -> list[int]:
        if not self.amounts.labels:
            return [int(Fraction(bill.total) * 10**self.amounts.places)]
        trace = trace_of(bill)
        return [
            sum(round_whole(trace.number(node) * 10**places, "nearest") for node in nodes)
            for nodes, places in self.amounts.sums(trace.program)
        ]


def symbols_of(program: Program) -> dict[Input, Array]:
    """The program's number for each choice of each of its inputs."""
    return {
        each: np.array([program.symbols[match_key(word)] for word in each.type.choices])
        for each in program.parameters
        if each.type.kind == "choice"
    }


def _count(rows: Rows) -> int:
    return int(rows.stop - rows.start) if isinstance(rows, slice) else len(rows)


def _indices(rows: Rows) -> Array:
    return np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows


def _item(array: Array, row: int) -> int:
    return int(array[row] if array.ndim else array)


def _intervals(days: Array, edges: Sequence[int]) -> tuple[Array, int]:
    """Which interval between the edges each day is in, counted from 0, and how many there are."""
    low, high = extremes(days)
    inside = edges[bisect_right(edges, low) : bisect_right(edges, high)]
    if not inside:
        return np.zeros((), np.intp), 1
    if len(inside) > 12:
        table = np.searchsorted(inside, np.arange(low, high + 1), "right")
        return table.take(days - low), len(inside) + 1
    found = np.zeros(len(days), np.uint8)
    for edge in inside:
        found += (days >= edge).view(np.uint8)
    return found, len(inside) + 1
