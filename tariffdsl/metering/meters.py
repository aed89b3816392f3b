"""One customer's meter data, as billing periods in which an input can be measured."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any, Protocol

import numpy as np
from attrs import evolve

from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.files.meter.clock import ClockedIntervals
from tariffdsl.files.meter.data import BillingPeriods, Intervals, MeterData
from tariffdsl.files.meter.read_meter import read_meter
from tariffdsl.files.meter.readings import Flow, Within, touches
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat
from tariffdsl.metering import channels
from tariffdsl.metering.billing_periods import BillingPeriod, divide, midnight, no_bill
from tariffdsl.metering.channels import NotRecorded, TooCoarse
from tariffdsl.metering.determinants import Determinant, IntArray, determinant_for
from tariffdsl.metering.input_columns import input_headers
from tariffdsl.metering.time_of_use import counted_by
from tariffdsl_compiler import units
from tariffdsl_compiler.ir.nodes import Input, Measure


class Meter(Protocol):
    billing_periods: list[BillingPeriod]
    notices: list[Notice]

    def measure(self, wanted: Input, measure: Measure, number: int) -> Fraction: ...

    def notice(self, measure: Measure, number: int) -> Notice | None: ...

    def is_estimated(self, span: BillingPeriod) -> bool: ...

    def has_exports(self, span: BillingPeriod) -> bool: ...


def meter_data(
    source: Any,
    unit: str | None,
    runners: Sequence[ScheduleRunner],
    table_format: TableFormat | None,
    reads: Sequence[int] | None = None,
) -> MeterData:
    if isinstance(source, BillingPeriods | Intervals):
        return source
    rows = source if isinstance(source, str | os.PathLike) else _rows(source)
    return read_meter(
        rows,
        unit=unit,
        prefer=next(filter(None, map(channels.usage_unit, runners)), None),
        input_columns=partial(input_headers, runners),
        format=table_format or AUTOMATIC,
        within=_within(reads),
        unbilled=_unbilled(runners),
    )


def _unbilled(runners: Sequence[ScheduleRunner]) -> list[Flow]:
    """Those of exports and demand that no schedule measures."""
    kinds = {
        measure.kind
        for runner in runners
        for _, measure in channels.metered_inputs(runner).values()
    }
    flows = {"exports": Flow.RECEIVED, "demand": Flow.DEMAND}
    return [flow for kind, flow in flows.items() if kind not in kinds]


def _within(reads: Sequence[int] | None) -> Within | None:
    return (date.fromordinal(reads[0]), date.fromordinal(reads[-1])) if reads else None


def _rows(source: Any) -> Iterable[Mapping[str, object]]:
    if not hasattr(source, "__arrow_c_stream__") and not hasattr(source, "collect_schema"):
        # A file with a fault is read a second time, for the dates asked for.
        return list(source) if isinstance(source, Iterator) else source
    import polars as pl

    from tariffdsl.files.frames import to_polars

    # Through text, a narrow float keeps its own shortest form.
    frame = to_polars(source).with_columns(pl.col(pl.Float32).cast(pl.String).cast(pl.Float64))
    return frame.to_dicts()


def meter_of(data: MeterData, zone: str | None, reads: Sequence[int] | None) -> Meter:
    if isinstance(data, Intervals):
        return _IntervalMeter(data, zone, reads)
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
    def __init__(self, data: Intervals, zone: str | None, reads: Sequence[int] | None) -> None:
        self.data, self.clocked = data, _on_clock(data, zone, _within(reads))
        try:
            self.billing_periods, unbilled = divide(self.clocked, reads)
        except InputError as error:
            raise InputError(f"{data.name}: {error}") from None
        self.notices = [*self.clocked.notices, *unbilled]
        self._read: dict[Measure, tuple[Determinant, IntArray]] = {}

    def measure(self, wanted: Input, measure: Measure, number: int) -> Fraction:
        factor, clocked = _factor(self.data, wanted), self.clocked
        if (found := self._read.get(measure)) is None:
            readings = clocked.received if measure.kind == "exports" else clocked.delivered
            if readings is None:
                raise NotRecorded(f"{self.data.name} records no exports")
            determinant = determinant_for(measure, clocked, self.billing_periods)
            found = self._read[measure] = determinant, determinant.read(readings[np.newaxis])[0]
        determinant, integers = found
        if number in determinant.faults:
            raise TooCoarse(f"in {self.data.name}, {determinant.faults[number]}")
        return Fraction(int(integers[number]), 10**clocked.scale) * determinant.factor * factor

    def notice(self, measure: Measure, number: int) -> Notice | None:
        return self._read[measure][0].notices.get(number)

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
        value: Decimal | None
        if measure.kind == "demand":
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
            inside, partly = counted_by(measure, start, end)
            if partly[0]:
                raise TooCoarse(
                    f"{self.data.name} has one reading for the whole period, which is only partly "
                    f"in {measure.period.name}; use a file of intervals, or add a column named "
                    f"{wanted.name}"
                )
            factor *= int(inside[0])
        return Fraction(value) * factor

    def notice(self, measure: Measure, number: int) -> Notice | None:
        if measure.kind != "demand" or self.data.demand_unit:
            return None
        return Notice("demand-unit-assumed", "The file's demand has no unit, and was taken as kW.")

    def is_estimated(self, span: BillingPeriod) -> bool:
        return self.data.periods[span.first].estimated

    def has_exports(self, span: BillingPeriod) -> bool:
        return bool(self.data.periods[span.first].received)
