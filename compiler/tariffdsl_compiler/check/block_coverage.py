"""Checks that each unit of a quantity falls in exactly one block."""

from collections.abc import Sequence
from fractions import Fraction

from attrs import evolve, frozen

from tariffdsl_compiler.check import formulas
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.units import NO_UNIT, Unit

OPEN = ("over", "all")


@frozen
class _Mark:
    """A block's size or end as written: `count` of `unit`, for each of `times` if there is one."""

    count: Fraction
    unit: Unit
    times: ast.Formula | None

    def count_in(self, other: "_Mark") -> Fraction | None:
        factor = self.unit.factor_to(other.unit)
        return self.count * factor if factor and self.times == other.times else None

    def __str__(self) -> str:
        if self.times and not self.unit:
            return (
                self.times.span.text
                if self.count == 1
                else f"{self.count} * {self.times.span.text}"
            )
        return self.unit.show(self.count) + (f" of {self.times.span.text}" if self.times else "")


def _mark(scope: Scope, size: ast.Formula) -> _Mark:
    each, times = size, None
    if isinstance(size, ast.Operation) and size.operator == "of":
        each, times = size.operands
    value = formulas.lower(scope, each)
    if isinstance(value.expr.constant, Fraction):
        return _Mark(value.expr.constant, value.unit, times)
    return _Mark(Fraction(1), NO_UNIT, size)


def check_coverage(scope: Scope, rows: Sequence[ast.BlockRow], counted: Typed) -> None:
    for index, row in enumerate(rows):
        opens = row.kind in ("first", "up to", "all")
        if (index and (row.kind == "first" or rows[index - 1].kind in OPEN)) or not (
            index or opens
        ):
            is_gap = row.kind == "over" and len(rows) == 1
            raise Fault(
                "blocks-gap" if is_gap else "blocks-order",
                (
                    "nothing prices what comes before this block"
                    if is_gap
                    else "these blocks are out of order"
                ),
                row.span,
                help='start with "first", go on with "next", and end with "over" or "rest"',
                other=(rows[index - 1].span, "it comes after this") if index else None,
            )
    end: _Mark | None = None
    for before, row in zip([None, *rows], rows, strict=False):
        if row.size is None:
            return
        mark = _mark(scope, row.size)
        count = mark.count_in(end) if end else None
        if row.kind == "over":
            assert before
            _check_top(scope, before, row, end, count)
            return
        if before and end and count is not None and row.kind == "up to" and count <= end.count:
            help = '"up to" counts from zero, so each must be above the one before'
            other = before.span, f"these blocks already reach {end}"
            raise Fault(
                "blocks-order", "these blocks are out of order", row.size.span, "", help, other
            )
        if row.kind != "next":
            end = mark if not end or count is not None else None
        else:
            end = evolve(end, count=end.count + count) if end and count is not None else None
    capped = counted.expr.maximum if isinstance(counted.expr, nodes.Input) else None
    within = end and capped is not None and _Mark(capped, counted.unit, None).count_in(end)
    if not (end and within and within <= end.count):
        raise Fault(
            "blocks-unpriced",
            f"the blocks leave {counted.span.text} {f'over {end}' if end else 'beyond them'} with"
            " no price",
            rows[-1].span,
            "this is the last block",
            f'add a block "{f"over {end}" if end else "rest"}"; '
            'if the filing has no price for it, declare one "missing"',
        )


def _check_top(
    scope: Scope, before: ast.BlockRow, row: ast.BlockRow, end: _Mark | None, start: Fraction | None
) -> None:
    assert row.size and before.size
    if end is None or start is None:
        message = "this block may not start where the ones before it end"
        help = 'their sizes vary, so write "rest" for the last block'
        raise Fault("blocks-gap", message, row.size.span, help=help)
    if start == end.count:
        return
    apart = evolve(end, count=abs(start - end.count))
    fixes = [f'"over {end}"']
    size = _mark(scope, before.size).count_in(end)
    if size is not None and (resized := size + start - end.count) > 0:
        fixes.insert(0, f'"{before.kind} {evolve(end, count=resized)}"')
    gap = start > end.count
    raise Fault(
        "blocks-gap" if gap else "blocks-overlap",
        f"the blocks leave {apart} with no price" if gap else f"the blocks price {apart} twice",
        row.size.span,
        f"but this one starts at {evolve(end, count=start)}",
        f"write {', or '.join(fixes)}",
        (before.size.span, f"these blocks end at {end}"),
    )
