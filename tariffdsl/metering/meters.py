"""One customer's meter data, as billing periods in which an input can be measured."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from attrs import evolve

from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.files.meter.channels import CHANNELS, channel_of
from tariffdsl.files.meter.clock import ClockedIntervals
from tariffdsl.files.meter.data import BillingPeriods, Intervals, MeterData
from tariffdsl.files.meter.read_meter import read_meter
from tariffdsl.files.meter.readings import Flow, Within, touches
from tariffdsl.files.series import series_headers
from tariffdsl.files.tables.cells import TableFormat
from tariffdsl.metering import channels
from tariffdsl.metering.billing_periods import (
    BillingPeriod,
    divide,
    midnight,
    no_bill,
    show_reading,
)
from tariffdsl.metering.channels import NotRecorded, TooCoarse
from tariffdsl.metering.determinants import Determinant, IntArray, determinant_for
from tariffdsl.metering.given_series import GivenSeries, declared_series, read_series, rows_of
from tariffdsl.metering.input_columns import input_headers
from tariffdsl.metering.statistics import BillSetting, BillStatistic, Channel
from tariffdsl.metering.time_of_use import counted_by
from tariffdsl_compiler import units
from tariffdsl_compiler.ir.nodes import Input, Measure


class Meter(Protocol):
    billing_periods: list[BillingPeriod]
    notices: list[Notice]

    def measure(self, wanted: Input, measure: Measure, number: int) -> Fraction: ...

    def notice(self, measure: Measure, number: int) -> Notice | None: ...

    def statistic(
        self, measure: Measure, number: int, given: Mapping[str, object], rates_on: date | None
    ) -> tuple[Fraction, Notice | None]: ...

    def is_estimated(self, span: BillingPeriod) -> bool: ...

    def has_exports(self, span: BillingPeriod) -> bool: ...


def meter_data(
    source: Any,
    unit: str | None,
    runners: Sequence[ScheduleRunner],
    table_format: TableFormat | None,
    reads: Sequence[int] | None = None,
    series: object = None,
) -> tuple[MeterData, GivenSeries]:
    """The meter's readings, and the series that are given beside them or in their columns."""
    books = list({id(runner.book): runner.book for runner in runners}.values())
    given = read_series(series, books, table_format)
    plain = {name for it in runners for name, each in it.inputs.items() if not each.is_series}
    names = [name for name in declared_series(books) if name not in plain]

    def input_columns(headers: Sequence[str]) -> set[str]:
        of_series = {each for each in headers if series_headers([each], names, {})}
        return of_series | input_headers(runners, [it for it in headers if it not in of_series])

    def read(format: TableFormat) -> MeterData:
        return read_meter(
            rows,
            unit=unit,
            prefer=next(filter(None, map(channels.usage_unit, runners)), None),
            input_columns=input_columns,
            format=format,
            within=_within(reads),
            unbilled=_unbilled(runners),
            channels=_further_channels(runners),
        )

    # A file with a fault is read a second time, for the dates asked for.
    rows = list(source) if isinstance(source, Iterator) else rows_of(source)
    is_read = isinstance(source, BillingPeriods | Intervals)
    data = source if is_read else given.read_beside(table_format, read)
    if names and data.table is not None:
        given, table = given.with_table(data.table, names)
        data = data if table is data.table else evolve(data, table=table)
    return data, given


def _unbilled(runners: Sequence[ScheduleRunner]) -> list[Flow]:
    """Those of exports and demand that no schedule measures."""
    kinds = {
        measure.kind
        for runner in runners
        for _, measure in channels.metered_inputs(runner).values()
    }
    flows = {"exports": Flow.RECEIVED, "demand": Flow.DEMAND}
    return [flow for kind, flow in flows.items() if kind not in kinds]


def _further_channels(runners: Sequence[ScheduleRunner]) -> set[str]:
    """Those of kVARh and kVAh that any schedule measures."""
    metered = (each for runner in runners for each, _ in channels.metered_inputs(runner).values())
    return {channel for each in metered if (channel := channel_of(each.type.unit))}


