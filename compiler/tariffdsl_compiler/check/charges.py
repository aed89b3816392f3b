"""Charges, fees, taxes and minimums."""

from functools import partial

from attrs import evolve, frozen

from tariffdsl_compiler.check import (
    blocks,
    by_period,
    facts,
    formulas,
    grids,
    items,
    moments,
    pricing,
    tables,
)
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.by_period import Portion
from tariffdsl_compiler.check.cells import Composed
from tariffdsl_compiler.check.options import options_of, when
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import decimal_places, match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.annotations import Annotations
from tariffdsl_compiler.ir.book import Charge, LineRule, Rounding, Step
from tariffdsl_compiler.ir.nodes import op
from tariffdsl_compiler.ir.types import YES_NO, Type
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast

_SHARED_OPTIONS = ("when", "rounded", "prorated to at least")
_BLOCK_OPTIONS = ("as one line", "blocks measured on", "blocks reset each day")
_CHARGE_OPTIONS = ("by", "part of", "grossed up", *_BLOCK_OPTIONS, "for each")


@frozen
class _Lines:
    rules: list[LineRule]
    splits_quantity: bool
    quantity: Typed | None
    first_price: nodes.Expr | None


def groups_of(statement: ast.Definition) -> list[ast.Word]:
    return [each.word for each in statement.options if each.kind == "part of" and each.word]


def declare_charges(scope: Scope, statements: list[ast.Definition]) -> None:
    """In a formula, a charge's name is the sum of its lines on the bill."""
    for statement in statements:
        if name := statement.name:
            sheet = f"{scope.kind} {match_key(scope.key)}"
            lines = nodes.Lines(facts.money(scope.checking), name.text, sheet, name.span)
            scope.declare(name, statement.kind, partial(_same, lines), statement)


def _same(lines: nodes.Lines) -> nodes.Expr:
    return lines


def line_rounding(scope: Scope, rounding: ast.Rounding) -> Rounding:
    if rounding.increment and (step := formulas.operand(scope, rounding.increment)).unit:
        if not step.unit.has_money:
            help = f'to round a quantity, put it in brackets: "(usage {rounding.span.text})"'
            message = "this rounds an amount of money"
            raise Fault("unit-mismatch", message, step.span, f"this is {step.type}", help)
    increment = formulas.increment_of(scope, rounding, facts.money(scope.checking))
    if increment and decimal_places(increment) is None:
        help = "use a decimal amount, such as $0.05"
        raise Fault("bad-value", "money can't be rounded to this", rounding.span, help=help)
    return Rounding(rounding.mode, increment)


def lower_charge(scope: Scope, statement: ast.Definition, title: str) -> Charge:
    is_minimum = statement.kind == "minimum"
    extra = ("before riders",) if is_minimum else _CHARGE_OPTIONS
    options = options_of(scope, statement, *_SHARED_OPTIONS, *extra)
    name = statement.name.text if statement.name else None
    label = statement.label.text if statement.label else _default_label(scope, statement, title)
    test = when(scope, options)
    formula, rounding = (
        statement.formula,
        options["rounded"].rounding if "rounded" in options else None,
    )
    if isinstance(formula, ast.Rounded) and not rounding:
        rounding = formula.rounding
        formula = formula.value
    each_item = options.get("for each")
    found = _lines(scope, evolve(statement, formula=formula), "" if each_item else label, options)
    if floor := options.get("prorated to at least"):
        found = evolve(found, rules=[_with_floor(scope, each, floor) for each in found.rules])
    if each_item:
        prefix = f"{label}, " if statement.label else ""
        found, test = _item_lines(scope, found, each_item, test, prefix), nodes.TRUE
    lines = found.rules
    items.refuse_unknown_item(scope, [test, *(each.amount for each in lines)], statement.span)
    figures = (each for each in ast.walk(statement) if isinstance(each, ast.Literal))
    charge = Charge(
        name,
        label,
        _step(scope, statement, options),
        tuple(lines),
        test,
        statement.span,
        groups=frozenset(group.text for group in groups_of(statement)),
        rounding=line_rounding(scope, rounding) if rounding else None,
        splits_quantity=found.splits_quantity,
        quantity=found.quantity.expr if found.quantity else None,
        first_price=found.first_price,
        places=max((each.places for each in figures if _is_money(scope, each)), default=0),
        readings=scope.readings.get(name or statement.kind, ()),
    )
    _check_base(charge, statement)
    return charge


def _is_money(scope: Scope, figure: ast.Literal) -> bool:
    """Whether it has a sign or a coin's name. One with the currency's code sets no places."""
    units = scope.checking.units
    if figure.kind == "money" or not figure.unit:
        return figure.kind == "money"
    unit = units.get(figure.unit.text)
    return bool(unit and unit.is_money) and figure.unit.text.upper() != units.currency.code


