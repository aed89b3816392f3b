"""A report as titled tables, which each of its forms lays out in its own way."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import groupby
from typing import Any, Literal

from attrs import frozen

from tariffdsl.base.amounts import show_money
from tariffdsl.bulk.impact.result import Band, Change, Customers, Impact, Report, TypicalBills
from tariffdsl.bulk.run.summary import counted
from tariffdsl_compiler.units import Currency

Kind = Literal["text", "number", "money", "change", "percent"]

_CHANGE: dict[str, Kind] = {"Before": "money", "After": "money", "Change": "change", "%": "percent"}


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
    columns: dict[str, Kind]
    rows: Sequence[Sequence[Any]]
    total: Sequence[Any] = ()
    caption: str = ""
    # The column that the page draws as bars, or else a chart to put above the table.
    drawn: str | None = None
    chart: Sequence[Bar] = ()
    axis: str = ""
    # Too long for a terminal, or left to its chart on the page.
    is_detail: bool = False


def shown(cell: Any, kind: Kind, currency: Currency) -> str:
    if cell is None or kind == "text":
        return cell or ""
    sign = "+" * (kind in ("change", "percent") and cell > 0)
    if kind in ("money", "change"):
        return sign + show_money(cell, currency)
    return f"{sign}{Decimal(cell):,f}" + "%" * (kind == "percent")


def facts(report: Report) -> list[tuple[str, str]]:
    basis = report.basis
    before, after = (
        f"rates on {day}" if day else "rates in force for each bill"
        for day in (basis.before_on, basis.after_on)
    )
    found = [("Before", before), ("After", "proposed " * bool(basis.proposed) + after)]
    if isinstance(report, Impact):
        bills, customers = (
            counted(report.bills, "bill"),
            counted(report.customers.count, "customer"),
        )
        left = f"; {counted(report.rejects, 'row')} rejected and left out" * bool(report.rejects)
        found.append(("Reads", f"{basis.reads}: {bills} of {customers}{left}"))
    elif isinstance(report, TypicalBills):
        found.append(("Service", f"{report.start} to {report.end}"))
    given = ", ".join(f"{name} = {value}" for name, value in basis.inputs.items())
    return found + [("Inputs", given)] * bool(given)


def headline(report: Report, currency: Currency) -> str:
    if not isinstance(report, Impact):
        return "Typical monthly bills"
    if not report.change:
        return "Revenue does not change"
    share = "" if report.percent is None else f" ({report.percent.copy_abs()}%)"
    way = "rises" if report.change > 0 else "falls"
    return f"Revenue {way} by {show_money(report.change.copy_abs(), currency)}{share}"


def _figures(each: Change) -> tuple[Decimal | None, ...]:
    return each.before, each.after, each.change, each.percent


def _counts(each: Customers) -> tuple[int, ...]:
    return each.count, each.pay_more, each.pay_less, each.pay_the_same


def _band(band: Band) -> str:
    if band.low is None or band.high is None:
        return f"under {band.high}" if band.low is None else f"{band.low} and up"
    return "no change" if band.low == band.high else f"{band.low} to {band.high}"


def sections(report: Report, currency: Currency) -> Iterator[Section]:
    if isinstance(report, TypicalBills):
        yield from _typical(report, currency)
    elif isinstance(report, Impact):
        yield from _revenue(report)
        yield from _customers(report)


def _revenue(report: Impact) -> Iterator[Section]:
    yield Section(
        "Revenue by schedule",
        "Schedules",
        {"Schedule": "text", "Service": "text", "Bills": "number", **_CHANGE},
        [(each.schedule, each.title, each.bills, *_figures(each)) for each in report.schedules],
        ("All", "", report.bills, *_figures(report)),
        drawn="%",
    )
    yield Section(
        "Revenue by charge",
        "Charges",
        {"Charge": "text", **_CHANGE},
        [(each.label, *_figures(each)) for each in report.charges],
        ("All", *_figures(report)),
        drawn="Change",
    )
    yield Section(
        "Revenue by schedule and charge",
        "Charges by schedule",
        {"Schedule": "text", "Charge": "text", **_CHANGE},
        [
            (one.schedule, each.label, *_figures(each))
            for one in report.schedules
            for each in one.charges
        ],
        is_detail=True,
    )


def _customers(report: Impact) -> Iterator[Section]:
    counts: dict[str, Kind] = dict.fromkeys(("Customers", "Pay more", "Pay less", "Same"), "number")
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
            f"Schedule {key}" + f", {title}" * bool(title),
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
