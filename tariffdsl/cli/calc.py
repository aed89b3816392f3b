from datetime import date

import click

from tariffdsl.api.book import Book
from tariffdsl.cli import options
from tariffdsl.cli.output import echo_result


@click.command("calc")
@options.book_argument
@click.argument("name")
@click.option("--on", type=options.DATE, help="The date whose revision applies.")
@options.set_option
@options.explain_option
@options.format_option()
def command(
    book: Book, name: str, on: date | None, inputs: dict[str, str], explain: bool, format: str
) -> None:
    """Work out one of a book's calculations."""
    echo_result(book.calc(name, on=on, inputs=inputs), format, explain)
