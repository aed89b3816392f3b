"""Declares the names of a book or a sheet: inputs, named values, tables and calendars."""

import re
from collections.abc import Sequence
from functools import partial

from attrs import evolve

from tariffdsl_compiler.check import calendars, formulas, grids, item_counts, items, periods, tables
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.inputs import lower_input
from tariffdsl_compiler.check.options import options_of
from tariffdsl_compiler.check.scope import Scope, Symbol
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.types import quantity
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing


def declare(scope: Scope, statements: Sequence[ast.Statement]) -> None:
    definitions = [each for each in statements if isinstance(each, ast.Definition)]
    for each in definitions:
        if each.kind == "seasons":
            calendars.declare_seasons(scope, each)
        elif each.kind == "holidays":
            scope.holidays = (scope.holidays or ()) + calendars.holidays(scope, each)
    for each in definitions:
        if each.kind == "input" and (key := item_counts.key_of(each)):
            item_counts.declare_counts(scope, each, key, definitions)
        elif each.name and (names := _value_columns(each)):
            scope.declare(each.name, "table", partial(_whole_table, scope, each), each).used = True
            for at, name in enumerate(names):
                scope.declare(name, "table", partial(_table, scope, each, name, at), each)
        elif each.name and each.kind in _LOWERINGS:
            lower = partial(_LOWERINGS[each.kind], scope, each, each.name)
            symbol = scope.declare(each.name, each.kind, lower, each)
            if each.unit:
                with scope.checking.guarded():
                    symbol.declared_type = quantity(formulas.unit_of(scope, each.unit))
    for broken in statements:
        if isinstance(broken, ast.Broken) and broken.name and not scope.find(broken.name.text):
            if broken.name.text.isidentifier() and broken.name.text not in scope.facts:
                scope.symbols[broken.name.text] = scope.placeholder(broken.name)
    for each in definitions:  # last, since a row's condition may use any name
        if each.kind == "periods":
            periods.declare_periods(scope, each)


def work_out_all(scope: Scope) -> dict[str, Expr]:
    """Check every declaration, used or not."""
    symbols = (each for each in scope.symbols.values() if _has_value(each))
    values = {each.name: scope.checking.value_of(each, each.span) for each in symbols}
    for figure in (each for each in scope.symbols.values() if each.kind in ("show", "carry")):
        with scope.checking.guarded():
            items.refuse_unknown_item(scope, [values[figure.name]], figure.span)
    implied = {each.name: each for each in scope.implied.values() if each.role == "given"}
    return {**scope.recorded, **implied, **values}


def _has_value(symbol: Symbol) -> bool:
    table = symbol.statement
    if isinstance(table, ast.Definition) and table.name and table.name.text == symbol.name:
        if _value_columns(table):
            return False
    return symbol.kind != "calculation"


def _value_columns(statement: ast.Definition) -> list[ast.Word]:
    """The names that a table's heading gives its values, with _ between their words."""
    columns = grids.columns_of(statement) if statement.kind == "table" else None
    if not columns or columns.are_components:
        return []
    return [evolve(e, text="_".join(re.findall(r"\w+", e.text.lower()))) for e in columns.parts]


def formula_value(scope: Scope, statement: ast.Definition, options: dict[str, ast.Option]) -> Typed:
    """A definition's formula, in its stated unit and with its stated rounding."""
    assert statement.formula
    value = formulas.lower(
        scope, formulas.with_root_rounded(statement.formula, options.get("rounded"))
    )
    if statement.unit:
        wanted = quantity(formulas.unit_of(scope, statement.unit))
        value = Typed(rules.conform(value, wanted, f"this must be {wanted}"), value.span)
    if (option := options.get("rounded")) and option.rounding:
        value = Typed(formulas.apply_rounding(scope, value, option.rounding), value.span)
    return value


def _let(scope: Scope, statement: ast.Definition, name: ast.Word) -> Expr:
    value = formula_value(scope, statement, options_of(scope, statement, "rounded"))
    return nodes.named(name.text, value.expr, statement.span, scope.readings.get(name.text, ()))


def _whole_table(scope: Scope, statement: ast.Definition) -> Expr:
    names = listing((each.text for each in _value_columns(statement)), "or")
    used_at = scope.checking.references[-1][0] if scope.checking.references else statement.span
    message = "this table has several values in each row"
    raise Fault("type-mismatch", message, used_at, help=f"name one of its columns: {names}")


def _table(
    scope: Scope, statement: ast.Definition, name: ast.Word, column: int | None = None
) -> Expr:
    options_of(scope, statement, "by")
    value = tables.Table(scope, statement, column).look_up({}).value
    return nodes.named(name.text, value.expr, statement.span, scope.readings.get(name.text, ()))


_LOWERINGS = {"input": lower_input, "missing": lower_input, "let": _let, "table": _table}
