"""Figures and dates as people write them, and as messages show them."""

import re
from datetime import date
from fractions import Fraction
from functools import lru_cache
from math import gcd

from tariffdsl_compiler import limits

MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip
_MONTH_NUMBERS = {"sept": 9} | {
    spelling.lower(): number
    for number, month in enumerate(MONTHS, 1)
    for spelling in (month, month[:3])
}
MONTH_PATTERN = rf"(?:{'|'.join(sorted(_MONTH_NUMBERS, key=len, reverse=True))})\b\.?"

CURRENCY_SIGNS = "$€£¥₩₹₺₽₪₱₫₦฿₴"
# Words for money that may stand before its figure, as in `kr 176`.
CURRENCY_WORD_PATTERN = r"(?-i:[Kk]r\.?|Rs\.?|Fr\.?|CHF|DKK|NOK|SEK)"
# Wider than a valid number, so that `1,5` is caught whole and explained.
NUMBER_PATTERN = r"(?:[0-9]+(?:[.,][0-9]+)*|\.[0-9]+)"
DATE_PATTERN = (
    r"(?:[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}|[0-9]{4}/[0-9]{1,2}/[0-9]{1,2}"
    r"|[0-9]{1,2}[/.-][0-9]{1,2}[/.-][0-9]{4}|[0-9]{1,2}/[0-9]{1,2}/[0-9]{2}"
    rf"|{MONTH_PATTERN} +[0-9]{{1,2}},? +[0-9]{{4}})(?![0-9])"
)
_VALID_NUMBER = re.compile(r"(?:[1-9][0-9]{0,2}(?:,[0-9]{3})+|[0-9]*)(?:\.([0-9]+))?")


class FigureError(ValueError):
    def __init__(self, code: str, message: str, help: str) -> None:
        super().__init__(f"{message}; {help}")
        self.code, self.message, self.help = code, message, help


def month_number(word: str) -> int | None:
    return _MONTH_NUMBERS.get(word.lower().rstrip("."))


def read_number(text: str) -> tuple[Fraction, int]:
    """The value of digits that match NUMBER_PATTERN, and their decimal places."""
    digits = text.replace(",", "").replace(".", "")
    if len(digits) > limits.NUMBER_DIGITS:
        raise FigureError(
            "limit-exceeded",
            f"this number has {len(digits):,} digits",
            f"a number may have at most {limits.NUMBER_DIGITS}",
        )
    valid = _VALID_NUMBER.fullmatch(text)
    if not valid and "," not in text:
        raise FigureError(
            "ambiguous-number", f'"{text}" has more than one decimal point', "keep only one"
        )
    if not valid:
        raise FigureError(
            "ambiguous-number",
            f'the comma in "{text}" could be a decimal comma or separate two numbers',
            "write decimals with a point (1.5), thousands in threes (1,500), "
            "and a list with a space after each comma (1, 5)",
        )
    places = len(valid[1] or "")
    return Fraction(int(digits), 10**places), places


def read_date(text: str) -> date:
    """The value of text that matches DATE_PATTERN."""
    parts = re.findall(r"\w+", text)
    if text[0].isalpha():
        year, month, day = int(parts[2]), month_number(parts[0]) or 0, int(parts[1])
    elif len(parts[0]) == 4:
        year, month, day = map(int, parts)
    else:
        first, second = int(parts[0]), int(parts[1])
        if len(parts[2]) == 4 and (first == second or (first > 12) != (second > 12)):
            return read_date(f"{parts[2]}-{min(first, second):02}-{max(first, second):02}")
        full_year = parts[2].rjust(4, "Y")
        readings = dict.fromkeys(
            f"{full_year}-{month:02}-{day:02} for {MONTHS[month - 1]} {day}"
            for month, day in ((first, second), (second, first))
            if 1 <= month <= 12
        )
        raise FigureError(
            "ambiguous-date",
            f'a date like "{text}" has its month first in some countries and its day in others',
            f"write {', or '.join(readings) or 'it as YYYY-MM-DD'}",
        )
    try:
        return date(year, month, day)
    except ValueError:
        raise FigureError(
            "impossible-date",
            f"there is no such date as {text}",
            "dates are written year-month-day; check the month and how many days it has",
        ) from None


def decimal_places(value: Fraction) -> int | None:
    """How many places show `value` exactly, or None if its digits never end."""
    return places_over(value.denominator)


@lru_cache(maxsize=1024)
def places_over(denominator: int) -> int | None:
    """How many places show any fraction with this denominator exactly."""
    rest, twos, fives = denominator, 0, 0
    while rest % 2 == 0:
        rest, twos = rest // 2, twos + 1
    while rest % 5 == 0:
        rest, fives = rest // 5, fives + 1
    return max(twos, fives) if rest == 1 else None


def show_number(value: Fraction, places: int = 0, endless_places: int = 6) -> str:
    """`1,234.50`: exact and to at least `places`; endless digits are cut off with `...`."""
    above, below = value.as_integer_ratio()
    return "-" * (above < 0) + show_size(abs(above), below, places, endless_places)


def show_size(above: int, below: int, places: int = 0, endless_places: int = 6) -> str:
    """`show_number` of a fraction that is not negative, and need not be in its lowest terms."""
    if below == 1 and not places:
        return f"{above:,}"
    needed = places_over(below // gcd(above, below))
    shown = max(places, endless_places if needed is None else needed)
    whole, part = divmod(above * 10**shown // below, 10**shown)
    digits = f"{whole:,}.{part:0{shown}}" if shown else f"{whole:,}"
    return f"{digits}..." if needed is None else digits


@lru_cache(maxsize=8192)
def match_key(text: str) -> str:
    """Keys match whatever their case and spacing."""
    return _KEY_SPACING.sub("", text.casefold()).replace("’", "'")


_KEY_SPACING = re.compile(r"[\s_\u200b]+|(?<=\w)[-\u2010-\u2014](?=[^\W\d])")
