"""The statistics that a plan or an account takes over its earlier bills."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache

from attrs import define, evolve, field, frozen

from tariffdsl.accounts.rules import Evaluation
from tariffdsl.base.errors import InputError, MissingInputError
from tariffdsl.billing.evaluator import Values
from tariffdsl.billing.lookbacks import PastBill, is_short, look_back, window
from tariffdsl.billing.runners import SheetRunner, declared_inputs
from tariffdsl_compiler.calendar import add_months
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.nodes import HISTORY, Lookback
from tariffdsl_compiler.ir.rules import record_output
from tariffdsl_compiler.wording import counted

# Gives the bill at a position its value of `repriced`, which changes with the day it is asked on.
Reprice = Callable[[int], Fraction]


@frozen
class EarlierBill:
    day: int
    # Its inputs and facts.
    values: Values
    where: str
    estimated: bool = False


@define
class Statistics:
    """`values` are for an evaluator. `problems` say, by its text, why a statistic is left out."""

    values: dict[str, object] = field(factory=lambda: {HISTORY: True})
    problems: dict[str, str] = field(factory=dict)
    estimated: bool = False

    def explained(self, error: InputError) -> InputError:
        """`error`, or its cause if it is only the want of a statistic."""
        if isinstance(error, MissingInputError) and error.names == ("history",):
            for label, problem in self.problems.items():
                if label in str(error):
                    return MissingInputError(problem, error.names)
        return error


class EarlierBills:
    """Grows a bill at a time. If `complete`, the account had no bill before the first."""

    def __init__(self, complete: bool) -> None:
        self._complete = complete
        self._bills: list[EarlierBill] = []
        # Each revision may look back on other series, so each has its own record of the bills.
        self._past: dict[Revision, list[PastBill]] = {}

    def add(self, bill: EarlierBill, evaluated: Evaluation | None = None) -> None:
        """`evaluated` has the bill's `records`, which then need no evaluation of their own."""
        past = self._past.get(evaluated.revision) if evaluated else None
        if evaluated and past is not None and len(past) == len(self._bills):
            past.append(_past_bill(bill.day, evaluated))
        self._bills.append(bill)

    @staticmethod
    def records(revision: Revision) -> tuple[str, ...]:
        """The outputs that give a bill's value of each series that `revision` looks back on."""
        return tuple(map(record_output, _series(revision)))

    def statistics(
        self, runner: SheetRunner, day: int, reprice: Reprice | None = None
    ) -> Statistics:
        revision = runner.revision_on(day)
        past = self._past.setdefault(revision, [])
        if _lookbacks(revision):
            for bill in self._bills[len(past) :]:
                past.append(self._recorded(runner, revision, bill))
        return self._statistics(revision, day, reprice)

    def _recorded(self, runner: SheetRunner, revision: Revision, bill: EarlierBill) -> PastBill:
        values = {**bill.values, **self._statistics(revision, bill.day, None).values}
        day = min(max(bill.day, revision.first), revision.last)
        return _past_bill(bill.day, Evaluation.of(runner, self.records(revision), day, values))

    def _statistics(self, revision: Revision, day: int, reprice: Reprice | None) -> Statistics:
        past, found = self._past[revision], Statistics()
        for key, (label, lookback) in _lookbacks(revision).items():
            bills, name = window(lookback, past, day), lookback.series.name
            if not self._complete and _is_short(lookback, past, day):
                known = "no bill" if not bills else f"only {counted(len(bills), 'bill')}"
                found.problems[label] = (
                    f"the history has {known} before this one, too few for {label}; give an"
                    " estimate for each missing bill with --estimate (estimate=), or add rows with"
                    " an estimate column"
                )
                continue
            first = len(past) - len(bills)
            if reprice and name == "repriced":
                unit = lookback.series.type.unit
                bills = [
                    evolve(each, series={name: (reprice(at), unit)})
                    for at, each in enumerate(bills, first)
                ]
            reached = self._bills[first : len(past)]
            try:
                found.values[key] = look_back(lookback, bills, day)
            except InputError:
                pairs = zip(reached, bills, strict=True)
                lacking = next(each for each, bill in pairs if name not in bill.series)
                found.problems[label] = f"{label} needs {name} for {lacking.where}"
            else:
                found.estimated |= any(each.estimated for each in reached)
        return found


@lru_cache(maxsize=64)
def _lookbacks(revision: Revision) -> dict[str, tuple[str, Lookback]]:
    found = declared_inputs(revision.uses)
    return {each.key: (each.label, each.lookback) for each in found if each.lookback}


@lru_cache(maxsize=64)
def _series(revision: Revision) -> list[str]:
    return sorted({each.series.name for _, each in _lookbacks(revision).values()})


def _past_bill(day: int, evaluated: Evaluation) -> PastBill:
    trace, series = evaluated.trace, {}
    for name in _series(evaluated.revision):
        if trace.knows(output := trace.program.outputs[record_output(name)]):
            series[name] = trace.number(output.node), output.type.unit
    return PastBill(day, day + 1, day, series)


def _is_short(lookback: Lookback, past: Sequence[PastBill], day: int) -> bool:
    return is_short(lookback, past, day, add_months(past[0].dated if past else day, -1))
