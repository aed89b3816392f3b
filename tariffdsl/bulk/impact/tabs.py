"""A workbook's sheets as rows of cells, some of them formulas, and how they are written."""

import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import groupby
from pathlib import Path
from typing import Any

from attrs import Factory, define, frozen

from tariffdsl.base.amounts import EXACT
from tariffdsl.bulk.io.writers import Workbook, number_pattern, workbook

PERCENT = "0.00%"
# Excel refuses a formula of over 8,192 characters. This many ranges fit, with their sheet's name.
_MOST_TERMS = 100
_PART_SUMS = "Parts of long sums"


@frozen
class Figure:
    """A number, and the `formula` that gives it, if any. One that `is_input` is set in blue."""

    value: Decimal | int | None
    formula: str = ""
    pattern: str = ""
    is_input: bool = False


@define(eq=False)
class Tab:
    """Rows are counted from 0, below the headings. A `note` is shown beside the table."""

    name: str
    headings: Sequence[str]
    rows: list[list[Any]] = Factory(list)
    has_total: bool = False
    note: str = ""
    # In a column after the table: the pieces of sums that are too long for one formula.
    part_sums: list[Figure] = Factory(list)

    def cell(self, row: int, heading: str, seen_from: "Tab | None" = None) -> str:
        """As a formula on this sheet, or on another, refers to it."""
        return self._address(row, self.headings.index(heading), seen_from)

    def _address(self, row: int, column: int, seen_from: "Tab | None" = None) -> str:
        from xlsxwriter.utility import xl_rowcol_to_cell  # type: ignore[import-untyped]

        address: str = xl_rowcol_to_cell(row + 1, column)
        return address if seen_from in (None, self) else f"'{self.name}'!{address}"

    def sum(self, rows: Iterable[int], heading: str, seen_from: "Tab | None" = None) -> str:
        """A formula that adds up those cells, which must have their values by now."""
        grouped = groupby(enumerate(sorted(rows)), lambda each: each[1] - each[0])
        runs = [[row for _, row in run] for _, run in grouped]
        if len(runs) <= _MOST_TERMS:
            column = self.headings.index(heading)
            return "+".join(self._range(run[0], run[-1], column, seen_from) for run in runs)
        first = len(self.part_sums)
        for at in range(0, len(runs), _MOST_TERMS):
            part = [row for run in runs[at : at + _MOST_TERMS] for row in run]
            value = sum(self.value(row, heading) or 0 for row in part)
            self.part_sums.append(Figure(value, self.sum(part, heading)))
        return self._range(first, len(self.part_sums) - 1, len(self.headings), seen_from)

    def _range(self, first: int, last: int, column: int, seen_from: "Tab | None") -> str:
        start = self._address(first, column, seen_from)
        return start if first == last else f"SUM({start}:{self._address(last, column)})"

    def add(self, cells: Mapping[str, object]) -> int:
        self.rows.append([cells.get(heading) for heading in self.headings])
        return len(self.rows) - 1

    def get(self, row: int, heading: str) -> Any:
        return self.rows[row][self.headings.index(heading)]

    def value(self, row: int, heading: str) -> Any:
        cell = self.get(row, heading)
        return cell.value if isinstance(cell, Figure) else cell

    def set(self, row: int, heading: str, cell: object) -> None:
        self.rows[row][self.headings.index(heading)] = cell

    def set_change(self, row: int, change: Decimal, percent: Decimal | None) -> None:
        """From the row's Before and After. As in the report, a zero or a credit has no percent."""
        before, after, moved = (self.cell(row, each) for each in ("Before", "After", "Change"))
        places = -int(change.as_tuple().exponent)
        self.set(row, "Change", Figure(change, f"ROUND({after}-{before},{places})"))
        share = None if percent is None else EXACT.scaleb(percent, -2)
        formula = f'IF({before}>0,ROUND({moved}/{before},4),"")'
        self.set(row, "%", Figure(share, formula, PERCENT))


class TabNames:
    """Gives each sheet a name that Excel allows, and that no other has."""

    def __init__(self) -> None:
        self._taken = {"history"}  # Excel keeps it for itself

    def take(self, wanted: str) -> str:
        name = re.sub(r"[][:*?/\\']", " ", wanted)[:26]
        while name.lower() in self._taken:
            name += f" {len(self._taken)}"
        self._taken.add(name.lower())
        return name


def write_tabs(tabs: Iterable[Tab], target: Path) -> None:
    with workbook(target) as book:
        for tab in tabs:
            widths = [min(120, max(10, *map(_width, e))) for e in zip(*tab.rows, strict=True)]
            headings = [*tab.headings]
            if tab.part_sums:
                headings, widths = [*headings, _PART_SUMS], [*widths, 0]
            sheet = book.sheet(tab.name, headings, widths)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.repeat_rows(0)
            for number, row in enumerate(tab.rows, 1):
                is_total = tab.has_total and number == len(tab.rows)
                for at, cell in enumerate(row):
                    _write(book, sheet, number, at, cell, is_total)
            for number, cell in enumerate(tab.part_sums, 1):
                _write(book, sheet, number, len(tab.headings), cell, False)
            if tab.note:
                size = {"width": 320, "height": 100}
                sheet.insert_textbox(1, len(headings) + 1, tab.note, size)


def _width(cell: object) -> int:
    value = cell.value if isinstance(cell, Figure) else cell
    if isinstance(value, Decimal | int):
        return min(24, len(f"{value:,}") + 1)
    return len(str(value or ""))


def _write(book: Workbook, sheet: Any, row: int, at: int, cell: object, is_total: bool) -> None:
    if not isinstance(cell, Figure):
        book.write(sheet, row, at, cell)
        return
    pattern = cell.pattern or number_pattern(Decimal(0 if cell.value is None else cell.value))
    style = book.style(pattern, is_bold=is_total, is_blue=cell.is_input)
    if cell.formula:
        # The value is stored too, for programs that don't recalculate.
        stored = "" if cell.value is None else cell.value
        sheet.write_formula(row, at, f"={cell.formula}", style, stored)
    elif cell.value is not None:
        sheet.write_number(row, at, cell.value, style)
