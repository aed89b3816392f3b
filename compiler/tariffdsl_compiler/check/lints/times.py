"""A range of hours with am or pm at only one end."""

import re

from tariffdsl_compiler.diagnostics import Fix, Reporter
from tariffdsl_compiler.source import Span, plain
from tariffdsl_compiler.syntax import ast

_NOON = 12 * 60
# With a leading zero, or past 12, a time is plainly on the 24-hour clock.
_BARE = r"(?<![\d:])(?:[1-9]|1[0-2]):\d\d(?! ?[ap])"
_BARE_START = re.compile(rf"^({_BARE}).*([ap])\.?m\.?$", re.IGNORECASE)
_BARE_END = re.compile(rf"^[\d: ]+([ap])\.?m.*?({_BARE})$", re.IGNORECASE)


def ambiguous_times(reporter: Reporter, sheet: ast.Sheet) -> None:
    sets = (each for each in sheet.body if each.kind == "periods")
    rows = (row for each in sets for row in each.body if isinstance(row, ast.CalendarRow))
    for hours in (each for row in rows for each in row.hours):
        span = hours.span
        text = plain(span.file.text[span.start : span.end])
        if found := _BARE_START.match(text):
            (first, after), half = found.span(1), found[2].lower()
            read = hours.start
            meant = read % _NOON + _NOON * (half == "p")
            is_likely = meant < hours.end
        elif found := _BARE_END.match(text):
            (first, after), half = found.span(2), found[1].lower()
            read = hours.end
            meant = read % _NOON + _NOON * (half == "p")
            is_likely = hours.start < meant
        else:
            continue
        if is_likely and meant != read:
            bare = Span(span.file, span.start + first, span.start + after)
            clock, written = f"{read // 60:02}:{read % 60:02}", f"{bare.text} {half}m"
            reporter.report(
                "ambiguous-time",
                f"{bare.text} has no am or pm, so it is read as {clock} on the 24-hour clock",
                bare,
                help=f'write "{written}" if that is meant; or else use one clock at both ends',
                fix=Fix(f"Write {written}", bare, written),
            )
