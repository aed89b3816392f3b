"""Works out what some inputs' values settle, leaving a smaller formula of the others."""

from collections.abc import Mapping

from tariffdsl_compiler.ir.core import Core
from tariffdsl_compiler.ir.nodes import Case, Expr, Input, Op, children
from tariffdsl_compiler.ir.types import Value


class Folder:
    """For the nodes of a linked program."""

    def __init__(self, fixed: Mapping[Input, Value]) -> None:
        self._core = Core()
        self._folded: dict[Expr, Expr] = {
            wanted: self._core.const(value) for wanted, value in fixed.items()
        }

    def fold(self, node: Expr) -> Expr:
        pending = [node]  # a loop, since a long bill is deeper than Python's stack
        while pending:
            top = pending[-1]
            below = children(top) if isinstance(top, Op | Case) else ()
            if top in self._folded:
                pending.pop()
            elif waiting := [each for each in below if each not in self._folded]:
                pending += waiting
            else:
                self._folded[top] = self._rebuilt(top, [self._folded[each] for each in below])
        return self._folded[node]

    def _rebuilt(self, node: Expr, args: list[Expr]) -> Expr:
        if node.constant is not None:
            return self._core.const(node.constant)
        if isinstance(node, Op):
            return self._core.op(node.op, *args, detail=node.detail)
        if isinstance(node, Case):
            key, *values, default = args
            if key.constant is None:
                return self._core.case(key, node.rows, values, default)
            return values[node.rows[key.constant]] if key.constant in node.rows else default
        return node
