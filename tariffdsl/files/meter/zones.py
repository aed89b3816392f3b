"""The time zone that a meter table names apart from its times."""

import re
from datetime import datetime

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.columns import ZONE_NOTE
from tariffdsl.files.tables.cells import CellError, label, quoted
from tariffdsl.files.tables.dates import parse_moment
from tariffdsl.files.tables.sniffing import column_key
from tariffdsl.files.tables.table import Table

_HEADER = re.compile(r"timezone(?:name|id|code|offset)?|tz(?:name|offset)?|(?:utc|gmt)offset")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]?)(\d\d?)(?::?(\d\d))?")
# Beyond those that any table's times may have.
_LETTERS = {
    **{"WET": "+00:00", "WEST": "+01:00", "BST": "+01:00", "EET": "+02:00", "EEST": "+03:00"},
    **{"CET": "+01:00", "CEST": "+02:00", "MEZ": "+01:00", "MESZ": "+02:00"},
    **{"AST": "-04:00", "ADT": "-03:00", "NST": "-03:30", "NDT": "-02:30"},
    **{"AKST": "-09:00", "AKDT": "-08:00", "HST": "-10:00", "NZST": "+12:00", "NZDT": "+13:00"},
    **{"AEST": "+10:00", "AEDT": "+11:00", "ACST": "+09:30", "ACDT": "+10:30", "AWST": "+08:00"},
}
_LETTERED = re.compile(rf"(?i)(?<=[\dm]) ?\(?({'|'.join(_LETTERS)})\b\)?")
_ZONED_CLOCK = re.compile(r"(?i)(.*:\d\d(?: ?[ap]m)?) ?([a-z]{3}|z|[-+]\d\d:?\d\d)")


def with_offsets(text: str) -> str:
    """Times with their zones' letters, such as CEST, written as offsets."""
    return _LETTERED.sub(lambda match: " " + _LETTERS[match[1].upper()], text)


def split_offset(text: str) -> tuple[str, int | None]:
    """A time of day such as `01:00 EDT`, and its offset from UTC if it has one."""
    match = _ZONED_CLOCK.fullmatch(text)
    # A dash straight after a time may lead to the end of a range, as in 01:00-02:00.
    if not match or text[match.end(1)] == "-" or (offset := _offset(match[2])) is None:
        return text, None
    return match[1], offset


def _zones(table: Table) -> list[str]:
    """Each row's zone as it is written, in a column or a title; or none at all."""
    for header in table.columns:
        if _HEADER.fullmatch(column_key(header)):
            return [label(cell) for cell in table.cells(header)]
    for title in table.titles:
        name, _, zone = re.sub(r"^([^:\n]*):\s*", r"\1\n", "\n".join(title)).partition("\n")
        if _HEADER.fullmatch(column_key(name)) and zone.strip():
            return [zone.strip()] * len(table)
    return []


def _offset(zone: str) -> int | None:
    zone = zone.lower().replace("etc/utc", "utc")
    if match := _OFFSET.fullmatch(zone):
        seconds = int(match[2]) * 3600 + int(match[3] or 0) * 60
        return (-seconds if match[1] == "-" else seconds) if seconds <= 14 * 3600 else None
    try:
        moment = parse_moment(f"2000-01-01 00:00 {zone}", "ymd")
    except CellError:
        return None
    offset = moment.utcoffset() if isinstance(moment, datetime) else None
    return None if offset is None else int(offset.total_seconds())


def row_offsets(table: Table) -> list[int]:
    """Each row's offset from UTC, or none if the table's zones are not fixed offsets."""
    zones = _zones(table)
    known = {zone: offset for zone in set(zones) if (offset := _offset(zone)) is not None}
    if known:  # As in GMT and BST. Alone, letters such as CET often stand for the region.
        lettered = {zone: _offset(_LETTERS.get(zone.upper(), "")) for zone in set(zones)}
        known |= {zone: offset for zone, offset in lettered.items() if offset is not None}
    for index, zone in enumerate(zones if known else ()):
        if zone not in known:
            raise FileError(
                f"{table.where(index)}: the time zone {quoted(zone)} is not an offset such as UTC "
                "or -05:00, as those of other rows are"
            )
    return [known[zone] for zone in zones] if known else []


def zone_notices(table: Table) -> list[Notice]:
    """For times that were read as written, though the table names a zone."""
    noted = (match[1] for header in table.columns if (match := ZONE_NOTE.search(header)))
    if not (zone := next(filter(None, (*_zones(table), *noted)), None)):
        return []
    message = (
        f"{table.name} names the time zone {quoted(zone)}, but its times were taken as written, "
        "on the tariff's own clock. If that differs, write each time with its offset from UTC."
    )
    return [Notice("times-taken-as-local", message)]
