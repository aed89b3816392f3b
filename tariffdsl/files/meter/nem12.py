"""NEM12, Australia's file of interval readings."""

# nemreader is not used, as it gives readings as floats and without their rows.

import csv
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import reduce
from math import lcm
from typing import NamedTuple

from tariffdsl.base.amounts import EXACT
from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.channels import channel_unit
from tariffdsl.files.meter.readings import (
    DAY,
    HOUR,
    Flow,
    Reading,
    ReadingSeries,
    Recording,
    Within,
    some,
    to_seconds,
    touches,
    when,
)
from tariffdsl.files.meter.series import choose_meter
from tariffdsl.files.meter.units import family, shifted, size, unit_named
from tariffdsl.files.tables.cells import quoted

_HEAD = 4096
_MARKET_TIME = 10 * HOUR  # All year, in every state.
_FLOWS = {"E": Flow.DELIVERED, "B": Flow.RECEIVED}
# The first letter of the suffixes of reactive and apparent energy that is imported.
_CHANNELS = {"Q": "kVARh", "T": "kVAh"}
_OPENING = re.compile(
    r'(?im)^[ "\ufeff]*(?:100[ "]*([,;\t])[ "]*NEM1[23]\b'
    r'|200[ "]*([,;\t]).*\n[ "]*300[ "]*\2[ "]*\d{8}\b)'
)
_NUMBER = re.compile(r"(?:[0-9]{1,15}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})(?:[eE]-[0-9]{1,2})?")
_QUALITY = re.compile(r"[AEFNSV](?:[0-9]{2})?")


class _Record(NamedTuple):
    """A row. Its `place` names its file too, if there are several."""

    place: str
    cells: list[str]

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""


class _Sent(NamedTuple):
    """A day's 300 record, with the 200 record above it and the 400 records below."""

    channel: _Record
    record: _Record
    events: list[_Record]

    @property
    def nmi(self) -> str:
        return self.channel.cell(1)

    @property
    def suffix(self) -> str:
        return self.channel.cell(4).upper()

    @property
    def configuration(self) -> frozenset[str]:
        """The channels that the meter is said to have then."""
        return frozenset(re.findall("..", self.channel.cell(2).upper()))


class _Day(NamedTuple):
    """One channel's kWh, kVARh or kVAh through a day. Null data is `None`."""

    values: list[Decimal | None]
    estimated: list[bool]
    configuration: frozenset[str]
    updated: str
    place: str


def is_nem12(text: str) -> bool:
    return bool(_OPENING.search(text[:_HEAD]))


def read_nem12(
    texts: Mapping[str, str],
    name: str,
    meter_id: str | None,
    within: Within | None,
    channels: Collection[str] = (),
) -> Recording:
    """Read files, by their names, as one. `meter_id` is an NMI, or one channel like `NMI:E1`."""
    notices: list[Notice] = []
    sent = [
        each
        for file, text in texts.items()
        for each in _sent(_records(text, name, f"{file}, " * (len(texts) > 1)), name, notices)
    ]
    days: defaultdict[int, dict[str, _Day]] = defaultdict(dict)
    versions: defaultdict[tuple[int, str], list[_Day]] = defaultdict(list)
    letters = [letter for letter, unit in _CHANNELS.items() if unit in channels]
    for each in _billed(sent, name, meter_id, letters, notices):
        midnight = _midnight(each.record, name)
        if touches(within, midnight - _MARKET_TIME, DAY, True):
            versions[midnight, each.suffix].append(_day(each, name))
    for (midnight, suffix), found in sorted(versions.items()):
        days[midnight][suffix] = _latest(found, name)
    if again := [f"{s} on {when(day)}" for (day, s), found in versions.items() if len(found) > 1]:
        message = f"{name} has days more than once, and the latest was read: {some(again)}."
        notices.append(Notice("days-replaced", message))

    def summed(letter: str, flow: Flow, unit: str) -> ReadingSeries:
        suffixes = sorted({suffix for _, suffix in versions if suffix[0] == letter})
        if len(suffixes) > 1:
            message = (
                f"{name}: channels {some(suffixes)} were added together. To bill one alone, such "
                f"as a controlled load, give it like --meter-id NMI:{suffixes[-1]}."
            )
            notices.append(Notice("channels-added", message))
        # Usage and exports share their intervals, which no other channel may lengthen.
        alike = _FLOWS if letter in _FLOWS else letter
        own = {at: {s: d for s, d in day.items() if s[0] in alike} for at, day in days.items()}
        readings = tuple(_readings(own, suffixes, name, notices))
        label = f"{flow.value} {unit} ({some(suffixes)})"
        return ReadingSeries(label, flow, unit, readings, meter_id or "", scalable=True)

    series = tuple(summed(letter, flow, "kWh") for letter, flow in _FLOWS.items())
    others = tuple(summed(letter, Flow.DELIVERED, _CHANNELS[letter]) for letter in letters)
    return Recording(name, series, True, tuple(notices), channels=others)


