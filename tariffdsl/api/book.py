"""A checked book: the door to everything that can be worked out from it."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Mapping
from datetime import date
from typing import TYPE_CHECKING

from tariffdsl.accounts.api import AccountMethods
from tariffdsl.base.amounts import EXACT
from tariffdsl.base.errors import InputError
from tariffdsl.billing.bill import NO_EXTRAS, Bill
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import optional_date
from tariffdsl.billing.make_bill import Day, History, make_bill, period_of, read_history
from tariffdsl.bulk.api import BulkMethods
from tariffdsl.metering.api import MeterMethods

if TYPE_CHECKING:
    from tariffdsl.billing.calculation import Calculation
    from tariffdsl.billing.contents import SheetInfo
    from tariffdsl.files.tables.cells import TableFormat
    from tariffdsl_compiler.diagnostics import Diagnostic

Inputs = Mapping[str, object]
_multiply = EXACT.multiply


class Book(AccountMethods, BulkMethods, MeterMethods):
    """From `tariffdsl.load`. It never changes, and is safe to share between threads."""

    __slots__ = ("_engine", "_schedules", "_sources", "_warnings")

    def __init__(
        self, engine: Engine, sources: Mapping[str, str], warnings: tuple[Diagnostic, ...]
    ) -> None:
        self._engine, self._sources, self._warnings = engine, dict(sources), warnings
        self._schedules = engine.schedules

    @property
    def title(self) -> str:
        return self._engine.book.title

    @property
    def currency(self) -> str:
        return self._engine.currency.code

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self._warnings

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
        values = {**inputs} if inputs else {}
        if usage is not None:
            if "usage" in values and values["usage"] is not None:
                raise InputError("usage is given twice")
            values["usage"] = usage
        # The short way, for a call like one that has been through the long way below.
        runner = self._schedules.get(schedule)
        if (
            runner is not None
            and type(start) is date is type(end)
            and billed_on is rates_on is history is None
            and not estimated
        ):
            first, after, edges = start.toordinal(), end.toordinal(), runner.edges
            evaluator = runner.evaluators.get(
                (bisect_right(edges, first), bisect_right(edges, after - 1), *values)
            )
            if evaluator is not None and first < after and not evaluator.ignored:
                try:
                    coins = evaluator.total(first, after, values)
                except InputError:
                    coins = None
                if coins is not None:
                    return Bill(
                        (
                            _multiply(coins, runner.coin),
                            runner,
                            evaluator,
                            first,
                            after,
                            values,
                            NO_EXTRAS,
                        )
                    )
        runner = runner or self._engine.schedule(schedule)
        past, notices = (
            (None, ()) if history is None else read_history(runner, history, table_format)
        )
        return make_bill(
            runner,
            *period_of(start, end),
            runner.named_values(values),
            billed_on=optional_date(billed_on, "billed_on"),
            rates_on=optional_date(rates_on, "rates_on"),
            past=past,
            estimated=estimated,
            notices=notices,
        )

    def calc(
        self, name: str, *, on: Day | None = None, inputs: Inputs | None = None
    ) -> Calculation:
        """Work out a calculation. `on` is needed where its result depends on the date."""
        from tariffdsl.billing.calculation import calculate

        return calculate(self._engine.sheet("calculation", name), optional_date(on, "on"), inputs)

    def python(self, schedule: str | None = None, *, without: Collection[str] = ()) -> str:
        """The generated code, for reading. `without` names inputs to treat as not given."""
        from tariffdsl.billing.generated_code import python_listing

        return python_listing(self._engine, schedule, without)

    def __reduce__(self) -> tuple[object, ...]:
        """A book pickles as its text, and is checked again where it arrives."""
        from tariffdsl.api.loading import book_from_sources

        return book_from_sources, (self._sources, False)

    def __repr__(self) -> str:
        return f"<Book {self.title!r}>"


def engine_of(book: Book) -> Engine:
    """For this package's own modules, which work below the public API."""
    return book._engine
