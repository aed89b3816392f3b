"""Sorts many customers' intervals into cohorts, which share a schedule and a clock."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.clock import Clock, Flags, Int64Array, Times, clock_of
from tariffdsl.files.meter.daylight_saving import usual_changes
from tariffdsl.files.meter.order import sort_readings
from tariffdsl.files.meter.readings import DAY, HOUR, Reading, plausible

NAME = "the interval data"


class Starts(NamedTuple):
    """One customer's times in any order, as in `Times`. `step` defaults to the usual one."""

    seconds: Int64Array
    instants: bool = False
    offset: Int64Array | None = None
    step: int | None = None


@frozen(eq=False)
class Readings:
    """Every customer's readings, end to end: floats or `Decimal`s, with NaN where there is none."""

    kwh: NDArray[Any]
    exports: NDArray[Any] | None
    estimated: Flags | None
    # Where each customer's begin, and then where the last one's end.
    bounds: Int64Array
    # A reading's place, and a customer's name, for messages.
    place: Callable[[int], str]
    account: Callable[[int], str]


@frozen(eq=False)
class Cohort:
    """`columns` are the readings of each customer that are on the `clock`, or None for all."""

    customers: Sequence[int]
    clock: Clock
    columns: Int64Array | None
    notices: tuple[Notice, ...]

    def rows(self, values: NDArray[Any], bounds: Int64Array, some: slice) -> NDArray[Any]:
        """A row of `values` for some of its customers."""
        chosen = self.customers[some]
        if chosen[-1] - chosen[0] == len(chosen) - 1:
            found = values[bounds[chosen[0]] : bounds[chosen[-1] + 1]].reshape(len(chosen), -1)
        else:
            found = np.stack([values[bounds[each] : bounds[each + 1]] for each in chosen])
        return found if self.columns is None else found.take(self.columns, axis=1)


class _DependsOnUsage(Exception):
    """Only a customer's own readings can say what these times mean."""


def cohorts(
    readings: Readings, customers: list[int], starts: Starts, gappy: Flags, zone: str | None
) -> Iterator[Cohort]:
    """For customers with the same `starts`. Those who are `gappy` have some empty readings."""
    alone = [each for each in customers if gappy[each]]
    if together := [each for each in customers if not gappy[each]]:
        try:
            yield _cohort(readings, together, starts, zone, alone=False)
        except _DependsOnUsage:
            alone = customers
    for each in alone:
        yield _cohort(readings, [each], starts, zone, alone=True)


def _cohort(
    readings: Readings, customers: list[int], starts: Starts, zone: str | None, alone: bool
) -> Cohort:
    first = int(readings.bounds[customers[0]])
    name = readings.account(customers[0])
    channels = [each for each in (readings.kwh, readings.exports) if each is not None]

    def usage(column: int) -> tuple[Decimal, ...]:
        if not alone:
            raise _DependsOnUsage
        values = (each[first + column] for each in channels)
        return tuple(Decimal(str(value) if value == value else 0) for value in values)

    def place(column: int) -> str:
        return readings.place(first + column)

    columns = np.argsort(starts.seconds, kind="stable")
    starts, lengths = _with_lengths(name, starts, columns)
    if alone:
        kwh = readings.kwh[first + columns]
        if not len(columns := columns[kwh == kwh]):
            raise InputError(f"{name} has no readings: all are empty")
    collected: list[Notice] = []
    name = name if alone else NAME
    columns, fold = _in_time_order(name, starts, lengths, columns, place, usage, collected)
    times = Times(
        starts.seconds[columns],
        lengths[columns],
        fold,
        starts.instants,
        None if starts.offset is None else starts.offset[columns],
        lambda at: place(int(columns[at])) if alone else "each account's reading",
        lambda at: usage(int(columns[at])),
    )
    clock, keep = clock_of(name, times, zone, collected)
    kept = columns[keep]
    is_all = np.array_equal(kept, np.arange(len(starts.seconds)))
    notices = (evolve(n, message=n.message[0].upper() + n.message[1:]) for n in collected)
    return Cohort(customers, clock, None if is_all else kept, tuple(dict.fromkeys(notices)))


def usual_step(ordered: Int64Array) -> int | None:
    steps = np.diff(ordered)
    distinct, counts = np.unique(steps[steps > 0], return_counts=True)
    return int(distinct[counts.argmax()]) if len(distinct) else None


def _with_lengths(name: str, starts: Starts, order: Int64Array) -> tuple[Starts, Int64Array]:
    """Each reading lasts the usual step. Days from midnight to midnight become plain dates."""
    seconds = starts.seconds
    ordered = seconds[order]
    if not (plausible(int(ordered[0])) and plausible(int(ordered[-1]))):
        raise InputError(f"{name} has a start before 1970 or far in the future")
    if (step := starts.step or usual_step(ordered)) is None:
        raise InputError(f"{name} has one start only, so its reading's length is not known")
    if step > DAY + HOUR:
        raise InputError(
            f"{name} has readings more than a day apart; give billing periods as rows of start, "
            "end and usage"
        )
    lengths = np.full(len(seconds), step)
    if step >= DAY - HOUR and starts.instants:
        for local in (seconds, seconds if starts.offset is None else seconds + starts.offset):
            if not (local % DAY).any():
                return Starts(local), np.full(len(seconds), DAY)
        steps = np.diff(ordered)
        lengths[order] = np.append(np.where(abs(steps - DAY) <= HOUR, steps, DAY), DAY)
    return starts, lengths


def _in_time_order(
    name: str,
    starts: Starts,
    lengths: Int64Array,
    columns: Int64Array,
    place: Callable[[int], str],
    usage: Callable[[int], tuple[Decimal, ...]],
    notices: list[Notice],
) -> tuple[Int64Array, Flags]:
    """The sorted `columns` less any repeats, and which are in the second pass through an hour."""
    seconds = starts.seconds[columns]
    steps = np.diff(seconds)
    fold = np.append(False, steps < lengths[columns[:-1]])
    if not fold.any():
        return columns, fold
    twice = seconds[fold].tolist()
    hours = [each for each in usual_changes(twice[0], twice[-1] + 1) if not each.forward]
    if (
        not (starts.instants or steps[fold[1:]].any() or lengths[0] > HOUR)
        and len(set(twice)) == len(twice)
        and not {at + HOUR for at in twice} & set(twice)
        and all(any(hour.start <= at < hour.end for hour in hours) for at in twice)
    ):
        order = np.lexsort((seconds, fold, seconds // HOUR))
        return columns[order], fold[order]
    # Anything else is rare, and goes the way of a meter file's readings.
    by_place = {place(at): at for at in np.sort(columns).tolist()}
    kept: dict[tuple[int, bool], str] = {}
    for values in zip(*map(usage, by_place.values()), strict=True):
        rows = [
            Reading(int(starts.seconds[at]), int(lengths[at]), value, where)
            for (where, at), value in zip(by_place.items(), values, strict=True)
        ]
        found = sort_readings(name, rows, starts.instants, notices)
        kept = kept or {(each.start, each.fold): each.place for each in found}
    return np.array([by_place[each] for each in kept.values()]), np.array([f for _, f in kept])
