"""The units that meters record in."""

import re
from decimal import Decimal

from tariffdsl.base.errors import FileError
from tariffdsl.files.tables.sniffing import column_key

# Each unit's family, its size there as a power of ten, and its other spellings. Where a file has
# usage in several families, the earlier is taken.
_UNITS = {
    "kWh": ("electricity", 3, "kilowatthour kwhr"),
    "Wh": ("electricity", 0, "watthour"),
    "MWh": ("electricity", 6, "megawatthour"),
    "therm": ("heat", 5, "thm"),
    "Dth": ("heat", 6, "dekatherm decatherm mmbtu"),
    "Btu": ("heat", 0, ""),
    "GJ": ("joules", 9, "gigajoule"),
    "MJ": ("joules", 6, "megajoule"),
    "ccf": ("cubic feet", 2, "hcf hundredcubicfeet"),
    "cf": ("cubic feet", 0, "ft3 cuft cubicfeet cubicfoot"),
    "Mcf": ("cubic feet", 3, ""),
    "m3": ("litres", 3, "cubicmeter cubicmetre"),
    "kL": ("litres", 3, "kiloliter kilolitre"),
    "L": ("litres", 0, "liter litre"),
    "gallon": ("gallons", 0, "gal"),
    "kgal": ("gallons", 3, "kilogallon thousandgallon 1000gallon 1000gal"),
}
FAMILIES = tuple(dict.fromkeys(family for family, _, _ in _UNITS.values()))
# The families in which each is metered, by the word that a header has for it.
COMMODITIES = {
    "electric": ("electricity",),
    "gas": ("electricity", "heat", "joules", "cubic feet", "litres"),
    "water": ("cubic feet", "litres", "gallons"),
}
SPELLINGS = {
    spelling + plural: unit
    for unit, (_, _, others) in _UNITS.items()
    for spelling in (unit.lower(), *others.split())
    for plural in ("", "s")
}
# Each unit of power, as a power of ten of the unit that demand is kept in.
POWER = {"kW": ("kW", 0), "MW": ("kW", 3), "W": ("kW", -3), "kVA": ("kVA", 0), "MVA": ("kVA", 3)}
DEMAND_UNITS = {unit.lower(): unit for unit in POWER}
# Stands for any unit that meters record beside usage, but that is never read.
UNBILLED = "another unit"
_UNBILLED = re.compile(r"[km]?(?:varh?|vah)|v|volts?|amps?|(?:deg)?[cf]|pf|hz")


def unit_named(text: str) -> str | None:
    return SPELLINGS.get(column_key(text))


def any_unit(text: str) -> str | None:
    """A unit of usage or of power, or `UNBILLED`."""
    key = column_key(text)
    other = UNBILLED if _UNBILLED.fullmatch(key) else None
    return SPELLINGS.get(key) or DEMAND_UNITS.get(key) or other


def unit_within(header: str) -> str | None:
    """The unit in a header of any language, such as `Verbrauch [kWh]`. Brackets come first."""
    bracketed = re.findall(r"[(\[]([^()\[\]]+)[)\]]", header)
    words = re.findall(r"[^\W_]{2,}", header)
    found = (any_unit(text) for text in (*bracketed, *words) if len(text) > 1 or text in "WLl")
    return next(filter(None, found), None)


def given_unit(text: str) -> tuple[str, int]:
    """The unit in `therms` or `0.001 therms`, and the power of ten that comes before it."""
    scaled = re.fullmatch(r"\s*(10{0,9}|0?\.0{0,9}1)\s+(\D.*)", text)
    if scaled and (unit := unit_named(scaled[2])):
        return unit, Decimal(scaled[1]).adjusted()
    if unit := unit_named(text):
        return unit, 0
    raise FileError(f"{text!r} is not a unit of usage; the units are {', '.join(_UNITS)}")


def family(unit: str | None) -> str | None:
    return _UNITS[unit][0] if unit in _UNITS else unit


def misfit(commodity: str | None, unit: str | None) -> int:
    """0 if it is usually metered in the unit, 1 if it may be, and 2 if it never is."""
    if commodity is None or unit is None:
        return 1
    if family(unit) not in COMMODITIES[commodity]:
        return 2
    return int(commodity == "gas" and family(unit) == "electricity")


def size(unit: str) -> int:
    """The unit's size within its family, as a power of ten."""
    return _UNITS[unit][1]


def shifted(number: Decimal, places: int) -> Decimal:
    """`number` × 10 ** `places`, exactly, whatever the decimal context."""
    sign, digits, exponent = number.as_tuple()
    exponent = int(exponent) + places
    return Decimal((sign, digits + (0,) * max(exponent, 0), min(exponent, 0)))
