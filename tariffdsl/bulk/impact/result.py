"""What a change of rates does: the results of `Book.impact` and `Book.typical_bills`."""

import os
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby

from attrs import field, frozen

from tariffdsl.base.amounts import EXACT, as_json, show_money, to_decimal
from tariffdsl.base.notices import Notice
from tariffdsl.bulk.impact import render
from tariffdsl.bulk.impact.sections import Bar, CellKind, Page, Section, shown
from tariffdsl.bulk.impact.tabs import Tab
from tariffdsl.bulk.impact.workbook import report_tabs
from tariffdsl_compiler.ir.operations import round_whole
from tariffdsl_compiler.units import Currency
from tariffdsl_compiler.wording import counted

_DETAIL = "Charges by schedule"
_CHANGE: dict[str, CellKind] = {
    "Before": "money",
    "After": "money",
    "Change": "change",
    "%": "percent",
}


def percent_of(change: Decimal, before: Decimal) -> Decimal | None:
    """To two places. There is none of a zero or a credit."""
    if before <= 0:
        return None
    hundredths = round_whole(Fraction(change) / Fraction(before) * 10_000, "nearest")
    return to_decimal(Fraction(hundredths, 100), 2)


@frozen(kw_only=True)
class AmountChange:
    before: Decimal
    after: Decimal
    change: Decimal = field(init=False)
    percent: Decimal | None = field(init=False)

    @change.default
    def _change(self) -> Decimal:
        return EXACT.subtract(self.after, self.before)

    @percent.default
    def _percent(self) -> Decimal | None:
        return percent_of(self.change, self.before)


@frozen
class Customers:
    count: int
    pay_more: int
    pay_less: int
    pay_the_same: int


@frozen(kw_only=True)
class ChargeChange(AmountChange):
    label: str


@frozen(kw_only=True)
class ScheduleChange(AmountChange):
    schedule: str
    title: str
    bills: int
    customers: Customers
    charges: tuple[ChargeChange, ...]


@frozen(kw_only=True)
class CustomerChange(AmountChange):
    """Over all of the customer's bills."""

    account: str
    schedule: str
    bills: int


@frozen(kw_only=True)
class TypicalBill(AmountChange):
    schedule: str
    title: str
    usage: Decimal
    unit: str


@frozen
class Percentile:
    """This share of customers have no greater a change. Amounts and percents are ranked apart."""

    percentile: int
    change: Decimal
    percent: Decimal | None


@frozen
class Band:
    """The customers whose change is from `low` up to `high` percent.

    None is an open end. Those with no change at all have a band of their own, from 0 to 0.
    """

    low: Decimal | None
    high: Decimal | None
    customers: int


@frozen
class ComparisonBasis:
    """What was compared. A date is None where each bill had the rates of its own days."""

    book: str
    proposed: str | None
    before_on: date | None
    after_on: date | None
    reads: str | None
    inputs: Mapping[str, str] = field(hash=False)


