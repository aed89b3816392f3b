"""The options that say how a history of bills is read and priced."""

import functools
from typing import Any

import click

from tariffdsl.api.loading import load
from tariffdsl.cli.options import BOOK, Command


def history_options(command: Command) -> Command:
    """Passes `allow_gaps` and `allow_overlaps`, with what `rates_options` does."""
    gaps = click.option("--allow-gaps", is_flag=True, help="Go on although bills are missing.")
    overlaps = click.option(
        "--allow-overlaps", is_flag=True, help="Accept two homes' service at once, in a move."
    )
    return rates_options(gaps(overlaps(command)))


def rates_options(command: Command) -> Command:
    """Passes the loaded `rates`, and `schedule`."""

    @click.option("--rates", type=BOOK, help="The book with the rates, if not the rules' own.")
    @click.option("--schedule", metavar="NAME", help="The schedule of the bills that name none.")
    @functools.wraps(command)
    def with_rates(rates: str | None, **others: Any) -> Any:
        examples = not click.get_current_context().params["skip_examples"]
        return command(rates=load(rates, examples=examples) if rates else None, **others)

    return with_rates
