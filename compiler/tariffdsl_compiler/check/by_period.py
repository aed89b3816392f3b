"""A charge `by period`, which has lines for each time-of-use period."""

from collections.abc import Mapping
from itertools import product

from attrs import evolve, frozen

from tariffdsl_compiler.check import during, formulas
from tariffdsl_compiler.check.grids import keys_of
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.types import Type
from tariffdsl_compiler.syntax import ast


@frozen
class Portion:
    """What a charge bills in one period of each set that it is by; with no set, everything."""

    label: str
    quantity: Typed | None
    periods: tuple[str, ...] = ()
    # The same periods, as values of the keys at these positions.
    keys: Mapping[int, Typed] = {}


def portions(scope: Scope, statement: ast.Definition, label: str) -> list[Portion]:
    written = statement.basis.quantity if statement.basis else None
    keys = keys_of(statement)
    sets = {at: names for at, key in enumerate(keys) if (names := _periods_in(scope, key))}
    if not sets:
        return [Portion(label, formulas.operand(scope, written) if written else None)]
    if not isinstance(written, ast.Name):
        raise Fault(
            "incomplete",
            "a charge by period must be on one metered input",
            (written or statement).span,
            help='write it like "per kWh of usage, by period:", or write a charge for each period',
        )
    found = []
    for periods in product(*sets.values()):
        chosen = dict(zip(sets, periods, strict=True))
        words = [ast.Word(name, span=keys[at].span) for at, name in chosen.items()]
        first, *others = filter(None, [written.period, *written.other_periods, *words])
        part = evolve(written, period=first, other_periods=tuple(others))
        values = {
            at: Typed(nodes.const(match_key(name), Type("choice", choices=sets[at])), keys[at].span)
            for at, name in chosen.items()
        }
        title = ", ".join([label, *(name.replace("_", " ") for name in periods)])
        found.append(Portion(title, formulas.operand(scope, part), periods, values))
    return found


def _periods_in(scope: Scope, key: ast.Formula) -> tuple[str, ...]:
    """The periods of the set that `key` names, unless the file gives that name another meaning."""
    if not isinstance(key, ast.Name) or key.period:
        return ()
    own = scope.find(key.name.text)
    if own and not (own.statement and own.statement.kind == "periods"):
        return ()
    return tuple(each.name for each in during.periods_in_set(scope, key.name.text))
