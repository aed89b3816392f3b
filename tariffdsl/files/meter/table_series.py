"""From the figures in a meter table's columns to series. A fault stays with its series."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from decimal import Context, Decimal
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from attrs import define, evolve, field

from tariffdsl.base.amounts import EXACT
from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.clock_labels import mend_spans
from tariffdsl.files.meter.columns import Column, Role, column
from tariffdsl.files.meter.daylight_saving import near_repeated_hour
from tariffdsl.files.meter.dials import (
    advance,
    check_rising,
    dial_usage,
    multipliers,
)
from tariffdsl.files.meter.layout import Layout
from tariffdsl.files.meter.order import sort_readings
from tariffdsl.files.meter.readings import (
    HOUR,
    USAGE,
    Flow,
    Reading,
    ReadingSeries,
    some,
)
from tariffdsl.files.meter.row_marks import (
    Kind,
    meter_headers,
    row_kinds,
    unread_mark_notices,
    unsound_rows,
)
from tariffdsl.files.meter.row_times import RowTime
from tariffdsl.files.meter.units import POWER, UNBILLED, any_unit, family, shifted
from tariffdsl.files.tables.cells import Cell, CellError, label, quoted
from tariffdsl.files.tables.numbers import parse_number
from tariffdsl.files.tables.sniffing import column_key
from tariffdsl.files.tables.table import Table
from tariffdsl_compiler.figures import CURRENCY_SIGNS, CURRENCY_WORD_PATTERN

_NO_READING = {"n/a", "na", "-", "--", "null", "missing"}
_WITH_UNIT = re.compile(r"(.*\d) *([^\W\d_][\w ]*)")
_FINE = Context(prec=40)


class Figure(NamedTuple):
    """A cell's number and the unit typed after it, or else its fault."""

    value: Decimal
    unit: str | None = None
    fault: str | None = None


def read_figures(table: Table, header: str) -> list[Figure | None]:
    try:
        mark = table.decimal_mark(header)
    except FileError as error:
        return [Figure(Decimal(0), fault=str(error))] * len(table)

    def figure(cell: Cell) -> Figure | None:
        unit = None
        if isinstance(cell, str):
            if cell.lower() in _NO_READING:
                return None
            if re.search(f"[{CURRENCY_SIGNS}]|{CURRENCY_WORD_PATTERN} ", cell):
                return Figure(Decimal(0), fault=f"{quoted(cell)} is money, not usage")
            match = _WITH_UNIT.fullmatch(cell)
            if match and any_unit(match[2]) not in (None, UNBILLED):
                cell, unit = match[1], any_unit(match[2])
        try:
            number = parse_number(cell, mark)
        except CellError as error:
            return Figure(Decimal(0), unit, str(error))
        return None if number is None else Figure(number, unit)

    return [
        each._replace(fault=f"{table.where(index, header)}: {each.fault}")
        if each and each.fault
        else each
        for index, each in enumerate(table.parse(header, figure))
    ]


@define
class _Group:
    """A column's readings of one flow and unit, by their rows' indices."""

    readings: dict[int, Reading] = field(factory=dict)
    left_out: list[Decimal] = field(factory=list)
    fault: str | None = None


