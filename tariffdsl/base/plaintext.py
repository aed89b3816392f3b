"""Plain-text layout that printed results share."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

from tariffdsl.base.notices import Notice

WIDTH = 100
# A row of `columns` that is drawn as a line across them.
RULE: Sequence[str] = ()


def columns(rows: Sequence[Sequence[str]], align: str, indent: str = "") -> list[str]:
    """Lines up `rows`. `align` has a `<` or a `>` for each column."""
    widths = [max((len(row[at]) for row in rows if row), default=0) for at in range(len(align))]
    used = [at for at, width in enumerate(widths) if width]
    lines = []
    for row in rows:
        cells = [f"{row[at]:{align[at]}{widths[at]}}" for at in used] if row else []
        line = "  ".join(cells) if row else "-" * (sum(widths) + 2 * len(used) - 2)
        lines.append(f"{indent}{line}".rstrip())
    return lines


def wrapped(text: str, first: str = "", rest: str | None = None) -> list[str]:
    indent = " " * len(first) if rest is None else rest
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=first,
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )


def notice_lines(notices: Iterable[Notice]) -> list[str]:
    lines = [line for notice in notices for line in wrapped(notice.message, "  - ")]
    return ["", "Notices", *lines] if lines else []


def coded_notice_lines(notices: Iterable[Notice]) -> list[str]:
    """For the summary of many results, where each notice opens with its code."""
    return notice_lines(Notice(each.code, f"[{each.code}] {each.message}") for each in notices)


def working(
    source: object, text: str, operands: Mapping[str, str], readings: Iterable[str], *steps: str
) -> list[str]:
    """How one figure came about, for `--explain`."""
    return [
        *wrapped(str(source), "    from  "),
        *wrapped(text, "    rule  "),
        *(f"    with  {name} = {value}" for name, value in operands.items()),
        *(line for step in steps for line in wrapped(step, "    so    ")),
        *(line for reading in readings for line in wrapped(reading, "    read  ")),
    ]
