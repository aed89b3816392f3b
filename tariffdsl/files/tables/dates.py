"""Dates and times as spreadsheets and utilities write them."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from functools import lru_cache

from tariffdsl.files.tables.cells import DATE_ORDERS, Cell, CellError, Padded, cell_text, quoted

EXCEL_EPOCH = date(1899, 12, 30)

_SERIALS = (15_000, 80_000)  # 1941 to 2119: a smaller number is more likely a stray amount.
_YEARS = range(1800, 10_000)
_LAST_SHORT_YEAR = 69
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, None)
}
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
_CLOCK = (
    r"(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<part>[.,]\d+)?)?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    rf" ?(?P<zone>{'|'.join(_ZONE_HOURS)})? ?(?P<offset>[-+]\d\d(?::?\d\d)?)?"
)
_TIME = re.compile(_CLOCK)
_TIMED = re.compile(rf"(?P<day>.+?)(?:(?<=\d)t|,? (?:at |- )?){_CLOCK}")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)|(\d{4})(\d\d)(\d\d)")
_UNORDERED = re.compile(r"(\d\d?) ?([-/.]) ?(\d\d?) ?\2 ?(\d{4}|\d\d)")
_DAY, _MONTH, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]+)", r"(?P<y>\d{4}|\d\d)"
_NAMED = (
    re.compile(rf"{_MONTH}[-/. ]*{_DAY}[-/., ]+{_YEAR}"),
    re.compile(rf"{_DAY}[-/. ]*{_MONTH}[-/., ]*{_YEAR}"),
    re.compile(rf"(?P<y>\d{{4}})[-/. ]*{_MONTH}[-/. ]*{_DAY}"),
)
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")


class OpenDateOrderError(CellError):
    """A column's dates can be read in more than one order."""


def _tidy(text: str) -> str:
    if not text.isascii():
        text = text.translate(_DASHES)
    return " ".join(text.lower().split()).removeprefix("'") if len(text) < 80 else ""


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    text = _WEEKDAY.sub("", _tidy(text))
    timed = _TIMED.fullmatch(text) if ":" in text or text.endswith(("m", "m.")) else None
    return (timed["day"], timed) if timed else (text, None)


def _day(year: str, month: str | int, day: str) -> date | None:
    number = int(year)
    if len(year) <= 2:
        number += 2000 if number <= _LAST_SHORT_YEAR else 1900
    try:
        return date(number, int(month), int(day)) if number in _YEARS else None
    except ValueError:
        return None


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, date]:
    """What a date's text means under each order that can read it."""
    found: dict[str, date | None] = {}
    if match := _UNORDERED.fullmatch(text):
        first, _, second, third = match.groups()
        found = {"mdy": _day(third, first, second), "dmy": _day(third, second, first)}
        if len(first) == len(third) == 2:
            found["ymd"] = _day(first, second, third)
    elif match := _YEAR_FIRST.fullmatch(text):
        parts = match.group(1, 3, 4) if match[1] else match.group(5, 6, 7)
        found = dict.fromkeys(DATE_ORDERS, _day(*parts))
    elif match := next(filter(None, (pattern.fullmatch(text) for pattern in _NAMED)), None):
        day = _day(match["y"], _MONTHS.get(match["m"], 0), match["d"])
        found = dict.fromkeys(DATE_ORDERS, day)
    return {order: day for order, day in found.items() if day}


def is_date(text: str) -> bool:
    """Whether a text is a written date in some order. Serial numbers don't count."""
    return bool(_readings(_split(text)[0]))


def needs_order(text: str) -> bool:
    """Whether a text is all figures with no leading four-digit year, like 3/4/2018."""
    return bool(_UNORDERED.fullmatch(_split(text)[0]))


def _candidates(texts: Iterable[str]) -> dict[str, dict[str, date]]:
    """The readings of those texts that depend on the order."""
    found = {}
    for text in texts:
        day = _split(text)[0]
        if _UNORDERED.fullmatch(day) and (readings := _readings(day)):
            # Only with dashes is a short year likely to come first.
            found[text] = {o: d for o, d in readings.items() if o != "ymd" or "-" in day}
    return {text: readings for text, readings in found.items() if readings}


