"""Exact values as the `Decimal`s and text that results carry."""

import decimal
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import gcd
from typing import Any

from attrs import asdict

from tariffdsl_compiler.figures import decimal_places, match_key, places_over
from tariffdsl_compiler.ir.operations import round_whole
from tariffdsl_compiler.ir.types import Type, Value
from tariffdsl_compiler.units import Currency

# The host's own decimal context may round, so ours is used throughout.
EXACT = decimal.Context(
    prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, capitals=1
)
_to_text = EXACT.to_sci_string
ENDLESS_PLACES = 16
# So that a value before rounding can't be taken for a rounded one.
UNROUNDED_PLACES = 10

Result = Decimal | bool | date | str


def to_decimal(value: Fraction, places: int = 0) -> Decimal:
    """Exact and to at least `places`; digits that never end are rounded at the sixteenth."""
    return ratio_to_decimal(*value.as_integer_ratio(), places)


def ratio_to_decimal(above: int, below: int, places: int = 0) -> Decimal:
    """`to_decimal` of two whole numbers, which are quicker to work with than a `Fraction`."""
    if below == 1 and not places:
        return Decimal(above)
    needed = places_over(below // gcd(above, below))
    if needed is None:
        shown = max(places, ENDLESS_PLACES)
        return EXACT.scaleb(round_whole(Fraction(above * 10**shown, below), "nearest"), -shown)
    shown = needed if needed > places else places
    return EXACT.scaleb(above * 10**shown // below, -shown)


def decimal_text(value: Decimal) -> str:
    """Never in exponent form."""
    text = _to_text(value)
    return f"{value:f}" if "E" in text else text


def ratio_text(above: int, below: int, places: int = 0) -> str:
    """`decimal_text` of `ratio_to_decimal`."""
    if below == 1 and not places:
        return str(above)
    scale = 10**places
    if scale % below:
        return decimal_text(ratio_to_decimal(above, below, places))
    digits = str(abs(above) * (scale // below)).zfill(places + 1)
    return f"{'-' if above < 0 else ''}{digits[:-places]}.{digits[-places:]}"


def minor_places(currency: Currency) -> int:
    return decimal_places(currency.smallest) or 0


def to_money(value: Fraction, currency: Currency) -> Decimal:
    return to_decimal(value, minor_places(currency))


def show_money(amount: Decimal | Fraction, currency: Currency) -> str:
    return currency.unit.show(Fraction(amount), minor_places(currency))


def fewest_places(type: Type, currency: Currency) -> int:
    """Pounds show their pence, but pence need no decimals."""
    if not type.unit.has_money:
        return 0
    return decimal_places(currency.smallest / type.unit.money.size) or 0


def to_result(value: Value, type: Type, currency: Currency) -> Result:
    if isinstance(value, str):
        return next((choice for choice in type.choices if match_key(choice) == value), value)
    if isinstance(value, bool):
        return value
    if type.kind == "date":
        return date.fromordinal(int(value))
    return to_decimal(value, fewest_places(type, currency))


def show_value(value: Value, type: Type, currency: Currency, places: int = 0) -> str:
    if isinstance(value, str):
        return str(to_result(value, type, currency))
    return type.show(
        value, max(places, fewest_places(type, currency)) if type.unit.has_money else 0
    )


def json_value(value: Result | None) -> str | None:
    """Amounts are decimal strings, never floats; and never in exponent form."""
    if isinstance(value, Decimal):
        return decimal_text(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return None if value is None else str(value)


def as_json(result: Any) -> dict[str, Any]:
    """An attrs result's public fields, with amounts and dates as text."""
    return asdict(
        result,
        filter=lambda attribute, _: not attribute.name.startswith("_"),
        value_serializer=lambda _, __, value: (
            json_value(value)
            if isinstance(value, Decimal | date)
            else list(value)
            if isinstance(value, tuple)
            else value
        ),
    )
