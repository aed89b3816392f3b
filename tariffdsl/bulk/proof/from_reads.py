"""Adds up the determinants of a file of reads, as it is billed at two sets of rates."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from attrs import define, evolve, field

from tariffdsl.bulk.frames.arrays import Array, at_rows, extremes
from tariffdsl.bulk.frames.sums import common_fraction, fraction_sum
from tariffdsl.bulk.proof.frequency import Frequency, frequency_of
from tariffdsl.bulk.proof.items import ROUNDING, Entry, ItemisedLine, Key, itemised
from tariffdsl.bulk.proof.rows import Determinants, revenue, to_nearest
from tariffdsl.bulk.run.jobs import BatchResult, Priced, batch_result, comparison_errors
from tariffdsl_compiler.units import Currency

# A share of a period may never end in decimals. What this rounds off joins the rounding row.
_QUANTITY_STEP = Fraction(1, 10**6)
_AMOUNT_STEP = Fraction(1, 10**9)


@define
class SideSums:
    revenue: Fraction = Fraction(0)
    entries: dict[Key, Entry] = field(factory=dict)

    def count(self, entry: Entry) -> None:
        key = entry.item.key
        known = self.entries.get(key)
        if known is None or not (known.quantity or known.amount):
            self.entries[key] = entry
        elif entry.quantity or entry.amount:
            if (known.price, known.components) != (entry.price, entry.components):
                known = evolve(known, price=None, components=())
            quantity = (known.quantity or 0) + (entry.quantity or Fraction(0))
            self.entries[key] = evolve(known, quantity=quantity, amount=known.amount + entry.amount)

    def reconciled(self, bills: int, currency: Currency) -> dict[Key, Entry]:
        """The entries, and last what the bills came to beyond them."""
        found = {
            key: evolve(
                each,
                quantity=to_nearest(each.quantity or Fraction(0), _QUANTITY_STEP),
                amount=to_nearest(to_nearest(each.amount, _AMOUNT_STEP), currency.smallest),
            )
            for key, each in self.entries.items()
        }
        rest = self.revenue - sum(revenue(each, currency) for each in found.values())
        return found | {ROUNDING.key: Entry(ROUNDING, Fraction(bills), rest)}


@define
class ScheduleSums:
    bills: int = 0
    frequency: Frequency = field(factory=Frequency)
    sides: tuple[SideSums, SideSums] = field(factory=lambda: (SideSums(), SideSums()))

    def add(self, other: "ScheduleSums") -> None:
        self.bills += other.bills
        self.frequency.add(other.frequency)
        for own, more in zip(self.sides, other.sides, strict=True):
            own.revenue += more.revenue
            for entry in more.entries.values():
                own.count(entry)

    def determinants(self, schedule: str, currency: Currency) -> Determinants:
        sides = [each.reconciled(self.bills, currency) for each in self.sides]
        return Determinants(schedule, sides, self.bills)


def add_up(*sides: Priced) -> BatchResult[dict[str, ScheduleSums]]:
    """One batch's sums by schedule, over the rows that both sides could bill."""
    errors, reads = comparison_errors(sides), sides[0].reads
    kept = np.ones(reads.count, bool) if errors is None else errors.is_null().to_numpy()
    keys, found = sides[0].keys(), {}
    for key in dict.fromkeys(filter(None, keys)):
        is_own = kept & np.array([each == key for each in keys]).take(reads.codes)
        if not len(rows := np.flatnonzero(is_own)):
            continue
        runners = [side.reads.engine.schedule(key) for side in sides]
        sums = found[key] = ScheduleSums(len(rows), frequency_of(reads, rows, runners))
        for side, own in zip(sides, sums.sides, strict=True):
            own.revenue = side.bills.total_sum(rows)
            for entry in _entries(side, is_own):
                own.count(entry)
    return batch_result(found, sides, errors)


def _entries(side: Priced, kept: Array) -> Iterator[Entry]:
    assert side.bills.recording
    for program, count, columns in side.bills.recording.groups(kept):
        first = 0
        for line in itemised(program):
            own = columns[first : (first := first + 2 * len(line.nodes))]
            for entry in _line_entries(line, count, own):
                if side.reads.request.rates_on:
                    yield evolve(entry, item=evolve(entry.item, key=entry.item.key.undated))
                else:
                    yield entry


def _line_entries(line: ItemisedLine, count: int, columns: Sequence[Array]) -> Iterator[Entry]:
    """An entry for each of a line's prices. `columns` are in pairs, for the line's `nodes`."""
    which = columns[0] // columns[1]
    low, high = extremes(np.asarray(which))
    for at, item in enumerate(line.items):
        price, components = line.fixed[at]
        own, bills = columns[2:], count if low <= at + 1 <= high else 0
        if bills and low < high:
            rows = np.flatnonzero(which == at + 1)
            own, bills = [at_rows(each, rows) for each in own], len(rows)
        if not bills:
            if len(line.items) == 1 or not line.is_refused(at):
                yield Entry(item, Fraction(0), Fraction(0), price, components)
            continue
        if line.price and price is None and not line.is_refused(at):
            price, *parts = map(common_fraction, own[4::2], own[5::2])
            named = zip(line.components, parts, strict=True)
            components = tuple((name, part) for (name, _), part in named if part is not None)
            if price is None or None in parts:
                price, components = None, ()
        quantity, amount = (fraction_sum(own[n], own[n + 1], bills) for n in (0, 2))
        yield Entry(item, quantity, amount, price, components)
