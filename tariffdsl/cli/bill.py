from datetime import date

import click

from tariffdsl.book import Book
from tariffdsl.cli import options
from tariffdsl.cli.output import echo_result


@click.command("bill")
@options.book_argument
@click.argument("schedule")
@click.option("--start", type=options.DATE, required=True, help="The first day of service.")
@click.option(
    "--end", type=options.DATE, required=True, help="The day after the last day of service."
)
@click.option("--usage", metavar="QUANTITY", help="The usage: 50, or '5 Dth'.")
@options.set_option
@click.option("--billed-on", type=options.DATE, help="The bill's date, which gives it a due date.")
@click.option("--rates-on", type=options.DATE, help="Price the usage at this day's rates.")
@click.option("--estimated", is_flag=True, help="Mark the meter reading as estimated.")
@click.option("--history", metavar="FILE", help="The earlier bills, for a tariff that looks back.")
@click.option("--new-account", is_flag=True, help="There are no earlier bills.")
@options.explain_option
@options.format_option()
def command(
    book: Book,
    schedule: str,
    start: date,
    end: date,
    usage: str | None,
    inputs: dict[str, str],
    billed_on: date | None,
    rates_on: date | None,
    estimated: bool,
    history: str | None,
    new_account: bool,
    explain: bool,
    format: str,
) -> None:
    """Print an itemised bill."""
    if history and new_account:
        raise click.UsageError("give --history or --new-account, not both")
    bill = book.bill(
        schedule,
        start=start,
        end=end,
        usage=usage,
        inputs=inputs,
        billed_on=billed_on,
        rates_on=rates_on,
        history=[] if new_account else history,
        estimated=estimated,
    )
    echo_result(bill, format, explain)
