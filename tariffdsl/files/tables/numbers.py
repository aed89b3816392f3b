"""Numbers as spreadsheets and accountants write them."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from tariffdsl.files.tables.cells import Cell, CellError, Padded, cell_text, in_range, quoted
from tariffdsl_compiler.figures import CURRENCY_SIGNS, CURRENCY_WORD_PATTERN

_OPTION = "give --decimal-mark . or --decimal-mark , (decimal_mark= in Python)"
_LONGEST = 100
# Fewer numbers than this, or than one in so many, may all be slips of the finger.
_FEW, _RARE = 3, 20
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | {"\u2019": "'"}
    | {chr(ord(narrow) + 0xFEE0): narrow for narrow in "0123456789.,+-$%()"}  # Full-width forms.
)
_PLAIN = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{1,30})?")
_SHAPE = re.compile(
    rf"""(?P<before> (?:[-+({CURRENCY_SIGNS}\ ]|US\$|USD|EUR|{CURRENCY_WORD_PATTERN}\ )* )
        (?P<digits> [.,]?[0-9] (?:[0-9.,]|[\ '](?=[0-9]))* )
        (?P<exponent> [eE][-+]?[0-9]{{1,3}} )?
        (?P<after> (?:[-){CURRENCY_SIGNS}\ ]|USD\b|EUR\b)*? )
        (?P<unit> \ *(?!USD\b|EUR\b)(?:[%¢°/]|[^\W\d_])(?:[^\W\d_]|[23/\ .$-])* )?
        (?P<close> \ *\) )?""",
    re.VERBOSE,
)
_CURRENCY = re.compile(rf"US\$|USD|EUR|[{CURRENCY_SIGNS}]|{CURRENCY_WORD_PATTERN} ")
_SYMBOLS = {"US$": "$", "USD": "$", "EUR": "€"}
_SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("", "-"): "-", ("(", ")"): "-"}
_ACCOUNTING_ZERO = re.compile(r"[$€£] *-|- +[$€£]")
_DIGITS = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}([{group} '])[0-9]{{3}}(?:\2[0-9]{{3}})*)(?:[{mark}]([0-9]*))?"
    )
    for mark, group in (".,", ",.")
}


class _Written(NamedTuple):
    sign: str
    currency: str
    digits: str
    exponent: str
    unit: str

    def plain(self, mark: str) -> str | None:
        """The unsigned number with a decimal point, if it can be read with this mark."""
        match = _DIGITS[mark].fullmatch(self.digits)
        if not match:
            return None
        whole = match[1].replace(match[2], "") if match[2] else match[1] or "0"
        number = f"{whole}.{match[3]}" if match[3] else whole
        return f"{Decimal(number + self.exponent):f}" if self.exponent else number


def _take_apart(text: str) -> _Written | None:
    if len(text) > _LONGEST:
        return None
    text = text.translate(_TYPOGRAPHY).removeprefix("'")
    if _ACCOUNTING_ZERO.fullmatch(text):
        text = text.replace("-", "0")
    match = _SHAPE.fullmatch(text)
    if not match:
        return None
    before, after = match["before"], match["after"] + (match["close"] or "")
    currencies = _CURRENCY.findall(before + after)
    left, right = (_CURRENCY.sub("", side).replace(" ", "") for side in (before, after))
    sign = _SIGNS.get((left, right))
    if sign is None or len(currencies) > 1:
        return None
    currency = _SYMBOLS.get(currencies[0], currencies[0]) if currencies else ""
    unit = match["unit"] or ""
    if unit and (match["after"].endswith("-") or (unit.lstrip()[0] == "/" and not currency)):
        return None  # "5-A" and "1/2" are names, whereas "$2/therm" is a price.
    return _Written(sign, currency, match["digits"], match["exponent"] or "", unit)


def _evidence(texts: Iterable[str]) -> tuple[dict[str, list[str]], list[str]]:
    """The texts that prove each mark, and those whose value depends on the mark."""
    proofs: dict[str, list[str]] = {}
    undecided = []
    for text in texts:
        if ("." in text or "," in text) and (written := _take_apart(text)):
            point, comma = written.plain("."), written.plain(",")
            if point and comma:
                undecided.append(text)
            elif point or comma:
                proofs.setdefault("." if point else ",", []).append(text)
    return proofs, undecided


def is_number(text: str) -> bool:
    """Whether a text is a number under either mark, with or without a unit."""
    written = _take_apart(text)
    return bool(written and (written.plain(".") or written.plain(",")))


def decide_decimal_mark(
    texts: Iterable[str], others: Iterable[str] = (), separator: str | None = None
) -> str:
    """The decimal mark of a column, from its distinct texts.

    Only `1,234` and `1.234` can be read both ways. For those, `others` (the texts of the table's
    other columns of numbers) and the file's separator are evidence too.
    """
    proofs, undecided = _evidence(texts)
    if len(proofs) == 2:
        first, second = (each[0] for each in proofs.values())
        raise CellError(
            f"{quoted(second)} and {quoted(first)} have different decimal marks; "
            "write the whole column one way",
            second,
            first,
        )
    if not undecided:
        return next(iter(proofs), ".")
    theirs, text = _evidence(others)[0], undecided[0]
    marks = {*proofs, *theirs}
    if not proofs and (separator == "," or text.lstrip("-( ").startswith("$")):
        marks.add(".")
    if len(marks) == 1:
        mark = marks.pop()
        count = len(proofs.get(mark, ())) + len(theirs.get(mark, ()))
        if not (count and _may_be_slips(mark, count, undecided, separator)):
            return mark
    point, comma = (respell(text, mark) for mark in ".,")
    stray = next((each[0] for each in proofs.values()), None)
    doubt = f", since {quoted(stray)} may be a slip" if stray else ""
    raise CellError(f"{quoted(text)} could be {point} or {comma}{doubt}; {_OPTION}", text, stray)


def _may_be_slips(mark: str, proofs: int, undecided: list[str], separator: str | None) -> bool:
    """Whether too few numbers show a mark that is unusual in such a file."""
    if mark == ("," if separator == ";" else "."):
        return False
    are_few = proofs < _FEW or proofs * _RARE < len(undecided)
    return are_few and (separator == "," or proofs < sum(mark in text for text in undecided))


def _plain(written: _Written, text: str, mark: str) -> str | None:
    plain = written.plain(mark)
    if plain is None and written.plain("," if mark == "." else "."):
        raise CellError(f"{quoted(text)} is not a number with {mark!r} as the decimal mark")
    if plain is not None and not in_range(Decimal(plain)):
        raise CellError(f"{quoted(text)} is out of range")
    return plain


def respell(text: str, mark: str) -> str:
    """A number spelled plainly, with its currency and unit. Other text is unchanged."""
    written = _take_apart(text)
    plain = written and _plain(written, text, mark)
    if not written or not plain:
        return text
    unit = "%" if written.unit.strip() == "%" else written.unit
    return f"{written.sign}{written.currency}{plain}{unit}"


def parse_number(cell: Cell, mark: str) -> Decimal | None:
    """The exact number in a cell, which may have a currency sign but no unit."""
    if cell is None or isinstance(cell, Decimal):
        return cell
    if isinstance(cell, Padded):
        return cell.number
    text = cell_text(cell) or ""
    if mark == "." and _PLAIN.fullmatch(text):
        return Decimal(text)
    written = _take_apart(text)
    plain = written and not written.unit and _plain(written, text, mark)
    if not written or not plain:
        raise CellError(f"{quoted(text)} is not a number")
    return Decimal(written.sign + plain)
