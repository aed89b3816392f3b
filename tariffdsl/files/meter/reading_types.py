"""Which of a Green Button file's series are usage and demand, by the codes of their types."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from attrs import evolve

from tariffdsl.base.amounts import EXACT
from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.dials import advance, dial_usage
from tariffdsl.files.meter.readings import (
    DAY,
    HOUR,
    USAGE,
    Flow,
    Reading,
    ReadingSeries,
    Within,
    some,
    touches,
    when,
)
from tariffdsl.files.meter.units import family

COMMODITIES = {
    "1": "electric",
    "2": "electric",
    "7": "gas",
    "8": "gas",
    "9": "water",
    "14": "water",
}
# The fields whose codes divide a total into parts.
PARTS = ("tou", "cpp", "consumptionTier")
_SINGLE_PHASES = {"32", "33", "64", "65", "128", "129", "256", "257", "512", "513"}
# Codes of accumulationBehaviour.
_CUMULATIVE, _INSTANTANEOUS = {"1", "2", "3", "9"}, "12"
# Codes of dataQualifier. The plain ones are none, normal and sum.
_PLAIN, _MAXIMUM = {"0", "12", "26"}, "8"
_STATISTICS = {"2": "averages", "8": "maximums", "9": "minimums"}
# Codes of uom.
_COMPENSATED, _UNCOMPENSATED = {"120", "157", "167"}, {"156", "166"}


class Typed(NamedTuple):
    """A series, the fields of its reading type, and what to say if it is kept."""

    series: ReadingSeries
    kind: dict[str, str]
    notices: list[Notice]

    def code(self, field: str) -> str:
        return self.kind.get(field, "0")

    @property
    def part(self) -> tuple[tuple[str, str], ...]:
        phase = [("phase", self.code("phase"))] if self.code("phase") in _SINGLE_PHASES else []
        return (*((f, self.code(f)) for f in PARTS if self.code(f) != "0"), *phase)

    @property
    def is_dial(self) -> bool:
        """Some utilities mark plain usage as cumulative, but a dial all but never falls."""
        if self.code("accumulationBehaviour") not in _CUMULATIVE:
            return False
        values = [r.value for r in sorted(self.series.readings, key=lambda r: r.start)]
        if self.series.flow is Flow.NET:  # This dial does fall, but not below zero.
            return all(value >= 0 for value in values)
        falls = 0
        for old, new in pairwise(values):
            falls += 1
            with suppress(FileError):
                advance("", old, new, [])
                falls -= 1
        return falls < 2 or falls * 10 < len(values)


def choose_series(
    found: Sequence[Typed],
    name: str,
    within: Within | None,
    unread: list[str],
    notices: list[Notice],
) -> list[ReadingSeries]:
    """The series that may be billed. Adds what the others are to `unread`."""
    alike: defaultdict[tuple[object, ...], list[Typed]] = defaultdict(list)
    for each in found:
        series = each.series
        if reason := _unfit(each, found):
            unread.append(f"{reason} of {series.label}")
        else:
            alike[series.meter, series.flow, family(series.unit), series.commodity].append(each)
    chosen = []
    for group in alike.values():
        best = min(map(_rank, group))
        unread += [each.series.label for each in group if _rank(each) != best]
        kept = [each for each in group if _rank(each) == best]
        if kept[0].series.flow is Flow.DEMAND:
            chosen.append(_demand(kept, name, unread, notices))
        else:
            kept = [_as_usage(each, name, within) for each in kept]
            chosen += _wholes(kept, name, notices)
        notices += [notice for each in kept for notice in each.notices]
    return chosen


def _unfit(typed: Typed, found: Sequence[Typed]) -> str | None:
    """What a series is, if that is not what a bill charges for."""
    qualifier, accumulation = typed.code("dataQualifier"), typed.code("accumulationBehaviour")
    is_demand = typed.series.flow is Flow.DEMAND
    if qualifier not in _PLAIN and not (is_demand and qualifier == _MAXIMUM):
        return _STATISTICS.get(qualifier, f"statistics (dataQualifier {qualifier})")
    if is_demand and accumulation in _CUMULATIVE and (accumulation != "1" or qualifier != _MAXIMUM):
        return "running totals"
    if is_demand and accumulation == _INSTANTANEOUS and qualifier != _MAXIMUM:
        return "momentary values"
    commodity = typed.code("commodity")
    if commodity != "0" and commodity not in COMMODITIES:
        rivals = [each.series for each in found if each.series.commodity]
        if any(family(rival.unit) == family(typed.series.unit) for rival in rivals):
            return f"commodity {commodity}"
    return None


def _rank(typed: Typed) -> tuple[bool, ...]:
    """Of series that tell the same thing, those that rank lowest are billed."""
    if typed.series.flow is Flow.DEMAND:
        return (bool(typed.part), typed.code("dataQualifier") != _MAXIMUM)
    unit = typed.code("uom")
    return (unit in _UNCOMPENSATED, unit not in _COMPENSATED, typed.is_dial)


def _as_usage(typed: Typed, name: str, within: Within | None) -> Typed:
    series, notices = typed.series, typed.notices
    if typed.code("uom") in _UNCOMPENSATED:
        message = f"{name}: {series.label} is not compensated for temperature or pressure."
        notices.append(Notice("volume-uncompensated", message))
    if series.fault or not typed.is_dial:
        return typed
    reads = sorted(
        (r._replace(start=r.start + r.duration) for r in series.readings), key=lambda r: r.start
    )
    usage: list[Reading] = []
    try:
        if len({read.start for read in reads}) < 2:
            raise FileError(f"{name}: {series.label} is one reading of a dial; usage needs two")
        for old, new in pairwise(reads):
            if touches(within, old.start, new.start - old.start, True):
                usage += dial_usage(name, (old, new), notices)
    except FileError as error:
        return typed._replace(series=evolve(series, readings=tuple(usage), fault=str(error)))
    message = (
        f"{name}: {series.label} are running totals of a dial. Each was taken as read at the end "
        "of its time, and usage is the difference from the one before."
    )
    notices.append(Notice("dial-readings", message))
    return typed._replace(series=evolve(series, readings=tuple(usage)))


def _by_time(group: Sequence[Typed], name: str) -> tuple[list[list[Reading]], str | None]:
    """For each time, one reading from each part that has it; and the first fault."""
    fault = next((each.series.fault for each in group if each.series.fault), None)
    times: defaultdict[tuple[int, int], dict[object, Reading]] = defaultdict(dict)
    for each in group:
        for reading in each.series.readings:
            first = times[reading.start, reading.duration].setdefault(each.part, reading)
            if first.value != reading.value and not fault:
                fault = (
                    f"{name}, {reading.place}: {reading.value:f} from {when(reading.start)} "
                    f"overlaps {first.place}, which has {first.value:f}, and their reading types "
                    "don't show which to bill"
                )
    return [list(parts.values()) for parts in times.values()], fault


def _parts_named(group: Sequence[Typed]) -> str:
    return some(sorted({" and ".join(map(" ".join, each.part)) for each in group}))


def _demand(
    group: list[Typed], name: str, unread: list[str], notices: list[Notice]
) -> ReadingSeries:
    """The highest demand of each billing period. Demand in short intervals is not billed."""
    long = [each for each in group if any(r.duration > DAY + HOUR for r in each.series.readings)]
    if long:
        unread += [
            each.series.label for each in group if each not in long and not each.series.fault
        ]
        group = [each for each in group if each in long or each.series.fault]
    times, fault = _by_time(group, name)
    if long and group[0].part:
        message = f"{name} has no overall demand, so it is the highest of {_parts_named(group)}."
        notices.append(Notice("parts-combined", message))
    highest = tuple(max(readings, key=lambda r: r.value) for readings in times)
    return evolve(group[0].series, readings=highest, fault=fault)


def _wholes(group: list[Typed], name: str, notices: list[Notice]) -> list[ReadingSeries]:
    """The totals, and the sums of parts such as time-of-use periods where there is no total."""
    wholes = [each.series for each in group if not each.part]
    totals = {(r.start, r.duration): r.value for series in wholes for r in series.readings}
    divisions: defaultdict[tuple[object, ...], list[Typed]] = defaultdict(list)
    for each in group:
        if each.part:
            divisions[each.series.unit, *(field for field, _ in each.part)].append(each)
    for parts in divisions.values():
        times, fault = _by_time(parts, name)
        sums = [
            readings[0]._replace(
                value=reduce(EXACT.add, (r.value for r in readings)),
                estimated=any(r.estimated for r in readings),
            )
            for readings in times
        ]
        # A sum above its total stays, so that the two are refused as an overlap.
        sums = [r for r in sums if r[:2] not in totals or abs(r.value) > abs(totals[r[:2]])]
        if sums or (fault and not totals):
            wholes.append(evolve(parts[0].series, readings=tuple(sums), fault=fault))
            if not totals:
                message = f"{name} has no total, so usage is the sum of {_parts_named(parts)}."
                notices.append(Notice("parts-combined", message))
    return wholes


def needing_a_choice(found: Sequence[ReadingSeries], name: str) -> list[ReadingSeries]:
    """Give a fault to usage that another usage point could as well supply."""
    marked = []
    for series in found:
        rivals = [
            other.meter
            for other in found
            if series.flow in USAGE
            and other.flow in USAGE
            and family(other.unit) == family(series.unit)
            and len({other.commodity, series.commodity} - {None}) < 2
        ]
        if len(meters := list(dict.fromkeys(filter(None, rivals)))) > 1:
            fault = (
                f"{name} has several usage points, {some(meters)}; "
                f"choose one like --meter-id {meters[0]}"
            )
            series = evolve(series, fault=fault)
        marked.append(series)
    return marked
