"""The usage in a meter file."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import TypeAlias

from attrs import field, frozen

from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.clock import ClockedIntervals
from tariffdsl.files.meter.readings import Gap, Interval
from tariffdsl.files.meter.usage_arrays import put_on_clock
from tariffdsl.files.tables.table import Table


@frozen
class PeriodReading:
    """A billing period, up to but not including `end`. `place` is its row or reading."""

    start: date
    end: date
    delivered: Decimal
    received: Decimal | None
    demand: Decimal | None
    estimated: bool
    place: str
    # Its kVARh, kVAh, kVAR and kVA, by those units.
    channels: Mapping[str, Fraction] = field(factory=dict, hash=False)


@frozen
class BillingPeriods:
    """Periods in date order, none overlapping. `demand_unit` is `None` if the file gives none.

    `table` is the file's, if it is one. `is_scaled` says that its figures were in `0.001 therms`
    or the like.
    """

    name: str
    unit: str
    periods: tuple[PeriodReading, ...] = field(repr=False)
    demand_unit: str | None
    notices: tuple[Notice, ...]
    table: Table | None = field(default=None, repr=False, eq=False)
    is_scaled: bool = False

    @property
    def gaps(self) -> tuple[Gap, ...]:
        return tuple(
            Gap(datetime.combine(before.end, time()), datetime.combine(after.start, time()))
            for before, after in pairwise(self.periods)
            if before.end < after.start
        )


@frozen
class Intervals:
    """Intervals in time order, none overlapping. Their starts are UTC if they are `instants`."""

    name: str
    unit: str
    intervals: Sequence[Interval] = field(repr=False)
    instants: bool
    notices: tuple[Notice, ...]
    table: Table | None = field(default=None, repr=False, eq=False)
    is_scaled: bool = False
    _clocked: dict[str | None, ClockedIntervals] = field(
        init=False, factory=dict, repr=False, eq=False
    )

    def on_clock(self, zone: str | None) -> ClockedIntervals:
        """The intervals as arrays on the clock of `zone`, or on the file's own if that is `None`.

        The result's notices include the file's.
        """
        if zone not in self._clocked:
            self._clocked[zone] = put_on_clock(
                self.name, self.intervals, self.instants, zone, self.notices
            )
        return self._clocked[zone]


MeterData: TypeAlias = BillingPeriods | Intervals