def _default_label(scope: Scope, statement: ast.Definition, title: str) -> str:
    if statement.kind == "minimum":
        return "Minimum charge shortfall"
    if statement.name and scope.kind != "rider":
        return statement.name.text.replace("_", " ").capitalize()
    return title


def _step(scope: Scope, statement: ast.Definition, options: dict[str, ast.Option]) -> Step:
    if statement.kind == "charge":
        return Step.RIDER if scope.kind == "rider" else Step.CHARGE
    return (
        Step.MINIMUM_BEFORE_RIDERS if "before riders" in options else Step[statement.kind.upper()]
    )


def _lines(
    scope: Scope, statement: ast.Definition, label: str, options: dict[str, ast.Option]
) -> _Lines:
    portions = by_period.portions(scope, statement, label)
    is_blocks = grids.has_blocks(statement)
    for kind in _BLOCK_OPTIONS:
        if kind in options and not is_blocks:
            message = f'"{kind}" is for a charge that has blocks'
            raise Fault("misplaced", message, options[kind].span, help="remove it")
    if statement.formula and ("by" in options or statement.body):
        help = "give a formula after the colon, or rows below it, but not both"
        raise Fault("table-shape", "this charge has two prices", statement.formula.span, help=help)
    if is_blocks:
        found = _block_lines(scope, statement, portions, options)
    elif "by" in options:
        table = tables.Table(scope, statement)
        found = [
            _line(scope, statement, each, table.look_up(each.keys), options) for each in portions
        ]
    else:
        price, quantity = _formula_price(scope, statement, portions[0].quantity)
        found = [_line(scope, statement, Portion(label, quantity), Composed(price), options)]
    if not portions[0].periods:
        return found[0]
    lines = [
        evolve(line, base=each.quantity.expr if each.quantity else None)
        for each in found
        for line in each.rules
    ]
    return _Lines(lines, found[0].splits_quantity, None, None)


def _formula_price(
    scope: Scope, statement: ast.Definition, quantity: Typed | None
) -> tuple[Typed, Typed | None]:
    if statement.formula is None:
        help = "put it after the colon, or indent its blocks below"
        raise Fault("incomplete", "this charge has no price", statement.span, help=help)
    if statement.basis:
        price = formulas.lower(scope, statement.formula)
        return pricing.with_basis(scope, price, statement.basis), quantity
    found = _price_and_quantity(scope, statement.formula)
    if annotations := scope.checking.annotations:
        _note_factors(annotations, statement.span, statement.formula)
    return found


def _line(
    scope: Scope,
    statement: ast.Definition,
    portion: Portion,
    composed: Composed,
    options: dict[str, ast.Option],
) -> _Lines:
    price, quantity, written = composed.value, portion.quantity, statement.formula
    is_share = bool(statement.basis) or (
        isinstance(written, ast.Operation) and written.operator == "of"
    )
    if is_share and quantity:
        rules.share_of(price, quantity)
    if "grossed up" in options:
        price = _grossed_up(price, options["grossed up"], is_share)
    # A floor is for the whole period, so that charge is split by days.
    splits = quantity and "prorated to at least" not in options
    share = pricing.split(scope, quantity) if quantity and splits else quantity
    line = pricing.priced_line(scope, portion.label, price, share, statement.span)
    components = () if moments.varying(price.expr) else composed.components
    line = evolve(line, column=portion.periods, components=components)
    if portion.periods and quantity and _may_lack_row(price.expr):
        # A period may have no price in a season that has none of its hours.
        any_used = op("not", YES_NO, op("eq", YES_NO, quantity.expr, nodes.ZERO))
        line = evolve(line, amount=nodes.choose(any_used, line.amount, nodes.ZERO), shown=any_used)
    return _Lines([line], share is not quantity, quantity, line.price)


def _may_lack_row(price: nodes.Expr) -> bool:
    if isinstance(price, nodes.Case):
        is_short = len(price.rows) < len(price.key.type.choices) and _may_lack_row(price.default)
        return is_short or any(map(_may_lack_row, price.values))
    return isinstance(price, nodes.Refuse)


