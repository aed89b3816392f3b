"""Bills one customer's meter data, period after period."""

from collections.abc import Mapping, Sequence
from datetime import date

from attrs import frozen

from tariffdsl.base.amounts import show_value
from tariffdsl.base.errors import InputError, MissingInputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.bill import Bill
from tariffdsl.billing.history import History, read_history
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.billing.sequence import BillSequence
from tariffdsl.files.meter.data import MeterData
from tariffdsl.files.meter.readings import DATES_ASSUMED
from tariffdsl.files.tables.cells import TableFormat
from tariffdsl.metering import channels
from tariffdsl.metering.billing_periods import BillingPeriod
from tariffdsl.metering.given_series import NONE_GIVEN, GivenSeries, check_not_set
from tariffdsl.metering.input_columns import column_values
from tariffdsl.metering.meters import Meter, meter_of
from tariffdsl.metering.result import MeterBills
from tariffdsl_compiler.ir.nodes import Input, Measure, Season


def bill_meter(
    runner: ScheduleRunner,
    data: MeterData,
    *,
    inputs: Mapping[str, object] | None = None,
    reads: Sequence[int] | None = None,
    rates_on: date | None = None,
    history: History | None = None,
    table_format: TableFormat | None = None,
    series: GivenSeries = NONE_GIVEN,
    billed_on: date | None = None,
) -> MeterBills:
    given = runner.named_values(inputs)
    check_not_set(runner, given)
    channels.check_unit(runner, data.name, data.unit)
    meter = meter_of(data, runner, reads, series)
    if any(notice.code == DATES_ASSUMED for notice in data.notices):
        _check_any_dates_serve(runner, data.name, meter.billing_periods, rates_on)
    past, collected = ([], ()) if history is None else read_history(runner, history, table_format)
    columns = column_values(runner, data, given)
    notices = [*meter.notices, *columns.notices, *collected]
    if runner.has_memory and history is None:
        message = (
            f"Schedule {runner.sheet.key} depends on earlier bills. None were given, so the first "
            "bill is that of a new account."
        )
        notices.append(Notice("new-account", message))
    if not (channels.metered_inputs(runner) or channels.statistics_of(runner)):
        message = f"Schedule {runner.sheet.key} reads no meter, so only the file's dates were used."
        notices.append(Notice("usage-unused", message))
    sequence = BillSequence(given | columns.for_all, past)
    billing = _Billing(runner, meter, data.name, rates_on, columns.by_period, billed_on)
    bills = [billing.bill(number, sequence) for number in range(len(meter.billing_periods))]
    return MeterBills(tuple(bills), tuple(notices), runner, billing.reading)


def _check_any_dates_serve(
    runner: ScheduleRunner,
    name: str,
    billing_periods: Sequence[BillingPeriod],
    rates_on: date | None,
) -> None:
    """Dates that were only assumed must not choose a price."""
    fault = f"{name} doesn't say when each period was, and schedule {runner.sheet.key}'s prices"
    table = "type the readings in a table with start, end and usage columns"
    measures = (measure for _, measure in channels.metered_inputs(runner).values())
    if any(isinstance(each, Season) for each in runner.uses) or any(m.period for m in measures):
        raise InputError(f"{fault} depend on the time of year; {table}")
    earliest, latest = billing_periods[0].start - 366, billing_periods[-1].end
    if not rates_on and any(earliest < edge < latest for edge in runner.edges):
        raise InputError(f"{fault} have changed; give --rates-on (rates_on=), or {table}")


@frozen
class _Billing:
    runner: ScheduleRunner
    meter: Meter
    name: str
    rates_on: date | None
    columns: Mapping[int, Mapping[str, object]]
    billed_on: date | None

    def reading(self, number: int, name: str) -> str:
        """What the meter recorded for an input that this bill had no use for, if that is known."""
        runner, span = self.runner, self.meter.billing_periods[number]
        days = channels.rate_days(runner, span.start, span.end, self.rates_on)
        need = channels.needs(runner, *days).get(name)
        wanted = need.input if need else runner.inputs[name]
        if (cell := self.columns.get(number, {}).get(name)) is not None:
            value = read_value(wanted, cell, runner.book.units)
        # A period's hours belong to the revisions that define it.
        elif wanted.measure and (need or not wanted.measure.period):
            try:
                value = self.meter.measure(wanted, wanted.measure, number)
            except channels.NotRecorded:
                return ""
        else:
            return ""
        return show_value(value, wanted.type, runner.book.units.currency)

    def bill(self, number: int, sequence: BillSequence) -> Bill:
        runner, span = self.runner, self.meter.billing_periods[number]
        days = channels.rate_days(runner, span.start, span.end, self.rates_on)
        try:
            runner.check_covered(*days if self.rates_on else (span.start, span.end - 1))
        except InputError as error:
            hint = "; to price the usage at another day's rates, give --rates-on (rates_on=)"
            raise InputError(str(error) if self.rates_on else f"{error}{hint}") from None
        lacking: dict[str, str] = {}
        try:
            values, notices = self._values(number, days, sequence.inputs_for(runner), lacking)
            return sequence.next_bill(
                runner,
                span.start,
                span.end,
                values,
                billed_on=self.billed_on,
                rates_on=self.rates_on,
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
        runner, meter, span = self.runner, self.meter, self.meter.billing_periods[number]
        in_columns, read = self.columns.get(number, {}), dict[Input, object]()

        def attempt(wanted: Input, measure: Measure) -> Notice | None:
            if measure.statistic:
                values = {**given, **in_columns}
                read[wanted], notice = meter.statistic(measure, number, values, self.rates_on)
                return notice
            read[wanted] = meter.measure(wanted, measure, number)
            return meter.notice(measure, number)

        needs = channels.needs(runner, *days)
        zeros = {name: 0 for name in channels.no_exports(runner, given) if name in needs}
        supply = channels.supply(
            runner, span.start, span.end, self.rates_on, attempt, {*given, *zeros}, in_columns
        )
        lacking.update(supply.lacking)
        measured = {each.name: read[each] for each in supply.inputs}
        channels.check_not_given([each.shown_name for each in supply.inputs], given, self.name)
        if meter.has_exports(span) and not supply.uses_exports:
            supply.notices.append(channels.EXPORTS_UNUSED)
        return {**zeros, **given, **in_columns, **measured}, supply.notices
