"""Sums long floats as floats, for the customers whose bills provably come out the same.

Summing the decimals that such floats stand for is exact, but takes four times as long.
"""

from collections.abc import Callable, Collection, Mapping
from datetime import date
from fractions import Fraction
from functools import partial

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.billing.engine import Engine
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.bulk.frames.ranges import settled_rows
from tariffdsl.bulk.frames.reads import request_for
from tariffdsl.bulk.intervals.cohorts import Cohort, Readings
from tariffdsl.bulk.intervals.decimals import COARSE_PLACES
from tariffdsl.bulk.intervals.determinants import ROUNDED, CohortReads, MeasuredInput
from tariffdsl.files.meter.clock import Flags
from tariffdsl.metering import channels

# As `settled_rows`: from some reads, their estimated columns and the error, the rows that are sure.
Settle = Callable[[pl.DataFrame, Collection[str], float], Flags]

# With fewer readings than this, the exact way is as quick.
_FEWEST = 500_000
_SAMPLE = 64
_SCALE = 10**COARSE_PLACES
# The most that one rounding changes a float, as a share of it.
_EPSILON = 2.0**-53


def settler(
    engine: Engine, inputs: Mapping[str, object] | None, rates_on: date | None, charges: bool
) -> Settle:
    """For reads that will be billed once, with these options."""
    request = request_for(engine.book.inputs, inputs, None, rates_on)
    return partial(settled_rows, engine, request, charges)


def worth_estimating(runner: ScheduleRunner, cohort: Cohort, readings: Readings) -> list[int]:
    """The customers whose readings are seen to have more places than a meter gives."""
    width = len(cohort.clock.local_start)
    both = [each for each in (readings.kwh, readings.exports) if each is not None]
    if width * len(cohort.customers) < _FEWEST or any(each.dtype == object for each in both):
        return []
    if runner.has_memory or channels.statistics_of(runner):
        return []
    customers = np.array(cohort.customers)
    sampled = np.random.default_rng(0).integers(width, size=_SAMPLE)
    places = readings.bounds[customers, np.newaxis] + sampled
    sample = np.nan_to_num(np.hstack([each[places] for each in both]))
    found: list[int] = customers[(sample.round(COARSE_PLACES) != sample).any(axis=1)].tolist()
    return found if width * len(found) >= _FEWEST else []


def settled_part(
    floats: CohortReads,
    width: int,
    frame_of: Callable[[CohortReads], pl.DataFrame],
    settle: Settle,
) -> CohortReads:
    """The customers whose bills are sure, with rounded values. Each has `width` readings."""
    if not floats.in_floats:
        return floats
    is_sure = np.ones((len(floats.customers), len(floats.billing_periods)), np.bool_)
    if ROUNDED in floats.flagged:
        is_sure &= ~floats.flagged[ROUNDED]
    values, names = [], set()
    for each in floats.values:
        if each.integers.dtype != np.float64:
            values.append(each)
            continue
        scaled = np.rint(each.integers * float(each.factor * _SCALE))
        fits = (scaled < 2**53) & ((scaled > 0) | (each.integers == 0))
        is_sure &= fits
        integers = np.where(fits, scaled, 0).astype(np.int64)
        values.append(MeasuredInput(each.name, integers, Fraction(1, _SCALE), each.bills))
        names.add(each.name)
    part = evolve(floats, values=values, in_floats=False)
    # No reading is negative, so each rounding errs by at most `_EPSILON` of the result: one as a
    # decimal becomes a float, one for each addition, and two for the factor.
    error = (width + 3) * _EPSILON * 1.01
    is_sure &= settle(frame_of(part), names, error).reshape(is_sure.shape)
    kept = is_sure.all(axis=1)
    return evolve(
        part,
        customers=np.array(part.customers)[kept].tolist(),
        values=[evolve(each, integers=each.integers[kept]) for each in values],
        flagged={notice: flags[kept] for notice, flags in part.flagged.items()},
    )
