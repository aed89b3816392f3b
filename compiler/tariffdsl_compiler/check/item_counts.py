"""`input lamps: lamps, for each fixture`: an input for each row of the table by `fixture`."""

import re
from collections.abc import Sequence
from functools import partial

from attrs import evolve

from tariffdsl_compiler.check import items, tables
from tariffdsl_compiler.check.inputs import lower_input
from tariffdsl_compiler.check.scope import Scope, Symbol
from tariffdsl_compiler.check.typing_rules import AlreadyReported
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.types import Value
from tariffdsl_compiler.syntax import ast


def key_of(statement: ast.Definition) -> ast.Word | None:
    return next((each.word for each in statement.options if each.kind == "for each"), None)


def declare_counts(
    scope: Scope, statement: ast.Definition, key: ast.Word, beside: Sequence[ast.Definition]
) -> None:
    assert statement.name
    name, counts = statement.name, dict[str, Symbol]()
    with scope.checking.guarded():
        if not items.is_key(scope, key):
            _declare_key(scope, key, beside)
        options = tuple(each for each in statement.options if each.kind != "for each")
        for item in items.key_named(scope, key).type.choices:
            ending = "_".join(re.findall(r"[^\W_]+", item.lower()))
            own = evolve(name, text=f"{name.text}_{ending}")
            title = f"{statement.label.text}, {item}" if statement.label else item
            one = evolve(statement, name=own, label=evolve(name, text=title), options=options)
            counts[item] = scope.declare(own, "input", partial(lower_input, scope, one, own), one)
            counts[item].used = True
    scope.declare(name, "let", partial(_count, scope, key, counts), statement)


def _declare_key(scope: Scope, key: ast.Word, beside: Sequence[ast.Definition]) -> None:
    for table in beside:
        if (position := tables.key_position(table, key.text)) is not None:
            listed = [each.text for each in tables.listed_keys(table, position)]
            value = items.unknown_item(key, listed) if listed else nodes.INVALID
            scope.declare(key, items.KEY, partial(_same, value), table)
            return
    help = f'list the items beside this input, in a "table prices by {key.text}:"'
    raise Fault("unknown-name", f'there is no table by "{key.text}"', key.span, help=help)


def _same(value: Expr) -> Expr:
    return value


def _count(scope: Scope, key: ast.Word, counts: dict[str, Symbol]) -> Expr:
    values = tuple(scope.checking.value_of(each, key.span) for each in counts.values())
    if not values or nodes.INVALID in values:
        raise AlreadyReported
    rows: dict[Value, int] = {match_key(item): at for at, item in enumerate(counts)}
    return nodes.case(items.key_named(scope, key), rows, values, values[0])
