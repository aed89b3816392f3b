"""Usage or exports as a whole, and their parts by period."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property

from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.linker import Linker, Place
from tariffdsl_compiler.ir.nodes import Expr, Input
from tariffdsl_compiler.ir.parts import is_volume
from tariffdsl_compiler.ir.types import YES_NO

# A metered input's name, and the periods that it is taken during.
_Cell = tuple[str, frozenset[str]]


class Wholes:
    """For the sheets on one bill, and the inputs that are `given`."""

    def __init__(self, revisions: Sequence[Revision], given: Collection[str]) -> None:
        self._revisions, self._given = revisions, given
        self._sets = list(dict.fromkeys(its for each in revisions for its in each.period_sets))
        self._derived: dict[str, tuple[Input, Expr]] = {}

    def ways_to_add_up(self, wanted: Input) -> list[list[Input]]:
        """Each complete set of its parts that is given."""
        cell = None if wanted.optional else self._cell(wanted)
        return list(self._ways(cell, self._given)) if cell else []

    def from_parts(self, wanted: Input) -> Expr | None:
        """The sum of its parts, if all those of some set of periods are given."""
        if not (ways := self.ways_to_add_up(wanted)):
            return None
        first, *others = ways
        total: Expr = nodes.op("add", wanted.type, *first)
        value = total
        for other in others:
            agrees = nodes.op("eq", YES_NO, nodes.op("add", wanted.type, *other), total)
            value = nodes.required(
                agrees, value, f"{_sum(other)} is not {_sum(first)}", wanted.span
            )
        self._derived[wanted.name] = wanted, value
        return value

    def check(self, linker: Linker, place: Place) -> None:
        """The parts must agree with the whole, where the bill reads both."""
        read = {e.name: e for e in linker.parameters if e.measure and not e.measure.days}
        wholes = {name: whole for name, (whole, _) in self._derived.items()} | read

        def require(test: str, parts: Sequence[Input], whole: Input) -> None:
            if whole.minimum is not None and whole.minimum >= 0:
                fits = nodes.op(test, YES_NO, nodes.op("add", whole.type, *parts), whole)
                fault = "is not" if test == "eq" else "is more than"
                message = f"{_sum(parts)} {fault} {whole.name}"
                refused = nodes.Refuse(
                    whole.type, nodes.Refusal(message, whole.span, of_parts=True)
                )
                linker.needed(linker.link(nodes.choose(fits, whole, refused), place))

        sets: dict[tuple[str, tuple[str, ...]], list[Input]] = defaultdict(list)
        crossed = set()
        for name, each in read.items():
            if is_volume(each) and each.measure and (period := each.measure.period):
                if (cell := self._cell(each)) and len(cell[1]) > 1:
                    crossed.add(name)
                sets[name[: -len(period.name) - 1], period.in_set].append(each)
        for (name, periods), parts in sets.items():
            if whole := wholes.get(name):
                require("eq" if len(parts) == len(periods) else "le", parts, whole)
        for whole in read.values() if crossed else ():
            for way in self._ways(cell, read) if (cell := self._cell(whole)) else ():
                if any(each.name in crossed for each in way):
                    require("eq", way, whole)

    def _ways(self, cell: _Cell, known: Collection[str]) -> Iterator[list[Input]]:
        """For each set of periods that can, the `known` inputs that make up `cell`."""
        name, periods = cell
        for each_set in self._sets:
            if periods.isdisjoint(each_set):
                found = [self._pieces((name, periods | {each}), known) for each in each_set]
                if all(found):
                    yield [piece for pieces in found for piece in pieces]

    def _pieces(self, cell: _Cell, known: Collection[str]) -> list[Input]:
        within = {
            its: each
            for its, each in self._parts.items()
            if each.name in known and its[0] == cell[0] and cell[1] <= its[1]
        }
        if cell in within:
            return [within[cell]]
        return next(self._ways(cell, known), []) if within else []

    @cached_property
    def _parts(self) -> dict[_Cell, Input]:
        inputs = (e for each in self._revisions for e in each.uses if isinstance(e, Input))
        return {cell: each for each in inputs if (cell := self._cell(each)) and cell[1]}

    def _cell(self, wanted: Input) -> _Cell | None:
        """`usage_rouge_hp` is usage during rouge and hp. None if it is no usage or exports."""
        if not (is_volume(wanted) and wanted.measure and wanted.is_settable):
            return None
        if not wanted.measure.period:
            return wanted.name, frozenset()
        own, names = wanted.measure.period.name, {name for each in self._sets for name in each}
        periods = _periods_in(wanted.name[-len(own) :], names)
        return (wanted.name[: -len(own) - 1], periods) if periods else None


def _periods_in(text: str, names: Collection[str]) -> frozenset[str] | None:
    if text in names:
        return frozenset([text])
    for name in sorted(names):
        if text.startswith(f"{name}_") and (rest := _periods_in(text[len(name) + 1 :], names)):
            return rest | {name}
    return None


def _sum(parts: Iterable[Input]) -> str:
    return " + ".join(each.name for each in parts)
