"""Checks a formula and lowers it to the core."""

from collections.abc import Sequence
from datetime import date
from fractions import Fraction

from attrs import evolve

from tariffdsl_compiler import units
from tariffdsl_compiler.check import functions, lookbacks, names, over_each, roots
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.keys import key_values, lookup_key
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import AlreadyReported, Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr, const, op
from tariffdsl_compiler.ir.types import DATE, NUMBER, PERCENT, YES_NO, Type, quantity
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.units import Unit

# Words for money that would otherwise be taken for a unit of measure.
_COINS = frozenset({"p", "pence", "c", "ct", "kr", "öre", "øre", "rs", "rp", "fr", "zł"})


def lower(scope: Scope, formula: ast.Formula) -> Typed:
    """A formula that stands alone, and so may be a credit in brackets."""
    return _lower(scope, formula, credit_allowed=True)


def operand(scope: Scope, formula: ast.Formula) -> Typed:
    return _lower(scope, formula, credit_allowed=False)


def operands(scope: Scope, formulas: Sequence[ast.Formula]) -> list[Typed]:
    """Lower them all, even after a fault in one, so that each fault is found in one run."""
    lowered = []
    for formula in formulas:
        with scope.checking.guarded():
            lowered.append(operand(scope, formula))
    if len(lowered) < len(formulas):
        raise AlreadyReported
    return lowered


def condition(scope: Scope, formula: ast.Formula) -> Expr:
    return rules.conform(operand(scope, formula), YES_NO, "a condition must be a yes or no")


def _lower(scope: Scope, formula: ast.Formula, credit_allowed: bool) -> Typed:
    annotations = scope.checking.annotations
    if annotations and (priced := with_per(scope, formula)) is not formula:
        annotations.respelled[formula.span], formula, credit_allowed = priced, priced, False
    with scope.checking.nested(formula.span):
        expr = rules.within_limits(_dispatch(scope, formula, credit_allowed), formula.span)
    if annotations:
        if isinstance(formula, ast.Name) and isinstance(expr.constant, Fraction):
            expr = nodes.use_of(expr)
        annotations.values[formula.span].append(expr)
    return Typed(expr, formula.span)


def with_per(scope: Scope, formula: ast.Formula) -> ast.Formula:
    """`$3/lamp` as `$3 per lamp`, and `count * $3/lamp` as `count * ($3 per lamp)`."""
    if not (isinstance(formula, ast.Operation) and formula.operator == "/"):
        return formula
    left, right = with_per(scope, formula.operands[0]), formula.operands[1]
    if isinstance(left, ast.Operation) and left.operator == "*":
        span = left.operands[1].span.through(formula.span)
        price = with_per(scope, evolve(formula, operands=(left.operands[1], right), span=span))
        if isinstance(price, ast.Per):
            return evolve(left, operands=(left.operands[0], price), span=formula.span)
    figure = ast.core_of(left)
    is_money = (
        isinstance(figure, ast.Literal) and figure.unit and unit_named(scope, figure.unit).has_money
    )
    match right:
        case ast.Name(name, None) if _is_unit(scope, right):
            return ast.Per(left, ast.Divisor(None, name, span=right.span), span=formula.span)
        case ast.Literal("number", _, ast.Word() as unit) if is_money:
            divisor = ast.Divisor(evolve(right, unit=None), unit, span=right.span)
            return ast.Per(left, divisor, span=formula.span)
    return formula


def _dispatch(scope: Scope, formula: ast.Formula, credit_allowed: bool) -> Expr:

    match formula:
        case ast.Literal():
            return _literal(scope, formula)
        case ast.Name():
            return names.value_named(scope, formula)
        case ast.Brackets(inner):
            value = operand(scope, inner)
            _refuse_bracketed_price(scope, formula, credit_allowed)
            return value.expr
        case ast.Credit(figure) if _has_own_unit(scope, figure):
            return operand(scope, figure).expr
        case ast.Credit(figure):
            return _credit(scope, figure, formula, credit_allowed)
        case ast.Per(priced, divisor):
            return rules.product(_lower(scope, priced, credit_allowed), per(scope, divisor), -1)
        case ast.Operation("of", (price, base)):
            rate, whole = _lower(scope, price, credit_allowed), operand(scope, base)
            rules.share_of(rate, whole)
            return rules.product(rate, whole)
        case ast.Operation():
            return _operation(scope, formula)
        case ast.Sum(terms, signs):
            lowered = operands(scope, terms)
            _refuse_loose_percentage(scope, formula)
            return rules.total(lowered, signs)
        case ast.Is(subject, keys):
            tested = operand(scope, subject)
            rows = dict.fromkeys(key_values(scope, tested, keys), 0)
            return nodes.case(lookup_key(tested), rows, (nodes.TRUE,), nodes.FALSE)
        case ast.Rounded(exact, rounding):
            if (root := roots.call_in(exact)) and rounding.increment:
                square = roots.square_of(root, operands(scope, root.arguments))
                increment = increment_of(scope, rounding, roots.type_of(square))
                assert increment
                return roots.rounded_root(square, increment, rounding.mode)
            return apply_rounding(scope, operand(scope, exact), rounding)
        case ast.Call():
            return functions.call(scope, formula, operands)
        case ast.Aggregate():
            return lookbacks.aggregate(scope, formula, operand)
        case ast.OverEach():
            return over_each.statistic(scope, formula, operand)


