"""The keys that tables and `is` match a value against."""

from collections.abc import Sequence
from fractions import Fraction

from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key, month_number
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr, op
from tariffdsl_compiler.ir.types import NUMBER, Value
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing


def lookup_key(key: Typed) -> Expr:
    if key.type.kind == "choice":
        return key.expr
    if key.type.kind == "yes/no":
        return op("if", NUMBER, key.expr, nodes.ONE, nodes.ZERO)
    if key.type.kind == "date":
        message = 'dates are looked up in bands, such as "up to 2018-07-31"'
        raise rules.mismatch(message, key, NUMBER)
    return rules.whole(key)


def key_values(scope: Scope, tested: Typed, keys: Sequence[ast.Word]) -> list[Value]:
    """What `lookup_key(tested)` equals for each of `keys`."""
    if tested.type.kind == "choice":
        valid = scope.checking.choice_keys(tested.type)
        for key in keys:
            if valid and match_key(key.text) not in valid:
                raise _unknown_key(scope, tested, key)
        return [match_key(key.text) for key in keys]
    found: list[Value] = []
    for before, key in zip([None, *keys], keys, strict=False):
        text = key.text.lower()
        if before and before.span.end + 1 == key.span.start and len(text) == 3 and text.isdigit():
            raise Fault(
                "ambiguous-number",
                f"{before.text},{text} could be one number or two keys",
                before.span.through(key.span),
                help=f"write {before.text}{text} for one, or put a space after the comma for two",
            )
        if tested.type.kind == "yes/no":
            number = {"yes": 1, "no": 0}.get(text)
        else:
            is_whole = text.isascii() and text.removeprefix("-").isdigit() and len(text) < 19
            number = int(text) if is_whole else month_number(text)
        if number is None:
            wanted = "yes or no" if tested.type.kind == "yes/no" else "a whole number or a month"
            message = f'{tested.span.text} is {tested.type}, so it can never be "{key.text}"'
            help = f'use {wanted}; bands are written like "up to 100 kWh"'
            raise Fault("unknown-key", message, key.span, help=help)
        found.append(Fraction(number))
    return found


def _unknown_key(scope: Scope, tested: Typed, key: ast.Word) -> Fault:
    choices = tested.type.choices
    help = scope.reporter.suggest(key.text, choices, f"it is one of {listing(choices, 'or')}")
    if tested.type is scope.checking.schedules:
        return Fault("unknown-sheet", f"there is no schedule {key.text}", key.span, help=help)
    return Fault(
        "unknown-key", f'{tested.span.text} can never be "{key.text}"', key.span, help=help
    )
