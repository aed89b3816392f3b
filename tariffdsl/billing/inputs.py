"""Reads a user's value for an input, exactly, or refuses it."""

import numbers
import re
from collections.abc import Callable, Collection, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from tariffdsl.base.errors import InputError
from tariffdsl_compiler import limits, units
from tariffdsl_compiler.diagnostics import nearest
from tariffdsl_compiler.emit.scalar import needs_denominator, whole_range
from tariffdsl_compiler.figures import (
    CURRENCY_SIGNS,
    CURRENCY_WORD_PATTERN,
    DATE_PATTERN,
    NUMBER_PATTERN,
    FigureError,
    match_key,
    read_date,
    read_number,
    show_number,
)
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.ir.types import Value
from tariffdsl_compiler.source import plain
from tariffdsl_compiler.units import Unit, UnitTable
from tariffdsl_compiler.wording import listing

_DIGITS = limits.NUMBER_DIGITS
_LARGEST = 10**_DIGITS
_FINEST = 10**limits.CONSTANT_DIGITS
_QUANTITY = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<symbol>[{CURRENCY_SIGNS}]?|{CURRENCY_WORD_PATTERN}) ?"
    r"(?P<inner_sign>-?)"
    rf"(?P<digits>{NUMBER_PATTERN})\.?(?:[eE](?P<exponent>[-+]?[0-9]{{1,2}})(?![0-9]))?"
    r" ?(?P<unit>.*)"
)
_YES_NO = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(
    ("no", "n", "false", "0"), False
)


def input_name(typed: object) -> str:
    """`Municipal Tax` is `municipal_tax`."""
    return re.sub(r"[\s-]+", "_", str(typed).strip().lower())


def named_inputs(
    inputs: Mapping[str, object] | None, known: Collection[str], also: Collection[str] = ()
) -> dict[str, object]:
    """`inputs` by their proper names. None is not given. Only `known` names are suggested."""
    values: dict[str, object] = {}
    for typed, value in (inputs or {}).items():
        name = input_name(typed)
        if name not in known and name not in also:
            raise InputError(unknown_key("input", str(typed), list(known)))
        if value is not None:
            if name in values:
                raise InputError(f"{name} is given twice")
            values[name] = value
    return values


def optional_date(value: object, name: str) -> date | None:
    return None if value is None else to_date(value, name)


def to_day(value: object, name: str) -> int:
    """A date's ordinal."""
    return typed_day(value, name) if type(value) is str else to_date(value, name).toordinal()


@lru_cache(maxsize=8192)
def typed_day(typed: str, name: str) -> int:
    if not re.fullmatch(DATE_PATTERN, text := _tidy(typed), re.IGNORECASE):
        raise _not_a_date(typed, name)
    try:
        return read_date(text).toordinal()
    except FigureError as error:
        raise InputError(f"{name}: {error}") from None


def to_date(value: object, name: str) -> date:
    if isinstance(value, datetime):
        if value.time() != time.min:
            raise InputError(f"{name} must be a date, but {value} has a time of day")
        return date(value.year, value.month, value.day)
    if isinstance(value, date):
        return value
    if isinstance(value, str):
        return date.fromordinal(typed_day(value, name))
    raise _not_a_date(value, name)


def _not_a_date(value: object, name: str) -> InputError:
    return InputError(f"{name} must be a date like 2018-08-01, not {_quoted(value)}")


def read_value(wanted: Input, value: object, table: UnitTable) -> Value:
    """A number in the input's unit, a date's ordinal, a yes or no, or a choice's key."""
    kind, name = wanted.type.kind, wanted.name
    if kind == "choice":
        return _choice(wanted, value)
    if kind == "yes/no":
        answer = _YES_NO.get(_tidy(_as_text(value)).lower())
        if answer is None:
            raise InputError(f"{name} must be yes or no, not {_quoted(value)}")
        return answer
    if kind == "date":
        number = Fraction(to_day(value, name))
    elif isinstance(value, str):
        return Fraction(*_typed_ratio(wanted, value, table))
    else:
        number = _exact(name, value)
        if wanted.type.percent and abs(number) > 1 and not _allows_over_one(wanted, number):
            raise InputError(
                f"{name} is a fraction, so {value} would be {show_number(number * 100)}%; "
                f'for {value}%, give "{value}%" or {show_number(number / 100)}'
            )
    _check_range(wanted, number)
    return number


