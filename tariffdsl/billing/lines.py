"""The lines of a bill, read from the trace of its evaluation."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

from attrs import field, frozen

from tariffdsl.base.amounts import (
    UNROUNDED_PLACES,
    Result,
    json_value,
    show_value,
    to_decimal,
    to_result,
)
from tariffdsl.base.citations import Source, source_of
from tariffdsl.billing.evaluator import Trace
from tariffdsl_compiler import units
from tariffdsl_compiler.ir import program as ir
from tariffdsl_compiler.ir.book import Step


@frozen
class Line:
    """One line of a bill. All but its label and amount is worked out when read."""

    label: str
    amount: Decimal
    _trace: Trace = field(repr=False, eq=False)
    _line: ir.Line = field(repr=False, eq=False)
    _period_days: int = field(repr=False, eq=False)

    @property
    def kind(self) -> str:
        """charge, rider, minimum, fee, tax or rounding."""
        return line_kind(self._line.step)

    @property
    def name(self) -> str | None:
        """What formulas call its charge."""
        return self._line.charge.name if self._line.charge else None

    @property
    def source(self) -> Source:
        return source_of(self._line.revision, self._line.span)

    @property
    def days(self) -> int | None:
        """The days that it is for, if they are not the whole period."""
        days = int(self._trace.number(self._line.days)) if self._line.days else None
        return None if days == self._period_days else days

    @property
    def quantity(self) -> Decimal | None:
        found = self._factors()[0]
        return to_decimal(self._trace.number(found.node)) if found else None

    @property
    def unit(self) -> str | None:
        return _unit_of(self._factors()[0])

    @property
    def price(self) -> Decimal | None:
        found = self._factors()[1]
        return to_decimal(self._trace.number(found.node), self._places(found)) if found else None

    @property
    def price_unit(self) -> str | None:
        return _unit_of(self._factors()[1])

    @property
    def unrounded(self) -> Decimal:
        return to_decimal(self._trace.number(self._line.unrounded.node), UNROUNDED_PLACES)

    @property
    def rounding(self) -> str:
        """In words, such as `rounded to nearest $0.01`."""
        rounding = self._line.rounding
        if rounding.increment is None:
            return "not rounded"
        way = "to nearest" if rounding.mode == "nearest" else f"{rounding.mode} to"
        return f"rounded {way} {self._trace.currency.unit.show(rounding.increment)}"

    @property
    def working(self) -> str:
        """Its arithmetic in words, such as `50 therms × $1.21464 per therm`."""
        trace = self._trace
        shown = [
            show_value(trace.number(each.node), each.type, trace.currency, self._places(each))
            for each in self._factors()
            if each
        ]
        quantity, price = self._factors()
        if quantity and price and (converted := _in_unit_of(price, quantity, trace)):
            shown[0] += f" ({converted})"
        share = [f"{self.days}/{self._period_days} days"] if self._share() != 1 else []
        return " × ".join([*shown, *share])

    @property
    def operands(self) -> Mapping[str, str]:
        """The named values that went into it, as people read them."""
        return self._trace.operands(self._line.unrounded)

    @property
    def readings(self) -> tuple[str, ...]:
        """How the book reads the filing, where that bears on this line."""
        line = self._line
        own = line.charge.readings if line.charge else ()
        return tuple(
            dict.fromkeys([*line.revision.readings, *own, *self._trace.readings(line.unrounded)])
        )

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

    def _places(self, value: ir.Linked) -> int:
        """A price keeps the places that the sheet types it with."""
        charge = self._line.charge
        return (
            charge.places
            if charge and value is self._line.price and value.type.unit.has_money
            else 0
        )

    def _share(self) -> Fraction:
        charge, days = self._line.charge, self.days
        is_whole = days is None or (charge and charge.splits_quantity)
        return Fraction(1) if is_whole else Fraction(days or 0, self._period_days)

    def _factors(self) -> tuple[ir.Linked | None, ir.Linked | None]:
        """The quantity and the price, where they are known and give the amount."""
        trace, line = self._trace, self._line
        quantity = line.quantity if line.quantity and trace.knows(line.quantity) else None
        price = line.price if line.price and trace.knows(line.price) else None
        if quantity and price:
            product = trace.number(quantity.node) * trace.number(price.node) * self._share()
            factor = units.multiply(quantity.type.unit, price.type.unit)[1]
            if product * factor != trace.number(line.unrounded.node):  # a floor set the amount
                return None, None
        return quantity, price


def _in_unit_of(price: ir.Linked, quantity: ir.Linked, trace: Trace) -> str | None:
    """The quantity in the unit that it is priced in, if that is another."""
    for named, power in price.type.unit.powers:
        unit = units.single(named)
        factor = quantity.type.unit.factor_to(unit)
        if power < 0 and factor and factor != 1 and not named.name[0].isdigit():
            return unit.show(trace.number(quantity.node) * factor)
    return None


def _unit_of(value: ir.Linked | None) -> str | None:
    return str(value.type.unit) or None if value else None


def line_kind(step: Step) -> str:
    return step.name.lower().partition("_")[0]


def lines_of(trace: Trace, period_days: int) -> tuple[Line, ...]:
    return tuple(
        Line(_label(trace, line, period_days), trace.money(line.amount), trace, line, period_days)
        for line in trace.program.lines
        if trace.holds(line.shown)
    )


def _label(trace: Trace, line: ir.Line, period_days: int) -> str:
    if line.days is None or (days := trace.number(line.days)) == period_days:
        return line.label
    part = [line.season] if line.season else []
    if line.charge and line.charge.splits_quantity:  # its working doesn't show the days
        part.append(f"{days} of {period_days} days")
    return f"{line.label} ({', '.join(part)})" if part else line.label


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
    return tuple(
        quantity_of(trace, figure.name, figure.label, value)
        for figure, value in trace.program.figures
        if bool(figure.balance) == carried and trace.knows(value)
    )
