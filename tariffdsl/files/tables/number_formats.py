"""What an Excel number format adds to a number's meaning: a unit, or leading zeros."""

import re
from decimal import Decimal
from functools import lru_cache

from tariffdsl.base.amounts import EXACT
from tariffdsl.files.tables.cells import Cell, Padded

_ZEROS = re.compile(r"0[0 -]*0")
# Text in quotation marks, an escaped letter, padding, a colour or condition, or any one character.
_TOKEN = re.compile(
    r'"([^"]*)"|\\(.)|[_*].|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|(General|.)', re.DOTALL
)
_METERED = (
    r"[kmg]?(?:w|va|var)(?:hr?s?)?|(?:kilo|mega|giga)?watt[ -]?hours?|(?:de[ck]a)?therms?|thms?"
    r"|dths?|dkt|(?:k|mm?)?btus?|[kmg]j|(?:[ch]|mm?)?cf|(?:m|ft)[3³]|[km]?l|(?:kilo)?lit(?:re|er)s?"
    r"|k?gal(?:lons?|s)?|cu(?:bic|\.)? ?(?:f(?:ee|oo)?t|met(?:re|er)s?)"
)
_UNIT = re.compile(rf"{_METERED}|%|¢(?:/(?:{_METERED}))?", re.IGNORECASE)
# Words that leave a bill's quantity as it is.
_FILLER = re.compile(
    r"\b(?:used|usage|total|billed|net|est(?:imated)?)\b|(?:/|\bper )\s*(?:mo(?:nth)?|bill)\b",
    re.IGNORECASE,
)
_UNIT_AMONG_WORDS = re.compile(rf"\b(?:{_METERED})\b", re.IGNORECASE)
_PRICE = re.compile(rf"(?:/|\bper )\s*(?:{_METERED})\b", re.IGNORECASE)
_THOUSAND = re.compile(r"(?:k|thousand) +", re.IGNORECASE)


def as_shown(number: Decimal, pattern: str) -> Cell:
    """The number with all its digits, and with the unit or the zeros that its format shows."""
    if found := _unit_of(pattern):
        unit, thousands = found
        text = f"{EXACT.scaleb(number, -3 * thousands):f}"
        # As text, 1.234 could be over a thousand.
        return f"{text}0 {unit}" if text[-4:-3] == "." else f"{text} {unit}"
    pattern = pattern.replace("\\", "")
    if _ZEROS.fullmatch(pattern) and number >= 0 and number == int(number):
        if len(digits := str(int(number))) <= pattern.count("0"):
            figures = iter(digits.zfill(pattern.count("0")))
            text = "".join(next(figures) if place == "0" else place for place in pattern)
            return Padded(Decimal(digits), text)
    return number


@lru_cache(maxsize=1024)
def _unit_of(pattern: str) -> tuple[str, int] | None:
    """The unit, and how many times the number is divided by 1,000: once in `0.0, "MWh"`."""
    words = figures = ""
    for quoted, escaped, symbol, bare in (*_TOKEN.findall(pattern), ("", "", "", ";")):
        if bare == ";":
            unit = _FILLER.sub("", words).strip(" ()[]+-.:")
            thousands = len(figures) - len(figures.rstrip(","))
            if thousands and (prefix := _THOUSAND.match(unit)):
                unit, thousands = unit[prefix.end() :], thousands - 1
            if figures and _names_unit(unit):
                return unit, thousands
            words = figures = ""
        elif bare == "General" or (bare and bare in "0#?.,"):
            figures += bare
        elif bare != "%":  # A bare % shows a fraction, which is what the cell holds.
            words += quoted or escaped or symbol or bare
    return None


def _names_unit(words: str) -> bool:
    """Words such as `kWh x 1000` count too, so that the cell is refused rather than misread."""
    if _UNIT.fullmatch(words):
        return True
    return bool(_UNIT_AMONG_WORDS.search(words)) and not _PRICE.search(words)
