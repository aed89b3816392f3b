"""Billing determinants: usage and demand in each billing period, for any number of customers.

A determinant is built once for a clock. It then takes whole numbers, with a row for each customer
and a column for each reading, and gives a column for each billing period.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray

from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.clock import Clock, Flags, Int64Array
from tariffdsl.files.meter.readings import HOUR, when
from tariffdsl.metering.billing_periods import BillingPeriod, show_reading
from tariffdsl.metering.clocked_series import NO_SERIES, SeriesByName
from tariffdsl.metering.time_of_use import counted_by, periods_of, series_faults
from tariffdsl_compiler import wording
from tariffdsl_compiler.ir.nodes import Measure

# 64-bit integers, or Python's own where those would overflow.
IntArray = NDArray[Any]


@frozen(eq=False)
class _Selection:
    """Some runs of columns, grouped by billing period."""

    runs: Int64Array
    # Where each group starts among `runs`, and which billing period it is.
    groups: Int64Array
    bills: Int64Array
    weight: int = 1


@frozen(eq=False)
class Determinant:
    """One `Measure`. Its results times `factor` are in the readings' unit, or that per hour."""

    is_peak: bool
    count: int
    # The first reading of each demand window, if any has several.
    windows: Int64Array | None
    # The billing period that each reading, or window, counts towards; or -1.
    bills: Int64Array
    # The first column of each run of readings, or of windows, that are all counted alike.
    runs: Int64Array
    selections: tuple[_Selection, ...]
    factor: Fraction = Fraction(1)
    # By the number of a billing period: why it can't be measured, and what to say if it can.
    faults: dict[int, str] = field(factory=dict)
    notices: dict[int, Notice] = field(factory=dict)
    # Where windows roll, and so overlap: the reading after each one's last.
    afters: Int64Array | None = None

    @property
    def is_weighted(self) -> bool:
        """Whether its windows differ in length."""
        return len(self.selections) > 1

    def in_windows(self, readings: IntArray) -> IntArray:
        if self.windows is None:
            return readings
        if self.afters is None:
            return np.add.reduceat(readings, self.windows, axis=1)
        so_far = np.cumsum(readings, axis=1)
        return np.asarray(so_far[:, self.afters - 1] - so_far + readings)

    def in_runs(self, windows: IntArray) -> IntArray:
        return (np.maximum if self.is_peak else np.add).reduceat(windows, self.runs, axis=1)

    def in_bills(self, runs: IntArray) -> IntArray:
        weighted = self.is_weighted
        found = np.zeros((len(runs), self.count), object if weighted else runs.dtype)
        for each in self.selections:
            part = (np.maximum if self.is_peak else np.add).reduceat(
                runs[:, each.runs], each.groups, axis=1
            )
            if weighted:
                part = np.maximum(found[:, each.bills], part.astype(object) * each.weight)
            found[:, each.bills] = part
        return found

    def read(self, readings: IntArray) -> IntArray:
        return self.in_bills(self.in_runs(self.in_windows(readings)))


def determinant_for(
    measure: Measure,
    clock: Clock,
    billing_periods: Sequence[BillingPeriod],
    series: SeriesByName = NO_SERIES,
) -> Determinant:
    bills = np.full(len(clock.local_start), -1)
    for number, span in enumerate(billing_periods):
        bills[span.first : span.after] = number
    found = determinant_over(measure, clock, bills, len(billing_periods), series)
    found.faults.update(series_faults(periods_of(measure), series))
    return found


