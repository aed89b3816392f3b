"""The series that come with meter data: in files of their own, or in the meter's columns."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeVar

from attrs import evolve, field, frozen

from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.runners import ScheduleRunner, declared_inputs
from tariffdsl.files.meter.clock import Clock
from tariffdsl.files.meter.columns import Role, column
from tariffdsl.files.series import (
    SeriesTable,
    is_time_role,
    read_series_table,
    series_headers,
    timed,
)
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat, quoted
from tariffdsl.files.tables.headers import as_typed
from tariffdsl.files.tables.table import Table, read_table
from tariffdsl.metering.billing_periods import BillingPeriod
from tariffdsl.metering.clocked_series import SeriesByName
from tariffdsl.metering.series_clock import MeterClock, SeriesColumn, on_meter_clock
from tariffdsl.metering.series_values import as_number, read_values
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.wording import listing

if TYPE_CHECKING:
    import polars as pl

_T = TypeVar("_T")


def declared_series(books: Iterable[Book]) -> dict[str, Input]:
    return {each.name: each for book in books for each in _declarations(book)}


def _declarations(book: Book) -> list[Input]:
    revisions = (*book.all_revisions(), book.common)
    values = (value for each in revisions for value in each.values.values())
    return [each for each in values if isinstance(each, Input) and each.is_series]


@frozen(eq=False)
class GivenSeries:
    """`tables` are those of `--series`, and `of_meter` the meter's own, if it has a series."""

    tables: tuple[SeriesTable, ...] = ()
    of_meter: SeriesTable | None = None
    _columns: dict[tuple[Any, ...], SeriesColumn] = field(factory=dict, repr=False)

    def on_clock(
        self,
        runner: ScheduleRunner,
        clock: Clock,
        instants: bool,
        billing_periods: Sequence[BillingPeriod],
    ) -> tuple[SeriesByName, list[Notice]]:
        """The schedule's series, as far as they are given, and what is to be said of them."""
        meter = MeterClock(clock, instants, runner.book.time_zone, billing_periods)
        found, notices = {}, list[Notice]()
        for name, wanted in _series_of(runner).items():
            columns = self._columns_of(wanted, runner.book)
            default = _default(wanted)
            if columns or default is not None:
                found[name] = on_meter_clock(name, columns, default, meter, notices)
        for each in self.tables:
            if found.keys() & each.headers.keys():
                notices += each.notices
            else:
                message = f"Schedule {runner.sheet.key} has no use for {each.table.name}."
                notices.append(Notice("series-unused", message))
        return found, list(dict.fromkeys(notices))

    def _columns_of(self, wanted: Input, book: Book) -> list[SeriesColumn]:
        found = []
        for source in (*self.tables, *filter(None, [self.of_meter])):
            if header := source.headers.get(wanted.name):
                key = source, wanted.name, wanted.type, wanted.minimum, wanted.maximum, wanted.whole
                if key not in self._columns:
                    is_meters = source is self.of_meter
                    values = read_values(source.table, header, wanted, book, not is_meters)
                    self._columns[key] = SeriesColumn.of(source, values, is_meters)
                found.append(self._columns[key])
        return found

    def check_values(self, books: Iterable[Book]) -> None:
        """Refuse a bad cell now, rather than once for each of many customers."""
        for book in books:
            declared = _declarations(book)
            for each in declared:
                if all(other.type == each.type for other in declared if other.name == each.name):
                    self._columns_of(each, book)

    def read_beside(self, format: TableFormat | None, read: Callable[[TableFormat], _T]) -> _T:
        """Read the meter data, without the `--column` roles that were for the series alone."""
        format = format or AUTOMATIC

        def without(roles: Collection[str]) -> TableFormat:
            kept = {role: it for role, it in format.columns.items() if role not in roles}
            return evolve(format, columns=kept)

        used = [
            role
            for role, header in format.columns.items()
            for each in self.tables
            if header in each.table and (role in each.headers or is_time_role(role))
        ]
        try:
            return read(without([role for role in used if not is_time_role(role)]))
        except FileError as error:
            # The two files may or may not have the same header for their times.
            times = (quoted(format.columns[role]) for role in used if is_time_role(role))
            if not any(f"no column {header}" in str(error) for header in times):
                raise
        return read(without(used))

    def with_table(self, table: Table, names: Collection[str]) -> tuple["GivenSeries", Table]:
        """With the series in a meter's own table; and the table without their columns."""
        try:
            headers = series_headers(table.columns, names, table.format.columns)
        except FileError as error:
            raise FileError(f"{table.name}: {error}") from None
        if not headers:
            return self, table
        return self._with(table, headers), table.without(headers.values())

    def with_columns_of(
        self, frame: "pl.DataFrame", books: Sequence[Book], format: TableFormat
    ) -> tuple["GivenSeries", "pl.DataFrame"]:
        """As `with_table`, for many customers' intervals, which must agree on each value."""
        headers = series_headers(frame.columns, declared_series(books), format.columns)
        if not headers:
            return self, frame
        times = [each for each in frame.columns if column(each).role is Role.TIME]
        distinct = frame.select(*times, *headers.values()).with_row_index("#", 1)
        distinct = distinct.unique([*times, *headers.values()], keep="first", maintain_order=True)
        table = read_table(rows_of(distinct.drop("#")), format=format, name="the interval data")
        if len(table) == len(distinct):
            table = evolve(table, rows=tuple(distinct["#"]))
        return self._with(table, headers), frame.drop(headers.values())

    def _with(self, table: Table, headers: Mapping[str, str]) -> "GivenSeries":
        return GivenSeries(self.tables, timed(table, headers, False), dict(self._columns))


