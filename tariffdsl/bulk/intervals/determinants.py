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
from tariffdsl.files.meter.clock import Flags, rounded_notice
from tariffdsl.metering import channels
from tariffdsl.metering.billing_periods import BillingPeriod, divide
from tariffdsl.metering.determinants import Determinant, IntArray, determinant_for
from tariffdsl_compiler.ir.nodes import Input, Measure

# Readings at a time: enough to be worth a call, and few enough to stay in the processor's cache.
_BATCH = 40_000
_EXPORTS = Measure("exports")
_NET = Notice(
    "net-usage",
    "The interval data has net usage, so negative readings were taken as exports. What was both "
    "used and exported within one reading is not known.",
)
_NO_EXPORT = Notice("exports-missing", "Some readings have no export beside them to credit.")
_ROUNDED = rounded_notice(NAME.capitalize())


@frozen
class IntervalRequest:
    """What holds for every customer."""

    given: Mapping[str, object]
    reads: Sequence[int] | None
    rates_on: date | None
    # The inputs that are given for each account.
    columns: Sequence[str] = ()
    notices: Sequence[Notice] = ()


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


@frozen(eq=False)
class _Plan:
    """What is the same for all of a cohort."""

    billing_periods: Sequence[BillingPeriod]
    determinants: dict[Measure, Determinant] = field(factory=dict)
    # The bills that have each input, and its factor from kWh or kW.
    wanted: dict[tuple[Input, Fraction], list[int]] = field(factory=lambda: defaultdict(list))
    notices: list[list[Notice]] = field(factory=list)
    wastes_exports: list[bool] = field(factory=list)


def measure_cohort(
    runner: ScheduleRunner,
    cohort: Cohort,
    readings: Readings,
    request: IntervalRequest,
    is_net: bool,
) -> CohortReads:
    channels.check_unit(runner, NAME, "kWh")
    has_exports = is_net or readings.exports is not None
    zeros = channels.no_exports(runner, request.given)
    given = {*request.given, *request.columns}
    plan = _plan(runner, cohort, request, has_exports, {*given, *zeros})
    channels.check_not_given([each.name for each, _ in plan.wanted], given, NAME)

    billing_periods, determinants = plan.billing_periods, plan.determinants
    if is_wasteful := has_exports and any(plan.wastes_exports):
        determinants[_EXPORTS] = determinant_for(_EXPORTS, cohort.clock, billing_periods)
    found, flagged = _read(cohort, readings, determinants, billing_periods, is_net)
    if is_wasteful:
        flagged[channels.EXPORTS_UNUSED] = (found[_EXPORTS][0] > 0) & plan.wastes_exports
    values = []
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
    return CohortReads(
        cohort.customers, billing_periods, values, [general + n for n in plan.notices], flagged
    )


def _plan(
    runner: ScheduleRunner,
    cohort: Cohort,
    request: IntervalRequest,
    has_exports: bool,
    given: Set[str],
) -> _Plan:
    billing_periods, unbilled = divide(cohort.clock, request.reads)
    plan = _Plan(billing_periods)

    def attempt(number: int, wanted: Input, measure: Measure) -> Notice | None:
        if channels.factor(wanted, "kWh") is None:
            raise channels.NotRecorded(f"{NAME} is in kWh")
        if measure.kind == "exports" and not has_exports:
            raise channels.NotRecorded(f"{NAME} records no exports")
        if (determinant := plan.determinants.get(measure)) is None:
            determinant = determinant_for(measure, cohort.clock, billing_periods)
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
            factor = channels.factor(wanted, "kWh")
            assert factor
            plan.wanted[wanted, factor].append(number)
        collected = [*(unbilled if number == 0 else []), *span.notices, *supply.notices]
        plan.notices.append(list(dict.fromkeys(collected)))
        plan.wastes_exports.append(not supply.uses_exports)
    return plan


def _read(
    cohort: Cohort,
    readings: Readings,
    determinants: Mapping[Measure, Determinant],
    billing_periods: Sequence[BillingPeriod],
    is_net: bool,
) -> tuple[dict[Measure, tuple[IntArray, Fraction]], dict[Notice, Flags]]:
    """Each determinant's values and their factor to kWh or kW; and the bills that need a notice."""
    parts: dict[Determinant, list[tuple[IntArray, IntArray | None]]] = defaultdict(list)
    flagged: dict[Notice, Flags] = defaultdict(
        lambda: np.zeros((len(cohort.customers), len(billing_periods)), np.bool_)
    )

    def flag(notice: Notice, some: slice, flags: Flags) -> None:
        if flags.any():
            inside = flags[:, : billing_periods[-1].after]
            firsts = [span.first for span in billing_periods]
            flagged[notice][some] = np.logical_or.reduceat(inside, firsts, axis=1)

    for some in _batches(cohort):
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
        splits = [split(each) for each in (used, exported) if each is not None]
        for each in splits:
            if each.rounded is not None:
                flagged[_ROUNDED][some] |= each.rounded[:, np.newaxis]
        for measure, determinant in determinants.items():
            parts[determinant].append(_read_split(determinant, splits[measure.kind == "exports"]))
    return {measure: _joined(parts[each], each) for measure, each in determinants.items()}, flagged


def _batches(cohort: Cohort) -> Iterator[slice]:
    size = _BATCH // len(cohort.clock.local_start) + 1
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
    parts: list[tuple[IntArray, IntArray | None]], determinant: Determinant
) -> tuple[IntArray, Fraction]:
    integers, factor = (
        np.concatenate([each for each, _ in parts]),
        determinant.factor / 10**COARSE_PLACES,
    )
    if all(fine is None for _, fine in parts):
        return integers, factor
    fines = [np.zeros_like(coarse) if fine is None else fine for coarse, fine in parts]
    return integers.astype(object) * FINE + np.concatenate(fines), factor / FINE
