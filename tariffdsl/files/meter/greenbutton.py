"""Green Button (NAESB ESPI) files."""

import re
from collections.abc import Collection
from decimal import Decimal
from itertools import accumulate, count, pairwise
from statistics import median_low
from xml.etree.ElementTree import Element

from attrs import Factory, define, evolve

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.channels import units_of
from tariffdsl.files.meter.feed import Feed, Resource, fields, parse_feed
from tariffdsl.files.meter.local_time import LocalTime, local_time
from tariffdsl.files.meter.reading_types import (
    COMMODITIES,
    PARTS,
    Typed,
    choose_series,
    needing_a_choice,
)
from tariffdsl.files.meter.readings import (
    DATES_ASSUMED,
    DAY,
    HOUR,
    Flow,
    Reading,
    ReadingSeries,
    Recording,
    Within,
    plausible,
    some,
    touches,
    when,
)
from tariffdsl.files.meter.units import misfit, shifted, unit_named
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
    "166": ("m3", 0),
    "156": ("L", 0),
    "157": ("L", 0),
    "167": ("m3", 0),
    "134": ("L", 0),
    "128": ("gallon", 0),
}
_DEMAND_UNITS = {"38": ("kW", -3), "61": ("kVA", -3)}
_CHANNEL_UNITS = {"73": "kVARh", "71": "kVAh", "63": "kVAR", "61": "kVA"}
_FLOWS = {"0": Flow.DELIVERED, "1": Flow.DELIVERED, "4": Flow.NET, "19": Flow.RECEIVED}
_SERVICES = {"0": "electric", "1": "gas", "2": "water"}
_ESTIMATED = {"8", "9", "12", "ESTIMATED"}
_DOUBTFUL = {"10", "15"}  # Questionable, and normalized for weather.
_NUMBER = re.compile(r"[-+]?(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})(?:[eE][-+]?\d\d?)?")
_OFFSET = re.compile(r"([-+])([01]\d):?([0-5]\d)")


@define
class _Gathered:
    """The readings of one series as they are met. One with no duration has 0 for now."""

    meter: str
    service: str | None
    readings: list[Reading] = Factory(list)
    doubtful: list[str] = Factory(list)
    fault: str | None = None


class NoReadingsError(FileError):
    """XML with no readings, such as the customer's details that come with a download."""


def read_green_button(
    text: str,
    name: str,
    meter_id: str | None = None,
    within: Within | None = None,
    channels: Collection[str] = (),
) -> Recording:
    feed = parse_feed(text, name)
    if not feed["IntervalBlock"]:
        raise NoReadingsError(f"{name} is XML, but has no Green Button readings (no IntervalBlock)")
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

    found: list[Typed] = []
    others: list[Typed] = []
    unusable = []
    for kind, gathered in _gather(feed, clock, name, within):
        channel = _CHANNEL_UNITS.get(kind.get("uom", ""))
        channel = channel if channel in units_of(channels) else None
        made = _series(kind, gathered, feed, name, channel)
        if isinstance(made, str):
            unusable.append(made)
        else:
            (others if channel else found).append(made)
    meters = _short_names({each.series.meter for each in found + others})
    found, others = (
        [t._replace(series=evolve(t.series, meter=meters[t.series.meter])) for t in group]
        for group in (found, others)
    )
    beside = choose_series(others, name, within, unusable, notices)
    series = choose_series(found, name, within, unusable, notices)
    if meter_id is None:
        series = needing_a_choice(series, name)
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
    return Recording(name, tuple(series), instants, tuple(notices), channels=tuple(beside))


