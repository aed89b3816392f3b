"""Runs a program on a range of values for each input, to find the bills that never differ."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
import polars as pl
from attrs import frozen

from tariffdsl.billing.bill_evaluator import BillEvaluator
from tariffdsl.billing.engine import Engine
from tariffdsl.bulk.frames import arrays
from tariffdsl.bulk.frames.arrays import Array, at_rows, extremes
from tariffdsl.bulk.frames.bill_many import amounts_for
from tariffdsl.bulk.frames.biller import Biller, symbols_of
from tariffdsl.bulk.frames.charges import with_charges
from tariffdsl.bulk.frames.columns import LARGEST, ScaledColumn, within_range
from tariffdsl.bulk.frames.kernels import Kernel, kernel_for
from tariffdsl.bulk.frames.reads import Reads, Request
from tariffdsl_compiler import calendar
from tariffdsl_compiler.emit.scalar import WITH_DETAIL
from tariffdsl_compiler.emit.terms import Term
from tariffdsl_compiler.emit.vector import detail_of
from tariffdsl_compiler.ir.nodes import END, START, Input

# For each row, the least and the most that a value can be.
Range = tuple[Array, Array]
# Rows at a time. Only the pieces with the largest values need more than 64 bits.
_PIECE = 2048
# Enough to make any scale as fine as readings are ever taken.
_FINER = 10**20
_RISING = {"add": np.add, "min": np.minimum, "max": np.maximum, "and": np.minimum, "or": np.maximum}


@frozen
class ErrorBound:
    """A multiple of `step` that is off by up to so many `steps`, plus a `share` of itself.

    One that is 0 is exact, and none is negative. Parts add up to their whole as the true ones do.
    """

    step: Fraction
    steps: float
    share: float


def settled_rows(
    engine: Engine,
    request: Request,
    charges: bool,
    frame: pl.DataFrame,
    errors: Mapping[str, ErrorBound],
) -> Array:
    """The rows whose amounts and notices are the same for all values within the columns' errors."""
    amounts, settled = amounts_for(engine, frame, request, charges), np.zeros(len(frame), np.bool_)
    if charges:  # another schedule among the reads could give the charges more places
        every = with_charges(engine.book, engine.book.sheets["schedule"])
        if amounts.has_rounding and amounts.charge_places < every.charge_places:
            return settled
    biller = Biller(Reads(engine, frame, request), amounts)
    for evaluator, rows in biller.groups(np.arange(len(frame))):
        if evaluator:
            assert not isinstance(rows, slice)
            settled[_settled(biller, evaluator, rows, errors)] = True
    return settled


def _settled(
    biller: Biller, evaluator: BillEvaluator, rows: Array, errors: Mapping[str, ErrorBound]
) -> Array:
    program = evaluator.program
    ends: dict[Input, Sequence[ScaledColumn]] = {}
    for wanted in (START, END, *program.parameters, *evaluator.ignored):
        column, error = biller.reads.column(wanted), errors.get(wanted.name)
        ends[wanted] = _ends(wanted, column, error) if error else [column] * 2
        for unread in (each.needs_scalar for each in ends[wanted]):
            rows = rows if unread is None else rows[~_each(unread, rows)]
    scales = {each: ends[each][0].scale for each in (START, END, *program.parameters)}
    kernel, symbols = kernel_for(evaluator, biller.amounts, scales), symbols_of(program)
    # Code for one scale drops a rounding that is finer, though the true values need it.
    finest = {each: its * _FINER if each.name in errors else its for each, its in scales.items()}
    if _divisions(kernel) != _divisions(kernel_for(evaluator, biller.amounts, finest)):
        return rows[:0]
    # No range can show that parts add up, but the values given show it as the true ones would.
    refusals = enumerate(program.refusals, 1 + len(biller.amounts.labels))
    assumed = {at for at, each in refusals if each.of_parts}
    results = [each for at, each in enumerate(kernel.code.results) if at not in assumed]

    sizes = (at_rows(its[1].numbers, rows) for each, its in ends.items() if each.name in errors)
    rows = rows[np.argsort(reduce(np.maximum, sizes, np.zeros_like(rows)), kind="stable")]
    found = [rows[:0]]
    for piece in (rows[first : first + _PIECE] for first in range(0, len(rows), _PIECE)):
        ranges = []
        for wanted in kernel.code.parameters:
            low, high = (_each(end.numbers, piece) for end in ends[wanted])
            ranges.append((symbols[wanted].take(low),) * 2 if wanted in symbols else (low, high))
        fits = kernel.dtype_for(tuple((int(low.min()), int(high.max())) for low, high in ranges))
        whole = np.int64 if fits else object
        found.append(piece[_have_one_value(results, kernel.code.terms, ranges, len(piece), whole)])
    return np.concatenate(found)


