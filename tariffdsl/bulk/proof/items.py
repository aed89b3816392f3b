"""What a proof lists of a bill's program: an item for each price of each line."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from datetime import date
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple
from weakref import WeakKeyDictionary

from attrs import evolve, frozen

from tariffdsl.bulk.proof.prices import PriceCase, price_cases
from tariffdsl_compiler import units
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import SHORTFALL, Step
from tariffdsl_compiler.ir.core import Core
from tariffdsl_compiler.ir.nodes import FALSE, TRUE, Expr
from tariffdsl_compiler.ir.program import Line, Linked, Program
from tariffdsl_compiler.ir.types import Value

BILLS = "bills"
# Stands for the first day of a sheet that has no date.
_EARLIEST = date(1970, 1, 1).toordinal()

Components = tuple[tuple[str, Fraction], ...]
# How a formula names lines: a sheet and a charge or group, or the subtotal before a step.
LineName = tuple[str | None, str | Step]


class Key(NamedTuple):
    """What makes two items the same row, within a schedule."""

    rider: str | None
    charge: str
    block: int | None = None
    column: str | None = None
    # The day from which its price holds. It is 0 where one day's rates price every bill.
    since: int = 0
    # Only for a minimum or the rounding, whose names a charge of the book may have too.
    kind: str | None = None

    @property
    def whole_charge(self) -> "Key":
        return Key(self.rider, self.charge, kind=self.kind)

    @property
    def undated(self) -> "Key":
        return self._replace(since=0)


@frozen
class Item:
    key: Key
    label: str
    kind: str
    step: Step
    # The charge's place on its sheet, and its own among the charge's items.
    order: tuple[int, str, int, int] = (0, "", 0, 0)
    charge_label: str = ""
    unit: str | None = BILLS
    price_unit: str | None = None
    places: int = 0
    scale: Fraction = Fraction(1)
    names: frozenset[LineName] = frozenset()
    # The lines that it is a percentage of, if it is one on every bill.
    base: tuple[LineName, ...] = ()
    has_shared_price: bool = False
    # What decides which bills have this price, where bands or a comparison do.
    edges: frozenset[Hashable] = frozenset()


ROUNDING = Item(
    Key(None, "rounding", kind="rounding"), "Rounding of single bills", "rounding", Step.ROUNDING
)


@frozen
class Entry:
    """An item's quantity and revenue on one side. With no price, the revenue is `amount`."""

    item: Item
    quantity: Fraction | None
    amount: Fraction = Fraction(0)
    price: Fraction | None = None
    components: Components = ()


@frozen(eq=False)
class ItemisedLine:
    items: Sequence[Item]
    cases: Sequence[PriceCase]
    # Which of the items a bill has, counted from 1, or else 0.
    which: Expr
    quantity: Expr
    amount: Expr
    # Whether a bill has the line, at any of its prices.
    shown: Expr = TRUE
    price: Linked | None = None
    components: tuple[tuple[str, Linked], ...] = ()
    # For each item, its price and components if no input bears on them.
    fixed: Sequence[tuple[Fraction | None, Components]] = ((None, ()),)

    def priced(self, at: int, known: Mapping[Expr, Value]) -> tuple[Fraction | None, Components]:
        values = self.cases[at].values(known)
        price = values.number(self.price) if self.price else None
        parts = [(name, values.number(part)) for name, part in self.components]
        found = tuple((name, part) for name, part in parts if part is not None)
        return (price, found) if price is not None and len(found) == len(parts) else (None, ())

    def is_refused(self, at: int) -> bool:
        """Whether the book has no such price, as for a row that its table lacks."""
        return bool(self.price and self.cases[at].values({}).is_refused(self.price))

    @property
    def nodes(self) -> list[Expr]:
        found = [self.which, self.quantity, self.amount]
        if self.price and any(price is None for price, _ in self.fixed):
            found += [self.price.node, *(part.node for _, part in self.components)]
        return found


_made: WeakKeyDictionary[Program, list[ItemisedLine]] = WeakKeyDictionary()


def itemised(program: Program) -> list[ItemisedLine]:
    if program not in _made:
        core = Core()
        lines = (each for line in program.lines if line.charge for each in line.blocks or [line])
        _made[program] = [
            each
            for line in lines
            if line.shown is not FALSE or (line.charge and line.charge.is_minimum)
            for each in _itemise(line, core)
        ]
    return _made[program]


def recorded_nodes(program: Program) -> list[Expr]:
    return [node for line in itemised(program) for node in line.nodes]


def _itemise(line: Line, core: Core) -> Iterator[ItemisedLine]:
    assert line.charge and line.rule
    item, which = _item(line), core.op("if", line.shown, core.one, core.zero)
    if line.charge.is_minimum:
        key = Key(None, "minimum", kind="minimum")
        item = Item(key, line.label, "minimum", line.step, names=item.names | {(SHORTFALL, "")})
        yield ItemisedLine(
            [evolve(item, charge_label=line.label)], [PriceCase()], which, core.one, line.amount
        )
        return
    price, quantity = line.price, core.one
    if line.quantity:
        quantity = line.part_quantity or line.quantity.node
        item = evolve(item, unit=str(line.quantity.type.unit) or None)
    if line.quantity and price:
        product, scale = units.multiply(price.type.unit, line.quantity.type.unit)
        scale *= product.size / line.unrounded.type.unit.size
        item = evolve(item, kind="priced", scale=scale)
        if line.quantity.type.unit.is_money and line.rule.quantity:
            base = _line_names(line.rule.quantity, line.step) if line.shown is TRUE else ()
            item = evolve(item, kind="percentage", base=base, places=0)
    elif not line.quantity and (price := _price_of_a_bill(line, core)):
        item = evolve(item, kind="priced")
        if line.whole:
            quantity = core.op("div", line.unrounded.node, line.whole)
    if price is None:
        yield ItemisedLine([item], [PriceCase()], which, quantity, line.amount)
        return
    cases, number = price_cases(price, core)
    item = evolve(item, price_unit=str(price.type.unit) or None)
    found = ItemisedLine(
        [_in_case(item, at, each) for at, each in enumerate(cases)],
        cases,
        core.op("if", line.shown, number, core.zero),
        quantity,
        line.amount,
        line.shown,
        price,
        tuple((name, _in_unit_of(price, part, core)) for name, part in line.components),
    )
    found = evolve(found, fixed=[found.priced(at, {}) for at in range(len(cases))])
    if line.rule.has_floor:
        yield from _with_floor(found, line, item, core)
    else:
        yield found


