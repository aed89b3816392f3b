"""What histories and events share: amounts, inputs as columns, and faults placed at a row."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from tariffdsl.accounts import letters
from tariffdsl.base.amounts import EXACT, minor_places, show_money, to_money
from tariffdsl.base.errors import FileError, InputError, MissingInputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.columns import InputTable, account_header
from tariffdsl.billing.inputs import named_inputs, read_value
from tariffdsl.files.tables.cells import AUTOMATIC, Cell, CellError, TableFormat, quoted
from tariffdsl.files.tables.choices import chosen, read_records
from tariffdsl.files.tables.dates import parse_date
from tariffdsl.files.tables.sniffing import HeaderRule, column_key, find_column
from tariffdsl.files.tables.table import Table, TableSource
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.units import Currency
from tariffdsl_compiler.wording import listing

# What `run` writes beside a bill's schedule, dates and charges.
_RUN_COLUMNS = ("row", "total", "difference", "notices")
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_IN_CENTS = re.compile(r"-?[0-9]{1,15}\.[0-9]{2}")
_RATES = ("schedule", "rider")


def open_table(
    source: TableSource | Table, name: str, required: Sequence[str], format: TableFormat | None
) -> Table:
    """A table that has rows. If `billed` is required, `total` may stand for it."""
    others = [each for each in required if each != "billed"]
    if isinstance(source, Table):
        table = source
    else:
        format = format or AUTOMATIC
        [table] = chosen([read_records(source, others, format, name)], format)
    if not len(table):
        raise FileError(f"{table.name} has no rows below its header")
    require_columns(table, required)
    return table


def require_columns(table: Table, required: Sequence[str]) -> None:
    needed = tuple(billed_column(table) if each == "billed" else each for each in required)
    if not all(each in table for each in needed):
        HeaderRule(needed, columns={}).check(table.columns, table.name)


def billed_column(table: Table) -> str:
    """Where a table of bills has what was billed: `billed`, or else the `total` of `run`."""
    return "total" if "billed" not in table and "total" in table else "billed"


def correct_column(table: Table) -> str:
    """Where it has the correct amounts: `correct`, or else a `total` that is beside `billed`."""
    is_audit = "correct" not in table and "billed" in table and "total" in table
    return "total" if is_audit else "correct"


def is_from_run(table: Table) -> bool:
    return "total" in table and "notices" in table


def _written_by_run(table: Table, own: Sequence[str], books: Sequence[ir.Book]) -> list[str]:
    """The columns of `run` that no rule reads. Its charges stand between `total` and `notices`."""
    first, last = (find_column(table.columns, name) for name in ("total", "notices"))
    if first is None:
        return []
    inputs = {column_key(name) for book in books for name in book.inputs}
    found = [name for name in _RUN_COLUMNS if name in table and name not in inputs]
    if between := table.columns[first + 1 : last or 0]:
        # A charge's label may be spelt like an input: "Basic charge".
        sheets = (each for book in books for kind in _RATES for each in book.sheets[kind].values())
        labels = {it.label for each in sheets for one in each.revisions for it in one.charges}
        read = inputs | set(map(column_key, (*own, *found)))
        found += (each for each in between if each in labels or column_key(each) not in read)
    return found


def texts(table: Table, column: str) -> list[str | None]:
    return table.texts(column) if column in table else [None] * len(table)


def dates(table: Table, column: str) -> list[date]:
    cells = table.cells(column)
    if table.format.date_order in (None, "ymd"):
        plain = [day for cell in cells if (day := _plain_date(cell))]
        if len(plain) == len(cells):
            return plain
    table.require(column)
    return [day for day in table.dates(column) if day]


@lru_cache(maxsize=4096, typed=True)
def _plain_date(cell: Cell) -> date | None:
    """A date that can be read only one way. Many accounts have the same few."""
    if type(cell) is date or (type(cell) is str and _ISO_DATE.fullmatch(cell)):
        with suppress(CellError):
            return parse_date(cell, "ymd")
    return None


def amounts(table: Table, column: str, currency: Currency) -> list[Fraction | None]:
    """A column of money, in whole minor units. A table without the column has only empty cells."""
    if column not in table:
        return [None] * len(table)
    cells = table.cells(column)
    # Two places after a point can be read only one way, so the column's style needs no study.
    if table.format.decimal_mark != "," and all(
        type(each) is str and _IN_CENTS.fullmatch(each) for each in cells
    ):
        found: list[Fraction | None] = [
            Fraction(int(str(it).replace(".", "")), 100) for it in cells
        ]
    else:
        numbers = table.numbers(column)
        found = [None if it is None else Fraction(*it.as_integer_ratio()) for it in numbers]
    above, below = currency.smallest.as_integer_ratio()
    for at, amount in enumerate(found):
        if amount is not None and amount.numerator * below % (amount.denominator * above):
            raise FileError(
                f"{table.where(at, column)}: {quoted(table.cells(column)[at])} can't be billed or"
                f" paid; round it to {show_money(currency.smallest, currency)}"
            )
    return found


@lru_cache(maxsize=16)
def to_money_of(currency: Currency) -> Callable[[Fraction], Decimal]:
    """`to_money` for this currency, made quick for amounts in whole minor units."""
    places = minor_places(currency)

    def money(amount: Fraction) -> Decimal:
        minor_units, rest = divmod(amount.numerator * 10**places, amount.denominator)
        return to_money(amount, currency) if rest else EXACT.scaleb(minor_units, -places)

    return money


def placed(error: InputError, where: str) -> InputError:
    """The refusal, with its row."""
    if isinstance(error, MissingInputError):
        return MissingInputError(f"{where}: {error}", error.names)
    return InputError(f"{where}: {error}")


@contextmanager
def at_row(where: str) -> Iterator[None]:
    """Adds the row to a refusal."""
    try:
        yield
    except InputError as error:
        raise placed(error, where) from None


class RowInputs:
    """The inputs of each row: its own cells and, where those are empty, the values set for all."""

    def __init__(
        self,
        table: Table,
        columns: Sequence[str],
        given: Mapping[str, object] | None,
        *books: ir.Book,
        quiet: Sequence[str] = (),
    ) -> None:
        """`columns` are the table's own, which are not inputs.

        So are those in `quiet`, but another header is never taken for a misspelling of one.
        """
        self._declared = {name: each for book in books[::-1] for name, each in book.inputs.items()}
        self.for_all = named_inputs(given, self._declared)
        own = (*columns, *quiet, *letters.COLUMNS, account_header(table) or "account")
        # `run` passes on the columns of its reads, and has already said which of them it ignored.
        self._is_from_run = is_from_run(table)
        if unread := _written_by_run(table, own, books):
            table = table.without(unread)
        self._cells = InputTable(table, own, self._declared, books, self.for_all)
        self._cells.look_for(columns)
        self._used: set[str] = set()

    def use(self, wanted: Iterable[Input], book: ir.Book) -> None:
        """Read and check what is given for these inputs of `book`."""
        fresh = [each for each in wanted if each.name not in self._used]
        self._used.update(each.name for each in fresh)
        for each in fresh:
            if each.name in self.for_all:
                read_value(each, self.for_all[each.name], book.units)
        self._cells.read(fresh, book.units)

    def of_row(self, index: int | None) -> dict[str, object]:
        return self.for_all | ({} if index is None else self._cells.rows[index])

    def in_cells(self, index: int) -> Mapping[str, object]:
        return self._cells.rows[index]

    def notices(self) -> list[Notice]:
        """For the columns and the values that nothing has used."""
        columns = self._cells.columns
        found, given = list(self._cells.notices), dict.fromkeys(self.for_all)
        if not self._is_from_run:
            found = [*columns.unread_notices(), *found]
            given |= dict.fromkeys(name for name in columns.names if name in self._declared)
        if names := [name for name in given if name not in self._used]:
            message = f"Nothing here uses {listing(names, 'or')}, so it made no difference."
            found.append(Notice("input-ignored", message))
        return found