def _allows_over_one(wanted: Input, number: Fraction) -> bool:
    edge = wanted.maximum if number > 0 else wanted.minimum
    return edge is not None and abs(edge) > 1


def _tidy(text: str) -> str:
    return " ".join(plain(text).replace("\u200b", "").split())


def _as_text(value: object) -> str:
    """A schedule or a flag may come as a number: 503, or 503.0 from a spreadsheet."""
    if isinstance(value, int) and abs(value) >= _LARGEST:
        return "a number of too many digits"
    return re.sub(r"\.0+$", "", str(value)) if isinstance(value, float | Decimal) else str(value)


def _quoted(value: object) -> str:
    text = _as_text(value)
    text = text if len(text) <= 60 else f"{text[:57]}..."
    return f'"{text}"' if isinstance(value, str) else text


def unknown_key(kind: str, typed: str, valid: list[str]) -> str:
    """Refuses `typed`, with the nearest valid names."""
    if close := nearest(typed, valid, 3):
        return f"there is no {kind} {_quoted(typed)}; did you mean {listing(close, 'or')}?"
    known = f"use {listing(valid, 'or', most=30)}" if valid else "this book has none"
    return f"there is no {kind} {_quoted(typed)}; {known}"


@lru_cache(maxsize=64)  # a table of zip codes has thousands
def choice_positions(wanted: Input) -> dict[str, int]:
    """Where each choice stands in the input's list, by its key."""
    return {match_key(choice): at for at, choice in enumerate(wanted.type.choices)}


def _choice(wanted: Input, value: object) -> str:
    text = _as_text(value)
    key = match_key(text)
    if key not in choice_positions(wanted):
        raise InputError(unknown_key(wanted.name, text, list(wanted.type.choices)))
    return key


def _exact(name: str, value: object) -> Fraction:
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        value = Decimal(str(value))  # a float means its shortest decimal form
    if not isinstance(value, Decimal):
        raise InputError(f"{name} must be a number, not {_quoted(value)}")
    if not value.is_finite():
        raise InputError(f"{name} must be a number, not {value}")
    if value and abs(value.adjusted()) > _DIGITS:
        raise InputError(f"{name} has more than {_DIGITS} digits")
    return Fraction(value) if value else Fraction(0)


@lru_cache(maxsize=1024)  # a value that is set for all is read again for every bill
def _typed_ratio(wanted: Input, typed: str, table: UnitTable) -> tuple[int, int]:
    number = _typed_number(wanted, typed, table)
    _check_range(wanted, number)
    return number.as_integer_ratio()


def _typed_number(wanted: Input, typed: str, table: UnitTable) -> Fraction:
    name, type, text = wanted.name, wanted.type, _tidy(typed)
    credit = re.fullmatch(rf"([{CURRENCY_SIGNS}]?) ?\( ?([^()+-]+?) ?\)(.*)", text)
    found = _QUANTITY.fullmatch("".join(credit.groups()) if credit else text)
    if not found or (found["sign"] and found["inner_sign"]):
        example = type.show(Fraction(1, 20) if type.percent else Fraction(50))
        raise InputError(f"{name} must be a number like {example}, not {_quoted(typed)}")
    try:
        number = read_number(found["digits"])[0] * Fraction(10) ** int(found["exponent"] or 0)
    except FigureError as error:
        raise InputError(f"{name}: {error}") from None
    if credit or "-" in (found["sign"], found["inner_sign"]):
        number = -number
    symbol, rest = found["symbol"].rstrip("."), found["unit"]
    if rest == "%" and not symbol and not type.unit:
        return number / 100
    if type.percent and not (symbol or rest):
        raise InputError(
            f"{name} is a percentage, so it needs its % sign: write {text}% if that is meant"
        )
    unit = typed_unit(f"{symbol} {rest}", table) if symbol or rest else type.unit
    if unit is not None and unit.is_money and type.unit.has_money:
        # "$12.50" leaves "per month" to the declaration.
        return number * unit.size / type.unit.money.size
    factor = None if unit is None else unit.factor_to(type.unit)
    if factor is None:
        problem = "has no unit that this book knows" if unit is None else f"is in {unit}"
        raise InputError(f"{name} must be {type}, but {_quoted(typed)} {problem}")
    return number * factor


