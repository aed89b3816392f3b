"""The methods of `Book` for meter data. Their work is imported only when called."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from tariffdsl.runtime.engine import Engine
from tariffdsl.runtime.values import to_date

if TYPE_CHECKING:
    from tariffdsl.billing.making import Day, History
    from tariffdsl.book import Book
    from tariffdsl.files.cells import TableFormat
    from tariffdsl.metering.comparing import Comparison
    from tariffdsl.metering.results import MeterBills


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
        from tariffdsl.metering.billing import bill_meter, history_table
        from tariffdsl.metering.channels import usage_unit
        from tariffdsl.metering.meters import meter_data
        from tariffdsl.metering.spans import read_days

        runner = self._engine.schedule(schedule)
        return bill_meter(
            runner,
            meter_data(meter, unit, usage_unit(runner), table_format),
            inputs=inputs,
            reads=read_days(read_dates),
            rates_on=None if rates_on is None else to_date(rates_on, "rates_on"),
            history=None if history is None else history_table(history, table_format),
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
        from tariffdsl.metering.channels import usage_unit
        from tariffdsl.metering.comparing import compare, runners_of
        from tariffdsl.metering.meters import meter_data
        from tariffdsl.metering.spans import read_days

        runners = runners_of([self._engine, *(book._engine for book in others)], schedules)
        prefer = next(filter(None, map(usage_unit, runners)), None)
        return compare(
            runners,
            meter_data(meter, unit, prefer, table_format),
            inputs or {},
            read_days(read_dates),
            None if rates_on is None else to_date(rates_on, "rates_on"),
        )
