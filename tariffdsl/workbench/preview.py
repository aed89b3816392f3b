"""The live bill and its chart, by the edited book and by the saved one."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from attrs import evolve, frozen

from tariffdsl.api.book import Book, engine_of
from tariffdsl.base.amounts import json_value, show_money
from tariffdsl.base.errors import InputError, MissingInputError, TariffError
from tariffdsl.billing.bill import Bill
from tariffdsl.billing.inputs import read_value, to_date
from tariffdsl.billing.lines import Line
from tariffdsl.workbench.forms import Json
from tariffdsl_compiler.figures import show_number
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.ir.operations import round_whole
from tariffdsl_compiler.units import Currency

_CHART_STEPS = 40


@frozen
class BillCase:
    """What the form holds. An empty field is left out of `inputs`."""

    schedule: str
    start: str
    end: str
    inputs: Mapping[str, str]
    history: Sequence[Mapping[str, object]] | None = None
    # An example's intervals, which supply the metered inputs and the series.
    readings: Sequence[Mapping[str, object]] | None = None

    def dates(self) -> tuple[date, date]:
        if not (self.start and self.end):
            raise InputError("enter the dates of service")
        return to_date(self.start, "the first day"), to_date(self.end, "the end")

    def bill(self, book: Book) -> Bill:
        (start, end), inputs = self.dates(), self.inputs
        if self.readings:
            from tariffdsl.api.examples.readings import bill_rows

            runner = engine_of(book).schedule(self.schedule)
            return bill_rows(runner, self.readings, start, end, inputs, self.history)[0]
        return book.bill(self.schedule, start=start, end=end, inputs=inputs, history=self.history)

    def known_to(self, saved: Book) -> "BillCase":
        """Without the inputs that an edit has added since."""
        known = engine_of(saved).book.inputs
        return evolve(self, inputs={key: it for key, it in self.inputs.items() if key in known})


def preview(case: BillCase, edited: Book, saved: Book | None, against: str) -> Json:
    """`saved` is None if there is nothing to compare with. `against` is the input to chart."""
    currency = engine_of(edited).currency
    saved = saved if saved and saved.currency == edited.currency else None
    found: Json = {"chart": _chart(case, edited, saved, against)}
    try:
        bill = case.bill(edited)
    except TariffError as error:
        missing = error.names if isinstance(error, MissingInputError) else ()
        return found | {"refusal": str(error), "missing": missing}
    before = None
    if saved:
        try:
            before = case.known_to(saved).bill(saved)
            found["saved"] = _comparison(before.total, bill.total, currency)
        except TariffError as error:
            found["saved"] = {"refusal": str(error)}
    earlier = list(before.lines) if before else None
    return found | {
        "total": show_money(bill.total, currency),
        "days": bill.days,
        "lines": [_line(each, earlier, currency) for each in bill.lines],
        "figures": [
            {"label": each.label, "text": each.text}
            for each in (*bill.quantities, *bill.balances)
            if each.name not in case.inputs or each in bill.balances
        ],
        "notices": [each.message for each in bill.notices],
    }


def _line(line: Line, earlier: list[Line] | None, currency: Currency) -> Json:
    """Takes the line that it replaces out of `earlier`."""
    twin = next((each for each in earlier or () if each.label == line.label), None)
    if twin and earlier:
        earlier.remove(twin)
    return line.to_dict() | {
        "amount": show_money(line.amount, currency),
        "unrounded": show_money(line.unrounded, currency),
        "was": show_money(twin.amount, currency) if twin and twin.amount != line.amount else None,
    }


def _comparison(before: Decimal, after: Decimal, currency: Currency) -> Json:
    change = Fraction(after) - Fraction(before)
    text = f"{'+' if change > 0 else ''}{show_money(change, currency)}"
    if change and before > 0:
        hundredths = round_whole(abs(change) / Fraction(before) * 10_000, "nearest")
        text += f" ({'+' if change > 0 else '-'}{show_number(Fraction(hundredths, 100), 2)}%)"
    return {"total": show_money(before, currency), "change": text if change else None}


def _chart(case: BillCase, edited: Book, saved: Book | None, against: str) -> Json | None:
    """A bill that is refused leaves a gap."""
    engine = engine_of(edited)
    try:
        wanted = engine.schedule(case.schedule).inputs.get(against)
        if wanted is None or not wanted.type.unit or (case.readings and wanted.measure):
            return None
        here = _value_in(case, edited, wanted)
    except TariffError:
        return None
    step = _round_figure(2 * here if here and here > 0 else Fraction(1000)) / _CHART_STEPS
    points = []
    for value in sorted({step * at for at in range(_CHART_STEPS + 1)} | {here or Fraction(0)}):
        # With its unit, in case the saved book declares another.
        quantity = wanted.type.show(value)
        varied = case if value == here else _varied(case, edited, wanted, quantity)
        after = _total(varied, edited)
        before = _total(varied.known_to(saved), saved) if saved else None
        point: Json = {"at": float(value), "label": quantity, "here": value == here}
        point |= {"edited": json_value(after), "saved": json_value(before)}
        if after is not None:
            point["total"] = show_money(after, engine.currency)
            if before is not None:
                point["comparison"] = _comparison(before, after, engine.currency)
        points.append(point)
    return {"unit": str(wanted.type.unit), "sign": engine.currency.sign, "points": points}


def _value_in(case: BillCase, book: Book, wanted: Input) -> Fraction | None:
    """As typed, or as the bill works it out."""
    if wanted.name in case.inputs:
        return Fraction(read_value(wanted, case.inputs[wanted.name], engine_of(book).book.units))
    quantities = case.bill(book).quantities if _total(case, book) is not None else ()
    value = next((each.value for each in quantities if each.name == wanted.name), None)
    return Fraction(value) if isinstance(value, Decimal) else None


def _varied(case: BillCase, book: Book, wanted: Input, quantity: str) -> BillCase:
    """If the tariff objects, without what the quantity is worked out from, like meter readings."""
    varied = evolve(case, inputs={**case.inputs, wanted.name: quantity})
    if wanted.default is None or _total(varied, book) is not None:
        return varied
    feeding = {each.name for each in wanted.default.uses if isinstance(each, Input)}
    return evolve(case, inputs={key: it for key, it in varied.inputs.items() if key not in feeding})


def _total(case: BillCase, book: Book) -> Decimal | None:
    try:
        return case.bill(book).total
    except TariffError:
        return None


def _round_figure(least: Fraction) -> Fraction:
    """The first figure from `least` upwards that makes a tidy end for an axis."""
    power = Fraction(1)
    while 10 * power < least:
        power *= 10
    return next(power * each for each in (1, 2, 4, 6, 8, 10) if power * each >= least)
