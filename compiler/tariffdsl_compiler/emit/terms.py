"""Integer arithmetic with known bounds: what both emitters print."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial, reduce
from math import inf, isqrt

from attrs import frozen

# Bounds are integers, or infinite where there is none.
Bound = int | float
Bounds = tuple[Bound, Bound]

TESTS: dict[str, Callable[[int, int], bool]] = {
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
}
LOGIC = (*TESTS, "and", "or", "not", "in_season")


@frozen(eq=False)
class Term:
    """A whole number, or a test that counts as 0 or 1.

    `op` is one of: const and parameter (named by `detail`); add, sub, mul, floordiv, mod, neg, abs,
    isqrt, min, max; lt, le, eq, and, or, not; select(test, then, otherwise); find(key), the row
    that the (key, row) pairs in `detail[0]` give, else `detail[1]`; pick(row, *values); and the
    functions of `calendar.py`. Divisors are always above zero.
    """

    op: str
    args: tuple[Term, ...]
    detail: Hashable
    low: Bound
    high: Bound
    # Its place in the order of making, in which arguments come first.
    index: int

    @property
    def value(self) -> int | None:
        return self.detail if self.op == "const" and isinstance(self.detail, int) else None


def _times(left: Bound, right: Bound) -> Bound:
    if not left or not right:
        return 0
    if inf in (abs(left), abs(right)):  # a huge integer times a float would overflow
        return inf if (left > 0) == (right > 0) else -inf
    return left * right


def _plus(left: Bound, right: Bound) -> Bound:
    return left if abs(left) == inf else right if abs(right) == inf else left + right


def _over(number: Bound, divisor: Bound) -> Bound:
    if abs(number) == inf:
        return number
    return -(number < 0) if divisor == inf else number // max(divisor, 1)


def bounds_of(op: str, args: Sequence[Bounds], detail: Hashable = None) -> Bounds:
    """The least and most that an operation can give, from those of its arguments."""
    (low, high), (other_low, other_high) = args[0], args[-1]
    if op in LOGIC:
        return 0, 1
    if op == "add":
        return _plus(low, other_low), _plus(high, other_high)
    if op == "sub":
        return _plus(low, -other_high), _plus(high, -other_low)
    if op in ("mul", "floordiv"):
        combine = _times if op == "mul" else _over
        corners = [combine(a, b) for a in (low, high) for b in (other_low, other_high)]
        return min(corners), max(corners)
    if op in ("min", "max"):
        choose = min if op == "min" else max
        return choose(low, other_low), choose(high, other_high)
    if op in ("select", "pick"):
        return min(each[0] for each in args[1:]), max(each[1] for each in args[1:])
    if op == "isqrt":
        return isqrt(int(max(low, 0))), high if high == inf else isqrt(int(max(high, 0)))
    if op == "find":
        assert isinstance(detail, tuple)
        return 0, detail[1]
    bounds: dict[str, Bounds] = {
        "neg": (-high, -low),
        "abs": (max(0, low, -high), max(-low, high)),
        "mod": (0, other_high),
        "month_of": (1, 12),
        "year_of": (1, 9999),
    }
    return bounds.get(op, (0, 4_000_000))  # the calendar's other functions give days


class TermBuilder:
    """Makes terms, each only once, and drops the arithmetic that their bounds make needless."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Term] = {}
        self.zero, self.one = self.const(0), self.const(1)

    def _make(self, op: str, args: tuple[Term, ...], detail: Hashable, bounds: Bounds) -> Term:
        key = op, args, detail
        if key not in self._made:
            self._made[key] = Term(op, args, detail, *bounds, len(self._made))
        return self._made[key]

    def const(self, value: int) -> Term:
        return self._make("const", (), value, (value, value))

    def parameter(self, name: Hashable, low: Bound = -inf, high: Bound = inf) -> Term:
        return self._make("parameter", (), name, (low, high))

    def at_least(self, term: Term, low: int) -> Term:
        """`term`, which the caller knows never to be below `low` on a bill that isn't refused."""
        if term.low >= low or term.op in ("const", "parameter"):
            return term
        return self._make(term.op, term.args, ("at least", low, term.detail), (low, term.high))

    def op(self, op: str, *args: Term, detail: Hashable = None) -> Term:
        if op == "add" and args[1].op == "neg":
            return self.op("sub", args[0], args[1].args[0])
        if (simpler := self._simplify(op, args)) is not None:
            return simpler
        low, high = bounds_of(op, [(arg.low, arg.high) for arg in args], detail)
        return self.const(int(low)) if low == high else self._make(op, args, detail, (low, high))

    def _simplify(self, op: str, args: tuple[Term, ...]) -> Term | None:
        first, last, zero, one = args[0], args[-1], self.zero, self.one
        if op in ("add", "or", "mul", "and"):
            neutral = zero if op in ("add", "or") else one
            if neutral in args:
                return last if first is neutral else first
            if op in ("and", "or") and (zero in args or one in args):
                return zero if op == "and" else one
        if (op == "sub" and last is zero) or (op == "floordiv" and last is one):
            return first
        if op == "sub" and first is last:
            return zero
        if op == "mul" and last.value == -1:
            return self.op("neg", first)
        if op == "mul" and last.value and first.op == "mul" and (inner := first.args[1].value):
            if first.detail is None:  # else it carries a bound of its own
                return self.op("mul", first.args[0], self.const(inner * last.value))
        if op == "add" and (floor := self._floor_under(first, last)):
            return self.op("max", first, floor)
        if op == "abs" and first.low >= 0:
            return first
        if op in ("min", "max") and (first.high <= last.low or last.high <= first.low):
            return first if (first.high <= last.low) == (op == "min") else last
        if op == "select" and (first.value is not None or args[1] is last):
            return args[1] if first.value else last
        if op == "not" and first.value is not None:
            return self.const(1 - first.value)
        return self._decided(op, first, last) if op in TESTS else None

    def _floor_under(self, value: Term, shortfall: Term) -> Term | None:
        """The minimum, if `shortfall` is what `value` lacks of one."""
        if shortfall.op != "max" or shortfall.args[0] is not self.zero:
            return None
        gap = shortfall.args[1]
        if gap.op == "sub" and gap.args[1] is value:
            return gap.args[0]
        if gap.op == "add" and gap.args[0].op == "neg" and gap.args[0].args[0] is value:
            return gap.args[1]
        return None

    def _decided(self, op: str, left: Term, right: Term) -> Term | None:
        if left is right:
            return self.const(int(TESTS[op](0, 0)))
        if left.high < right.low or (op == "le" and left.high <= right.low):
            return self.const(int(op != "eq"))
        if left.low > right.high or (op == "lt" and left.low >= right.high):
            return self.zero
        return None

    def total(self, parts: Iterable[Term]) -> Term:
        return reduce(partial(self.op, "add"), parts, self.zero)

    def product(self, factors: Iterable[Term]) -> Term:
        found = self.one
        for factor in factors:
            found = self.op("mul", found, factor)
        return found


def topological_order(roots: Iterable[Term]) -> list[Term]:
    """The terms that `roots` need, each after its arguments."""
    found = set(roots)
    pending = list(found)
    while pending:
        for arg in pending.pop().args:
            if arg not in found:
                found.add(arg)
                pending.append(arg)
    return sorted(found, key=lambda term: term.index)
