"""Green Button (NAESB ESPI) files."""

import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate, count, pairwise
from xml.etree.ElementTree import Element

from attrs import evolve

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.feed import Feed, Resource, fields, parse_feed
from tariffdsl.files.meter.local_time import LocalTime, local_time
from tariffdsl.files.meter.readings import (
    DATES_ASSUMED,
    DAY,
    Flow,
    Reading,
    ReadingSeries,
    Recording,
    plausible,
    some,
    when,
)
from tariffdsl.files.meter.units import shifted, unit_named
from tariffdsl.files.tables.cells import quoted

# For each code of unit: the unit it is read in, and the power of ten that converts to it.
_USAGE_UNITS = {
    "72": ("kWh", -3),
    "169": ("therm", 0),
    "132": ("therm", -5),
    "31": ("MJ", -6),
    "119": ("cf", 0),
    "120": ("cf", 0),
    "42": ("m3", 0),
    "167": ("m3", 0),
    "134": ("L", 0),
    "128": ("gallon", 0),
}
_DEMAND_UNITS = {"38": ("kW", -3), "61": ("kVA", -3)}
_FLOWS = {"0": Flow.DELIVERED, "1": Flow.DELIVERED, "4": Flow.NET, "19": Flow.RECEIVED}
_CUMULATIVE = {"1", "2", "3", "9"}
_ESTIMATED = {"8", "9", "12"}
_NUMBER = re.compile(r"[-+]?(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})(?:[eE][-+]?\d\d?)?")
_OFFSET = re.compile(r"([-+])([01]\d):?([0-5]\d)")


def read_green_button(text: str, name: str) -> Recording:
    feed = parse_feed(text, name)
    if not feed["IntervalBlock"]:
        raise FileError(f"{name} is XML, but has no Green Button readings (no IntervalBlock)")
    clocks = {local_time(fields(resource.element)) for resource in feed["LocalTimeParameters"]}
    clock = clocks.pop() if len(clocks) == 1 else None
    notices: list[Notice] = []
    instants = not _is_local_as_utc(clock, feed)
    if not instants:
        message = (
            f"{name} gives North American clock changes but no offset from UTC, and its days "
            "start at 00:00, so its times were taken as the local clock's."
        )
        notices.append(Notice("times-taken-as-local", message))

    groups: defaultdict[tuple[str, tuple[tuple[str, str], ...]], list[Reading]] = defaultdict(list)
    numbers = count(1)
    for block in feed["IntervalBlock"]:
        owner, kind = _describe(block, feed, name)
        groups[owner, tuple(kind.items())] += _readings(block.element, kind, clock, numbers, name)

    series, unusable = [], []
    for (owner, items), readings in groups.items():
        if readings:
            meter = owner.rpartition("/MeterReading")[0]
            readings = _end_to_end(readings, name, notices)
            made = _series(dict(items), meter, readings, name)
            if isinstance(made, str):
                unusable.append(made)
            else:
                series.append(_reconciled(made, dict(items), feed, name, notices))
    if unusable and not series:
        raise FileError(f"{name} has no readings of usage, only {some(unusable)}")
    if unusable:
        notices.append(Notice("series-chosen", f"{name}: {some(unusable)} were not read."))
    if series and not any(each.unit for each in series):
        message = (
            f"{name} names no unit, so its figures may also lack a multiplier such as 1/1000. "
            "Check the usage against a bill, and give any multiplier like --unit '0.001 therms'."
        )
        notices.append(Notice("multiplier-unknown", message))
    return Recording(name, tuple(series), instants, tuple(notices))


def _end_to_end(readings: list[Reading], name: str, notices: list[Notice]) -> list[Reading]:
    """Place billing periods that all bear the time of the download, and have only their lengths."""
    lengths = [reading.duration for reading in readings]
    if len({r.start for r in readings}) > 1 or len(set(lengths)) <= 2 or min(lengths) <= 7 * DAY:
        return readings
    end = readings[0].start // DAY * DAY
    message = (
        f"{name} gives the length of each billing period, but one start, {when(end)}, for them "
        "all. They were laid end to end in the file's order, up to that day: the days and usage "
        "of each bill are the file's, but its dates are not."
    )
    notices.append(Notice(DATES_ASSUMED, message))
    starts = accumulate(lengths, initial=end - sum(lengths))
    return [r._replace(start=start) for r, start in zip(readings, starts, strict=False)]


def _is_local_as_utc(clock: LocalTime | None, feed: Feed) -> bool:
    """No place keeps UTC with North America's changes: such a file has local times as if UTC."""
    if not (clock and clock.north_american and clock.standard == 0):
        return False
    starts = [fields(block.element).get("start", "") for block in feed["IntervalBlock"]]
    return all(_NUMBER.fullmatch(start) and int(Decimal(start)) % DAY == 0 for start in starts)


def _describe(block: Resource, feed: Feed, name: str) -> tuple[str, dict[str, str]]:
    """The address of a block's MeterReading, and the fields of its reading type."""
    owners = [owner for owner in feed["MeterReading"] if owner.linked(block)]
    owners = owners or feed["MeterReading"]
    types = [t for t in feed["ReadingType"] if any(o.linked(t) for o in (block, *owners))]
    kinds = [fields(resource.element) for resource in types or feed["ReadingType"]] or [{}]
    if any(kind != kinds[0] for kind in kinds):
        raise FileError(
            f"{name} has several reading types, and its links don't show which one the block "
            f"{quoted(block.address)} has; download it again, or as CSV"
        )
    owner = owners[0].address if len(owners) == 1 else block.address.partition("/IntervalBlock")[0]
    # Some utilities describe the readings in the block itself.
    heading = block.element.find("interval")
    own = {} if heading is None else fields(heading)
    extra = {key: own[key] for key in ("unitOfMeasure", "secondsPerInterval") if key in own}
    return owner, kinds[0] | extra