def typed_unit(text: str, table: UnitTable) -> Unit | None:
    found = [table.get(word.strip()) for word in re.split(r"/|\bper\b", text, flags=re.IGNORECASE)]
    unit = found[0]
    for divisor in found[1:]:
        if unit is None or divisor is None:
            return None
        unit, factor = units.multiply(unit, divisor, -1)
        if factor != 1:
            return None
    return unit


def _check_range(wanted: Input, number: Fraction) -> None:
    name, show = wanted.name, wanted.type.show
    if abs(number) >= _LARGEST or number.denominator >= _FINEST:
        raise InputError(f"{name} has more than {_DIGITS} digits")
    if wanted.minimum is not None and number < wanted.minimum:
        problem = (
            f"must be at least {show(wanted.minimum)}" if wanted.minimum else "can't be negative"
        )
    elif wanted.maximum is not None and number > wanted.maximum:
        problem = f"must be at most {show(wanted.maximum)}"
    elif wanted.whole and number.denominator != 1:
        problem = "must be a whole number"
    else:
        return
    raise InputError(f"{name} {problem}, but is {show(number)}")


def reader(wanted: Input, table: UnitTable, symbols: Mapping[str, int]) -> Callable[[Any], Any]:
    """What generated code calls to get an input as integers.

    Facts and lookbacks come from the machinery, as exact values that need no checking.
    """

    def exact(value: Any) -> Any:
        return read_value(wanted, value, table) if wanted.is_settable else value

    if wanted.type.kind == "choice":
        return lambda value: symbols[exact(value)]
    if not needs_denominator(wanted):
        return lambda value: int(exact(value))
    if not wanted.is_settable:
        return lambda value: value.as_integer_ratio()

    low, high = whole_range(wanted)
    decimal_low, decimal_high = Decimal(low), Decimal(high)

    # A `Decimal` that is set for all is read again for every bill.
    latest: tuple[object, tuple[int, int]] = object(), (0, 1)

    def read(value: Any) -> tuple[int, int]:
        nonlocal latest
        kind = type(value)
        if kind is int and low <= value <= high:
            return value, 1
        if kind is str:
            return _typed_ratio(wanted, value, table)
        given, ratio = latest
        if value is given:
            return ratio
        if kind is float:
            kind, value = Decimal, Decimal(repr(value))  # its shortest decimal form
        if kind is Decimal and value.is_finite() and decimal_low <= value <= decimal_high:
            if value.adjusted() >= -_DIGITS and (ratio := value.as_integer_ratio())[1] < _FINEST:
                latest = value, ratio
                return ratio
        return exact(value).as_integer_ratio()  # type: ignore[no-any-return]

    return read


def schedule_name(value: object) -> str:
    """A spreadsheet or pandas may have made 503 into 503.0."""
    return value if isinstance(value, str) else re.sub(r"\.0+$", "", str(value))


def schedule_key(book: Book, value: object) -> str:
    """The text 503.0 is 503 too, unless the book has a schedule of that very name."""
    name = schedule_name(value)
    is_known = match_key(name) in book.sheets["schedule"]
    return name if is_known else without_point_zero(name)


def without_point_zero(name: str) -> str:
    return re.sub(r"^(\d+)\.0+$", r"\1", name)


def unit_in(cell: object) -> str | None:
    """What is typed with a number, such as the `Dth` of `5 Dth`. None if it is no number."""
    if not isinstance(cell, str):
        return ""
    found = _QUANTITY.fullmatch(re.sub(r"[()]", "", _tidy(cell)))
    return f"{found['symbol'].rstrip('.')} {found['unit']}".strip() if found else None