@frozen(kw_only=True, slots=False)
class RateReport:
    _currency: Currency = field(repr=False)
    basis: ComparisonBasis
    notices: tuple[Notice, ...]

    @property
    def currency(self) -> str:
        return self._currency.code

    def to_dict(self) -> dict[str, object]:
        return {"currency": self.currency, **as_json(self)}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as .html, .xlsx, .json or .txt, by the ending of `path`."""
        render.save(self._page(), self.to_dict(), self._tabs, path)

    def __str__(self) -> str:
        return render.as_text(self._page())

    def _page(self) -> Page:
        raise NotImplementedError

    def _tabs(self) -> list[Tab]:
        return report_tabs(self._page())

    def _facts(self, subject: tuple[str, str]) -> list[tuple[str, str]]:
        basis = self.basis
        before, after = (
            f"rates on {day}" if day else "rates in force for each bill"
            for day in (basis.before_on, basis.after_on)
        )
        facts = [
            ("Before", before),
            ("After", f"proposed {after}" if basis.proposed else after),
            subject,
        ]
        if basis.inputs:
            facts.append(
                ("Inputs", ", ".join(f"{name} = {it}" for name, it in basis.inputs.items()))
            )
        return facts


@frozen(kw_only=True, slots=False, getstate_setstate=True)
class Impact(RateReport, AmountChange):
    """Revenue `before` and `after`, and who pays the `change`."""

    bills: int
    rejects: int
    customers: Customers
    schedules: tuple[ScheduleChange, ...]
    charges: tuple[ChargeChange, ...]
    percentiles: tuple[Percentile, ...]
    distribution: tuple[Band, ...]
    largest_increases: tuple[CustomerChange, ...]

    def _page(self) -> Page:
        reads = f"{counted(self.bills, 'bill')} of {counted(self.customers.count, 'customer')}"
        if self.rejects:
            reads += f"; {counted(self.rejects, 'row')} rejected and left out"
        facts = self._facts(("Reads", f"{self.basis.reads}: {reads}"))
        sections = [*_revenue(self), *_customers(self)]
        return Page(
            self.basis.book, self._headline(), facts, sections, self.notices, self._currency, self
        )

    def _headline(self) -> str:
        if not self.change:
            return "Revenue does not change"
        share = "" if self.percent is None else f" ({self.percent.copy_abs()}%)"
        verb = "rises" if self.change > 0 else "falls"
        return f"Revenue {verb} by {show_money(self.change.copy_abs(), self._currency)}{share}"


@frozen(kw_only=True, slots=False)
class TypicalBills(RateReport):
    """Bills for the service from `start` up to `end`, at several usages."""

    start: date
    end: date
    bills: tuple[TypicalBill, ...]

    def _page(self) -> Page:
        facts = self._facts(("Service", f"{self.start} to {self.end}"))
        sections = list(_typical(self, self._currency))
        return Page(
            self.basis.book, "Typical monthly bills", facts, sections, self.notices, self._currency
        )


def _figures(each: AmountChange) -> tuple[Decimal | None, ...]:
    return each.before, each.after, each.change, each.percent


def _counts(each: Customers) -> tuple[int, ...]:
    return each.count, each.pay_more, each.pay_less, each.pay_the_same


def _band(band: Band) -> str:
    if band.low is None or band.high is None:
        return f"under {band.high}" if band.low is None else f"{band.low} and up"
    return "no change" if band.low == band.high else f"{band.low} to {band.high}"


def _revenue(report: Impact) -> Iterator[Section]:
    yield Section(
        "Revenue by schedule",
        "Schedules",
        {"Schedule": "text", "Service": "text", "Bills": "number", **_CHANGE},
        [(each.schedule, each.title, each.bills, *_figures(each)) for each in report.schedules],
        ("All", "", report.bills, *_figures(report)),
        drawn="%",
        sums_up=_DETAIL,
    )
    yield Section(
        "Revenue by charge",
        "Charges",
        {"Charge": "text", **_CHANGE},
        [(each.label, *_figures(each)) for each in report.charges],
        ("All", *_figures(report)),
        drawn="Change",
        sums_up=_DETAIL,
    )
    yield Section(
        "Revenue by schedule and charge",
        _DETAIL,
        {"Schedule": "text", "Charge": "text", **_CHANGE},
        [
            (one.schedule, each.label, *_figures(each))
            for one in report.schedules
            for each in one.charges
        ],
        is_detail=True,
    )


def _customers(report: Impact) -> Iterator[Section]:
    counts: dict[str, CellKind] = dict.fromkeys(
        ("Customers", "Pay more", "Pay less", "Same"), "number"
    )
    yield Section(
        "Who pays more, and who less",
        "Customers",
        {"Schedule": "text", **counts},
        [(each.schedule, *_counts(each.customers)) for each in report.schedules],
        ("All", *_counts(report.customers)),
        "Customers by the change in all their bills together.",
        chart=[
            Bar(_band(each), each.customers, f"{each.customers:,}", _direction(each))
            for each in report.distribution
        ],
        axis="Change in bills, %",
    )
    yield Section(
        "Percentiles of customers' changes",
        "Percentiles",
        {"Percentile": "number", "Change": "change", "%": "percent"},
        [(each.percentile, each.change, each.percent) for each in report.percentiles],
        caption="The 50th is the median customer. Amounts and percents are ranked separately.",
        note="Percentiles in money and in percent are ranked apart, so the two figures in a row "
        "may be those of different customers.",
        drawn="%",
    )
    if report.largest_increases:
        yield Section(
            "Largest increases",
            "Largest increases",
            {"Account": "text", "Schedule": "text", "Bills": "number", **_CHANGE},
            [(e.account, e.schedule, e.bills, *_figures(e)) for e in report.largest_increases],
        )


def _direction(band: Band) -> int:
    return (band.low is not None and band.low >= 0) - (band.high is not None and band.high <= 0)


def _typical(report: TypicalBills, currency: Currency) -> Iterator[Section]:
    for (key, title, unit), group in groupby(report.bills, lambda e: (e.schedule, e.title, e.unit)):
        bills, usage = list(group), f"Usage ({unit})" if unit else "Usage"
        yield Section(
            f"Schedule {key}" + (f", {title}" if title else ""),
            key,
            {usage: "number", **_CHANGE},
            [(each.usage, *_figures(each)) for each in bills],
            chart=[
                Bar(
                    shown(each.usage, "number", currency),
                    each.percent or 0,
                    shown(each.percent, "percent", currency),
                    int(each.change.compare(0)),
                )
                for each in bills
            ],
            axis=usage,
        )