def _divisions(kernel: Kernel) -> int:
    return sum(term.op == "floordiv" for term in kernel.code.terms)


def _each(array: Array, rows: Array) -> Array:
    return np.broadcast_to(at_rows(array, rows), len(rows))


def _ends(wanted: Input, column: ScaledColumn, error: ErrorBound) -> list[ScaledColumn]:
    """The least and the most that each value can be, at the scale of the error's step."""
    scale = math.lcm(column.scale, error.step.denominator)
    if scale * max(extremes(column.numbers)) // column.scale >= LARGEST or scale >= LARGEST:
        return [ScaledColumn(column.numbers, column.scale, np.ones((), np.bool_))] * 2
    numbers = column.numbers * (scale // column.scale)
    margin = np.ceil(numbers * error.share + error.steps * float(error.step * scale) * 1.01)
    margin = margin.astype(np.int64) * (numbers > 0)
    return [
        within_range(wanted, ScaledColumn(np.asarray(each), scale, column.needs_scalar))
        for each in (np.maximum(numbers - margin, 0), numbers + margin)
    ]


def _have_one_value(
    results: Sequence[Term],
    terms: Sequence[Term],
    ranges: Sequence[Sequence[Array]],
    count: int,
    whole: Any,
) -> Array:
    """The rows in which each of the results is the same throughout its parameters' ranges."""
    given = iter(ranges)
    found: dict[Term, Range] = {}
    is_sure = np.ones(count, np.bool_)
    for term in terms:
        low: Any
        high: Any
        if term.op == "parameter":
            low, high = next(given)
        elif term.op == "const":
            low = high = np.full(count, term.value, whole)
        else:
            low, high = _range_of(term, [found[each] for each in term.args], is_sure)
        found[term] = _as_whole(low, whole), _as_whole(high, whole)
    for low, high in map(found.__getitem__, results):
        is_sure &= low == high
    return is_sure


def _as_whole(values: Array, whole: Any) -> Array:
    numbers = values.astype(np.int64) if values.dtype == np.bool_ else values
    return numbers.astype(whole, copy=False)


def _range_of(term: Term, args: list[Range], is_sure: Array) -> Range:
    """Clears `is_sure` in the rows for which it can give no range."""
    op, (low, high), (other_low, other_high) = term.op, args[0], args[-1]
    if op in ("floordiv", "mod"):
        is_sure &= other_low > 0
        other_low, other_high = np.maximum(other_low, 1), np.maximum(other_high, 1)
    match op:
        case "add" | "min" | "max" | "and" | "or":
            return _RISING[op](low, other_low), _RISING[op](high, other_high)
        case "sub":
            return low - other_high, high - other_low
        case "neg":
            return -high, -low
        case "abs":
            return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
        case "isqrt":
            root: Any = np.frompyfunc(math.isqrt, 1, 1)
            return root(np.maximum(low, 0)), root(np.maximum(high, 0))
        case "mul" | "floordiv":
            combine = np.multiply if op == "mul" else np.floor_divide
            others = (other_low,) if term.args[1].op == "const" else (other_low, other_high)
            corners = [combine(each, other) for each in (low, high) for other in others]
            return reduce(np.minimum, corners), reduce(np.maximum, corners)
        case "mod":
            is_sure &= (other_low == other_high) & (low // other_low == high // other_low)
            return low % other_low, high % other_low
        case "lt":
            return high < other_low, low < other_high
        case "le":
            return high <= other_low, low <= other_high
        case "eq":
            overlap = (low <= other_high) & (other_low <= high)
            return overlap & (low == high) & (other_low == other_high), overlap
        case "not":
            return (low == 0) & (high == 0), (low <= 0) & (high >= 0)
    # The rest choose, or count days, so their first argument must be known.
    is_sure &= low == high
    key, detail = low.astype(np.int64) if op != "find" else low, detail_of(term)
    if op in ("select", "pick"):
        at = ((key == 0).astype(np.intp) if op == "select" else key), np.arange(len(key))
        lows, highs = zip(*args[1:], strict=True)
        return np.stack(lows)[at], np.stack(highs)[at]
    if op == "find":
        assert isinstance(detail, tuple)
        value = arrays.find(key, sorted(detail[0]), detail[1])
    else:
        is_sure &= other_low == other_high
        rest = [detail] if op in WITH_DETAIL else [each[0].astype(np.int64) for each in args[1:]]
        value = arrays.daily(getattr(calendar, op), key, *rest)
    return value, value