def _records(text: str, name: str, prefix: str) -> Iterator[_Record]:
    opening = _OPENING.search(text)
    assert opening
    separator, above = opening[1] or opening[2], text.count("\n", 0, opening.start())
    for number, line in enumerate(text[opening.start() :].split("\n"), above + 1):
        place = f"{prefix}row {number}"
        try:
            cells = next(csv.reader([line.lstrip("\ufeff")], delimiter=separator), [])
        except csv.Error as error:
            raise FileError(f"{name}, {place}: this is not a NEM12 record ({error})") from None
        if separator == ";":  # A spreadsheet that separates so has decimal commas.
            cells = [cell.replace(",", ".") for cell in cells]
        if any(cells := [cell.strip() for cell in cells]):
            yield _Record(place, cells)


def _sent(records: Iterator[_Record], name: str, notices: list[Notice]) -> list[_Sent]:
    sent: list[_Sent] = []
    channel, last = None, ""
    for record in records:
        kind, where = record.cell(0), f"{name}, {record.place}"
        if kind in ("100", "900100"):  # Joined files may lack a line end between them.
            if record.cell(1).upper() != "NEM12":
                raise FileError(f"{where}: this is {quoted(record.cell(1))}; ask for NEM12 data")
            channel = None
        elif kind == "200":
            if not (record.cell(1) and record.cell(4)):
                raise FileError(f"{where}: this 200 record lacks its NMI or its channel's suffix")
            channel = record
        elif kind == "300" and channel:
            sent.append(_Sent(channel, record, []))
        elif kind == "400" and last in ("300", "400"):
            sent[-1].events.append(record)
        elif last == "900" and not kind.isdigit():
            continue  # A remark below the end.
        elif kind not in ("500", "900"):
            raise FileError(
                f"{where}: a NEM12 record can't start with {quoted(kind)} here. If a row was "
                "broken in two, join it; otherwise download the file again"
            )
        last = kind
    if last != "900":
        message = f"{name} lacks the 900 record that ends NEM12, so it may have been cut short."
        notices.append(Notice("end-missing", message))
    return sent


def _billed(
    sent: list[_Sent],
    name: str,
    meter_id: str | None,
    letters: Sequence[str],
    notices: list[Notice],
) -> list[_Sent]:
    """The days of usage, exports and the channels with `letters`, of the meter that is billed."""
    nmi, _, only = (meter_id or "").partition(":")
    meters = list(dict.fromkeys(each.nmi for each in sent))
    if nmi and meters:
        nmi = choose_meter(name, meters, nmi)
        sent = [each for each in sent if each.nmi == nmi]
    elif len(meters) > 1:
        raise FileError(
            f"{name} has several meters, {some(meters)}; choose one like --meter-id {meters[0]}"
        )
    suffixes = sorted({each.suffix for each in sent})
    usage = [s for s in suffixes if s[0] == "E" and only.upper() in ("", s)]
    if not usage:
        has = f"; its channels are {some(suffixes)}" if suffixes else ""
        raise FileError(f"{name} has no readings of usage (channel {only or 'E'}){has}")
    # A channel that is billed alone keeps the exports of its own element: B1 with E1.
    billed = usage + [
        s for s in suffixes if s[0] in ("B", *letters) and only[1:].upper() in ("", s[1:])
    ]
    if unread := [suffix for suffix in suffixes if suffix not in billed]:
        notices.append(Notice("series-chosen", f"{name}: channels {some(unread)} were not read."))
    listed = {s for each in sent for s in each.configuration}
    if not only and (absent := sorted(s for s in listed - {*suffixes} if s[0] in _FLOWS)):
        message = f"{name} says that the meter also has {some(absent)}, but has no such readings."
        notices.append(Notice("channel-missing", message))
    return [each for each in sent if each.suffix in billed]


def _midnight(record: _Record, name: str) -> int:
    try:
        return to_seconds(date.fromisoformat(record.cell(1)))
    except ValueError:
        raise FileError(
            f"{name}, {record.place}: {quoted(record.cell(1))} is not a date like 20240131"
        ) from None


def _day(sent: _Sent, name: str) -> _Day:
    channel, record = sent.channel, sent.record
    places, minutes = _places(sent, name), channel.cell(8)
    if not re.fullmatch("0?[1-9][0-9]?", minutes) or 60 % int(minutes):
        raise FileError(f"{name}, {channel.place}: intervals can't be {quoted(minutes)} minutes")
    where, count = f"{name}, {record.place}", DAY // 60 // int(minutes)
    cells = record.cells[2:]
    found = next((at for at, cell in enumerate(cells) if _QUALITY.fullmatch(cell)), None)
    if found is None:
        raise FileError(f"{where}: the day has no quality flag, so its row may be cut short")
    if found != count:
        raise FileError(
            f"{where}: the day has {found} readings, but {channel.place} gives intervals of "
            f"{minutes} minutes, which make {count}"
        )
    flags = _flags(cells[count][0], sent, count, name)
    values: list[Decimal | None] = []
    for number, (cell, flag) in enumerate(zip(cells, flags, strict=False), 1):
        if flag == "N" or not cell:
            values.append(None)
        elif _NUMBER.fullmatch(cell):
            values.append(shifted(Decimal(cell), places))
        else:
            raise FileError(
                f"{where}, interval {number}: {quoted(cell)} is not an amount of energy"
            )
    estimated = [flag != "A" for flag in flags]
    return _Day(values, estimated, sent.configuration, record.cell(count + 5), record.place)