def _gather(
    feed: Feed, clock: LocalTime | None, name: str, within: Within | None
) -> list[tuple[dict[str, str], _Gathered]]:
    """Each series, with the fields of its reading type."""
    groups: dict[tuple[str, tuple[tuple[str, str], ...]], _Gathered] = {}
    numbers = count(1)
    for block in feed["IntervalBlock"]:
        owner, kind = _describe(block, feed, name)
        point = _usage_point(owner, feed)
        linked = [each for each in feed["LocalTimeParameters"] if point.linked(each)]
        own_clock = local_time(fields(linked[0].element)) if len(linked) == 1 else None
        category = point.element.find("ServiceCategory")
        service = None if category is None else _SERVICES.get(fields(category).get("kind", ""))
        heading = block.element.find("interval")
        following = None if heading is None else fields(heading).get("start")
        usual: _Gathered | None = None
        is_measured = kind.get("defaultQuality", "") not in _ESTIMATED | _DOUBTFUL
        local = own_clock or clock
        for element in block.element.iter("IntervalReading"):
            place = f"reading {next(numbers)}"
            if is_measured and (plain := _plain_reading(element)):
                start, duration, value = plain
                if usual is None:
                    key = (owner, tuple(kind.items()))
                    usual = groups.setdefault(key, _Gathered(point.address, service))
                offset = local.offset_at(start) if local else None
                usual.readings.append(Reading(start, duration, value, place, False, offset))
                following = str(start + duration)
                continue
            found = fields(element)
            where = f"{name}, {place}"
            start, duration, fault = 0, 0, None
            try:
                start, duration = _time(found, kind, following, where)
                following = str(start + duration) if duration else None
                value = _number(found.get("value"), "value", where)
            except FileError as error:
                if start and not touches(within, start, duration, True):
                    continue
                fault = str(error)
            # A short reading's own period only labels it, but a long one's is a part of the whole.
            part = {f: found[f] for f in PARTS if f in found and duration >= DAY - HOUR}
            key = (owner, tuple((kind | part).items()))
            gathered = groups.setdefault(key, _Gathered(point.address, service))
            if fault:
                gathered.fault = gathered.fault or fault
                continue
            marks = (e for e in element.iter() if e.tag in ("quality", "readingQuality"))
            qualities = {(mark.text or "").strip().upper() for mark in marks} - {""}
            qualities = qualities or {kind.get("defaultQuality", "")}
            if qualities & _DOUBTFUL:
                gathered.doubtful.append(place)
            estimated = bool(qualities & (_ESTIMATED | _DOUBTFUL))
            offset = _offset(found, local, start)
            gathered.readings.append(Reading(start, duration, value, place, estimated, offset))
    return [(dict(items), gathered) for (_, items), gathered in groups.items()]


def _plain_reading(element: Element) -> tuple[int, int, Decimal] | None:
    """The start, duration and value of a short reading that has nothing else, but for its cost."""
    parts = [(each.tag, each.text) for each in element.iter() if each.tag != "cost"]
    match parts:
        case [
            _,
            ("timePeriod", _),
            ("duration", str(length)),
            ("start", str(at)),
            ("value", str(n)),
        ]:
            digits = length + at + n
            if (
                length
                and n
                and len(at) == 10
                and digits.isdigit()
                and digits.isascii()
                and len(digits) < 30
            ):
                start, duration = int(at), int(length)
                if 0 < duration <= HOUR and duration % 60 == 0 and plausible(start + duration):
                    return start, duration, Decimal(n)
    return None


def _usage_point(owner: str, feed: Feed) -> Resource:
    """The usage point of the MeterReading at an address, or a stand-in if the file lacks it."""
    address = owner.rpartition("/MeterReading")[0]
    points = [point for point in feed["UsagePoint"] if address and point.address == address]
    if not points:
        readings = [each for each in feed["MeterReading"] if each.address == owner]
        points = [point for point in feed["UsagePoint"] if any(map(point.linked, readings))]
    return points[0] if len(points) == 1 else Resource(Element("UsagePoint"), address)


def _short_names(addresses: set[str]) -> dict[str, str]:
    """Each usage point by the end of its address, if that tells them apart."""
    short = {address: address.rpartition("/")[2] for address in addresses}
    return short if len(set(short.values())) == len(short) else {each: each for each in short}


def _with_durations(readings: list[Reading], name: str) -> list[Reading]:
    """A reading with no duration lasts the usual time from one start to the next."""
    lacking = next((reading for reading in readings if not reading.duration), None)
    if lacking is None:
        return readings
    gaps = {old: new - old for old, new in pairwise(sorted({r.start for r in readings}))}
    step = median_low(gaps.values() or [0])
    if not 0 < step <= DAY + HOUR:
        raise FileError(
            f"{name}, {lacking.place}: there is no duration, and the starts don't show one"
        )

    def duration(start: int) -> int:
        gap = gaps.get(start, step)
        return gap if gap < step or gap == step + HOUR == DAY + HOUR else step

    return [r._replace(duration=r.duration or duration(r.start)) for r in readings]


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


