"""Clock changes, as they show in times that have no offset."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tariffdsl.base.errors import InputError
from tariffdsl.files.meter.readings import DAY, HOUR

USUAL_ZONES = (
    "America/New_York",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)
"""One zone for each common pattern of changes, for a file whose zone isn't known."""


class ClockChange(NamedTuple):
    """The local times from `start` up to `end` are skipped if `forward`, or else repeated."""

    start: int
    end: int
    forward: bool


def offset_at(zone: str, instant: int) -> int:
    offset = datetime.fromtimestamp(instant, _zone(zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@lru_cache(maxsize=32)
def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"{name!r} is not a time zone; name one like America/Chicago") from None


def changes(zone: str, start: int, end: int) -> list[ClockChange]:
    """The zone's changes that touch the local times from `start` up to `end`."""
    near = _changes_near(zone, start // DAY, end // DAY)
    return [c for c in near if start < c.end and c.start < end]


def usual_changes(start: int, end: int) -> list[ClockChange]:
    return [change for zone in USUAL_ZONES for change in changes(zone, start, end)]


def near_repeated_hour(local: int) -> bool:
    """Whether a local time is in an hour that a usual change repeats, or in the hour beside it."""
    return any(not each.forward for each in usual_changes(local - HOUR, local + HOUR + 1))


@lru_cache(maxsize=1024)
def _changes_near(zone: str, first_day: int, last_day: int) -> tuple[ClockChange, ...]:
    return tuple(_changes(zone, first_day * DAY, (last_day + 1) * DAY))


def _changes(zone: str, start: int, end: int) -> Iterator[ClockChange]:
    week = 7 * DAY
    for first in range(max(start - DAY, 0), end + DAY, week):
        before, after = offset_at(zone, first), offset_at(zone, first + week)
        if before != after:
            at = first + bisect_left(
                range(first, first + week), True, key=lambda t: offset_at(zone, t) == after
            )
            yield ClockChange(at + min(before, after), at + max(before, after), after > before)