def _readings(
    block: Element, kind: dict[str, str], clock: LocalTime | None, numbers: Iterator[int], name: str
) -> Iterator[Reading]:
    length = kind.get("intervalLength") or kind.get("secondsPerInterval")
    heading = block.find("interval")
    following = None if heading is None else fields(heading).get("start")
    for element in block.iter("IntervalReading"):
        place, found = f"reading {next(numbers)}", fields(element)
        where = f"{name}, {place}"
        # With no time of its own, a reading follows the one before it.
        start = int(_number(found.get("start", following), "start", where))
        if start > 10**11:
            start //= 1000  # Milliseconds.
        if not plausible(start):
            raise FileError(f"{where}: the start is before 1970 or far in the future")
        duration = int(_number(found.get("duration", length), "duration", where))
        duration += duration % 60 == 59  # Its last second was counted as its end.
        following = str(start + duration)
        offset = clock.offset_at(start) if clock else None
        if written := _OFFSET.fullmatch(found.get("timezone", "")):
            offset = int(f"{written[1]}1") * (int(written[2]) * 3600 + int(written[3]) * 60)
        qualities = {(quality.text or "").strip() for quality in element.iter("quality")}
        estimated = bool((qualities or {kind.get("defaultQuality", "")}) & _ESTIMATED)
        value = _number(found.get("value"), "value", where)
        yield Reading(start, duration, value, place, estimated, offset)


def _number(text: str | None, what: str, where: str) -> Decimal:
    if text is None:
        raise FileError(f"{where}: there is no {what}")
    if not _NUMBER.fullmatch(text):
        raise FileError(f"{where}: the {what} {quoted(text)} is not a number")
    return Decimal(text)


def _multiplier(kind: dict[str, str], name: str) -> int:
    text = kind.get("powerOfTenMultiplier", "0")
    if not re.fullmatch(r"[-+]?[01]?\d", text):
        raise FileError(f"{name}: {quoted(text)} is not a possible powerOfTenMultiplier")
    return int(text)


def _series(
    kind: dict[str, str], meter: str, readings: list[Reading], name: str
) -> ReadingSeries | str:
    """The readings in their unit, or what they are if that is not usage or demand."""
    code, direction = kind.get("uom", "0"), kind.get("flowDirection", "0")
    span = f"{readings[0].place} to {readings[-1].place.split()[-1]}"
    if (flow := _FLOWS.get(direction)) is None:
        return f"readings with flow direction {direction} ({span})"
    unit: str | None
    if code in _DEMAND_UNITS and flow is Flow.DELIVERED:
        flow, (unit, places) = Flow.DEMAND, _DEMAND_UNITS[code]
    elif code in _USAGE_UNITS:
        unit, places = _USAGE_UNITS[code]
    elif code == "0":
        unit, places = unit_named(kind.get("unitOfMeasure", "")), 0
    else:
        return f"readings with unit code {code} ({span})"
    if kind.get("accumulationBehaviour") in _CUMULATIVE and flow is not Flow.DEMAND:
        in_time = sorted(readings, key=lambda reading: reading.start)
        # Some utilities mark plain usage so, but a register all but never falls.
        if sum(a.value > b.value for a, b in pairwise(in_time)) * 10 < len(in_time):
            return f"running totals of a register ({span})"
    places += _multiplier(kind, name)
    scaled = tuple(r._replace(value=shifted(r.value, places)) for r in readings)
    label = f"{flow.value} {unit or 'usage with no unit'} ({span})"
    return ReadingSeries(label, flow, unit, scaled, meter, scalable=True)


def _reconciled(
    series: ReadingSeries, kind: dict[str, str], feed: Feed, name: str, notices: list[Notice]
) -> ReadingSeries:
    """Undo a multiplier that the file's own usage summary shows was already applied."""
    multiplier, code = _multiplier(kind, name), kind.get("uom", "")
    if not multiplier or code not in _USAGE_UNITS:
        return series
    totals = set()
    for summary in feed["UsageSummary"] + feed["ElectricPowerUsageSummary"]:
        for element in summary.element.iter("overallConsumptionLastPeriod"):
            found = fields(element)
            if found.get("uom") == code and _NUMBER.fullmatch(found.get("value", "")):
                places = _multiplier(found, name) + _USAGE_UNITS[code][1]
                totals.add(shifted(Decimal(found["value"]), places))
    bills = {r.value for r in series.readings if r.duration > 7 * DAY and r.value}
    if bills & totals or not totals & {shifted(value, -multiplier) for value in bills}:
        return series
    message = (
        f"{name}: its powerOfTenMultiplier of {multiplier} was not applied, because its own usage "
        "summary agrees with the readings only without it. Check the usage against a bill."
    )
    notices.append(Notice("multiplier-ignored", message))
    mended = tuple(r._replace(value=shifted(r.value, -multiplier)) for r in series.readings)
    return evolve(series, readings=mended)