def determinant_over(
    measure: Measure, clock: Clock, bills: Int64Array, count: int, series: SeriesByName
) -> Determinant:
    """`bills` says which of `count` billing periods, or days or hours, each reading is in."""
    assert not measure.statistic, "a statistic is worked out by BillStatistic"
    starts, ends, lengths = clock.local_start, clock.local_end, np.ones_like(bills)
    faults: dict[int, str] = {}
    notices: dict[int, Notice] = {}
    windows, afters, window, what = None, None, 0, "reading"
    if measure.kind == "demand":
        window, lengths = (measure.window_minutes or 0) * 60, clock.duration
        for number, at in _first_in_each(bills, lengths > (window or HOUR)):
            notices[number] = _averaged(int(lengths[at]), window)
        if (short := lengths < window).any() and not measure.is_rolling:
            for number, at in _first_in_each(bills, short & (starts % window + lengths > window)):
                faults[number] = (
                    f"the reading from {show_reading(clock, at)} runs across two demand windows "
                    f"of {show_length(window)}"
                )
            windows, starts, ends, lengths = _windows(clock, short, window)
            bills, what = bills[windows], "demand window"
    if measure.period or measure.days:
        inside, partly = counted_by(measure, starts, ends, series, windows)
        where = measure.period.name if measure.period else "one season or revision"
        for number, at in _first_in_each(bills, partly):
            faults[number] = (
                f"the {what} from {when(int(starts[at]))} to {when(int(ends[at]))} is only partly "
                f"in {where}, and is never shared between two periods"
            )
        bills = np.where(inside, bills, -1)
    if measure.is_rolling and (lengths < window).any():
        windows = np.arange(len(bills))
        afters, bills = _rolling(clock, bills, window, faults)
        lengths = np.maximum(lengths, window)
    counted, runs = bills, changes(bills, lengths)
    bills, lengths = bills[runs], lengths[runs]
    distinct = np.unique(lengths[bills >= 0]).tolist()
    common = math.lcm(*distinct)
    selections = []
    for length in distinct:
        chosen = np.flatnonzero((bills >= 0) & (lengths == length))
        groups = changes(bills[chosen])
        selections.append(_Selection(chosen, groups, bills[chosen][groups], common // length))
    is_peak = measure.kind == "demand"
    factor = Fraction(HOUR, common) if is_peak else Fraction(1)
    return Determinant(
        is_peak,
        count,
        windows,
        counted,
        runs,
        tuple(selections),
        factor,
        faults,
        notices,
        afters,
    )


def changes(*columns: Int64Array) -> Int64Array:
    """The first position, and each at which any of the columns changes."""
    differs = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    return np.flatnonzero(np.append(True, differs))


def _first_in_each(bills: Int64Array, flags: Flags) -> list[tuple[int, int]]:
    """The first flagged position in each billing period that has one."""
    flagged = np.flatnonzero(flags & (bills >= 0))
    numbers, firsts = np.unique(bills[flagged], return_index=True)
    return list(zip(numbers.tolist(), flagged[firsts].tolist(), strict=True))


def _windows(
    clock: Clock, short: Flags, window: int
) -> tuple[Int64Array, Int64Array, Int64Array, Int64Array]:
    """Each fixed window's first reading, start, end and length. A long reading is its own."""
    starts = np.where(short, clock.local_start // window * window, clock.local_start)
    shift = clock.elapsed - clock.local_start
    # The hour that autumn repeats has short windows of its own, and lengthens a long one.
    firsts = changes(
        starts, short.astype(np.int64), shift if window <= HOUR else np.zeros_like(shift)
    )
    lasts = np.append(firsts[1:], len(starts)) - 1
    short, starts = short[firsts], starts[firsts]
    ends = np.where(short, starts + window, clock.local_end[firsts])
    lengths = np.where(short, window + shift[lasts] - shift[firsts], clock.duration[firsts])
    return firsts, starts, ends, lengths


def _rolling(
    clock: Clock, bills: Int64Array, window: int, faults: dict[int, str]
) -> tuple[Int64Array, Int64Array]:
    """For a window from each reading: the reading after it, and its bill, or -1 if it leaves it."""
    ends = clock.elapsed + clock.duration
    wanted = clock.elapsed + np.maximum(clock.duration, window)
    lasts = np.searchsorted(ends, wanted).clip(max=len(ends) - 1)
    breaks = (bills[1:] != bills[:-1]) | (clock.elapsed[1:] != ends[:-1])
    runs = np.cumsum(np.append(0, breaks))
    fits = (runs[lasts] == runs) & (ends[lasts] >= wanted)
    uneven = fits & (ends[lasts] > wanted)
    has_none = ~np.isin(bills, bills[fits])
    for number, at in _first_in_each(bills, uneven | has_none):
        faults[number] = (
            f"the readings from {show_reading(clock, at)} don't make up a rolling demand window "
            f"of {show_length(window)}"
        )
    return lasts + 1, np.where(fits, bills, -1)


def show_length(seconds: int) -> str:
    size, name = next(
        each for each in ((HOUR, "hour"), (60, "minute"), (1, "second")) if seconds % each[0] == 0
    )
    return wording.counted(seconds // size, name)


def _averaged(length: int, window: int) -> Notice:
    stated = f"over {show_length(window)}" if window else "over a shorter time"
    message = (
        f"Demand is the highest average over readings of {show_length(length)}. A meter that "
        f"measures it {stated} may show more."
    )
    return Notice("demand-averaged", message)