def decide_date_order(texts: Iterable[str], others: Iterable[str] = ()) -> str:
    """The order of a column's dates, from its distinct texts.

    Where those leave it open, `others` (the texts of the table's other date columns) decide.
    """
    candidates = _candidates(texts)
    orders, proof = list(DATE_ORDERS), ""
    for text, readings in candidates.items():
        left = [order for order in orders if order in readings]
        if not left:
            raise CellError(
                f"{quoted(text)} and {quoted(proof)} have day and month in different orders; "
                "write the whole column one way",
                text,
                proof,
            )
        if left != orders:
            orders, proof = left, text

    def undecided() -> str | None:
        return next((t for t, r in candidates.items() if len({r[o] for o in orders}) > 1), None)

    if undecided():
        theirs = _candidates(others).values()
        orders = [order for order in orders if all(order in other for other in theirs)] or orders
    if (open_text := undecided()) is None:
        return orders[0]
    days = dict.fromkeys(candidates[open_text][order] for order in orders)
    meanings = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
    options = " or ".join(f"--date-order {order}" for order in orders)
    raise OpenDateOrderError(
        f"{quoted(open_text)} could be {meanings}, and no other date settles it; "
        f"give {options} (date_order= in Python)",
        open_text,
    )


def lone_proof(texts: Iterable[str]) -> str | None:
    """The one date that settles the order of several others, if only one does."""
    candidates = _candidates(texts)
    proofs = [text for text, found in candidates.items() if ("mdy" in found) != ("dmy" in found)]
    swappable = sum(found.get("mdy") != found.get("dmy") for found in candidates.values())
    return proofs[0] if len(proofs) == 1 and swappable > 3 else None


def _seconds(clock: re.Match[str]) -> int | None:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second
    return seconds if minute < 60 and second < 60 and seconds <= 86_400 else None


def _zone(clock: re.Match[str]) -> timezone | None:
    if offset := clock["offset"]:
        minutes = int(offset[1:3]) * 60 + int(offset[3:].lstrip(":") or 0)
        return timezone(timedelta(minutes=-minutes if offset[0] == "-" else minutes))
    return timezone(timedelta(hours=_ZONE_HOURS[clock["zone"]])) if clock["zone"] else None


def parse_moment(cell: Cell, order: str, epoch: date = EXCEL_EPOCH) -> date | None:
    """The date in a cell: a `datetime` if it has a time, with a zone if it has an offset."""
    if cell is None or isinstance(cell, date):
        return cell
    text = cell_text(cell.number if isinstance(cell, Padded) else cell) or ""
    if _SERIAL.fullmatch(text) and _SERIALS[0] <= int(text[:5]) < _SERIALS[1]:
        seconds = round(Decimal(text.replace(",", ".")) * 86_400)
        moment = datetime.combine(epoch, time()) + timedelta(seconds=seconds)
        return moment if seconds % 86_400 else moment.date()
    written, clock = _split(text)
    readings = _readings(written)
    if order not in readings:
        detail = f" in the order {order}" if readings else "; write it like 2018-09-30"
        raise CellError(f"{quoted(text)} is not a date{detail}")
    if clock is None:
        return readings[order]
    try:
        if (since_midnight := _seconds(clock)) is not None:
            midnight = datetime.combine(readings[order], time(), _zone(clock))
            return midnight + timedelta(seconds=since_midnight)
    except (ValueError, OverflowError):
        pass
    raise CellError(f"{quoted(text)} has an impossible time")


def parse_date(cell: Cell, order: str, epoch: date = EXCEL_EPOCH) -> date | None:
    """The date in a cell, which may have a time only if that is midnight."""
    moment = parse_moment(cell, order, epoch)
    if not isinstance(moment, datetime):
        return moment
    if moment.time() != time():
        raise CellError(f"{quoted(cell_text(moment))} has a time of day; give the date alone")
    return moment.date()


def parse_time(cell: Cell) -> int | None:
    """A time of day with no offset, as seconds since midnight. 24:00 ends the day."""
    if cell is None:
        return None
    if isinstance(cell, Decimal) and 0 <= cell <= 1:  # A spreadsheet's fraction of a day.
        return round(cell * 86_400)
    clock = _TIME.fullmatch(_tidy(cell_text(cell) or ""))
    seconds = _seconds(clock) if clock and not (clock["zone"] or clock["offset"]) else None
    if seconds is None:
        raise CellError(f"{quoted(cell)} is not a time of day; write it like 13:45")
    return seconds