def _within(reads: Sequence[int] | None) -> Within | None:
    return (date.fromordinal(reads[0]), date.fromordinal(reads[-1])) if reads else None


def meter_of(
    data: MeterData, runner: ScheduleRunner, reads: Sequence[int] | None, series: GivenSeries
) -> Meter:
    if isinstance(data, Intervals):
        return _IntervalMeter(data, runner, reads, series)
    return _PeriodMeter(data, reads)


def _factor(data: MeterData, wanted: Input) -> Fraction:
    if (found := channels.factor(wanted, data.unit)) is None:
        raise NotRecorded(f"{data.name} is in {data.unit}")
    return found


def _on_clock(data: Intervals, zone: str | None, within: Within | None) -> ClockedIntervals:
    try:
        return data.on_clock(zone)
    except FileError as fault:
        asked = [i for i in data.intervals if touches(within, i.start, i.duration, data.instants)]
        if len(asked) in (0, len(data.intervals)):
            raise
        message = f"Only the dates asked for were read, as there is a fault on others: {fault}."
    notices = (*data.notices, Notice("fault-outside-dates", message))
    return evolve(data, intervals=tuple(asked), notices=notices).on_clock(zone)


class _IntervalMeter:
    def __init__(
        self,
        data: Intervals,
        runner: ScheduleRunner,
        reads: Sequence[int] | None,
        series: GivenSeries,
    ) -> None:
        self.data, self.clocked = data, _on_clock(data, runner.book.time_zone, _within(reads))
        try:
            self.billing_periods, unbilled = divide(self.clocked, reads)
        except InputError as error:
            raise InputError(f"{data.name}: {error}") from None
        self.series, said = series.on_clock(
            runner, self.clocked, data.instants, self.billing_periods
        )
        self.notices = [*self.clocked.notices, *unbilled, *said]
        self._runner = runner
        self._read: dict[tuple[Measure, str | None], tuple[Determinant, IntArray]] = {}

    def _channel(self, wanted: Input, number: int) -> tuple[IntArray, Fraction, Fraction]:
        """Its readings, their factor to the channel's unit, and that unit's to the input's."""
        clocked, name = self.clocked, self.data.name
        is_exports = wanted.measure and wanted.measure.kind == "exports"
        unit = channel_of(wanted.type.unit)
        if unit and unit != self.data.unit and not is_exports:
            factor = channels.factor(wanted, unit)
            if unit not in clocked.channels or factor is None:
                raise NotRecorded(f"{name} records no {unit}")
            found, span = clocked.channels[unit], self.billing_periods[number]
            if (missing := found.missing[span.first : span.after]).any():
                reading = show_reading(clocked, span.first + int(missing.argmax()))
                raise TooCoarse(f"in {name}, the reading from {reading} has no {unit}")
            return found.values, found.factor, factor
        factor = _factor(self.data, wanted)
        readings = clocked.received if is_exports else clocked.delivered
        if readings is None:
            raise NotRecorded(f"{name} records no exports")
        return readings, Fraction(1, 10**clocked.scale), factor

    def measure(self, wanted: Input, measure: Measure, number: int) -> Fraction:
        readings, scale, factor = self._channel(wanted, number)
        key = measure, channel_of(wanted.type.unit)
        if (found := self._read.get(key)) is None:
            determinant = determinant_for(measure, self.clocked, self.billing_periods, self.series)
            found = self._read[key] = determinant, determinant.read(readings[np.newaxis])[0]
        determinant, integers = found
        if number in determinant.faults:
            raise TooCoarse(f"in {self.data.name}, {determinant.faults[number]}")
        return int(integers[number]) * scale * determinant.factor * factor

    def notice(self, measure: Measure, number: int) -> Notice | None:
        read = (found for (its, _), (found, _) in self._read.items() if its == measure)
        return next(read).notices.get(number)

    def statistic(
        self, measure: Measure, number: int, given: Mapping[str, object], rates_on: date | None
    ) -> tuple[Fraction, Notice | None]:
        def channel(wanted: Input) -> Channel:
            readings, scale, _ = self._channel(wanted, number)
            return Channel([(readings[np.newaxis], scale)])

        setting = BillSetting(
            self._runner,
            self.clocked,
            self.billing_periods,
            number,
            self.series,
            given,
            rates_on,
            lambda wanted: self._channel(wanted, number)[2],
        )
        found = BillStatistic(measure, setting)
        return found.read(channel, 1).fractions().item(), found.notice

    def is_estimated(self, span: BillingPeriod) -> bool:
        return bool(self.clocked.estimated[span.first : span.after].any())

    def has_exports(self, span: BillingPeriod) -> bool:
        received = self.clocked.received
        return received is not None and bool(received[span.first : span.after].any())


