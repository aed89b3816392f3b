"""Runs a program on a range of values for each input, to find the bills that never differ."""

import math
from collections.abc import Collection, Sequence
from functools import reduce
from typing import Any

import numpy as np
import polars as pl

from tariffdsl.billing.bill_evaluator import BillEvaluator
from tariffdsl.billing.engine import Engine
from tariffdsl.bulk.frames import arrays
from tariffdsl.bulk.frames.arrays import Array, at_rows
from tariffdsl.bulk.frames.bill_many import amounts_for
from tariffdsl.bulk.frames.biller import Biller, symbols_of
from tariffdsl.bulk.frames.columns import ScaledColumn, within_range
from tariffdsl.bulk.frames.kernels import kernel_for
from tariffdsl.bulk.frames.reads import Reads, Request
from tariffdsl_compiler import calendar
from tariffdsl_compiler.emit.scalar import WITH_DETAIL
from tariffdsl_compiler.emit.terms import Term
from tariffdsl_compiler.emit.vector import Vectorised, detail_of
from tariffdsl_compiler.ir.nodes import END, START, Input

# For each row, the least and the most that a value can be.
Range = tuple[Array, Array]
# Rows at a time. Only the pieces with the largest values need more than 64 bits.
_PIECE = 2048
_RISING = {"add": np.add, "min": np.minimum, "max": np.maximum, "and": np.minimum, "or": np.maximum}


def settled_rows(
    engine: Engine,
    request: Request,
    charges: bool,
    frame: pl.DataFrame,
    estimated: Collection[str],
    error: float,
) -> Array:
    """The rows whose amounts and notices would be the same for any values near those given.

    A value in an `estimated` column may be off by 1 in its last place, plus `error` times itself.
    One that is 0 is exact, and none is negative.
    """
    biller = Biller(Reads(engine, frame, request), amounts_for(engine, frame, request, charges))
    settled = np.zeros(len(frame), np.bool_)
    for evaluator, rows in biller.groups(np.arange(len(frame))):
        if evaluator:
            assert not isinstance(rows, slice)
            settled[_settled(biller, evaluator, rows, estimated, error)] = True
    return settled


def _settled(
    biller: Biller, evaluator: BillEvaluator, rows: Array, estimated: Collection[str], error: float
) -> Array:
    program = evaluator.program
    ends: dict[Input, Sequence[ScaledColumn]] = {}
    for wanted in (START, END, *program.parameters, *evaluator.ignored):
        column = biller.reads.column(wanted)
        ends[wanted] = _ends(wanted, column, error) if wanted.name in estimated else [column] * 2
        for unread in (each.needs_scalar for each in ends[wanted]):
            rows = rows if unread is None else rows[~_each(unread, rows)]
    scales = {each: ends[each][0].scale for each in (START, END, *program.parameters)}
    kernel, symbols = kernel_for(evaluator, biller.amounts, scales), symbols_of(program)
    sizes = (at_rows(its[1].numbers, rows) for e, its in ends.items() if e.name in estimated)
    rows = rows[np.argsort(reduce(np.maximum, sizes, np.zeros_like(rows)), kind="stable")]
    found = [rows[:0]]
    for piece in (rows[first : first + _PIECE] for first in range(0, len(rows), _PIECE)):
        ranges = []
        for wanted in kernel.code.parameters:
            low, high = (_each(end.numbers, piece) for end in ends[wanted])
            ranges.append((symbols[wanted].take(low),) * 2 if wanted in symbols else (low, high))
        fits = kernel.dtype_for(tuple((int(low.min()), int(high.max())) for low, high in ranges))
        found.append(piece[has_one_result(kernel.code, ranges, np.int64 if fits else object)])
    return np.concatenate(found)


def _each(array: Array, rows: Array) -> Array:
    return np.broadcast_to(at_rows(array, rows), len(rows))


def _ends(wanted: Input, column: ScaledColumn, error: float) -> list[ScaledColumn]:
    numbers = column.numbers
    # Twice the error, rounded down, with the 1 makes at least a half and the error.
    margin = (numbers > 0) + (numbers * (2 * error)).astype(np.int64)
    return [
        within_range(wanted, ScaledColumn(np.asarray(each), column.scale, column.needs_scalar))
        for each in (numbers - margin, numbers + margin)
    ]


def has_one_result(code: Vectorised, ranges: Sequence[Sequence[Array]], whole: Any) -> Array:
    """The rows in which each of the code's results is the same throughout its inputs' ranges."""
    count, given = len(ranges[0][0]) if ranges else 1, iter(ranges)
    found: dict[Term, Range] = {}
    is_sure = np.ones(count, np.bool_)
    for term in code.terms:
        low: Any
        high: Any
        if term.op == "parameter":
            low, high = next(given)
        elif term.op == "const":
            low = high = np.full(count, term.value, whole)
        else:
            low, high = _range_of(term, [found[each] for each in term.args], is_sure)
        found[term] = _as_whole(low, whole), _as_whole(high, whole)
    for low, high in map(found.__getitem__, code.results):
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
