"""What each column of a meter table holds, judged by the words of its header.

A header has a role only if all its words fit that role, so `Usage per day`, `Usage (Cost)` and
`Meter Read (kWh)` are not taken for usage.
"""

import re
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache

from attrs import frozen

from tariffdsl.files.meter.readings import DAY, HOUR, Flow
from tariffdsl.files.meter.units import COMMODITIES, DEMAND_UNITS, SPELLINGS
from tariffdsl.files.tables.cells import DATE_ORDERS, CellError
from tariffdsl.files.tables.dates import parse_time
from tariffdsl.files.tables.sniffing import column_key

# Spellings of each word that matters.
_SYNONYMS = {
    "": "of in the and local service meter metered interval billing billed electric electricity "
    "gas natural water real active grid number no num",
    "usage": "usage use used consumption consumed energy volume",
    "value": "value quantity qty",
    "total": "total amount actual",
    "delivered": "delivered import imports imported fwd forward purchased fromgrid",
    "received": "received export exports exported rev reverse returned surplus sold feedin togrid",
    "generation": "generation generated production produced solar",
    "net": "net",
    "demand": "demand",
    "peak": "peak max maximum",
    "start": "start starts starting begin beginning from previous prior",
    "end": "end ends ending to through thru current present",
    "date": "date dates day",
    "time": "time timestamp",
    "period": "period",
    "month": "month",
    "hour": "hour",
    "daily": "daily",
    "hourly": "hourly",
    "monthly": "monthly",
    "read": "read reading",
    "last": "last",
    "bill": "bill statement",
    "utc": "utc gmt",
    "days": "days",
    "duration": "duration length",
    "minutes": "minutes mins min",
    "seconds": "seconds secs sec",
    "hours": "hours hrs",
    "unit": "unit units uom measure measurement",
    "direction": "direction flow channel",
}
_WORDS = {
    **{spelling: "=" + unit for spelling, unit in SPELLINGS.items() if len(spelling) > 2},
    **{spelling: "~" + unit for spelling, unit in DEMAND_UNITS.items() if unit != "W"},
    **{spelling: word for word, spellings in _SYNONYMS.items() for spelling in spellings.split()},
    **{"wh": "=Wh", "cf": "=cf", "m3": "=m3", "kl": "=kL", "gj": "=GJ", "mj": "=MJ", "l": "=L"},
}
_TIME_WORDS = {"date", "time", "hour", "period", "month"}
_LENGTHS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
# The shortest and the longest row that such a word describes.
_PER = {"hourly": (HOUR, HOUR), "daily": (DAY - HOUR, DAY + HOUR), "monthly": (20 * DAY, 40 * DAY)}
ZONE_NOTE = re.compile(r"(?i)(?<=[a-z])[ _(\[]+([ECMP][SDP]?T)[)\]]?$")
_FORMAT_NOTE = re.compile(r"(?i)[(\[](?:(?:yy|mm?|dd?|hh?|ss|am/pm)[-/.: ]?){2,9}[)\]]")
_DATE_ORDER = re.compile(r"(?i)[(\[]([mdy])\1*[-/.]([md])\2?[-/.]([dy])")
_LIKE_USAGE = re.compile(r"kwh|export|received|generat|solar|produc")
_LIKE_MONEY = re.compile(r"cost|charge|price|rate|credit|perday|average|avg|\$")


class Role(Enum):
    TIME = "time"
    LENGTH = "length"
    QUANTITY = "quantity"
    DIAL = "dial"
    UNIT = "unit"
    DIRECTION = "direction"
    OTHER = "other"


@frozen
class Column:
    """`named_as` is the flow of the role that the user named the column for, if they did."""

    header: str
    role: Role
    words: frozenset[str] = frozenset()
    unit: str | None = None
    named_as: Flow | None = None

    @property
    def flow(self) -> Flow:
        if self.named_as:
            return self.named_as
        if self.words & {"demand", "peak"} or self.unit in DEMAND_UNITS.values():
            return Flow.DEMAND
        if "net" in self.words:
            return Flow.NET
        return Flow.RECEIVED if self.words & {"received", "generation"} else Flow.DELIVERED

    @property
    def side(self) -> str | None:
        """Whether a time is a reading's `start` or its `end`, if the header says."""
        return next((side for side in ("start", "end") if side in self.words), None)

    @property
    def seconds(self) -> int | None:
        """The seconds in one of a length's units, if the header names them."""
        return next((size for word, size in _LENGTHS.items() if word in self.words), None)

    @property
    def date_order(self) -> str | None:
        """As in `Date (MM/DD/YYYY)`."""
        match = _DATE_ORDER.search(self.header)
        order = "".join(match.groups()).lower() if match and self.role is Role.TIME else None
        return order if order in DATE_ORDERS else None

    @property
    def commodity(self) -> str | None:
        key = column_key(self.header)
        return next((word for word in COMMODITIES if word in key), None)

    def suits(self, seconds: int | None) -> bool:
        """Whether rows so long have this quantity: a month's `Daily usage` is only an average."""
        bounds = (_PER[word] for word in self.words & _PER.keys())
        return all(seconds is not None and low <= seconds <= high for low, high in bounds)

    @property
    def like_usage(self) -> bool:
        key = column_key(self.header)
        return bool(_LIKE_USAGE.search(key)) and not _LIKE_MONEY.search(key)


