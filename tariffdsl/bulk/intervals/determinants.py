"""Measures each cohort's inputs, a few customers at a time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from datetime import date
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import ESTIMATED, Notice
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.bulk.intervals.cohorts import NAME, Cohort, Readings
from tariffdsl.bulk.intervals.decimals import COARSE_PLACES, FINE, Split, split
from tariffdsl.bulk.intervals.float_sums import FloatSums, can_use_floats
from tariffdsl.files.meter.clock import Flags, rounded_notice
from tariffdsl.metering import channels
from tariffdsl.metering.billing_periods import BillingPeriod, divide
from tariffdsl.metering.determinants import Determinant, IntArray, determinant_for
from tariffdsl.metering.exact_arrays import Exact, aligned
from tariffdsl.metering.given_series import NONE_GIVEN, GivenSeries, check_not_set
from tariffdsl.metering.statistics import BillSetting, BillStatistic, Channel, Refused
from tariffdsl_compiler.ir.nodes import Input, Measure

# Readings at a time: enough to be worth a call, and few enough to stay in the processor's cache.
_BATCH = 40_000
# A statistic makes its calls for each bill, and floats need few passes, so they take more at once.
_LARGE_BATCH = 400_000
_COARSE = Fraction(1, 10**COARSE_PLACES)
_FINE = _COARSE / FINE
_EXPORTS = Measure("exports")
_NET = Notice(
    "net-usage",
    "The interval data has net usage, so negative readings were taken as exports. What was both "
    "used and exported within one reading is not known.",
)
_NO_EXPORT = Notice("exports-missing", "Some readings have no export beside them to credit.")
ROUNDED = rounded_notice(NAME.capitalize())


class CustomerError(InputError):
    """A fault in the readings of one of a cohort's customers."""

    def __init__(self, message: str, customer: int) -> None:
        super().__init__(message)
        self.customer = customer


@frozen
class IntervalRequest:
    """What holds for every customer."""

    given: Mapping[str, object]
    reads: Sequence[int] | None
    rates_on: date | None
    # The inputs that are given for each account.
    columns: Sequence[str] = ()
    notices: Sequence[Notice] = ()
    series: GivenSeries = field(default=NONE_GIVEN, kw_only=True)


@frozen(eq=False)
class MeasuredInput:
    """One input: `integers` times `factor`, by customer and bill, for the bills that have it."""

    name: str
    integers: IntArray
    factor: Fraction
    bills: list[int]


@frozen(eq=False)
class CohortReads:
    """A cohort's reads. Each bill has its `notices`, and those `flagged` by customer and bill."""

    customers: Sequence[int]
    billing_periods: Sequence[BillingPeriod]
    values: Sequence[MeasuredInput]
    notices: Sequence[Sequence[Notice]]
    flagged: Mapping[Notice, Flags]
    # If it was summed in floats: how many roundings to a whole number each value may have had.
    # `ROUNDED` then flags the customers who must be summed exactly.
    roundings: int = 0


@frozen(eq=False)
class _Plan:
    """What is the same for all of a cohort."""

    billing_periods: Sequence[BillingPeriod]
    determinants: dict[Measure, Determinant] = field(factory=dict)
    # The bills that have each input, and its factor from kWh or kW.
    wanted: dict[tuple[Input, Fraction], list[int]] = field(factory=lambda: defaultdict(list))
    notices: list[list[Notice]] = field(factory=list)
    wastes_exports: list[bool] = field(factory=list)
    # By the input's name and the bill's number.
    statistics: dict[tuple[str, int], tuple[Input, BillStatistic]] = field(factory=dict)


