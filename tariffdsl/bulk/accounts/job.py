"""Takes every account of some files through a task, and writes the rows, rejects and letters."""

import os
import tempfile
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import polars as pl
from attrs import astuple, field, frozen

from tariffdsl.base.amounts import EXACT, to_money
from tariffdsl.base.atomic import check_writable, replacing, together
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.notices import Notice
from tariffdsl.base.processes import in_processes
from tariffdsl.base.threads import CORES
from tariffdsl.bulk.accounts.letter_folder import LetterFolder, letter_folder
from tariffdsl.bulk.accounts.sources import Accounts, only_account
from tariffdsl.bulk.accounts.summary import AccountsSummary
from tariffdsl.bulk.accounts.tasks import Task
from tariffdsl.bulk.accounts.work import AccountResult, Reject, Work
from tariffdsl.bulk.frames.results import DIGITS, notices_text
from tariffdsl.bulk.io.writers import kind_of, table_writer
from tariffdsl.bulk.run.cluster import on_cluster
from tariffdsl.bulk.run.jobs import FileName, check_apart
from tariffdsl.bulk.run.notice_counts import NoticeCounts
from tariffdsl.documents.formats import SUFFIXES
from tariffdsl_compiler.wording import counted

# A process takes about as long to start, and to check the book, as this many rows take.
ROWS_A_PROCESS = 10_000

_REJECTS_SHOWN = 10
_REJECTS = pl.Schema({"account": pl.String, "file": pl.String, "row": pl.Int64, "error": pl.String})


@frozen
class AccountsOptions:
    rejects: FileName | None = None
    scheduler: str | None = None
    progress: Callable[[float], object] | None = None
    letters: FileName | None = None
    letter_format: str = "text"
    letter_details: Mapping[str, Any] = field(factory=dict)


def run_accounts(
    task: Task, sources: Sequence[object], output: FileName, options: AccountsOptions
) -> AccountsSummary:
    """Files appear only if the job ends well, and not before all of them are written."""
    tables = {output: _schema(task)} | ({options.rejects: _REJECTS} if options.rejects else {})
    _check_outputs(sources, output, *filter(None, [options.rejects]))
    if options.letter_format not in SUFFIXES:
        raise InputError(f"letters are text, html or docx, not {options.letter_format!r}")
    with together(), ExitStack() as files, ExitStack() as writers:
        scratch = Path(files.enter_context(tempfile.TemporaryDirectory(prefix="tariffdsl-")))
        letters = None
        if options.letters is not None:
            suffix = SUFFIXES[options.letter_format]
            letters = files.enter_context(letter_folder(options.letters, suffix))
        check_writable(*tables)  # they may be in the letters' folder, which now exists
        accounts = Accounts(sources, task.terms, scratch)
        write, *reject = (
            writers.enter_context(
                table_writer(files.enter_context(replacing(path)), str(path), schema, scratch)
            )
            for path, schema in tables.items()
        )
        tally = _Tally(task)
        for found, share in writers.enter_context(closing(_results(task, accounts, options))):
            done, refused = tally.add(found)
            if refused and reject:
                reject[0](pl.DataFrame(list(map(astuple, refused)), _REJECTS, orient="row"))
            if reject or not tally.rejects:  # otherwise it only looks for other faults
                write(_frame(task, done))
                _save_letters(letters, done)
            if options.progress:
                options.progress(share)
        tally.check(can_reject=bool(reject))
        notices = [*accounts.notices, *([] if letters is None else letters.notices())]
        return tally.summary(len(letters or ()), notices)


def write_account(
    task: Task, sources: Sequence[object], result: Any, output: FileName, details: Mapping[str, Any]
) -> None:
    """One account's rows, as `run_accounts` would write them."""
    _check_outputs(sources, output)
    with tempfile.TemporaryDirectory(prefix="tariffdsl-") as folder, replacing(output) as target:
        account = only_account(sources, task.terms, Path(folder))
        rows = task.rows(result, details)
        frame = _frame(task, [AccountResult(account or "", rows, result.notices)])
        frame = frame if account else frame.drop("account")
        with table_writer(target, str(output), frame.schema, Path(folder)) as write:
            write(frame)


def _check_outputs(sources: Sequence[object], *outputs: FileName) -> None:
    paths = [each for each in sources if isinstance(each, str | os.PathLike)]
    for each in outputs:
        kind_of(each)
    check_apart(outputs)
    if len({os.path.realpath(each) for each in paths}) < len(paths):
        raise FileError("a file is named twice, so its rows would count twice; name it once")
    for path in paths:
        try:
            check_apart([path, *outputs])
        except FileError:
            raise FileError(
                f"can't write over {path}, which is read; choose another file"
            ) from None


