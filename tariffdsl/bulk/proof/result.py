"""A proof of revenue: the result of `Book.proof`."""

import os
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

from attrs import field, frozen

from tariffdsl.base.amounts import EXACT, show_money
from tariffdsl.base.atomic import replacing
from tariffdsl.base.errors import FileError
from tariffdsl.base.packages import naming_missing_packages
from tariffdsl.bulk.impact.result import AmountChange, RateReport
from tariffdsl.bulk.impact.sections import CellKind, Page, Section
from tariffdsl.bulk.impact.tabs import Tab
from tariffdsl.bulk.proof.parts import ProofComponent, ProofRow, ProofSchedule
from tariffdsl.bulk.proof.workbook import proof_tabs
from tariffdsl_compiler.wording import counted

KINDS = (".csv", ".xlsx", ".html", ".json", ".txt")

_CHANGE: dict[str, CellKind] = {
    "Before": "money",
    "After": "money",
    "Change": "change",
    "%": "percent",
}


@frozen(kw_only=True)
class UsageBand:
    """A schedule's bills with a usage above `low`, up to and including `high`."""

    schedule: str
    low: Decimal | None
    high: Decimal
    unit: str
    bills: int
    usage: Decimal
    cumulative_bills: int
    cumulative_usage: Decimal
    # What a first block that ended at `high` would hold.
    consolidated_usage: Decimal


@frozen(kw_only=True, slots=False, getstate_setstate=True)
class Proof(RateReport, AmountChange):
    """Revenue `before` and `after`, which `rows` add up to."""

    # None where it was made from determinants that don't say.
    bills: int | None
    rejects: int
    schedules: tuple[ProofSchedule, ...]
    rows: tuple[ProofRow, ...]
    components: tuple[ProofComponent, ...]
    bill_frequency: tuple[UsageBand, ...]
    # The schedule and charge of whatever has no determinant, and so is left out.
    missing: tuple[tuple[str, str], ...]
    _determinants: Sequence[dict[str, str | None]] = field(repr=False, eq=False)

    @naming_missing_packages()
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as .xlsx, .html, .json or .txt, or its determinants as .csv."""
        kind = kind_of(path)
        if kind == ".csv":
            self._save_determinants(path)
        else:
            super().save(path)

    def _save_determinants(self, path: str | os.PathLike[str]) -> None:
        import polars as pl

        from tariffdsl.bulk.io.writers import table_writer

        rows = self._determinants
        needed = ("schedule", "charge", "block", "quantity", "before_price", "after_price")
        names = [name for name in rows[0] if name in needed or any(row[name] for row in rows)]
        schema = pl.Schema(dict.fromkeys(names, pl.String))
        with (
            replacing(path) as target,
            table_writer(target, str(path), schema, target.parent) as write,
        ):
            write(pl.DataFrame({name: [row[name] for row in rows] for name in names}, schema))

    def _page(self) -> Page:
        if self.bills is not None:
            source = f"{self.basis.reads}: {counted(self.bills, 'bill')}"
        else:
            source = str(self.basis.reads)
        if self.rejects:
            source += f"; {counted(self.rejects, 'row')} rejected and left out"
        facts = self._facts(("Quantities", source))
        sections = [*_revenue(self), *_frequency(self)]
        return Page(
            self.basis.book, self._headline(), facts, sections, self.notices, self._currency
        )

    def _tabs(self) -> list[Tab]:
        return proof_tabs(self._page(), self, self.schedules, self.rows, self.components)

    def _headline(self) -> str:
        before, after = (show_money(each, self._currency) for each in (self.before, self.after))
        headline = f"Proof of revenue: {before} before, {after} after"
        if self.missing:
            headline += f", without {counted(len(self.missing), 'charge')} (see the notices)"
        return headline


def kind_of(path: str | os.PathLike[str]) -> str:
    if (kind := Path(path).suffix.lower()) not in KINDS:
        raise FileError(f"can't tell what to write to {path}; end its name with {', '.join(KINDS)}")
    return kind


def _figures(each: AmountChange) -> tuple[Decimal | None, ...]:
    return each.before, each.after, each.change, each.percent


def _revenue(proof: Proof) -> Iterator[Section]:
    yield Section(
        "Revenue by schedule",
        "Schedules",
        {"Schedule": "text", "Service": "text", **_CHANGE},
        [(each.schedule, each.title, *_figures(each)) for each in proof.schedules],
        ("All", "", *_figures(proof)),
    )
    if proof.components:
        yield Section(
            "Revenue by component",
            "Components",
            {"Schedule": "text", "Component": "text", **_CHANGE},
            [
                *(
                    (s.schedule, c.name, *_figures(c))
                    for s in proof.schedules
                    for c in s.components
                ),
                *(("All", each.name, *_figures(each)) for each in proof.components),
            ],
        )
    columns: dict[str, CellKind] = {"Charge": "text", "Quantity": "number", "Unit": "text"}
    columns |= {"Price before": "number", "Price after": "number", **_CHANGE}
    for each in proof.schedules:
        yield Section(
            f"Schedule {each.schedule}" + (f", {each.title}" if each.title else ""),
            each.schedule,
            columns,
            [line for row in proof.rows if row.schedule == each.schedule for line in _lines(row)],
            ("Total", None, "", None, None, *_figures(each)),
        )


def _lines(row: ProofRow) -> Iterator[tuple[object, ...]]:
    unit, prices = row.unit, [row.before_price, row.after_price]
    if row.kind == "percentage":
        unit, prices = "%", [None if each is None else EXACT.scaleb(each, 2) for each in prices]
    elif row.scale != 1:
        unit = f"{unit}, at {row.price_unit}"
    elif row.quantity is None and None not in (row.before_quantity, row.after_quantity):
        unit = f"{row.before_quantity:,f} {unit}, then {row.after_quantity:,f}"
    percent = None if row.kind == "rounding" else row.percent
    quantity = None if row.kind == "percentage" else row.quantity
    yield row.label, quantity, unit, *prices, row.before, row.after, row.change, percent
    if row.kind == "percentage":
        bases = row.before_quantity, row.after_quantity
        yield "  charged on", None, "", None, None, *bases, None, None
    for part in row.components:
        yield (
            f"  of which {part.name}",
            None,
            "",
            part.before_price,
            part.after_price,
            *_figures(part),
        )


def _frequency(proof: Proof) -> Iterator[Section]:
    names = "Usage up to", "Bills", "Usage", "Bills so far", "Usage so far", "Consolidated usage"
    columns: dict[str, CellKind] = dict.fromkeys(names, "number")
    for each in proof.schedules:
        if bands := [band for band in proof.bill_frequency if band.schedule == each.schedule]:
            yield Section(
                f"Bill frequency of Schedule {each.schedule}, in {bands[0].unit or 'units'}",
                f"Frequency {each.schedule}",
                columns,
                [
                    (
                        band.high,
                        band.bills,
                        band.usage,
                        band.cumulative_bills,
                        band.cumulative_usage,
                        band.consolidated_usage,
                    )
                    for band in bands
                ],
                caption="Consolidated usage is what a first block of that size would hold.",
            )
