"""One account's bills in order: its opening balances, and what each bill leaves to the next."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from fractions import Fraction

from attrs import define, field

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.bill import Bill, runner_of, trace_of
from tariffdsl.billing.evaluator import Trace, Values
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.lookbacks import Measured, PastBill, converted, history_notices, look_back
from tariffdsl.billing.make_bill import BILLED_ON, evaluator_for, make_bill
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl_compiler.calendar import to_date
from tariffdsl_compiler.ir.nodes import HISTORY, Series
from tariffdsl_compiler.ir.program import Linked, Program


@define
class _Past:
    """The earlier bills as one schedule sees them: all, and those that its look-backs count."""

    bills: list[PastBill] = field(factory=list)
    counted: list[PastBill] = field(factory=list)


class BillSequence:
    """`inputs` hold for every bill, except that a carried balance among them only opens the first.

    `history` is the bills before the first, oldest first. With none, the account is new.
    """

    def __init__(self, inputs: Values, history: Iterable[Bill | PastBill] = ()) -> None:
        self._inputs, self._bills = inputs, list(history)
        self._opened: set[str] = set()
        self._pasts: dict[ScheduleRunner, _Past] = {}

    def next_bill(
        self,
        runner: ScheduleRunner,
        start: int,
        end: int,
        values: Values | None = None,
        *,
        billed_on: date | None = None,
        rates_on: date | None = None,
        estimated: bool = False,
        notices: Iterable[Notice] = (),
    ) -> Bill:
        """`values` are this bill's own. They replace what is set for all, and what is carried."""
        given = {**self.inputs_for(runner), **(values or {})}
        if billed_on:
            given[BILLED_ON] = billed_on.toordinal()
        found = (*notices, *self.add_memory(runner, start, end, given, rates_on))
        bill = make_bill(runner, start, end, given, rates_on, estimated, found)
        self._bills.append(bill)
        self._opened.update(runner.balances)
        return bill

    def add_memory(
        self,
        runner: ScheduleRunner,
        start: int,
        end: int,
        given: dict[str, object],
        rates_on: date | None,
    ) -> list[Notice]:
        """Add to `given` what the next bill takes from the earlier ones. Returns its notices."""
        notices: list[Notice] = []
        if self._bills:
            notices += _left_behind(self._bills[-1], runner)
        if runner.has_memory:
            book, past = runner.book, self._past_for(runner)
            if past.bills and past.bills[-1].end > start:
                ending = to_date(past.bills[-1].end)
                raise InputError(f"the history runs to {ending}, which is after this bill's start")
            given[HISTORY] = True
            for each in runner.lookbacks:
                assert each.lookback
                given[each.key] = look_back(each.lookback, past.counted, end)
            notices += history_notices(runner.lookbacks, past.counted, start, end)
            for name, balance in runner.balances.items():
                if name not in given and (source := _carrier(runner, name, past.bills)):
                    given[name] = converted(source.balances, name, balance.type.unit, source)
                    if source is not past.bills[-1]:
                        notices.append(_resumed(name, source))
            if self._bills and runner.balances and (book.moves_changes or book.uses_last_day):
                program = evaluator_for(runner, start, end, given, rates_on).program
                notices += _dropped(self._bills[-1], runner, program)
        return notices

    def inputs_for(self, runner: ScheduleRunner) -> dict[str, object]:
        """The values set for all that the next bill takes."""
        spent = self._opened & runner.balances.keys()
        return {name: value for name, value in self._inputs.items() if name not in spent}

    def preview(
        self, runner: ScheduleRunner, start: int, end: int, values: Values, rates_on: date | None
    ) -> Bill:
        """What `next_bill` would give, without making it a part of the account's history."""
        opened = set(self._opened)
        bill = self.next_bill(runner, start, end, values, rates_on=rates_on)
        self._bills.pop()
        self._opened = opened
        return bill

    def _past_for(self, runner: ScheduleRunner) -> _Past:
        """A bill on another schedule counts if it has every value that this one looks back on."""
        past = self._pasts.setdefault(runner, _Past())
        for each in self._bills[len(past.bills) :]:
            bill = each if isinstance(each, PastBill) else _as_past(each, runner)
            past.bills.append(bill)
            if bill.schedule in (None, runner.key) or all(
                _has(bill, series) for series in runner.series.values()
            ):
                past.counted.append(bill)
        return past