class _PeriodMeter:
    def __init__(self, data: BillingPeriods, reads: Sequence[int] | None) -> None:
        if reads:
            raise InputError(
                f"{data.name} has billing periods of its own, so it takes no read dates"
            )
        self.data = data
        self.billing_periods = [
            BillingPeriod(each.start.toordinal(), each.end.toordinal(), at, at + 1)
            for at, each in enumerate(data.periods)
        ]
        gaps = (no_bill(f"{gap.start.date()} to {gap.end.date()}") for gap in data.gaps)
        self.notices = [*data.notices, *gaps]

    def measure(self, wanted: Input, measure: Measure, number: int) -> Fraction:
        period, span = self.data.periods[number], self.billing_periods[number]
        if measure.days:
            raise NotRecorded(f"{self.data.name} has one reading for the whole period")
        value: Decimal | Fraction | None
        if (channel := channel_of(wanted.type.unit)) and measure.kind != "exports":
            unit = CHANNELS[channel] if measure.kind == "demand" else channel
            value = period.channels.get(unit)
            if value is None and unit == self.data.demand_unit:
                value = period.demand
            factor = units.BUILT_IN[unit.lower()].factor_to(wanted.type.unit)
            if value is None or factor is None:
                raise NotRecorded(f"{self.data.name} records no {unit} for this period")
        elif measure.kind == "demand":
            unit = self.data.demand_unit or "kW"
            factor = units.BUILT_IN[unit.lower()].factor_to(wanted.type.unit)
            if factor is None:
                raise NotRecorded(f"{self.data.name} has demand in {unit}")
            value = period.demand
        else:
            factor = _factor(self.data, wanted)
            value = period.received if measure.kind == "exports" else period.delivered
        if value is None:
            raise NotRecorded(f"{self.data.name} records no {measure.kind} for this period")
        if measure.period:
            start, end = (np.array([midnight(day)]) for day in (span.start, span.end))
            is_partial = True
            if not measure.period.series_names:
                inside, partly = counted_by(measure, start, end)
                is_partial = partly[0]
            if is_partial:
                raise TooCoarse(
                    f"{self.data.name} has one reading for the whole period, which is only partly "
                    f"in {measure.period.name}; use a file of intervals, or add a column named "
                    f"{wanted.name}"
                )
            factor *= int(inside[0])
        return Fraction(value) * factor

    def statistic(
        self, measure: Measure, number: int, given: Mapping[str, object], rates_on: date | None
    ) -> tuple[Fraction, Notice | None]:
        raise NotRecorded(f"{self.data.name} has one reading for the whole period")

    def notice(self, measure: Measure, number: int) -> Notice | None:
        has_demand = self.data.periods[number].demand is not None
        if measure.kind != "demand" or self.data.demand_unit or not has_demand:
            return None
        return Notice("demand-unit-assumed", "The file's demand has no unit, and was taken as kW.")

    def is_estimated(self, span: BillingPeriod) -> bool:
        return self.data.periods[span.first].estimated

    def has_exports(self, span: BillingPeriod) -> bool:
        return bool(self.data.periods[span.first].received)
