"""A node made again from other children, for those who copy a formula with changes."""

from attrs import evolve

from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr


def with_children(expr: Expr, parts: tuple[Expr, ...]) -> Expr:
    """`parts` stand for `nodes.children(expr)`. An input, with its default, is not made again."""
    match expr:
        case nodes.Op(op="for_schedule"):
            uses = (each for each in parts[0].uses if getattr(each, "name", "") != "schedule")
            return evolve(expr, args=parts, below=frozenset(uses), depth=parts[0].depth + 1)
        case nodes.Op():
            return nodes.op(expr.op, expr.type, *parts, detail=expr.detail)
        case nodes.Case():
            return nodes.case(parts[0], expr.rows, parts[1:-1], parts[-1], expr.type)
        case nodes.Named():
            return nodes.named(expr.name, parts[0], expr.span, expr.readings)
        case nodes.Noted():
            tests = zip(expr.notices, parts[1:], strict=True)
            return nodes.noted(parts[0], tuple(evolve(n, condition=t) for n, t in tests))
    assert isinstance(expr, nodes.Dated)
    return nodes.dated(expr.type, expr.edges, parts)
