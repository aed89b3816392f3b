"""A report as a workbook, in which totals and changes are formulas."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from tariffdsl.base.amounts import EXACT
from tariffdsl.bulk.impact.sections import Page, Section
from tariffdsl.bulk.impact.tabs import PERCENT, Figure, Tab, TabNames
from tariffdsl.bulk.io.writers import fits_a_cell


def report_tabs(page: Page) -> list[Tab]:
    names = TabNames()
    about = about_tab(page, names, (each.note for each in page.sections if each.note))
    tabs = [section_tab(each, names) for each in page.sections]
    live = {e.tab: tab for e, tab in zip(page.sections, tabs, strict=True) if _fits(e)}
    for section in page.sections:
        if section.sums_up in live and section.tab in live:
            _sum_up(live[section.tab], live[section.sums_up])
    return [about, *tabs]


def about_tab(page: Page, names: TabNames, notes: Iterable[str]) -> Tab:
    rows = [("Book", page.title), ("Currency", page.currency.code), *page.facts]
    rows += (("Notice", each.message) for each in page.notices)
    rows += (("Note", each) for each in notes)
    return Tab(names.take("About"), ["Report", page.headline], [list(each) for each in rows])


def section_tab(section: Section, names: TabNames) -> Tab:
    rows = [*section.rows, section.total] if section.total else section.rows
    tab = Tab(
        names.take(section.tab),
        [*section.columns],
        [list(row) for row in rows],
        bool(section.total),
        section.note,
    )
    is_live = _fits(section)
    for row in range(len(rows)):
        if is_live and "Before" in section.columns:
            tab.set_change(row, tab.get(row, "Change"), tab.get(row, "%"))
        elif "%" in section.columns and (percent := tab.get(row, "%")) is not None:
            tab.set(row, "%", Figure(EXACT.scaleb(percent, -2), pattern=PERCENT))
    if is_live and section.total:
        last = len(section.rows)
        for heading, kind in section.columns.items():
            if kind in ("money", "number"):
                _set_sum(tab, last, heading, tab, range(last))
    return tab


def _fits(section: Section) -> bool:
    """An amount that a spreadsheet would round is written as text, which no formula can add."""
    cells = (cell for row in (*section.rows, section.total) for cell in row)
    return all(fits_a_cell(each) for each in cells if isinstance(each, Decimal))


def _sum_up(tab: Tab, detail: Tab) -> None:
    """Each row adds up those of `detail` that have the same name under its first heading."""
    heading = tab.headings[0]
    parts: dict[str, list[int]] = {}
    for row in range(len(detail.rows)):
        parts.setdefault(detail.get(row, heading), []).append(row)
    for row in range(len(tab.rows) - tab.has_total):
        for side in ("Before", "After"):
            _set_sum(tab, row, side, detail, parts.get(tab.get(row, heading), []))


def _set_sum(tab: Tab, row: int, heading: str, source: Tab, parts: Sequence[int]) -> None:
    """A figure that is not the sum of its `parts`, as a count of customers may not be, stays."""
    value = tab.get(row, heading)
    if parts and sum(source.value(each, heading) for each in parts) == value:
        tab.set(row, heading, Figure(value, source.sum(parts, heading, tab)))