def _time(
    found: dict[str, str], kind: dict[str, str], following: str | None, where: str
) -> tuple[int, int]:
    """A reading's start and duration. With no time of its own, it follows the one before it."""
    start = int(_number(found.get("start", following), "start", where))
    if start > 10**11:
        start //= 1000  # Milliseconds.
    if not plausible(start):
        raise FileError(f"{where}: the start is before 1970 or far in the future")
    length = kind.get("intervalLength") or kind.get("secondsPerInterval") or "0"
    duration = int(_number(found.get("duration", length), "duration", where))
    if not plausible(start + duration):
        raise FileError(f"{where}: the date is before 1970 or far in the future")
    return start, duration + (duration % 60 == 59)  # Its last second was counted as its end.


def _offset(found: dict[str, str], clock: LocalTime | None, start: int) -> int | None:
    if written := _OFFSET.fullmatch(found.get("timezone", "")):
        return int(f"{written[1]}1") * (int(written[2]) * 3600 + int(written[3]) * 60)
    return clock.offset_at(start) if clock else None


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
    kind: dict[str, str], gathered: _Gathered, feed: Feed, name: str, channel: str | None
) -> Typed | str:
    """The readings in their unit, or what they are if that is not usage or demand."""
    code, direction = kind.get("uom", "0"), kind.get("flowDirection", "0")
    places_read = [reading.place for reading in gathered.readings]
    span = f"{places_read[0]} to {places_read[-1].split()[-1]}" if places_read else "all faulty"
    if (flow := _FLOWS.get(direction)) is None:
        return f"readings with flow direction {direction} ({span})"
    unit: str | None
    if channel and flow is Flow.DELIVERED:
        flow, unit, places = flow if channel.endswith("h") else Flow.DEMAND, channel, -3
        # The highest moment of an interval is not its average.
        is_short = all(reading.duration <= DAY + HOUR for reading in gathered.readings)
        if is_short and kind.get("dataQualifier") == "8":
            return f"maximums of {channel} ({span})"
    elif code in _DEMAND_UNITS and flow is Flow.DELIVERED:
        flow, (unit, places) = Flow.DEMAND, _DEMAND_UNITS[code]
    elif code in _USAGE_UNITS:
        unit, places = _USAGE_UNITS[code]
    elif code == "0":
        unit, places = unit_named(kind.get("unitOfMeasure", "")), 0
    else:
        return f"readings with unit code {code} ({span})"
    commodity = COMMODITIES.get(kind["commodity"]) if "commodity" in kind else gathered.service
    if flow is not Flow.DEMAND and misfit(commodity, unit) == 2:
        commodity = None  # The code is a slip, as the unit shows.
    label = f"{flow.value} {unit or 'usage with no unit'} ({span})"
    series = ReadingSeries(
        label,
        flow,
        unit,
        (),
        gathered.meter,
        scalable=True,
        commodity=commodity,
        fault=gathered.fault,
    )
    notices: list[Notice] = []
    if gathered.doubtful:
        message = (
            f"{name} marks {some(gathered.doubtful)} as questionable or adjusted for weather. "
            "Such readings are billed as estimates."
        )
        notices.append(Notice("readings-questionable", message))
    try:
        places += _multiplier(kind, name)
        in_unit = {value: shifted(value, places) for value in {r.value for r in gathered.readings}}
        readings = [
            Reading(start, duration, in_unit[value], place, estimated, offset)
            for start, duration, value, place, estimated, offset, _ in gathered.readings
        ]
        series = evolve(series, readings=tuple(readings))
        if readings and not Typed(series, kind, notices).is_dial:
            readings = _end_to_end(_with_durations(readings, name), name, notices)
            series = _reconciled(
                evolve(series, readings=tuple(readings)), kind, feed, name, notices
            )
    except FileError as error:
        series = evolve(series, fault=series.fault or str(error))
    return Typed(series, kind, notices)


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
