"""Bills the rows of a history again, from their inputs."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from fractions import Fraction
from functools import partial

from attrs import define, field

from tariffdsl.accounts.history import HistoryRow
from tariffdsl.accounts.tables import RowInputs, at_row
from tariffdsl.base.errors import InputError, MissingInputError
from tariffdsl.billing.bill import Bill, trace_of
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.make_bill import BILL_DATE
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.billing.sequence import BillSequence
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.ir.types import Value
from tariffdsl_compiler.units import BUILT_IN
from tariffdsl_compiler.wording import listing

# What an electric meter measures, even where the book doesn't say that an input is metered.
_REGISTERS = [BUILT_IN[name] for name in ("kwh", "kw", "kva", "kvah", "kvar", "kvarh")]
# Gives the factors by which a row's inputs are corrected, by their names.
Factors = Callable[[HistoryRow], Mapping[str, Fraction]]


@define
class _Run:
    """The bills made at one set of rates, by position."""

    sequence: BillSequence
    bills: dict[int, Bill] = field(factory=dict)


class Repricer:
    """`schedule` serves the rows that name none. Each bill is made once, when first asked for."""

    def __init__(
        self,
        rates: Engine,
        rows: Sequence[HistoryRow],
        inputs: RowInputs,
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
                self._runners.append(_runner(rates, row.schedule) if row.schedule else usual)
        runners = [each for each in dict.fromkeys(self._runners) if each]
        for runner in runners:
            inputs.use(runner.inputs.values(), rates.book)
        # A bill takes the inputs of every schedule here, since a later one may look back on them.
        self._names = {name for runner in runners for name in runner.inputs}
        self._balances = {name for runner in runners for name in runner.balances}
        self._in_sequence = any(each.has_memory for each in runners)
        ends = (day for each in runners for day in (each.begins, each.ends + 1, *each.edges))
        self._edges = sorted(set(ends))
        # The metered inputs that bills used as given, beside others that were corrected.
        self.uncorrected: dict[str, None] = {}
        self._runs: dict[int | None, _Run] = {}

    def bill(self, position: int, rates_on: date | None = None) -> Bill:
        """The row's bill at the rates of one day, or else at those in force at its time."""
        rates = bisect_right(self._edges, rates_on.toordinal()) if rates_on else None
        if rates not in self._runs:
            opening = {n: it for n, it in self._inputs.for_all.items() if n in self._balances}
            self._runs[rates] = _Run(BillSequence(opening))
        run = self._runs[rates]
        if position not in run.bills:
            for at in range(len(run.bills) if self._in_sequence else position, position + 1):
                with at_row(self._rows[at].where):
                    run.bills[at] = self._make(at, rates_on, run.sequence)
        return run.bills[position]

    def _make(self, position: int, rates_on: date | None, sequence: BillSequence) -> Bill:
        row, runner = self._rows[position], self._runners[position]
        if runner is None:
            raise InputError("this bill has no schedule; fill its cell, or give --schedule")
        if row.period is None:
            raise InputError("to bill it again, the history needs the columns start and end")
        names = self._names if self._in_sequence else runner.inputs
        given = {n: it for n, it in self._inputs.for_all.items() if n not in runner.balances}
        given |= self._inputs.in_cells(row.index)
        values = {name: value for name, value in given.items() if name in names}
        if runner.book.uses_bill_date:
            values[BILL_DATE] = row.bill_date
        start, end = (day.toordinal() for day in row.period)
        make = partial(sequence.next_bill, runner, start, end, rates_on=rates_on)
        if not (factors := self._factors(row)):
            return make(values)
        used = trace_of(sequence.preview(runner, start, end, values, rates_on)).line_operands()
        corrected = _corrected(runner, used, values, factors)
        # The faulty readings that a corrected input came from would now contradict it.
        faulty = {name for each in corrected for name in _sources(runner.inputs[each])}
        if any(factor != 1 for factor in factors.values()):
            others = (name for name in values if name not in corrected and name not in faulty)
            metered = (
                it for it in others if it in runner.inputs and _is_metered(runner.inputs[it])
            )
            self.uncorrected.update(dict.fromkeys(metered))
        try:
            return make({name: values[name] for name in values if name not in faulty} | corrected)
        except MissingInputError:  # something else on the bill needs them too
            return make(values | corrected)


def _corrected(
    runner: ScheduleRunner,
    used: dict[str, Value],
    values: dict[str, object],
    factors: Mapping[str, Fraction],
) -> dict[str, object]:
    """The inputs that have factors, whether given or `used` by the bill, times those factors."""
    inputs = runner.inputs.values()
    found = {name: [each for each in inputs if _is_part_of(each, name)] for name in factors}
    corrected: dict[str, object] = {}
    for name, factor in factors.items():
        parts = found[name]
        # Rules for several schedules may correct demand, which only some of them have.
        if not any(found.values()) or any(each.type.kind != "number" for each in parts):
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


def _is_metered(wanted: Input) -> bool:
    is_register = any(wanted.type.unit.factor_to(each) for each in _REGISTERS)
    return wanted.role == "given" and (bool(wanted.measure) or is_register)


def _sources(wanted: Input) -> list[str]:
    """The inputs that `wanted` is worked out from, and that nothing would stand in for."""
    uses = wanted.default.uses if wanted.default else ()
    return [it.name for it in uses if isinstance(it, Input) and not (it.default or it.optional)]


def _is_part_of(wanted: Input, name: str) -> bool:
    period = wanted.measure.period if wanted.measure else None
    return wanted.name == name or bool(period and wanted.name == f"{name}_{period.name}")


def _runner(rates: Engine, schedule: str) -> ScheduleRunner:
    try:
        return rates.schedule(schedule)
    except InputError as error:
        hint = "If another book has the rates, name it with --rates (rates=)"
        raise InputError(f"{str(error).rstrip('.')}. {hint}") from None
