"""Reactive and apparent energy and power, which some meters record beside usage."""

import re
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from tariffdsl.base.errors import FileError
from tariffdsl.files.meter.readings import HOUR, Interval, Reading, ReadingSeries, when
from tariffdsl.files.tables.sniffing import column_key
from tariffdsl_compiler.units import BUILT_IN, Unit

# Each channel, by its unit of energy, and its unit of power.
CHANNELS = {"kVARh": "kVAR", "kVAh": "kVA"}
_UNITS = {
    prefix + unit[1:].lower(): (unit, places)
    for pair in CHANNELS.items()
    for unit in pair
    for prefix, places in (("", -3), ("k", 0), ("m", 3))
}
_UNIT_IN_TEXT = re.compile(r"(?i)(?:(?<![a-z])|(?=k))[km]?va(?:rh|r|h)?(?![a-z])")
_PLAIN_WORDS = re.compile(
    "(?:reactive|apparent|energy|power|usage|consumption|demand|total|interval|average|avg|billing"
    "|metered|import(?:ed)?|delivered|lag(?:ging)?|inductive|in|(?P<peak>peak|max(?:imum)?))*"
)


class Heading(NamedTuple):
    """A column's figures are in 10 ** `places` of `unit`."""

    unit: str
    places: int
    is_peak: bool = False


def channel_of(unit: Unit) -> str | None:
    """The channel that an input in this unit is measured from, if that is not usage."""
    for energy, power in CHANNELS.items():
        if any(unit.factor_to(BUILT_IN[each.lower()]) for each in (energy, power)):
            return energy
    return None


def channel_unit(text: str) -> Heading | None:
    found = _UNITS.get(column_key(text))
    return Heading(*found) if found else None


def channel_unit_within(header: str) -> str | None:
    found = _UNIT_IN_TEXT.search(header)
    return found[0] if found else None


def channel_heading(header: str) -> Heading | None:
    """Only if all its words fit, so that `kVARh export` and `kVA cost` are not read."""
    unit = channel_unit(channel_unit_within(header) or "")
    words = _PLAIN_WORDS.fullmatch(column_key(_UNIT_IN_TEXT.sub("", header, count=1)))
    if not (unit and words) or (words["peak"] and unit.unit in CHANNELS):
        return None
    return unit._replace(is_peak=bool(words["peak"]))


def units_of(channels: Collection[str]) -> set[str]:
    return {unit for energy in channels for unit in (energy, CHANNELS[energy])}


def figures_beside(
    name: str, intervals: Sequence[Interval], series: ReadingSeries
) -> Iterator[Fraction | None]:
    """The series' figure for each interval. Shorter readings of energy that fill it are added."""
    by_start: dict[tuple[int, bool], Reading] = {(r.start, r.fold): r for r in series.readings}
    for interval in intervals:
        at, end, parts = interval.start, interval.start + interval.duration, []
        while at < end and (reading := by_start.get((at, interval.fold))):
            if reading.value < 0:
                raise FileError(
                    f"{name}, {reading.place}: {reading.value:f} {series.unit} at {when(at)} is "
                    "negative; give only what was delivered (lagging), with 0 for the rest"
                )
            parts.append(Fraction(reading.value))
            at += reading.duration
        fits = at == end and (len(parts) == 1 or series.unit in CHANNELS)
        yield sum(parts, Fraction(0)) if fits else None


def with_energy(interval: Interval) -> Interval:
    """A short interval's average power as its energy, from which any demand can be worked out."""
    found = {}
    for energy, power in CHANNELS.items():
        if energy in interval.channels:
            found[energy] = interval.channels[energy]
        elif power in interval.channels and interval.duration <= HOUR:
            found[energy] = interval.channels[power] * interval.duration / HOUR
    return interval._replace(channels=found)
