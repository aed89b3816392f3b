"""An input's type, range and default, and how a meter supplies it."""

from fractions import Fraction
from typing import Literal

from attrs import evolve

from tariffdsl_compiler import units
from tariffdsl_compiler.check import formulas, tables
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.keys import key_values
from tariffdsl_compiler.check.options import options_of
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import AlreadyReported, Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes, types
from tariffdsl_compiler.ir.nodes import Expr, Measure
from tariffdsl_compiler.ir.types import Type, quantity
from tariffdsl_compiler.syntax import ast

# Users' tables have these columns beside the inputs, which are columns by name.
COLUMNS = frozenset(
    ["account", "schedule", "start", "end", "bill_date", "billed", "correct", "date", "kind",
     "amount", "kwh", "total", "notices", "event", "estimate"]
)  # fmt: skip

_PLAIN_TYPES = {
    "number": types.NUMBER,
    "whole": types.NUMBER,
    "percent": types.PERCENT,
    "date": types.DATE,
    "yes/no": types.YES_NO,
}
_METERED: dict[str, Literal["usage", "exports", "demand"]] = {
    "metered as usage": "usage",
    "metered as exports": "exports",
    "metered as demand": "demand",
}
_DEMAND_UNITS = ("kw", "kva", "kvar")


def lower_input(scope: Scope, statement: ast.Definition, name: ast.Word) -> Expr:
    assert statement.type
    ranges = ("at least", "at most", "may be negative")
    if statement.kind == "missing":
        options = options_of(scope, statement, "because", *ranges)
        if "because" not in options:
            help = 'add: because "what is wrong with the filing"'
            raise Fault("incomplete", "a missing figure needs its reason", name.span, help=help)
    elif any(option.kind == "series" for option in statement.options):
        options = options_of(scope, statement, "series", "default", *ranges)
    else:
        kinds = ("optional", "default", *ranges, *_METERED, "rolling", "series")
        options = options_of(scope, statement, *kinds)
    if name.text in COLUMNS:
        message = f"an input can't be called \"{name.text}\": users' tables have such a column"
        scope.reporter.report("reserved-name", message, name.span, help="choose another name")
    type = _type(scope, statement.type, name.text)
    reason = options["because"].word if "because" in options else None
    minimum, maximum = _range(scope, options, type)
    declared = nodes.Input(
        type,
        name.text,
        label=statement.label.text if statement.label else "",
        optional="optional" in options,
        whole=statement.type.kind in ("whole", "date"),
        minimum=minimum,
        maximum=maximum,
        reason=reason.text if reason else "",
        measure=_measure(scope, options, name.text, type),
        is_series="series" in options,
        span=statement.span,
    )
    _check_rolling(options, declared.measure)
    if declared.is_series:
        _check_series(declared, options["series"])
    if "default" not in options:
        return declared
    default = _default(scope, options["default"].formulas[0], declared)
    if declared.is_series and default.constant is None:
        message = "the default of a series must be a fixed value"
        help = "write the value itself, or remove the default"
        raise Fault("bad-value", message, options["default"].span, help=help)
    return evolve(
        declared,
        default=default,
        below=default.uses,
        depth=default.depth + 1,
        factors=default.factors,
    )


def _type(scope: Scope, written: ast.InputType, name: str) -> Type:
    if written.unit:
        return quantity(formulas.unit_of(scope, written.unit))
    if written.kind in _PLAIN_TYPES:
        return _PLAIN_TYPES[written.kind]
    if written.kind == "choice":
        spellings = {match_key(key.text): key.text for key in written.keys}
        if len(spellings) < len(written.keys):
            help = "choices match whatever their case and spacing, so keep one"
            raise Fault("duplicate-name", "a choice is listed twice", written.span, help=help)
        return Type("choice", choices=tuple(spellings.values()))
    table = written.keys[0]
    symbol = scope.find(table.text)
    statement = symbol.statement if symbol else None
    if symbol and not statement:
        raise AlreadyReported
    position = (
        tables.key_position(statement, name) if isinstance(statement, ast.Definition) else None
    )
    if not isinstance(statement, ast.Definition) or position is None:
        listed = f'declare "table {table.text} by {name}:", or list the choices: one of (a, b)'
        help = listed if symbol else scope.reporter.suggest(table.text, scope.names(), listed)
        message = f'there is no table "{table.text}" by {name}'
        raise Fault("unknown-name", message, table.span, help=help)
    keys = tables.listed_keys(statement, position)
    return Type("choice", choices=tuple(key.text for key in keys))


