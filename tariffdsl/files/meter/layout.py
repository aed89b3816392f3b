"""Which columns of a meter table are read: those that the user names, then those recognised."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import TypeAlias

from attrs import evolve, frozen

from tariffdsl.base.errors import FileError
from tariffdsl.files.meter.channels import channel_unit_within
from tariffdsl.files.meter.columns import Column, Role, clock_headers, column, dial_column
from tariffdsl.files.meter.readings import USAGE
from tariffdsl.files.meter.units import any_unit, unit_within
from tariffdsl.files.tables.cells import CellError, label, quoted
from tariffdsl.files.tables.dates import parse_time
from tariffdsl.files.tables.sniffing import column_key, find_column
from tariffdsl.files.tables.table import Table

# Gives those of a table's headers that name a tariff's inputs.
InputColumns: TypeAlias = Callable[[Sequence[str]], Collection[str]]

# Roles whose columns are found by their headers, as those of inputs are.
_BY_HEADER = ("meter", "multiplier", "quality", "timezone", "unit")
_ROLES = (
    "start, end, date, time, duration, usage, exports, net, demand, unit, direction, reading, "
    "previous_reading, export_reading, multiplier, meter, quality, time_zone"
)
_PERIOD_USAGE = re.compile("usage|kwh|energy|consumption")
_BRACKET = re.compile(r"[(\[]([^()\[\]]+)[)\]]$")


@frozen
class Layout:
    """`metered` leaves out the columns of inputs. `parts` add up to usage, if no column has it."""

    table: Table
    columns: list[Column]
    metered: list[Column]
    parts: list[Column]


def is_header(headers: Sequence[str], given: Mapping[str, str]) -> bool:
    """Whether a row is the header of a table with no column that is plainly usage."""
    if given:
        return all(find_column(headers, header) is not None for header in given.values())
    has_figures = any(dial_column(h) or _PERIOD_USAGE.match(column_key(h)) for h in headers)
    return has_figures and any(column(header).role is Role.TIME for header in headers)


def is_unread(header: str, given: Mapping[str, str], inputs: InputColumns) -> bool:
    """Whether no figure or time comes from a column, so that two may share its name."""
    is_given = column_key(header) in map(column_key, given.values())
    is_read = (
        dial_column(header) or re.search(r"(?i)^\d|mult|meter|zone", header) or inputs([header])
    )
    return column(header).role is Role.OTHER and not (is_given or is_read)


def read_layout(table: Table, inputs: InputColumns) -> Layout:
    named, renamed = _given(table)
    # A column that has a role's name gives way to the one that was named for the role.
    taken = {column_key(name) for name in renamed.values()}
    table = table.without(
        h for h in table.columns if column_key(h) in taken and h not in {*named, *renamed}
    )
    table = evolve(table, columns=tuple(renamed.get(header, header) for header in table.columns))
    of_inputs = set(inputs([header for header in table.columns if header not in named]))
    for header, name in renamed.items():
        if name not in of_inputs and column_key(name) not in _BY_HEADER:
            raise FileError(
                f"{table.name}: {quoted(header)} can't be read as {name}, which is neither an "
                f"input of the schedule nor one of {_ROLES}"
            )
    columns = [
        named.get(header) or _recognised(table, header, named.values()) for header in table.columns
    ]
    if "unit" in renamed.values():
        columns = [
            Column(c.header, Role.OTHER) if c.role is Role.UNIT and c.header != "unit" else c
            for c in columns
        ]
    columns = _with_unit_column(table, columns)
    parts = []
    if not (any(map(_is_usage, columns)) or clock_headers(table.columns)):
        parts = [
            Column(header, Role.QUANTITY, frozenset({"usage"}), unit_within(header))
            for header in table.columns
            if header in of_inputs and _PERIOD_USAGE.match(column_key(header))
        ]
    if not (parts or any(c.role is Role.QUANTITY and c.flow in USAGE for c in columns)):
        sides = {(c.flow, c.side == "start") for c in columns if c.role is Role.DIAL}
        for at, each in enumerate(columns):
            dial = dial_column(each.header) if each.role is Role.OTHER else None
            if dial and (dial.flow, dial.side == "start") not in sides:
                columns[at] = dial
    roles = {each.role for each in columns}
    has_figures = parts or roles & {Role.QUANTITY, Role.DIAL} or clock_headers(table.columns)
    if Role.TIME not in roles or not has_figures:
        raise _unknown(table, Role.TIME in roles, bool(has_figures), bool(of_inputs))
    # A column named for an input, such as demand_peak, is not the whole period's demand.
    metered = [each for each in columns if each.header not in of_inputs or _is_usage(each)]
    return Layout(table, columns, metered, parts)


def _is_usage(each: Column) -> bool:
    return each.role in (Role.QUANTITY, Role.DIAL) and each.flow in USAGE


def _given(table: Table) -> tuple[dict[str, Column], dict[str, str]]:
    """By header, the columns named as times or figures, and the new names of other named ones."""
    named: dict[str, Column] = {}
    renamed: dict[str, str] = {}
    for role, typed in table.format.columns.items():
        if typed not in table and role not in table:  # Rows from Python come already renamed.
            raise FileError(
                f"{table.name} has no column {quoted(typed)} to read as {role}; its columns are "
                f"{_listed(table)}"
            )
        header = table.columns[find_column(table.columns, typed if typed in table else role) or 0]
        if header in named or header in renamed:
            raise FileError(f"{table.name}: {quoted(header)} is named for two roles")
        meant = dial_column(role) or column(role)
        if meant.role in (Role.OTHER, Role.UNIT):
            note = _BRACKET.search(header)
            unit = channel_unit_within(header) or unit_within(header)
            unit = unit or ("%" if note and note[1] == "%" else None)
            is_input = column_key(role) not in _BY_HEADER
            renamed[header] = f"{role} ({unit})" if unit and is_input else role
            continue
        words, unit = meant.words, None
        if meant.role is Role.TIME and re.search(r"(?i)(?<![a-z])(utc|gmt)\W*$", header):
            words |= {"utc"}
        if meant.role in (Role.QUANTITY, Role.DIAL):
            unit = unit_within(header) or meant.unit
        named[header] = Column(header, meant.role, words, unit, named_as=meant.flow)
    return named, renamed


def _recognised(table: Table, header: str, named: Collection[Column]) -> Column:
    found = column(header)
    if found.role is Role.QUANTITY and "unit" in found.words:
        texts = {label(cell) for cell in table.cells(header)} - {""}
        if texts and not any(text[-1].isdigit() or text[0].isdigit() for text in texts):
            found = evolve(found, role=Role.UNIT) if any(map(any_unit, texts)) else found
    if any(_replaces(table, each, found) for each in named):
        return Column(header, Role.OTHER)
    return found


def _with_unit_column(table: Table, columns: list[Column]) -> list[Column]:
    """A column that holds only units gives that of a lone figure with none, whatever its header."""
    figures = [each for each in columns if each.role in (Role.QUANTITY, Role.DIAL, Role.UNIT)]
    if len(figures) != 1 or figures[0].unit:
        return columns
    found = [
        each
        for each in columns
        if each.role is Role.OTHER
        and not re.search("price|rate|cost|demand|capacity|per$", column_key(each.header))
        and all(len(label(c)) > 1 and any_unit(label(c)) for c in table.cells(each.header))
    ]
    return [Column(each.header, Role.UNIT) if found == [each] else each for each in columns]


def _replaces(table: Table, named: Column, found: Column) -> bool:
    if found.role is Role.QUANTITY and named.role in (Role.QUANTITY, Role.DIAL):
        return named.flow is found.flow or (named.flow in USAGE and found.flow in USAGE)
    if found.role is Role.TIME and named.role is Role.TIME:
        same_side = None in (named.side, found.side) or named.side == found.side
        return same_side and _is_time_of_day(table, named) == _is_time_of_day(table, found)
    return found.role is named.role


def _is_time_of_day(table: Table, times: Column) -> bool:
    first = next((cell for cell in table.cells(times.header) if cell is not None), None)
    with suppress(CellError):
        return (label(first).isdecimal() and "hour" in times.words) or parse_time(first) is not None
    return False


def _listed(table: Table) -> str:
    more = ", and more" if len(table.columns) > 40 else ""
    return ", ".join(map(quoted, table.columns[:40])) + more


def _unknown(table: Table, has_times: bool, has_figures: bool, has_inputs: bool) -> FileError:
    needed = [] if has_times else ['--column start="HEADER"']
    needed += [] if has_figures else ['--column usage="HEADER"']
    return FileError(
        f"{table.name} has no header with both a date and usage; the columns found are "
        f"{_listed(table)}. Say which is which with {' '.join(needed)} (columns= in a TableFormat "
        f"in Python). The roles are {_ROLES}, and the names of inputs such as usage_on_peak"
        + ('; a table of only the inputs can be billed with "tariffc run"' if has_inputs else "")
    )
