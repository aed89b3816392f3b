from datetime import date
from typing import TYPE_CHECKING

import click

from tariffdsl.api.book import Book
from tariffdsl.api.loading import load
from tariffdsl.base.errors import InputError
from tariffdsl.cli import options
from tariffdsl.cli.bill import rates_on_option, read_dates_option, series_option, unit_option
from tariffdsl.cli.output import echo_result

if TYPE_CHECKING:
    from tariffdsl.files.tables.cells import TableFormat


@click.command("compare")
@options.book_argument
@click.argument("schedules", nargs=-1)
@click.option("--meter", metavar="FILE", required=True, help="The customer's meter file.")
@click.option(
    "--with", "others", type=options.BOOK, multiple=True, help="Take in another book's schedules."
)
@series_option
@unit_option
@read_dates_option
@options.set_option
@rates_on_option
@options.table_options
@options.explain_option
@options.format_option()
def command(
    book: Book,
    schedules: tuple[str, ...],
    meter: str,
    others: tuple[str, ...],
    series: tuple[str, ...],
    unit: str | None,
    read_dates: list[date] | None,
    inputs: dict[str, str],
    rates_on: date | None,
    table_format: "TableFormat",
    explain: bool,
    format: str,
) -> None:
    """Bill one meter file under several schedules, cheapest first.

    With no SCHEDULES, all of the book's are compared.
    """
    comparison = book.compare(
        meter,
        schedules or None,
        others=[load(each) for each in others],
        series=series,
        unit=unit,
        read_dates=read_dates,
        inputs=inputs,
        rates_on=rates_on,
        table_format=table_format,
    )
    echo_result(comparison, format, explain)
    if comparison.schedules[0].bills is None:
        raise InputError(f"no schedule could bill {meter}")