def _literal(scope: Scope, literal: ast.Literal) -> Expr:
    value = literal.value
    if isinstance(value, date):
        return const(value.toordinal(), DATE)
    if isinstance(value, bool):
        return const(value, YES_NO)
    if isinstance(value, str):
        return const(match_key(value), Type("choice", choices=(value,)))
    if literal.unit:
        unit = unit_named(scope, literal.unit)
        if literal.kind == "money" and literal.unit.text == "¢":  # its value is in dollars
            unit = scope.checking.units.currency.unit
        return const(value, quantity(unit))
    return const(value, PERCENT if literal.kind == "percent" else NUMBER)


def unit_named(scope: Scope, word: ast.Word) -> Unit:
    table = scope.checking.units
    if (unit := table.get(word.text)) is not None:
        return unit
    if not word.text[0].isalpha():
        raise Fault(
            "unit-mismatch",
            f"this book's currency is {table.currency.code}, which is not written with {word.text}",
            word.span,
            help='write the amount in that currency, or change "currency" in the book',
        )
    if scope.find(word.text.lower()):
        help = f'to multiply by "{word.text}", put * before it'
    else:
        help = f'declare it in the book with "unit {word.text}"'
        if word.text.lower() in _COINS:
            help = (
                f"write money in the book's currency, {table.currency.code}, like"
                f' {table.currency.unit.show(Fraction(5, 4))}; change it with "currency"'
            )
        else:
            scope.checking.unknown_words[word.span] = table.names
    raise Fault("unknown-unit", f'there is no unit called "{word.text}"', word.span, help=help)


def unit_of(scope: Scope, name: ast.UnitName) -> Unit:
    unit, *divisors = (unit_named(scope, word) for word in name.words)
    for divisor in divisors:
        unit = units.multiply(unit, divisor, -1)[0]
    return unit


def per(scope: Scope, divisor: ast.Divisor) -> Typed:
    found = _divisor(scope, divisor)
    if annotations := scope.checking.annotations:
        annotations.divisors[divisor.span] = found.expr
    return found


def _divisor(scope: Scope, divisor: ast.Divisor) -> Typed:
    if divisor.unit.text.lower() == "bill" and not (
        divisor.count or scope.checking.units.get("bill")
    ):
        return Typed(nodes.ONE, divisor.span)  # any amount of money is per bill
    unit = unit_named(scope, divisor.unit)
    count = divisor.count.value if divisor.count else Fraction(1)
    assert isinstance(count, Fraction)
    if count in (0, 1):
        return Typed(const(count, quantity(unit)), divisor.span)
    return Typed(const(1, quantity(units.batch(count, unit))), divisor.span)


def _has_own_unit(scope: Scope, figure: ast.Formula) -> bool:
    """A book may have declared `p` or `kr` as something other than money, which is no credit."""
    while isinstance(figure, ast.Per):
        figure = figure.value
    if not (isinstance(figure, ast.Literal) and figure.unit):
        return False
    return not unit_named(scope, figure.unit).has_money


def _credit(scope: Scope, figure: ast.Formula, credit: ast.Credit, allowed: bool) -> Expr:
    if not allowed:
        written = figure.span.text
        raise Fault(
            "ambiguous-credit",
            f"inside a formula, ({written}) could be a credit or just {written} in brackets",
            credit.span,
            help=f'write "-{written}" for a credit, or drop the brackets',
        )
    value = operand(scope, figure)
    if isinstance(value.expr.constant, Fraction) and value.expr.constant < 0:
        message = "this figure has both brackets and a minus sign"
        raise Fault("ambiguous-credit", message, credit.span, help="keep one of them")
    return nodes.scaled(value.expr, Fraction(-1), value.type)


def _refuse_bracketed_price(scope: Scope, brackets: ast.Brackets, stands_alone: bool) -> None:
    """Brackets that look like a credit's, though they hold more than a figure in a known unit."""
    first, is_lone = brackets.inner, True
    while isinstance(first, ast.Per) or (
        isinstance(first, ast.Operation) and first.operator in ("of", "*", "/")
    ):
        if isinstance(first, ast.Operation):
            below = first.operands[1]
            is_lone &= (
                first.operator == "/" and isinstance(below, ast.Name) and _is_unit(scope, below)
            )
        first = first.value if isinstance(first, ast.Per) else first.operands[0]
    if isinstance(first, ast.Literal) and (stands_alone or is_lone):
        type = _literal(scope, first).type
        if type.percent or type.unit.has_money:
            raise Fault(
                "ambiguous-credit",
                "these brackets could mean a credit, or nothing",
                brackets.span,
                help=f'write "-{first.span.text}" for a credit; or else drop the brackets, or '
                'name the value with "let"',
            )