def measure_cohort(
    runner: ScheduleRunner,
    cohort: Cohort,
    readings: Readings,
    request: IntervalRequest,
    is_net: bool,
    instants: bool,
    own: Mapping[str, object],
    in_floats: bool = False,
) -> CohortReads:
    """`own` are the values that statistics read from these customers' columns."""
    check_not_set(runner, request.given)
    channels.check_unit(runner, NAME, "kWh")
    has_exports = is_net or readings.exports is not None
    zeros = channels.no_exports(runner, request.given)
    given = {*request.given, *request.columns}
    plan = _plan(runner, cohort, request, has_exports, {*given, *zeros}, instants, own)
    measured = [*(each for each, _ in plan.wanted), *(each for each, _ in plan.statistics.values())]
    channels.check_not_given([each.shown_name for each in measured], given, NAME)

    billing_periods, determinants = plan.billing_periods, plan.determinants
    if is_wasteful := has_exports and any(plan.wastes_exports):
        determinants[_EXPORTS] = determinant_for(_EXPORTS, cohort.clock, billing_periods)
    in_floats = in_floats and all(map(can_use_floats, determinants.values()))
    floats = FloatSums(determinants) if in_floats else None
    found, values, flagged = _read(cohort, readings, plan, is_net, floats)
    if is_wasteful:
        flagged[channels.EXPORTS_UNUSED] = (found[_EXPORTS][0] > 0) & plan.wastes_exports
    for (wanted, factor), bills in plan.wanted.items():
        assert wanted.measure
        integers, scale = found[wanted.measure]
        values.append(MeasuredInput(wanted.name, integers, scale * factor, bills))
    nothing = np.zeros((len(cohort.customers), len(billing_periods)), np.int64)
    every = list(range(len(billing_periods)))
    values += (
        MeasuredInput(name, nothing, Fraction(1), every) for name in zeros if name not in given
    )
    general = [*request.notices, *cohort.notices, *([_NET] if is_net else [])]
    notices = [general + each for each in plan.notices]
    roundings = floats.roundings if floats else 0
    return CohortReads(cohort.customers, billing_periods, values, notices, flagged, roundings)


def _plan(
    runner: ScheduleRunner,
    cohort: Cohort,
    request: IntervalRequest,
    has_exports: bool,
    given: Set[str],
    instants: bool,
    own: Mapping[str, object],
) -> _Plan:
    billing_periods, unbilled = divide(cohort.clock, request.reads)
    plan = _Plan(billing_periods)

    series, said = request.series.on_clock(runner, cohort.clock, instants, billing_periods)
    values = {**request.given, **own}
    tried: dict[tuple[str, int], BillStatistic] = {}

    def factor_of(wanted: Input) -> Fraction:
        if (factor := channels.factor(wanted, "kWh")) is None:
            raise channels.NotRecorded(f"{NAME} is in kWh")
        if wanted.measure and wanted.measure.kind == "exports" and not has_exports:
            raise channels.NotRecorded(f"{NAME} records no exports")
        return factor

    def attempt(number: int, wanted: Input, measure: Measure) -> Notice | None:
        if measure.statistic:
            setting = BillSetting(
                runner,
                cohort.clock,
                billing_periods,
                number,
                series,
                values,
                request.rates_on,
                factor_of,
            )
            tried[wanted.name, number] = BillStatistic(measure, setting)
            return tried[wanted.name, number].notice
        factor_of(wanted)
        if (determinant := plan.determinants.get(measure)) is None:
            determinant = determinant_for(measure, cohort.clock, billing_periods, series)
            plan.determinants[measure] = determinant
        if number in determinant.faults:
            raise channels.TooCoarse(determinant.faults[number])
        return determinant.notices.get(number)

    for number, span in enumerate(billing_periods):
        try:
            supply = channels.supply(
                runner, span.start, span.end, request.rates_on, partial(attempt, number), given
            )
        except InputError as error:
            raise InputError(f"{span}: {error}") from None
        for wanted in supply.inputs:
            if wanted.statistic:
                plan.statistics[wanted.name, number] = wanted, tried[wanted.name, number]
            else:
                plan.wanted[wanted, factor_of(wanted)].append(number)
        collected = [*([*unbilled, *said] if number == 0 else []), *span.notices, *supply.notices]
        plan.notices.append(list(dict.fromkeys(collected)))
        plan.wastes_exports.append(not supply.uses_exports)
    return plan


