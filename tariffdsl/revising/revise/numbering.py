"""Counts on the revision in a sheet's label, in the style that the label has."""

import re

_FIRST_NINETEEN = [
    "first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth",
    "eleventh", "twelfth", "thirteenth", "fourteenth", "fifteenth", "sixteenth", "seventeenth",
    "eighteenth", "nineteenth",
]  # fmt: skip
_TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
_HUNDREDS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]


def _in_words(number: int) -> str:
    if number >= 100:
        hundreds = f"{_HUNDREDS[number // 100 - 1]} hundred"
        return f"{hundreds} {_in_words(number % 100)}" if number % 100 else f"{hundreds}th"
    if number < 20:
        return _FIRST_NINETEEN[number - 1]
    tens = _TENS[number // 10 - 2]
    return f"{tens}-{_in_words(number % 10)}" if number % 10 else f"{tens[:-1]}ieth"


def _in_digits(number: int) -> str:
    endings = {} if 11 <= number % 100 <= 13 else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"


_NUMBERS = {re.sub(r"\W", "", _in_words(number)): number for number in range(1, 999)}
_GAP = r"[\s\u2010-\u2014-]*"
_BELOW_100 = "|".join([*_FIRST_NINETEEN, *(f"{each[:-1]}ieth" for each in _TENS)])
_ORDINAL = (
    rf"(?:(?:{'|'.join(_HUNDREDS)}){_GAP}hundred{_GAP}(?:and\s+)?)?"
    rf"(?:(?:{'|'.join(_TENS)}){_GAP})?(?:{_BELOW_100}|(?<=hundred)th)|\d+(?:st|nd|rd|th|d)"
)
# A substitute stands in for one revision, so the next is no substitute.
_SUBSTITUTE = re.compile(
    rf"\b(?:(?:{_ORDINAL})\s+(?=sub\w*\.?\s+(?:{_ORDINAL}|original)))?(?:substitute|sub\.?)\s+",
    re.IGNORECASE,
)
_COUNT = re.compile(
    rf"\b(?P<ordinal>{_ORDINAL})(?=\s+(?:rev|amend|edition|version|issue|sheet|page|leaf))"
    r"|\b(?P<original>original)\b"
    r"|\b(?P<word>(?:revision|rev\.?|version|issue)(?:\s+no\.?|\s+number)?[\s:#]*)"
    r"(?P<count>\d{1,3})\b(?![-./]\d)",  # not a year, a date or the 2 of 2.1
    re.IGNORECASE,
)
# These count the whole tariff, as in "Fifth Revised Volume No. 1, Original Sheet No. 5".
_VOLUME = re.compile(r"\s+(?:revised\s+)?(?:volume|vol\b|tariff|book)", re.IGNORECASE)
_EDITION = re.compile(r"\s*(?:edition|issue|version)", re.IGNORECASE)
_CANCELING = re.compile(r"\b(?=cancel|supersed|replac)", re.IGNORECASE)


def next_label(label: str) -> str | None:
    """The label of the revision after this one, or None if it has no count."""
    own, *canceled = _CANCELING.split(label, maxsplit=1)
    parts = [_SUBSTITUTE.sub("", part) for part in (own, *canceled)]
    counted = [_with_next_count(part) for part in parts]
    return "".join(counted) if counted != parts else None


def _with_next_count(text: str) -> str:
    """A sheet's own count goes before that of an edition, and a volume's is never counted."""
    counts = [each for each in _COUNT.finditer(text) if not _VOLUME.match(text, each.end())]
    own = [e for e in counts if not any(_EDITION.match(text, at) for at in e.span())]
    if not counts:
        return text
    found = (own or counts)[0]
    return text[: found.start()] + _counted_on(found) + text[found.end() :]


def _counted_on(found: re.Match[str]) -> str:
    if found["count"]:
        return f"{found['word']}{int(found['count']) + 1:0{len(found['count'])}}"
    typed = found[0]
    if digits := re.match(r"\d+", typed):
        following = _in_digits(int(digits[0]) + 1)
        return following.upper() if typed.isupper() else following
    if found["original"]:
        words = "first revised"
    elif number := _NUMBERS.get(re.sub(r"\band\b|\W", "", typed.lower())):
        words = _in_words(number + 1)
    else:
        return typed
    if typed.isupper():
        return words.upper()
    if typed.islower():
        return words
    return words.capitalize() if re.search(r"-[a-z]", typed) else words.title()
