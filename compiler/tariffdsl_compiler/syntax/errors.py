"""Syntax errors, in an analyst's words."""

import re
from collections.abc import Collection, Mapping

from tariffdsl_compiler.diagnostics import Fault, Fix, is_typo, nearest
from tariffdsl_compiler.figures import CURRENCY_SIGNS
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax.kinds import describe
from tariffdsl_compiler.syntax.lexer import Token
from tariffdsl_compiler.wording import listing

_DESCRIPTIONS = {
    "NAME": "a name",
    "SETTING": "a name followed by =",
    "UNIT": "a unit",
    "KEY": "a number or name",
    "STRING": "a text in quotes",
    "NUMBER": "a number",
    "MONEY": "an amount",
    "DATE": "a date like 2018-08-01",
    "MONTH_DAY": "a day like June 1",
    "MONTH": "a month",
    "TIME": "a time like 14:00",
    "VALUE": "a value",
    "FIELD": "a value",
    "$END": "the end of the line",
}
_SHAPES = {
    "statement": 'most begin with "charge", "input", "let", "minimum", "subject to" or "example"',
    "block_row": 'a block reads like "first 500 therms  $0.65844"',
    "columns": 'a heading reads like "fixture  price in $ per lamp  energy in kWh per lamp"',
    "table_row": 'a row has its keys and then its values; put quotes around a key like "Gold Hill"',
    "season_row": 'a season reads like "summer  June 1 through September 30"',
    "period_row": 'a period reads like "on_peak  summer weekdays 14:00 to 20:00"',
    "holiday_row": 'a holiday is a name in quotes, then "July 4" or "last Monday of May"',
    "example_line": 'an example has lines like "usage = 50 therms" and "expect total = $71.98"',
}
_HEADERS = {
    "book": 'book "Name of the utility"',
    "schedule": 'schedule 505 "General Industrial Service"',
    "rider": 'rider 583 "Temporary Credit"',
    "corrections": 'corrections "Rule 6"',
    "plan": 'plan levelized "Levelized Billing Option"',
    "account": 'account "Rule G, Late Payments"',
}
# Keys and then figures, with no colon or equals sign.
_ROW = re.compile(
    rf"[^:=#]{{1,200}}\s\(?-?(?:[{CURRENCY_SIGNS}]\(?[\d.,]+|[\d.,]+ ?(?:[%¢p€]|kr|øre))\)?"
    r"(?: per \w+)?\s*(?:#.*)?"
)
# Ways of writing that come from filed sheets and spreadsheets: the start rule, what the line looks
# like, and what to write instead.
_HABITS = (
    ("", r"^[•·▪*]", "remove the bullet"),
    ("", r"\.{3}|…", "remove the dots; spaces are enough"),
    ("", r"\([cdinrt]\)$", 'remove the margin symbol; "tariffc sheet" works those out'),
    ("", r"\w\.(?: |$)", "remove the full stop"),
    ("", r"\d[\"”](?: |,|\)|$)", 'write a size without its inch mark, like 5/8 or "5/8 inch"'),
    ("", r"\b(?:lesser|greater|higher|lower) of", "write min(a, b) or max(a, b)"),
    ("", r"\bif ?\([^()]*,", 'write "if a then b else c"'),
    ("", r"\w x [\w$]", "multiply with *"),
    ("", r"per thousand", 'write "per 1,000"'),
    (
        "statement",
        r"\bby \w+(?:, \w+)+,? and \w",
        'join the keys with "and" alone: "by a and b and c"',
    ),
    (
        "block_row",
        r"^(?:first|next|up to|over) \w+ ?\(",
        'name the size with "let", as in "let allowance = max(a, b)", and write "first allowance"',
    ),
    ("statement", r", if ", 'a condition begins with "when"'),
    ("statement", r"effective [\d-]+ to ", 'write "through" and its last day'),
    (
        "statement",
        r"subject to (?:rider|schedule)s? ",
        'list the keys alone, like "subject to 581, D"',
    ),
    ("statement", r" of \w+ (?:over|above) [\d(]", 'write "in excess of"'),
    (
        "statement",
        r"(?:per |/)\w+ during",
        'say what it is charged on, like "of usage during off_peak"',
    ),
    (
        "statement",
        r"\b(?:is|in) \w+ through ",
        'list the months: "is one of (Jun, Jul)", or "in Jun, Jul"',
    ),
    ("statement", r"one of \([^)\"]*\w \w", "put quotes around a choice of several words"),
    (
        "block_row",
        r"^[\d,]+ ?(?:-|to) ?\d",
        'give each block\'s end: "up to 3,000 gallons", "up to 10,000 gallons", and then "rest"',
    ),
    (
        "block_row",
        r"^[\w\" ]+$",
        (
            'column names read like "margin + wacog = total"; for a column for each season or'
            ' place, write "by season" and start the heading with "season"'
        ),
    ),
    (
        "table_row",
        r"^(?:first|next) ",
        'blocks "by" something need a heading that starts with its name: "season  summer  winter"',
    ),
    ("period_row", r"day (?:through|to|-) ", 'write "weekdays", or list the days'),
    ("season_row", r"all other", 'give its dates, like "October through May"'),
    ("holiday_row", r"\d(?:st|nd|rd|th) ", 'write "first", "second", "third", "fourth" or "last"'),
)


