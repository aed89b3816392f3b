"""Turns a batch of meters' intervals into reads, setting aside the accounts that can't be."""

import re
from collections.abc import Iterator, Sequence

import polars as pl

from tariffdsl.bulk.delimited import ERROR, ROW
from tariffdsl.bulk.reads import Request
from tariffdsl.errors import FileError, InputError
from tariffdsl.files.layout import find_column
from tariffdsl.metering.bulk import interval_reads
from tariffdsl.runtime.engine import Engine

# What is known of a bill that is rejected. Its row is the first of its account's intervals.
BILL = pl.Schema({"account": pl.String, "schedule": pl.String, "start": pl.Date, "end": pl.Date})

Measured = tuple[pl.DataFrame, list[pl.DataFrame]]


def measure(intervals: pl.DataFrame, sides: Sequence[tuple[Engine, Request]]) -> Iterator[Measured]:
    """For each run of accounts: BILL with ROW and ERROR, and the reads under each book.

    An account whose intervals are faulty has one row, with its error, and no reads.
    """
    header = intervals.columns[find_column(intervals.columns, "account") or 0]
    names = intervals[header]
    firsts = intervals.select(pl.col(header).rle_id().is_first_distinct()).to_series()
    accounts = intervals.select(ROW, account=header).filter(firsts)
    accounts = accounts.unique("account", keep="first", maintain_order=True)
    try:
        frames = [_reads(intervals.drop(ROW), *side) for side in sides]
        bills = frames[0].select(BILL.names())
        if not all(each.select(BILL.names()).equals(bills) for each in frames[1:]):
            raise InputError("the two books divide these intervals into different bills")
    except (InputError, FileError) as error:
        if len(accounts) == 1:
            message = re.sub(
                r"\brow (\d+)", lambda row: f"row {intervals[ROW][int(row[1]) - 1]}", str(error)
            )
            faulty = accounts.cast({"account": pl.String}).with_columns(
                pl.lit(message).alias(ERROR)
            )
            yield pl.concat([BILL.to_frame(), faulty], how="diagonal"), []
            return
        is_early = names.is_in(
            accounts["account"][: len(accounts) // 2].implode(), nulls_equal=True
        )
        yield from measure(intervals.filter(is_early), sides)
        yield from measure(intervals.filter(~is_early), sides)
    else:
        bills = bills.join(accounts, "account", "left", maintain_order="left").cast(BILL)
        yield bills.with_columns(pl.lit(None, pl.String).alias(ERROR)), frames


def _reads(intervals: pl.DataFrame, engine: Engine, request: Request) -> pl.DataFrame:
    return interval_reads(
        engine,
        intervals,
        schedule=request.schedule,
        inputs=request.inputs,
        rates_on=request.rates_on,
    )
