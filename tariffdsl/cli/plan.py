from functools import partial
from typing import Any

import click

from tariffdsl.api.book import Book
from tariffdsl.base.atomic import together
from tariffdsl.cli import options
from tariffdsl.cli.accounts_options import accounts_options, check_one_account, run_all_accounts
from tariffdsl.cli.history_options import history_options
from tariffdsl.cli.letter_options import LetterRequest, letter_options
from tariffdsl.cli.output import echo_result


@click.command("plan")
@options.book_argument
@click.argument("plan")
@click.argument("history")
@click.option("--start", type=options.DATE, required=True, help="When the account joins the plan.")
@click.option("--estimate", metavar="AMOUNT", help="Stands for each bill that the history lacks.")
@history_options
@options.set_option
@accounts_options
@letter_options
@click.option("--bill-date", type=options.DATE, help="The bill for --notice.  [default: the last]")
@options.table_options
@options.explain_option
@options.format_option()
def command(
    book: Book,
    plan: str,
    history: str,
    all_accounts: bool,
    letter: LetterRequest,
    explain: bool,
    format: str,
    **others: Any,
) -> None:
    """Work out what is payable each month on a payment plan."""
    if all_accounts:
        call = partial(book.plan, plan, history)
        run_all_accounts(call, others | letter.for_many(), format, explain)
        return
    check_one_account(others)
    letter.check_for_one(history, others["output"])
    with together():
        result = book.plan(plan, history, all_accounts=False, **others)
        document = result.bill(**letter.details) if letter.path else None
        letter.save(document)
    if document:
        letter.deliver(result, document, format, explain)
    else:
        echo_result(result, format, explain)
