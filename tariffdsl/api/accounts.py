"""A book's calls about accounts: `rebill`, `plan` and `account`, for one account or for many."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, overload

from tariffdsl.base.errors import InputError
from tariffdsl.base.packages import naming_missing_packages
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import named_inputs, optional_date, to_date
from tariffdsl.billing.make_bill import Day

if TYPE_CHECKING:
    from tariffdsl.accounts.plan.result import PaymentPlan
    from tariffdsl.accounts.rebill.result import Rebill
    from tariffdsl.accounts.statement.result import Statement
    from tariffdsl.bulk.accounts.summary import AccountsSummary
    from tariffdsl.bulk.accounts.tasks import Task
    from tariffdsl.files.tables.cells import TableFormat
    from tariffdsl.files.tables.table import TableSource

    Tables = TableSource | Sequence[TableSource]

Inputs = Mapping[str, object]
FileName = str | os.PathLike[str]
Progress = Callable[[float], object]


class AccountCalls:
    """Part of `Book`.

    Each call writes its rows to `output`, if that is given. With `all_accounts`, it takes each
    account of the tables by itself and returns a summary; `rejects`, `scheduler` and `progress` are
    then as in `run`. `letters` is a folder for a file an account, in `letter_format`: text, html or
    docx. `letter_details` are the arguments of `Rebill.document` or `PaymentPlan.bill`.
    """

    __slots__ = ("_engine",)
    _engine: Engine

    @overload
    def rebill(
        self, history: TableSource, *, all_accounts: Literal[True], **options: Any
    ) -> AccountsSummary: ...

    @overload
    def rebill(
        self, history: TableSource, *, all_accounts: Literal[False] = False, **options: Any
    ) -> Rebill: ...

    def rebill(  # type: ignore[misc]  # the overloads leave out what they share
        self,
        history: TableSource,
        *,
        discovered: Day,
        rates: AccountCalls | None = None,
        schedule: str | int | None = None,
        inputs: Inputs | None = None,
        allow_gaps: bool = False,
        table_format: TableFormat | None = None,
        rules: str | None = None,
        allow_overlaps: bool = False,
        output: FileName | None = None,
        all_accounts: bool = False,
        rejects: FileName | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
        letters: FileName | None = None,
        letter_format: str | None = None,
        letter_details: Inputs | None = None,
    ) -> Any:
        """Apply this book's correction rules to a history, which is a file or a list of rows.

        A bill with no `correct` amount is billed again from its inputs, on its `schedule` in
        `rates` (by default this book), at the rates in force at its time. With `all_accounts`,
        each account's adjustment goes to `output`, and its letter to the folder `letters`.
        """
        from tariffdsl.bulk.accounts.tasks import RebillTask, Terms

        day, engines = to_date(discovered, "discovered"), (self._engine, self._rates(rates))
        terms = Terms(*engines, schedule, inputs, table_format, allow_gaps, allow_overlaps)
        return _perform(
            RebillTask(terms, day, rules),
            [history],
            output,
            all_accounts,
            rejects=rejects,
            scheduler=scheduler,
            progress=progress,
            letters=letters,
            letter_format=letter_format,
            letter_details=letter_details,
        )

    @overload
    def plan(
        self, name: str, history: TableSource, *, all_accounts: Literal[True], **options: Any
    ) -> AccountsSummary: ...

    @overload
    def plan(
        self,
        name: str,
        history: TableSource,
        *,
        all_accounts: Literal[False] = False,
        **options: Any,
    ) -> PaymentPlan: ...

    def plan(  # type: ignore[misc]
        self,
        name: str,
        history: TableSource,
        *,
        start: Day,
        estimate: object = None,
        rates: AccountCalls | None = None,
        schedule: str | int | None = None,
        inputs: Inputs | None = None,
        allow_gaps: bool = False,
        table_format: TableFormat | None = None,
        allow_overlaps: bool = False,
        output: FileName | None = None,
        all_accounts: bool = False,
        rejects: FileName | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
        letters: FileName | None = None,
        letter_format: str | None = None,
        letter_details: Inputs | None = None,
    ) -> Any:
        """Run a payment plan over the bills dated from `start`. Earlier bills are its history.

        `estimate` stands for each bill that the history is short of. A plan that prices past usage
        at today's rates takes them from `schedule` in `rates` (by default this book). With
        `all_accounts`, each account's months go to `output`, and its bill to the folder `letters`.
        """
        from tariffdsl.bulk.accounts.tasks import PlanTask, Terms

        self._engine.sheet("plan", name)  # a wrong name is refused before any file is read
        day, engines = to_date(start, "start"), (self._engine, self._rates(rates))
        terms = Terms(*engines, schedule, inputs, table_format, allow_gaps, allow_overlaps)
        return _perform(
            PlanTask(terms, name, day, estimate),
            [history],
            output,
            all_accounts,
            rejects=rejects,
            scheduler=scheduler,
            progress=progress,
            letters=letters,
            letter_format=letter_format,
            letter_details=letter_details,
        )

    @overload
    def account(
        self, events: Tables, *, all_accounts: Literal[True], **options: Any
    ) -> AccountsSummary: ...

    @overload
    def account(
        self,
        events: Tables,
        *,
        all_accounts: Literal[False] = False,
        **options: Any,
    ) -> Statement: ...

    def account(  # type: ignore[misc]
        self,
        events: Tables,
        *,
        as_of: Day | None = None,
        inputs: Inputs | None = None,
        table_format: TableFormat | None = None,
        plan: str | None = None,
        start: Day | None = None,
        estimate: object = None,
        rates: AccountCalls | None = None,
        schedule: str | int | None = None,
        output: FileName | None = None,
        all_accounts: bool = False,
        rejects: FileName | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> Any:
        """Post bills, payments and other events, through `as_of` or else the last of them.

        `events` is a table of events or of bills, or a list of such tables. With `all_accounts`,
        each account's balance goes to `output`.
        """
        from tariffdsl.bulk.accounts.tasks import StatementTask, Terms

        day, begins = optional_date(as_of, "as_of"), optional_date(start, "start")
        terms = Terms(self._engine, self._rates(rates), schedule, inputs, table_format)
        return _perform(
            StatementTask(terms, day, plan, begins, estimate, has_entries=not all_accounts),
            _tables(events),
            output,
            all_accounts,
            rejects=rejects,
            scheduler=scheduler,
            progress=progress,
        )

    def _rates(self, rates: AccountCalls | None) -> Engine:
        if rates is None:
            return self._engine
        if not isinstance(rates, AccountCalls):
            raise InputError("rates must be a book, from tariffdsl.load")
        own, theirs = self._engine.currency.code, rates._engine.currency.code
        if own != theirs:
            raise InputError(f"the rules are in {own}, but the rates are in {theirs}")
        return rates._engine


def _tables(given: Any) -> Sequence[TableSource]:
    """A list of rows is one table, and a list of files or of lists is several."""
    if isinstance(given, list | tuple) and given and not isinstance(given[0], Mapping):
        return given
    return [given]


@naming_missing_packages()
def _perform(
    task: Task,
    sources: Sequence[TableSource],
    output: FileName | None,
    all_accounts: bool,
    **options: Any,
) -> Any:
    """`options` are those that only many accounts take."""
    given = {name: value for name, value in options.items() if value is not None}
    if all_accounts:
        from tariffdsl.bulk.accounts.job import AccountsOptions, run_accounts

        if output is None:
            raise InputError("all_accounts needs a file to write to; give output=")
        terms = task.terms
        named_inputs(terms.inputs, {**terms.rules.book.inputs, **terms.rates.book.inputs})
        return run_accounts(task, sources, output, AccountsOptions(**given))
    details = {} if output is None else given.pop("letter_details", {})  # its date moves `due`
    if given:
        raise InputError(f"{next(iter(given))} is for many accounts, so give all_accounts=True")
    if output is None:
        return task.result(sources)
    from tariffdsl.bulk.accounts.job import write_account

    # The rows are read again for the account's name.
    sources = [list(each) if isinstance(each, Iterator) else each for each in sources]
    result = task.result(sources)
    write_account(task, sources, result, output, details)
    return result
