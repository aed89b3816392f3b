"""Sums long floats as floats, for the customers whose bills provably come out the same.

Summing the decimals that such floats stand for is exact, but takes four times as long.
"""

from collections.abc import Callable, Mapping
from datetime import date
from functools import partial

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.billing.engine import Engine
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.bulk.frames.ranges import ErrorBound, settled_rows
from tariffdsl.bulk.frames.reads import request_for
from tariffdsl.bulk.intervals.cohorts import Cohort, Readings
from tariffdsl.bulk.intervals.decimals import COARSE_PLACES
from tariffdsl.bulk.intervals.determinants import ROUNDED, CohortReads
from tariffdsl.files.meter.clock import Flags
from tariffdsl.metering import channels

# As `settled_rows`: from some reads and their columns' errors, the rows that are sure.
Settle = Callable[[pl.DataFrame, Mapping[str, ErrorBound]], Flags]

# With fewer readings than this, the exact way is as quick.
_FEWEST = 500_000
_SAMPLE = 64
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
    """The customers whose bills are sure. Each has `width` readings."""
    if not floats.roundings:
        return floats
    # No reading is negative, so each step in floats errs by at most `_EPSILON` of the result: one
    # as a decimal becomes a float, one for each addition, and one as it is scaled.
    relative = (width + 2) * _EPSILON * 1.01
    errors: dict[str, ErrorBound] = {}
    for each in floats.values:
        if each.name not in errors or errors[each.name].step < each.factor:
            errors[each.name] = ErrorBound(each.factor, floats.roundings / 2, relative)
    unfit = floats.flagged[ROUNDED]
    kept = (settle(frame_of(floats), errors).reshape(unfit.shape) & ~unfit).all(axis=1)
    return evolve(
        floats,
        customers=np.array(floats.customers)[kept].tolist(),
        values=[evolve(each, integers=each.integers[kept]) for each in floats.values],
        flagged={notice: flags[kept] for notice, flags in floats.flagged.items()},
    )
