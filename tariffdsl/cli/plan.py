from datetime import date
from typing import Any

import click

from tariffdsl.api.book import Book
from tariffdsl.cli import options
from tariffdsl.cli.history_options import history_options
from tariffdsl.cli.output import echo_result


@click.command("plan")
@options.book_argument
@click.argument("plan")
@click.argument("history")
@click.option("--start", type=options.DATE, required=True, help="When the account joins the plan.")
@click.option("--estimate", metavar="AMOUNT", help="Stands for each bill that the history lacks.")
@history_options
@options.set_option
@options.table_options
@options.explain_option
@options.format_option()
def command(
    book: Book, plan: str, history: str, start: date, explain: bool, format: str, **others: Any
) -> None:
    """Work out what is payable each month on a payment plan."""
    echo_result(book.plan(plan, history, start=start, **others), format, explain)
