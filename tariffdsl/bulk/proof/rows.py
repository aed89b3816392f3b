"""Sets a schedule's two sides beside each other, as the rows of a proof and as determinants."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from attrs import evolve, frozen

from tariffdsl.base.amounts import json_value, to_decimal, to_money
from tariffdsl.billing.line_outlines import line_kind
from tariffdsl.bulk.proof.items import Entry, Item, Key
from tariffdsl.bulk.proof.parts import SIDES, ProofComponent, ProofRow
from tariffdsl_compiler.ir.operations import round_whole
from tariffdsl_compiler.units import Currency

Side = Mapping[Key, Entry]
Pair = tuple[Entry | None, Entry | None]


@frozen
class Determinants:
    """One schedule's entries, before and after."""

    schedule: str
    sides: Sequence[Side]
    bills: int | None


def revenue(entry: Entry | None, currency: Currency, price: Fraction | None = None) -> Fraction:
    """At its own price, or at a component's."""
    if entry is None:
        return Fraction(0)
    if entry.price is None or entry.quantity is None:
        return entry.amount
    amount = entry.quantity * (entry.price if price is None else price) * entry.item.scale
    return to_nearest(amount, currency.smallest)


def to_nearest(value: Fraction, step: Fraction) -> Fraction:
    return round_whole(value / step, "nearest") * step


def pairs_of(sides: Sequence[Side]) -> list[Pair]:
    """In the order of a bill. Entries are paired only if one row can describe both."""
    grouped: dict[Key, tuple[list[Entry], list[Entry]]] = defaultdict(lambda: ([], []))
    places: dict[Key, int] = {}
    for at, side in enumerate(sides):
        for key, entry in side.items():
            grouped[key.undated][at].append(entry)
            places[key.whole_charge] = entry.item.order[0]
    found: list[Pair] = []
    for before, after in grouped.values():
        if len(before) == len(after) == 1:
            found += _paired(before[0], after[0])
            continue
        old, new = ({each.item.key.since: each for each in side} for side in (before, after))
        for number, since in enumerate(sorted({*old, *new})):
            entries = [side.get(since) for side in (old, new)]
            found += _paired(*(_dated(each) if each and number else each for each in entries))

    def order(pair: Pair) -> tuple[object, ...]:
        item = _item(pair)
        charge = item.key.rider or "", places[item.key.whole_charge], item.key.charge
        return item.step, *charge, item.key.since, item.order[1:]

    return sorted(found, key=order)


def _dated(entry: Entry) -> Entry:
    label = f"{entry.item.label}, from {date.fromordinal(entry.item.key.since)}"
    return evolve(entry, item=evolve(entry.item, label=label))


def _paired(before: Entry | None, after: Entry | None) -> list[Pair]:
    if before and after:
        old, new = before.item, after.item
        is_alike = (old.kind, old.unit, old.scale) == (new.kind, new.unit, new.scale)
        is_alike &= old.edges == new.edges
        if old.kind == "priced":
            is_alike &= before.quantity == after.quantity
            is_alike &= old.key.block is None or _block_title(old) == _block_title(new)
        if not is_alike:
            return [(before, None), (None, after)]
    return [(before, after)]


def _block_title(item: Item) -> str:
    return item.label.removeprefix(item.charge_label).partition(", from ")[0]


def _item(pair: Pair) -> Item:
    entry = pair[1] or pair[0]
    assert entry
    return entry.item


def rows_of(
    found: Determinants, pairs: Sequence[Pair], currency: Currency, first: int
) -> list[ProofRow]:
    """`first` is the place that the first of them will have in the proof."""
    used = {
        _item(pair).key._replace(block=None, since=0)
        for pair in pairs
        if any(each and (each.quantity or each.amount) for each in pair)
    }
    charged = {key.whole_charge for key in used}
    # A table may have many prices that nobody pays.
    pairs = [
        pair
        for pair in pairs
        if (key := _item(pair).key)._replace(block=None, since=0) in used
        or key.whole_charge not in charged
    ]
    return [
        evolve(
            _row(found.schedule, pair, currency),
            label=label,
            base_rows=tuple(first + at for at in _base(pair, pairs, found.bills, currency)),
        )
        for pair, label in zip(pairs, _labels([_item(pair) for pair in pairs]), strict=True)
    ]


def _labels(items: Sequence[Item]) -> Iterator[str]:
    """Rows that would read the same are told apart by their charge, or else by their block."""
    keys: dict[str, set[Key]] = defaultdict(set)
    for item in items:
        keys[item.label].add(item.key)
    for item in items:
        alike = keys[item.label]
        if len({key.charge for key in alike}) > 1 and item.key.charge != item.label:
            yield f"{item.label} ({item.key.charge})"
        elif len({key.block for key in alike}) > 1 and item.key.block:
            yield f"{item.label} (block {item.key.block})"
        else:
            yield item.label


