"""Many customers' measured inputs, as a frame of the reads that `Book.bill_many` takes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from attrs import evolve
from numpy.typing import NDArray

from tariffdsl.base.amounts import ENDLESS_PLACES, to_decimal
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.bulk.frames.results import DIGITS, notices_text
from tariffdsl.bulk.intervals.cohorts import Cohort, Readings, Starts, cohorts
from tariffdsl.bulk.intervals.determinants import (
    CohortReads,
    CustomerError,
    IntervalRequest,
    measure_cohort,
)
from tariffdsl.bulk.intervals.estimates import Settle, settled_part, worth_estimating
from tariffdsl.bulk.intervals.measured import input_columns
from tariffdsl.files.meter.clock import Flags
from tariffdsl.metering import channels
from tariffdsl.metering.time_of_use import EPOCH
from tariffdsl_compiler.ir.parts import METER_PREFIXES

_LARGEST_READING = 10**12

# Customers with the same schedule and the same times.
Group = tuple[ScheduleRunner, Starts, list[int]]


def reads_of(
    accounts: pl.DataFrame,
    readings: Readings,
    groups: Iterable[Group],
    request: IntervalRequest,
    settle: Settle | None = None,
) -> pl.DataFrame:
    """A row for each bill, in order. `accounts` has a row for each customer, which each repeats.

    With `settle`, values may be rounded where it finds that the bills stay the same.
    """
    is_net, gappy = _survey(readings, "kwh", readings.kwh)
    if readings.exports is not None:
        _survey(readings, "exports", readings.exports)
    parts: list[CohortReads] = []
    for runner, starts, customers in groups:
        found = _cohorts_of(readings, customers, starts, is_net, gappy, runner.book.time_zone)
        statistics = channels.statistics_of(runner)
        read = {each.name for its in statistics for each in its.inputs if not each.measure}
        names = [name for name in request.columns if name in read]
        for cohort, own in (each for its in found for each in _by_values(its, accounts, names)):
            measure = partial(
                measure_cohort,
                runner,
                readings=readings,
                request=request,
                is_net=bool(is_net[cohort.customers[0]]),
                instants=starts.instants,
                own=own,
            )
            try:
                parts += _measured(measure, runner, cohort, readings, accounts, settle)
            except InputError as error:
                at = error.customer if isinstance(error, CustomerError) else cohort.customers[0]
                raise InputError(f"{readings.account(at)}: {error}") from None
    return _frame(accounts, parts)


def _cohorts_of(
    readings: Readings,
    customers: list[int],
    starts: Starts,
    is_net: Flags,
    gappy: Flags,
    zone: str | None,
) -> list[Cohort]:
    found: list[Cohort] = []
    try:
        # One customer's exports say nothing of whether another's meter records them.
        for net in (False, True):
            alike = [each for each in customers if is_net[each] == net]
            found += cohorts(readings, alike, starts, gappy, zone)
    except FileError as error:
        raise InputError(str(error)) from None
    return found


def _measured(
    measure: Callable[..., CohortReads],
    runner: ScheduleRunner,
    cohort: Cohort,
    readings: Readings,
    accounts: pl.DataFrame,
    settle: Settle | None,
) -> Iterator[CohortReads]:
    """In floats for the customers whose bills that leaves the same, and exactly for the rest."""
    rest = list(cohort.customers)
    if settle and (some := worth_estimating(runner, cohort, readings)):
        floats = measure(evolve(cohort, customers=some), in_floats=True)
        width = len(cohort.clock.local_start)
        part = settled_part(floats, width, lambda each: _frame(accounts, [each]), settle)
        if part.customers:
            yield part
        rest = sorted(set(rest).difference(part.customers))
    if rest:
        yield measure(evolve(cohort, customers=rest))


def _frame(accounts: pl.DataFrame, parts: Sequence[CohortReads]) -> pl.DataFrame:
    owners = np.concatenate(
        [np.repeat(each.customers, len(each.billing_periods)) for each in parts]
    )
    periods = [
        np.array([(span.start, span.end) for span in each.billing_periods]) for each in parts
    ]
    days = np.concatenate(
        [np.tile(p, (len(each.customers), 1)) for p, each in zip(periods, parts, strict=True)]
    )
    start, end = (pl.Series(each - EPOCH).cast(pl.Date) for each in days.T)
    columns = [start.alias("start"), end.alias("end"), *input_columns(parts), _notices(parts)]
    order = np.argsort(owners, kind="stable")
    return accounts[owners[order]].hstack([column.gather(order) for column in columns])


def _by_values(
    cohort: Cohort, accounts: pl.DataFrame, names: Sequence[str]
) -> Iterator[tuple[Cohort, dict[str, object]]]:
    """Its customers who have the same values in these columns, with those that aren't empty."""
    if not names:
        yield cohort, {}
        return
    rows = accounts[list(cohort.customers)].select(names)
    cells = zip(*(each.to_list() for each in rows), strict=True)
    alike: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for customer, row in zip(cohort.customers, cells, strict=True):
        alike[tuple(None if _is_empty(cell) else cell for cell in row)].append(customer)
    for row, customers in alike.items():
        values = {name: cell for name, cell in zip(names, row, strict=True) if cell is not None}
        yield evolve(cohort, customers=customers), values


