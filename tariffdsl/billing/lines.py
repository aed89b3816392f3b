"""The lines of a bill, read from the trace of its evaluation."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import reduce

from attrs import frozen
from attrs.exceptions import FrozenInstanceError

from tariffdsl.base.amounts import (
    EXACT,
    UNROUNDED_PLACES,
    Result,
    decimal_text,
    fewest_places,
    json_value,
    ratio_text,
    ratio_to_decimal,
    show_value,
    to_decimal,
    to_result,
)
from tariffdsl.base.citations import Source
from tariffdsl.billing.bill_evaluator import BillEvaluator, Results
from tariffdsl.billing.evaluator import Trace, Values
from tariffdsl.billing.line_outlines import LineOutline
from tariffdsl_compiler import calendar
from tariffdsl_compiler.ir import program as ir

_multiply = EXACT.multiply
_Ratio = tuple[int, int]


class Evaluation:
    """What one bill's evaluator was given. Its lines share this, and so one trace."""

    __slots__ = ("_trace", "end", "evaluator", "start", "values")

    def __init__(self, evaluator: BillEvaluator, start: int, end: int, values: Values) -> None:
        self.evaluator = evaluator
        self.start = start
        self.end = end
        self.values = values
        self._trace: Trace | None = None

    def trace(self) -> Trace:
        if self._trace is None:
            self._trace = self.evaluator.trace(self.start, self.end, self.values)
        return self._trace

    def __reduce__(self) -> tuple[object, ...]:
        return Evaluation, (self.evaluator, self.start, self.end, self.values)


class _LineFields:
    """A line while it is being made. Setting a frozen object's fields takes far longer."""

    __slots__ = ("__weakref__", "_evaluation", "_outline", "amount", "label")
    label: str
    amount: Decimal
    _outline: LineOutline
    _evaluation: Evaluation


class Line(_LineFields):
    """One line of a bill. All but its label and amount is worked out when read."""

    __slots__ = ()
    __match_args__ = ("label", "amount")

    @property
    def kind(self) -> str:
        """charge, rider, minimum, fee, tax or rounding."""
        return self._outline.kind

    @property
    def name(self) -> str | None:
        """What formulas call its charge."""
        return self._outline.name

    @property
    def group(self) -> str | None:
        """The name of the labelled group that it is part of."""
        return self._outline.group

    @property
    def source(self) -> Source:
        return self._outline.source

    @property
    def days(self) -> int | None:
        """The days that it is for, if they are not the whole period."""
        counted, whole = self._outline.line.days, self._evaluation
        days = int(whole.trace().number(counted)) if counted else None
        return None if days == whole.end - whole.start else days

    @property
    def start(self) -> date:
        """The first day that it is for."""
        period = range(self._evaluation.start, self._evaluation.end)
        return date.fromordinal(next(filter(self._is_for, period), period[0]))

    @property
    def end(self) -> date:
        """The day after the last that it is for."""
        period = range(self._evaluation.start, self._evaluation.end)
        return date.fromordinal(next(filter(self._is_for, reversed(period)), period[-1]) + 1)

    @property
    def part_quantity(self) -> Decimal | None:
        """What falls on its own days of `quantity`, which may be the whole period's."""
        own = self._outline.line.part_quantity
        if own is None or self._factors(self._evaluation.trace())[0] is None:
            return self.quantity
        return to_decimal(self._evaluation.trace().number(own))

    @property
    def quantity(self) -> Decimal | None:
        found = self._factors(self._evaluation.trace())[0]
        return ratio_to_decimal(*found) if found else None

    @property
    def unit(self) -> str | None:
        return self._outline.unit if self._factors(self._evaluation.trace())[0] else None

    @property
    def price(self) -> Decimal | None:
        found = self._factors(self._evaluation.trace())[1]
        return ratio_to_decimal(*found, self._outline.price_places) if found else None

    @property
    def price_unit(self) -> str | None:
        return self._outline.price_unit if self._factors(self._evaluation.trace())[1] else None

    @property
    def unrounded(self) -> Decimal:
        above, below = self._factors(self._evaluation.trace())[2]
        return ratio_to_decimal(above, below, UNROUNDED_PLACES)

    @property
    def rounding(self) -> str:
        """In words, such as `rounded to nearest $0.01`."""
        return self._outline.rounding

    @property
    def working(self) -> str:
        """Its arithmetic in words, such as `50 therms × $1.21464 per therm`."""
        trace = self._evaluation.trace()
        return self._working(trace, *self._factors(trace)[:2])

    @property
    def operands(self) -> Mapping[str, str]:
        """The named values that went into it, as people read them."""
        return self._evaluation.trace().operands(self._outline.line.unrounded)

    @property
    def readings(self) -> tuple[str, ...]:
        """How the book reads the filing, where that bears on this line."""
        return self._outline.readings

    def to_dict(self) -> dict[str, object]:
        return self._fields(self._evaluation.trace(), str(self.start), str(self.end))

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Line):
            return NotImplemented
        return (self.label, self.amount) == (other.label, other.amount)

    def __hash__(self) -> int:
        return hash((self.label, self.amount))

    def __repr__(self) -> str:
        return f"Line(label={self.label!r}, amount={self.amount!r})"

    def __reduce__(self) -> tuple[object, ...]:
        return _line_at, (self._evaluation, self._outline.position)

    def _fields(self, trace: Trace, start: str, end: str) -> dict[str, object]:
        outline, (quantity, price, unrounded) = self._outline, self._factors(trace)
        found = outline.fields.copy()
        found["label"], found["amount"] = self.label, decimal_text(self.amount)
        if quantity:
            count = ratio_text(*quantity)
            found["quantity"] = found["part_quantity"] = count
        else:
            found["unit"] = None
        if not price:
            found["price"] = found["price_unit"] = None
        elif found["price"] is None:
            found["price"] = ratio_text(*price, outline.price_places)
        if outline.line.days or outline.line.part_quantity:
            found["days"], found["part_quantity"] = self.days, json_value(self.part_quantity)
        found["start"], found["end"] = start, end
        found["working"] = self._working(trace, quantity, price)
        found["unrounded"] = ratio_text(unrounded[0], unrounded[1], UNROUNDED_PLACES)
        found["operands"] = trace.operands(outline.line.unrounded)
        found["readings"] = [*outline.readings]
        found["source"] = found["source"].copy()
        return found

    def _working(self, trace: Trace, quantity: _Ratio | None, price: _Ratio | None) -> str:
        outline, line = self._outline, self._outline.line
        write_quantity, write_price = outline.writers
        is_share_of_time = line.is_share_of_time and self.days is not None
        shown = []
        if quantity:
            own = None if is_share_of_time else line.part_quantity
            if own and line.quantity:
                count = show_value(trace.number(own), line.quantity.type, trace.currency)
            else:
                count = write_quantity(trace)
            if price and outline.priced_in:
                unit, factor = outline.priced_in
                exact = trace.number(own) if own else Fraction(*quantity)
                count += f" ({unit.show(exact * factor)})"
            shown.append(count)
        if price:
            shown.append(write_price(trace))
        if is_share_of_time and self._is_shared_by_days():
            shown.append(f"{self.days}/{self._evaluation.end - self._evaluation.start} days")
        return " × ".join(shown)

    def _is_for(self, day: int) -> bool:
        dates = self._outline.line.dates
        if dates is None:
            return True
        return dates.first <= day <= dates.last and calendar.in_season(day, dates.of_year)

    def _is_shared_by_days(self) -> bool:
        trace, line = self._evaluation.trace(), self._outline.line
        share = Fraction(self.days or 0, self._evaluation.end - self._evaluation.start)
        whole = trace.number(line.whole or line.unrounded.node)
        return whole * share == trace.number(line.unrounded.node)

    def _factors(self, trace: Trace) -> tuple[_Ratio | None, _Ratio | None, _Ratio]:
        """The quantity and the price, where they are known and give the amount; and the amount."""
        outline, line = self._outline, self._outline.line
        quantity, price, whole, unrounded = outline.ratios(trace.ratios)
        if line.quantity is None or (line.quantity.faults and not trace.knows(line.quantity)):
            quantity = None
        if line.price is None or (line.price.faults and not trace.knows(line.price)):
            price = None
        if quantity and price:
            above, below = outline.factor
            above *= quantity[0] * price[0]
            below *= quantity[1] * price[1]
            if above * whole[1] != whole[0] * below:  # a floor set the amount
                return None, None, unrounded
        return quantity, price, unrounded


