"""Meter tables that come in sections, each with a caption or the header again."""

import re
from collections.abc import Sequence

from attrs import evolve

from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.columns import Column, Role, column
from tariffdsl.files.meter.readings import (
    some,
)
from tariffdsl.files.tables.cells import label
from tariffdsl.files.tables.sniffing import column_key
from tariffdsl.files.tables.table import Table


def without_headings(
    table: Table, notices: list[Notice], typed: Sequence[str]
) -> tuple[Table, list[dict[str, Column]]]:
    """Leave out the captions and repeated headers of a file that comes in sections.

    With the table come the columns of each row's section, where those differ from the first's.
    `typed` are the headers before any was renamed.
    """
    rows = list(zip(*map(table.cells, table.columns), strict=True))
    kept, dropped, sections = [], [], []
    section: dict[str, Column] = {}
    for index, (first, *rest) in enumerate(rows):
        texts = [label(cell) for cell in (first, *rest)]
        caption = re.match(r"[^\W\d]{4,} [^\W\d]+ [^\W\d]", texts[0]) and not any(texts[1:])
        headed = _section(table.columns, texts) if not texts[0][:1].isdigit() else None
        headed = {} if texts == list(typed) else headed
        if caption or headed is not None:
            section = section if headed is None else headed
            dropped.append(f"row {table.rows[index]}")
        else:
            kept.append(index)
            sections.append(section)
    if not dropped:
        return table, sections
    message = f"{table.name}: headings among the readings were skipped ({some(dropped)})."
    notices.append(Notice("headings-skipped", message))
    return table.keeping(kept), sections


def _section(headers: Sequence[str], texts: Sequence[str]) -> dict[str, Column] | None:
    """The columns that a row renames, if it is the header again but for direction and unit."""
    renamed = {}
    for header, text in zip(headers, texts, strict=True):
        if column_key(text) != column_key(header):
            old, new = column(header), column(text)
            is_alike = old.role is new.role and old.role in (Role.TIME, Role.QUANTITY)
            if not is_alike or (old.words ^ new.words) - {"delivered", "received"}:
                return None
            if old.commodity != new.commodity:
                return None
            renamed[header] = evolve(new, header=header)
    return renamed