@lru_cache(maxsize=4096)
def _words(key: str) -> tuple[str, ...] | None:
    """A header cut into known words, longest first, so that its spacing doesn't matter."""
    if not key:
        return ()
    for length in range(min(len(key), 20), 0, -1):
        if key[:length] in _WORDS and (rest := _words(key[length:])) is not None:
            return _WORDS[key[:length]], *rest
    return None


@lru_cache(maxsize=4096)
def column(header: str) -> Column:
    key = column_key(ZONE_NOTE.sub("", _FORMAT_NOTE.sub("", header).strip()))
    if key == "interval":
        return Column(header, Role.TIME, frozenset({"interval"}))
    if key == "he":
        return Column(header, Role.TIME, frozenset({"hour", "end"}))
    found = set(_words(key) or () if len(key) < 80 else ()) - {""}
    marked = {word for word in found if word[0] in "=~"}
    words = frozenset(found - marked)
    if len(marked) > 1:
        return Column(header, Role.OTHER)
    unit = marked.pop()[1:] if marked else None
    return Column(header, _role(words, unit), words, unit)


def dial_column(header: str) -> Column | None:
    """The column, if its header is like `Meter reading`, `Previous read` or `Cumulative kWh`."""
    found = column(re.sub("(?i)cumulative|register|dial", " read ", header))
    words = found.words - {"last"} | ({"start"} if "last" in found.words else set())
    known = {"read", "start", "end", "usage", "value", "total", "delivered", "received"}
    if "read" in words and words <= known and found.flow is not Flow.DEMAND:
        return Column(header, Role.DIAL, words, found.unit)
    return None


def _role(words: frozenset[str], unit: str | None) -> Role:
    if "direction" in words or {"usage", "received", "generation"} <= words:
        return Role.DIRECTION
    if unit is None and "unit" in words and words <= {"unit", "usage"}:
        return Role.UNIT
    if _is_quantity(words, unit):
        return Role.QUANTITY
    if unit:
        return Role.OTHER
    if words & {"duration", "days"} and words <= {"duration", "bill", "period", "total", *_LENGTHS}:
        return Role.LENGTH
    timed = words & _TIME_WORDS or words - {"bill", "utc"} in ({"start"}, {"end"})
    known = _TIME_WORDS | {"start", "end", "read", "bill", "usage", "utc"}
    known |= {"last"} if "read" in words else set()
    known |= {"delivered", "received"} if "period" in words else set()
    fits = words <= known
    return Role.TIME if timed and fits else Role.OTHER


def _is_quantity(words: frozenset[str], unit: str | None) -> bool:
    plain = {"usage", "value", "total", "bill", "unit", *_PER}
    if unit in DEMAND_UNITS.values() or (unit is None and "demand" in words):
        return words <= plain - {"unit"} | {"demand", "peak"}
    flows = words & {"delivered", "received", "generation", "net"}
    if len(flows) > 1 and flows not in ({"net", "delivered"}, {"received", "generation"}):
        return False
    if unit or "usage" in words:
        return words <= plain | flows
    return bool(words) and words <= flows | {"value"}  # "Net Amount" would be money.


def clock_headers(headers: Sequence[str]) -> dict[str, int]:
    """The times of day across the top of a table that has a row for each day."""
    found = {}
    for header in headers:
        try:
            found[header] = parse_time(re.sub(r"(?i) *\(?kwh\)?$", "", header)) or 0
        except CellError:
            continue
    return found if len(found) >= 24 else {}


def is_meter_header(headers: Sequence[str]) -> bool:
    roles = {column(header).role for header in headers}
    return Role.TIME in roles and (Role.QUANTITY in roles or bool(clock_headers(headers)))