def lines_of(
    evaluator: BillEvaluator, start: int, end: int, values: Values, results: Results
) -> tuple[Line, ...]:
    evaluation, lines = Evaluation(evaluator, start, end, values), []
    minor_unit = evaluator.minor_unit
    for outline, amount in zip(evaluator.outlines, results[2]):  # noqa: B905 (strict is slow)
        if amount is not None:
            line = _LineFields()
            line.label = outline.label or _part_label(evaluation, outline)
            if type(amount) is int:
                line.amount = _multiply(amount, minor_unit)
            else:
                line.amount = evaluation.trace().money(outline.line.amount)
            line._outline = outline
            line._evaluation = evaluation
            line.__class__ = Line
            lines.append(line)
    return tuple(lines)  # type: ignore[arg-type]


def fields_of(
    trace: Trace, lines: tuple[Line, ...], start: str, end: str
) -> list[dict[str, object]]:
    """Each line's `to_dict()`, on a bill with these dates."""
    return [e.to_dict() if e._outline.line.dates else e._fields(trace, start, end) for e in lines]


def _part_label(evaluation: Evaluation, outline: LineOutline) -> str:
    if outline.line.days is None:
        return outline.line.label
    days = int(evaluation.trace().number(outline.line.days))
    return outline.label_for(days, evaluation.end - evaluation.start)


def _line_at(evaluation: Evaluation, position: int) -> Line:
    evaluator, given = evaluation.evaluator, (evaluation.start, evaluation.end, evaluation.values)
    results = evaluator.evaluate(*given)
    assert results
    return next(e for e in lines_of(evaluator, *given, results) if e._outline.position == position)


@frozen
class Group:
    """Lines that the tariff gathers under one label. `amount` is their subtotal."""

    name: str
    label: str
    amount: Decimal
    lines: tuple[Line, ...]


def groups_of(program: ir.Program, lines: tuple[Line, ...]) -> tuple[Group, ...]:
    """In the order of their first lines. One that has no line on this bill is left out."""
    labels = program.group_labels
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
    type, text = value.type, trace.evaluator.writer(value)(trace)
    result: Result
    if type.kind == "number" and value.node.constant is None:
        above, below = trace.ratios[trace.evaluator.positions[value.node]]
        result = ratio_to_decimal(above, below, fewest_places(type, trace.currency))
    else:
        result = to_result(trace.value(value.node), type, trace.currency)
    return Quantity(
        name, label or name.replace("_", " ").capitalize(), result, str(type.unit) or None, text
    )


def figures_of(trace: Trace, carried: bool) -> tuple[Quantity, ...]:
    if not trace.program.figures:
        return ()
    return tuple(
        quantity_of(trace, figure.name, figure.label, value)
        for figure, value in trace.program.figures
        if bool(figure.balance) == carried and trace.knows(value)
    )
