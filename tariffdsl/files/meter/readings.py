"""What every kind of meter file is first read into.

Times are whole seconds since 1970: in UTC for instants, and otherwise on the local clock.
"""

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from attrs import frozen

from tariffdsl.base.notices import Notice
from tariffdsl.files.tables.table import Table

HOUR = 3600
DAY = 24 * HOUR
# The code of the notice that a file has the lengths of its periods, but not their dates.
DATES_ASSUMED = "dates-assumed"

# The first date asked for, and the day after the last. Either may be open.
Within: TypeAlias = tuple[date | None, date | None]

_EPOCH = datetime(1970, 1, 1)
_LATEST = 200 * 365 * DAY


class Flow(Enum):
    DELIVERED = "delivered"
    RECEIVED = "received"
    NET = "net"
    DEMAND = "demand"


USAGE = (Flow.DELIVERED, Flow.NET)


class Reading(NamedTuple):
    """One figure of a file. `offset` is the local clock's from UTC, if the file gives it."""

    start: int
    duration: int
    value: Decimal
    place: str
    estimated: bool = False
    offset: int | None = None
    fold: bool = False


@frozen
class ReadingSeries:
    """Readings of one kind.

    A `scalable` series is one of the parts that a file's readings fall into by their own marks,
    unlike a whole column. Its unit stands for its family, and like parts are merged. A series
    with a `fault` is refused with that message, but only if it is billed.
    """

    label: str
    flow: Flow
    unit: str | None
    readings: tuple[Reading, ...]
    meter: str = ""
    scalable: bool = False
    commodity: str | None = None
    fault: str | None = None


@frozen
class Recording:
    """All the series of a file, and whether their times are instants.

    `channels` are those of kVARh and the like, which are read only on request.
    """

    name: str
    series: tuple[ReadingSeries, ...]
    instants: bool
    notices: tuple[Notice, ...] = ()
    table: Table | None = None
    channels: tuple[ReadingSeries, ...] = ()


class Interval(NamedTuple):
    """Usage over a short time. `fold` marks the second pass through a repeated local hour."""

    start: int
    duration: int
    delivered: Decimal
    received: Decimal | None
    estimated: bool
    place: str
    offset: int | None = None
    fold: bool = False
    # Its kVARh and the like, by their units.
    channels: Mapping[str, Fraction] = {}


@frozen
class Gap:
    """A time with no readings, on the local clock, up to but not including `end`."""

    start: datetime
    end: datetime

    @property
    def notice(self) -> Notice:
        start, end = (when(to_seconds(moment)) for moment in (self.start, self.end))
        return Notice("meter-gap", f"The meter file has no readings from {start} to {end}.")


def to_seconds(moment: date) -> int:
    """A date or time as it stands on its own clock, whatever its offset."""
    clock = moment.time() if isinstance(moment, datetime) else time()
    return (datetime.combine(moment, clock) - _EPOCH) // timedelta(seconds=1)


def to_datetime(seconds: int) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)


def touches(within: Within | None, start: int, duration: int, instants: bool) -> bool:
    """Whether a reading may fall on those dates. An instant's local date is known only roughly."""
    first, end = within or (None, None)
    slack = 14 * HOUR if instants else 0
    if first and max(start + 1, start + duration) + slack <= to_seconds(first):
        return False
    return not end or start - slack < to_seconds(end)


def plausible(seconds: int) -> bool:
    return 0 <= seconds <= _LATEST


def when(seconds: int) -> str:
    return f"{to_datetime(seconds):%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def some(places: list[str]) -> str:
    """The first few of many places, for a message."""
    more = f" and {len(places) - 5:,} more" if len(places) > 5 else ""
    return ", ".join(places[:5]) + more


def repeats_notice(name: str, places: list[str]) -> Notice:
    message = f"{name}: exact repeats of other readings were counted once ({some(places)})."
    return Notice("meter-duplicates", message)
