"""Writes tariff.tmLanguage.json from the grammar: python grammar/vscode/write_syntax.py

A TextMate grammar can't follow the parser, so it goes by position. A word is coloured as a keyword
where it opens a line, or joins two things; never where it is being declared or given a value.
"""

import json
from collections.abc import Iterable
from pathlib import Path

from tariffdsl_compiler.figures import CURRENCY_SIGNS, DATE_PATTERN, NUMBER_PATTERN
from tariffdsl_compiler.syntax.kinds import SHEET_KINDS, kinds_where
from tariffdsl_compiler.syntax.outline import STRING_PATTERN
from tariffdsl_compiler.syntax.parser_tables import STARTS, tables
from tariffdsl_compiler.units import BUILT_IN

TARGET = Path(__file__).with_name("tariff.tmLanguage.json")

# A minimum has a line, but no name.
DECLARING = set(kinds_where(lambda each: each.declares not in ("", "calendar"))) - {"minimum"}
# The short words and set phrases within a statement. Nobody names a value like these.
JOINING = (
    "and", "or", "not", "if", "then", "else", "otherwise", "when", "because", "is", "given", "per",
    "of", "by", "to", "in", "on", "from", "for", "over", "through", "during", "after", "before",
    "effective", "optional", "default", "at least", "at most", "one of", "rounded up",
    "rounded down", "rounded to nearest", "rounded to the nearest", "rounded", "grossed up",
    "may be negative", "metered as", "as one line", "part of", "over last", "over previous",
    "time zone", "covers service", "rate changes", "new account", "expect notice", "expect refusal",
    "over each", "over highest", "over this calendar year", "over previous calendar year",
    "over previous bills this calendar year", "for each", "days begin at", "blocks reset each day",
    "all other days", "all other hours",
)  # fmt: skip


def openers() -> list[str]:
    """The keywords that can begin a line."""
    lark, keywords = tables().lark, tables().keywords
    first = {each for start in STARTS for each in lark.parse_interactive(start=start).accepts()}
    return [word for word, terminal in keywords.items() if terminal in first and word.isalpha()]


def any_of(words: Iterable[str]) -> str:
    return "|".join(sorted(words, key=lambda word: (-len(word), word))).replace(" ", r"\s+")


def rule(pattern: str, *scopes: str) -> dict[str, object]:
    """One scope for each group of the pattern."""
    captures = {str(at): {"name": f"{scope}.tariff"} for at, scope in enumerate(scopes, 1)}
    return {"match": f"(?i){pattern}", "captures": captures}


def syntax() -> str:
    keyword, name, unit = "keyword.control", r"[^\W\d]\w*", "support.type.unit"
    signs = f"[{CURRENCY_SIGNS}]"
    phrases = [each for each in JOINING if " " in each]
    patterns = [
        rule("(#.*)", "comment.line.number-sign"),
        rule(f"({STRING_PATTERN})", "string.quoted.double"),
        rule(rf"^({any_of(SHEET_KINDS)})\b(?:\s+([\w.-]+))?", "storage.type", "entity.name.type"),
        rule(rf"^\s*({name})(?=\s*=)", "variable.other"),
        rule(
            rf"^\s*({any_of(DECLARING)})\s+(?!(?:per|of|by|when)\b)({name})",
            keyword,
            "entity.name.function",
        ),
        rule(rf"^\s*({any_of([*phrases, *openers()])})\b", keyword),
        rule(rf"\b({DATE_PATTERN})", "constant.numeric.date"),
        rule(rf"\b(per)\s+(?:({NUMBER_PATTERN})\s+)?({name})", keyword, "constant.numeric", unit),
        rule(
            rf"((?:{signs}\s*-?|(?<!\w)){NUMBER_PATTERN}(?: ?[%¢])?)(?: +({any_of(BUILT_IN)})\b)?",
            "constant.numeric",
            unit,
        ),
        rule(r"(?<=,)\s*(series|rolling)(?=\s*(?:,|#|$))", keyword),
        rule(r"\b(yes|no)\b", "constant.language"),
        rule(rf"\b({any_of(JOINING)})\b", keyword),
        rule(rf"\b({name})(?=\()", "support.function"),
    ]
    grammar = {
        "comment": "Written by write_syntax.py.",
        "name": "Tariff",
        "scopeName": "source.tariff",
        "fileTypes": ["tariff"],
        "patterns": patterns,
    }
    return json.dumps(grammar, indent=2, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    TARGET.write_text(syntax(), encoding="utf-8", newline="\n")
