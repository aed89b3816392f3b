"""Applies `--column` and `--meter-id` to tables of reads, bills and events."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence

from attrs import evolve

from tariffdsl.base.errors import FileError
from tariffdsl.files.tables.cells import TableFormat, label
from tariffdsl.files.tables.headers import check_found, find_column, with_roles
from tariffdsl.files.tables.parquet import is_parquet, parquet_rows
from tariffdsl.files.tables.sniffing import HeaderRule
from tariffdsl.files.tables.table import LARGEST_FILE, Table, TableSource, from_rows, parse_table
from tariffdsl.files.text import read_bytes
from tariffdsl_compiler.wording import listing

ACCOUNT_HEADERS = ("account", "account number", "account no", "account id")
EVENT_COLUMNS = ("date", "kind", "amount")
BILL_MARKERS = ("bill_date", "billed", "total")

_METER_HEADERS = ("meter", "meter id", "meter number", "meter no")


def read_records(
    source: TableSource,
    required: Iterable[str],
    format: TableFormat,
    name: str = "the table",
    recognise: Callable[[Sequence[str]], bool] | None = None,
) -> Table:
    """A table with its headers as typed, though `format.columns` helps to find their row.

    `name` is for rows from Python. Parquet's rows are counted from 1, as those are.
    """
    heading = HeaderRule(tuple(required), recognise, format.columns, lambda header: True)
    if not isinstance(source, str | os.PathLike):
        return from_rows(source, name, heading, format)
    if is_parquet(source):
        return from_rows(parquet_rows(source), str(source), heading, format)
    return parse_table(read_bytes(source, LARGEST_FILE), str(source), heading, format)


def chosen(tables: Sequence[Table], format: TableFormat) -> list[Table]:
    """All of a command's tables, with their columns' roles and only the chosen meter's rows."""
    if not (filled := [table for table in tables if len(table)]):
        return list(tables)
    names = listing([table.name for table in tables])
    check_found(format.columns, (each for table in tables for each in table.columns), names)
    tables = [named(table, format.columns, is_ledger=len(tables) > 1) for table in tables]
    if format.meter_id is None:
        return tables
    if not any(map(_id_headers, tables)):
        raise FileError(
            f"{filled[0].name} has no column of meters or accounts for --meter-id to choose from; "
            'name it with --column "meter=HEADER", or leave --meter-id out'
        )
    return _of_meter(tables, format.meter_id)


def chosen_beside_meter(table: Table, columns: Mapping[str, str], meter_id: str | None) -> Table:
    """The options may be meant for the meter file alone, so only those that fit are applied."""
    table = named(table, columns)
    if meter_id is None or not len(table):
        return table
    has_meters = any(name in table for name in _METER_HEADERS)
    is_listed = any(meter_id in _ids(table, header) for header in _id_headers(table))
    return _of_meter([table], meter_id)[0] if has_meters or is_listed else table


def named(table: Table, columns: Mapping[str, str], is_ledger: bool = False) -> Table:
    roles = ledger_roles(table.columns, columns) if is_ledger else columns
    return evolve(table, columns=with_roles(table.columns, roles))


def ledger_roles(headers: Sequence[str], columns: Mapping[str, str]) -> Mapping[str, str]:
    """One header may be `date` in a file of events, and `bill_date` in a file of bills."""

    def has(role: str) -> bool:
        return any(find_column(headers, it) is not None for it in (role, columns.get(role, role)))

    holds_bills = not all(map(has, EVENT_COLUMNS)) and any(map(has, BILL_MARKERS))
    others = EVENT_COLUMNS if holds_bills else BILL_MARKERS
    return {role: header for role, header in columns.items() if role not in others}


def refuse_meter_id(format: TableFormat) -> None:
    if format.meter_id is not None:
        raise FileError(
            "--meter-id (meter_id= in Python) chooses one meter or account, but run, impact, "
            "proof and --all-accounts take every one in the table; leave it out"
        )


def _id_headers(table: Table) -> list[str]:
    return [name for name in (*_METER_HEADERS, *ACCOUNT_HEADERS) if name in table]


def _ids(table: Table, header: str) -> list[str]:
    return [label(cell) for cell in table.cells(header)]


def _of_meter(tables: Sequence[Table], meter_id: str) -> list[Table]:
    """The rows whose meter, or else whose account, is `meter_id`."""
    for names in (_METER_HEADERS, ACCOUNT_HEADERS):
        headers = [next((name for name in names if name in table), None) for table in tables]
        pairs = list(zip(tables, headers, strict=True))
        if any(header and meter_id in _ids(table, header) for table, header in pairs):
            return [_rows_of(table, header, meter_id) for table, header in pairs]
    found = {
        it: None for table in tables for h in _id_headers(table) for it in _ids(table, h) if it
    }
    raise FileError(
        f"{listing([table.name for table in tables])}: no row is for {meter_id}, which --meter-id "
        f"gives. The meters and accounts found are {listing(list(found), most=10) or 'none'}"
    )


def _rows_of(table: Table, header: str | None, meter_id: str) -> Table:
    if not len(table):
        return table
    if header is None:
        raise FileError(
            f"{table.name} doesn't say which rows are for {meter_id}, which --meter-id gives; "
            "add the column that the other files have"
        )
    table.require(header)
    kept = table.keeping([at for at, it in enumerate(_ids(table, header)) if it == meter_id])
    return kept.without([header]) if header in _METER_HEADERS else kept
