"""Takes a batch of accounts through a task, one at a time. This is what a worker runs."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from attrs import evolve, frozen

from tariffdsl.base.errors import TariffError
from tariffdsl.base.notices import Notice
from tariffdsl.base.packages import MissingPackageError
from tariffdsl.bulk.accounts.tasks import Row, Task
from tariffdsl.files.tables.table import Table


@frozen
class Reject:
    """Why an account has no result. A row that names no account is a reject by itself."""

    account: str | None
    file: str
    row: int
    error: str


@frozen
class AccountRows:
    """An account's rows in each of the files that has any."""

    account: str
    tables: Sequence[Table]


@frozen
class AccountResult:
    account: str
    rows: Sequence[Row]
    notices: Sequence[Notice]
    letter: bytes | None = None


@frozen
class Batch:
    accounts: Sequence[AccountRows | Reject]
    # How much of the job is done once this batch is.
    share: float


@frozen
class Work:
    task: Task
    # None if no letters are wanted.
    letter_format: str | None
    letter_details: Mapping[str, Any]

    def __call__(self, batch: Batch) -> tuple[list[AccountResult | Reject], float]:
        found = [each if isinstance(each, Reject) else self._one(each) for each in batch.accounts]
        return found, batch.share

    def _one(self, rows: AccountRows) -> AccountResult | Reject:
        try:
            result = self.task.result(rows.tables)
            written = self.task.rows(result, self.letter_details)
            found = AccountResult(rows.account, written, result.notices)
            if any(_is_huge(cell) for row in found.rows for cell in row):
                return _reject(rows, "an amount has more than 30 digits, too many for a column")
            if self.letter_format and (letter := self.task.letter(result, self.letter_details)):
                notices = tuple(dict.fromkeys((*result.notices, *letter.notices)))
                return evolve(found, notices=notices, letter=letter.to_bytes(self.letter_format))
            return found
        except MissingPackageError:
            raise
        except TariffError as error:
            return _reject(rows, str(error))


def _is_huge(cell: object) -> bool:
    return isinstance(cell, Decimal) and cell.adjusted() >= 30


def _reject(rows: AccountRows, error: str) -> Reject:
    """At the row that the message names, or else at the account's first."""
    for table in rows.tables:
        if place := re.match(rf"{re.escape(table.name)}, row (\d+)", error):
            return Reject(rows.account, table.name, int(place[1]), error)
    first = rows.tables[0]
    return Reject(rows.account, first.name, first.rows[0], error)
