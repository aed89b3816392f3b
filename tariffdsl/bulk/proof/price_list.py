"""A schedule's items and prices on one day, for determinants that come with no bills."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from fractions import Fraction

from attrs import evolve, frozen

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import read_value, unknown_key
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.bulk.proof.determinants import TypedRow
from tariffdsl.bulk.proof.items import Components, Item, Key, itemised
from tariffdsl.bulk.proof.prices import Values
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import HISTORY, Expr, Input
from tariffdsl_compiler.ir.program import Program
from tariffdsl_compiler.ir.types import Value
from tariffdsl_compiler.wording import listing


@frozen
class Listed:
    item: Item
    price: Fraction | None
    components: Components
    # How a bill's quantity for it is worked out, and whether the bill has it.
    quantity: Expr
    shown: Expr
    # Whether the inputs that were given allow it.
    fits: bool
    # Whether bills have it when no optional input is added to those.
    is_usual: bool

    @property
    def follows_a_default(self) -> bool:
        """Whether an input that has a default decides how much of it a bill has."""
        used = nodes.walk([self.quantity, self.shown])
        return any(isinstance(each, Input) and each.default for each in used)


class PriceList:
    """`days` are those whose rates it has. Unless `is_dated`, there is only one."""

    def __init__(
        self,
        runner: ScheduleRunner,
        days: Sequence[int],
        inputs: Mapping[str, object],
        is_dated: bool = False,
    ) -> None:
        self._runner, self._inputs, self._is_dated = runner, inputs, is_dated
        self.listed: dict[Key, Listed] = {}
        # Those of every bill, without the optional inputs and with them.
        self._notices: dict[bool, list[Notice]] = {True: [], False: []}
        wanted = [each for each in runner.uses if isinstance(each, Input) and each.role != "fact"]
        needed = [each for each in wanted if not (each.default or each.optional or each.reason)]
        for is_usual in (True, False):
            keys = {each.key for each in (needed if is_usual else wanted)}
            for day in days:
                given = sorted({HISTORY, *keys, *inputs})
                program = runner.evaluator(day, day, given, day).program
                for each in self._listed(program, is_usual):
                    self.listed.setdefault(each.item.key, each)
                notes = (each for each in program.notes if each.condition.constant)
                self._notices[is_usual] += (Notice(each.code, each.message) for each in notes)

    def notices(self, typed: Iterable[Key]) -> list[Notice]:
        """That an optional charge is left out isn't said where the table has such a charge."""
        usual = self._notices[True]
        if all(self.listed[key].is_usual for key in typed if key in self.listed):
            return usual
        return [each for each in usual if each in self._notices[False]]

    def _listed(self, program: Program, is_usual: bool) -> Iterator[Listed]:
        known: dict[Expr, Value] = {
            wanted: read_value(wanted, self._inputs[wanted.key], self._runner.book.units)
            for wanted in program.parameters
            if wanted.key in self._inputs
        }
        values = Values(known)
        for line in itemised(program):
            for at, item in enumerate(line.items):
                if len(line.items) == 1 or not line.is_refused(at):
                    fits = line.cases[at].fits(values)
                    yield Listed(
                        item if self._is_dated else evolve(item, key=item.key.undated),
                        *line.priced(at, known),
                        line.quantity,
                        line.shown,
                        fits and (item.kind == "minimum" or values.of(line.which) != 0),
                        is_usual,
                    )

    def charge_of(self, row: TypedRow) -> list[Listed]:
        """The items of the charge that a row names: by its name, or else its label or rider."""
        name, listed = match_key(row.charge), list(self.listed.values())
        if row.kind:
            listed = [each for each in listed if each.item.key.kind == row.kind]
        if row.rider:
            listed = [
                e for e in listed if match_key(e.item.key.rider or "") == match_key(row.rider)
            ]
        named = [each for each in listed if match_key(each.item.key.charge) == name]
        named = [each for each in named if not each.item.key.kind] or named
        named = [each for each in named if each.item.key.charge == row.charge] or named
        found = (
            [each for each in named if each.item.key.rider is None]
            or named
            or [each for each in listed if match_key(each.item.charge_label) == name]
            or [each for each in listed if match_key(each.item.label) == name]
            or [each for each in listed if match_key(each.item.key.rider or "") == name]
        )
        if len(charges := dict.fromkeys(each.item.key.whole_charge for each in found)) > 1:
            raise InputError(
                f'{row.where}: "{row.charge}" could be {listing(map(described, charges), "or")};'
                " give the charge's name, and its rider in a column named rider"
            )
        return found

    def choose(self, row: TypedRow, found: list[Listed], rates: str) -> Listed:
        """The one item of a charge that a row is for. `rates` says which side this is."""
        subject = f"{row.where}: {rates}, {described(found[0].item.key.whole_charge)}"
        if self._is_dated and row.rates_from:
            found = [e for e in found if e.item.key.since in (0, row.rates_from.toordinal())]
            if not found:
                raise InputError(f"{subject} has no price that dates from {row.rates_from}")
        columns = list(dict.fromkeys(filter(None, (each.item.key.column for each in found))))
        if row.column:
            key = match_key(row.column)
            found = [each for each in found if match_key(each.item.key.column or "") == key]
            if not found and not columns:
                raise InputError(f"{subject} has one price, so leave the column empty")
            if not found:
                raise InputError(f"{subject}: {unknown_key('column', row.column, columns)}")
        else:
            found = [each for each in found if each.item.key.column is None] or [
                each for each in found if each.fits
            ]
            if len({each.item.key.column for each in found}) != 1:
                raise InputError(
                    f"{subject} has several prices; in a column named column, write"
                    f" {listing(columns, 'or', most=30)}"
                )
        blocks = max(each.item.key.block or 0 for each in found)
        found = [
            each
            for each in found
            if each.item.key.block == row.block or (blocks < 2 and row.block in (None, 1))
        ]
        if not found:
            has = f"has blocks 1 to {blocks}" if blocks > 1 else "has no blocks"
            remedy = (
                "give the quantity of each"
                if row.block is None
                else f"there is no block {row.block}"
            )
            raise InputError(f"{subject} {has}, so {remedy}")
        if len(found) > 1:
            days = [str(date.fromordinal(each.item.key.since)) for each in found]
            raise InputError(
                f"{subject} changes in price; give rates_from as {listing(days, 'or')}"
            )
        return found[0]

    def unknown_charge(self, row: TypedRow) -> InputError:
        names = list(dict.fromkeys(key.charge for key in self.listed))
        return InputError(
            f"{row.where}: on schedule {self._runner.sheet.key},"
            f" {unknown_key('charge', row.charge, names)}"
        )


