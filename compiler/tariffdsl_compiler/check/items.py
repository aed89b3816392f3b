"""Tables of items, such as lamps, with a count of each.

A formula is lowered once, with the items' key unknown, and then copied for each item.
"""

from collections.abc import Iterable

from attrs import evolve

from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.lookbacks import LowerOperand
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import LineRule
from tariffdsl_compiler.ir.nodes import ZERO, Expr, op
from tariffdsl_compiler.ir.rebuilding import with_children
from tariffdsl_compiler.ir.types import YES_NO, Type
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast

# The kind of the symbol that stands for the key.
KEY = "items"
_STATISTICS = {"sum": "add", "max": "max", "min": "min"}


def unknown_item(name: ast.Word, items: Iterable[str]) -> Expr:
    """The key's value. It refuses a bill that reaches it without saying which item is meant."""
    message = f'a value that differs by {name.text} needs "sum(... over each {name.text})"'
    return nodes.Refuse(Type("choice", choices=tuple(items)), nodes.Refusal(message, name.span))


def is_key(scope: Scope, name: ast.Word | ast.Literal) -> bool:
    symbol = scope.find(name.text) if isinstance(name, ast.Word) else None
    return bool(symbol and symbol.kind == KEY)


def key_named(scope: Scope, name: ast.Word) -> Expr:
    symbol = scope.find(name.text)
    if not symbol or symbol.kind != KEY:
        help = f'declare their count, like "input lamps: lamps, for each {name.text}"'
        raise Fault("unknown-name", f'no items are listed by "{name.text}"', name.span, help=help)
    return scope.use(symbol, name.span)


def statistic(scope: Scope, written: ast.OverEach, operand: LowerOperand) -> Expr:
    assert isinstance(written.each, ast.Word)
    key = key_named(scope, written.each)
    if written.function.text not in _STATISTICS or written.highest or written.period:
        help = f'write "sum(... over each {written.each.text})", or the same with max or min'
        raise Fault("misplaced", "this can't be taken over items", written.span, help=help)
    value = rules.number(operand(scope, written.value), "what is taken over items")
    values = (_Item(key, item).of(value.expr) for item in key.type.choices)
    return op(_STATISTICS[written.function.text], value.type, *values)


def item_lines(
    key: Expr, lines: list[LineRule], quantity: Expr, test: Expr, prefix: str
) -> list[LineRule]:
    """`lines` for each item that passes `test` and has some `quantity`, labelled after `prefix`."""
    found = []
    for name in key.type.choices:
        item = _Item(key, name)
        count = item.of(quantity)
        in_use = op("and", YES_NO, item.of(test), op("not", YES_NO, op("eq", YES_NO, count, ZERO)))
        found += [item.line(line, prefix, count, in_use) for line in lines]
    return found


def refuse_unknown_item(scope: Scope, values: Iterable[Expr], span: Span) -> None:
    keys = [one for each in scope.chain() for one in each.symbols.values() if one.kind == KEY]
    reached = nodes.walk(values) if keys else set()
    for key in keys:
        if key.value in reached:
            raise Fault(
                "misplaced",
                f"this differs by {key.name}, and doesn't say which {key.name} is meant",
                span,
                help=f'add ", for each {key.name}" to a charge for a line each, or total them with'
                f' "sum(... over each {key.name})"',
            )


class _Item:
    """Copies formulas with `key` set to one item."""

    def __init__(self, key: Expr, name: str) -> None:
        self._name = name
        self._copies: dict[Expr, Expr] = {key: nodes.const(match_key(name), key.type)}

    def line(self, line: LineRule, prefix: str, count: Expr, in_use: Expr) -> LineRule:
        return evolve(
            line,
            label=prefix + self._name + line.label,
            amount=nodes.choose(in_use, self.of(line.amount), ZERO),
            quantity=line.quantity and self.of(line.quantity),
            price=line.price and self.of(line.price),
            shown=op("and", YES_NO, in_use, self.of(line.shown or nodes.TRUE)),
            base=count,
            column=(self._name, *line.column),
            components=tuple((part, self.of(value)) for part, value in line.components),
            blocks=tuple(self.line(each, prefix, count, in_use) for each in line.blocks),
        )

    def of(self, expr: Expr) -> Expr:
        if expr not in self._copies:
            self._copies[expr] = self._copy(expr)
        return self._copies[expr]

    def _copy(self, expr: Expr) -> Expr:
        if isinstance(expr, nodes.Case) and (key := self.of(expr.key)) is not expr.key:
            if key.constant is not None:
                row = expr.rows.get(key.constant)
                return self.of(expr.default if row is None else expr.values[row])
        parts = tuple(map(self.of, nodes.children(expr)))
        if parts == nodes.children(expr) or isinstance(expr, nodes.Input):
            return expr
        if isinstance(expr, nodes.Named):
            expr = evolve(expr, name=f"{expr.name} of {self._name}")
        return with_children(expr, parts)
