"""The bill-frequency table: how many bills, and how much usage, lie in each band of usage."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from math import floor

import numpy as np
from attrs import define, field

from tariffdsl.base.amounts import to_decimal
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.bulk.frames.arrays import Array, at_rows
from tariffdsl.bulk.frames.columns import LARGEST
from tariffdsl.bulk.frames.reads import Reads
from tariffdsl.bulk.frames.sums import whole_sums
from tariffdsl.bulk.proof.prices import Values
from tariffdsl.bulk.proof.result import UsageBand
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.types import Value

_ROUND_EDGES = {Fraction(digit * 10**power) for power in range(40) for digit in (0, 1, 2, 5)}


@define
class Frequency:
    """Bills and usage by the upper edge of their band."""

    unit: str = ""
    block_edges: frozenset[Fraction] = frozenset()
    bills: Counter[Fraction] = field(factory=Counter)
    usage: dict[Fraction, Fraction] = field(factory=dict)

    def count(self, edge: Fraction, bills: int, usage: Fraction) -> None:
        self.bills[edge] += bills
        self.usage[edge] = self.usage.get(edge, 0) + usage

    def add(self, other: "Frequency") -> None:
        self.unit, self.block_edges = other.unit or self.unit, other.block_edges | self.block_edges
        for edge, bills in other.bills.items():
            self.count(edge, bills, other.usage[edge])

    def bands(self, schedule: str) -> Iterator[UsageBand]:
        """An empty band is joined to the next, unless a block ends with it."""
        low, bills, usage, total = None, 0, Fraction(0), self.bills.total()
        for edge in sorted({*self.bills, *self.block_edges}):
            if bills == total:
                return
            own = self.usage.get(edge, Fraction(0))
            bills, usage, high = bills + self.bills[edge], usage + own, to_decimal(edge)
            yield UsageBand(
                schedule=schedule,
                low=low,
                high=high,
                unit=self.unit,
                bills=self.bills[edge],
                usage=to_decimal(own),
                cumulative_bills=bills,
                cumulative_usage=to_decimal(usage),
                consolidated_usage=to_decimal(usage + edge * (total - bills)),
            )
            low = high


def frequency_of(reads: Reads, rows: Array, runners: list[ScheduleRunner]) -> Frequency:
    """Of those `rows` that give a usage. `runners` are their schedule in each book."""
    usage = runners[0].inputs.get("usage")
    if usage is None or usage.type.kind != "number":
        return Frequency()
    if "usage" not in reads.request.inputs:
        if "usage" not in reads.nulls:
            return Frequency()
        if (nulls := reads.nulls["usage"]) is not None:
            rows = rows[~nulls[rows]]
    found = Frequency(str(usage.type.unit), frozenset(_block_edges(runners, usage)))
    edges, column = sorted(_ROUND_EDGES | found.block_edges), reads.column(usage)
    if column.needs_scalar is not None:
        is_odd = np.broadcast_to(at_rows(column.needs_scalar, rows), len(rows))
        for *_, cells in reads.cells(rows[is_odd]):
            given = cells.get("usage", reads.request.inputs.get("usage"))
            value = Fraction(read_value(usage, given, reads.engine.book.units))
            found.count(edges[min(bisect_left(edges, value), len(edges) - 1)], 1, value)
        rows = rows[~is_odd]
    numbers = np.broadcast_to(at_rows(column.numbers, rows), len(rows))
    limits = np.array([min(floor(edge * column.scale), LARGEST) for edge in edges])
    bands = np.searchsorted(limits, numbers)
    sums = whole_sums(numbers, bands, len(edges))
    for at, bills in enumerate(np.bincount(bands).tolist()):
        if bills:
            found.count(edges[at], bills, Fraction(sums[at], column.scale))
    return found


def _block_edges(runners: Iterable[ScheduleRunner], usage: nodes.Input) -> Iterator[Fraction]:
    """The amounts of usage at which a block of a whole month ends, in any revision."""
    revisions = (each for runner in runners for each in runner.sheet.revisions)
    lines = (line for each in revisions for charge in each.charges for line in charge.lines)
    blocks = (each for line in lines for each in line.blocks or [line] if each.block)
    for node in nodes.walk(each.quantity for each in blocks if each.quantity):
        if isinstance(node, nodes.Op) and node.op == "min":
            counted, edge = node.args[0], _in_a_month(node.args[-1])
            is_usage = any(isinstance(e, nodes.Input) and e.name == "usage" for e in counted.uses)
            factor = node.type.unit.factor_to(usage.type.unit)
            if is_usage and factor and isinstance(edge, Fraction):
                yield edge * factor


def _in_a_month(size: nodes.Expr) -> Value | None:
    """None for a size that differs even among bills that are not prorated."""
    months = (e for e in size.uses if isinstance(e, nodes.Context) and e.name == "months")
    return Values(dict.fromkeys(months, Fraction(1))).of(size)
