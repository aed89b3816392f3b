"""What is the same for every account of a book, worked out once."""

from functools import lru_cache

from attrs import evolve

from tariffdsl.accounts.due_dates import due_rule
from tariffdsl.accounts.rules import Evaluation
from tariffdsl.accounts.statement.reaction import Reaction, facts_in
from tariffdsl.base.errors import InputError, MissingInputError
from tariffdsl.billing.evaluator import Values
from tariffdsl.billing.runners import SheetRunner
from tariffdsl_compiler.calendar import LAST_DAY, to_date
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.ir.accounts import BILL, Account


class AccountSheet:
    def __init__(self, runner: SheetRunner) -> None:
        self.runner, self.due = runner, _due_runner(runner)
        # The kinds of event that the book names, by `match_key`.
        self.declared = {
            key: handler.name
            for revision in runner.sheet.revisions
            for key, handler in rules_of(revision).handlers.items()
        }
        self.due_facts = facts_in(self.due.uses)
        self.inputs = [*runner.inputs.values(), *self.due.inputs.values()]
        self._due_keys = [*self.due.inputs, *self.due_facts]
        self._reactions: dict[tuple[int, str], Reaction] = {}
        self._due_days = lru_cache(maxsize=4096)(self._work_out_due)

    def reaction(self, revision: ir.Revision, kind: str) -> Reaction:
        key = revision.first, kind
        if key not in self._reactions:
            handler = rules_of(revision).handlers.get(match_key(kind))
            self._reactions[key] = Reaction(self.runner, revision, handler, kind == BILL)
        return self._reactions[key]

    def due_day(self, day: int, values: Values) -> int | MissingInputError | None:
        """For a bill of `day`; or what it lacks; or None, where the book does not say."""
        given = ((key, values[key]) for key in self._due_keys if key in values)
        return self._due_days(day, *given)

    def _work_out_due(self, day: int, *given: tuple[str, object]) -> int | MissingInputError | None:
        if not self.due.revision_on(day).outputs:
            return None
        try:
            due = day + int(Evaluation.of(self.due, ("due",), day, dict(given)).trace.output("due"))
        except MissingInputError as error:
            return MissingInputError(str(error), error.names)
        if not day <= due <= LAST_DAY:
            raise InputError(f"a bill dated {to_date(day)} has no possible due date")
        return due


@lru_cache(maxsize=8)
def account_sheet(runner: SheetRunner) -> AccountSheet:
    return AccountSheet(runner)


def rules_of(revision: ir.Revision) -> Account:
    assert isinstance(revision.details, Account)
    return revision.details


def _due_runner(account: SheetRunner) -> SheetRunner:
    """Gives `due` alone."""
    revisions = []
    for each in account.sheet.revisions:
        due = due_rule(account.book, each)
        outputs = {"due": due} if due else {}
        revisions.append(evolve(each, outputs=outputs, requirements=(), notices=()))
    return SheetRunner(account.book, ir.Sheet(tuple(revisions)))
