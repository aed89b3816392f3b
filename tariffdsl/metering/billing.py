"""Bills one customer's meter data, period after period."""

import os
from collections.abc import Mapping, Sequence
from datetime import date

from attrs import frozen

from tariffdsl.billing.bill import Bill, as_past
from tariffdsl.billing.making import History, make_bill, read_history
from tariffdsl.errors import InputError, MissingInputError
from tariffdsl.files.cells import AUTOMATIC, TableFormat
from tariffdsl.files.meter import MeterData
from tariffdsl.files.tables import Table, read_table
from tariffdsl.metering import channels
from tariffdsl.metering.meters import Meter, NotRecorded, TooCoarse, meter_of
from tariffdsl.metering.results import MeterBills
from tariffdsl.notices import Notice
from tariffdsl.runtime.history import PastBill
from tariffdsl.runtime.runners import ScheduleRunner


def history_table(history: History, table_format: TableFormat | None) -> History | Table:
    """A history's file, read with the user's table options."""
    if isinstance(history, str | os.PathLike):
        return read_table(history, ("start", "end"), table_format or AUTOMATIC)
    return history


def bill_meter(
    runner: ScheduleRunner,
    data: MeterData,
    *,
    inputs: Mapping[str, object] | None = None,
    reads: Sequence[int] | None = None,
    rates_on: date | None = None,
    history: History | Table | None = None,
) -> MeterBills:
    given = runner.named_values(inputs)
    channels.check_unit(runner, data.name, data.unit)
    meter = meter_of(data, runner.book.time_zone, reads)
    past, said = ([], ()) if history is None else read_history(runner, history)
    notices = [*meter.notices, *said]
    if runner.has_memory and history is None:
        message = (
            f"Schedule {runner.sheet.key} depends on earlier bills. None were given, so the first "
            "bill is that of a new account."
        )
        notices.append(Notice("new-account", message))
    if not channels.metered_inputs(runner):
        message = f"Schedule {runner.sheet.key} reads no meter, so only the file's dates were used."
        notices.append(Notice("usage-unused", message))
    opening = {name for name, each in runner.inputs.items() if each.role == "carried"}
    billing, bills = _Billing(runner, meter, data.name, rates_on), []
    for number in range(len(meter.spans)):
        bills.append(billing.bill(number, given, past))
        if runner.has_memory:
            past.append(as_past(bills[-1]))
            given = {name: value for name, value in given.items() if name not in opening}
    return MeterBills(tuple(bills), tuple(notices), runner)


@frozen
class _Billing:
    runner: ScheduleRunner
    meter: Meter
    name: str
    rates_on: date | None

    def bill(self, number: int, given: dict[str, object], past: list[PastBill]) -> Bill:
        runner, span = self.runner, self.meter.spans[number]
        days = channels.rate_days(runner, span.start, span.end, self.rates_on)
        try:
            runner.check_covered(*days if self.rates_on else (span.start, span.end - 1))
        except InputError as error:
            hint = "; to price the usage at another day's rates, give --rates-on (rates_on=)"
            raise InputError(f"{error}{hint * (not self.rates_on)}") from None
        lacking: dict[str, str] = {}
        try:
            values, notices = self._values(number, days, given, lacking)
            return make_bill(
                runner,
                span.start,
                span.end,
                values,
                rates_on=self.rates_on,
                past=past,
                estimated=self.meter.is_estimated(span),
                notices=dict.fromkeys([*span.notices, *notices]),
            )
        except MissingInputError as error:
            reasons = dict.fromkeys(lacking[name] for name in error.names if name in lacking)
            why = "".join(f"; {reason}" for reason in reasons)
            how = "; give a value for every bill with --set (inputs=)"
            raise MissingInputError(f"{span}: {error}{why}{how}", error.names) from None
        except InputError as error:
            raise InputError(f"{span}: {error}") from None

    def _values(
        self, number: int, days: tuple[int, int], given: dict[str, object], lacking: dict[str, str]
    ) -> tuple[dict[str, object], list[Notice]]:
        """One bill's values and notices. What the meter can't give is put in `lacking`."""
        runner, meter = self.runner, self.meter
        needed = channels.in_force(runner, *days)
        wanted = channels.metered_inputs(runner) | needed
        measured: dict[str, object] = {}
        notices = []
        for name, (each, measure) in wanted.items():
            try:
                measured[name] = meter.measure(each, measure, number)
            except NotRecorded as reason:
                if isinstance(reason, TooCoarse) and name in needed and name not in given:
                    raise InputError(f"{name} can't be measured: {reason}") from None
                lacking[name] = str(reason)
            else:
                notices += filter(None, [meter.notice(measure, number)] * (name in needed))
        channels.check_not_given(measured, given, self.name)
        values = channels.no_exports(runner, given) | given | measured
        notices += (
            channels.unmeasured(name, lacking[name])
            for name, (_, measure) in needed.items()
            if name not in values and measure.kind != "usage"
        )
        if meter.has_exports(meter.spans[number]):
            if not any(measure.kind == "exports" for _, measure in needed.values()):
                notices.append(channels.EXPORTS_UNUSED)
        for name in wanted.keys() - needed.keys() - given.keys() - channels.looked_back_on(runner):
            values.pop(name, None)
        return values, notices
