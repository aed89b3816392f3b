"""A report as titled tables, which each of its forms lays out in its own way."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any, Literal

from attrs import frozen

from tariffdsl.base.amounts import show_money
from tariffdsl.base.notices import Notice
from tariffdsl_compiler.units import Currency

CellKind = Literal["text", "number", "money", "change", "percent"]


@frozen
class Bar:
    label: str
    value: Decimal | int
    text: str
    # Above zero for an increase, and below for a decrease.
    direction: int


@frozen
class Section:
    title: str
    # The name of its sheet in a workbook.
    tab: str
    columns: dict[str, CellKind]
    rows: Sequence[Sequence[Any]]
    total: Sequence[Any] = ()
    caption: str = ""
    # The column that the page draws as bars, or else a chart to put above the table.
    drawn: str | None = None
    chart: Sequence[Bar] = ()
    axis: str = ""
    # Too long for a terminal, or left to its chart on the page.
    is_detail: bool = False
    # In a workbook: words beside the table, and the tab whose rows its own add up.
    note: str = ""
    sums_up: str = ""


def shown(cell: Any, kind: CellKind, currency: Currency) -> str:
    if cell is None or kind == "text":
        return cell or ""
    sign = "+" if kind in ("change", "percent") and cell > 0 else ""
    if kind in ("money", "change"):
        return sign + show_money(cell, currency)
    return f"{sign}{Decimal(cell):,f}" + ("%" if kind == "percent" else "")


@frozen
class Page:
    """A whole report. `totals` is a result whose revenue and customers open the HTML page."""

    title: str
    headline: str
    facts: Sequence[tuple[str, str]]
    sections: Sequence[Section]
    notices: Sequence[Notice]
    currency: Currency
    totals: object = None
