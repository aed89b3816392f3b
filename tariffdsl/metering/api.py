"""The methods of `Book` for meter data. Their work is imported only when called."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING, cast

from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import optional_date

if TYPE_CHECKING:
    import polars as pl

    from tariffdsl.api.book import Book
    from tariffdsl.billing.make_bill import Day, History
    from tariffdsl.files.tables.cells import TableFormat
    from tariffdsl.metering.compare import Comparison
    from tariffdsl.metering.result import MeterBills


class MeterMethods:
    __slots__ = ()
    _engine: Engine

    def bill_meter(
        self,
        schedule: str | int,
        meter: object,
        *,
        unit: str | None = None,
        read_dates: Iterable[Day] | None = None,
        inputs: Mapping[str, object] | None = None,
        rates_on: Day | None = None,
        history: History | None = None,
        table_format: TableFormat | None = None,
    ) -> MeterBills:
        """Bill a meter file: its path, or its rows as mappings or a data frame.

        Billing periods give a bill each. Intervals give one for each calendar month, or from each
        of `read_dates` to the next. With no `history`, the first bill is that of a new account.
        """
        from tariffdsl.metering.bill_meter import bill_meter
        from tariffdsl.metering.billing_periods import read_days
        from tariffdsl.metering.meters import meter_data

        runner = self._engine.schedule(schedule)
        return bill_meter(
            runner,
            meter_data(meter, unit, [runner], table_format),
            inputs=inputs,
            reads=read_days(read_dates),
            rates_on=optional_date(rates_on, "rates_on"),
            history=history,
            table_format=table_format,
        )

    def compare(
        self,
        meter: object,
        schedules: Iterable[str | int] | None = None,
        *,
        others: Iterable[Book] = (),
        unit: str | None = None,
        read_dates: Iterable[Day] | None = None,
        inputs: Mapping[str, object] | None = None,
        rates_on: Day | None = None,
        table_format: TableFormat | None = None,
    ) -> Comparison:
        """Bill a meter file as a new account under each of `schedules`, or under all of them.

        They are those of this book and of the `others`. Each takes the `inputs` that it has.
        """
        from tariffdsl.metering.billing_periods import read_days
        from tariffdsl.metering.compare import compare, runners_of
        from tariffdsl.metering.meters import meter_data

        runners = runners_of([self._engine, *(book._engine for book in others)], schedules)
        return compare(
            runners,
            meter_data(meter, unit, runners, table_format),
            inputs or {},
            read_days(read_dates),
            optional_date(rates_on, "rates_on"),
        )

    def bill_intervals(
        self,
        frame: object,
        *,
        schedule: str | int | None = None,
        read_dates: Iterable[Day] | None = None,
        inputs: Mapping[str, object] | None = None,
        rates_on: Day | None = None,
        charges: bool = False,
    ) -> pl.DataFrame:
        """Bill many customers' intervals, exactly as `bill_meter` would bill each.

        The frame has a row for each reading, in any order: `account`, `start` and `kwh`, and
        perhaps `exports` and `schedule`. The result is like `bill_many`'s, with a row a bill.
        """
        from tariffdsl.bulk.frames.bill_many import to_polars
        from tariffdsl.bulk.intervals.long_frame import interval_reads

        day = optional_date(rates_on, "rates_on")
        reads = interval_reads(
            self._engine,
            to_polars(frame),
            schedule=schedule,
            inputs=inputs,
            read_dates=read_dates,
            rates_on=day,
        )
        return self._bill_reads(reads, inputs, day, charges)

    def bill_matrix(
        self,
        schedule: str | int,
        kwh: object,
        *,
        start: Day,
        step: timedelta = timedelta(hours=1),
        exports: object = None,
        accounts: Sequence[object] | None = None,
        read_dates: Iterable[Day] | None = None,
        inputs: Mapping[str, object] | None = None,
        rates_on: Day | None = None,
        charges: bool = False,
    ) -> pl.DataFrame:
        """`bill_intervals` for customers on one clock: a row of `kwh` each, a column a `step`.

        From a `start` with no time zone, every day has 24 hours. The `accounts` name the rows,
        which are otherwise numbered from 0.
        """
        from tariffdsl.bulk.intervals.determinants import Request
        from tariffdsl.bulk.intervals.matrix import matrix_reads
        from tariffdsl.metering.billing_periods import read_days

        runner, day = self._engine.schedule(schedule), optional_date(rates_on, "rates_on")
        request = Request(runner.named_values(inputs), read_days(read_dates), day)
        reads = matrix_reads(runner, kwh, exports, accounts, start, step, request)
        return self._bill_reads(reads, inputs, day, charges)

    def _bill_reads(
        self,
        reads: pl.DataFrame,
        inputs: Mapping[str, object] | None,
        rates_on: date | None,
        charges: bool,
    ) -> pl.DataFrame:
        from tariffdsl.bulk.intervals.to_reads import checked_bills

        bills = cast("Book", self).bill_many(
            reads, inputs=inputs, rates_on=rates_on, charges=charges, keep_refused=True
        )
        return checked_bills(bills)
