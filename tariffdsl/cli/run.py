from datetime import date
from typing import Any

import click

from tariffdsl.api.book import Book
from tariffdsl.cli import options
from tariffdsl.cli.bill import rates_on_option, read_dates_option, series_option
from tariffdsl.cli.output import echo_report, progress_bar, warn_of_rejects


def reads_options(command: options.Command) -> options.Command:
    """Passes what `Book.run` and `Book.impact` both take."""
    for option in (
        options.table_options,
        click.option("--scheduler", metavar="ADDRESS", help="Bill Parquet on this Dask cluster."),
        click.option("--rejects", metavar="FILE", help="Put bad rows here, and bill the rest."),
        read_dates_option,
        series_option,
        options.set_option,
        click.option("--schedule", metavar="NAME", help="The schedule, if no column gives it."),
    ):
        command = option(command)
    return command


@click.command("run")
@options.book_argument
@click.argument("reads")
@click.option(
    "-o", "--output", metavar="FILE", required=True, help="The bills: .csv, .xlsx or .parquet."
)
@click.option("--charges", is_flag=True, help="Add a column for each charge.")
@rates_on_option
@reads_options
@options.format_option()
def command(
    book: Book,
    reads: str,
    output: str,
    charges: bool,
    rates_on: date | None,
    format: str,
    **shared: Any,
) -> None:
    """Bill a file of reads, and audit it if it has a billed column.

    READS is CSV, xlsx, Parquet or a folder of Parquet files, with the columns account, schedule,
    start, end, and the book's inputs by name.
    """
    with progress_bar() as progress:
        summary = book.run(
            reads, output, charges=charges, rates_on=rates_on, progress=progress, **shared
        )
    echo_report(summary, format)
    warn_of_rejects(summary.rejects, "row", shared["rejects"])
