"""Runs a program's NumPy code on rows for which it provably can't overflow."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from attrs import frozen

from tariffdsl.billing.evaluator import ProgramEvaluator
from tariffdsl.bulk.frames import arrays
from tariffdsl.bulk.frames.arrays import Array, at_rows, extremes
from tariffdsl.bulk.frames.charges import Amounts
from tariffdsl.bulk.frames.columns import ScaledColumn
from tariffdsl_compiler.emit.integers import Integers
from tariffdsl_compiler.emit.vector import emit_vector
from tariffdsl_compiler.ir.nodes import Expr, Input
from tariffdsl_compiler.ir.program import Linked, Program

# A few arrays of this size fit a core's cache, and each is worth releasing the GIL for.
CHUNK_BYTES = 1 << 18

InputRanges = tuple[tuple[int, int], ...]


@frozen
class Results:
    """For the rows at `places`, among those that were asked for."""

    places: Array | slice
    amounts: Sequence[Array]
    # Whether each of the program's refusals, and then each of its notes, holds.
    flags: Sequence[Array]
    # For each of `remembered`: a numerator, a denominator, and whether it is unknown.
    memories: Sequence[Sequence[Array]]
    # For each node that is recorded, a numerator and then a denominator.
    recorded: Sequence[Array]


def remembered(program: Program) -> dict[tuple[str, str], Linked]:
    """What a bill leaves for later ones."""
    balances = {("balance", each.name): value for each, value in program.figures if each.balance}
    return {("series", key): value for key, value in program.records.items()} | balances


class Kernel:
    """A program, compiled for columns at these scales."""

    def __init__(self, program: Program, amounts: Amounts, scales: Mapping[Input, int]) -> None:
        integers = Integers(program, scales)
        terms = integers.terms
        flags: list[Expr] = [*program.refusals.values(), *(n.condition for n in program.notes)]
        results = [
            terms.total(integers.scaled(node, 10**places, "nearest") for node in nodes)
            for nodes, places in amounts.sums(program)
        ]
        self._amounts, self._flags = len(results), len(results) + len(flags)
        results += map(integers.test, flags)
        for value in remembered(program).values():
            unknown = terms.total(map(integers.test, value.faults.values()))
            results += (*integers.fraction(value.node), unknown)
        self._memories = len(results)
        for node in amounts.recorded(program) if amounts.recorded else ():
            results += integers.fraction(node)
        self.code = emit_vector(results)
        namespace: dict[str, Any] = {"numpy": np, **vars(arrays)}
        exec(compile(self.code.source, f"<{program.name!a}>", "exec"), namespace)
        self._evaluate: Callable[..., list[Any]] = namespace["evaluate"]
        self._largest = lru_cache(maxsize=256)(self.code.largest)

    def dtype_for(self, ranges: InputRanges) -> type[np.signedinteger[Any]] | None:
        """The narrowest integers that hold every intermediate, if any do."""
        pairs = zip(self.code.parameters, ranges, strict=True)
        largest = self._largest(tuple(_widened(wanted, *bounds) for wanted, bounds in pairs))
        return np.int32 if largest < 2**31 else np.int64 if largest < 2**63 else None

    def run(self, whole: Any, columns: Sequence[Array], places: Array | slice) -> Results:
        typed = [each.astype(whole, copy=False) if each.ndim else whole(each) for each in columns]
        with np.errstate(all="ignore"):  # a row that is refused may divide by zero
            found = [np.asarray(each) for each in self._evaluate(whole, *typed)]
        rest = found[self._flags : self._memories]
        memories = [rest[at : at + 3] for at in range(0, len(rest), 3)]
        amounts, flags = found[: self._amounts], found[self._amounts : self._flags]
        return Results(places, amounts, flags, memories, found[self._memories :])


def _widened(wanted: Input, low: int, high: int) -> tuple[int, int]:
    """A slightly wider range, so that one proof serves many chunks."""
    if wanted.type.kind == "date":
        return low & ~15, high | 15
    step = 1 << max(0, max(-low, high).bit_length() - 5)
    return low - low % step, high + -high % step


_kernels: WeakKeyDictionary[ProgramEvaluator, dict[object, Kernel]] = WeakKeyDictionary()


def kernel_for(
    evaluator: ProgramEvaluator, amounts: Amounts, scales: Mapping[Input, int]
) -> Kernel:
    made = _kernels.setdefault(evaluator, {})
    key = amounts, *scales.values()
    if key not in made:
        made[key] = Kernel(evaluator.program, amounts, scales)
    return made[key]


def evaluate(
    evaluator: ProgramEvaluator,
    amounts: Amounts,
    columns: Mapping[Input, ScaledColumn],
    symbols: Mapping[Input, Array],
    rows: Array | slice,
) -> Iterator[Results | Array]:
    """Results for `rows`, a chunk at a time. A bare array is rows that might overflow.

    `symbols` are the program's numbers for each input's choices. A slice of rows starts at 0.
    """
    scales = {wanted: column.scale for wanted, column in columns.items()}
    pending: list[tuple[Array | slice, dict[Input, Array], dict[Input, int]]] = [(rows, {}, scales)]
    while pending:
        rows, values, scales = pending.pop()
        kernel = kernel_for(evaluator, amounts, scales)
        for each in kernel.code.parameters:
            if each not in values:
                numbers = at_rows(columns[each].numbers, rows)
                values[each] = symbols[each].take(numbers) if each in symbols else numbers
        arguments = [values[each] for each in kernel.code.parameters]
        if whole := kernel.dtype_for(tuple(map(extremes, arguments))):
            count = rows.stop if isinstance(rows, slice) else len(rows)
            size = CHUNK_BYTES // np.dtype(whole).itemsize
            for first in range(0, count, size):
                chunk = slice(first, min(first + size, count))
                places = chunk if isinstance(rows, slice) else rows[chunk]
                yield kernel.run(whole, [at_rows(each, chunk) for each in arguments], places)
            continue
        rows = np.arange(rows.stop) if isinstance(rows, slice) else rows
        if (split := _split(values, scales)) is None:
            yield rows
            continue
        wanted, step, easier = split
        for chosen, divisor in ((easier, step), (~easier, 1)):
            if len(at := np.flatnonzero(np.broadcast_to(chosen, len(rows)))):
                part = {each: at_rows(numbers, at) for each, numbers in values.items()}
                part[wanted] = part[wanted] // divisor
                pending.append((rows[at], part, scales | {wanted: scales[wanted] // divisor}))


def _split(
    values: Mapping[Input, Array], scales: Mapping[Input, int]
) -> tuple[Input, int, Array] | None:
    """The rows that are easier in one input, and what that input can be divided by in them.

    Those are the rows with fewer decimal places or, failing that, with smaller or earlier values.
    """
    for wanted, numbers in values.items():
        for step in (1000, 10):
            if scales[wanted] % step == 0 and (coarse := numbers % step == 0).any():
                return wanted, step, coarse
    sizes = {
        wanted: numbers - numbers.min() >> 6 if wanted.type.kind == "date" else np.abs(numbers)
        for wanted, numbers in values.items()
    }
    bits = {
        wanted: [edge.bit_length() for edge in extremes(size)] for wanted, size in sizes.items()
    }
    widest = max(bits, key=lambda wanted: bits[wanted][1] - bits[wanted][0], default=None)
    if widest is None or bits[widest][1] - bits[widest][0] < 2:
        return None
    return widest, 1, sizes[widest] < 1 << sum(bits[widest]) // 2
