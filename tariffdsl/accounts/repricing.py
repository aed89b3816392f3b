"""Bills the rows of a history again, from their inputs."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from fractions import Fraction
from functools import partial

from attrs import define, field

from tariffdsl.accounts.history import HistoryRow
from tariffdsl.accounts.tables import Inputs, at_row
from tariffdsl.base.errors import InputError, MissingInputError
from tariffdsl.billing.bill import Bill, as_past, trace_of
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.lookbacks import PastBill
from tariffdsl.billing.make_bill import make_bill
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl_compiler.diagnostics import listing
from tariffdsl_compiler.ir.nodes import Input

# Gives the factors by which a row's inputs are corrected, by their names.
Factors = Callable[[HistoryRow], Mapping[str, Fraction]]


@define
class _Run:
    """The bills made at one set of rates."""

    bills: dict[int, Bill] = field(factory=dict)
    past: list[PastBill] = field(factory=list)


class Pricing:
    """`schedule` serves the rows that name none. Each bill is made once, when first asked for."""

    def __init__(
        self,
        rates: Engine,
        rows: Sequence[HistoryRow],
        inputs: Inputs,
        schedule: str | int | None,
        factors: Factors = lambda row: {},
    ) -> None:
        if not rates.book.sheets["schedule"]:
            raise InputError(
                f'the book "{rates.book.title}" has no schedules; name the book that has the rates'
                " with --rates (rates=)"
            )
        self._rows, self._inputs, self._factors = rows, inputs, factors
        usual = None if schedule is None else rates.schedule(schedule)
        self._runners: list[ScheduleRunner | None] = []
        for row in rows:
            with at_row(row.where):
                self._runners.append(rates.schedule(row.schedule) if row.schedule else usual)
        runners = [each for each in dict.fromkeys(self._runners) if each]
        for runner in runners:
            inputs.use(runner.inputs.values(), rates.book)
        self._in_sequence = any(each.has_memory for each in runners)
        ends = (day for each in runners for day in (each.begins, each.ends + 1, *each.edges))
        self._edges = sorted(set(ends))
        self._runs: dict[int | None, _Run] = {}

    def bill(self, position: int, rates_on: date | None = None) -> Bill:
        """The row's bill at the rates of one day, or else at those in force at its time."""
        rates = bisect_right(self._edges, rates_on.toordinal()) if rates_on else None
        run = self._runs.setdefault(rates, _Run())
        if position not in run.bills:
            for at in range(len(run.past) if self._in_sequence else position, position + 1):
                with at_row(self._rows[at].where):
                    run.bills[at] = self._make(at, rates_on, run.past)
                if self._in_sequence:
                    run.past.append(as_past(run.bills[at]))
        return run.bills[position]

    def _make(self, position: int, rates_on: date | None, past: list[PastBill]) -> Bill:
        row, runner = self._rows[position], self._runners[position]
        if runner is None:
            raise InputError("this bill has no schedule; fill its cell, or give --schedule")
        if row.period is None:
            raise InputError("to bill it again, the history needs the columns start and end")
        own = self._inputs.in_cells(row.index)
        values = {
            name: value
            for name, value in self._inputs.of_row(row.index).items()
            # A carried balance that is set for all is the one that the history opens with.
            if name in runner.inputs
            if runner.inputs[name].role == "given" or name in own or not position
        }
        start, end = (day.toordinal() for day in row.period)
        known = past if self._in_sequence else None
        make = partial(make_bill, runner, start, end, rates_on=rates_on, past=known)
        bill = make(values)
        if not (factors := self._factors(row)):
            return bill
        corrected = _corrected(runner, bill, values, factors)
        # The faulty readings that a corrected input came from would now contradict it.
        faulty = {name for each in corrected for name in _sources(runner.inputs[each])}
        try:
            return make({name: values[name] for name in values if name not in faulty} | corrected)
        except MissingInputError:  # something else on the bill needs them too
            return make(values | corrected)


def _corrected(
    runner: ScheduleRunner, bill: Bill, values: dict[str, object], factors: Mapping[str, Fraction]
) -> dict[str, object]:
    """The inputs that have factors, whether given or worked out by `bill`, times those factors."""
    trace = trace_of(bill)
    used = {
        name: trace.value(operand.node)
        for line in trace.program.lines
        for name, operand in line.unrounded.operands.items()
        if trace.knows(operand)
    }
    corrected: dict[str, object] = {}
    for name, factor in factors.items():
        parts = [each for each in runner.inputs.values() if _is_part_of(each, name)]
        if not parts or any(each.type.kind != "number" for each in parts):
            raise InputError(
                f"the rules correct {name}, which is not a quantity of schedule {runner.sheet.key};"
                f" its inputs are {listing(runner.inputs)}"
            )
        for each in parts:
            if each.name in values:
                used[each.name] = read_value(each, values[each.name], runner.book.units)
            if each.name in used:
                corrected[each.name] = Fraction(used[each.name]) * factor
    return corrected


def _sources(wanted: Input) -> list[str]:
    """The inputs that `wanted` is worked out from, and that nothing would stand in for."""
    uses = wanted.default.uses if wanted.default else ()
    return [it.name for it in uses if isinstance(it, Input) and not (it.default or it.optional)]


def _is_part_of(wanted: Input, name: str) -> bool:
    period = wanted.measure.period if wanted.measure else None
    return wanted.name == name or bool(period and wanted.name == f"{name}_{period.name}")
