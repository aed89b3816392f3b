"""The part of a metered input that falls in a period or a season."""

from attrs import evolve

from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.syntax import ast


def part_during(scope: Scope, whole: Expr, name: ast.Name, period: ast.Word) -> Expr:
    """`usage during on_peak` is an input of its own, `usage_on_peak`, that a meter can supply."""
    if not isinstance(whole, nodes.Input) or not whole.measure:
        raise Fault(
            "type-mismatch",
            f'"{name.name.text}" is not read from a meter, so it has no part during a period',
            name.name.span,
            help=(
                'declare the input "metered as usage", "metered as exports" or "metered as demand"'
            ),
        )
    known = {
        key: found for each in list(scope.chain())[::-1] for key, found in each.periods.items()
    }
    if period.text not in known:
        help = scope.reporter.suggest(period.text, known, 'declare it under "periods:"')
        message = f'no period or season is called "{period.text}"'
        raise Fault("unknown-name", message, period.span, help=help)
    hours, symbol = known[period.text]
    symbol.used = True
    scope.checking.references.append((period.span, symbol))
    implied = f"{whole.name}_{period.text}"
    if clash := scope.find(implied):
        if clash.kind == "input":
            message = f'"{name.span.text}" is the input "{implied}", which is declared too'
            raise Fault("duplicate-name", message, name.span, help="remove the declared input")
    if implied not in scope.implied:
        scope.implied[implied] = evolve(
            whole,
            name=implied,
            label=f"{whole.label or whole.name.capitalize()}, {period.text.replace('_', ' ')}",
            default=None,
            below=frozenset(),
            measure=evolve(whole.measure, period=hours),
            span=name.span,
        )
    return scope.implied[implied]
