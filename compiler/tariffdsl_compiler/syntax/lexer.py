"""Cuts a statement into tokens, guided by what the parser can take next."""

import re
from collections.abc import Container, Mapping

from attrs import define

from tariffdsl_compiler.figures import (
    CURRENCY_SIGNS,
    CURRENCY_WORD_PATTERN,
    DATE_PATTERN,
    MONTH_PATTERN,
    NUMBER_PATTERN,
)
from tariffdsl_compiler.source import SourceFile, Span
from tariffdsl_compiler.syntax.outline import STRING_PATTERN


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)


_SKIP = _pattern(r"(?:[ \t\n\u200b]+|#[^\n]*)*")
_SIGN = f"[{CURRENCY_SIGNS}]"
_AFTER_SIGN = rf"[ \t]*(?:-?{NUMBER_PATTERN}|\( ?{NUMBER_PATTERN} ?\))"
# A sign between two figures is the second's, as in `500 €0.12`, unless the last has one after it.
_SIGN_LAST = (
    rf"{NUMBER_PATTERN} ?{_SIGN}(?=(?:[ \t]+-?{NUMBER_PATTERN} ?{_SIGN})*(?!{_AFTER_SIGN}))"
)
_WORD_FIRST = _pattern(rf"{CURRENCY_WORD_PATTERN} {NUMBER_PATTERN}")
_TOKEN = _pattern(
    rf"(?P<STRING>{STRING_PATTERN})"
    rf"|(?P<DATE>{DATE_PATTERN})"
    rf"|(?P<MONEY>{_SIGN}{_AFTER_SIGN}|{_SIGN_LAST}|{NUMBER_PATTERN} ?¢)"
    rf"|(?P<PERCENTAGE>(?:(?:[0-9]+-)?[0-9]+/)?{NUMBER_PATTERN} ?%)"
    rf"|(?P<NUMBER>{NUMBER_PATTERN})"
    rf"|(?P<CURRENCY>{_SIGN}|¢)"
    r"|(?P<WORD>[^\W\d]\w*)"
    r"|(?P<SIGN><=|>=|<>|!=|.)"
)
_SIGNS = {"≤": "<=", "≥": ">=", "≠": "<>", "!=": "<>"}

# These would swallow other tokens, so each is tried only where the parser asks for it.
_ON_REQUEST = {
    "TIME": _pattern(
        r"(?:[0-9]{1,2}(?::[0-9]{2})? ?[ap]\.?m\b\.?|[0-9]{1,2}:[0-9]{2}|noon\b|midnight\b)"
    ),
    "MONTH_DAY": _pattern(rf"{MONTH_PATTERN} +[0-9]{{1,2}}(?:st|nd|rd|th)?(?![0-9:]| ?[ap]\.?m\b)"),
    "MONTH": _pattern(MONTH_PATTERN),
    "SETTING": _pattern(r"[^\W\d]\w*(?=\s*=|\s+on\s+\S+\s*=)"),
    "VALUE": _pattern(r'[^"“”„#\n]*[^"“”„#\s]'),
    "FIELD": _pattern(r'[^"“”„#\s]+'),
}
_EXPECT = _pattern(r"expect\s+\w")
_BEFORE_UNCONFIRMED = _pattern(r'[^"“”„#\n]*[^"“”„#\s](?=\s*,\s*unconfirmed\s*$)')
_KEY = _pattern(r"""[^\s,:()"“”„#$=<>*+%\u200b]+""")


@define
class Token:
    """What Lark's parser needs of a token (its `type`), with our own kind of place."""

    type: str
    text: str
    span: Span


class Lexer:
    def __init__(
        self, file: SourceFile, plain_text: str, start: int, end: int, keywords: Mapping[str, str]
    ) -> None:
        self._file, self._text, self._at, self._end = file, plain_text, start, end
        self._keywords, self._start = keywords, start

    def next(self, wanted: Container[str]) -> Token | None:
        skipped = _SKIP.match(self._text, self._at, self._end)
        self._at = skipped.end() if skipped else self._at
        found = _TOKEN.match(self._text, self._at, self._end)
        if not found:
            return None
        kind, text = found.lastgroup or "", found[0]
        if kind == "STRING":
            stand_in = (name for name in ("STRING", "KEY", "VALUE") if name in wanted)
            is_key = "KEY" in wanted and "NUMBER" in wanted
            return self._take("KEY" if is_key else next(stand_in, "STRING"), found.end())
        if "VALUE" in wanted and _EXPECT.match(self._text, self._start):
            if value := _BEFORE_UNCONFIRMED.match(self._text, self._at, self._end):
                return self._take("VALUE", value.end())
        if not (kind == "DATE" and "DATE" in wanted):
            for name, pattern in _ON_REQUEST.items():
                if name in wanted and (special := pattern.match(self._text, self._at, self._end)):
                    return self._take(name, special.end())
        keyword = self._keywords.get(_SIGNS.get(text) or text.lower())
        if "KEY" in wanted and not (kind == "WORD" and "UNIT" in wanted):
            key = _KEY.match(self._text, self._at, self._end)
            if key and not (keyword in wanted and key.end() == found.end()):
                return self._take("KEY", key.end())
        if kind == "WORD" and "MONEY" in wanted and "UNIT" not in wanted:
            money = _WORD_FIRST.match(self._text, self._at, self._end)
            if money and not self._declares(text):
                return self._take("MONEY", money.end())
        if keyword and (keyword in wanted or kind == "SIGN"):
            kind = keyword
        elif kind == "WORD":
            kind = "UNIT" if "UNIT" in wanted else "NAME"
        return self._take(kind, found.end())

    def _declares(self, name: str) -> bool:
        """In a row of cells, a file's own `kr` may stand before a number."""
        return bool(_pattern(rf"\b(?:let|input|missing|table) +{name}\b").search(self._text))

    def _take(self, kind: str, end: int) -> Token:
        start, self._at = self._at, end
        text = self._text[start:end]
        if text[0] in '"“”„' and len(text) > 1:
            # Between quotes, the user's own dashes and signs are kept.
            inner = self._file.text[start + 1 : end - 1]
            text = inner.replace('""', '"').replace("\u00a0", " ")
        else:
            text = _SIGNS.get(text, text)
        return Token(kind, text, Span(self._file, start, end))
