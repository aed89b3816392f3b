"""From a file's series to the one usage that is billed."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from statistics import median_low

from attrs import evolve

from tariffdsl.base.amounts import EXACT
from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter import units
from tariffdsl.files.meter.channels import figures_beside, with_energy
from tariffdsl.files.meter.data import BillingPeriods, Intervals, MeterData, PeriodReading
from tariffdsl.files.meter.order import as_dates, sort_readings, whole_days
from tariffdsl.files.meter.readings import (
    DAY,
    HOUR,
    Flow,
    Interval,
    Reading,
    ReadingSeries,
    Recording,
    Within,
    plausible,
    some,
    to_datetime,
    touches,
    when,
)
from tariffdsl.files.tables.cells import quoted
from tariffdsl.files.tables.sniffing import column_key

_ZERO = Decimal(0)


def assemble(
    recording: Recording,
    stated: str | None,
    preferred: str | None,
    places: int = 0,
    *,
    meter_id: str | None = None,
    within: Within | None = None,
    unbilled: Collection[Flow] = (),
) -> MeterData:
    """The user has `stated` that each figure counts 10 ** `places` of that unit."""
    name, notices = recording.name, list(recording.notices)
    available = _available(recording, meter_id, within)
    for series in [s for s in available if s.fault and s.flow in unbilled]:
        available.remove(series)
        message = f"{series.label} is not billed, and was left out for a fault: {series.fault}."
        notices.append(Notice("series-unread", message))
    if places and any(series.unit for series in available):
        raise FileError(f"{name} names its own unit; leave out --unit (unit= in Python)")
    available = [_shifted(series, places) for series in available]
    main, unit = _choose(name, available, stated, preferred)
    _check(name, main)
    periodic = _step(main) > DAY + HOUR
    alike = [s for s in available if not main.commodity or s.commodity in (None, main.commodity)]
    flows = _gather(alike, main, unit, periodic)
    used = [series for group in flows.values() for series in group]
    for series in used:
        _check(name, series)
    if unused := [s.label for s in available if not any(s is taken for taken in used)]:
        message = f"{name} has several series. It was read from {main.label}, not {some(unused)}."
        notices.append(Notice("series-chosen", message))

    instants = recording.instants
    if all(r.start % DAY == 0 and r.duration == DAY for r in main.readings) and instants:
        instants = False  # Days are often written as midnight in UTC.
    dated = periodic or (instants and all(map(_is_local_day, main.readings)))

    def in_order(readings: list[Reading]) -> list[Reading]:
        if dated:
            readings = as_dates(name, readings, notices) if instants else whole_days(readings)
            if brief := next((r for r in readings if r.duration <= 0), None):
                raise FileError(f"{name}, {brief.place}: this billing period is under a day long")
        return sort_readings(name, readings, instants and not dated, notices, recording.table)

    ordered = {
        flow: in_order([r for series in group for r in _converted(series, unit)])
        for flow, group in flows.items()
    }
    intervals = _join(name, ordered, unit, notices)
    for channel in _channels(recording, main, periodic, within):
        if places:
            raise FileError(f"{name} names a unit for {channel.label}; leave out --unit")
        channel = evolve(channel, readings=tuple(in_order(list(channel.readings))))
        intervals = [
            each
            if figure is None
            else each._replace(channels={**each.channels, str(channel.unit): figure})
            for each, figure in zip(
                intervals, figures_beside(name, intervals, channel), strict=True
            )
        ]
    is_rising = all(a.delivered <= b.delivered for a, b in pairwise(intervals))
    is_said = any(notice.code == "readings-rising" for notice in notices)
    if is_rising and not is_said and len({each.delivered for each in intervals}) >= 12:
        message = f"{name}: the readings never fall. If they are the dial's, they aren't usage."
        notices.append(Notice("readings-rising", message))
    said = tuple(dict.fromkeys(notices))
    if not periodic:
        intervals = [with_energy(each) if each.channels else each for each in intervals]
        return Intervals(name, unit, tuple(intervals), instants and not dated, said)
    demands = {(r.start, r.duration): r.value for r in ordered.get(Flow.DEMAND, ())}
    periods = tuple(
        PeriodReading(
            to_datetime(i.start).date(),
            to_datetime(i.start + i.duration).date(),
            i.delivered,
            i.received,
            demands.get((i.start, i.duration)),
            i.estimated,
            i.place,
            i.channels,
        )
        for i in intervals
    )
    demand_unit = flows[Flow.DEMAND][0].unit if demands else None
    return BillingPeriods(name, unit, periods, demand_unit, said)


def _channels(
    recording: Recording, main: ReadingSeries, periodic: bool, within: Within | None
) -> Iterator[ReadingSeries]:
    """One series for each unit. Any two that disagree are then refused, as an overlap."""
    found = [
        series
        for series in _available(evolve(recording, series=recording.channels), None, within)
        if series.meter in ("", main.meter)
        and (not series.readings or (_step(series) > DAY + HOUR) == periodic)
    ]
    for series in found:
        _check(recording.name, series)
    for unit in dict.fromkeys(series.unit for series in found):
        group = [series for series in found if series.unit == unit]
        yield evolve(group[0], readings=tuple(r for series in group for r in series.readings))


def _available(
    recording: Recording, meter_id: str | None, within: Within | None
) -> list[ReadingSeries]:
    """The series of the meter asked for, with their readings on the dates asked for."""
    found = list(recording.series)
    if meter_id is not None:
        meter = choose_meter(recording.name, [series.meter for series in found], meter_id)
        found = [series for series in found if series.meter == meter]
    for at, series in enumerate(found if within else ()):
        kept = (r for r in series.readings if touches(within, *r[:2], recording.instants))
        found[at] = evolve(series, readings=tuple(kept))
    return [series for series in found if series.readings or series.fault]


def choose_meter(name: str, meters: Iterable[str], meter_id: str) -> str:
    """The one of a file's meters that the user means. A spreadsheet drops leading zeros."""
    known = list(dict.fromkeys(filter(None, meters)))
    if meter_id in known:
        return meter_id
    alike = [m for m in known if column_key(m).lstrip("0") == column_key(meter_id).lstrip("0")]
    if len(alike) == 1:
        return alike[0]
    if not known:
        raise FileError(
            f"{name} doesn't name its meters; leave out --meter-id, or name the column that has "
            "them with --column meter=HEADER"
        )
    raise FileError(
        f"{name} has no meter {quoted(meter_id)}; it has {some([quoted(m) for m in known])}"
    )