@define
class SeriesReader:
    """`sections` has the columns that each row's section renames."""

    table: Table
    layout: Layout
    sections: Sequence[dict[str, Column]]
    estimated: Sequence[bool]
    instants: bool
    notices: list[Notice]
    _kinds: list[Kind] = field(init=False)
    _unsound: dict[Flow, tuple[set[int], set[int]]] = field(init=False, factory=dict)
    _is_alone: bool = field(init=False)

    def __attrs_post_init__(self) -> None:
        self._kinds = row_kinds(self.table, self.layout.columns)
        self.notices += unread_mark_notices(self.table, self.layout.columns, self._kinds)
        self._is_alone = sum(each.role is Role.QUANTITY for each in self.layout.columns) == 1

    def series(
        self,
        source: str,
        quantity: Column,
        figures: Sequence[Figure | None],
        spans: Sequence[RowTime | None],
        is_whole: bool = True,
    ) -> Iterator[ReadingSeries]:
        """One series for the column, or several where its rows differ in direction or unit.

        A column of one time of day is not `is_whole`: its figures may well rise from day to day.
        """
        groups = self._groups(quantity, figures, spans)
        for (flow, unit), group in groups.items():
            # A row with no unit may belong to any series of its flow.
            bare = groups.get((flow, None))
            fault = group.fault or (bare.fault if bare else None)
            if bare and bare.readings and unit:
                place = next(iter(bare.readings.values())).place
                fault = fault or f"{self.table.name}, {place}: this row has no unit, but others do"
            readings = list(group.readings.values())
            if flow is not Flow.DEMAND:
                unit = unit or _title_unit(self.table)
                try:
                    readings = readings if fault else self._usage(quantity, group)
                    if is_whole and not fault and quantity.role is not Role.DIAL:
                        headed = evolve(quantity, words=quantity.words | {flow.value})
                        said = check_rising(self.table, headed, readings, group.left_out)
                        self.notices += said if flow in USAGE else []
                except FileError as error:
                    fault = str(error)
            if fault and quantity.role is Role.DIAL:
                readings = []
            several = len(groups) > 1
            yield ReadingSeries(
                f"{source} ({flow.value} {unit or 'usage'})" if several else source,
                flow,
                unit,
                tuple(readings),
                meter=self.table.format.meter_id or "",
                scalable=several,
                commodity=column(source).commodity,
                fault=fault,
            )

    def _groups(
        self, quantity: Column, figures: Sequence[Figure | None], spans: Sequence[RowTime | None]
    ) -> dict[tuple[Flow, str | None], _Group]:
        if quantity.flow not in self._unsound:
            self._unsound[quantity.flow] = unsound_rows(self.table, quantity.flow)
        table, (invalid, absent) = self.table, self._unsound[quantity.flow]
        # Power stands in for usage only on the user's word, and where no row has energy.
        may_be_power = quantity.named_as and all(
            kind.unit in (None, UNBILLED, *POWER) for kind in self._kinds
        )
        is_guessed = self._is_alone and quantity.role is Role.QUANTITY and not quantity.named_as
        groups: defaultdict[tuple[Flow, str | None], _Group] = defaultdict(_Group)
        blank, marked, other, is_power = [], [], [], False
        for index, (figure, span) in enumerate(zip(figures, spans, strict=True)):
            place = f"row {table.rows[index]}"
            if figure is None:
                blank.append(place)
                continue
            if index in invalid or (index in absent and not figure.value):
                marked.append(place)
                continue
            headed = self.sections[index].get(quantity.header, quantity)
            flow, unit, clash = self._kind(index, headed, figure.unit)
            value, fault = figure.value, figure.fault or clash
            if self._kinds[index].is_cumulative and is_guessed:
                fault = (
                    f"{table.where(index)}: this figure is marked cumulative. To bill the "
                    f"differences, give --column reading={quoted(quantity.header)}"
                )
            if unit == UNBILLED:
                other.append(place)
                continue
            if unit in POWER:
                unit, value = POWER[unit][0], shifted(value, POWER[unit][1])
                is_average = unit == "kW" and may_be_power and flow is not Flow.DEMAND
                if is_average and span and 0 < span.duration <= HOUR:
                    value = _FINE.divide(EXACT.multiply(value, span.duration), HOUR)
                    unit, is_power = "kWh", True
                else:
                    flow = Flow.DEMAND
            group = groups[flow, unit]
            group.fault = group.fault or fault
            if span:
                group.readings[index] = Reading(
                    span.start, span.duration, value, place, self.estimated[index], span.offset
                )
            else:
                group.left_out.append(value)
        header = quoted(quantity.header)
        if blank and quantity.flow in USAGE:
            self._say("readings-empty", f"{header} has no reading in {some(blank)}.")
        if marked:
            self._say(
                "readings-invalid",
                f"readings marked invalid or missing were left out ({some(marked)}).",
            )
        if other:
            self._say("rows-unread", f"{header} is not usage in {some(other)}, so was not read.")
        if is_power:
            self._say("usage-from-power", f"{header} was taken as each interval's average power.")
        return groups

    def _say(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, f"{self.table.name}: {message}"))

    def _kind(
        self, index: int, quantity: Column, typed: str | None
    ) -> tuple[Flow, str | None, str | None]:
        """A cell's flow and unit, from itself, its column and its row; and any clash of units."""
        flow, (row_flow, row_unit, _) = quantity.flow, self._kinds[index]
        if flow is Flow.DELIVERED and ("delivered" not in quantity.words or self._is_alone):
            flow = row_flow or flow
        if quantity.flow is Flow.DEMAND and row_unit not in POWER:
            row_unit = None
        if row_unit == UNBILLED and self._is_alone:
            return flow, UNBILLED, None
        named = list(dict.fromkeys(filter(None, (typed, quantity.unit or row_unit))))
        is_its_own = family(row_unit) == family(quantity.unit) or (
            row_unit in POWER and self._is_alone
        )
        if row_unit and is_its_own and row_unit not in named:
            named.append(row_unit)
        if len(named) > 1:
            where = self.table.where(index, quantity.header)
            return (
                flow,
                quantity.unit or row_unit,
                f"{where}: the unit is both {' and '.join(named)}",
            )
        return flow, named[0] if named else None, None

    def _usage(self, quantity: Column, group: _Group) -> list[Reading]:
        by_meter = self._by_meter(group)
        if quantity.role is not Role.DIAL:
            return list(group.readings.values())
        self._say("usage-from-dial", f"{quoted(quantity.header)} was read as the meter's dial.")
        factors, usage = multipliers(self.table), []
        for reads in by_meter:
            if len(stated := {factors[index] for index in reads}) > 1:
                raise FileError(
                    f"{self.table.name}: the multiplier changes, so the usage across the change "
                    "is not known; add a column for each row's previous reading"
                )
            usage += self._between(list(reads.values()), stated.pop())
        if len(by_meter) > 1:
            self._say(
                "meter-changed",
                "the meter changes. Nothing was billed between one meter's last read and the "
                "next one's first.",
            )
        if not usage:
            raise FileError(f"{self.table.name}: usage needs two readings of the dial")
        return usage

    def _between(self, reads: list[Reading], multiplier: Decimal) -> list[Reading]:
        """The usage between one dial's reads, whose local times may follow a clock change."""
        name, times = self.table.name, Counter(read.start for read in reads)
        if not self.instants and any(n > 1 and near_repeated_hour(at) for at, n in times.items()):
            reads = sort_readings(
                name, [r._replace(duration=1) for r in reads], False, self.notices
            )
        usage = dial_usage(name, reads, self.notices, multiplier)
        lengths = [each.duration for each in usage]
        if self.instants or not usage or not 0 < (usual := median_low(lengths)) <= HOUR:
            return usage
        spans = mend_spans([each.start for each in usage], lengths, usual)
        return [r._replace(start=at, duration=n) for r, (at, n) in zip(usage, spans, strict=True)]

    def _by_meter(self, group: _Group) -> list[dict[int, Reading]]:
        """Meters may follow one another, but those that run at the same time need a choice."""
        found = [group.readings] if group.readings else []
        for header in meter_headers(self.table):
            cells = self.table.cells(header)
            meters: defaultdict[str, dict[int, Reading]] = defaultdict(dict)
            for index, reading in group.readings.items():
                meters[label(cells[index])][index] = reading
            meters.pop("", None)
            if len(meters) < 2:
                continue
            timed = sorted((*r[:2], name) for name, its in meters.items() for r in its.values())
            shared = [
                b
                for a, b in pairwise(timed)
                if a[2] != b[2] and (a[0] == b[0] or a[0] + a[1] > b[0])
            ]
            # At a change, both dials may be read at one time.
            if len(shared) >= (1 if timed[0][1] else len(meters)):
                names = [quoted(name) for name in meters]
                raise FileError(
                    f"{self.table.name}: {quoted(header)} has {some(names)}, with readings for "
                    f"the same times. Choose one, as with --meter-id {names[0]}"
                )
            is_whole = sum(map(len, meters.values())) == len(group.readings)
            if is_whole and not column_key(header).endswith("type"):
                found = list(meters.values())
        return found


