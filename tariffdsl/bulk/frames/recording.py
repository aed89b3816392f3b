"""The exact values that chosen nodes of a program had on each bill of a frame."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from tariffdsl.billing.bill import Bill, evaluation_of
from tariffdsl.billing.evaluator import ProgramEvaluator
from tariffdsl.bulk.frames.arrays import Array
from tariffdsl_compiler.emit.scalar import emit_trace
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.program import Program

_Nodes = Callable[[Program], Sequence[Expr]]
# In place of a chunk's number, for a row that was billed by itself.
_ALONE = -1

_scalar_code: WeakKeyDictionary[ProgramEvaluator, dict[_Nodes, Callable[..., Any]]] = (
    WeakKeyDictionary()
)


class Recording:
    """A row may be billed again, as when its account turns out to be unusual. The last counts."""

    def __init__(self, count: int, nodes: _Nodes) -> None:
        self._nodes = nodes
        self._chunk_of = np.full(count, _ALONE, np.int32)
        self._chunks: list[tuple[ProgramEvaluator, Array | slice, Sequence[Array]]] = []
        self._alone: dict[int, tuple[ProgramEvaluator, list[int]]] = {}

    def add(
        self, evaluator: ProgramEvaluator, rows: Array | slice, columns: Sequence[Array]
    ) -> None:
        self._chunk_of[rows] = len(self._chunks)
        self._chunks.append((evaluator, rows, columns))

    def add_bill(self, row: int, bill: Bill) -> None:
        evaluator, *given = evaluation_of(bill)
        made, program = _scalar_code.setdefault(evaluator, {}), evaluator.program
        if self._nodes not in made:
            made[self._nodes] = evaluator.compile(emit_trace(program, self._nodes(program)))
        self._chunk_of[row] = _ALONE
        self._alone[row] = evaluator, [int(n) for pair in made[self._nodes](*given) for n in pair]

    def groups(self, kept: Array) -> Iterator[tuple[Program, int, Sequence[Array]]]:
        """The `kept` rows, in groups.

        Each is a program, a count, and for each node its numerators and then its denominators.
        """
        for number, (evaluator, rows, columns) in enumerate(self._chunks):
            chosen = kept[rows] & (self._chunk_of[rows] == number)
            if chosen.all():
                yield evaluator.program, len(chosen), columns
            elif chosen.any():
                some = [each[chosen] if each.ndim else each for each in columns]
                yield evaluator.program, int(chosen.sum()), some
        alone: dict[ProgramEvaluator, list[list[int]]] = defaultdict(list)
        for row, (evaluator, values) in self._alone.items():
            if kept[row]:
                alone[evaluator].append(values)
        for evaluator, bills in alone.items():
            yield evaluator.program, len(bills), list(np.array(bills, object).T)