def _is_empty(cell: object) -> bool:
    return cell is None or cell != cell or (isinstance(cell, str) and not cell.strip())


def checked_bills(bills: pl.DataFrame) -> pl.DataFrame:
    """Raise for any bill that was refused, naming its account, since its row is not the user's."""
    refused = bills.filter(pl.col("error").is_not_null())
    if refused.is_empty():
        parts = [name for name in bills.columns if name.startswith(METER_PREFIXES)]
        return with_decimals(bills.drop("error", *parts))
    account, start, end, error = refused.select("account", "start", "end", "error").row(0)
    others = (
        f" ({len(refused):,} of the {len(bills):,} bills are refused)" if len(refused) > 1 else ""
    )
    raise InputError(f"account {account}, {start} to {end}: {error}{others}")


def with_decimals(bills: pl.DataFrame) -> pl.DataFrame:
    """So that a result can be saved, round values whose digits never end, as a bill shows them."""
    dtype = pl.Decimal(DIGITS, ENDLESS_PLACES)
    return bills.with_columns(
        pl.Series(each.name, [_shown(cell) for cell in each], dtype)
        for each in bills
        if each.dtype == pl.Object and all(isinstance(cell, Fraction | None) for cell in each)
    )


def _shown(value: Fraction | None) -> Decimal | None:
    return None if value is None else to_decimal(round(value, ENDLESS_PLACES))


def _survey(readings: Readings, name: str, values: NDArray[Any]) -> tuple[Flags, Flags]:
    """Which customers have negative readings in a channel, and which have empty ones."""
    floats, firsts = values.astype(np.float64, copy=False), readings.bounds[:-1]
    lows = np.minimum.reduceat(floats, firsts)
    gappy = np.isnan(lows)
    lows = np.fmin.reduceat(floats, firsts) if gappy.any() else lows
    low = np.fmin.reduce(lows)
    high = np.fmax.reduce(floats) if gappy.any() else floats.max()
    if max(high, -low) >= _LARGEST_READING:
        bad, fault = high if high > -low else low, "is too large to be a meter's"
    elif low < 0 and readings.exports is not None:
        bad, fault = low, "is negative, though exports are given apart from usage"
    else:
        return lows < 0, gappy
    at = int((floats == bad).argmax())
    account = readings.account(int(np.searchsorted(firsts, at, "right")) - 1)
    raise InputError(f"{account}, {readings.place(at)}: {name} of {bad:g} {fault}")


def _notices(parts: Sequence[CohortReads]) -> pl.Series:
    texts: list[str | None] = []
    codes = []
    for part in parts:
        keys = np.tile(np.arange(len(part.billing_periods)), (len(part.customers), 1))
        for flags in part.flagged.values():
            keys = keys * 2 + flags
        distinct, inverse = np.unique(keys.ravel(), return_inverse=True)
        codes.append(inverse + len(texts))
        for key in distinct.tolist():
            own = [each for bit, each in enumerate(reversed([*part.flagged])) if key >> bit & 1]
            texts.append(notices_text([*part.notices[key >> len(part.flagged)], *own]))
    return pl.Series("notices", texts, pl.String).gather(np.concatenate(codes))
