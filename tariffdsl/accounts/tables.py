"""What histories and events share: amounts, inputs as columns, and faults placed at a row."""

import difflib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from fractions import Fraction

from attrs import evolve

from tariffdsl.base.amounts import show_money
from tariffdsl.base.errors import FileError, InputError, MissingInputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.columns import declared, noted_unit
from tariffdsl.billing.inputs import named_inputs, read_value
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat, quoted
from tariffdsl.files.tables.sniffing import column_key
from tariffdsl.files.tables.table import Table, TableSource, read_table
from tariffdsl_compiler.diagnostics import listing
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.units import Currency

# How alike a column's name must be to a known one to be taken for a slip.
_SLIP = 0.8


def open_table(
    source: TableSource, name: str, required: Sequence[str], format: TableFormat | None
) -> Table:
    """One account's table, which has rows."""
    is_path = isinstance(source, str | os.PathLike)
    table = read_table(source, required, format or AUTOMATIC, name=None if is_path else name)
    if not len(table):
        raise FileError(f"{table.name} has no rows below its header")
    accounts = texts(table, "account")
    first = next(filter(None, accounts), None)
    for at, account in enumerate(accounts):
        if account and account != first:
            raise FileError(
                f"{table.where(at, 'account')}: this is account {account}, but an earlier row is"
                f" for {first}; give one account at a time"
            )
    return table


def texts(table: Table, column: str) -> list[str | None]:
    return table.texts(column) if column in table else [None] * len(table)


def dates(table: Table, column: str) -> list[date]:
    table.require(column)
    return [day for day in table.dates(column) if day]


def amounts(table: Table, column: str, currency: Currency) -> list[Fraction | None]:
    """A column of money, in whole coins. A table without the column has only empty cells."""
    if column not in table:
        return [None] * len(table)
    found = [None if each is None else Fraction(each) for each in table.numbers(column)]
    for at, amount in enumerate(found):
        if amount is not None and amount % currency.smallest:
            raise FileError(
                f"{table.where(at, column)}: {quoted(table.cells(column)[at])} can't be billed or"
                f" paid; round it to {show_money(currency.smallest, currency)}"
            )
    return found


@contextmanager
def at_row(where: str) -> Iterator[None]:
    """Adds the row to a refusal."""
    try:
        yield
    except MissingInputError as error:
        raise MissingInputError(f"{where}: {error}", error.names) from None
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _without_unit(table: Table, header: str, books: Sequence[ir.Book]) -> str:
    """`Usage (therms)` is the input usage, if it is declared in therms."""
    for name in (name for book in books for name in book.inputs if name not in table):
        if unit := noted_unit(header, name):
            if not (stated := declared(books, name)).is_in(unit):
                raise FileError(
                    f"{table.name}: the column {quoted(header)} is not in {stated}, as the book "
                    f'declares it; call it {name}, and put the unit in each cell, like "5 {unit}"'
                )
            return name
    return header


class Inputs:
    """The inputs of each row: its own cells and, where those are empty, the values set for all."""

    def __init__(
        self,
        table: Table,
        columns: Sequence[str],
        given: Mapping[str, object] | None,
        *books: ir.Book,
    ) -> None:
        """`columns` are the table's own, which are not inputs."""
        self._declared = {name: book for book in books[::-1] for name in book.inputs}
        headers = tuple(_without_unit(table, header, books) for header in table.columns)
        self._table = table = evolve(table, columns=headers)
        self._for_all = named_inputs(given, self._declared)
        self._columns = [name for name in self._declared if name in table]
        self._cells: list[dict[str, object]] = [{} for _ in table.rows]
        self._used: set[str] = set()
        self._others = table.other_columns((*columns, "account", *self._declared))
        self._refuse_slips(columns)

    def use(self, wanted: Iterable[Input], book: ir.Book) -> None:
        """Read and check what is given for these inputs of `book`."""
        table = self._table
        for each in wanted:
            name = each.name
            if name in self._used:
                continue
            self._used.add(name)
            self._refuse_slips([name])
            if name in self._for_all:
                read_value(each, self._for_all[name], book.units)
            if name in self._columns:
                for at, cell in enumerate(table.inputs(name, each.type.kind)):
                    if cell is not None:
                        with at_row(table.where(at, name)):
                            read_value(each, cell, book.units)
                        self._cells[at][name] = cell

    def of_row(self, index: int | None) -> dict[str, object]:
        return self._for_all | ({} if index is None else self._cells[index])

    def in_cells(self, index: int) -> Mapping[str, object]:
        return self._cells[index]

    def _refuse_slips(self, names: Iterable[str]) -> None:
        absent = {column_key(name): name for name in names if name not in self._table}
        for header in self._others:
            if close := difflib.get_close_matches(column_key(header), absent, 1, _SLIP):
                raise FileError(
                    f"{self._table.name}: the column {quoted(header)} looks like a slip for"
                    f" {absent[close[0]]}; rename it, or delete it"
                )

    def notices(self) -> list[Notice]:
        """For the columns and the values that nothing has used."""
        found = []
        if self._others:
            message = (
                f"{self._table.name}: {listing(map(quoted, self._others))} made no difference."
            )
            found.append(Notice("column-ignored", message))
        given = dict.fromkeys((*self._for_all, *self._columns))
        if names := [name for name in given if name not in self._used]:
            message = f"Nothing here uses {listing(names, 'or')}, so it made no difference."
            found.append(Notice("input-ignored", message))
        return found
