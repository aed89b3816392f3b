from typing import Any

import click

from tariffdsl.api.book import Book
from tariffdsl.cli import options
from tariffdsl.cli.output import echo_result


@click.command("account")
@options.book_argument
@click.argument("events")
@click.option(
    "--as-of", type=options.DATE, help="The statement's date.  [default: the last event's]"
)
@options.set_option
@options.table_options
@options.explain_option
@options.format_option()
def command(book: Book, events: str, explain: bool, format: str, **others: Any) -> None:
    """Print an account's statement from its bills, payments and other events."""
    echo_result(book.account(events, **others), format, explain)
