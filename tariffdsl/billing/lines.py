"""The lines of a bill, read from the trace of its evaluation."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import reduce

from attrs import field, frozen

from tariffdsl.base.amounts import (
    EXACT,
    UNROUNDED_PLACES,
    Result,
    json_value,
    show_value,
    to_decimal,
    to_result,
)
from tariffdsl.base.citations import Source, source_of
from tariffdsl.billing.evaluator import Trace
from tariffdsl_compiler import calendar, units
from tariffdsl_compiler.ir import program as ir
from tariffdsl_compiler.ir.book import Step


@frozen
class Line:
    """One line of a bill. All but its label and amount is worked out when read."""

    label: str
    amount: Decimal
    _trace: Trace = field(repr=False, eq=False)
    _line: ir.Line = field(repr=False, eq=False)
    _period: range = field(repr=False, eq=False)

    @property
    def kind(self) -> str:
        """charge, rider, minimum, fee, tax or rounding."""
        return line_kind(self._line.step)

    @property
    def name(self) -> str | None:
        """What formulas call its charge."""
        return self._line.charge.name if self._line.charge else None

    @property
    def group(self) -> str | None:
        """The name of the labelled group that it is part of."""
        names = self._line.charge.groups if self._line.charge else ()
        return next((name for name in self._trace.program.group_labels if name in names), None)

    @property
    def source(self) -> Source:
        return source_of(self._line.revision, self._line.span)

    @property
    def days(self) -> int | None:
        """The days that it is for, if they are not the whole period."""
        days = int(self._trace.number(self._line.days)) if self._line.days else None
        return None if days == len(self._period) else days

    @property
    def start(self) -> date:
        """The first day that it is for."""
        return date.fromordinal(next(filter(self._is_for, self._period), self._period[0]))

    @property
    def end(self) -> date:
        """The day after the last that it is for."""
        last = next(filter(self._is_for, reversed(self._period)), self._period[-1])
        return date.fromordinal(last + 1)

    @property
    def part_quantity(self) -> Decimal | None:
        """What falls on its own days of `quantity`, which may be the whole period's."""
        found = self._own_quantity()
        return None if found is None else to_decimal(found)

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
        trace, (quantity, price) = self._trace, self._factors()
        is_share_of_time = self.days is not None and self._line.is_share_of_time
        count = (
            trace.number(quantity.node) if quantity and is_share_of_time else self._own_quantity()
        )
        shown = []
        if quantity and count is not None:
            shown.append(show_value(count, quantity.type, trace.currency))
            if price and (converted := _in_unit_of(price, quantity, count)):
                shown[0] += f" ({converted})"
        if price and (shown or not quantity):
            value = trace.number(price.node)
            shown.append(show_value(value, price.type, trace.currency, self._places(price)))
        if is_share_of_time and self._is_shared_by_days():
            shown.append(f"{self.days}/{len(self._period)} days")
        return " × ".join(shown)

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
            "start": json_value(self.start),
            "end": json_value(self.end),
            "part_quantity": json_value(self.part_quantity),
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

    def _is_for(self, day: int) -> bool:
        dates = self._line.dates
        if dates is None:
            return True
        return dates.first <= day <= dates.last and calendar.in_season(day, dates.of_year)

    def _is_shared_by_days(self) -> bool:
        trace, line = self._trace, self._line
        share = Fraction(self.days or 0, len(self._period))
        whole = trace.number(line.whole or line.unrounded.node)
        return whole * share == trace.number(line.unrounded.node)

    def _own_quantity(self) -> Fraction | None:
        quantity = self._factors()[0]
        return self._trace.number(self._line.part_quantity or quantity.node) if quantity else None

    def _factors(self) -> tuple[ir.Linked | None, ir.Linked | None]:
        """The quantity and the price, where they are known and give the amount."""
        trace, line = self._trace, self._line
        quantity = line.quantity if line.quantity and trace.knows(line.quantity) else None
        price = line.price if line.price and trace.knows(line.price) else None
        if quantity and price:
            product = trace.number(quantity.node) * trace.number(price.node)
            factor = units.multiply(quantity.type.unit, price.type.unit)[1]
            whole = trace.number(line.whole or line.unrounded.node)
            if product * factor != whole:  # a floor set the amount
                return None, None
        return quantity, price


def _in_unit_of(price: ir.Linked, quantity: ir.Linked, count: Fraction) -> str | None:
    """The quantity in the unit that it is priced in, if that is another."""
    for named, power in price.type.unit.powers:
        unit = units.single(named)
        factor = quantity.type.unit.factor_to(unit)
        if power < 0 and factor and factor != 1 and not named.name[0].isdigit():
            return unit.show(count * factor)
    return None


def _unit_of(value: ir.Linked | None) -> str | None:
    return str(value.type.unit) or None if value else None


def line_kind(step: Step) -> str:
    return step.name.lower().partition("_")[0]


def lines_of(trace: Trace, period: range) -> tuple[Line, ...]:
    return tuple(
        Line(_label(trace, line, len(period)), trace.money(line.amount), trace, line, period)
        for line in trace.program.lines
        if trace.holds(line.shown)
    )


def _label(trace: Trace, line: ir.Line, period_days: int) -> str:
    if line.days is None or (days := trace.number(line.days)) == period_days:
        return line.label
    part = [line.season] if line.season else []
    if line.charge and line.charge.splits_quantity:
        part.append(f"{days} of {period_days} days")
    return f"{line.label} ({', '.join(part)})" if part else line.label


@frozen
class Group:
    """Lines that the tariff gathers under one label. `amount` is their subtotal."""

    name: str
    label: str
    amount: Decimal
    lines: tuple[Line, ...]


def groups_of(trace: Trace, lines: tuple[Line, ...]) -> tuple[Group, ...]:
    """In the order of their first lines. One that has no line on this bill is left out."""
    labels = trace.program.group_labels
    members: dict[str, list[Line]] = {}
    for line in lines if labels else ():
        if line.group:
            members.setdefault(line.group, []).append(line)
    return tuple(
        Group(name, labels[name], reduce(EXACT.add, (each.amount for each in its)), tuple(its))
        for name, its in members.items()
    )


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
