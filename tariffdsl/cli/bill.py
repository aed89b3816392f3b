import re
from datetime import date
from functools import partial
from typing import TYPE_CHECKING

import click

from tariffdsl.api.book import Book
from tariffdsl.billing.inputs import input_name
from tariffdsl.cli import options
from tariffdsl.cli.output import echo_result

if TYPE_CHECKING:
    from tariffdsl.files.tables.cells import TableFormat


def _read_dates(
    ctx: click.Context, param: click.Parameter, typed: tuple[str, ...]
) -> list[date] | None:
    texts = [text for each in typed for text in re.split(r"[\s,;]+", each) if text]
    days = [options.DATE.convert(text, param, ctx) for text in texts]
    if typed and len(set(days)) < 2:
        raise click.BadParameter("give at least two: a bill runs from each date to the next")
    return days or None


unit_option = click.option("--unit", metavar="UNIT", help="The meter file's unit, if it has none.")
series_option = click.option(
    "--series",
    multiple=True,
    metavar="FILE",
    help="Prices or event days over time: start, and a column for each such input.",
)
read_dates_option = click.option(
    "--read-dates",
    multiple=True,
    metavar="DATE,DATE,...",
    callback=_read_dates,
    help="Bill intervals from each of these dates to the next, not by calendar month.",
)
rates_on_option = click.option(
    "--rates-on", type=options.DATE, help="Price the usage at this day's rates."
)


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if not error.option_name.startswith("--"):
                raise
            setting = f"--set {input_name(error.option_name[2:])}=VALUE"
            hint = f"If it is one of the tariff's inputs, write {setting}."
            raise click.UsageError(f"{error.format_message()}\n{hint}", ctx) from None


@click.command("bill", cls=_Command)
@partial(options.book_argument, for_schedule=True)
@click.argument("schedule")
@click.option("--start", type=options.DATE, help="The first day of service.")
@click.option("--end", type=options.DATE, help="The day after the last day of service.")
@click.option("--usage", metavar="QUANTITY", help="The usage: 50, or '5 Dth'.")
@click.option("--meter", metavar="FILE", help="Bill each period of a meter file.")
@series_option
@unit_option
@read_dates_option
@options.set_option
@click.option(
    "--billed-on",
    type=options.DATE,
    help="The bill's date, for its due date and for any sheet whose rates go by the bill date.",
)
@rates_on_option
@click.option("--estimated", is_flag=True, help="Mark the meter reading as estimated.")
@click.option("--history", metavar="FILE", help="The earlier bills, for a tariff that looks back.")
@click.option("--new-account", is_flag=True, help="There are no earlier bills.")
@options.table_options
@options.explain_option
@options.format_option()
def command(
    book: Book,
    schedule: str,
    start: date | None,
    end: date | None,
    usage: str | None,
    meter: str | None,
    series: tuple[str, ...],
    unit: str | None,
    read_dates: list[date] | None,
    inputs: dict[str, str],
    billed_on: date | None,
    rates_on: date | None,
    estimated: bool,
    history: str | None,
    new_account: bool,
    table_format: "TableFormat",
    explain: bool,
    format: str,
) -> None:
    """Print an itemised bill, or the bills of a meter file."""
    if history and new_account:
        raise click.UsageError("give --history or --new-account, not both")
    if meter is not None:
        if usage or billed_on or estimated:
            raise click.UsageError("--usage, --billed-on and --estimated can't go with --meter")
        if start and end and start < end and not read_dates:
            read_dates = [start, end]
        elif start or end:
            raise click.UsageError(
                "with --meter, give --start and a later --end, or --read-dates, or neither"
            )
        bills = book.bill_meter(
            schedule,
            meter,
            series=series,
            unit=unit,
            read_dates=read_dates,
            inputs=inputs,
            rates_on=rates_on,
            history=[] if new_account else history,
            table_format=table_format,
        )
        echo_result(bills, format, explain)
        return
    if unit or read_dates:
        raise click.UsageError("--unit and --read-dates go with --meter")
    if series:
        raise click.UsageError("--series goes with --meter, whose intervals it prices")
    if not (start and end):
        raise click.UsageError("give --start and --end, or a file of readings with --meter")
    bill = book.bill(
        schedule,
        start=start,
        end=end,
        usage=usage,
        inputs=inputs,
        billed_on=billed_on,
        rates_on=rates_on,
        history=[] if new_account else history,
        table_format=table_format,
        estimated=estimated,
    )
    echo_result(bill, format, explain)