def _check(name: str, series: ReadingSeries) -> None:
    """Refuse the faults of a series that is billed."""
    if series.fault:
        raise FileError(series.fault)
    for reading in series.readings:
        if not (plausible(reading.start) and plausible(reading.start + reading.duration)):
            raise FileError(
                f"{name}, {reading.place}: the date is before 1970 or far in the future"
            )
        if reading.duration <= 0:
            raise FileError(f"{name}, {reading.place}: the end is not after the start")


def _is_local_day(reading: Reading) -> bool:
    """Whether it runs from midnight to midnight on the file's own clock."""
    at_midnight = reading.offset is not None and (reading.start + reading.offset) % DAY == 0
    return at_midnight and abs(reading.duration - DAY) <= HOUR


def _step(series: ReadingSeries) -> int:
    return median_low([reading.duration for reading in series.readings] or [0])


def _resolution(series: ReadingSeries) -> int:
    """The usual length of a reading, with all billing periods alike."""
    return min(_step(series), 2 * DAY)


def _choose(
    name: str, available: list[ReadingSeries], stated: str | None, preferred: str | None
) -> tuple[ReadingSeries, str]:
    """The series that leads, and the unit of the result."""
    usage = [series for series in available if series.flow in (Flow.DELIVERED, Flow.NET)]
    if not usage:
        has = f", only {some([series.label for series in available])}" if available else ""
        if any(series.unit == "kW" and _step(series) <= HOUR for series in available):
            has += ", in kW. If that is each interval's average power, give --column usage=HEADER"
        raise FileError(f"{name} has no readings of usage{has}")
    named = [series for series in usage if series.unit]
    if stated:
        fitting = [
            series
            for series in named
            if series.unit == stated
            or (series.scalable and units.family(series.unit) == units.family(stated))
        ]
        if named and not fitting:
            found = " and ".join(dict.fromkeys(str(series.unit) for series in named))
            raise FileError(
                f"{name} is in {found}, not {stated}; leave out --unit (unit= in Python)"
            )
        named = fitting
    elif not named:
        _check(name, usage[0])
        raise FileError(
            f"{name} doesn't say what unit its usage is in; "
            "give it like --unit kWh or --unit therms (unit= in Python)"
        )
    families = [units.family(preferred), *units.FAMILIES, None]

    def fit(series: ReadingSeries) -> tuple[int, int]:
        order = families.index(units.family(series.unit))
        return order, units.misfit(series.commodity, stated or preferred or series.unit)

    # A series whose fault left it no readings may have been the fullest.
    main = min(
        named or usage,
        key=lambda s: (fit(s), s.flow is Flow.NET, bool(s.readings), -len(s.readings)),
    )
    if not main.unit and units.misfit(main.commodity, stated) == 2:
        raise FileError(f"{name}: {main.label} is not metered in {stated}; check --unit")
    for other in named or usage:
        if fit(other) == fit(main) and len({main.commodity, other.commodity} - {None}) == 2:
            raise FileError(
                f"{name} has both {main.label} and {other.label}, and the unit doesn't show which "
                "to bill; name one with --column usage=HEADER"
            )
    return main, stated or str(main.unit)


