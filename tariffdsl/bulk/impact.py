"""Bills the same reads at two sets of rates, and adds up the difference."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from math import ceil, floor

import numpy as np
import polars as pl

from tariffdsl.book import Book, engine_of
from tariffdsl.bulk.arrays import Array
from tariffdsl.bulk.changes import (
    Band,
    Basis,
    ChargeChange,
    CustomerChange,
    Customers,
    Impact,
    Percentile,
    ScheduleChange,
    percent_of,
)
from tariffdsl.bulk.delimited import ROW
from tariffdsl.bulk.jobs import Done, Options, Priced, done, first_errors, job_for, rates_for
from tariffdsl.errors import InputError
from tariffdsl.runtime.amounts import to_money
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.units import Currency

PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)
_LARGEST_SHOWN, _MOST_BANDS, _FEWEST_TO_MERGE = 10, 14, 1_000_000
_SUMS = pl.col("bills", "before", "after").sum()
_CHANGE = pl.col("after") - pl.col("before")

# By schedule, the charge's label, and 0 for before or 1 for after.
ChargeSums = Mapping[tuple[str, str, int], Fraction]


def basis_of(
    book: Book,
    proposed: Book | None,
    days: tuple[date | None, date | None],
    reads: str | None,
    inputs: Mapping[str, object] | None,
) -> Basis:
    if days.count(None) == 1 or (proposed is None and days[0] is None):
        raise InputError("give both before and after, or a proposed book")
    if proposed and proposed.currency != book.currency:
        raise InputError(f"the proposed book is in {proposed.currency}, not {book.currency}")
    given = {name: str(value) for name, value in (inputs or {}).items() if value is not None}
    return Basis(book.title, proposed.title if proposed else None, *days, reads, given)


def title_of(book: Book, schedule: str) -> str:
    latest = engine_of(book).schedule(schedule).sheet.revisions[-1]
    return latest.title if latest.syntax.title else ""


def impact(
    book: Book,
    reads: object,
    proposed: Book | None,
    days: tuple[date | None, date | None],
    options: Options,
) -> Impact:
    basis_of(book, proposed, days, None, None)
    rates, wanted = rates_for([(book, days[0]), (proposed or book, days[1])], options, True)
    accounts: list[pl.DataFrame] = []
    charges: dict[tuple[str, str, int], Fraction] = defaultdict(Fraction)
    with job_for(reads, wanted, options) as job:
        for totals, sums in job.each(rates, _compare):
            accounts.append(totals)
            if sum(map(len, accounts)) > 2 * max(len(accounts[0]), _FEWEST_TO_MERGE):
                accounts = [_by_account(pl.concat(accounts))]
            for key, amount in sums.items():
                charges[key] += amount
    if job.rows == job.rejected:
        which = "has no rows" if not job.rows else "has no row that can be billed"
        raise InputError(f"{job.source.name} {which}, so there is nothing to compare")
    served, currency = _by_account(pl.concat(accounts)), engine_of(book).currency
    order = list(engine_of(book).book.sheets["schedule"])
    by_schedule = {str(key): rows for (key,), rows in served.group_by("schedule")}
    labels = dict.fromkeys([*rates[0].amounts.labels, *rates[1].amounts.labels])
    labels |= dict.fromkeys(label for _, label, _ in charges)
    schedules = tuple(
        ScheduleChange(
            schedule=key,
            title=title_of(book, key),
            bills=int(rows["bills"].sum()),
            customers=_counts(rows),
            charges=tuple(_charges(charges, [*labels], [key], currency)),
            **_revenue(rows),
        )
        for key, rows in sorted(
            by_schedule.items(), key=lambda each: order.index(match_key(each[0]))
        )
    )
    customers = served
    if served["account"].n_unique() < len(served):  # an account's schedule is the last it was on
        latest = pl.col("schedule").last()
        customers = served.group_by("account", maintain_order=True).agg(latest, _SUMS)
    return Impact(
        currency=currency,
        basis=basis_of(book, proposed, days, job.source.name, options.inputs),
        notices=(*job.source.notices, *job.tally.notices()),
        bills=job.rows - job.rejected,
        rejects=job.rejected,
        customers=_counts(customers),
        schedules=schedules,
        charges=tuple(_charges(charges, [*labels], [*by_schedule], currency)),
        percentiles=tuple(_percentiles(customers)),
        distribution=tuple(_distribution(customers)),
        largest_increases=tuple(_largest(customers)),
        **_revenue(customers),
    )


def _compare(*sides: Priced) -> Done[tuple[pl.DataFrame, ChargeSums]]:
    batch = sides[0].batch
    errors = first_errors(
        sides[0].errors,
        None if sides[1].errors is None else "at the new rates, " + sides[1].errors,
    )
    kept = pl.lit(True) if errors is None else pl.lit(errors).is_null()
    names, accounts = sides[0].schedules().cast(pl.String), sides[0].accounts()
    if accounts is None or accounts.null_count():  # each such row is a customer of its own
        rows = "row " + batch.raw[ROW].cast(pl.String)
        accounts = rows if accounts is None else accounts.fill_null(rows)
    columns = {"account": accounts, "schedule": names}
    sums: dict[tuple[str, str, int], Fraction] = {}
    for at, (side, name) in enumerate(zip(sides, ("before", "after"), strict=True)):
        columns[name], by_label = side.bills.columns()
        numbered = (each.alias(str(n)) for n, each in enumerate(by_label.values()))
        amounts = pl.DataFrame([names, *numbered]).filter(kept)
        for key, *found in amounts.group_by("schedule").sum().rows():
            pairs = zip(by_label, found, strict=True)
            sums |= {(key, label, at): Fraction(amount) for label, amount in pairs}
    totals = pl.DataFrame(columns).with_columns(bills=pl.lit(1, pl.Int64)).filter(kept)
    return done((_by_account(totals), sums), sides, errors)


def _by_account(totals: pl.DataFrame) -> pl.DataFrame:
    return totals.group_by("account", "schedule", maintain_order=True).agg(_SUMS)


def _revenue(rows: pl.DataFrame) -> dict[str, Decimal]:
    return {name: Decimal(rows[name].sum()) for name in ("before", "after")}


def _counts(rows: pl.DataFrame) -> Customers:
    more, less = rows.select(more=(_CHANGE > 0).sum(), less=(_CHANGE < 0).sum()).row(0)
    return Customers(len(rows), more, less, len(rows) - more - less)


def _charges(
    sums: ChargeSums, labels: Sequence[str], schedules: Sequence[str], currency: Currency
) -> Iterator[ChargeChange]:
    for label in labels:
        found = ([sums.get((key, label, at), 0) for key in schedules] for at in (0, 1))
        before, after = (to_money(Fraction(sum(each)), currency) for each in found)
        if before or after:
            yield ChargeChange(label=label, before=before, after=after)


def _percents(customers: pl.DataFrame) -> pl.DataFrame:
    """Those who have a percent, with a float for it that serves only to rank and to count them."""
    change, before = (each.to_physical().cast(pl.Float64) for each in (_CHANGE, pl.col("before")))
    return customers.filter(pl.col("before") > 0).select(
        "before", change=_CHANGE, percent=change * 100 / before
    )


def _rank(percentile: int, count: int) -> int:
    """The nearest rank, so that each figure is some customer's own."""
    return -(-percentile * count // 100) - 1


def _percentiles(customers: pl.DataFrame) -> Iterator[Percentile]:
    changes = customers.select(_CHANGE.sort()).to_series()
    shares = _percents(customers)
    order = shares["percent"].arg_sort()
    for each in PERCENTILES:
        percent = None
        if len(shares):
            before, change, _ = shares.row(order[_rank(each, len(shares))])
            percent = percent_of(change, before)
        yield Percentile(each, changes[_rank(each, len(changes))], percent)


def _distribution(customers: pl.DataFrame) -> list[Band]:
    shares = _percents(customers)
    percents = shares.filter(pl.col("change") != 0)["percent"].sort().to_numpy()
    bands = list(_bands(percents)) if len(percents) else []
    if same := len(shares) - len(percents):
        falling = sum(each.high is not None and each.high <= 0 for each in bands)
        bands.insert(falling, Band(Decimal(0), Decimal(0), same))
    return bands


def _bands(percents: Array) -> Iterator[Band]:
    """Of a round width over the middle 98% of customers, and open ones for any beyond."""
    low, high = (Fraction(percents[_rank(each, len(percents))]) for each in (1, 99))
    widths = (Decimal(digit).scaleb(power) for power in range(-1, 40) for digit in (1, 2, 5))
    width = next(each for each in widths if (high - low) / Fraction(each) <= _MOST_BANDS)
    steps = range(
        floor(low / Fraction(width)), ceil(high / Fraction(width) + Fraction(1, 10**9)) + 1
    )
    edges = [Decimal(f"{width * step:f}") for step in steps]
    below = [0, *np.searchsorted(percents, [float(each) for each in edges]).tolist(), len(percents)]
    for bounds, (first, last) in zip(pairwise([None, *edges, None]), pairwise(below), strict=True):
        if last > first or None not in bounds:
            yield Band(*bounds, last - first)


def _largest(customers: pl.DataFrame) -> Iterator[CustomerChange]:
    rising = customers.with_row_index(ROW).filter(_CHANGE > 0)
    by, falling = [_CHANGE, pl.col(ROW)], [True, False]
    top = rising.lazy().sort(by, descending=falling).head(_LARGEST_SHOWN).drop(ROW).collect()
    return (CustomerChange(**row) for row in top.iter_rows(named=True))
