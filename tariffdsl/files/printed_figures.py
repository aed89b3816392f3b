"""The numbers and dates that a document prints, in each way that they can be read.

A redline that has lost its marks runs the old figure and the new together, and a scan breaks
figures with spaces. Each extra reading could hide a slip, so each is kept narrow.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from fractions import Fraction
from itertools import product
from typing import Literal

from attrs import frozen

from tariffdsl_compiler import limits
from tariffdsl_compiler.figures import CURRENCY_SIGNS, MONTHS, month_number
from tariffdsl_compiler.source import plain

Mark = Literal["", "money", "cents", "percent", "years"]

_RUN = re.compile(r"(?:(?<![^\W\d])\.)?\d+(?:[.,]\d+)*")
_VALID = re.compile(r"(?:\d{1,3}(?:,\d{3})+|\d{1,2}(?:,\d\d)+,\d{3}|\d*)(?:\.\d+)?")
_DECIMAL_COMMA = re.compile(r"(?:\d{1,3}(?:\.\d{3})+,\d+|0,\d+|\d+,(?:\d{1,2}|\d{4,}))")
_SIGN_BEFORE = re.compile(rf"[{CURRENCY_SIGNS}][ (-]*$")
_COINS = "(?:cents?|ct|pence|[øö]re|paise|rp|rappen)"
_MARKS_AFTER: dict[Mark, re.Pattern[str]] = {
    "percent": re.compile(r"\)? ?(?:%|per ?cent\b)", re.IGNORECASE),
    "cents": re.compile(rf"\)? ?(?:[¢￠]|{_COINS}\b)|[cp]\b", re.IGNORECASE),
    "years": re.compile(r"\)?[ -]years?\b", re.IGNORECASE),
}
# `$2,04 1.51`, `$523.3 3`, `1,412 .24`, `$881. 75` and `20 000`.
_BROKEN = re.compile(
    r"(?<![\d.,])(?:\d+,\d{1,2} \d{1,2}\.\d+|[\d,]*\d\.\d \d|[\d,]*\d(?: \.|\. )\d+"
    r"|\d{1,3}(?: \d{3})+(?:[.,]\d+)?)(?!\d)"
)
# `0.62827-62323` or `0.00417 379`: two sets of decimals after one point.
_TWO_ENDINGS = re.compile(r"(?<![\d.,])(\d*)\. ?(\d{3,})[ _-]+\.?(\d{3,})(?![\d.,]?\d)")
_PARTS = {"½": "1/2", "¼": "1/4", "¾": "3/4", "⅓": "1/3", "⅔": "2/3"}
_FRACTION = re.compile(r"(?<![\d/.])(?:(\d{1,3})[ -])?(\d{1,2})/([1-9]\d?)(?![\d/])")

_SMALL = (
    "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen"
    " sixteen seventeen eighteen nineteen"
)
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth"
_WORDS = {
    word: step * position
    for words, start, step in ((_SMALL, 1, 1), (_ORDINALS, 1, 1), (_TENS, 2, 10))
    for position, word in enumerate(words.split(), start)
}
_SCALES = {"hundred": 100, "thousand": 1000, "million": 1_000_000}
_NUMBER_WORD = rf"(?:{'|'.join([*_WORDS, *_SCALES])})\b"
_SPELLED = re.compile(rf"\b{_NUMBER_WORD}(?:[ -]{_NUMBER_WORD}){{0,7}}", re.IGNORECASE)

_MONTH = "|".join([*MONTHS, "Sept", *(each[:3] for each in MONTHS)])
_MONTHS = rf"(?<![a-z])(?P<months>(?:(?:{_MONTH})\.?[\s-]*){{1,2}})"
_DAYS = r"(?P<days>\d{1,4}(?: \d{1,2})?)(?:st|nd|rd|th)?"
_YEARS = r"(?P<years>\d{4,8}(?: \d{4})?)(?!\d)"
_WORDED_DATES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_MONTHS}{_DAYS}[\s,-]+{_YEARS}",
        rf"(?<![\d.,])(?P<days>\d{{1,2}})(?:st|nd|rd|th)?(?: day of)?[\s-]+{_MONTHS},?\s*{_YEARS}",
        rf"{_MONTHS}(?P<days>)(?:of |, )?(?P<years>\d{{4}})(?!\d)",
    )
]
# `September 30July 25, 20186`: the first day shares the second's year.
_EARLIER_DAY = re.compile(rf"{_MONTHS}(?P<days>\d{{1,2}}) ?$", re.IGNORECASE)
_NUMERIC_DATE = re.compile(r"(?<![\d.])(\d{4}|\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{1,2})(?!\.?\d)")


@frozen
class PrintedNumber:
    """`value` is as printed, without its sign: 12.5 for `12.5¢`."""

    value: Fraction
    text: str
    mark: Mark = ""


@frozen
class PrintedFigures:
    numbers: tuple[PrintedNumber, ...]
    dates: frozenset[date]
    # Each run of digits as it stands, without commas, for `run_together`.
    runs: frozenset[str]
    # Whether a bare number may be in cents, as under a heading "cents per kWh".
    speaks_of_cents: bool


def printed_figures(text: str) -> PrintedFigures:
    text = re.sub(" +", " ", plain(text).replace("\u200b", ""))
    text = re.sub(f" ?([{''.join(_PARTS)}])", lambda found: f" {_PARTS[found[1]]}", text)
    dates, text = _take_dates(text)
    return PrintedFigures(
        tuple(dict.fromkeys(_numbers(text))),
        frozenset(dates),
        frozenset(each.replace(",", "") for each in _RUN.findall(text)),
        bool(re.search(rf"[¢￠]|(?<!per )\b{_COINS}\b|\b[cp]/k", text, re.IGNORECASE)),
    )


def run_together(one: str, other: str) -> set[str]:
    """How a redline from either figure to the other may read: 10.00 and 13.00 as 130.00."""
    found = set()
    for first, second in ((one, other), (other, one)):
        shortest = min(len(first), len(second))
        for head in range(shortest):
            for tail in range(shortest - head):
                ending = first[len(first) - tail :]
                if second.startswith(first[:head]) and second.endswith(ending):
                    found.add(first[: len(first) - tail] + second[head:])
    return found


def _numbers(text: str) -> Iterator[PrintedNumber]:
    def printed(found: re.Match[str], *readings: str) -> Iterator[PrintedNumber]:
        for each in readings:
            if each and len(each) <= limits.NUMBER_DIGITS and _VALID.fullmatch(each):
                yield PrintedNumber(Fraction(each.replace(",", "")), each, _mark(found))

    for found in _RUN.finditer(text):
        if len(found[0]) <= 4 * limits.NUMBER_DIGITS:
            yield from printed(found, *_readings(found[0], _mark(found)))
    for found in _BROKEN.finditer(text):
        joined = found[0].replace(" ", "")
        yield from printed(found, *_readings(joined, _mark(found)))
    for found in _TWO_ENDINGS.finditer(text):
        whole, old, new = found.groups()
        if len(new) in (len(old), len(old.lstrip("0"))):
            yield from printed(found, f"{whole}.{old}", f"{whole}.{new.zfill(len(old))}")
    for found in _FRACTION.finditer(text):
        value = int(found[1] or 0) + Fraction(int(found[2]), int(found[3]))
        yield PrintedNumber(value, found[0], _mark(found))
    for found in _SPELLED.finditer(text):
        yield PrintedNumber(Fraction(_spelled(found[0])), found[0], _mark(found))


def _mark(found: re.Match[str]) -> Mark:
    for mark, pattern in _MARKS_AFTER.items():
        if pattern.match(found.string, found.end()):
            return mark
    before = found.string[max(0, found.start() - 4) : found.start()]
    return "money" if _SIGN_BEFORE.search(before) else ""


def _readings(run: str, mark: Mark) -> Iterator[str]:
    if _VALID.fullmatch(run):
        yield run
        yield from _halves(run, mark)
    elif _DECIMAL_COMMA.fullmatch(run):
        yield run.replace(".", "").replace(",", ".")
    elif run.count(".") == 2:
        whole, middle, last = run.split(".")
        # `5.0014.00`, or `0.29484.27205` with one whole part for both.
        yield f"{whole}.{middle[: len(last)]}"
        yield f"{middle[len(last) :] or whole}.{last}"
    else:
        # `20,00025,000`, or a list with no spaces.
        cuts = ((run[:at], run[at:]) for at in range(1, len(run)))
        pairs = [
            pair for pair in cuts if all("," in each and _VALID.fullmatch(each) for each in pair)
        ]
        yield from pairs[0] if pairs else run.split(",")


def _halves(run: str, mark: Mark) -> Iterator[str]:
    """The two figures in `0.4956949304` or `4860.00`."""
    whole, point, decimals = run.partition(".")
    half, odd = divmod(len(decimals), 2)
    # A price may really have six places, and must not pass when cut to three.
    if not odd and half >= (3 if mark == "percent" else 4):
        yield from (f"{whole}.{decimals[:half]}", f"{whole}.{decimals[half:]}")
    half, odd = divmod(len(whole), 2)
    if not odd and half >= 2 and whole.isdigit() and (mark == "money" or half > 2):
        low, high = sorted((int(whole[:half]), int(whole[half:])))
        if high < 2 * low:
            yield from (whole[:half] + point + decimals, whole[half:] + point + decimals)


def _spelled(words: str) -> int:
    total = group = 0
    for word in re.split("[ -]", words.casefold()):
        if word == "hundred":
            group = (group or 1) * 100
        elif word in _SCALES:
            total, group = total + (group or 1) * _SCALES[word], 0
        else:
            group += _WORDS.get(word, 0)
    return total + group


def _take_dates(text: str) -> tuple[set[date], str]:
    """The dates, and the text without them, so that a day of the month can't pass for a price."""
    dates: set[date] = set()

    def worded(found: re.Match[str]) -> str:
        earlier = _EARLIER_DAY.search(found.string[max(0, found.start() - 30) : found.start()])
        read = set()
        for each in filter(None, (found, earlier)):
            names = re.findall(_MONTH, each["months"], re.IGNORECASE)
            months = [month_number(name) or 0 for name in names]
            read |= _real_dates(_years(found["years"]), months, _days(each["days"], len(months)))
        dates.update(read)
        return "\t" if read else found[0]

    def numeric(found: re.Match[str]) -> str:
        first, second, third = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4:
            read = _real_dates([first], [second], [third])
        else:
            years = [third] if len(found[4]) == 4 else [2000 + third]
            read = _real_dates(years, [first], [second]) | _real_dates(years, [second], [first])
        dates.update(read)
        # `4.005.00` and `10.12.50` may be a redline's prices.
        return "\t" if read and (found[2] != "." or len(found[4]) == 4) else found[0]

    for pattern in _WORDED_DATES:
        text = pattern.sub(worded, text)
    return dates, _NUMERIC_DATE.sub(numeric, text)


def _real_dates(years: list[int], months: list[int], days: list[int]) -> set[date]:
    found = set()
    for year, month, day in product(years, months, days):
        with suppress(ValueError):
            if 1900 <= year < 2200:
                found.add(date(year, month, day))
    return found


def _years(run: str) -> list[int]:
    """`20168` is 2016 and 2018."""
    first, rest = run[:4], run[4:].strip()[-4:]
    return [int(first), int(first[: 4 - len(rest)] + rest)]


def _days(run: str, months: int) -> list[int]:
    if " " in run or not run:
        return [int(each) for each in run.split()] or [1]
    if len(run) <= 2 and int(run) <= 31 and months == 1:
        return [int(run)]
    return [int(run), *(int(part) for at in range(1, len(run)) for part in (run[:at], run[at:]))]
