"""A rider that reads its schedule's values and prices.

Such a rider is checked again for each revision of each schedule that it applies to, so that on a
bill it reads that revision's own, with its own unit, seasons and inputs.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

from attrs import evolve

from tariffdsl_compiler.calendar import FIRST_DAY, to_date
from tariffdsl_compiler.check.scope import Scope, Symbol
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import FROM_SCHEDULE, Revision
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import CHARGE_KINDS


class ScheduleReader:
    """`candidates` are the revisions that the rider applies to. It reads `chosen`, or the first."""

    def __init__(
        self,
        scopes: Mapping[Revision, Scope],
        candidates: Callable[[], Sequence[Revision]],
        chosen: Revision | None = None,
    ) -> None:
        self._scopes, self._find_candidates, self._chosen = scopes, candidates, chosen
        # The revision that it has read, if the rider reads any.
        self.read: Revision | None = None

    @cached_property
    def _candidates(self) -> Sequence[Revision]:
        return self._find_candidates()

    def value(self, name: ast.Word) -> Expr | None:
        if not any(self._symbol(each, name.text) for each in self._candidates):
            return None
        revision = self._revision()
        if (symbol := self._symbol(revision, name.text)) is None:
            help = f'declare "{name.text}" there too, or keep this rider from applying to it'
            raise _lacking(revision, f'nothing called "{name.text}"', name, help)
        value = self._scopes[revision].use(symbol, name.span)
        if not isinstance(value, nodes.Input):
            return _marked(value)
        # It stays an input, for "is given" and "during". Only its default can change by revision.
        return evolve(value, below=value.below | {FROM_SCHEDULE}) if value.default else value

    def price(self, call: ast.Call) -> Expr:
        written = call.arguments[0]
        if not isinstance(written, ast.Name) or written.period:
            message = "price takes the name of one of the schedule's charges"
            raise Fault("type-mismatch", message, call.span, help="it reads like price(energy)")
        if not self._candidates:
            message = "this rider applies to no schedule, so it has no price to read"
            raise Fault("unknown-name", message, call.span, help='add "applies to"')
        name, revision = written.name, self._revision()
        scope = self._scopes[revision]
        charge = next((each for each in revision.charges if each.name == name.text), None)
        if symbol := scope.symbols.get(name.text):
            scope.use(symbol, name.span)
        if charge is None:
            names = [each.name for each in revision.charges if each.name]
            help = scope.reporter.suggest(name.text, names, "name one of its charges")
            raise _lacking(revision, f'no charge called "{name.text}"', name, help)
        if len(charge.lines) > 1 or (price := charge.lines[0].price) is None:
            help = 'name the price that is meant with "let" in the schedule, and use that name'
            raise _lacking(revision, f'no single price for "{name.text}"', name, help)
        return _marked(nodes.named(call.span.text, price, charge.span, charge.readings))

    def names(self) -> Iterator[str]:
        for each in self._candidates[:1]:
            yield from (name for name in self._scopes[each].symbols if self._symbol(each, name))

    def _revision(self) -> Revision:
        self.read = self._chosen or self._candidates[0]
        return self.read

    def _symbol(self, revision: Revision, name: str) -> Symbol | None:
        symbol = self._scopes[revision].symbols.get(name)
        return symbol if symbol and symbol.kind not in (*CHARGE_KINDS, "carry") else None


def _marked(value: Expr) -> Expr:
    """Never a constant, since the next revision's may differ."""
    below = value.uses | {FROM_SCHEDULE}
    return evolve(nodes.op("after", value.type, nodes.ZERO, value), constant=None, below=below)


def _lacking(revision: Revision, what: str, name: ast.Word, help: str) -> Fault:
    since = f" from {to_date(revision.first)}" if revision.first > FIRST_DAY else ""
    message = f"schedule {revision.key}{since} has {what}"
    other = revision.syntax.span, "the rider applies to this"
    return Fault("unknown-name", message, name.span, "the rider reads it here", help, other)
