"""When a plan's bill is due: by the account sheet, as on a statement, or else by the book."""

from datetime import date
from fractions import Fraction
from functools import lru_cache

from attrs import evolve

from tariffdsl.accounts.due_dates import due_rule
from tariffdsl.accounts.rules import Evaluation
from tariffdsl.accounts.tables import RowInputs
from tariffdsl.billing.runners import SheetRunner
from tariffdsl_compiler.calendar import FIRST_DAY, LAST_DAY
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.ir.nodes import Expr


def due_date(book: ir.Book, billed_on: date, inputs: RowInputs, index: int) -> date | None:
    """None if the book doesn't say, or lacks an input to say it."""
    day = billed_on.toordinal()
    if (due := _rule(book, day)) is None:
        return None
    days = due.constant
    if days is None:
        runner = _runner(book, due)
        inputs.use(runner.inputs.values(), book)
        found = Evaluation.of(runner, ("due",), day, inputs.of_row(index))
        if not found.knows("due"):
            return None
        days = found.trace.output("due")
    assert isinstance(days, Fraction)
    last_day = day + days.numerator
    return date.fromordinal(last_day) if day <= last_day <= LAST_DAY else None


@lru_cache(maxsize=4096)
def _rule(book: ir.Book, day: int) -> Expr | None:
    return due_rule(book, *(each.on(day) for each in book.sheets["account"].values()))


@lru_cache(maxsize=32)
def _runner(book: ir.Book, due: Expr) -> SheetRunner:
    revision = ir.Revision("book", "", "", "", FIRST_DAY, LAST_DAY, book.common.syntax)
    return SheetRunner(book, ir.Sheet((evolve(revision, outputs={"due": due}),)))
