"""Each customer's bills added up, before and after a change, and how the changes are spread."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from math import floor
from typing import Any

import numpy as np
import polars as pl
from attrs import frozen

from tariffdsl.bulk.frames.arrays import Array
from tariffdsl.bulk.impact.result import Band, CustomerChange, Percentile, percent_of

PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)

_LARGEST_SHOWN, _MOST_BANDS = 10, 14
_PARTITIONS, _FEWEST_TO_MERGE = 32, 30_000
_SUMS = pl.col("bills", "before", "after").sum()
_CHANGE = pl.col("after") - pl.col("before")
_COUNTS = {"count": pl.len(), "more": (_CHANGE > 0).sum(), "less": (_CHANGE < 0).sum()}


def by_account(totals: pl.DataFrame) -> pl.DataFrame:
    """`totals` has an account, a schedule, a count of bills, and the sums before and after."""
    return totals.group_by("account", "schedule", maintain_order=True).agg(_SUMS)


@frozen(eq=False)
class Distribution:
    # Each has the sums, and a `count` of customers of whom some pay `more` and some `less`.
    overall: dict[str, Any]
    schedules: dict[str, dict[str, Any]]
    percentiles: tuple[Percentile, ...]
    distribution: tuple[Band, ...]
    largest: tuple[CustomerChange, ...]


class CustomerTotals:
    """Accounts are shared out among partitions, since adding up needs room for several copies."""

    def __init__(self) -> None:
        self._partitions: dict[object, list[pl.DataFrame]] = {}

    def add(self, totals: pl.DataFrame) -> None:
        partitioned = totals.with_columns(shelf=pl.col("account").hash() % _PARTITIONS)
        for key, rows in partitioned.partition_by("shelf", as_dict=True, include_key=False).items():
            shelf = self._partitions.setdefault(key, [])
            shelf.append(rows)
            if sum(map(len, shelf)) > 2 * max(len(shelf[0]), _FEWEST_TO_MERGE):
                shelf[:] = [by_account(pl.concat(shelf))]

    def close(self) -> Distribution:
        """An account that changed schedule is a customer of each, and is listed under the last."""
        overall, schedules, largest, changes = [], [], [], []
        while self._partitions:
            served = by_account(pl.concat(self._partitions.popitem()[1]))
            schedules.append(served.group_by("schedule").agg(_SUMS, **_COUNTS))
            customers = served.group_by("account").agg(pl.col("schedule").last(), _SUMS)
            overall.append(customers.select(_SUMS, **_COUNTS))
            largest.append(_largest(customers))
            changes.append(customers.select("before", change=_CHANGE))
        sums = pl.concat(schedules).group_by("schedule").sum().iter_rows(named=True)
        return Distribution(
            pl.concat(overall).sum().row(0, named=True),
            {each["schedule"]: each for each in sums},
            *_ranked(pl.concat(changes, rechunk=False)),
            tuple(CustomerChange(**row) for row in _largest(pl.concat(largest)).rows(named=True)),
        )


def _largest(customers: pl.DataFrame) -> pl.DataFrame:
    rising = customers.lazy().filter(_CHANGE > 0)
    return rising.sort(_CHANGE, "account", descending=[True, False]).head(_LARGEST_SHOWN).collect()


def _rank(percentile: int, count: int) -> int:
    """The nearest rank, so that each figure is some customer's own."""
    return -(-percentile * count // 100) - 1


def _ranked(customers: pl.DataFrame) -> tuple[tuple[Percentile, ...], tuple[Band, ...]]:
    ranks = [_rank(each, len(customers)) for each in PERCENTILES]
    amounts = customers["change"].sort().gather(ranks).to_list()
    # These floats serve only to rank customers and to count them. Those with no percent go last.
    change, before = (pl.col(each).to_physical().cast(pl.Float64) for each in ("change", "before"))
    floats = customers.select(pl.when(before > 0).then(change * 100 / before)).to_series()
    order = np.argsort(floats.to_numpy())[: floats.count()]
    percents: list[Decimal | None] = [None] * len(PERCENTILES)
    for at, each in enumerate(PERCENTILES if len(order) else ()):
        percents[at] = percent_of(**customers.row(int(order[_rank(each, len(order))]), named=True))
    ordered = floats.to_numpy()[order]
    changed = ordered[ordered != 0]
    bands = list(_bands(changed)) if len(changed) else []
    if same := len(ordered) - len(changed):
        falling = sum(each.high is not None and each.high <= 0 for each in bands)
        bands.insert(falling, Band(Decimal(0), Decimal(0), same))
    return tuple(map(Percentile, PERCENTILES, amounts, percents)), tuple(bands)


def _bands(percents: Array) -> Iterator[Band]:
    """Of a round width over the middle 98% of customers, and open ones for any beyond."""
    low, high = (Fraction(str(percents[_rank(each, len(percents))])) for each in (1, 99))
    widths = (Decimal(digit).scaleb(power) for power in range(-1, 40) for digit in (1, 2, 5))
    width = next(each for each in widths if (high - low) / Fraction(each) <= _MOST_BANDS)
    steps = range(floor(low / Fraction(width)), floor(high / Fraction(width)) + 2)
    edges = [Decimal(f"{width * step:f}") for step in steps]
    below = [0, *np.searchsorted(percents, [float(each) for each in edges]).tolist(), len(percents)]
    for bounds, (first, last) in zip(pairwise([None, *edges, None]), pairwise(below), strict=True):
        if last > first or None not in bounds:
            yield Band(*bounds, last - first)