def _has(bill: PastBill, series: Series) -> bool:
    found = bill.series.get(series.key)
    return found is not None and found[1].factor_to(series.type.unit) is not None


def _carrier(runner: ScheduleRunner, name: str, bills: list[PastBill]) -> PastBill | None:
    """The bill that a balance comes from. It waits out any bills on another schedule."""
    for bill in reversed(bills):
        if name in bill.balances:
            return bill
        if bill.schedule in (None, runner.key):
            return None if bill.is_complete else bill
    return None


def _left_behind(last: Bill | PastBill, runner: ScheduleRunner) -> list[Notice]:
    """A notice for each balance that the last bill left, and that this schedule doesn't carry."""
    if isinstance(last, Bill) and (runner_of(last) is runner or not runner_of(last).balances):
        return []
    return [
        Notice(
            "balance-lapses",
            f"The last bill left {name} of {text}, which schedule {runner.sheet.key} does not "
            "carry. It lapses, unless the account returns to a schedule that does.",
        )
        for name, text in _left_by(last).items()
        if name not in runner.balances
    ]


def _dropped(last: Bill | PastBill, runner: ScheduleRunner, program: Program) -> list[Notice]:
    """Where one day decides whether a sheet applies, no bill knows that it is the sheet's last."""
    ended = runner.balances.keys() - {each.name for each, _ in program.figures if each.balance}
    if not ended or (
        isinstance(last, Bill) and any(each.code == "balance-lapses" for each in last.notices)
    ):
        return []
    return [
        Notice(
            "balance-lapses",
            f"The last bill left {name} of {text}, which no sheet on this bill carries. It lapses.",
        )
        for name, text in _left_by(last).items()
        if name in ended
    ]


def _left_by(bill: Bill | PastBill) -> dict[str, str]:
    if isinstance(bill, PastBill):
        return {name: unit.show(value) for name, (value, unit) in bill.balances.items() if value}
    return {each.name: each.text for each in bill.balances if each.value}


def _resumed(name: str, source: PastBill) -> Notice:
    message = (
        f"The opening {name} is what the bill that ends on {to_date(source.end)} left. The bills "
        "since then were on another schedule."
    )
    return Notice("schedule-changed", message)


def _as_past(bill: Bill, reader: ScheduleRunner) -> PastBill:
    """What `bill` leaves for a later one on the schedule of `reader`."""
    trace, runner = trace_of(bill), runner_of(bill)

    def measured(values: Mapping[str, Linked]) -> dict[str, Measured]:
        return {
            name: (trace.number(each.node), each.type.unit)
            for name, each in values.items()
            if trace.knows(each)
        }

    series = measured(trace.program.records)
    if lacking := reader.series.keys() - series.keys():
        series |= {name: value for name, value in _unrecorded(bill, trace) if name in lacking}
    closing = {figure.name: value for figure, value in trace.program.figures if figure.balance}
    start, end = bill.start.toordinal(), bill.end.toordinal()
    return PastBill(start, end, end, series, measured(closing), runner.key, is_complete=True)


def _unrecorded(bill: Bill, trace: Trace) -> Iterator[tuple[str, Measured]]:
    """The total and the inputs, which a schedule records only if it looks back on them itself."""
    runner = runner_of(bill)
    yield "total", (Fraction(bill.total), trace.currency.unit)
    used = trace.line_operands()
    for name in {*trace.values, *used}:
        wanted = runner.inputs.get(name)
        if name in trace.values:
            wanted = wanted or runner.book.inputs.get(name)
        if wanted and wanted.type.kind == "number":
            value = (
                used[name]
                if name in used
                else read_value(wanted, trace.values[name], runner.book.units)
            )
            yield name, (Fraction(value), wanted.type.unit)
