from functools import partial
from typing import Any

import click

from tariffdsl.api.book import Book
from tariffdsl.cli import options
from tariffdsl.cli.accounts_options import accounts_options, check_one_account, run_all_accounts
from tariffdsl.cli.history_options import rates_options
from tariffdsl.cli.output import echo_result


@click.command("account")
@options.book_argument
@click.argument("events")
@click.argument("more", nargs=-1)
@click.option(
    "--as-of", type=options.DATE, help="The statement's date.  [default: the last event's]"
)
@click.option("--plan", metavar="NAME", help="The payment plan that sets what falls due.")
@click.option("--start", type=options.DATE, help="When the account joins the plan.")
@click.option("--estimate", metavar="AMOUNT", help="Stands for each bill that the plan lacks.")
@rates_options
@options.set_option
@accounts_options
@options.table_options
@options.explain_option
@options.format_option()
def command(
    book: Book,
    events: str,
    more: tuple[str, ...],
    all_accounts: bool,
    explain: bool,
    format: str,
    **others: Any,
) -> None:
    """Print an account's statement from its bills, payments and other events."""
    if all_accounts:
        run_all_accounts(partial(book.account, [events, *more]), others, format, explain)
        return
    check_one_account(others)
    echo_result(book.account([events, *more], all_accounts=False, **others), format, explain)
