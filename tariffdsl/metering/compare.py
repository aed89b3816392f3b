"""One customer's meter data under several schedules."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal

from attrs import field, frozen

from tariffdsl.base import plaintext
from tariffdsl.base.amounts import EXACT, json_value, show_money
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import input_name, unknown_key
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.files.meter.data import MeterData
from tariffdsl.metering.bill_meter import bill_meter
from tariffdsl.metering.given_series import GivenSeries
from tariffdsl.metering.result import MeterBills, all_notices
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.units import Currency
from tariffdsl_compiler.wording import counted, listing


@frozen
class ComparedSchedule:
    """A schedule's `bills`, or else the `reason` why it has none."""

    book: str
    schedule: str
    title: str
    bills: MeterBills | None = None
    reason: str | None = None

    @property
    def total(self) -> Decimal | None:
        return self.bills.total if self.bills else None

    def to_dict(self) -> dict[str, object]:
        billed = self.bills.to_dict() if self.bills else {"total": None, "bills": [], "notices": []}
        named = {"book": self.book, "schedule": self.schedule, "title": self.title}
        return {**named, **billed, "reason": self.reason}


@frozen
class Comparison:
    """From `Book.compare`. `schedules` are cheapest first, and then those that were refused."""

    schedules: tuple[ComparedSchedule, ...]
    _currency: Currency = field(repr=False)

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The schedules' notices, each once, naming those it is about unless that is all."""
        about: dict[Notice, list[str]] = {}
        billed = [each for each in self.schedules if each.bills]
        for each in billed:
            assert each.bills
            for notice in [*all_notices(each.bills), *_left_over(each.bills)]:
                about.setdefault(notice, []).append(self._name(each))
        return tuple(
            notice
            if len(names) == len(billed)
            else Notice(notice.code, f"{listing(names)}: {notice.message}")
            for notice, names in about.items()
        )

    def to_dict(self) -> dict[str, object]:
        """As `tariffc compare --format json` prints it."""
        return {
            "currency": self._currency.code,
            "schedules": [
                each.to_dict() | {"difference": json_value(self._difference(each))}
                for each in self.schedules
            ],
            "notices": [notice.to_dict() for notice in self.notices],
        }

    def explain(self) -> str:
        """Each schedule's bills, itemised and explained, and then the comparison."""
        return "\n\n\n".join([*(s.bills.explain() for s in self.schedules if s.bills), str(self)])

    def __str__(self) -> str:
        lines: list[str] = []
        rows = [("Schedule", "", "Total", "Above the cheapest")]
        refused = []
        for each in self.schedules:
            if each.total is None:
                refused += plaintext.wrapped(f"{self._name(each)}: {each.reason}", "  - ")
                continue
            more = self._difference(each)
            above = show_money(more, self._currency) if more else ""
            total = show_money(each.total, self._currency)
            rows.append((self._name(each), each.title, total, above))
        if cheapest := self.schedules[0].bills:
            first, last, count = cheapest.bills[0], cheapest.bills[-1], len(cheapest)
            lines += [f"{first.start} to {last.end}, in {counted(count, 'bill')}", ""]
            lines += plaintext.columns(rows, "<<>>")
        lines += ["", "Not billed", *refused] if refused else []
        return "\n".join([*lines, *plaintext.notice_lines(self.notices)]).lstrip("\n")

    def _name(self, compared: ComparedSchedule) -> str:
        is_one_book = all(each.book == compared.book for each in self.schedules)
        return compared.schedule if is_one_book else f"{compared.schedule} ({compared.book})"

    def _difference(self, compared: ComparedSchedule) -> Decimal | None:
        total, least = compared.total, self.schedules[0].total
        return None if total is None or least is None else EXACT.subtract(total, least)


def _left_over(result: MeterBills) -> list[Notice]:
    return [
        Notice(
            "balance-left",
            f"The last bill carries forward {each.text} ({each.label}), which is not in the total.",
        )
        for each in result.bills[-1].balances
        if each.value
    ]


def runners_of(
    engines: Sequence[Engine], schedules: Iterable[str | int] | None
) -> list[ScheduleRunner]:
    """The schedules of these names, or all of them, in whichever of the books have them."""
    if len(codes := {engine.currency.code for engine in engines}) > 1:
        raise InputError(f"books in {listing(sorted(codes))} can't be compared")
    every = [(engine, key) for engine in engines for key in engine.book.sheets["schedule"]]
    chosen = every if schedules is None else []
    for name in [schedules] if isinstance(schedules, str | int) else schedules or ():
        found = [(engine, key) for engine, key in every if key == match_key(str(name))]
        chosen += found or [(engines[0], str(name))]  # which is then refused, with the nearest
    if not chosen:
        raise InputError("there are no schedules to compare")
    return list(dict.fromkeys(engine.schedule(key) for engine, key in chosen))


def compare(
    runners: Sequence[ScheduleRunner],
    data: MeterData,
    series: GivenSeries,
    inputs: Mapping[str, object],
    reads: Sequence[int] | None,
    rates_on: date | None,
) -> Comparison:
    known = dict.fromkeys(name for runner in runners for name in runner.inputs)
    for typed in inputs:
        if input_name(typed) not in known:
            raise InputError(unknown_key("input of these schedules", str(typed), list(known)))
    found = []
    for runner in runners:
        own = {name: value for name, value in inputs.items() if input_name(name) in runner.inputs}
        revision = runner.sheet.revisions[-1]
        names = runner.book.title, runner.sheet.key, revision.title if revision.syntax.title else ""
        try:
            bills = bill_meter(
                runner, data, inputs=own, reads=reads, rates_on=rates_on, series=series
            )
            found.append(ComparedSchedule(*names, bills))
        except InputError as error:
            found.append(ComparedSchedule(*names, reason=str(error)))
    found.sort(key=lambda each: (each.total is None, each.total or 0))
    return Comparison(tuple(found), runners[0].book.units.currency)
