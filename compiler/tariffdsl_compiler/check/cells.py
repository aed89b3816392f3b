"""The cells of tables and blocks: the units that their headings state, and their components."""

from collections.abc import Sequence
from fractions import Fraction

from attrs import frozen

from tariffdsl_compiler.check import formulas, pricing
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.grids import names_of
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.annotations import Price
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.types import NUMBER, quantity
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing


@frozen
class Composed:
    """A value, and the named components that add up to it if it is written with any."""

    value: Typed
    components: tuple[tuple[str, Expr], ...] = ()


def stated_unit(
    statement: ast.Definition, columns: ast.Columns | None, at: int
) -> ast.UnitName | None:
    own = columns.units[at] if columns and at < len(columns.units) else None
    return own or statement.unit


def divisors_of(unit: ast.UnitName) -> tuple[ast.Divisor, ...]:
    return tuple(ast.Divisor(None, word, span=word.span) for word in unit.words[1:])


def lower_cell(
    scope: Scope, statement: ast.Definition, cell: ast.Formula, unit: ast.UnitName | None
) -> Typed:
    value = formulas.lower(scope, cell)
    if unit:
        value = _with_unit(scope, cell, value, unit)
    return pricing.with_basis(scope, value, statement.basis) if statement.basis else value


def _with_unit(scope: Scope, cell: ast.Formula, value: Typed, unit: ast.UnitName) -> Typed:
    """Under `in $ per kWh`, both 0.12 and $0.12 are $0.12 per kWh. A name has its own unit."""
    wanted = quantity(formulas.unit_of(scope, unit))
    taken = []
    if isinstance(ast.core_of(cell), ast.Literal) and value.type.kind == "number":
        if value.type == NUMBER:
            first = nodes.const(1, quantity(formulas.unit_named(scope, unit.words[0])))
            value = Typed(rules.product(value, Typed(first, unit.span)), value.span)
        stated = {each.dimension for each, power in value.unit.powers if power < 0}
        for written in divisors_of(unit):
            if (divisor := formulas.per(scope, written)).unit.dimension not in stated:
                value = Typed(rules.product(value, divisor, -1), value.span)
                taken.append(written)
    if annotations := scope.checking.annotations:
        annotations.prices[value.span] = Price(value.expr, tuple(taken))
    return Typed(rules.conform(value, wanted, f"this column is in {unit.span.text}"), value.span)


def require_components(columns: ast.Columns | None) -> None:
    """Prices that stand side by side may be alternatives, so they are never added on a guess."""
    if columns and not (columns.are_components and columns.parts):
        names = listing(each.span.text for each in names_of(columns))
        raise Fault(
            "table-shape",
            f"a charge has one price, and this heading doesn't say how {names} make it",
            columns.span,
            help='for parts that add up, write "margin + wacog", or end with a column "Total"; for'
            ' a column each season or place, write "by season" and start the heading with "season"',
        )


def composed(
    scope: Scope, statement: ast.Definition, columns: ast.Columns | None, row: Sequence[ast.Formula]
) -> Composed:
    """The price in a `row` that has a cell for each of `columns`."""
    cells = [
        lower_cell(scope, statement, cell, stated_unit(statement, columns, at))
        for at, cell in enumerate(row)
    ]
    parts = cells[:-1] if columns and columns.total else cells
    added = Typed(rules.total(parts, "+" * len(parts)), parts[0].span.through(parts[-1].span))
    if not columns:
        return Composed(added)
    values = rules.unify(parts, "add or subtract")[1]
    named = tuple((name.text, value) for name, value in zip(columns.parts, values, strict=True))
    return Composed(_total(scope, added, cells[-1], row[-1]) if columns.total else added, named)


def _total(scope: Scope, added: Typed, printed: Typed, written: ast.Formula) -> Typed:
    agree = rules.compare("=", printed, added)
    if agree.constant is False:
        literals = (each for each in ast.walk(written) if isinstance(each, ast.Literal))
        places = max((each.places for each in literals), default=0)
        assert added.expr.constant is not None
        right = added.type.show(added.expr.constant, places).split(" per ")[0]
        scope.reporter.report(
            "components-total",
            f"the parts of this price add up to {right}, not {printed.span.text}",
            printed.span,
            "the total says this",
            f"check each figure against the filed sheet; if the parts are right, write {right}",
            other=(added.span, f"these add up to {right}"),
        )
        return added
    if scope.checking.annotations:
        # The two are equal, and their mean shows that a bill rests on each figure in the row.
        both = rules.total([printed, added], "++")
        return Typed(nodes.scaled(both, Fraction(1, 2), both.type), printed.span)
    message = f"the parts of the price don't add up to {printed.span.text}"
    row = added.span.through(printed.span)
    return Typed(nodes.required(agree, printed.expr, message, row), printed.span)
