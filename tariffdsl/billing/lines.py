"""The lines of a bill, read from the trace of its evaluation."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

from attrs import field, frozen

from tariffdsl.runtime.amounts import (
    Result,
    json_value,
    show_value,
    to_decimal,
    to_money,
    to_result,
)
from tariffdsl.runtime.evaluator import Trace
from tariffdsl.source import Source, source_of
from tariffdsl_compiler import units
from tariffdsl_compiler.ir import program as ir
from tariffdsl_compiler.ir.book import Figure, Rounding, Step
from tariffdsl_compiler.units import Currency

_UNROUNDED_PLACES = 10


@frozen
class Line:
    """One line of a bill.

    `kind` is charge, rider, minimum, fee, tax or rounding. `days` is set where the line is for only
    some days of the period. `working` is its arithmetic in words, such as `50 therms × $1.21464`.
    """

    label: str
    amount: Decimal
    kind: str
    name: str | None
    source: Source
    unrounded: Decimal
    rounding: str
    working: str
    quantity: Decimal | None = None
    unit: str | None = None
    price: Decimal | None = None
    price_unit: str | None = None
    days: int | None = None
    operands: Mapping[str, str] = field(factory=dict, hash=False)
    readings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, object]:
        return {
            "label": self.label,
            "amount": json_value(self.amount),
            "kind": self.kind,
            "name": self.name,
            "quantity": json_value(self.quantity),
            "unit": self.unit,
            "price": json_value(self.price),
            "price_unit": self.price_unit,
            "days": self.days,
            "working": self.working,
            "unrounded": json_value(self.unrounded),
            "rounding": self.rounding,
            "operands": dict(self.operands),
            "readings": list(self.readings),
            "source": self.source.to_dict(),
        }


@frozen
class Quantity:
    """A value on a bill that is not a line: an input, a figure shown, or a balance carried."""

    name: str
    label: str
    value: Result
    unit: str | None
    text: str

    def to_dict(self) -> dict[str, object]:
        return {
            "name": self.name,
            "label": self.label,
            "value": json_value(self.value),
            "unit": self.unit,
        }


def quantity_of(trace: Trace, name: str, label: str, value: ir.Linked | ir.Operand) -> Quantity:
    exact, type = trace.value(value.node), value.type
    result, text = to_result(exact, type, trace.currency), show_value(exact, type, trace.currency)
    return Quantity(
        name, label or name.replace("_", " ").capitalize(), result, str(type.unit) or None, text
    )


def figures_of(trace: Trace, carried: bool) -> tuple[Quantity, ...]:
    found: list[tuple[Figure, ir.Linked]] = [
        each for each in trace.program.figures if bool(each[0].balance) == carried
    ]
    return tuple(
        quantity_of(trace, each.name, each.label, value)
        for each, value in found
        if trace.knows(value)
    )


def line_kind(step: Step) -> str:
    return step.name.lower().partition("_")[0]


def describe_rounding(rounding: Rounding, currency: Currency) -> str:
    if rounding.increment is None:
        return "not rounded"
    way = "to nearest" if rounding.mode == "nearest" else f"{rounding.mode} to"
    return f"rounded {way} {currency.unit.show(rounding.increment)}"


def lines_of(trace: Trace, period_days: int) -> tuple[Line, ...]:
    return tuple(
        _line(trace, line, period_days) for line in trace.program.lines if trace.holds(line.shown)
    )


def _line(trace: Trace, line: ir.Line, period_days: int) -> Line:
    currency, charge = trace.currency, line.charge
    days = int(trace.number(line.days)) if line.days else period_days
    unrounded = trace.number(line.unrounded.node)
    quantity = line.quantity if line.quantity and trace.knows(line.quantity) else None
    price = line.price if line.price and trace.knows(line.price) else None
    share = Fraction(1) if charge and charge.splits_quantity else Fraction(days, period_days)
    if quantity and price:
        factor = units.multiply(quantity.type.unit, price.type.unit)[1]
        if trace.number(quantity.node) * trace.number(price.node) * factor * share != unrounded:
            quantity = price = None  # a floor set the amount, so the product would mislead
    places = charge.places if charge else 0
    factors = [
        show_value(trace.number(each.node), each.type, currency, places * (each is price))
        for each in (quantity, price)
        if each
    ]
    if share != 1:
        factors.append(f"{days}/{period_days} days")
    label = line.label
    if days != period_days:
        part = [line.season] * bool(line.season) + [f"{days} of {period_days} days"] * (share == 1)
        label += f" ({', '.join(map(str, part))})" if part else ""
    readings = [
        *line.revision.readings,
        *(charge.readings if charge else ()),
        *trace.readings(line.unrounded),
    ]
    return Line(
        label,
        to_money(trace.number(line.amount), currency),
        line_kind(line.step),
        charge.name if charge else None,
        source_of(line.revision, line.span),
        to_decimal(unrounded, _UNROUNDED_PLACES),
        describe_rounding(line.rounding, currency),
        " × ".join(factors),
        to_decimal(trace.number(quantity.node)) if quantity else None,
        str(quantity.type.unit) or None if quantity else None,
        to_decimal(trace.number(price.node), places * price.type.unit.has_money) if price else None,
        str(price.type.unit) or None if price else None,
        days if days != period_days else None,
        trace.operands(line.unrounded),
        tuple(dict.fromkeys(readings)),
    )
