"""What an account sheet does at one kind of event."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache

from attrs import define

from tariffdsl.accounts.lookbacks import Statistics, record_outputs, series_of
from tariffdsl.accounts.minor_units import MinorUnit
from tariffdsl.accounts.rules import Evaluation
from tariffdsl.accounts.statement.standing import KNOWN, exactly
from tariffdsl.base.amounts import to_decimal
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.evaluator import Values
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.lookbacks import Measured
from tariffdsl.billing.runners import SheetRunner
from tariffdsl_compiler.ir.accounts import EventCharge, Handler, Spread
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.nodes import Expr, Input, uses_of

_REMEMBERED = 2048


@define
class Outcome:
    """Each charge has its amount, in the currency's minor unit."""

    found: Evaluation
    notices: tuple[Notice, ...]
    charges: tuple[tuple[EventCharge, int], ...]
    spreads: tuple[Spread, ...]
    series: Mapping[str, Measured]


class Reaction:
    """For one revision. Most bills find an account as others did, so outcomes are remembered."""

    def __init__(
        self, runner: SheetRunner, revision: Revision, handler: Handler | None, is_bill: bool
    ) -> None:
        self._runner, self._handler = runner, handler or Handler("")
        self._unit = MinorUnit(runner.book.units.currency)
        self.is_stated = handler is not None
        self._records = record_outputs(revision) if is_bill else ()
        self._checked = self._handler.outputs
        self._outputs = self._checked + self._records
        self.is_idle = not (self._outputs or revision.requirements or revision.notices)
        uses = uses_of(
            *(revision.outputs[name] for name in self._outputs),
            *(each.test for each in revision.requirements),
            *(each.condition for each in revision.notices),
        )
        inputs = [each for each in uses if isinstance(each, Input)]
        self.looks_back = bool(self._records) or any(each.lookback for each in inputs)
        self._reads_the_day = len(inputs) < len(uses)
        # A later revision may look back on any fact of a bill.
        is_recorded = is_bill and runner.lookbacks and len(runner.sheet.revisions) > 1
        self.facts = facts_in(runner.uses if is_recorded else uses)
        self._outcomes: dict[tuple[object, ...], Outcome] = {}
        self._read = lru_cache(maxsize=64)(self._read_numbers)

    def outcome(self, day: int, inputs: Values, facts: Values, statistics: Statistics) -> Outcome:
        """Amounts among the `facts` are in the minor unit."""
        when = day if self._reads_the_day else bisect_right(self._runner.edges, day)
        # With its type, since True and 1 are equal but are not read alike.
        given = tuple([(name, type(value), value) for name, value in inputs.items()])
        key = when, given, *facts.items(), *statistics.values.items()
        if (outcome := self._outcomes.get(key)) is None:
            values = self._read(given) | exactly(facts, self._unit) | statistics.values
            try:
                outcome = self._work_out(day, values)
            except InputError as error:
                raise statistics.explained(error) from None
            if len(self._outcomes) >= _REMEMBERED:
                self._outcomes.clear()
            self._outcomes[key] = outcome
        return outcome

    def _read_numbers(self, given: tuple[tuple[str, type, object], ...]) -> dict[str, object]:
        """Text such as 1.5% is slow to read at every bill, and a Decimal is quick."""
        found = {}
        for name, _, value in given:
            if wanted := self._runner.inputs.get(name):
                found[name] = value
                if isinstance(value, str) and wanted.type.kind == "number":
                    number = Fraction(read_value(wanted, value, self._runner.book.units))
                    # A bare number over 1 is refused as a percentage.
                    is_plain = abs(number) <= 1 or not wanted.type.percent
                    if is_plain and (quick := to_decimal(number)) == number:
                        found[name] = quick
        return found

    def _work_out(self, day: int, values: Values) -> Outcome:
        handler, found = self._handler, Evaluation.of(self._runner, self._outputs, day, values)
        trace, outputs = found.trace, found.trace.program.outputs
        trace.check(*self._checked)
        notices = [each for each in trace.notices() if each.code != "input-ignored"]
        notices += (
            Notice(code, rule.reason)
            for code, rule in handler.notices
            if trace.holds(outputs[rule.output].node)
        )
        charges = tuple(
            (each, self._unit.minor(trace.number(node)))
            for each in handler.charges
            if trace.holds(node := outputs[each.amount.output].node)
        )
        spreads = tuple(each for each in handler.spreads if found.holds(each.applies))
        series = series_of(found) if self._records else {}
        return Outcome(found, tuple(notices), charges, spreads, series)


def facts_in(uses: Iterable[Expr]) -> list[str]:
    """Their keys."""
    return sorted({each.key for each in uses if isinstance(each, Input) and each.key in KNOWN})