def _refuse_loose_fallback(operation: ast.Operation) -> None:
    for side in operation.operands:
        operator = side.operator if isinstance(side, ast.Operation) else ""
        if isinstance(side, ast.Sum) or operator in ("*", "/", "of", "in excess of", "and", "or"):
            raise Fault(
                "ambiguous-otherwise",
                f'does "otherwise" take all of {side.span.text}, or only the part beside it?',
                side.span,
                help='put brackets around what it takes, as in "usage - (exports otherwise 0 kWh)"',
            )


def _refuse_loose_percentage(scope: Scope, total: ast.Sum) -> None:
    for term, following in zip(total.terms, total.terms[1:], strict=False):
        if isinstance(term, ast.Operation) and term.operator == "of":
            rate, base = term.operands
            if not lower(scope, rate).unit:
                wide = base.span.through(following.span).text
                raise Fault(
                    "ambiguous-percentage",
                    f"is this {rate.span.text} of {base.span.text} alone, or of {wide}?",
                    term.span.through(following.span),
                    help=(
                        f'write "{rate.span.text} of ({wide})", or put "({term.span.text})" '
                        "in brackets"
                    ),
                )


def _operation(scope: Scope, operation: ast.Operation) -> Expr:
    operator, written = operation.operator, operation.operands
    if operator == "/" and isinstance(below := written[1], ast.Name) and _is_unit(scope, below):
        divisor = ast.Divisor(None, below.name, span=below.span)  # $5/therm
        return rules.product(operand(scope, written[0]), per(scope, divisor), -1)
    values = operands(scope, written)
    first = values[0]
    match operator:
        case "*" | "/":
            return rules.product(first, values[1], 1 if operator == "*" else -1)
        case "-":
            rules.number(first, "what follows a minus sign")
            return nodes.scaled(first.expr, Fraction(-1), first.type)
        case "and" | "or" | "not":
            message = f'"{operator}" needs a yes or no'
            return op(operator, YES_NO, *(rules.conform(each, YES_NO, message) for each in values))
        case "if":
            test = rules.conform(first, YES_NO, "a condition must be a yes or no")
            type, arms = rules.unify(values[1:], "choose between")
            return op("if", type, test, *arms)
        case "given":
            return op("known", YES_NO, first.expr, detail="given")
        case "in excess of":
            beyond = rules.number(Typed(rules.total(values, "+-"), operation.span), "an excess")
            return op("max", beyond.type, beyond.expr, nodes.ZERO)
        case "otherwise":
            _refuse_loose_fallback(operation)
            type, arms = rules.unify(values, "choose between")
            return op("if", type, op("known", YES_NO, arms[0]), *arms)
    if first.type.kind == "choice":
        _check_spellings(scope, values, written)
    return rules.compare(operator, first, values[1])


def _is_unit(scope: Scope, name: ast.Name) -> bool:
    text = name.name.text
    unit = scope.checking.units.get(text)
    if unit and unit.is_money and text in scope.checking.line_names:
        return False
    is_unit = text == "bill" or bool(unit)
    return is_unit and not scope.find(text) and text not in scope.facts


def _check_spellings(scope: Scope, values: list[Typed], written: Sequence[ast.Formula]) -> None:
    for other, formula in zip(values[::-1], written, strict=True):
        if isinstance(formula, ast.Literal) and other.type.kind == "choice":
            key_values(scope, other, [ast.Word(str(formula.value), span=formula.span)])


def increment_of(scope: Scope, rounding: ast.Rounding, wanted: Type) -> Fraction | None:
    if rounding.increment is None:
        return None
    step = operand(scope, rounding.increment)
    increment = rules.fixed(step, wanted, "what it is rounded to")
    if increment <= 0:
        help = f'write a step such as "{wanted.show(Fraction(1))}"'
        raise Fault("bad-value", "a value can't be rounded to zero or less", step.span, help=help)
    return increment


def with_root_rounded(formula: ast.Formula, option: ast.Option | None) -> ast.Formula:
    """In `let x = sqrt(y), rounded to ...`, the statement's rounding is the root's."""
    if option and option.rounding and roots.call_in(formula):
        return ast.Rounded(formula, option.rounding, span=formula.span)
    return formula


def apply_rounding(scope: Scope, value: Typed, rounding: ast.Rounding) -> Expr:
    increment = increment_of(scope, rounding, rules.number(value, "what is rounded").type)
    return value.expr if increment is None else nodes.rounded(value.expr, increment, rounding.mode)
