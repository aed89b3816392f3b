"""Bills a file of reads into a file of bills, and audits them against what was billed."""

from collections.abc import Collection
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.base.amounts import EXACT, to_money
from tariffdsl.base.errors import InputError
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import read_value
from tariffdsl.bulk.frames.bill_many import charge_names
from tariffdsl.bulk.frames.charges import ROUNDING
from tariffdsl.bulk.frames.columns import (
    EPOCH,
    LARGEST,
    ROW,
    either,
    few_texts,
    missing,
    read_column,
    spread,
)
from tariffdsl.bulk.frames.results import DIGITS, RowOutcome, as_decimals, joined, notices_text
from tariffdsl.bulk.run.jobs import (
    BatchResult,
    FileName,
    JobOptions,
    Priced,
    batch_result,
    first_errors,
    job_for,
    rates_for,
)
from tariffdsl.bulk.run.kept_columns import KeptColumns
from tariffdsl.bulk.run.summary import Audit, BillDifference, Revenue, RunSummary
from tariffdsl.files.tables.sniffing import column_key
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.ir.types import quantity

_LARGEST_SHOWN = 10
_OWN = ("account", "row", "schedule", "start", "end", "total", "billed", "difference", "notices")


def run(
    engine: Engine,
    reads: object,
    output: FileName,
    options: JobOptions,
    rates_on: date | None,
    charges: bool,
) -> RunSummary:
    (rates,), wanted = rates_for([(engine, rates_on)], options, charges)
    amounts = rates.amounts
    amount = pl.Decimal(DIGITS, amounts.places)
    zero = to_money(Fraction(0), engine.currency)
    with job_for(reads, evolve(wanted, keeps_columns=True), options, output) as job:
        names, kept = job.source.headers.names, KeptColumns.of(job.source.headers, rates, _OWN)
        labels = dict.fromkeys([*amounts.labels, *([ROUNDING] if amounts.has_rounding else [])])
        first: dict[str, Any] = {"account": pl.String} if "account" in names else {"row": pl.Int64}
        schema = pl.Schema(
            {
                **first,
                "schedule": pl.String,
                "start": pl.Date,
                "end": pl.Date,
                "total": amount,
                **dict.fromkeys(
                    _charge_names(labels, kept), pl.Decimal(DIGITS, amounts.charge_places)
                ),
                **dict.fromkeys((["billed", "difference"] if "billed" in names else []), amount),
                "notices": pl.String,
                **kept.schema(),
            }
        )
        write = job.writer(output, schema, [ROW if name == "row" else name for name in schema])
        revenue: dict[str, tuple[int, Decimal]] = {}
        audit = Audit(0, 0, 0, zero, zero, ()) if "billed" in names else None
        for bills, sums, part in job.each([rates], partial(_tabulate, kept)):
            write(bills)
            for key, count, total in sums:
                before = revenue.get(key, (0, zero))
                revenue[key] = before[0] + count, EXACT.add(before[1], total)
            audit = _merged(audit, part) if audit and part else audit
    order = list(engine.book.sheets["schedule"])
    keys = sorted(revenue, key=lambda key: order.index(match_key(key)))
    total = zero
    for _, each in revenue.values():
        total = EXACT.add(total, each)
    return RunSummary(
        engine.currency,
        job.rows,
        job.rows - job.rejected,
        job.rejected,
        total,
        tuple(Revenue(key, *revenue[key]) for key in keys),
        audit,
        (*job.source.notices, *job.tally.notices()),
    )


def _charge_names(labels: Collection[str], kept: KeptColumns) -> list[str]:
    """To a reader of tables, the charge "Municipal tax" would be the input municipal_tax."""
    keys = set(map(column_key, kept.schema()))
    alike = [each for each in labels if column_key(each) in keys]
    return charge_names(labels, (*_OWN, *kept.schema(), *alike))


