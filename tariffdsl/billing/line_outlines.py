"""What a line says on every bill of one program, whatever the inputs."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from operator import itemgetter
from typing import Any

from tariffdsl.base.amounts import json_value, to_decimal
from tariffdsl.base.citations import Source, source_of
from tariffdsl.billing.evaluator import ProgramEvaluator, Writer
from tariffdsl_compiler import units
from tariffdsl_compiler.ir.book import Step
from tariffdsl_compiler.ir.nodes import ONE, Expr
from tariffdsl_compiler.ir.program import Line, Linked
from tariffdsl_compiler.units import Unit


def line_kind(step: Step) -> str:
    return step.name.lower().partition("_")[0]


def working_nodes(line: Line) -> tuple[Expr, ...]:
    """Its quantity, its price, what they come to over the whole period, and its own amount."""
    factors = (each.node if each else ONE for each in (line.quantity, line.price))
    return *factors, line.whole or line.unrounded.node, line.unrounded.node


class LineOutline:
    """Each part is worked out when a bill first asks for it."""

    def __init__(self, evaluator: ProgramEvaluator, position: int) -> None:
        program, self._evaluator = evaluator.program, evaluator
        self.position, self.line = position, program.lines[position]
        line, charge = self.line, self.line.charge
        # A part of a split period has a label that depends on its days.
        self.label = line.label if line.days is None else None
        self.kind, self.name = line_kind(line.step), charge.name if charge else None
        names = charge.groups if charge else ()
        self.group = next((name for name in program.group_labels if name in names), None)
        # A price keeps the places that the sheet types it with.
        is_money = line.price and line.price.type.unit.has_money
        self.price_places = charge.places if charge and is_money else 0

    def label_for(self, days: int, period_days: int) -> str:
        line = self.line
        part = [line.season] if line.season else []
        if line.charge and line.charge.splits_quantity:
            part.append(f"{days} of {period_days} days")
        return f"{line.label} ({', '.join(part)})" if part and days != period_days else line.label

    @cached_property
    def source(self) -> Source:
        return source_of(self.line.revision, self.line.span)

    @cached_property
    def fields(self) -> dict[str, Any]:
        """`Line.to_dict()`, with None for what differs from bill to bill."""
        known = self.line.price.node.constant if self.line.price else None
        price = to_decimal(known, self.price_places) if isinstance(known, Fraction) else None
        return {
            "label": None,
            "amount": None,
            "kind": self.kind,
            "name": self.name,
            "quantity": None,
            "unit": self.unit,
            "price": json_value(price),
            "price_unit": self.price_unit,
            "days": None,
            "start": None,
            "end": None,
            "part_quantity": None,
            "working": None,
            "unrounded": None,
            "rounding": self.rounding,
            "operands": None,
            "readings": None,
            "source": self.source.to_dict(),
        }

    @cached_property
    def ratios(self) -> Callable[[tuple[tuple[int, int], ...]], Any]:
        """Picks the values of `working_nodes` from a trace's ratios."""
        return itemgetter(*(self._evaluator.positions[node] for node in working_nodes(self.line)))

    @cached_property
    def writers(self) -> tuple[Writer, Writer]:
        """For its quantity and its price, if it has them."""
        line, writer = self.line, self._evaluator.writer
        price = writer(line.price or line.unrounded, self.price_places)
        return writer(line.quantity or line.unrounded), price

    @cached_property
    def rounding(self) -> str:
        rounding = self.line.rounding
        if rounding.increment is None:
            return "not rounded"
        way = "to nearest" if rounding.mode == "nearest" else f"{rounding.mode} to"
        return f"rounded {way} {self._evaluator.units.currency.unit.show(rounding.increment)}"

    @cached_property
    def readings(self) -> tuple[str, ...]:
        line = self.line
        own = line.charge.readings if line.charge else ()
        used = (reading for each in line.unrounded.operands.values() for reading in each.readings)
        return tuple(dict.fromkeys([*line.revision.readings, *own, *used]))

    @cached_property
    def unit(self) -> str | None:
        return _unit_of(self.line.quantity)

    @cached_property
    def price_unit(self) -> str | None:
        return _unit_of(self.line.price)

    @cached_property
    def factor(self) -> tuple[int, int]:
        """What turns the quantity times the price into money."""
        quantity, price = self.line.quantity, self.line.price
        assert quantity and price
        return units.multiply(quantity.type.unit, price.type.unit)[1].as_integer_ratio()

    @cached_property
    def priced_in(self) -> tuple[Unit, Fraction] | None:
        """The unit that the quantity is priced in, if that is another, and the factor to it."""
        quantity, price = self.line.quantity, self.line.price
        assert quantity and price
        for named, power in price.type.unit.powers:
            unit = units.single(named)
            factor = quantity.type.unit.factor_to(unit)
            if power < 0 and factor and factor != 1 and not named.name[0].isdigit():
                return unit, factor
        return None


def _unit_of(value: Linked | None) -> str | None:
    return str(value.type.unit) or None if value else None
