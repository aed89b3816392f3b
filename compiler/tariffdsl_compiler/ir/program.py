"""A linked program: straight-line core expressions over its parameters, ready for an emitter.

Every node is total, so an emitter may compute them all in any order. What must be refused is a
list of conditions beside the values.
"""

from collections.abc import Iterator, Mapping

from attrs import field, frozen

from tariffdsl_compiler.ir.book import Charge, Figure, LineRule, Revision, Rounding, Step
from tariffdsl_compiler.ir.nodes import Expr, Input, Refusal
from tariffdsl_compiler.ir.periods import Days
from tariffdsl_compiler.ir.types import Type
from tariffdsl_compiler.source import Span

# Each refusal, and the condition under which it holds.
Faults = Mapping[Refusal, Expr]


@frozen(eq=False)
class Operand:
    """A named value that went into another. It means nothing if one of `faults` holds."""

    name: str
    node: Expr
    type: Type
    faults: Faults
    span: Span | None = None
    readings: tuple[str, ...] = ()


@frozen(eq=False)
class Linked:
    node: Expr
    type: Type
    faults: Faults = field(factory=dict)
    operands: Mapping[str, Operand] = field(factory=dict)

    def nodes(self) -> Iterator[Expr]:
        values: list[Linked | Operand] = [self, *self.operands.values()]
        for each in values:
            yield each.node
            yield from each.faults.values()


@frozen(eq=False)
class Line:
    """A line that a bill has if `shown` holds. Its `amount` is zero otherwise."""

    label: str
    step: Step
    revision: Revision
    span: Span
    amount: Expr
    unrounded: Linked
    shown: Expr
    rounding: Rounding
    charge: Charge | None = None
    quantity: Linked | None = None
    price: Linked | None = None
    # The days of the period that it is for, where its sheet or its season changes.
    days: Expr | None = None
    season: str | None = None
    # For such a part: which days those are, and the amount for the whole period.
    dates: Days | None = None
    whole: Expr | None = None
    # Its own share of `quantity`; and whether that is a share of time, as it is for a demand.
    part_quantity: Expr | None = None
    is_share_of_time: bool = False
    rule: LineRule | None = None
    # The day whose rates price it.
    day: int = 0
    components: tuple[tuple[str, Linked], ...] = ()
    # The blocks of a charge that is billed as one line. They are not rounded, and on no bill.
    blocks: tuple["Line", ...] = ()


@frozen(eq=False)
class Note:
    code: str
    message: str
    condition: Expr


@frozen(eq=False)
class Program:
    name: str
    parameters: tuple[Input, ...]
    # `total` and `due` for a bill; for another kind of sheet, whichever were asked for.
    outputs: Mapping[str, Linked]
    # If any of these holds there is no result. An output's own faults may add to them.
    refusals: Faults
    notes: tuple[Note, ...]
    # The number that stands for each choice in emitted code.
    symbols: Mapping[str, int]
    # The keys of the given values that it reads, or asks whether they are given.
    consulted: frozenset[str] = frozenset()
    lines: tuple[Line, ...] = ()
    figures: tuple[tuple[Figure, Linked], ...] = ()
    # The names of the balances among them that no sheet carries beyond this bill.
    lapsed: frozenset[str] = frozenset()
    # The label of each group of lines that has one, by its name.
    group_labels: Mapping[str, str] = field(factory=dict)
    # What later bills look back on, by `Series.key`.
    records: Mapping[str, Linked] = field(factory=dict)
    # For readable code: what the tariff calls some of the nodes, and where.
    names: Mapping[Expr, tuple[str, str]] = field(factory=dict)

    def observed(self) -> list[Expr]:
        """Every node that an itemised, explained result reads."""
        found = [*self.refusals.values(), *(note.condition for note in self.notes)]
        values = [
            *self.outputs.values(),
            *self.records.values(),
            *(value for _, value in self.figures),
        ]
        for line in self.lines:
            found += filter(
                None, (line.amount, line.shown, line.days, line.whole, line.part_quantity)
            )
            values += filter(None, (line.unrounded, line.quantity, line.price))
        found += (node for value in values for node in value.nodes())
        return [node for node in dict.fromkeys(found) if node.constant is None]