def _tabulate(
    kept: KeptColumns, priced: Priced
) -> BatchResult[tuple[pl.DataFrame, list[Any], Audit | None]]:
    """The rows to write, each schedule's count and total, and the audit."""
    reads, errors = priced.reads, priced.errors
    total, charges = priced.bills.total(), priced.bills.charges()
    briefs = few_texts("notices", [_brief(each) for each in priced.bills.kinds])
    notices = spread(briefs, priced.bills.outcomes, reads.count)
    if (incoming := priced.incoming()) is not None:
        notices = joined(incoming, notices.cast(pl.String), "\n")
    columns = [priced.batch.raw[ROW], priced.schedules(), total, notices]
    columns += [each for each in [priced.accounts()] if each is not None]
    for name, days in zip(("start", "end"), reads.periods[:2], strict=True):
        since = np.broadcast_to(days - EPOCH, reads.count).astype(np.int32)
        columns.append(pl.Series(name, since).cast(pl.Date))
    columns += map(pl.Series.alias, charges.values(), _charge_names(charges, kept))
    passed_on, faults = kept.columns(priced)
    columns, errors = columns + passed_on, first_errors(errors, faults)
    if is_audited := "billed" in reads.frame.columns:
        billed, faults = _billed(priced)
        errors = first_errors(errors, faults)
        columns += [billed, (billed - total).alias("difference")]
    bills = pl.DataFrame(columns)
    if errors is not None:
        bills = bills.filter(errors.is_null())
    sums = bills.group_by("schedule").agg(pl.len(), pl.col("total").sum()).rows()
    return batch_result((bills, sums, _audit(bills) if is_audited else None), [priced], errors)


def _brief(outcome: RowOutcome) -> str | None:
    """A tariff's notice is the same on millions of bills, so the summary gives its words."""
    codes = " ".join(dict.fromkeys(each.code for each in outcome.notices[outcome.own :]))
    return "\n".join(filter(None, (notices_text(outcome.notices[: outcome.own]), codes))) or None


def _billed(priced: Priced) -> tuple[pl.Series, pl.Series | None]:
    """What was billed, and what is wrong with any that is not an amount of money."""
    cells, units = priced.reads.frame["billed"], priced.reads.engine.book.units
    wanted, places = Input(quantity(units.currency.unit), "billed"), priced.bills.amounts.places
    column = read_column(wanted, cells, units)
    step, up = max(1, column.scale // 10**places), max(1, 10**places // column.scale)
    numbers = np.broadcast_to(column.numbers, len(cells))
    needs_scalar = either(
        column.needs_scalar, (numbers % step != 0) | (np.abs(numbers) > LARGEST // up)
    )
    assert needs_scalar is not None
    if (absent := missing(cells)) is not None:
        needs_scalar &= ~absent
    billed = pl.Series("billed", numbers // step * up).set(cells.is_null(), None).cast(pl.Int128)
    errors = None
    if len(rows := np.flatnonzero(needs_scalar)):
        found: list[int | None] = [None] * len(rows)
        causes: list[str | None] = [None] * len(rows)
        for at, cell in enumerate(cells.gather(rows).to_list()):
            try:
                minor_units = Fraction(read_value(wanted, cell, units)) * 10**places
                if minor_units.denominator != 1:
                    raise InputError(f"billed is {cell}, which has over {places} decimal places")
                found[at] = minor_units.numerator
            except InputError as error:
                causes[at] = str(error)
        billed = billed.scatter(rows, pl.Series(found, dtype=pl.Int128))
        errors = pl.Series([None], dtype=pl.String).new_from_index(0, len(cells))
        errors = errors.scatter(rows, pl.Series(causes, dtype=pl.String))
    return as_decimals(billed, places), errors


def _audit(bills: pl.DataFrame) -> Audit:
    change = pl.col("difference")
    wrong = bills.filter(change != 0)
    over, under = (wrong.filter(test)["difference"] for test in (change > 0, change < 0))
    worst = wrong.top_k(_LARGEST_SHOWN, by=[change.abs(), pl.col(ROW)], reverse=[False, True])
    largest = tuple(
        BillDifference(
            row[ROW],
            row.get("account"),
            *(row[name] for name in ("schedule", "start", "end", "billed", "total", "difference")),
        )
        for row in worst.iter_rows(named=True)
    )
    sums = Decimal(over.sum()), Decimal(under.sum()).copy_abs()
    return Audit(bills["billed"].count(), len(over), len(under), *sums, largest)


def _merged(one: Audit, two: Audit) -> Audit:
    both = (*one.largest, *two.largest)
    largest = sorted(both, key=lambda each: (-abs(Fraction(each.difference)), each.row))
    return Audit(
        one.compared + two.compared,
        one.overbilled + two.overbilled,
        one.underbilled + two.underbilled,
        EXACT.add(one.overbilled_by, two.overbilled_by),
        EXACT.add(one.underbilled_by, two.underbilled_by),
        tuple(largest[:_LARGEST_SHOWN]),
    )