def _gather(
    available: list[ReadingSeries], main: ReadingSeries, unit: str, periodic: bool
) -> dict[Flow, list[ReadingSeries]]:
    """The series that make up each flow of the leading series' meter."""
    importing = {s.meter for s in available if s.flow in (Flow.DELIVERED, Flow.NET)}
    flows: dict[Flow, list[ReadingSeries]] = {main.flow: [main]}
    for series in sorted(available, key=_step):
        if series is main or (series.meter != main.meter and series.meter in importing):
            continue
        if series.flow is Flow.DEMAND:
            if periodic and (_step(series) > DAY + HOUR or not series.readings):
                flows.setdefault(Flow.DEMAND, [series])
        elif units.family(series.unit) == units.family(main.unit) or (
            series.flow is Flow.RECEIVED and units.family(series.unit) in (None, units.family(unit))
        ):
            taken = flows.get(series.flow, [])
            if _belongs(series, main, taken, periodic):
                flows[series.flow] = [*taken, series]
    if Flow.NET in flows and Flow.RECEIVED in flows:
        del flows[Flow.NET if Flow.DELIVERED in flows else Flow.RECEIVED]
    return flows


def _belongs(
    series: ReadingSeries, main: ReadingSeries, taken: list[ReadingSeries], periodic: bool
) -> bool:
    """Whether a series adds to those taken, rather than telling the same usage another way."""
    if not series.readings:  # Its fault left none, so it may be needed.
        return not taken or series.scalable
    if (_step(series) > DAY + HOUR) != periodic:
        return False
    if not taken:
        return True
    if series.scalable and _resolution(series) == _resolution(main):
        return True  # Any overlap is then found reading by reading.
    start, end = _span(series)
    return all(
        end <= first or last <= start for first, last in (_span(s) for s in taken if s.readings)
    )


def _span(series: ReadingSeries) -> tuple[int, int]:
    readings = series.readings
    return min(r.start for r in readings), max(r.start + r.duration for r in readings)


def _converted(series: ReadingSeries, unit: str) -> Sequence[Reading]:
    if series.unit in (None, unit) or series.flow is Flow.DEMAND:
        return series.readings
    return _shifted(series, units.size(str(series.unit)) - units.size(unit)).readings


def _shifted(series: ReadingSeries, places: int) -> ReadingSeries:
    if not places or series.flow is Flow.DEMAND:
        return series
    readings = (r._replace(value=units.shifted(r.value, places)) for r in series.readings)
    return evolve(series, readings=tuple(readings))


def _join(
    name: str, flows: dict[Flow, list[Reading]], unit: str, notices: list[Notice]
) -> list[Interval]:
    """Delivered and received usage side by side, neither negative."""
    leading = flows.get(Flow.DELIVERED) or flows[Flow.NET]
    negative = next((reading for reading in leading if reading.value < 0), None)
    delivered = [reading.value for reading in leading]
    received: Sequence[Decimal | None] = [None] * len(leading)
    if Flow.RECEIVED in flows or (Flow.NET in flows and Flow.DELIVERED in flows):
        _refuse_negative(name, negative)
        received = _received(name, leading, flows, notices)
    elif negative or Flow.NET in flows:
        if units.family(unit) != "electricity":
            _refuse_negative(name, negative)
        else:
            received = [value.copy_abs() if value < 0 else _ZERO for value in delivered]
            delivered = [value if value > 0 else _ZERO for value in delivered]
            message = (
                f"{name} has net usage, so negative readings were taken as exports. What was "
                "both used and exported within one reading is not known."
            )
            notices.append(Notice("net-usage", message))
    return [
        Interval(r.start, r.duration, into, out, r.estimated, r.place, r.offset, r.fold)
        for r, into, out in zip(leading, delivered, received, strict=True)
    ]


def _refuse_negative(name: str, reading: Reading | None) -> None:
    if reading:
        raise FileError(f"{name}, {reading.place}: usage of {reading.value:f} is negative")


def _received(
    name: str, delivered: list[Reading], flows: dict[Flow, list[Reading]], notices: list[Notice]
) -> list[Decimal]:
    from_net = Flow.RECEIVED not in flows
    readings = flows[Flow.NET if from_net else Flow.RECEIVED]
    # Exports may be written all negative or all positive.
    if not from_net and any(reading.value > 0 for reading in readings):
        _refuse_negative(name, next((r for r in readings if r.value < 0), None))
    waiting = {(r.start, r.duration, r.fold): r for r in readings}
    received, lacking = [], []
    for reading in delivered:
        partner = waiting.pop((reading.start, reading.duration, reading.fold), None)
        if partner is None:
            lacking.append(reading.place)
            received.append(_ZERO)
        elif from_net and partner.value > reading.value:
            raise FileError(f"{name}, {partner.place}: net usage is more than the usage delivered")
        else:
            exported = EXACT.subtract(reading.value, partner.value) if from_net else partner.value
            received.append(exported.copy_abs())
    if alone := next((reading for reading in waiting.values() if reading.value), None):
        raise FileError(
            f"{name}, {alone.place}: there is an export from {when(alone.start)}, "
            "but no usage for the same time"
        )
    if lacking:
        message = f"{name} has no export reading beside {some(lacking)}, so none is credited there."
        notices.append(Notice("exports-missing", message))
    return received
