"""Opens an account's files, each of which holds events or bills."""

from collections.abc import Mapping, Sequence

from tariffdsl.accounts import history, tables
from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.columns import account_of
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat
from tariffdsl.files.tables.choices import BILL_MARKERS, EVENT_COLUMNS, chosen, read_records
from tariffdsl.files.tables.sniffing import HeaderRule, find_column
from tariffdsl.files.tables.table import Table, TableSource
from tariffdsl_compiler.ir import book as ir

__all__ = ["EVENT_COLUMNS", "Source", "open_sources"]

_BILL_COLUMNS = (*history.COLUMNS, "payable", "estimate", "event")
# What `rebill` and `plan` write for people to read.
_REMARKS = (
    "underbilled", "overbilled", "interest", "due", "notices", "letter",
    "balance", "settlement", "plan", "month", "reason", "estimated",
)  # fmt: skip


class Source:
    """One file, with the inputs of each of its rows."""

    def __init__(
        self, table: Table, given: Mapping[str, object] | None, books: Sequence[ir.Book]
    ) -> None:
        self.has_bills = _holds_bills(table.columns)
        remarks = [
            name
            for name in _REMARKS
            if name in table and not any(name in book.inputs for book in books)
        ]
        # The rows of `plan`'s output from after the account left the plan.
        plans = table.texts("plan") if "plan" in remarks and "payable" in table else ()
        self.off_plan = {at for at, name in enumerate(plans) if not name}
        # The day that a correction's letter gave for paying, by row.
        self.due = table.dates("due") if "due" in remarks and not self.has_bills else None
        self.table = table.without(remarks) if remarks else table
        own = _BILL_COLUMNS if self.has_bills else EVENT_COLUMNS
        self.inputs = tables.RowInputs(self.table, own, given, *books)

    def notices(self) -> list[Notice]:
        """Bills bring along what they were priced from, which a ledger has no use for."""
        found = self.inputs.notices()
        if not self.has_bills:
            return found
        return [each for each in found if not each.message.endswith("made no difference.")]


def open_sources(
    sources: Sequence[TableSource | Table],
    given: Mapping[str, object] | None,
    books: Sequence[ir.Book],
    format: TableFormat | None,
) -> list[Source]:
    """Those that have rows, of which there must be one."""
    names = ["the events", *(f"table {at}" for at in range(2, len(sources) + 1))]
    found = [_open(*each, format or AUTOMATIC) for each in zip(sources, names, strict=True)]
    if not all(isinstance(each, Table) for each in sources):
        found = chosen(found, format or AUTOMATIC)
    filled = [table for table in found if len(table)]
    if not filled:
        raise FileError(f"{found[0].name} has no rows below its header")
    for table in filled:
        _check_header(table)
    if len(filled) > 1:
        _check_one_account(filled)
    return [Source(table, given, books) for table in filled]


def _open(source: TableSource | Table, name: str, format: TableFormat) -> Table:
    if isinstance(source, Table):
        return source

    def is_header(row: Sequence[str]) -> bool:
        roles = (role for role, it in format.columns.items() if find_column(row, it) is not None)
        headers = [*row, *roles]
        return _holds_events(headers) or _holds_bills(headers)

    return read_records(source, (), format, name, is_header)


def _holds_events(headers: Sequence[str]) -> bool:
    return all(find_column(headers, name) is not None for name in EVENT_COLUMNS)


def _holds_bills(headers: Sequence[str]) -> bool:
    return not _holds_events(headers) and any(
        find_column(headers, name) is not None for name in BILL_MARKERS
    )


def _check_header(table: Table) -> None:
    bills = ("bill_date", tables.billed_column(table))
    needed = bills if _holds_bills(table.columns) else EVENT_COLUMNS
    if not all(name in table for name in needed):
        HeaderRule(needed, columns={}).check(table.columns, table.name)


def _check_one_account(found: Sequence[Table]) -> None:
    named = [(table, account) for table in found if (account := account_of(table))]
    for table, account in named[1:]:
        if account != named[0][1]:
            raise FileError(
                f"{table.name} is for account {account}, but {named[0][0].name} is for"
                f" {named[0][1]}; give one account at a time"
            )
