"""Interval arithmetic over the checked IR: bounds on a formula's value, and on its slope."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import reduce
from math import inf

from attrs import frozen

from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr

# A float is only ever an infinity.
_Bound = Fraction | int | float
# Operations whose value is that of their last argument.
_TRANSPARENT = ("use", "after", "for_schedule", "nonnegative")


@frozen
class Bounds:
    low: _Bound
    high: _Bound

    def __add__(self, other: Bounds) -> Bounds:
        return Bounds(self.low + other.low, self.high + other.high)

    def __neg__(self) -> Bounds:
        return Bounds(-self.high, -self.low)

    def __mul__(self, other: Bounds) -> Bounds:
        ends = [
            a * b if a and b else 0 for a in (self.low, self.high) for b in (other.low, other.high)
        ]
        return Bounds(min(ends), max(ends))

    def __or__(self, other: Bounds) -> Bounds:
        return Bounds(min(self.low, other.low), max(self.high, other.high))

    def __and__(self, other: Bounds) -> Bounds:
        """Where nothing is in both, the value is always refused, and any answer will do."""
        low, high = max(self.low, other.low), min(self.high, other.high)
        return Bounds(low, high) if low <= high else self

    def reciprocal(self) -> Bounds:
        """Dividing by zero is refused, so a bound of zero is never reached."""
        if self.high <= 0 and self.low < 0:
            return -(-self).reciprocal()
        if self.low < 0 or self == ZERO:
            return ANY
        low = 0 if self.high == inf else 1 / Fraction(self.high)
        return Bounds(low, 1 / Fraction(self.low) if self.low else inf)

    def signs(self) -> Bounds:
        """Everything of the same signs, as after a rounding."""
        return self * NOT_NEGATIVE


ZERO, ONE = Bounds(0, 0), Bounds(1, 1)
ANY, NOT_NEGATIVE = Bounds(-inf, inf), Bounds(0, inf)


def hull(intervals: Iterable[Bounds]) -> Bounds:
    return reduce(Bounds.__or__, intervals)


def total(intervals: Iterable[Bounds]) -> Bounds:
    return sum(intervals, ZERO)


def _arms(expr: Expr) -> list[Expr] | None:
    """The values that `expr` may pass on as they are, if it only chooses among some."""
    match expr:
        case nodes.Op(op="if", args=(test, then, otherwise)):
            arms = (
                [then, otherwise]
                if test.constant is None
                else [then if test.constant else otherwise]
            )
        case nodes.Op() if expr.op in _TRANSPARENT:
            arms = [expr.args[-1]]
        case nodes.Case():
            arms = [*expr.values, expr.default]
        case nodes.Named() | nodes.Noted():
            arms = [expr.value]
        case nodes.Dated():
            arms = list(expr.values)
        case _:
            return None
    return [each for each in arms if not isinstance(each, nodes.Refuse)] or arms


class Ranges:
    """Bounds on values. `outside` gives those of inputs, lines and the like.

    `assumed` replaces what would be worked out for some nodes, even for constants.
    """

    def __init__(self, outside: Callable[[Expr], Bounds], assumed: Mapping[Expr, Bounds]) -> None:
        self._outside, self._assumed, self._known = outside, assumed, dict(assumed)

    def of(self, expr: Expr) -> Bounds:
        if expr not in self._known:
            self._known[expr] = ANY  # lines of different revisions may name each other
            self._known[expr] = self._range(expr) if expr.type.kind == "number" else ANY
        return self._known[expr]

    def where_allowed(self, expr: Expr) -> Ranges:
        """Narrowed by the test of `expr`, if that refuses all values beyond a constant."""
        match expr:
            case nodes.Op(
                op="if", args=(nodes.Op(op="lt" | "le", args=(low, high)), _, nodes.Refuse())
            ):
                narrowed = {
                    low: self.of(low) & Bounds(-inf, self.of(high).high),
                    high: self.of(high) & Bounds(self.of(low).low, inf),
                }
                if any(found != self.of(each) for each, found in narrowed.items()):
                    return Ranges(self._outside, {**self._assumed, **narrowed})
        return self

    def _range(self, expr: Expr) -> Bounds:
        if isinstance(expr, nodes.Const) and isinstance(expr.constant, Fraction):
            return Bounds(expr.constant, expr.constant)
        if arms := _arms(expr):
            found = hull(map(self.where_allowed(expr).of, arms))
            is_floored = isinstance(expr, nodes.Op) and expr.op == "nonnegative"
            return found & NOT_NEGATIVE if is_floored else found
        if not isinstance(expr, nodes.Op):
            return self._outside(expr)
        args = [self.of(each) for each in expr.args]
        match expr.op:
            case "add":
                return total(args)
            case "mul":
                return args[0] * args[1]
            case "div":
                return args[0] * args[1].reciprocal()
            case "min" | "max":
                extreme = min if expr.op == "min" else max
                return Bounds(
                    extreme(each.low for each in args), extreme(each.high for each in args)
                )
            case "abs":
                return (args[0] | -args[0]) & NOT_NEGATIVE
            case "round":
                return (args[0] + Bounds(-1, 1)) & args[0].signs()
            case "isqrt":
                return NOT_NEGATIVE
            case "split":
                return args[0].signs()
            case "elapsed" | "month_of" | "year_of":
                return Bounds(1, inf)
        return ANY


class Slopes:
    """Bounds on how fast values change as `source` grows. A step is infinitely steep.

    `outside` gives the slopes of a bill's lines and totals.
    """

    def __init__(
        self, source: Expr | None, outside: Callable[[Expr], Bounds], ranges: Ranges
    ) -> None:
        self._source, self._outside, self._ranges = source, outside, ranges
        self._known: dict[Expr, Bounds] = {}

    def of(self, expr: Expr) -> Bounds:
        if expr not in self._known:
            self._known[expr] = ANY
            self._known[expr] = ONE if expr is self._source else self._slope(expr)
        return self._known[expr]

    def _slope(self, expr: Expr) -> Bounds:
        if isinstance(expr, nodes.Lines | nodes.Context):
            return self._outside(expr)
        slopes = [self.of(each) for each in nodes.children(expr)]
        if all(each == ZERO for each in slopes):
            return ZERO
        if isinstance(expr, nodes.Input):  # its default, which may not be used
            return slopes[0] | ZERO
        if isinstance(expr, nodes.Case) or (isinstance(expr, nodes.Op) and expr.op == "if"):
            values = [e for e in nodes.children(expr)[1:] if not isinstance(e, nodes.Refuse)]
            if slopes[0] != ZERO and len(values) > 1:  # it may tip the choice
                return ANY
        if arms := _arms(expr):
            return hull(map(self.of, arms))
        assert isinstance(expr, nodes.Op)
        first, last = self._ranges.of(expr.args[0]), self._ranges.of(expr.args[-1])
        match expr.op:
            case "add":
                return total(slopes)
            case "mul":
                return slopes[0] * last + first * slopes[1]
            case "div":
                inverse = last.reciprocal()
                return slopes[0] * inverse + -(first * slopes[1] * inverse * inverse)
            case "min" | "max":
                return hull(slopes)
            case "abs":
                return slopes[0] * (first.signs() & Bounds(-1, 1))
            case "round" | "isqrt":
                return slopes[0].signs()
            case "known":
                return ZERO
        return ANY
