"""The core's operations on arrays of exact numbers. They agree with `ir.operations`."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.operations import OPERATIONS

_BITS = 62
_LIMIT = 1 << _BITS


@frozen(eq=False)
class Exact:
    """`top` over `bottom`. A yes is 1, and a choice is its number among a program's symbols.

    `top` has 64-bit integers, or else Python's own, or `Fraction`s after a division.
    """

    top: NDArray[Any]
    bottom: int = 1

    @classmethod
    def of(cls, value: Fraction | int) -> "Exact":
        dtype = np.int64 if abs(value.numerator) < _LIMIT else object
        return cls(np.array([[int(value.numerator)]], dtype), value.denominator)

    @classmethod
    def scaled(cls, integers: NDArray[Any], factor: Fraction) -> "Exact":
        return cls(_times(np.atleast_2d(integers), factor.numerator), factor.denominator)

    def fractions(self) -> NDArray[Any]:
        return np.asarray(self.top.astype(object) * Fraction(1, self.bottom))

    def whole(self) -> "Exact":
        """The same, with no `Fraction` in `top`."""
        if self.top.dtype != object:
            return self
        common = math.lcm(*{each.denominator for each in self.top.flat})
        return Exact(self.top * common // 1, self.bottom * common)

    def summable(self) -> NDArray[Any]:
        """`top`, with room for the sum of each row."""
        return _with_room(self.top, _size(self.top) * self.top.shape[1])

    def total(self) -> "Exact":
        """Of each row."""
        return Exact(self.summable().sum(axis=1, keepdims=True), self.bottom)


def _size(top: NDArray[Any]) -> int:
    if top.dtype == object:
        return _LIMIT
    return max(int(top.max(initial=1)), -int(top.min(initial=0)))


def _with_room(top: NDArray[Any], size: int) -> NDArray[Any]:
    return top if size < _LIMIT else top.astype(object)


def _times(top: NDArray[Any], factor: int) -> NDArray[Any]:
    return top if factor == 1 else _with_room(top, _size(top) * abs(factor)) * factor


def aligned(values: Sequence[Exact]) -> tuple[list[NDArray[Any]], int]:
    """Their tops, over one bottom."""
    bottom = math.lcm(*(each.bottom for each in values))
    return [_times(each.top, bottom // each.bottom) for each in values], bottom


def add(*terms: Exact) -> Exact:
    tops, bottom = aligned(terms)
    size = sum(map(_size, tops))
    return Exact(reduce(np.add, (_with_room(each, size) for each in tops)), bottom)


def multiply(left: Exact, right: Exact) -> Exact:
    size = _size(left.top) * _size(right.top)
    top = _with_room(left.top, size) * _with_room(right.top, size)
    return Exact(top, left.bottom * right.bottom)


def _divide(left: Exact, right: Exact) -> Exact:
    if right.top.size == 1:
        return multiply(left, Exact.of(1 / (right.fractions().item() or Fraction(1))))
    return Exact(left.fractions() / np.where(right.top == 0, 1, right.fractions()))


def _round(value: Exact, mode: Hashable) -> Exact:
    bottom = value.bottom
    size = np.abs(_with_room(value.top, 2 * max(_size(value.top), bottom)))
    whole, twice_rest = size // bottom, size % bottom * 2
    if mode == "nearest":
        whole = whole + (twice_rest >= bottom)
    elif mode == "half-even":
        whole = whole + ((twice_rest > bottom) | ((twice_rest == bottom) & (whole % 2 == 1)))
    elif mode == "up":
        whole = whole + (twice_rest > 0)
    return Exact(np.where(value.top < 0, -whole, whole))


def choose(test: NDArray[Any], then: Exact, otherwise: Exact) -> Exact:
    tops, bottom = aligned([then, otherwise])
    return Exact(np.where(test, tops[0], tops[1]), bottom)


_EXTREMES = {"min": np.minimum, "max": np.maximum, "and": np.minimum, "or": np.maximum}
_TESTS = {"lt": np.less, "le": np.less_equal, "eq": np.equal}


def _apply(name: str, detail: Hashable, args: Sequence[Exact]) -> Exact:
    first = args[0]
    if name in _EXTREMES:
        tops, bottom = aligned(args)
        return Exact(reduce(_EXTREMES[name], tops), bottom)
    if name in _TESTS:
        return Exact(_TESTS[name](*aligned(args)[0]).astype(np.int64))
    match name:
        case "add":
            return add(*args)
        case "mul":
            return multiply(*args)
        case "div":
            return _divide(*args)
        case "round":
            return _round(first, detail)
        case "abs":
            return Exact(np.abs(first.top), first.bottom)
        case "not":
            return Exact((first.top == 0).astype(np.int64))
        case "if":
            return choose(first.top != 0, *args[1:])
        case "nonnegative":
            return first
    # Roots and dates are rare enough to take one by one.
    one = np.frompyfunc(lambda *each: Fraction(OPERATIONS[name](detail, *each)), len(args), 1)
    return Exact(one(*(each.fractions() for each in args))).whole()


class Evaluation:
    """The values of a program's nodes, each worked out once. `read` gives an input's."""

    def __init__(self, symbols: Mapping[str, int], read: Callable[[nodes.Input], Exact]) -> None:
        self._symbols, self._read = symbols, read
        self._found: dict[Expr, Exact] = {}

    def of(self, node: Expr) -> Exact:
        if node not in self._found:
            self._found[node] = self._work_out(node)
        return self._found[node]

    def _number(self, value: Fraction | bool | str) -> Exact:
        return Exact.of(self._symbols[value] if isinstance(value, str) else value)

    def _work_out(self, node: Expr) -> Exact:
        if node.constant is not None:
            return self._number(node.constant)
        if isinstance(node, nodes.Input):
            return self._read(node)
        if isinstance(node, nodes.Op):
            return _apply(node.op, node.detail, [self.of(each) for each in node.args])
        assert isinstance(node, nodes.Case)
        key, found = self.of(node.key), self.of(node.default)
        for row, at in node.rows.items():
            matches = np.equal(*aligned([key, self._number(row)])[0])
            if matches.any():
                found = choose(matches, self.of(node.values[at]), found)
        return found


class Weights:
    """A whole number for each column, to multiply rows of readings by and add them up."""

    def __init__(self, weights: NDArray[Any]) -> None:
        self._weights = weights.astype(object)
        self._bits = int(np.abs(self._weights).max(initial=1)).bit_length()
        self._digits: dict[int, tuple[NDArray[Any], NDArray[Any]]] = {}

    def totals(self, readings: NDArray[Any]) -> NDArray[Any]:
        """Python's integers, one for each row."""
        # The weights are cut into digits so short that no sum of products overflows.
        width = _BITS - (_size(readings) * readings.shape[1]).bit_length()
        if width < 4:
            return np.asarray(readings.astype(object) @ self._weights)
        width -= width % 4
        if width not in self._digits:
            shifts = range(0, self._bits, width)
            sizes, signs = np.abs(self._weights), np.where(self._weights < 0, -1, 1)
            rows = [(sizes >> shift) % (1 << width) * signs for shift in shifts]
            places = np.array([1 << shift for shift in shifts], object)
            self._digits[width] = np.array(rows, np.int64).T, places
        digits, places = self._digits[width]
        return np.asarray((readings @ digits).astype(object) @ places)
