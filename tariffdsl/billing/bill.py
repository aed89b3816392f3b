"""A bill. Its total is worked out at once, and everything else when it is first read."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, NoReturn

from attrs import frozen

from tariffdsl.base.amounts import json_value
from tariffdsl.base.notices import Notice
from tariffdsl.billing.evaluator import Trace, Values
from tariffdsl.billing.lines import Line, Quantity, figures_of, lines_of, quantity_of
from tariffdsl.billing.lookbacks import Measured, PastBill
from tariffdsl_compiler.ir.program import Linked

if TYPE_CHECKING:
    from tariffdsl.billing.runners import BillEvaluator, ScheduleRunner


@frozen
class Extras:
    """What only some bills have."""

    billed_on: date | None = None
    due: date | None = None
    estimated: bool = False
    notices: tuple[Notice, ...] = ()


NO_EXTRAS = Extras()


class Bill:
    """An itemised bill, from `Book.bill`. `str(bill)` prints it."""

    __slots__ = ("_itemised", "_state")

    def __init__(
        self, state: tuple[Decimal, ScheduleRunner, BillEvaluator, int, int, Values, Extras]
    ) -> None:
        self._state = state  # one slot, since this is on the path of every bill

    @property
    def total(self) -> Decimal:
        return self._state[0]

    @property
    def schedule(self) -> str:
        return self._state[1].sheet.key

    @property
    def currency(self) -> str:
        return self._state[2].units.currency.code

    @property
    def start(self) -> date:
        return date.fromordinal(self._state[3])

    @property
    def end(self) -> date:
        """The day after the last day of service."""
        return date.fromordinal(self._state[4])

    @property
    def days(self) -> int:
        return self._state[4] - self._state[3]

    @property
    def billed_on(self) -> date | None:
        return self._state[6].billed_on

    @property
    def due(self) -> date | None:
        """The last day to pay, if the bill has a date and the book has a rule for it."""
        return self._state[6].due

    @property
    def estimated(self) -> bool:
        return self._state[6].estimated

    @property
    def lines(self) -> tuple[Line, ...]:
        return self._items()[1]

    @property
    def notices(self) -> tuple[Notice, ...]:
        return (*self._state[6].notices, *self._items()[0].notices())

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        """The inputs that it used, and the figures that the tariff says to show."""
        trace, inputs = self._items()[0], self._state[1].inputs
        values = [line.unrounded for line in trace.program.lines]
        values += [value for _, value in trace.program.figures]
        used = {name: each for value in values for name, each in value.operands.items()}
        found = [
            quantity_of(trace, name, wanted.label, used[name])
            for name, wanted in sorted(inputs.items(), key=lambda each: not each[1].measure)
            if name in used and trace.knows(used[name]) and wanted.role == "given"
            if name in trace.values or wanted.measure
        ]
        return (*found, *figures_of(trace, carried=False))

    @property
    def balances(self) -> tuple[Quantity, ...]:
        """What it carries to the next bill."""
        return figures_of(self._items()[0], carried=True)

    def explain(self) -> str:
        """The bill, and then each line's sheet, revision, file, line, operands and rounding."""
        from tariffdsl.billing.text import explanation

        return explanation(self, self._state[1])

    def to_dict(self) -> dict[str, object]:
        """As `tariffc bill --format json` prints it."""
        return {
            "schedule": self.schedule,
            "start": json_value(self.start),
            "end": json_value(self.end),
            "days": self.days,
            "currency": self.currency,
            "total": json_value(self.total),
            "billed_on": json_value(self.billed_on),
            "due": json_value(self.due),
            "estimated": self.estimated,
            "lines": [line.to_dict() for line in self.lines],
            "quantities": [each.to_dict() for each in self.quantities],
            "balances": [each.to_dict() for each in self.balances],
            "notices": [notice.to_dict() for notice in self.notices],
        }

    def __str__(self) -> str:
        from tariffdsl.billing.text import statement

        return statement(self, self._state[1])

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Bill holds compiled code, so it can't be pickled; send its to_dict()")

    def __repr__(self) -> str:
        return f"<Bill {self.schedule} {self.start} to {self.end}: {self.total} {self.currency}>"

    def _items(self) -> tuple[Trace, tuple[Line, ...]]:
        if not hasattr(self, "_itemised"):
            trace = trace_of(self)
            self._itemised = trace, lines_of(trace, self.days)
        return self._itemised


def trace_of(bill: Bill) -> Trace:
    _, _, evaluator, start, end, values, _ = bill._state
    return evaluator.trace(start, end, values)


def as_past(bill: Bill) -> PastBill:
    """What `bill` leaves for the bills after it."""
    trace, (start, end) = trace_of(bill), bill._state[3:5]
    closing = {figure.name: value for figure, value in trace.program.figures if figure.balance}

    def measured(values: Mapping[str, Linked]) -> dict[str, Measured]:
        return {
            name: (trace.number(each.node), each.type.unit)
            for name, each in values.items()
            if trace.knows(each)
        }

    return PastBill(start, end, end, measured(trace.program.records), measured(closing))