def _read(
    cohort: Cohort, readings: Readings, plan: _Plan, is_net: bool, floats: FloatSums | None
) -> tuple[dict[Measure, tuple[IntArray, Fraction]], list[MeasuredInput], dict[Notice, Flags]]:
    """Each determinant's values and factor to kWh or kW; the statistics; and the bills' notices."""
    determinants, billing_periods = plan.determinants, plan.billing_periods
    results: dict[str, dict[int, list[Exact]]] = defaultdict(lambda: defaultdict(list))
    parts: dict[Determinant, list[tuple[IntArray, IntArray | None]]] = defaultdict(list)
    flagged: dict[Notice, Flags] = defaultdict(
        lambda: np.zeros((len(cohort.customers), len(billing_periods)), np.bool_)
    )

    def flag(notice: Notice, some: slice, flags: Flags) -> None:
        if flags.any():
            inside = flags[:, : billing_periods[-1].after]
            firsts = [span.first for span in billing_periods]
            flagged[notice][some] = np.logical_or.reduceat(inside, firsts, axis=1)

    for some in _batches(cohort, _LARGE_BATCH if plan.statistics or floats else _BATCH):
        used = cohort.rows(readings.kwh, readings.bounds, some)
        exported: NDArray[Any] | None = None
        if is_net:
            used, exported = np.maximum(used, 0), np.abs(np.minimum(used, 0))
        elif readings.exports is not None:
            exported = cohort.rows(readings.exports, readings.bounds, some)
            flag(_NO_EXPORT, some, lacking := exported != exported)
            exported = np.where(lacking, 0, exported) if lacking.any() else exported
        if readings.estimated is not None:
            flag(ESTIMATED, some, cohort.rows(readings.estimated, readings.bounds, some))
        both = [each for each in (used, exported) if each is not None]
        if floats:
            sums, unfit = floats.read(both)
            flagged[ROUNDED][some] |= unfit[:, np.newaxis]
            for determinant, integers in sums.items():
                parts[determinant].append((integers, None))
            continue
        splits = list(map(split, both))
        for each in splits:
            if each.rounded is not None:
                flagged[ROUNDED][some] |= each.rounded[:, np.newaxis]
        for measure, determinant in determinants.items():
            parts[determinant].append(_read_split(determinant, splits[measure.kind == "exports"]))
        channel_of = partial(_channel, splits)
        for (name, number), (wanted, statistic) in plan.statistics.items():
            try:
                results[name][number].append(statistic.read(channel_of, len(used)))
            except channels.NotRecorded as reason:
                row = reason.row if isinstance(reason, Refused) else 0
                message = f"{billing_periods[number]}: {wanted.shown_name}: {reason}"
                raise CustomerError(message, cohort.customers[some][row]) from None
    shape = len(cohort.customers), len(billing_periods)
    found = {key: _joined(parts[each], each.factor * _COARSE) for key, each in determinants.items()}
    return found, [_as_input(name, its, shape) for name, its in results.items()], flagged


def _channel(splits: Sequence[Split], wanted: Input) -> Channel:
    assert wanted.measure
    coarse, fine, _ = splits[wanted.measure.kind == "exports"]
    if fine is None:
        return Channel([(coarse, _COARSE)])
    return Channel([(coarse, _COARSE), (fine, _FINE)])


def _as_input(
    name: str, by_bill: Mapping[int, list[Exact]], shape: tuple[int, int]
) -> MeasuredInput:
    tops, bottom = aligned([each for batches in by_bill.values() for each in batches])
    whole = Exact(np.concatenate(tops), bottom).whole()
    integers = np.zeros(shape, object)
    integers[:, list(by_bill)] = whole.top.reshape(len(by_bill), -1).T
    return MeasuredInput(name, integers, Fraction(1, whole.bottom), list(by_bill))


def _batches(cohort: Cohort, readings: int) -> Iterator[slice]:
    size = readings // len(cohort.clock.local_start) + 1
    return (slice(first, first + size) for first in range(0, len(cohort.customers), size))


def _read_split(determinant: Determinant, readings: Split) -> tuple[IntArray, IntArray | None]:
    """The coarse and fine parts of what a determinant measures."""
    coarse, fine, _ = readings
    if fine is None:
        return determinant.read(coarse), None
    if not determinant.is_peak:
        return determinant.read(coarse), determinant.read(fine)
    if determinant.is_weighted:
        exact = determinant.read(coarse.astype(object) * FINE + fine)
        return exact // FINE, exact % FINE
    if determinant.windows is not None:
        carried, fine = np.divmod(determinant.in_windows(fine), FINE)
        coarse = determinant.in_windows(coarse) + carried
    # The fine part of a peak is the highest among the windows that tie on the coarse part.
    highest = determinant.in_bills(determinant.in_runs(coarse))
    is_highest = coarse == highest.take(determinant.bills, axis=1)
    return highest, determinant.in_bills(determinant.in_runs(fine * is_highest))


def _joined(
    parts: list[tuple[IntArray, IntArray | None]], factor: Fraction
) -> tuple[IntArray, Fraction]:
    integers = np.concatenate([each for each, _ in parts])
    if all(fine is None for _, fine in parts):
        return integers, factor
    fines = [np.zeros_like(coarse) if fine is None else fine for coarse, fine in parts]
    return integers.astype(object) * FINE + np.concatenate(fines), factor / FINE
