import click

from tariffdsl.cli import options
from tariffdsl.cli.output import echo_report, warn
from tariffdsl.files.tables.cells import TableFormat


@click.group("import")
def command() -> None:
    """Turn rates from another source into a book."""


@command.command("urdb")
@click.argument("file")
@click.option(
    "-o", "--output", "folder", metavar="FOLDER", required=True, help="The book to write."
)
@click.option("--label", "labels", metavar="LABEL", multiple=True, help="Import only this record.")
@click.option("--utility", metavar="TEXT", help="Import only utilities with this in their name.")
@click.option("--overwrite", is_flag=True, help="Replace files that differ.")
@click.option(
    "--true-up-month",
    metavar="MONTH",
    default="December",
    help="When net metering is settled, by name or number. December by default.",
)
@click.option("--grids", is_flag=True, help="Write seasons and periods as one grid of prices.")
@options.cell_options
@options.format_option()
def urdb(
    file: str,
    folder: str,
    labels: tuple[str, ...],
    utility: str | None,
    overwrite: bool,
    true_up_month: str,
    grids: bool,
    table_format: TableFormat,
    format: str,
) -> None:
    """Import records of the OpenEI Utility Rate Database, one schedule each.

    FILE is a record, API replies, or the bulk CSV or JSON, and may be gzipped. If any record is
    refused, the others are still written, and the exit status is 1.
    """
    from tariffdsl.urdb.importer import import_urdb

    result = import_urdb(
        file,
        folder,
        labels=labels,
        utility=utility,
        overwrite=overwrite,
        table_format=table_format,
        true_up_month=true_up_month,
        grids=grids,
    )
    for each in result.refused:
        warn(f"error: {each}")
    echo_report(result, format)
    if result.refused:
        raise SystemExit(1)