def habit(line: str, start: str) -> str:
    """What to write instead, if the faulty `line` has the look of a known habit."""
    line = re.sub(r'(?<![\w/])["“][^"“”]*["”]', '""', line[:300].lower())
    return next(
        (help for rule, look, help in _HABITS if rule in ("", start) and re.search(look, line)), ""
    )


# The habits that an edit mends: the start rule, what to replace, and with what.
_MENDS = (
    ("", r"^[•·▪] *", "", "Remove the bullet"),
    ("", r" +\([CDINRT]\)$", "", "Remove the margin symbol"),
    ("statement", r"(?<=effective \d{4}-\d\d-\d\d )to(?= \d)", "through", "Write through"),
    (
        "statement",
        r"(?<=^subject to )(?:[Rr]ider|[Ss]chedule)s? +(?=\w)",
        "",
        "List the keys alone",
    ),
    ("statement", r"(?<=, )if(?= (?!.*\bthen\b))", "when", "Write when"),
)


def habit_fix(span: Span, start: str) -> Fix | None:
    """The edit that mends a known habit in the faulty statement, outside texts and comments."""
    written = span.file.text[span.start : span.end]
    code = re.sub(r'["“][^"“”]*["”]|#.*', lambda text: "\0" * len(text[0]), written)
    for rule, look, text, title in _MENDS:
        if rule in ("", start) and (found := re.search(look, code, re.DOTALL)):
            place = Span(span.file, span.start + found.start(), span.start + found.end())
            # "to" may name the last day or the day after it, which only the author knows.
            return Fix(title, place, text, is_sure=text != "through")
    return None


def unexpected(
    token: Token | None,
    before: list[Token],
    accepted: Collection[str],
    start: str,
    keywords: Mapping[str, str],
) -> Fault:
    """Explain why `token` (None at the end of the line) can't follow the tokens `before`."""
    words = sorted(text for text, terminal in keywords.items() if terminal in accepted)
    opener = before[0].text.lower() if before and start == "statement" else ""
    shape = _HEADERS.get(opener) or describe("true-up" if opener == "true" else opener).like
    help = f"it reads like: {shape}" if shape else _SHAPES.get(start, "")
    expected = f"expected {_expected(accepted, words)}"
    if token is None:
        last = before[-1].span
        return Fault("syntax", "this line stops too soon", _after(last), expected, help)
    if token.type == "SIGN" and token.text in '"“”„':
        return Fault(
            "syntax", "this text has no closing quote", token.span, "it opens here",
            'close it on the same line; a long text can go on in new quotes on the next',
        )  # fmt: skip
    close = nearest(token.text, words) if token.text[:1].isalpha() else []
    if before and token.span.line > before[-1].span.line and "COLON" in accepted:
        return Fault(
            "syntax", "this line needs a colon at its end", _after(before[-1].span),
            'expected ":"', "a colon introduces the indented lines below",
            fix=Fix("Add the colon", _after(before[-1].span), ":", is_sure=True),
        )  # fmt: skip
    fix = None
    if before and token.span.line > before[-1].span.line and "$END" in accepted:
        help = "it is indented more than the line above, so it is read as part of it; line them up"
    elif (
        not before
        and start == "statement"
        and _ROW.fullmatch(token.span.file.line_text(token.span.line))
    ):
        help = "if this is a row, indent it further than the line that opens its table or blocks"
    elif close:
        help = f'did you mean "{close[0]}"?'
        is_sure = [word for word in words if is_typo(token.text, word)] == close
        fix = Fix(f"Write {close[0]}", token.span, close[0], is_sure)
    shown = token.span.text[:40] or repr(token.text)
    shown = shown if token.type == "STRING" else f'"{shown}"'
    if not before and start == "statement":
        return Fault("syntax", f"no statement begins with {shown}", token.span, "", help, fix=fix)
    return Fault("syntax", f"{shown} can't come here", token.span, expected, help, fix=fix)


def _after(span: Span) -> Span:
    return Span(span.file, span.end, span.end)


def _expected(accepted: Collection[str], words: list[str]) -> str:
    if "MONEY" in accepted and "$END" not in accepted:
        return "a figure or a name"
    if "STAR" in accepted:
        closers = [f'"{word}"' for word in (")", ":", "then", "else", "after") if word in words]
        ending = ["the end of the line"] if "$END" in accepted else []
        return listing(["an operator such as + or *", *closers, *ending], "or")
    described = dict.fromkeys(text for name, text in _DESCRIPTIONS.items() if name in accepted)
    return listing([*described, *(f'"{word}"' for word in words)], "or", most=9)
