"""A frame of reads: its values as arrays."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl
from attrs import evolve, frozen

from tariffdsl.base.errors import InputError
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import named_inputs, schedule_key
from tariffdsl.billing.make_bill import BILL_DATE
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.bulk.frames.arrays import Array
from tariffdsl.bulk.frames.columns import (
    ScaledColumn,
    either,
    encode,
    filled,
    missing,
    read_column,
    read_constant,
)
from tariffdsl_compiler.ir.nodes import END, START, Input
from tariffdsl_compiler.ir.parts import METER_PREFIXES

_BILL_DATE = evolve(START, name="bill_date")


@frozen
class Request:
    """What holds for every row."""

    inputs: Mapping[str, object]
    schedule: str | None = None
    rates_on: date | None = None


def request_for(
    known: Collection[str],
    inputs: Mapping[str, object] | None,
    schedule: str | int | None,
    rates_on: date | None = None,
) -> Request:
    """`known` are the names of the inputs."""
    values = named_inputs(inputs, known)
    return Request(values, None if schedule is None else str(schedule), rates_on)


class Reads:
    """The rows of a `proper_frame`. Each column is read when it is first needed."""

    def __init__(self, engine: Engine, frame: pl.DataFrame, request: Request) -> None:
        self.engine, self.frame, self.request, self.count = engine, frame, request, len(frame)
        self.inputs = [
            name
            for name in frame.columns
            if name in engine.book.inputs or name.startswith(METER_PREFIXES)
        ]
        self.nulls = {name: missing(frame[name]) for name in self.inputs}
        # Whether the rows' bill dates choose their rates.
        self.is_dated = (
            engine.book.uses_bill_date and "bill_date" in frame.columns and not request.rates_on
        )
        self._columns: dict[object, ScaledColumn] = {}
        self.codes: Array
        self.codes, names = (
            encode(frame["schedule"])
            if request.schedule is None
            else (np.zeros((), np.intp), [engine.schedule(request.schedule).key])
        )
        # For each code, its runner or why it has none.
        self.runners = [self._runner(name) for name in names]

    def _runner(self, name: object) -> ScheduleRunner | InputError:
        if name is None:
            return InputError("schedule is empty")
        try:
            return self.engine.schedule(schedule_key(self.engine.book, name))
        except InputError as error:
            return error

    @cached_property
    def periods(self) -> tuple[Array, Array, Array | None]:
        """The starts and ends as ordinals, and which rows have no proper period."""
        start, end = self.column(START), self.column(END)
        needs_scalar = either(
            either(start.needs_scalar, end.needs_scalar), end.numbers <= start.numbers
        )
        needs_scalar = either(
            needs_scalar, either(missing(self.frame["start"]), missing(self.frame["end"]))
        )
        return (
            start.numbers,
            end.numbers,
            needs_scalar if needs_scalar is not None and needs_scalar.any() else None,
        )

    @cached_property
    def bill_dates(self) -> tuple[Array, Array | None]:
        """As ordinals, with 0 for an empty cell; and which cells need a closer look."""
        found, empty = self.column(_BILL_DATE), missing(self.frame["bill_date"])
        days = found.numbers if empty is None else np.where(empty, 0, found.numbers)
        return days, found.needs_scalar

    def column(self, wanted: Input) -> ScaledColumn:
        """Sheets may declare one name in different ways, and each is read in its own."""
        if wanted in self._columns:
            return self._columns[wanted]
        key = wanted.name, wanted.type, wanted.minimum, wanted.maximum, wanted.whole
        if key not in self._columns:
            self._columns[key] = self._read(wanted)
        return self._columns.setdefault(wanted, self._columns[key])

    def _read(self, wanted: Input) -> ScaledColumn:
        name, units = wanted.name, self.engine.book.units
        if name not in self.request.inputs:
            return read_column(wanted, self.frame[name], units)
        for_all = read_constant(wanted, self.request.inputs[name], units)
        if name not in self.nulls:
            return for_all
        return filled(read_column(wanted, self.frame[name], units), self.nulls[name], for_all)

    def given(self, row: int) -> list[str]:
        found = (name for name, nulls in self.nulls.items() if nulls is None or not nulls[row])
        return [*found, *self.request.inputs]

    def cells(
        self, rows: Array
    ) -> Iterator[tuple[ScheduleRunner | InputError, object, object, dict[str, object]]]:
        """The schedule, start, end and own values of each of these rows, as Python has them."""
        codes = np.broadcast_to(self.codes, self.count)[rows].tolist()
        keys = {name: name for name in self.inputs}
        if self.is_dated:
            keys["bill_date"] = BILL_DATE
        columns = (_cells(self.frame[name].gather(rows)) for name in ("start", "end", *keys))
        for code, start, end, *cells in zip(codes, *columns, strict=True):
            pairs = zip(keys.values(), cells, strict=True)
            values = {name: cell for name, cell in pairs if cell is not None}
            yield self.runners[code], start, end, values


def _cells(series: pl.Series) -> list[object]:
    if series.dtype in (pl.Date, pl.Datetime):
        beyond = (~series.dt.year().is_between(1, 9999)).fill_null(True) & series.is_not_null()
        if beyond.any():  # Python has no such dates
            cells = series.clone().scatter(beyond.arg_true(), None).to_list()
            return [
                "out of range" if bad else cell for bad, cell in zip(beyond, cells, strict=True)
            ]
    return series.to_list()
