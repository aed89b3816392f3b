from typing import Any

import click

from tariffdsl.cli import options
from tariffdsl.cli.bill import series_option
from tariffdsl.cli.output import echo_report
from tariffdsl.revising.revise.revise import revise
from tariffdsl.revising.revise.riders import NewRider


def _pairs(typed: tuple[str, ...], flag: str, like: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for each in typed:
        name, _, value = (part.strip() for part in each.rpartition("="))
        if not (name and value):
            raise click.UsageError(f'{flag} "{each}" should read like {like}, in single quotes')
        if name in found:
            raise click.UsageError(f"{flag} sets {name} twice")
        found[name] = value
    return found


def _riders(
    named: tuple[tuple[str, str], ...], prices: tuple[str, ...], per: str | None
) -> list[NewRider]:
    if not (named or prices or per):
        return []
    if len(named) != 1 or not prices:
        raise click.UsageError("a new rider needs one --rider KEY TITLE, and --rider-price")
    if len(prices) == 1 and "=" not in prices[0]:
        return [NewRider(*named[0], prices[0], per)]
    return [NewRider(*named[0], _pairs(prices, "--rider-price", "'503=$0.01'"), per)]


@click.command("revise")
@click.argument("book", type=options.BOOK)
@click.argument("sheets", nargs=-1, metavar="[SHEET]...")
@click.option("--effective", type=options.DATE, required=True, help="The new rates' first day.")
@click.option("--change", metavar="AMOUNT", help="Change prices by this: 4% or '$0.01'.")
@click.option("--only", multiple=True, metavar="NAME", help="Change only this charge or component.")
@click.option("--hold", multiple=True, metavar="NAME", help="Keep this charge or component.")
@click.option(
    "--price",
    multiple=True,
    metavar="NAME=VALUE",
    help="Set a price: basic=6 or gas.2.margin=0.15.",
)
@click.option("--revenue", metavar="AMOUNT", help="Solve for this revenue from the own charges.")
@click.option("--reads", metavar="FILE", help="The reads or determinants for --revenue.")
@click.option("--rider", nargs=2, multiple=True, metavar="KEY TITLE", help="Add a new rider.")
@click.option(
    "--rider-price",
    multiple=True,
    metavar="[SCHEDULE=]PRICE",
    help="The new rider's price for one schedule, or for all.",
)
@click.option("--rider-per", metavar="UNIT", help="What that price is per, if not a unit of usage.")
@click.option("--advice", metavar="NUMBER", help="The advice number of the new revisions.")
@click.option("--issued", type=options.DATE, help="Their date of issue.")
@click.option("--dry-run", is_flag=True, help="Show what would change, and write nothing.")
@click.option("--schedule", metavar="NAME", help="The reads' schedule, if no column gives it.")
@options.set_option
@series_option
@options.table_options
@options.format_option()
def command(
    book: str,
    sheets: tuple[str, ...],
    price: tuple[str, ...],
    rider: tuple[tuple[str, str], ...],
    rider_price: tuple[str, ...],
    rider_per: str | None,
    format: str,
    **others: Any,
) -> None:
    """Write the next revision of some sheets into a book.

    With no SHEET, it revises each schedule that the change reaches.
    """
    prices = _pairs(price, "--price", "'basic=$6.00'")
    riders = _riders(rider, rider_price, rider_per)
    revised = revise(book, sheets, prices=prices, riders=riders, **others)
    echo_report(revised, format)
