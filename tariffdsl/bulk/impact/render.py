"""A report as text, JSON, a workbook, or a page that needs no other file."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tariffdsl.base import plaintext
from tariffdsl.base.atomic import replacing
from tariffdsl.base.errors import FileError
from tariffdsl.base.packages import naming_missing_packages
from tariffdsl.bulk.impact.sections import Bar, Page, Section, shown
from tariffdsl.bulk.impact.tabs import Tab, write_tabs
from tariffdsl_compiler.units import Currency

KINDS = (".html", ".xlsx", ".json", ".txt")

# A chart's size, and the room above and below its columns for their labels.
_WIDTH, _HEIGHT, _ABOVE, _BELOW = 860, 250, 24, 48


def kind_of(path: str | os.PathLike[str]) -> str:
    if (kind := Path(path).suffix.lower()) not in KINDS:
        raise FileError(f"can't tell what to write to {path}; end its name with {', '.join(KINDS)}")
    return kind


@naming_missing_packages()
def save(
    page: Page, as_json: object, tabs: Callable[[], list[Tab]], path: str | os.PathLike[str]
) -> None:
    kind = kind_of(path)
    with replacing(path) as target:
        if kind == ".xlsx":
            write_tabs(tabs(), target)
        elif kind == ".json":
            target.write_text(json.dumps(as_json, indent=2) + "\n", encoding="utf-8")
        else:
            text = as_html(page) if kind == ".html" else as_text(page)
            target.write_text(text + "\n", encoding="utf-8")


def _texts(section: Section, row: Sequence[Any], currency: Currency) -> list[str]:
    pairs = zip(row, section.columns.values(), strict=True)
    return [shown(cell, kind, currency) for cell, kind in pairs]


def as_text(page: Page) -> str:
    lines = [
        page.title,
        page.headline,
        "",
        *plaintext.columns(page.facts, "<<"),
    ]
    for each in page.sections:
        if not each.is_detail:
            rows: list[Sequence[str]] = [[*each.columns]]
            rows += (_texts(each, row, page.currency) for row in each.rows)
            rows += [plaintext.RULE, _texts(each, each.total, page.currency)] if each.total else []
            align = "".join("<" if kind == "text" else ">" for kind in each.columns.values())
            lines += ["", each.title, *plaintext.columns(rows, align, "  ")]
    return "\n".join([*lines, *plaintext.notice_lines(page.notices)])


def as_html(page: Page) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    pages = Environment(
        loader=PackageLoader("tariffdsl.bulk.impact"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return pages.get_template("impact.html").render(
        page=page,
        shown=partial(shown, currency=page.currency),
        bars=_bars,
        columns=_columns,
        width=_WIDTH,
        height=_HEIGHT,
    )


def _spans(values: Sequence[Any], length: float) -> tuple[float, list[tuple[float, float]]]:
    """Where zero falls along `length`, and where each value's bar begins and how long it is."""
    sizes = [float(value or 0) for value in values]
    low, high = min([0, *sizes]), max([0, *sizes])
    scale = length / ((high - low) or 1)
    return -low * scale, [((min(size, 0) - low) * scale, abs(size) * scale) for size in sizes]


def _bars(section: Section) -> list[dict[str, object]]:
    """For each row, a bar across a cell that is 100 wide."""
    at = [*section.columns].index(section.drawn or "")
    values = [row[at] or 0 for row in section.rows]
    zero, spans = _spans(values, 98)
    return [
        {"zero": zero + 1, "x": start + 1, "width": size, "rises": value > 0}
        for value, (start, size) in zip(values, spans, strict=True)
    ]


def _columns(bars: Sequence[Bar]) -> Iterator[dict[str, object]]:
    hangs = any(each.value < 0 for each in bars)
    floor = _HEIGHT - _BELOW - _ABOVE * hangs
    zero, spans = _spans([each.value for each in bars], floor - _ABOVE)
    step = _WIDTH / len(bars)
    for at, (bar, (start, size)) in enumerate(zip(bars, spans, strict=True)):
        top = floor - start - size
        yield {
            "bar": bar,
            "zero": floor - zero,
            "middle": step * (at + 0.5),
            "width": min(step * 0.8, 64),
            "top": top,
            "height": size,
            "text_at": top + size + 16 if bar.value < 0 else top - 7,
        }
