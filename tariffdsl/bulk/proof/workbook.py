"""A proof as a workbook. Each price is in one cell, and the revenues are formulas."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from decimal import Decimal

from attrs import evolve

from tariffdsl.base.amounts import EXACT
from tariffdsl.bulk.impact.result import AmountChange
from tariffdsl.bulk.impact.sections import Page
from tariffdsl.bulk.impact.tabs import Figure, Tab, TabNames
from tariffdsl.bulk.impact.workbook import about_tab, section_tab
from tariffdsl.bulk.io.writers import number_pattern
from tariffdsl.bulk.proof.parts import SIDES, ProofComponent, ProofRow, ProofSchedule

_CHANGE = "Before", "After", "Change", "%"
_HEADINGS = (
    "Charge",
    "Quantity before",
    "Quantity after",
    "Unit",
    "Price before",
    "Price after",
    "Price in",
    *_CHANGE,
    "Note",
)
_NOTES = (
    "Type over a blue price or quantity, and the revenues, totals and changes follow.",
    "A price with components is their sum. A rider's one price for all schedules is on the first.",
    "Minimums and the rounding of single bills depend on each bill, so they stay as they are.",
    "The heading of this sheet gives the totals as they were when the workbook was written.",
)
_FIXED = "Does not follow the prices"
_FIXED_BASE = "Its base is not a sum of these rows, and does not follow them"
_AVERAGE = "The average of rates that differ from bill to bill"
# Shown of a quantity, which proration can give endless places.
_MOST_PLACES = 4

# The sheet and row that hold each price that several schedules share.
_SharedPrices = dict[Hashable, tuple[Tab, int]]


def proof_tabs(
    page: Page,
    total: AmountChange,
    schedules: Sequence[ProofSchedule],
    rows: Sequence[ProofRow],
    components: Sequence[ProofComponent],
) -> list[Tab]:
    names = TabNames()
    about = about_tab(page, names, _NOTES)
    summary = Tab(names.take("Schedules"), ("Schedule", "Service", *_CHANGE), has_total=True)
    parts = Tab(names.take("Components"), ("Schedule", "Component", *_CHANGE))
    shared: _SharedPrices = {}
    tabs = []
    for schedule in schedules:
        own = {at: row for at, row in enumerate(rows) if row.schedule == schedule.schedule}
        sheet = _ScheduleSheet(names.take(schedule.schedule), shared)
        last = sheet.fill(schedule, own)
        tabs.append(sheet.tab)
        _add_sum(summary, (schedule.schedule, schedule.title), schedule, sheet.tab, [last])
        for each in schedule.components:
            found = sheet.components[each.name]
            _add_sum(parts, (schedule.schedule, each.name), each, sheet.tab, found)
    _add_sum(summary, ("All", ""), total, summary, range(len(summary.rows)))
    named = [parts.get(row, "Component") for row in range(len(parts.rows))]
    for each in components:
        found = [row for row, name in enumerate(named) if name == each.name]
        _add_sum(parts, ("All", each.name), each, parts, found)
    counts = [section_tab(each, names) for each in page.sections if "Before" not in each.columns]
    return [about, summary, *([parts] if components else []), *tabs, *counts]


def _add_sum(
    tab: Tab, labels: Sequence[str], total: AmountChange, source: Tab, rows: Sequence[int]
) -> int:
    at = tab.add(dict(zip(tab.headings, labels, strict=False)))
    for heading, amount in (("Before", total.before), ("After", total.after)):
        tab.set(at, heading, Figure(amount, source.sum(rows, heading, tab)))
    tab.set_change(at, total.change, total.percent)
    return at


class _ScheduleSheet:
    def __init__(self, name: str, shared: _SharedPrices) -> None:
        self.tab = Tab(name, _HEADINGS, has_total=True)
        # The sheet's rows for each component.
        self.components: dict[str, list[int]] = defaultdict(list)
        self._shared = shared

    def fill(self, schedule: ProofSchedule, rows: dict[int, ProofRow]) -> int:
        """`rows` are by their places in the proof. Gives the row of the total."""
        places = {at: self._add_charge(row) for at, row in rows.items()}
        for at, row in rows.items():
            if row.base_rows:
                self._link_base(places[at], row, [places[each] for each in row.base_rows])
        return _add_sum(self.tab, ["Total"], schedule, self.tab, list(places.values()))

    def _add_charge(self, row: ProofRow) -> int:
        tab = self.tab
        at = tab.add({"Charge": row.label, "Unit": row.unit, "Price in": row.price_unit})
        if row.base_rows:
            tab.add({"Charge": "  rounding in its base", "Unit": row.unit})
        elif row.kind == "percentage":
            tab.set(at, "Note", _FIXED_BASE)
        parts = {tab.add({"Charge": f"  of which {e.name}"}): e for e in row.components}
        for side in SIDES:
            self._set_quantity(at, row, side)
            for place, part in parts.items():
                self._set_price(place, row, side, part)
                self._set_revenue(place, at, row, side, part)
            if priced := [place for place in parts if tab.get(place, f"Price {side}")]:
                added = tab.sum(priced, f"Price {side}")
                tab.set(at, f"Price {side}", Figure(getattr(row, f"{side}_price"), added))
            else:
                self._set_price(at, row, side, row)
            self._set_revenue(at, at, row, side, row)
        tab.set_change(at, row.change, row.percent)
        if row.kind == "rounding":
            tab.set(at, "%", None)
        for place, part in parts.items():
            tab.set_change(place, part.change, part.percent)
            self.components[part.name].append(place)
        return at

    def _set_quantity(self, at: int, row: ProofRow, side: str) -> None:
        if (quantity := getattr(row, f"{side}_quantity")) is None:
            return
        figure = Figure(quantity, pattern=number_pattern(quantity, _MOST_PLACES))
        if side == "after" and quantity == row.before_quantity and row.kind != "percentage":
            figure = evolve(figure, formula=self.tab.cell(at, "Quantity before"))
        elif getattr(row, f"{side}_price") is not None:
            figure = evolve(figure, is_input=True)
        self.tab.set(at, f"Quantity {side}", figure)

    def _set_price(self, at: int, row: ProofRow, side: str, of: ProofRow | ProofComponent) -> None:
        heading, price = f"Price {side}", getattr(of, f"{side}_price")
        if price is None:
            if row.base_rows and of is row and (base := getattr(row, f"{side}_quantity")):
                average = getattr(row, side) / base / row.scale
                self.tab.set(at, heading, Figure(average, pattern="0.0000%", is_input=True))
                self.tab.set(at, "Note", _AVERAGE)
            return
        is_percent = row.kind == "percentage" and row.scale == 1
        pattern = f"{number_pattern(EXACT.scaleb(price, 2))}%" if is_percent else ""
        if is_percent and "." not in pattern:
            pattern = "0.00%"
        figure = Figure(price, pattern=pattern, is_input=True)
        if row.has_shared_price:
            name = of.name if isinstance(of, ProofComponent) else None
            key = row.rider, row.charge, row.block, row.column, row.label, name, side, price
            home, place = self._shared.setdefault(key, (self.tab, at))
            if home is not self.tab:
                figure = Figure(price, home.cell(place, heading, self.tab), pattern)
        self.tab.set(at, heading, figure)

    def _set_revenue(
        self, at: int, charge_at: int, row: ProofRow, side: str, of: AmountChange
    ) -> None:
        tab, amount, formula = self.tab, getattr(of, side), ""
        if tab.get(at, f"Price {side}") and tab.get(charge_at, f"Quantity {side}"):
            product = f"{tab.cell(charge_at, f'Quantity {side}')}*{tab.cell(at, f'Price {side}')}"
            scale = "" if row.scale == 1 else f"*{row.scale:.17g}"
            formula = f"ROUND({product}{scale},{-amount.as_tuple().exponent})"
        elif amount:
            tab.set(at, "Note", _FIXED)
        tab.set(at, side.title(), Figure(amount, formula))

    def _link_base(self, at: int, row: ProofRow, parts: Sequence[int]) -> None:
        """A percentage is of some rows, and of what rounding each bill's lines added to them."""
        tab = self.tab
        for side in SIDES:
            if (base := getattr(row, f"{side}_quantity")) is None:
                continue
            heading = f"Quantity {side}"
            total = sum((tab.value(each, side.title()) for each in parts), Decimal(0))
            tab.set(at + 1, heading, Figure(EXACT.subtract(base, total)))
            formula = f"{tab.sum(parts, side.title())}+{tab.cell(at + 1, heading)}"
            tab.set(at, heading, Figure(base, formula))