def described(key: Key) -> str:
    words = [f'"{key.charge}"' + (f" of rider {key.rider}" if key.rider else "")]
    words += filter(None, [key.column, f"block {key.block}" if key.block else None])
    return ", ".join(words)


def latest_day(runner: ScheduleRunner) -> int:
    """The first day of the schedule's latest rates, with those of its riders."""
    firsts = [each.first for each in runner.book.on_bills_of(runner.key)]
    changes = (*firsts, *nodes.dated_edges(runner.uses))
    return max([runner.begins, *(day for day in changes if day <= runner.ends)])


def every_day(runner: ScheduleRunner) -> list[int]:
    """One day for each of the schedule's sets of rates."""
    return [runner.begins, *(day for day in runner.edges if runner.begins < day <= runner.ends)]


def are_alike(one: Expr, other: Expr, seen: set[tuple[Expr, Expr]]) -> bool:
    """Whether two linked formulas, perhaps of two books, are the same."""
    if (one, other) in seen:
        return True
    seen.add((one, other))
    if isinstance(one, Input) and isinstance(other, Input):
        return one.key == other.key
    if _outline(one) != _outline(other):
        return False
    pairs = zip(nodes.children(one), nodes.children(other), strict=True)
    return all(are_alike(*pair, seen) for pair in pairs)


def _outline(node: Expr) -> object:
    if isinstance(node, nodes.Op):
        return node.op, node.detail, len(node.args)
    if isinstance(node, nodes.Case):
        return dict(node.rows), len(node.values)
    return type(node), node.constant