def advances(
    table: Table, previous: Column, current: Column, notices: list[Notice]
) -> Iterator[Figure | None]:
    """The usage of rows that have both their reads."""
    reads = (read_figures(table, each.header) for each in (previous, current))
    for index, (old, new, factor) in enumerate(zip(*reads, multipliers(table), strict=True)):
        if old is None or new is None:
            yield None
        elif old.fault or new.fault:
            yield new._replace(fault=old.fault or new.fault)
        else:
            try:
                turned = advance(table.where(index), old.value, new.value, notices)
                yield Figure(EXACT.multiply(turned, factor), new.unit)
            except FileError as error:
                yield new._replace(fault=str(error))


def totals(table: Table, parts: Sequence[Column], are_brief: bool) -> Iterator[Figure | None]:
    """The sums of time-of-use columns. A brief interval is in one period, so fills only one."""
    for index, row in enumerate(zip(*(read_figures(table, p.header) for p in parts), strict=True)):
        filled = [(each, part) for each, part in zip(row, parts, strict=True) if each]
        if not filled or (len(filled) < len(parts) and not are_brief):
            yield None
            continue
        units = {each.unit or part.unit for each, part in filled}
        fault = next((each.fault for each, _ in filled if each.fault), None)
        if len(units) > 1:
            fault = f"{table.where(index)}: give the usage of every period in the same unit"
        total = Decimal(0)
        for each, _ in filled:
            total = EXACT.add(total, each.value)
        yield Figure(total, units.pop(), fault)


def _title_unit(table: Table) -> str | None:
    """The unit in a title row such as `Unit of measure, kWh` or `Usage (kWh)`."""
    named = {
        column(cell).unit
        for title in table.titles
        for cell in [*title, " ".join(title)]
        if len(cell) > 1
    }
    named -= {None, *POWER}
    return named.pop() if len(named) == 1 else None
