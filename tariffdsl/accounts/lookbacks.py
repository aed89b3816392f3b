"""The statistics that a plan or an account takes over its earlier bills."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache

from attrs import define, evolve, field

from tariffdsl.accounts.rules import Evaluation
from tariffdsl.base.errors import InputError, MissingInputError
from tariffdsl.billing.evaluator import Values
from tariffdsl.billing.lookbacks import Measured, PastBill, is_short, look_back, window_opens
from tariffdsl.billing.runners import SheetRunner, declared_inputs
from tariffdsl_compiler.calendar import add_months, new_year
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.nodes import HISTORY, Lookback
from tariffdsl_compiler.ir.rules import record_output
from tariffdsl_compiler.units import Unit
from tariffdsl_compiler.wording import counted

# Gives the bill at a position its value of `repriced`, which changes with the day it is asked on.
Reprice = Callable[[int], Fraction]


@define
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


class _Record:
    """The earlier bills as one revision sees them, since each may look back on other series."""

    def __init__(self, revision: Revision) -> None:
        self.lookbacks, units = _lookbacks(revision), _series(revision)
        self.past: list[PastBill] = []
        # Each series' running total, which ends at the first bill that lacks it.
        self._totals: dict[str, list[int | Fraction]] = {name: [0] for name in units}
        self._units = units
        self._days: list[int] = []

    def append(self, day: int, series: Mapping[str, Measured]) -> None:
        for name, (value, unit) in series.items():
            totals, wanted = self._totals[name], self._units[name]
            if len(totals) > len(self.past) and (unit is wanted or unit == wanted):
                totals.append(totals[-1] + (value.numerator if value.denominator == 1 else value))
        self.past.append(PastBill(day, day + 1, day, series))
        self._days.append(day)

    def first_reached(self, lookback: Lookback, day: int) -> int:
        if lookback.years_back is not None:
            return bisect_left(self._days, new_year(day, lookback.years_back))
        if lookback.in_months:
            return bisect_right(self._days, window_opens(day, lookback.reach))
        return max(0, len(self._days) - lookback.reach)

    def quickly(self, lookback: Lookback, first: int) -> int | Fraction | None:
        """A plain count or sum of the bills from `first`, without going through them."""
        if lookback.within or lookback.years_back:
            return None
        if lookback.function == "count":
            return len(self._days) - first
        totals = self._totals[lookback.series.name]
        is_whole = lookback.function == "sum" and len(totals) > len(self._days)
        return totals[-1] - totals[first] if is_whole else None


class EarlierBills:
    """Grows a bill at a time, in order. If `complete`, the account had no bill before the first."""

    def __init__(self, complete: bool) -> None:
        self._complete = complete
        self._bills: list[EarlierBill] = []
        self._records: dict[Revision, _Record] = {}
        self._last_estimate = -1

    def add(
        self, bill: EarlierBill, recorded: tuple[Revision, Mapping[str, Measured]] | None = None
    ) -> None:
        """With `recorded`, from `series_of`, the bill needs no evaluation of its own."""
        record = self._records.get(recorded[0]) if recorded else None
        if recorded and record and len(record.past) == len(self._bills):
            record.append(bill.day, recorded[1])
        if bill.estimated:
            self._last_estimate = len(self._bills)
        self._bills.append(bill)

    def statistics(
        self, runner: SheetRunner, day: int, reprice: Reprice | None = None
    ) -> Statistics:
        revision = runner.revision_on(day)
        if revision not in self._records:
            self._records[revision] = _Record(revision)
        record = self._records[revision]
        for bill in self._bills[len(record.past) :] if record.lookbacks else ():
            values = {**bill.values, **self._statistics(record, bill.day, None).values}
            on = min(max(bill.day, revision.first), revision.last)
            found = Evaluation.of(runner, record_outputs(revision), on, values)
            record.append(bill.day, series_of(found))
        return self._statistics(record, day, reprice)

    def _statistics(self, record: _Record, day: int, reprice: Reprice | None) -> Statistics:
        past, found = record.past, Statistics()
        for key, (label, lookback) in record.lookbacks.items():
            first, name = record.first_reached(lookback, day), lookback.series.name
            if not self._complete and _is_short(lookback, past, day):
                count = len(past) - first
                known = f"only {counted(count, 'bill')}" if count else "no bill"
                found.problems[label] = (
                    f"the history has {known} before this one, too few for {label}; give an"
                    " estimate for each missing bill with --estimate (estimate=), or add rows with"
                    " an estimate column"
                )
                continue
            reprices = reprice is not None and name == "repriced"
            value = None if reprices else record.quickly(lookback, first)
            if value is None:
                bills = past[first:]
                if reprice and reprices:
                    unit = lookback.series.type.unit
                    bills = [
                        evolve(each, series={name: (reprice(at), unit)})
                        for at, each in enumerate(bills, first)
                    ]
                try:
                    value = look_back(lookback, bills, _as_end(lookback, day))
                except InputError:
                    at = next(at for at, it in enumerate(bills, first) if name not in it.series)
                    found.problems[label] = f"{label} needs {name} for {self._bills[at].where}"
                    continue
            found.values[key] = value
            if self._last_estimate >= first:
                found.estimated |= any(each.estimated for each in self._bills[first : len(past)])
        return found


def record_outputs(revision: Revision) -> tuple[str, ...]:
    """The outputs that give a bill's value of each series that `revision` looks back on."""
    return tuple(map(record_output, _series(revision)))


def series_of(evaluated: Evaluation) -> dict[str, Measured]:
    """From an evaluation that includes the `record_outputs`."""
    trace, series = evaluated.trace, {}
    for name in _series(evaluated.revision):
        if trace.knows(output := trace.program.outputs[record_output(name)]):
            series[name] = trace.number(output.node), output.type.unit
    return series


@lru_cache(maxsize=64)
def _lookbacks(revision: Revision) -> dict[str, tuple[str, Lookback]]:
    found = declared_inputs(revision.uses)
    return {each.key: (each.label, each.lookback) for each in found if each.lookback}


@lru_cache(maxsize=64)
def _series(revision: Revision) -> dict[str, Unit]:
    found = (each.series for _, each in _lookbacks(revision).values())
    return {each.name: each.type.unit for each in sorted(found, key=lambda each: each.name)}


def _is_short(lookback: Lookback, past: Sequence[PastBill], day: int) -> bool:
    unknown = add_months(past[0].dated if past else day, -1)
    return is_short(lookback, past, _as_end(lookback, day), _as_end(lookback, unknown))


def _as_end(lookback: Lookback, day: int) -> int:
    """Here a bill belongs to the year of its date, as if that were its last day of service."""
    return day if lookback.years_back is None else day + 1