def _places(sent: _Sent, name: str) -> int:
    """The power of ten that turns a channel's figures into kWh, kVARh or kVAh."""
    written, wanted = sent.channel.cell(7), _CHANNELS.get(sent.suffix[0], "kWh")
    if (other := channel_unit(written)) and other.unit == wanted:
        return other.places
    if wanted == "kWh" and (unit := unit_named(written)) and family(unit) == "electricity":
        return size(unit) - size("kWh")
    raise FileError(
        f"{name}, {sent.channel.place}: the unit {quoted(written)} is not {wanted[1:]}, {wanted} "
        f"or M{wanted[1:]}"
    )


def _flags(whole: str, sent: _Sent, count: int, name: str) -> list[str]:
    """Each interval's quality. A day marked V leaves them all to its 400 records."""
    flags = [whole] * count
    for event in sent.events:
        first, last = (
            int(c) if re.fullmatch("[0-9]{1,4}", c) else 0 for c in map(event.cell, (1, 2))
        )
        if not (1 <= first <= last <= count and _QUALITY.fullmatch(event.cell(3))):
            raise FileError(
                f"{name}, {event.place}: a 400 record needs a first and a last interval from 1 to "
                f"{count}, and a quality flag"
            )
        flags[first - 1 : last] = event.cell(3)[0] * (last - first + 1)
    if "V" in flags:
        raise FileError(
            f"{name}, {sent.record.place}: the day's quality varies, but no 400 record gives that "
            f"of interval {flags.index('V') + 1}"
        )
    return flags


def _latest(versions: list[_Day], name: str) -> _Day:
    """Of a day that was sent again, the version updated last."""
    if all(re.fullmatch("[0-9]{14}|[0-9]{12}", day.updated) for day in versions):
        newest = max(day.updated.ljust(14, "0") for day in versions)
        versions = [day for day in versions if day.updated.ljust(14, "0") == newest]
    if other := next((day for day in versions if day.values != versions[-1].values), None):
        raise FileError(
            f"{name}, {versions[-1].place}: this day is also in {other.place} with other readings, "
            "and their update times don't show which is later; keep the right one"
        )
    return versions[-1]


def _readings(
    days: Mapping[int, Mapping[str, _Day]],
    suffixes: Sequence[str],
    name: str,
    notices: list[Notice],
) -> Iterator[Reading]:
    """The sum of some channels, in the shortest intervals that all of each day's channels fit."""
    spans = {s: [midnight for midnight in days if s in days[midnight]] for s in suffixes}
    for suffix, held in spans.items():
        if len(held) < len({midnight for each in spans.values() for midnight in each}):
            message = (
                f"{name} has channel {suffix} only from {when(held[0])} to {when(held[-1])}. "
                "Other days are billed without it."
            )
            notices.append(Notice("channel-missing", message))
    for midnight, channels in days.items():
        present = {suffix: channels[suffix] for suffix in suffixes if suffix in channels}
        if not present:
            continue
        place = next(iter(present.values())).place
        absent = [s for s in suffixes if s not in present and spans[s][0] < midnight < spans[s][-1]]
        step = lcm(*(DAY // len(day.values) for day in channels.values()))
        for at in range(DAY // step):
            values, null, estimated = [], list(absent), False
            fitted: set[str] = set()
            for suffix, day in present.items():
                each = step * len(day.values) // DAY
                part = slice(at * each, (at + 1) * each)
                known = [value for value in day.values[part] if value is not None]
                values += known
                null += [suffix] * (len(known) < each)
                if known:
                    estimated = estimated or any(day.estimated[part])
                    is_listed = suffix in day.configuration
                    fitted.update(day.configuration if is_listed else suffixes)
            # When a meter is changed, each one's channels are null while the other is fitted.
            null = [suffix for suffix in null if suffix in fitted or not values]
            start = midnight + at * step
            if not null:
                total, instant = reduce(EXACT.add, values), start - _MARKET_TIME
                yield Reading(instant, step, total, place, estimated, _MARKET_TIME)
            elif any(values):
                raise FileError(
                    f"{name}, {place}: channel {null[0]} has no data for {when(start)}, so the "
                    "total then is not known. Bill other dates, or one channel like "
                    "--meter-id NMI:E1"
                )
