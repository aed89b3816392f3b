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


@click.command("rebill")
@options.book_argument
@click.argument("history")
@click.option("--discovered", type=options.DATE, required=True, help="When the error was found.")
@click.option("--rules", metavar="KEY", help="The corrections sheet, if the book has several.")
@history_options
@options.set_option
@accounts_options
@letter_options
@click.option("--circumstances", metavar="TEXT", help="What went wrong, for the letter.")
@click.option("--letter-date", "dated", type=options.DATE, help="The date of the letter.")
@options.table_options
@options.explain_option
@options.format_option()
def command(
    book: Book,
    history: str,
    all_accounts: bool,
    letter: LetterRequest,
    explain: bool,
    format: str,
    **others: Any,
) -> None:
    """Correct an account's bills, as far back as the book's rules allow."""
    if all_accounts:
        run_all_accounts(partial(book.rebill, history), others | letter.for_many(), format, explain)
        return
    check_one_account(others)
    letter.check_for_one(history, others["output"])
    with together():
        details = letter.details if others["output"] else None
        result = book.rebill(history, all_accounts=False, letter_details=details, **others)
        document = result.document(**letter.details) if letter.path else None
        letter.save(document)
    if document:
        letter.deliver(result, document, format, explain)
    else:
        echo_result(result, format, explain)
