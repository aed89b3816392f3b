"""One billing period's readings, grouped into the intervals, hours or days of a statistic."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

from tariffdsl.files.meter.clock import Clock, Flags, Int64Array
from tariffdsl.files.meter.readings import DAY, HOUR
from tariffdsl.metering.billing_periods import BillingPeriod, show_reading
from tariffdsl.metering.channels import TooCoarse
from tariffdsl.metering.clocked_series import ClockedSeries, SeriesByName
from tariffdsl.metering.determinants import Determinant, changes, determinant_over, show_length
from tariffdsl.metering.time_of_use import EPOCH, counted_by, during, periods_of, series_faults
from tariffdsl_compiler.ir.nodes import Measure, Moment
from tariffdsl_compiler.ir.periods import Period


class Stretches:
    """Each method raises `TooCoarse` where the readings or a series can't answer it."""

    def __init__(
        self,
        measure: Measure,
        clock: Clock,
        billing_periods: Sequence[BillingPeriod],
        number: int,
        series: SeriesByName,
    ) -> None:
        statistic, span = measure.statistic, billing_periods[number]
        assert statistic
        self.columns = at = slice(span.first, span.after)
        self._clock = clock = Clock(
            clock.local_start[at], clock.local_end[at], clock.elapsed[at], clock.duration[at], ()
        )
        self._series = {name: _within(each, at, number) for name, each in series.items()}
        counted = np.ones(len(clock.elapsed), np.bool_)
        numbers, self._name = np.arange(len(counted)), "reading"
        self._day_start = statistic.period.day_start * 60 if statistic.period else 0
        if statistic.period:
            counted = self._during(statistic.period, counted)
        if statistic.minutes:
            self._name = show_length(statistic.minutes * 60).removeprefix("1 ")
            self._name = "day" if statistic.minutes * 60 == DAY else self._name
            numbers = self._numbers(statistic.minutes * 60, counted)
        if measure.days:
            days = Measure("usage", days=measure.days)
            inside, partly = counted_by(days, clock.local_start, clock.local_end)
            self._refuse(partly & counted, "is only partly in one season or revision")
            # A stretch goes whole with the day on which it begins.
            counted = counted & inside[changes(numbers)][numbers]
        self._counted = np.flatnonzero(counted)
        _, self._firsts, inverse = np.unique(numbers[counted], True, True)
        self.count = len(self._firsts)
        # The stretch of each reading, or -1.
        self._of_reading = np.full(len(counted), -1)
        self._of_reading[counted] = inverse

    def _numbers(self, length: int, counted: Flags) -> Int64Array:
        clock = self._clock
        shift = self._day_start if length == DAY else 0
        starts = clock.local_start - shift
        # A day may have 25 hours, but the hour that autumn repeats is two hours.
        ends = starts + clock.duration if length <= HOUR else clock.local_end - shift
        beyond = ends > (starts // length + 1) * length
        self._refuse(beyond & counted, f"is not within one {self._name}")
        offsets = clock.elapsed - clock.local_start if length <= HOUR else np.zeros_like(starts)
        begins = np.zeros(len(starts), np.int64)
        begins[changes(starts // length, offsets)] = 1
        return np.cumsum(begins) - 1

    def _refuse(self, flags: Flags, fault: str) -> None:
        if flags.any():
            reading = show_reading(self._clock, int(flags.argmax()))
            raise TooCoarse(f"the reading from {reading} {fault}")

    def _during(self, period: Period, counted: Flags) -> Flags:
        if faults := series_faults([period], self._series):
            raise TooCoarse(faults[0])
        clock = self._clock
        inside, partly = during(period, clock.local_start, clock.local_end, self._series)
        self._refuse(partly & counted, f"is only partly in {period.name}")
        return inside

    def start_of(self, stretch: int) -> str:
        return show_reading(self._clock, int(self._counted[self._firsts[stretch]]))

    def _one_each(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        found = values[self._counted[self._firsts]]
        differs = (self._of_reading >= 0) & (values != found[self._of_reading])
        self._refuse(differs, f"has another {name} than the rest of its {self._name}")
        return np.asarray(found)

    def series(self, name: str) -> ClockedSeries:
        """With a value for each stretch."""
        found = self._series[name].with_days_from(self._day_start // 60)
        if found.faults:
            raise TooCoarse(found.faults[0])
        return evolve(found, values=self._one_each(name, found.values))

    def days(self) -> Int64Array:
        """The ordinal of each stretch's day."""
        clock = self._clock
        days = clock.local_start // DAY
        is_longer = days < (clock.local_end - 1) // DAY
        self._refuse(is_longer & (self._of_reading >= 0), "is not within one day")
        return np.asarray(days[self._counted[self._firsts]] + EPOCH)

    def moment(self, wanted: Moment) -> NDArray[Any]:
        """Each stretch's hour or month, or its period's position among `wanted.periods`."""
        clock, counted = self._clock, self._of_reading >= 0
        if wanted.periods:
            found = np.argmax([self._during(each, counted) for each in wanted.periods], axis=0)
            return self._one_each(wanted.name, found)
        if wanted.name == "hour":
            first = clock.local_start // HOUR
            last, cycle = (clock.local_start + clock.duration - 1) // HOUR, 24
        else:
            times = np.array([clock.local_start, clock.local_end - 1], "datetime64[s]")
            (first, last), cycle = times.astype("datetime64[M]").astype(np.int64), 12
        self._refuse((first != last) & counted, f"is not within one {wanted.name}")
        return self._one_each(wanted.name, first % cycle + int(wanted.name == "month"))

    def determinant(self, measure: Measure) -> Determinant:
        """With a column for each stretch."""
        if faults := series_faults(periods_of(measure), self._series):
            raise TooCoarse(faults[0])
        found = determinant_over(measure, self._clock, self._of_reading, self.count, self._series)
        if found.faults:
            raise TooCoarse(found.faults[min(found.faults)])
        if found.windows is not None and found.afters is None:
            lows, highs = (
                each.reduceat(self._of_reading, found.windows) for each in (np.minimum, np.maximum)
            )
            begins = np.zeros(len(self._of_reading), np.bool_)
            begins[found.windows[lows != highs]] = True
            self._refuse(begins, f"begins a demand window that is not within one {self._name}")
        return found


def _within(series: ClockedSeries, columns: slice, number: int) -> ClockedSeries:
    """As if the clock had only this billing period."""
    return ClockedSeries(
        series.values[columns],
        series.factor,
        {0: series.faults[number]} if number in series.faults else {},
        lambda minutes: _within(series.with_days_from(minutes), columns, number),
    )
