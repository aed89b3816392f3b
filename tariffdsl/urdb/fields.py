"""A record's fields, read by type. It knows which were never read, so that none is lost."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

from tariffdsl.base.errors import InputError
from tariffdsl_compiler import limits
from tariffdsl_compiler.wording import listing

# The fields that hold one number, which a table may spell in its own way.
FIGURES = frozenset(
    ["fixedchargefirstmeter", "fixedchargeeaaddl", "fixedmonthlycharge", "mincharge",
     "minmonthlycharge", "annualmincharge", "demandreactivepowercharge", "demandwindow",
     "lookbackpercent", "lookbackrange"]
)  # fmt: skip

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_EPOCH = date(1970, 1, 1)
_DAY_SECONDS = 86_400
# A binary float printed in full has 16 or 17 digits, and no filed price has.
_NOISY_DIGITS = 15
# SAM saves "no limit" as 1e38.
_NO_LIMIT = Decimal("1e30")


class Unusable(InputError):
    """Why a record can't be translated."""


@lru_cache(maxsize=4096)
def field_name(written: str) -> str:
    return re.sub(r"[\s_]", "", written).lower()


def as_text(value: object) -> str:
    """Any value in words, on one line."""
    if isinstance(value, Mapping):
        return "; ".join(f"{as_text(key)}: {as_text(each)}" for key, each in value.items())
    if isinstance(value, list):
        return "; ".join(filter(None, map(as_text, value)))
    text = "" if value is None else str(value)
    if not text.isprintable():
        text = "".join(each if each.isprintable() else " " for each in text)
    return " ".join(text.split())


def _shown(value: object) -> str:
    text = as_text(value)
    return f'"{text}"' if len(text) <= 40 else f'"{text[:37]}..."'


class Fields:
    def __init__(self, record: object, within: str = "", noisy: list[str] | None = None) -> None:
        if not isinstance(record, Mapping):
            raise Unusable(f"{within or 'it'} is {_shown(record)}, not a set of fields")
        self._within = within
        self.noisy = [] if noisy is None else noisy
        self._values: dict[str, object] = {}
        for key, value in record.items():
            if value is None or value == "" or value == []:
                continue
            if self._values.setdefault(field_name(str(key)), value) is not value:
                raise Unusable(f"{self.place(as_text(key))} is given twice")
        self._unread = dict(self._values)

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def place(self, name: str) -> str:
        return f"{name} in {self._within}" if self._within else name

    def take(self, name: str) -> object:
        self._unread.pop(name, None)
        return self._values.get(name)

    def unread(self) -> dict[str, object]:
        return dict(self._unread)

    def text(self, name: str) -> str:
        return as_text(self.take(name))

    def choice(self, name: str, known: tuple[str, ...]) -> str | None:
        """One of `known`, whatever its case and spacing."""
        if not (text := self.text(name)):
            return None
        for each in known:
            if field_name(each) == field_name(text):
                return each
        raise Unusable(f"{self.place(name)} is {_shown(text)}, not {listing(known, 'or')}")

    def number(self, name: str) -> Decimal | None:
        value = self.take(name)
        return None if value is None else self.as_number(value, name)

    def limit(self, name: str) -> Decimal | None:
        value = self.take(name)
        if value is None or self._decimal(value, name) >= _NO_LIMIT:
            return None
        return self.as_number(value, name)

    def as_number(self, value: object, name: str) -> Decimal:
        number = self._decimal(value, name)
        _, digits, exponent = number.as_tuple()
        if not isinstance(exponent, int):
            raise Unusable(f"{self.place(name)} is {number}, not a number")
        if max(len(digits) + exponent, 1) + max(-exponent, 0) > limits.NUMBER_DIGITS:
            raise Unusable(f"{self.place(name)} has more than {limits.NUMBER_DIGITS} digits")
        if len(digits) > _NOISY_DIGITS and any(digits[_NOISY_DIGITS:]):
            self.noisy.append(f"{number:f}")
        return number

    def _decimal(self, value: object, name: str) -> Decimal:
        if isinstance(value, Decimal) and not value.is_nan():
            return value
        if _NUMBER.fullmatch(text := str(value).strip()):
            return Decimal(text)
        raise Unusable(f"{self.place(name)} is {_shown(value)}, not a number")

    def as_wholes(self, values: list[Any], name: str) -> tuple[int, ...]:
        if set(map(type, values)) == {int} and min(values) >= 0:
            return tuple(values)
        return tuple(self.as_whole(each, name) for each in values)

    def as_whole(self, value: object, name: str) -> int:
        number = self._decimal(value, name)
        if not 0 <= number <= limits.LOOKBACK_BILLS or number != int(number):
            wanted = f"a whole number from 0 to {limits.LOOKBACK_BILLS:,}"
            raise Unusable(f"{self.place(name)} has {_shown(value)}, which is not {wanted}")
        return int(number)

    def as_flag(self, value: object, name: str) -> bool:
        flag = _FLAGS.get(as_text(value).lower().removesuffix(".0") or "no")
        if flag is None:
            raise Unusable(f"{self.place(name)} has {_shown(value)}, not true or false")
        return flag

    def flag(self, name: str) -> bool | None:
        return self.as_flag(self.take(name), name) if name in self else None

    def items(self, name: str, length: int | None = None) -> list[object]:
        """A list, which a table holds as JSON in one cell. An absent one is empty."""
        value = self.take(name)
        if isinstance(value, str):
            with suppress(ValueError, ArithmeticError, RecursionError):
                value = json.loads(value, parse_float=Decimal)
        return [] if value is None else self.as_list(value, name, length)

    def as_list(self, value: object, name: str, length: int | None = None) -> list[object]:
        if not isinstance(value, list):
            raise Unusable(f"{self.place(name)} is {_shown(value)}, not a list")
        if length is not None and len(value) != length:
            raise Unusable(f"{self.place(name)} has {len(value)} entries, but needs {length}")
        return value

    def day(self, name: str) -> date | None:
        """Unix seconds give their day in UTC: the database stamps a day with its US morning."""
        value = self.take(name)
        if value is None or isinstance(value, date):
            return value.date() if isinstance(value, datetime) else value
        text = as_text(value)
        with suppress(ValueError, OverflowError):
            if _NUMBER.fullmatch(text):
                return _EPOCH + timedelta(days=int(Decimal(text)) // _DAY_SECONDS)
            return datetime.fromisoformat(text).date()
        raise Unusable(f"{name} is {_shown(value)}, not Unix seconds or a date like 2018-01-31")
