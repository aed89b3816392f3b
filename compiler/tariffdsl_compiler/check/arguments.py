"""Calls of a calculation that give its inputs: `term(months_left = 5)`."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from attrs import evolve

from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.keys import key_values
from tariffdsl_compiler.check.scope import Scope, Symbol
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr, Input, const, op
from tariffdsl_compiler.ir.rebuilding import with_children
from tariffdsl_compiler.ir.types import YES_NO
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing


def call(
    scope: Scope,
    calculation: Symbol,
    written: ast.Call,
    operands: Callable[[Scope, Sequence[ast.Formula]], list[Typed]],
) -> Expr:
    value = scope.use(calculation, written.function.span)
    inputs = [each for each in value.uses if isinstance(each, Input) and each.role == "given"]
    given: dict[Expr, Expr] = {}
    for name, formula in _by_name(scope, written, sorted({each.name for each in inputs})).items():
        # Each revision of the calculation declares its own.
        declared = [each for each in inputs if each.name == name]
        found = operands(scope, [_as_choice(scope, formula, declared)])[0]
        given |= {each: _argument(scope, found, each) for each in declared}
    _refuse_measures(scope, calculation, written, [each for each in inputs if each not in given])
    return _Substitution(given, calculation.name, written.span.text).of(value)


def _by_name(scope: Scope, written: ast.Call, known: Sequence[str]) -> dict[str, ast.Formula]:
    calculation, found = written.function.text, dict[str, ast.Formula]()
    for argument in written.arguments:
        if (named := named_argument(argument)) is None:
            help = (
                f'it reads like "{calculation}({known[0] if known else "name"} = ...)"; put '
                'brackets around a value that has "if"'
            )
            message = "this must say which input it is for"
            raise Fault("type-mismatch", message, argument.span, help=help)
        name, formula = named
        if name.text not in known:
            listed = f"it uses {listing(known)}" if known else "it has none"
            help = scope.reporter.suggest(name.text, known, listed)
            message = f'{calculation} uses no input called "{name.text}"'
            raise Fault("unknown-name", message, name.span, help=help)
        if name.text in found:
            message = f"{name.text} is given twice"
            raise Fault("duplicate-name", message, name.span, help="keep one of them")
        found[name.text] = formula
    return found


def named_argument(argument: ast.Formula) -> tuple[ast.Word, ast.Formula] | None:
    """An argument parses as a comparison, so in `a = b otherwise c` the name is one level down."""
    match argument:
        case ast.Operation("=", (ast.Name(name, None), value)):
            return name, value
        case ast.Operation("otherwise" | "and" | "or", (left, right)) if named := named_argument(
            left
        ):
            span = named[1].span.through(right.span)
            return named[0], evolve(argument, operands=(named[1], right), span=span)
        case ast.Rounded(exact, rounding) if named := named_argument(exact):
            span = named[1].span.through(rounding.span)
            return named[0], ast.Rounded(named[1], rounding, span=span)
    return None


def _as_choice(scope: Scope, formula: ast.Formula, declared: Sequence[Input]) -> ast.Formula:
    """A choice needs no quotes, unless something has its name."""
    text = formula.span.text
    choices = {match_key(choice) for each in declared for choice in each.type.choices}
    if match_key(text) in choices and not scope.find(text.lower()):
        return ast.Literal("text", text, span=formula.span)
    return formula


def _argument(scope: Scope, found: Typed, wanted: Input) -> Expr:
    """`found`, held to all that the input's declaration asks of a value."""
    type, span = wanted.type, found.span
    value = rules.conform(found, type, f"{wanted.name} must be {type}")
    if type.kind == "choice":
        keys = [ast.Word(choice, span=span) for choice in found.type.choices]
        key_values(scope, Typed(wanted, wanted.span or span), keys)
    if type.kind != "number":
        return value
    if type.percent:
        rules.refuse_bare_figure(found)
    if wanted.whole:
        value = rules.whole(Typed(value, span))
    for edge, side in ((wanted.minimum, "least"), (wanted.maximum, "most")):
        if edge is not None:
            pair = (const(edge), value) if side == "least" else (value, const(edge))
            within = op("le", YES_NO, *pair)
            message = f"{wanted.name} must be at {side} {type.show(edge)}, but {span.text} is not"
            if within.constant is False:
                raise Fault("bad-value", message, span, help="change it, or the input's range")
            value = nodes.required(within, value, message, span)
    return nodes.scaled(value, Fraction(1), type)


def _refuse_measures(
    scope: Scope, calculation: Symbol, written: ast.Call, remaining: Sequence[Input]
) -> None:
    """A measure such as `usage during on_peak` is read off the meter, whatever the arguments."""
    body = calculation.statement.body if calculation.statement else ()
    declared = {each.name.text for each in body if isinstance(each, ast.Definition) and each.name}
    for each in sorted(remaining, key=lambda each: each.name):
        if each.measure and each.name not in declared and not scope.find(each.name):
            message = f"{calculation.name} reads {each.name} off the meter, whatever it is given"
            help = "make that an input of the calculation, and give it as an argument"
            raise Fault("misplaced", message, written.span, help=help)


class _Substitution:
    """A calculation's value with arguments in the place of inputs."""

    def __init__(self, given: Mapping[Expr, Expr], calculation: str, call: str) -> None:
        self._inputs, self._made = frozenset(given), dict(given)
        self._calculation, self._call = calculation, call

    def of(self, expr: Expr) -> Expr:
        if expr not in self._made:
            self._made[expr] = self._rebuilt(expr) if expr.uses & self._inputs else expr
        return self._made[expr]

    def _rebuilt(self, expr: Expr) -> Expr:
        parts = tuple(map(self.of, nodes.children(expr)))
        if isinstance(expr, Input):
            return parts[0]  # a default that follows from an argument
        if isinstance(expr, nodes.Named):
            # Explanations list values by name, and two calls give different ones.
            is_result = expr.name.lower() == self._calculation
            expr = evolve(expr, name=self._call if is_result else f"{expr.name} in {self._call}")
        return with_children(expr, parts)
