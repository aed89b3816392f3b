"""What a name in a formula stands for."""

from functools import partial

from tariffdsl_compiler.check.during import part_during, periods_of
from tariffdsl_compiler.check.moments import moment_named
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import SHORTFALL
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.types import quantity
from tariffdsl_compiler.syntax import ast

# Words of filed sheets that are taken for names.
_MEANT = {
    "additional": 'the last block is written "rest"',
    **dict.fromkeys(("included", "free", "charge", "none"), 'for no charge, write "$0"'),
}


def _spellings(scope: Scope) -> list[str]:
    """What could stand where a name does."""
    periods = [period for each in scope.chain() for period in each.periods]
    inputs = [
        name
        for each in scope.chain()
        for name, symbol in each.symbols.items()
        if symbol.kind == "input"
    ]
    return [*scope.names(), *(f"{name} during {period}" for name in inputs for period in periods)]


def value_named(scope: Scope, name: ast.Name) -> Expr:
    text, span = name.name.text, name.name.span
    if symbol := scope.find(text):
        value = scope.use(symbol, span)
    elif text in scope.facts:
        value = scope.facts[text]
    elif text in scope.checking.line_names and "subtotal" in scope.facts:
        scope.checking.mark_totalled(name.name)
        value = nodes.Lines(quantity(scope.checking.units.currency.unit), text, None, span)
    elif scope.schedule and (found := scope.schedule.value(name.name)):
        value = found
    elif text == "shortfall" and "subtotal" in scope.facts:
        value = nodes.Lines(quantity(scope.checking.units.currency.unit), text, SHORTFALL, span)
    elif found := moment_named(scope, text):
        value = found
    else:
        help = f'declare it with "input {text}: ..." or "let {text} = ..."'
        if scope.checking.units.get(text):
            help = f'a unit needs a number or "per" before it, as in "1 {span.text}"'
        if text not in _MEANT:
            scope.checking.unknown_words[span] = partial(_spellings, scope)
        if (
            span.file.text[span.start - 1 : span.start] == "-"
            and span.file.text[span.start - 2].isalpha()
        ):
            help = 'a name has no hyphens; join its words with "_"'
            scope.checking.unknown_words.pop(span, None)
        help = _MEANT.get(text, help)
        raise Fault("unknown-name", f'nothing is called "{span.text}"', span, help=help)
    return part_during(scope, value, periods_of(name), name.span) if name.period else value