def _item(line: Line) -> Item:
    charge, rule, revision = line.charge, line.rule, line.revision
    assert charge and rule
    place = next((at for at, each in enumerate(revision.charges) if each is charge), 0)
    name = charge.name or charge.label
    if twins := sum((each.name or each.label) == name for each in revision.charges[:place]):
        name += f" ({twins + 1})"
    keys = _column_keys(line.season, rule.column)
    column = ", ".join(keys) or None
    unsaid = [each for each in keys if not _says(line.label, each)]
    edges = [edge for edge in nodes.dated_edges(charge.uses) if edge <= line.day]
    since = max(_EARLIEST, revision.first, *edges)
    names: set[LineName] = {(None, each) for each in (charge.name, *charge.groups) if each}
    names |= {(revision.sheet_id, charge.name or ""), *((None, s) for s in Step if s > line.step)}
    rules = (each for outer in charge.lines for each in outer.blocks or [outer])
    at = next((at for at, each in enumerate(rules) if each.amount is rule.amount), 0)
    return Item(
        Key(revision.key if revision.kind == "rider" else None, name, rule.block, column, since),
        ", ".join([line.label, *unsaid]),
        "formula",
        line.step,
        (place, line.season or "", at, 0),
        charge.label,
        places=charge.places,
        names=frozenset(names),
        has_shared_price=revision.kind == "rider"
        and not _varies_by_schedule(rule.price or rule.amount),
    )


def _column_keys(season: str | None, keys: Sequence[str]) -> list[str]:
    """A line's season comes first, unless it stands for a heading such as "winter, spring"."""
    if season is None:
        return list(keys)
    for at, key in enumerate(keys):
        if match_key(season) in map(match_key, key.split(",")):
            return [*keys[:at], season if "," in key else key, *keys[at + 1 :]]
    return [season, *keys]


def _says(label: str, key: str) -> bool:
    """Whether the key is some of the label's words: "Heat" doesn't say "A"."""
    words, wanted = (re.split(r"[\s,:()]+", each) for each in (label, key))
    runs = ("".join(words[a:b]) for a, b in combinations(range(len(words) + 1), 2))
    return match_key("".join(wanted)) in map(match_key, runs)


def _varies_by_schedule(price: Expr) -> bool:
    return any(isinstance(each, nodes.Context) and each.name == "schedule" for each in price.uses)


def _in_case(item: Item, at: int, case: PriceCase) -> Item:
    if not case.names:
        return item
    column = ", ".join(filter(None, (item.key.column, *case.names)))
    return evolve(
        item,
        key=item.key._replace(column=column),
        label=", ".join((item.label, *case.names)),
        order=(*item.order[:3], at),
        base=(),
        edges=case.edges,
    )


def _price_of_a_bill(line: Line, core: Core) -> Linked | None:
    """A charge with no quantity has a price if it is one of some fixed amounts."""
    price = evolve(line.unrounded, node=line.whole or line.unrounded.node)
    assert line.rule
    if any(isinstance(each, nodes.Lines) for each in line.rule.amount.uses):
        return None
    cases = price_cases(price, core)[0]
    return price if all(each.values({}).of(price.node) is not None for each in cases) else None


def _in_unit_of(price: Linked, part: Linked, core: Core) -> Linked:
    factor = part.type.unit.factor_to(price.type.unit) or Fraction(1)
    return evolve(part, node=core.op("mul", part.node, core.const(factor)))


def _with_floor(found: ItemisedLine, line: Line, item: Item, core: Core) -> Iterator[ItemisedLine]:
    """The line at its price, and apart from it what the floor adds."""
    assert found.price
    plain = core.op("mul", core.op("mul", found.quantity, found.price.node), core.const(item.scale))
    is_raised = core.op("and", line.shown, core.op("lt", plain, line.unrounded.node))
    rounded = core.rounded(plain, line.rounding.increment, line.rounding.mode)
    yield evolve(found, amount=core.op("if", is_raised, rounded, line.amount))
    key = item.key._replace(charge=f"{item.key.charge} floor", kind="minimum")
    label = f"{item.label}, raised to its floor"
    floor = Item(key, label, "minimum", item.step, item.order, label, names=item.names)
    which = core.op("if", is_raised, core.one, core.zero)
    yield ItemisedLine([floor], [PriceCase()], which, core.one, core.minus(line.amount, rounded))


def _line_names(base: Expr, step: Step) -> tuple[LineName, ...]:
    """The lines that `base` adds up, if it is no more than such a sum."""
    match base:
        case nodes.Named():
            return _line_names(base.value, step)
        case nodes.Context(name="subtotal"):
            return ((None, step),)
        case nodes.Lines():
            return ((base.sheet, "" if base.sheet == SHORTFALL else base.name),)
        case nodes.Op(op="add"):
            parts = [_line_names(each, step) for each in base.args]
            return tuple(name for part in parts for name in part) if all(parts) else ()
    return ()