def _results(
    task: Task, accounts: Accounts, options: AccountsOptions
) -> Generator[tuple[list[AccountResult | Reject], float], None, None]:
    letter_format = None if options.letters is None else options.letter_format
    work = Work(task, letter_format, options.letter_details)
    if options.scheduler is not None:
        return on_cluster(options.scheduler, work, accounts.batches())
    if (processes := min(CORES, accounts.rows // ROWS_A_PROCESS)) > 1:
        return in_processes(work, accounts.batches(), processes)
    return (work(each) for each in accounts.batches())


def _save_letters(folder: LetterFolder | None, results: Sequence[AccountResult]) -> None:
    for each in results:
        if folder is not None and each.letter is not None:
            folder.add(each.account, each.letter)


def _schema(task: Task) -> pl.Schema:
    places = -int(to_money(Fraction(0), task.terms.rules.currency).as_tuple().exponent)
    kinds = {"date": pl.Date(), "text": pl.String(), "money": pl.Decimal(DIGITS, max(places, 0))}
    own = {name: kinds[kind] for name, kind in task.COLUMNS.items()}
    return pl.Schema({"account": pl.String(), **own, "notices": pl.String()})


def _frame(task: Task, results: Sequence[AccountResult]) -> pl.DataFrame:
    """An account's notices go on its first row."""
    rows = [
        (each.account, *row, None if at else notices_text(each.notices))
        for each in results
        for at, row in enumerate(each.rows)
    ]
    schema = _schema(task)
    return pl.DataFrame(dict(zip(schema, zip(*rows, strict=True), strict=False)) or None, schema)


def _names_row(reject: Reject) -> bool:
    return reject.error.startswith(f"{reject.file}, row ")


def _described(reject: Reject) -> str:
    account = f"account {reject.account}: " if reject.account else ""
    place = "" if _names_row(reject) else f"{reject.file}, row {reject.row}: "
    return account + place + reject.error


class _Tally:
    """Counts and adds up the results as they come."""

    def __init__(self, task: Task) -> None:
        self.done = self.rejects = 0
        self._currency, self._notices = task.terms.rules.currency, NoticeCounts("account")
        self._places = {name: list(task.COLUMNS).index(name) for name in task.SUMS}
        zero = to_money(Fraction(0), self._currency)
        self._totals: dict[str, Decimal | None] = dict.fromkeys(task.SUMS, zero)
        self._first_rejects: list[Reject] = []
        self._has_one_cause = True
        # Each account by its number without leading zeros, and a pair that share one.
        self._numbers: dict[str, str] = {}
        self._alike: tuple[str, str] | None = None

    def add(
        self, found: Sequence[AccountResult | Reject]
    ) -> tuple[list[AccountResult], list[Reject]]:
        done = [each for each in found if isinstance(each, AccountResult)]
        refused = [each for each in found if isinstance(each, Reject)]
        self.done, self.rejects = self.done + len(done), self.rejects + len(refused)
        self._first_rejects += refused[: _REJECTS_SHOWN - len(self._first_rejects)]
        self._has_one_cause &= all(each.error == self._first_rejects[0].error for each in refused)
        for account in filter(None, (each.account for each in found)):
            if (other := self._numbers.setdefault(account.lstrip("0"), account)) != account:
                self._alike = self._alike or (other, account)
        for each in done:
            self._notices.add_own(tuple(each.notices), 1)
        for name, at in self._places.items():
            total = self._totals[name]
            for amount in (row[at] for each in done for row in each.rows):
                if total is None or not isinstance(amount, Decimal):
                    total = None
                    break
                total = EXACT.add(total, amount)
            self._totals[name] = total
        return done, refused

    def check(self, can_reject: bool) -> None:
        first = next(iter(self._first_rejects), None)
        if first and not self.done and self._has_one_cause and not _names_row(first):
            raise InputError(first.error)  # it lies in an option or a header, not in an account
        if self.rejects and not can_reject:
            total = counted(self.done + self.rejects, "account")
            lines = [f"{self.rejects:,} of the {total} can't be worked out:"]
            lines += (f"  {_described(each)}" for each in self._first_rejects)
            if others := self.rejects - len(self._first_rejects):
                lines.append(f"  and {others:,} more")
            lines.append("To do the rest, give --rejects FILE (rejects= in Python).")
            raise InputError("\n".join(lines))

    def summary(self, letters: int, notices: list[Notice]) -> AccountsSummary:
        if self._alike:
            message = (
                "{} and {} were taken as two accounts. If a spreadsheet dropped the leading zeros"
                " in one file, put them back."
            )
            notices = [Notice("accounts-alike", message.format(*self._alike)), *notices]
        return AccountsSummary(
            self._currency,
            self.done + self.rejects,
            self.done,
            self.rejects,
            letters,
            self._totals,
            (*notices, *self._notices.notices()),
        )