def _block_lines(
    scope: Scope, statement: ast.Definition, portions: list[Portion], options: dict[str, ast.Option]
) -> list[_Lines]:
    if portions[0].quantity is None:
        help = 'say what they divide, as in "per therm of usage:"'
        raise Fault(
            "incomplete", "these blocks are not blocks of anything", statement.span, help=help
        )
    for kind in ("grossed up", "prorated to at least"):
        if kind in options:
            message = f'blocks can\'t be "{kind}"'
            raise Fault("misplaced", message, options[kind].span, help="remove it")
    rules.number(portions[0].quantity, "what the blocks divide")
    measured = options.get("blocks measured on")
    ladder = formulas.operand(scope, measured.formulas[0]) if measured else None
    checked = blocks.Blocks(scope, statement, ladder, "blocks reset each day" in options)
    found = []
    for portion in portions:
        assert portion.quantity
        filled, share = checked.lines(portion), pricing.split(scope, portion.quantity)
        lines = filled.lines
        if "as one line" in options:
            amount = op("add", lines[0].amount.type, *(line.amount for line in lines))
            line = LineRule(portion.label, amount, statement.span, share.expr)
            is_summed = all(each.is_summed for each in lines)
            lines = [evolve(line, column=portion.periods, is_summed=is_summed, blocks=tuple(lines))]
        first_price = None if ladder else filled.first_price
        found.append(_Lines(lines, share is not portion.quantity, portion.quantity, first_price))
    return found


def _item_lines(
    scope: Scope, found: _Lines, option: ast.Option, test: nodes.Expr, prefix: str
) -> _Lines:
    assert option.word
    key = items.key_named(scope, option.word)
    if not found.quantity or key not in nodes.walk([found.quantity.expr]):
        message = f"this charge is not on a quantity that differs by {option.word.text}"
        help = 'charge it on their count, as in "price of lamps, for each fixture"'
        raise Fault("misplaced", message, option.span, help=help)
    lines = items.item_lines(key, found.rules, found.quantity.expr, test, prefix)
    return _Lines(lines, found.splits_quantity, None, None)


def _price_and_quantity(scope: Scope, formula: ast.Formula) -> tuple[Typed, Typed | None]:
    """Take `price of quantity` or `quantity * price` apart, so that the bill can show both."""
    if isinstance(formula, ast.Operation) and formula.operator == "of":
        return formulas.lower(scope, formula.operands[0]), formulas.operand(
            scope, formula.operands[1]
        )
    if isinstance(formula, ast.Operation) and formula.operator == "*":
        left, right = formulas.operands(scope, formula.operands)
        return (right, left) if _is_price(right.type, left.type) else (left, right)
    return formulas.lower(scope, formula), None


def _is_price(right: Type, left: Type) -> bool:
    return right.percent or (right.unit.has_money and not left.percent)


def _note_factors(annotations: Annotations, charge: Span, formula: ast.Formula) -> None:
    formula = annotations.respelled.get(formula.span, formula)
    if isinstance(formula, ast.Operation) and formula.operator in ("of", "*"):
        left, right = formula.operands
        types = (annotations.values[each.span][0].type for each in (right, left))
        is_reversed = formula.operator == "*" and _is_price(*types)
        annotations.factors[charge] = (right, left) if is_reversed else (left, right)


def _grossed_up(rate: Typed, option: ast.Option, is_share: bool) -> Typed:
    """A tax that is itself taxed: rate / (1 - rate)."""
    if rate.unit or rate.type.kind != "number" or not is_share:
        help = 'it reads like "2.5% of subtotal, grossed up"'
        raise Fault(
            "misplaced", "only a percentage of something can be grossed up", option.span, help=help
        )
    below_whole = op("lt", YES_NO, rate.expr, nodes.ONE)
    message = "a rate of 100% or more can't be grossed up"
    if below_whole.constant is False:
        raise Fault("bad-value", message, rate.span, help="check the rate")
    grossed = op("div", rate.type, rate.expr, nodes.minus(nodes.ONE, rate.expr))
    return Typed(nodes.required(below_whole, grossed, message, rate.span), rate.span)


def _with_floor(scope: Scope, line: LineRule, option: ast.Option) -> LineRule:
    if facts.MONTHS not in line.amount.uses:
        help = 'only a charge "per month" is prorated; remove this'
        raise Fault("misplaced", "this charge is never prorated", option.span, help=help)
    written = formulas.lower(scope, option.formulas[0])
    floor = rules.conform(written, line.amount.type, "a floor must be an amount of money")
    raised = op("max", line.amount.type, line.amount, floor)
    return evolve(line, amount=nodes.choose(facts.PRORATING, raised, line.amount), has_floor=True)


def _check_base(charge: Charge, statement: ast.Definition) -> None:
    names = {each.name for each in charge.uses if isinstance(each, nodes.Context)}
    if "total" in names or ("subtotal" in names and charge.step is Step.CHARGE):
        word = "total" if "total" in names else "subtotal"
        help = 'make it a "fee" or a "tax" on "subtotal", or name the charges that it is based on'
        raise Fault(
            "cycle",
            f"this {statement.kind} is part of the {word} that it uses",
            statement.span,
            help=help,
        )
    seasons = [each for each in charge.uses if isinstance(each, nodes.Season)]
    if len(seasons) > 1:
        message = "a charge can follow only one set of seasons"
        raise Fault("misplaced", message, statement.span, help="make it two charges")
