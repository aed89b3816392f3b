"""The prices that one line can have: one for each row of its table, or arm of its `if`."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from attrs import frozen

from tariffdsl_compiler.figures import MONTHS, match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.core import Core
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.operations import OPERATIONS
from tariffdsl_compiler.ir.program import Linked
from tariffdsl_compiler.ir.types import Value

# Beyond this many, the line is taken to have one price that differs from bill to bill.
_MOST_CASES = 500
# The value of a table's key that none of its rows has.
_OTHER = "\0"


class Values:
    """What linked nodes are worth when some are `known`. None is for a node that needs more."""

    def __init__(self, known: Mapping[Expr, Value]) -> None:
        self._found: dict[Expr, Value | None] = dict(known)

    def of(self, node: Expr) -> Value | None:
        if node not in self._found:
            self._found[node] = self._work_out(node)
        return self._found[node]

    def is_refused(self, value: Linked) -> bool:
        return any(self.of(test) is True for test in value.faults.values())

    def number(self, value: Linked) -> Fraction | None:
        found = None if self.is_refused(value) else self.of(value.node)
        return found if isinstance(found, Fraction) else None

    def undecided(self, node: Expr, seen: set[Expr]) -> nodes.Case | nodes.Op | None:
        """The first table or `if` in `node` whose outcome isn't known."""
        if node in seen or self.of(node) is not None:
            return None
        seen.add(node)
        if isinstance(node, nodes.Case | nodes.Op) and _is_choice(node):
            arm = self._arm(node)
            return node if arm is None else self.undecided(arm, seen)
        parts = node.args if isinstance(node, nodes.Op) else ()
        return next(filter(None, (self.undecided(each, seen) for each in parts)), None)

    def _work_out(self, node: Expr) -> Value | None:
        if node.constant is not None or not isinstance(node, nodes.Case | nodes.Op):
            return node.constant
        if isinstance(node, nodes.Case) or _is_choice(node):
            arm = self._arm(node)
            return None if arm is None else self.of(arm)
        args = [self.of(each) for each in node.args]
        if node.op in ("and", "or") and (node.op == "or") in args:
            return node.op == "or"
        return None if None in args else OPERATIONS[node.op](node.detail, *args)

    def _arm(self, node: nodes.Case | nodes.Op) -> Expr | None:
        if isinstance(node, nodes.Op):
            test = self.of(node.args[0])
            return None if test is None else node.args[1 if test else 2]
        if (key := self.of(node.key)) is None:
            return None
        return node.values[node.rows[key]] if key in node.rows else node.default


def _is_choice(node: nodes.Case | nodes.Op) -> bool:
    return isinstance(node, nodes.Case) or node.op == "if"


def _compares(node: Expr) -> bool:
    return any(isinstance(e, nodes.Op) and e.op in ("lt", "le") for e in nodes.walk([node]))


@frozen
class PriceCase:
    names: tuple[str, ...] = ()
    # For each key or test on the way to it, the values that lead there.
    conditions: tuple[tuple[Expr, tuple[Value, ...]], ...] = ()

    def values(self, known: Mapping[Expr, Value]) -> Values:
        return Values({**known, **{node: values[0] for node, values in self.conditions}})

    @property
    def edges(self) -> frozenset[Hashable]:
        """The comparisons that lead to it, and their figures. A table's keys need none."""
        tests = (node for node, _ in self.conditions if _compares(node))
        steps = (each for each in nodes.walk(tests) if isinstance(each, nodes.Op))
        return frozenset((each.op, *(arg.constant for arg in each.args)) for each in steps)

    def fits(self, known: Values) -> bool:
        found = ((known.of(node), values) for node, values in self.conditions)
        return all(
            value is None or (value not in values[1:] if values[0] == _OTHER else value in values)
            for value, values in found
        )


class _TooMany(Exception):
    pass


def price_cases(price: Linked, core: Core) -> tuple[list[PriceCase], Expr]:
    """The cases, and a node for which of them a bill has, counted from 1."""
    cases: list[PriceCase] = []

    def split(case: PriceCase) -> Expr:
        if (choice := case.values({}).undecided(price.node, set())) is None:
            cases.append(case)
            if len(cases) > _MOST_CASES:
                raise _TooMany
            return core.const(Fraction(len(cases)))
        key = choice.key if isinstance(choice, nodes.Case) else choice.args[0]
        arms = [
            split(PriceCase((*case.names, name), (*case.conditions, (key, values))))
            if values
            else core.zero
            for name, values in _arms(choice)
        ]
        if isinstance(choice, nodes.Case):
            return core.case(key, choice.rows, arms[:-1], arms[-1])
        return core.op("if", key, *arms)

    try:
        which = split(PriceCase())
    except _TooMany:
        return [PriceCase()], core.one
    return list(_numbered(cases)), which


def _arms(choice: nodes.Case | nodes.Op) -> Iterator[tuple[str, tuple[Value, ...]]]:
    """Each arm's name, if it has one, and the values that lead to it."""
    if isinstance(choice, nodes.Op):
        test = choice.args[0]
        name = test.name if isinstance(test, nodes.Input) else ""
        yield name, (True,)
        yield name and f"not {name}", (False,)
        return
    for at in range(len(choice.values)):
        keys = tuple(key for key, row in choice.rows.items() if row == at)
        yield " or ".join(_row_name(choice.key, each) for each in keys), keys
    choices = set(map(match_key, choice.key.type.choices))
    yield "other", () if choices and choices <= choice.rows.keys() else (_OTHER, *choice.rows)


def _row_name(key: Expr, value: Value) -> str:
    """As the book has it. Bands have none: their key is a count of the edges passed."""
    if not isinstance(value, Fraction):
        return next((each for each in key.type.choices if match_key(each) == value), str(value))
    if _compares(key):
        return ""
    match key:
        case nodes.Op(op="round", args=(nodes.Op(op="month_of"),)):
            return MONTHS[int(value) - 1]
        case nodes.Op(op="if", args=(_, yes, no)) if (yes.constant, no.constant) == (1, 0):
            return "yes" if value else "no"
    return str(value)


def _numbered(cases: Sequence[PriceCase]) -> Iterable[PriceCase]:
    """Cases that no key tells apart, such as bands, are numbered in the order of the text."""
    named = [tuple(filter(None, each.names)) for each in cases]
    for at, (case, names) in enumerate(zip(cases, named, strict=True)):
        if named.count(names) > 1 or (case.names and not names):
            yield PriceCase((*names, f"price {named[: at + 1].count(names)}"), case.conditions)
        else:
            yield PriceCase(names, case.conditions)
