"""Turns a batch of meters' intervals into reads, setting aside the accounts that can't be."""

from collections.abc import Callable, Iterator, Sequence

import polars as pl

from tariffdsl.base.errors import FileError, InputError
from tariffdsl.bulk.frames.columns import ERROR, ROW
from tariffdsl.files.tables.sniffing import find_column

# What is known of a bill that is rejected. Its row is the first of its account's intervals.
BILL = pl.Schema({"account": pl.String, "schedule": pl.String, "start": pl.Date, "end": pl.Date})

MeasuredBatch = tuple[pl.DataFrame, list[pl.DataFrame]]


def measure(
    intervals: pl.DataFrame, sides: Sequence[Callable[..., pl.DataFrame]]
) -> Iterator[MeasuredBatch]:
    """For each run of accounts: BILL with ROW and ERROR, and the reads under each book.

    Each side is `interval_reads` for one book. An account whose intervals are faulty has one
    row, with its error, and no reads.
    """
    header = intervals.columns[find_column(intervals.columns, "account") or 0]
    names = intervals[header]
    firsts = intervals.select(pl.col(header).rle_id().is_first_distinct()).to_series()
    accounts = intervals.select(ROW, account=header).filter(firsts)
    accounts = accounts.unique("account", keep="first", maintain_order=True)
    try:
        frames = [side(intervals.drop(ROW), rows=intervals[ROW]) for side in sides]
        bills = frames[0].select(BILL.names())
        if not all(each.select(BILL.names()).equals(bills) for each in frames[1:]):
            raise InputError("the two books divide these intervals into different bills")
    except (InputError, FileError) as error:
        if len(accounts) == 1:
            faulty = accounts.cast({"account": pl.String}).with_columns(
                pl.lit(str(error)).alias(ERROR)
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
