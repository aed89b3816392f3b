"""Bills the same reads at two sets of rates, and adds up the difference."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from fractions import Fraction
from typing import Any

import polars as pl

from tariffdsl.base.amounts import to_money
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.engine import Engine
from tariffdsl.bulk.frames.columns import ROW
from tariffdsl.bulk.impact.customers import CustomerTotals, by_account
from tariffdsl.bulk.impact.result import (
    ChargeChange,
    ComparisonBasis,
    Customers,
    Impact,
    ScheduleChange,
)
from tariffdsl.bulk.run.jobs import (
    BatchResult,
    JobOptions,
    Priced,
    batch_result,
    comparison_errors,
    job_for,
    rates_for,
)
from tariffdsl_compiler.units import Currency

# By schedule, the charge's label, and 0 for before or 1 for after.
ChargeSums = Mapping[tuple[str, str, int], Fraction]


def basis_of(
    engine: Engine,
    proposed: Engine | None,
    days: tuple[date | None, date | None],
    reads: str | None,
    inputs: Mapping[str, object] | None,
) -> ComparisonBasis:
    if days.count(None) == 1 or (proposed is None and days[0] is None):
        raise InputError("give both before and after, or a proposed book")
    if proposed and proposed.currency.code != engine.currency.code:
        raise InputError(
            f"the proposed book is in {proposed.currency.code}, not {engine.currency.code}"
        )
    given = {name: str(value) for name, value in (inputs or {}).items() if value is not None}
    return ComparisonBasis(
        engine.book.title, proposed.book.title if proposed else None, *days, reads, given
    )


def title_of(engine: Engine, schedule: str) -> str:
    latest = engine.schedule(schedule).sheet.revisions[-1]
    return latest.title if latest.syntax.title else ""


def impact(
    engine: Engine,
    reads: object,
    proposed: Engine | None,
    days: tuple[date | None, date | None],
    options: JobOptions,
) -> Impact:
    basis_of(engine, proposed, days, None, None)
    rates, wanted = rates_for([(engine, days[0]), (proposed or engine, days[1])], options, True)
    ledger = CustomerTotals()
    charges: dict[tuple[str, str, int], Fraction] = defaultdict(Fraction)
    with job_for(reads, wanted, options) as job:
        for totals, sums in job.each(rates, _compare):
            ledger.add(totals)
            for key, amount in sums.items():
                charges[key] += amount
        job.check_has_bills()
    spread = ledger.close()
    keys = [each.key for each in engine.book.sheets["schedule"].values()]
    keys, currency = [key for key in keys if key in spread.schedules], engine.currency
    labels = dict.fromkeys([*rates[0].amounts.labels, *rates[1].amounts.labels])
    labels |= dict.fromkeys(label for _, label, _ in charges)
    schedules = tuple(
        ScheduleChange(
            schedule=key,
            title=title_of(engine, key),
            charges=tuple(_charges(charges, [*labels], [key], currency)),
            **_figures(spread.schedules[key]),
        )
        for key in keys
    )
    notices = [*job.source.notices, *job.tally.notices()]
    if days[1] is None and not (spread.overall["more"] or spread.overall["less"]):
        message = (
            "No bill changes, and each was priced at the rates of its own dates. For rates that "
            "take effect after these reads, give --before and --after."
        )
        notices.append(Notice("rates-of-own-dates", message))
    return Impact(
        currency=currency,
        basis=basis_of(engine, proposed, days, job.source.name, options.inputs),
        notices=tuple(notices),
        rejects=job.rejected,
        schedules=schedules,
        charges=tuple(_charges(charges, [*labels], keys, currency)),
        percentiles=spread.percentiles,
        distribution=spread.distribution,
        largest_increases=spread.largest,
        **_figures(spread.overall),
    )


def _compare(*sides: Priced) -> BatchResult[tuple[pl.DataFrame, ChargeSums]]:
    batch = sides[0].batch
    errors = comparison_errors(sides)
    kept = pl.lit(True) if errors is None else pl.lit(errors).is_null()
    names, accounts = sides[0].schedules().cast(_schedules(sides[0])), sides[0].accounts()
    if accounts is None or accounts.null_count():  # each such row is a customer of its own
        rows = "row " + batch.raw[ROW].cast(pl.String)
        accounts = rows if accounts is None else accounts.fill_null(rows)
    before, after = (side.bills.total() for side in sides)
    columns = {"account": accounts, "schedule": names, "before": before, "after": after}
    sums: dict[tuple[str, str, int], Fraction] = {}
    places = pl.DataFrame([names]).with_row_index().filter(kept).group_by("schedule")
    for (key,), group in places:
        for at, side in enumerate(sides):
            found = side.bills.charge_sums(group["index"].to_numpy())
            sums |= {(str(key), label, at): amount for label, amount in found.items()}
    totals = pl.DataFrame(columns).with_columns(bills=pl.lit(1, pl.UInt32)).filter(kept)
    return batch_result((by_account(totals), sums), sides, errors)


def _schedules(side: Priced) -> pl.Enum:
    return pl.Enum([each.key for each in side.reads.engine.book.sheets["schedule"].values()])


def _figures(sums: Mapping[str, Any]) -> dict[str, Any]:
    count, more, less = sums["count"], sums["more"], sums["less"]
    customers = Customers(count, more, less, count - more - less)
    return {"customers": customers, **{name: sums[name] for name in ("bills", "before", "after")}}


def _charges(
    sums: ChargeSums, labels: Sequence[str], schedules: Sequence[str], currency: Currency
) -> Iterator[ChargeChange]:
    for label in labels:
        found = ([sums.get((key, label, at), 0) for key in schedules] for at in (0, 1))
        before, after = (to_money(Fraction(sum(each)), currency) for each in found)
        if before or after:
            yield ChargeChange(label=label, before=before, after=after)
