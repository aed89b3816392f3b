"""The methods of `Book` for many bills at once. Their work is imported only when called."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import TYPE_CHECKING, cast

from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import optional_date, to_date

if TYPE_CHECKING:
    import polars as pl

    from tariffdsl.api.book import Book
    from tariffdsl.bulk.impact.result import Impact, TypicalBills
    from tariffdsl.bulk.run.summary import RunSummary
    from tariffdsl.files.tables.cells import TableFormat


class BulkMethods:
    __slots__ = ()
    _engine: Engine

    def bill_many(
        self,
        frame: object,
        *,
        inputs: Mapping[str, object] | None = None,
        schedule: str | int | None = None,
        rates_on: date | str | None = None,
        charges: bool = False,
        keep_refused: bool = False,
    ) -> pl.DataFrame:
        """Bill each row of a Polars, pandas or Arrow frame, exactly as `bill` would.

        The columns are `schedule`, `start`, `end` and the inputs by name; a null is not given.
        `inputs` and `schedule` hold for every row. The result is the frame with a Decimal `total`,
        with `charges` a column for each charge, and `notices`, one `code: message` to a line.
        A row that is refused raises, or with `keep_refused` has a null total and an `error`.
        """
        from tariffdsl.bulk.frames.bill_many import bill_frame
        from tariffdsl.bulk.frames.reads import request_for

        day = optional_date(rates_on, "rates_on")
        request = request_for(self._engine.book.inputs, inputs, schedule, day)
        return bill_frame(self._engine, frame, request, charges, keep_refused)

    def run(
        self,
        reads: object,
        output: str | os.PathLike[str],
        *,
        inputs: Mapping[str, object] | None = None,
        schedule: str | int | None = None,
        rates_on: date | str | None = None,
        charges: bool = False,
        read_dates: Iterable[date | str] | None = None,
        rejects: str | os.PathLike[str] | None = None,
        table_format: TableFormat | None = None,
        scheduler: str | None = None,
        progress: Callable[[float], object] | None = None,
    ) -> RunSummary:
        """Bill a file of reads, or a frame, into a CSV, xlsx or Parquet file.

        Rows that can't be billed raise, and nothing is written; or they go to `rejects`.
        Meters' intervals give a bill for each month, or from each of `read_dates` to the next.
        `scheduler` is a Dask cluster's address. `progress` is called with the share that is done.
        """
        from tariffdsl.bulk.run.jobs import Options
        from tariffdsl.bulk.run.run import run

        options = Options(inputs, schedule, read_dates, rejects, table_format, scheduler, progress)
        return run(
            cast("Book", self), reads, output, options, optional_date(rates_on, "rates_on"), charges
        )

    def impact(
        self,
        reads: object,
        *,
        before: date | str | None = None,
        after: date | str | None = None,
        proposed: Book | None = None,
        inputs: Mapping[str, object] | None = None,
        schedule: str | int | None = None,
        read_dates: Iterable[date | str] | None = None,
        rejects: str | os.PathLike[str] | None = None,
        table_format: TableFormat | None = None,
        scheduler: str | None = None,
        progress: Callable[[float], object] | None = None,
    ) -> Impact:
        """Bill the reads at the rates of the day `before`, and again at those of the day `after`.

        The second billing is by the `proposed` book, if there is one. The days may then be left
        out, to give each bill the rates of its own dates. The other arguments are those of `run`.
        """
        from tariffdsl.bulk.impact.impact import impact
        from tariffdsl.bulk.run.jobs import Options

        days = optional_date(before, "before"), optional_date(after, "after")
        options = Options(inputs, schedule, read_dates, rejects, table_format, scheduler, progress)
        return impact(cast("Book", self), reads, proposed, days, options)

    def typical_bills(
        self,
        *,
        before: date | str,
        after: date | str,
        proposed: Book | None = None,
        usages: Iterable[object] | None = None,
        inputs: Mapping[str, object] | None = None,
        schedule: str | int | None = None,
    ) -> TypicalBills:
        """As `impact`, for one month's bill at each of several usages, on every schedule or one."""
        from tariffdsl.bulk.impact.typical import typical_bills

        days = to_date(before, "before"), to_date(after, "after")
        return typical_bills(cast("Book", self), proposed, days, usages, inputs, schedule)
