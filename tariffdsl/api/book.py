"""A checked book: the door to everything that can be worked out from it."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING

from tariffdsl.api.accounts import AccountCalls
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.base.packages import naming_missing_packages
from tariffdsl.billing.bill import Bill
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.history import History, add_history
from tariffdsl.billing.inputs import optional_date, to_date, to_day
from tariffdsl.billing.make_bill import BILLED_ON, Day, make_bill, period_of

if TYPE_CHECKING:
    import polars as pl

    from tariffdsl.billing.calculation import Calculation
    from tariffdsl.billing.contents import SheetInfo
    from tariffdsl.billing.folded import Evaluator
    from tariffdsl.bulk.impact.result import Impact, TypicalBills
    from tariffdsl.bulk.proof.result import Proof
    from tariffdsl.bulk.run.summary import RunSummary
    from tariffdsl.files.tables.cells import TableFormat
    from tariffdsl.metering.compare import Comparison
    from tariffdsl.metering.result import MeterBills
    from tariffdsl_compiler.diagnostics import Diagnostic

Inputs = Mapping[str, object]


class Book(AccountCalls):
    """From `tariffdsl.load`. It never changes, and is safe to share between threads."""

    __slots__ = ("_schedules",)

    def __init__(self, engine: Engine) -> None:
        self._engine, self._schedules = engine, engine.schedules

    @property
    def title(self) -> str:
        return self._engine.book.title

    @property
    def currency(self) -> str:
        return self._engine.currency.code

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self._engine.warnings

    @property
    def sheets(self) -> tuple[SheetInfo, ...]:
        """Its schedules, riders, calculations and other sheets, with their revisions and inputs."""
        from tariffdsl.billing.contents import sheets_of

        return sheets_of(self._engine)

    def bill(
        self,
        schedule: str | int,
        *,
        start: Day,
        end: Day,
        usage: object = None,
        inputs: Inputs | None = None,
        billed_on: Day | None = None,
        rates_on: Day | None = None,
        history: History | None = None,
        estimated: bool = False,
        table_format: TableFormat | None = None,
    ) -> Bill:
        """Bill the days from `start` up to, not including, `end`.

        `billed_on` gives the bill a due date. `rates_on` prices it at one day's rates. `history`
        is the earlier bills, for a tariff that looks back on them; an empty one is a new account.
        """
        runner = self._schedules.get(schedule) or self._engine.schedule(schedule)
        first, after = period_of(start, end)
        values = runner.named_values(inputs) if inputs else {}
        if usage is not None:
            if "usage" in values:
                raise InputError("usage is given twice")
            if "usage" not in runner.inputs:
                runner.named_values({"usage": usage})  # refused, unless another sheet has it
            values["usage"] = usage
        if billed_on is not None:
            values[BILLED_ON] = to_day(billed_on, "billed_on")
        day = None if rates_on is None else to_date(rates_on, "rates_on")
        notices: tuple[Notice, ...] = ()
        if history is not None:
            notices = add_history(runner, first, after, values, day, history, table_format)
        return make_bill(runner, first, after, values, day, estimated, notices)

    def evaluator(
        self,
        schedule: str | int,
        *,
        start: Day,
        end: Day,
        inputs: Inputs | None = None,
        billed_on: Day | None = None,
        rates_on: Day | None = None,
        history: History | None = None,
        table_format: TableFormat | None = None,
    ) -> Evaluator:
        """Compile a schedule for what stays the same from bill to bill, given as to `bill`.

        The evaluator's calls take the other inputs by name, as in `total(usage=4500)`.
        """
        from tariffdsl.billing.folded import Evaluator

        runner, period = self._engine.schedule(schedule), period_of(start, end)
        named, day = runner.named_values(inputs), optional_date(rates_on, "rates_on")
        values = dict(named)
        if billed_on is not None:
            values[BILLED_ON] = to_day(billed_on, "billed_on")
        notices: tuple[Notice, ...] = ()
        if history is not None:
            notices = add_history(runner, *period, values, day, history, table_format)
        return Evaluator(runner, *period, values, frozenset(named), day, notices)

    def calc(
        self, name: str, *, on: Day | None = None, inputs: Inputs | None = None
    ) -> Calculation:
        """Work out a calculation. `on` is needed where its result depends on the date."""
        from tariffdsl.billing.calculation import calculate

        return calculate(self._engine.sheet("calculation", name), optional_date(on, "on"), inputs)

    @naming_missing_packages()
    def bill_meter(
        self,
        schedule: str | int,
        meter: object,
        *,
        unit: str | None = None,
        read_dates: Iterable[Day] | None = None,
        inputs: Inputs | None = None,
        rates_on: Day | None = None,
        history: History | None = None,
        table_format: TableFormat | None = None,
        series: object = None,
    ) -> MeterBills:
        """Bill a meter file: its path, or its rows as mappings or a data frame.

        Billing periods give a bill each. Intervals give one for each calendar month, or from each
        of `read_dates` to the next. With no `history`, the first bill is that of a new account.
        `series` gives prices or event days over time: a path, a frame, rows, or a list of them.
        """
        from tariffdsl.metering.bill_meter import bill_meter
        from tariffdsl.metering.billing_periods import read_days
        from tariffdsl.metering.meters import meter_data

        runner, reads = self._engine.schedule(schedule), read_days(read_dates)
        data, given = meter_data(meter, unit, [runner], table_format, reads, series)
        return bill_meter(
            runner,
            data,
            series=given,
            inputs=inputs,
            reads=reads,
            rates_on=optional_date(rates_on, "rates_on"),
            history=history,
            table_format=table_format,
        )

    @naming_missing_packages()
    def compare(
        self,
        meter: object,
        schedules: Iterable[str | int] | None = None,
        *,
        others: Iterable[Book] = (),
        unit: str | None = None,
        read_dates: Iterable[Day] | None = None,
        inputs: Inputs | None = None,
        rates_on: Day | None = None,
        table_format: TableFormat | None = None,
        series: object = None,
    ) -> Comparison:
        """Bill a meter file as a new account under each of `schedules`, or under all of them.

        They are those of this book and of the `others`. Each takes the `inputs` that it has.
        """
        from tariffdsl.metering.billing_periods import read_days
        from tariffdsl.metering.compare import compare, runners_of
        from tariffdsl.metering.meters import meter_data

        runners = runners_of([self._engine, *(book._engine for book in others)], schedules)
        reads = read_days(read_dates)
        return compare(
            runners,
            *meter_data(meter, unit, runners, table_format, reads, series),
            inputs or {},
            reads,
            optional_date(rates_on, "rates_on"),
        )

    @naming_missing_packages()
    def bill_intervals(
        self,
        frame: object,
        *,
        schedule: str | int | None = None,
        read_dates: Iterable[Day] | None = None,
        inputs: Inputs | None = None,
        rates_on: Day | None = None,
        charges: bool = False,
        series: object = None,
    ) -> pl.DataFrame:
        """Bill many customers' intervals, exactly as `bill_meter` would bill each.

        The frame has a row for each reading, in any order: `account`, `start` and `kwh`, and
        perhaps `exports` and `schedule`. The result is like `bill_many`'s, with a row a bill.
        """
        from tariffdsl.bulk.intervals.estimates import settler
        from tariffdsl.bulk.intervals.long_frame import interval_reads
        from tariffdsl.files.frames import to_polars
        from tariffdsl.metering.given_series import read_series

        day = optional_date(rates_on, "rates_on")
        reads = interval_reads(
            self._engine,
            to_polars(frame),
            schedule=schedule,
            inputs=inputs,
            read_dates=read_dates,
            rates_on=day,
            series=read_series(series, [self._engine.book], None),
            settle=settler(self._engine, inputs, day, charges),
        )
        return self._bill_reads(reads, inputs, day, charges)

    @naming_missing_packages()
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
        inputs: Inputs | None = None,
        rates_on: Day | None = None,
        charges: bool = False,
        series: object = None,
    ) -> pl.DataFrame:
        """`bill_intervals` for customers on one clock: a row of `kwh` each, a column a `step`.

        From a `start` with no time zone, every day has 24 hours. The `accounts` name the rows,
        which are otherwise numbered from 0.
        """
        from tariffdsl.bulk.intervals.determinants import IntervalRequest
        from tariffdsl.bulk.intervals.estimates import settler
        from tariffdsl.bulk.intervals.matrix import matrix_reads
        from tariffdsl.metering.billing_periods import read_days
        from tariffdsl.metering.given_series import read_series

        runner, day = self._engine.schedule(schedule), optional_date(rates_on, "rates_on")
        given = read_series(series, [runner.book], None)
        request = IntervalRequest(
            runner.named_values(inputs), read_days(read_dates), day, series=given
        )
        settle = settler(self._engine, inputs, day, charges)
        reads = matrix_reads(runner, kwh, exports, accounts, start, step, request, settle)
        return self._bill_reads(reads, inputs, day, charges)

    def _bill_reads(
        self,
        reads: pl.DataFrame,
        inputs: Inputs | None,
        rates_on: date | None,
        charges: bool,
    ) -> pl.DataFrame:
        from tariffdsl.bulk.intervals.to_reads import checked_bills

        bills = self.bill_many(
            reads, inputs=inputs, rates_on=rates_on, charges=charges, keep_refused=True
        )
        return checked_bills(bills)

    @naming_missing_packages()
    def bill_many(
        self,
        frame: object,
        *,
        inputs: Inputs | None = None,
        schedule: str | int | None = None,
        rates_on: Day | None = None,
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

    @naming_missing_packages()
    def run(
        self,
        reads: object,
        output: str | os.PathLike[str],
        *,
        inputs: Inputs | None = None,
        schedule: str | int | None = None,
        rates_on: Day | None = None,
        charges: bool = False,
        read_dates: Iterable[Day] | None = None,
        rejects: str | os.PathLike[str] | None = None,
        table_format: TableFormat | None = None,
        scheduler: str | None = None,
        progress: Callable[[float], object] | None = None,
        series: object = None,
    ) -> RunSummary:
        """Bill a file of reads, or a frame, into a CSV, xlsx or Parquet file.

        Rows that can't be billed raise, and nothing is written; or they go to `rejects`.
        Meters' intervals give a bill for each month, or from each of `read_dates` to the next.
        `scheduler` is a Dask cluster's address. `progress` is called with the share that is done.
        """
        from tariffdsl.bulk.run.jobs import JobOptions
        from tariffdsl.bulk.run.run import run

        options = JobOptions(
            inputs, schedule, read_dates, rejects, table_format, scheduler, progress, series
        )
        return run(
            self._engine, reads, output, options, optional_date(rates_on, "rates_on"), charges
        )

    @naming_missing_packages()
    def impact(
        self,
        reads: object,
        *,
        before: Day | None = None,
        after: Day | None = None,
        proposed: Book | None = None,
        inputs: Inputs | None = None,
        schedule: str | int | None = None,
        read_dates: Iterable[Day] | None = None,
        rejects: str | os.PathLike[str] | None = None,
        table_format: TableFormat | None = None,
        scheduler: str | None = None,
        progress: Callable[[float], object] | None = None,
        series: object = None,
    ) -> Impact:
        """Bill the reads at the rates of the day `before`, and again at those of the day `after`.

        The second billing is by the `proposed` book, if there is one. The days may then be left
        out, to give each bill the rates of its own dates. The other arguments are those of `run`.
        """
        from tariffdsl.bulk.impact.impact import impact
        from tariffdsl.bulk.run.jobs import JobOptions

        days = optional_date(before, "before"), optional_date(after, "after")
        options = JobOptions(
            inputs, schedule, read_dates, rejects, table_format, scheduler, progress, series
        )
        proposal = None if proposed is None else proposed._engine
        return impact(self._engine, reads, proposal, days, options)

    @naming_missing_packages()
    def proof(
        self,
        reads: object,
        *,
        before: Day | None = None,
        after: Day | None = None,
        proposed: Book | None = None,
        inputs: Inputs | None = None,
        schedule: str | int | None = None,
        read_dates: Iterable[Day] | None = None,
        rejects: str | os.PathLike[str] | None = None,
        table_format: TableFormat | None = None,
        scheduler: str | None = None,
        progress: Callable[[float], object] | None = None,
        series: object = None,
    ) -> Proof:
        """Each quantity times its old and new prices. The arguments are those of `impact`.

        `reads` may be a table of determinants: `schedule`, `charge`, `block` and `quantity`.
        """
        from tariffdsl.bulk.proof.proof import proof
        from tariffdsl.bulk.run.jobs import JobOptions

        days = optional_date(before, "before"), optional_date(after, "after")
        options = JobOptions(
            inputs, schedule, read_dates, rejects, table_format, scheduler, progress, series
        )
        proposal = None if proposed is None else proposed._engine
        return proof(self._engine, reads, proposal, days, options)

    @naming_missing_packages()
    def typical_bills(
        self,
        *,
        before: Day,
        after: Day,
        proposed: Book | None = None,
        usages: Iterable[object] | None = None,
        inputs: Inputs | None = None,
        schedule: str | int | None = None,
    ) -> TypicalBills:
        """As `impact`, for one month's bill at each of several usages, on every schedule or one."""
        from tariffdsl.bulk.impact.typical import typical_bills

        days = to_date(before, "before"), to_date(after, "after")
        proposal = None if proposed is None else proposed._engine
        return typical_bills(self._engine, proposal, days, usages, inputs, schedule)

    def python(self, schedule: str | None = None, *, without: Collection[str] = ()) -> str:
        """The generated code, for reading. `without` names inputs to treat as not given."""
        from tariffdsl.billing.generated_code import python_listing

        return python_listing(self._engine, schedule, without)

    def __reduce__(self) -> tuple[object, ...]:
        return Book, (self._engine,)

    def __repr__(self) -> str:
        return f"<Book {self.title!r}>"


def engine_of(book: Book) -> Engine:
    """For this package's own modules, which work below the public API."""
    return book._engine
