"""A statistic over one billing period's intervals, hours or days, for any number of customers."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from attrs import frozen

from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.files.meter.clock import Clock
from tariffdsl.metering import exact_arrays
from tariffdsl.metering.billing_periods import BillingPeriod
from tariffdsl.metering.channels import NotRecorded, TooCoarse, rate_days
from tariffdsl.metering.clocked_series import SeriesByName
from tariffdsl.metering.determinants import IntArray
from tariffdsl.metering.exact_arrays import Evaluation, Exact, Weights
from tariffdsl.metering.stretches import Stretches
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes, statistics
from tariffdsl_compiler.ir.nodes import Input, Measure, Moment, Refusal, Statistic
from tariffdsl_compiler.ir.program import Program


class Channel(NamedTuple):
    """A row for each customer: the sum of each part's whole numbers times its factor."""

    parts: Sequence[tuple[IntArray, Fraction]]

    def exact(self, columns: slice) -> Exact:
        return exact_arrays.add(*(Exact.scaled(e[:, columns], by) for e, by in self.parts))


@frozen(eq=False)
class BillSetting:
    """What a bill's statistics need besides the readings.

    `factor_of` turns a channel into a metered input's unit, or raises `NotRecorded`.
    """

    runner: ScheduleRunner
    clock: Clock
    billing_periods: Sequence[BillingPeriod]
    number: int
    series: SeriesByName
    given: Mapping[str, object]
    rates_on: date | None
    factor_of: Callable[[Input], Fraction]


class Refused(TooCoarse):
    """The formula has no value for the customer in `row`."""

    def __init__(self, message: str, row: int) -> None:
        super().__init__(message)
        self.row = row


@lru_cache(maxsize=256)
def _program(statistic: Statistic, runner: ScheduleRunner, known: frozenset[str]) -> Program:
    return statistics.link_statistic(statistic, runner.key, known)