def _range(
    scope: Scope, options: dict[str, ast.Option], type: Type
) -> tuple[Fraction | None, Fraction | None]:
    def bound(kind: str) -> Fraction | None:
        if kind not in options:
            return None
        return rules.fixed(formulas.lower(scope, options[kind].formulas[0]), type, "a range's end")

    minimum, maximum = bound("at least"), bound("at most")
    is_signed = "may be negative" in options or "series" in options
    if minimum is None and type.kind == "number" and not is_signed:
        minimum = Fraction(0)
    if minimum is not None and maximum is not None and maximum < minimum:
        message = f"nothing is both at least {type.show(minimum)} and at most {type.show(maximum)}"
        help = 'correct the range, or add "may be negative"'
        raise Fault("bad-value", message, options["at most"].span, help=help)
    return minimum, maximum


def _default(scope: Scope, written: ast.Formula, declared: nodes.Input) -> Expr:
    type = declared.type
    if (
        type.kind == "choice"
        and isinstance(written, ast.Name)
        and not scope.find(written.name.text)
    ):
        written = ast.Literal("text", written.name.text, span=written.span)
    elif not isinstance(written, ast.Name) and match_key(written.span.text) in map(
        match_key, type.choices
    ):
        # A choice such as 3 or 5/8 is written as its list writes it.
        written = ast.Literal("text", written.span.text, span=written.span)
    found = formulas.lower(scope, written)
    default = rules.conform(found, type, f"the default of {declared.name} must be {type}")
    if type.percent:
        rules.refuse_bare_figure(found)
    if declared.whole:
        default = rules.whole(Typed(default, written.span))
    if type.kind == "choice":
        keys = [ast.Word(choice, span=written.span) for choice in found.type.choices]
        key_values(scope, Typed(declared, declared.span or written.span), keys)
    message = f"{declared.name} works out to a value outside its range"
    for low, high in ((declared.minimum, None), (None, declared.maximum)):
        if (edge := high if low is None else low) is not None:
            pair = (default, nodes.const(edge)) if low is None else (nodes.const(edge), default)
            within = nodes.op("le", types.YES_NO, *pair)
            if within.constant is False:
                raise Fault("bad-value", message, written.span, help="change one of them")
            default = nodes.required(within, default, message, written.span)
    return default


def _measure(scope: Scope, options: dict[str, ast.Option], name: str, type: Type) -> Measure | None:
    option = next((options[kind] for kind in _METERED if kind in options), None)
    if option is None:
        return Measure("usage") if name == "usage" and type.unit else None
    kind = _METERED[option.kind]
    is_power = any(type.unit.factor_to(units.BUILT_IN[each]) for each in _DEMAND_UNITS)
    if not type.unit or (kind == "demand" and not is_power):
        wanted = "kW, kVA or kVAR" if kind == "demand" else "a unit of energy or volume"
        help = f"declare it in {wanted}, and convert it with a factor that the tariff states"
        message = f"a meter can't give {kind} that is {type}"
        raise Fault("unit-mismatch", message, option.span, help=help)
    if not option.formulas:
        return Measure(kind)
    window = formulas.lower(scope, option.formulas[0])
    minutes = rules.fixed(window, quantity(units.MINUTES), "a demand window")
    if minutes <= 0 or minutes.denominator != 1 or 1440 % minutes:
        message = "a demand window must be whole minutes that divide the day"
        raise Fault("bad-value", message, window.span, help='such as "15 minutes" or "1 hour"')
    return Measure(kind, int(minutes), is_rolling="rolling" in options)


def _check_rolling(options: dict[str, ast.Option], measure: Measure | None) -> None:
    if "rolling" in options and not (measure and measure.is_rolling):
        message = "only a demand window can be rolling"
        help = 'write "metered as demand over 15 minutes, rolling"'
        raise Fault("misplaced", message, options["rolling"].span, help=help)


def _check_series(declared: nodes.Input, option: ast.Option) -> None:
    if declared.measure:
        help = 'remove "series": a meter gives it for each interval already'
        raise Fault("misplaced", f"{declared.name} can't be a series", option.span, help=help)
    if declared.type.kind == "date":
        help = 'for event days, declare a "yes/no, series"'
        raise Fault("misplaced", "a series can't hold dates", option.span, help=help)