NONE_GIVEN = GivenSeries()


def read_series(given: object, books: Sequence[Book], format: TableFormat | None) -> GivenSeries:
    """`given` is a path, a data frame, rows, or a list of any of those."""
    if not (sources := series_sources(given)):
        return GivenSeries()
    if not (declared := declared_series(books)):
        raise InputError(
            "a series is given, but the book has no input that is one; it would be declared like "
            '"input day_ahead: $ per kWh, series"'
        )
    tables = []
    for number, source in enumerate(sources, 1):
        name = "the series" if len(sources) == 1 else f"series {number}"
        table, headers = read_series_table(rows_of(source), name, declared, format or AUTOMATIC)
        may_be_sparse = any(declared[each].default for each in headers)
        found = timed(table, headers, may_be_sparse)
        tables.append(evolve(found, notices=(*found.notices, *_unread(found))))
    series = GivenSeries(tuple(tables))
    series.check_values(books)
    return series


def _unread(found: SeriesTable) -> list[Notice]:
    table = found.table
    read = {*found.headers.values(), *table.format.columns.values()}
    unread = [
        quoted(as_typed(each))
        for each in table.other_columns(read)
        if column(each).role not in (Role.TIME, Role.LENGTH, Role.UNIT)
    ]
    message = f"{table.name}: no series was read from {listing(unread)}."
    return [Notice("column-ignored", message)] if unread else []


def check_not_set(runner: ScheduleRunner, given: Collection[str]) -> None:
    for name in given:
        if (wanted := runner.inputs.get(name)) and wanted.is_series:
            raise InputError(
                f"{name} is a series, with a value for each interval, so it can't be set; give it "
                "in a file with --series (series=)"
            )


def _series_of(runner: ScheduleRunner) -> dict[str, Input]:
    found: dict[str, Input] = {}
    for each in declared_inputs(runner.uses):
        if each.is_series:
            other = found.setdefault(each.name, each)
            if (other.type, _default(other)) != (each.type, _default(each)):
                raise InputError(
                    f"the sheets of schedule {runner.sheet.key} declare the series {each.name} "
                    "differently; declare it once, or give the two different names"
                )
    return found


def _default(wanted: Input) -> Fraction | None:
    if wanted.default is None or wanted.default.constant is None:
        return None
    return as_number(wanted, wanted.default.constant)


def _is_frame(source: object) -> bool:
    return hasattr(source, "__arrow_c_stream__") or hasattr(source, "collect_schema")


def series_sources(given: Any) -> list[Any]:
    if given is None:
        return []
    if isinstance(given, str | os.PathLike | Mapping) or _is_frame(given):
        return [given]
    if not isinstance(given, Iterable):
        raise InputError(f"series must be a path, a data frame or rows, not {given!r}")
    items = list(given)
    return [items] if items and isinstance(items[0], Mapping) else items


def rows_of(source: Any) -> Any:
    """A data frame as its rows. A path, or rows, stay as they are."""
    if not _is_frame(source):
        return source
    import polars as pl

    from tariffdsl.files.frames import to_polars

    # Through text, a narrow float keeps its own shortest form.
    frame = to_polars(source).with_columns(pl.col(pl.Float32).cast(pl.String).cast(pl.Float64))
    return frame.to_dicts()