class BillStatistic:
    """Built once for a clock and a bill. It raises `NotRecorded` if there is no value."""

    def __init__(self, measure: Measure, setting: BillSetting) -> None:
        assert measure.statistic
        self._statistic, self._setting = measure.statistic, setting
        self._factors: dict[str, Fraction] = {}  # by key, since each revision has its own inputs
        self._lacking: dict[str, str] = {}
        known = frozenset(e.key for e in self._statistic.inputs if self._is_known(e))
        self._program = _program(self._statistic, setting.runner, known)
        self._value = self._program.outputs["value"].node
        self._stretches = stretches = Stretches(
            measure, setting.clock, setting.billing_periods, setting.number, setting.series
        )
        self.notice: Notice | None = None
        if not stretches.count:
            self._check_none_is_zero()
            return
        for refusal, test in self._program.refusals.items():
            if test is nodes.TRUE:
                self._refuse(refusal, 0, 0)
        read = [*self._program.parameters, nodes.START, nodes.END]
        self._fixed = {each: self._fixed_value(each) for each in read if not each.measure}
        self._determinants = {e: stretches.determinant(e.measure) for e in read if e.measure}
        said = (each for its in self._determinants.values() for each in its.notices.values())
        noted = (e for e in self._program.notes if self._always_applies(e.condition))
        self.notice = next((Notice(e.code, e.message) for e in noted), next(said, None))
        self._weights = self._weigh() if self._is_linear() else None

    def _is_known(self, wanted: Input) -> bool:
        setting = self._setting
        if wanted.measure:
            try:
                self._factors[wanted.key] = setting.factor_of(wanted)
            except TooCoarse:
                raise
            except NotRecorded as reason:
                self._lacking[wanted.name] = str(reason)
            return wanted.key in self._factors
        return wanted.key in (setting.series if wanted.is_series else setting.given)

    def _check_none_is_zero(self) -> None:
        """With none of its hours in the bill, a sum is nothing, and so is a peak."""
        statistic, formula = self._statistic, self._statistic.formula
        is_peak = statistic.function == "max" and isinstance(formula, Input) and formula.measure
        if statistic.function != "sum" and not is_peak:
            name = statistic.period.name if statistic.period else "its days"
            raise NotRecorded(f"none of the readings is in {name}")

    def _fixed_value(self, wanted: Input) -> Exact:
        """What is the same for every customer."""
        setting, stretches = self._setting, self._stretches
        span = setting.billing_periods[setting.number]
        if wanted in (nodes.START, nodes.END):
            return Exact.of(span.start if wanted is nodes.START else span.end)
        if wanted is statistics.DAY:
            return Exact(stretches.days()[np.newaxis])
        if wanted is statistics.RATE_DAY:
            days = rate_days(setting.runner, span.start, span.end, setting.rates_on)
            return Exact(stretches.days().clip(*days)[np.newaxis])
        symbols, factor = self._program.symbols, Fraction(1)
        if isinstance(wanted, Moment):
            integers = stretches.moment(wanted)
        elif wanted.is_series:
            found = stretches.series(wanted.name)
            integers, factor = found.values, found.factor
        else:
            value = read_value(wanted, setting.given[wanted.key], setting.runner.book.units)
            return Exact.of(symbols.get(value, -1) if isinstance(value, str) else value)
        if choices := wanted.type.choices:
            integers = np.array([symbols[match_key(each)] for each in choices])[
                integers.astype(int)
            ]
        return Exact.scaled(integers, factor)

    def _always_applies(self, test: nodes.Expr) -> bool:
        """Whether a condition holds at some time, whatever the readings are."""
        if nodes.walk([test]) & self._determinants.keys():
            return False
        return bool(Evaluation(self._program.symbols, self._fixed.__getitem__).of(test).top.any())

    def _is_linear(self) -> bool:
        tests = nodes.walk(self._program.refusals.values())
        return (
            self._statistic.is_total
            and statistics.is_proportional(self._value)
            and bool(self._determinants)
            and not any(each.is_peak for each in self._determinants.values())
            and tests.isdisjoint(self._determinants)
        )

    def _weigh(self) -> dict[Input, tuple[Weights, Fraction]]:
        """What one unit of each reading adds to the total."""
        found = {}
        for wanted, determinant in self._determinants.items():
            units = {each: Exact.of(int(each is wanted)) for each in self._determinants}
            prices = self._evaluate(units, 1).whole()
            weights = np.where(determinant.bills >= 0, prices.top[0][determinant.bills], 0)
            found[wanted] = Weights(weights), self._factors[wanted.key] / prices.bottom
        return found

    def _evaluate(self, metered: Mapping[Input, Exact], rows: int) -> Exact:
        evaluation = Evaluation(self._program.symbols, {**self._fixed, **metered}.__getitem__)
        shape = rows, self._stretches.count
        for refusal, test in self._program.refusals.items():
            if (flags := np.broadcast_to(evaluation.of(test).top != 0, shape)).any():
                self._refuse(refusal, *divmod(int(flags.argmax()), shape[1]))
        found = evaluation.of(self._value)
        return Exact(np.broadcast_to(found.top, shape), found.bottom)

    def _refuse(self, refusal: Refusal, row: int, stretch: int) -> None:
        if not (wanted := refusal.input):
            place = f" ({refusal.span.file.name}:{refusal.span.line})" if refusal.span else ""
            raise Refused(f"at {self._stretches.start_of(stretch)}, {refusal.message}{place}", row)
        if wanted.reason:
            raise Refused(f"the book lacks {wanted.name}: {wanted.reason.rstrip('.')}", row)
        if wanted.is_series:
            raise TooCoarse(f"it needs the series {wanted.name}; give it with --series (series=)")
        raise NotRecorded(self._lacking.get(wanted.name, f"{wanted.name} is not given"))

    def read(self, channel_of: Callable[[Input], Channel], rows: int) -> Exact:
        """One column, with a row for each customer."""
        stretches, statistic = self._stretches, self._statistic
        if not stretches.count:
            return Exact(np.zeros((rows, 1), np.int64))
        if self._weights:
            terms = [
                Exact.scaled(weights.totals(part[:, stretches.columns])[:, np.newaxis], by * factor)
                for wanted, (weights, factor) in self._weights.items()
                for part, by in channel_of(wanted).parts
            ]
            return exact_arrays.add(*terms)
        metered = {}
        for wanted, determinant in self._determinants.items():
            readings = channel_of(wanted).exact(stretches.columns)
            factor = determinant.factor * self._factors[wanted.key] / readings.bottom
            metered[wanted] = Exact.scaled(determinant.read(readings.summable()), factor)
        found = self._evaluate(metered, rows)
        top = found.top
        if statistic.highest:
            top = np.sort(top, axis=1)[:, -statistic.highest :]
        if statistic.function in ("max", "min"):
            extreme = np.max if statistic.function == "max" else np.min
            return Exact(extreme(top, axis=1, keepdims=True), found.bottom)
        count = top.shape[1] if statistic.function == "average" else 1
        return Exact(top, found.bottom * count).total()