def _row(schedule: str, pair: Pair, currency: Currency) -> ProofRow:
    item = _item(pair)
    quantities = [_quantity(each, currency) for each in pair]
    own = {quantity for each, quantity in zip(pair, quantities, strict=True) if each}
    return ProofRow(
        schedule=schedule,
        charge=item.key.charge,
        block=item.key.block,
        column=item.key.column,
        label=item.label,
        kind=item.kind,
        step=line_kind(item.step),
        rider=item.key.rider,
        quantity=own.pop() if len(own) == 1 else None,
        before_quantity=quantities[0],
        after_quantity=quantities[1],
        unit=item.unit,
        before_price=_price(pair[0]),
        after_price=_price(pair[1]),
        price_unit=item.price_unit,
        scale=to_decimal(item.scale),
        before=to_money(revenue(pair[0], currency), currency),
        after=to_money(revenue(pair[1], currency), currency),
        components=tuple(_components(pair, currency)),
        has_shared_price=all(each.item.has_shared_price for each in pair if each),
    )


def _quantity(entry: Entry | None, currency: Currency) -> Decimal | None:
    if entry is None or entry.quantity is None:
        return None
    if entry.item.kind == "percentage":
        return to_money(entry.quantity, currency)
    return to_decimal(entry.quantity)


def _price(entry: Entry | None) -> Decimal | None:
    if entry is None or entry.price is None:
        return None
    return to_decimal(entry.price, entry.item.places)


def _components(pair: Pair, currency: Currency) -> Iterator[ProofComponent]:
    old, new = (_parts(each, currency) for each in pair)
    absent = None, to_money(Fraction(0), currency)
    for name in {**old, **new}:
        (before_price, before), (after_price, after) = old.get(name, absent), new.get(name, absent)
        yield ProofComponent(
            name=name,
            before_price=before_price,
            after_price=after_price,
            before=before,
            after=after,
        )


def _parts(entry: Entry | None, currency: Currency) -> dict[str, tuple[Decimal | None, Decimal]]:
    """Each component's price and revenue, which is rounded by itself."""
    if entry is None:
        return {}
    return {
        name: (
            to_decimal(price, entry.item.places),
            to_money(revenue(entry, currency, price), currency),
        )
        for name, price in entry.components
    }


def component_sums(rows: Iterable[ProofRow], currency: Currency) -> tuple[ProofComponent, ...]:
    parts: dict[str, list[ProofComponent]] = defaultdict(list)
    for row in rows:
        for each in row.components:
            parts[each.name].append(each)
    return tuple(
        ProofComponent(name=name, **total_of(found, currency)) for name, found in parts.items()
    )


def total_of(rows: Sequence[ProofRow | ProofComponent], currency: Currency) -> dict[str, Decimal]:
    return {
        side: to_money(sum((Fraction(getattr(each, side)) for each in rows), Fraction(0)), currency)
        for side in SIDES
    }


def _base(pair: Pair, pairs: Sequence[Pair], bills: int | None, currency: Currency) -> list[int]:
    """The rows that a percentage is of, if on each side they come to its base but for rounding."""
    names = set(_item(pair).base)
    places = [at for at, other in enumerate(pairs) if names & _item(other).names]
    slack = currency.smallest * len(places) * (bills or 1)
    for side, entry in enumerate(pair):
        total = sum((revenue(pairs[at][side], currency) for at in places), Fraction(0))
        if entry and abs((entry.quantity or Fraction(0)) - total) > slack:
            return []
    return places


def records_of(
    found: Determinants, pairs: Sequence[Pair], currency: Currency
) -> Iterator[dict[str, str | None]]:
    """The rows of a table of determinants that gives this proof again."""
    charges = [{key.whole_charge for key in side} for side in found.sides]
    for pair in pairs:
        before, after = pair
        if not (before and after):
            has_both = all(_item(pair).key.whole_charge in each for each in charges)
            yield _record(found.schedule, pair, SIDES[not before] if has_both else None, currency)
        elif (before.quantity, before.item.key) == (after.quantity, after.item.key):
            yield _record(found.schedule, pair, None, currency)
        else:
            yield _record(found.schedule, (before, None), SIDES[0], currency)
            yield _record(found.schedule, (None, after), SIDES[1], currency)


def _record(
    schedule: str, pair: Pair, side: str | None, currency: Currency
) -> dict[str, str | None]:
    row, key = _row(schedule, pair, currency), _item(pair).key
    cells = {
        "schedule": schedule,
        "charge": key.charge,
        "block": str(key.block) if key.block else None,
        "quantity": row.quantity,
        "unit": row.unit,
        "column": key.column,
        "rider": key.rider,
        "kind": key.kind,
        "side": side,
        "rates_from": date.fromordinal(key.since) if key.since else None,
        "label": row.label,
        "before_price": row.before_price,
        "after_price": row.after_price,
        "before": row.before if pair[0] else None,
        "after": row.after if pair[1] else None,
    }
    return {name: json_value(cell) for name, cell in cells.items()}
