from typing import Any

import click

from tariffdsl.api.book import Book
from tariffdsl.cli import options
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
@options.set_option
@options.table_options
@options.explain_option
@options.format_option()
def command(
    book: Book, events: str, more: tuple[str, ...], explain: bool, format: str, **others: Any
) -> None:
    """Print an account's statement from its bills, payments and other events."""
    echo_result(book.account(events, *more, **others), format, explain)
