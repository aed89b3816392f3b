"""The options that `rebill`, `plan` and `account` share, for tables and for many accounts."""

from collections.abc import Callable
from typing import Any

import click

from tariffdsl.base.atomic import check_writable
from tariffdsl.cli.options import Command
from tariffdsl.cli.output import echo_report, progress_bar, warn_of_rejects


def accounts_options(command: Command) -> Command:
    """Passes `all_accounts`, `output`, `rejects` and `scheduler`."""
    for option in (
        click.option(
            "--scheduler", metavar="ADDRESS", help="Do the accounts on this Dask cluster."
        ),
        click.option("--rejects", metavar="FILE", help="List bad accounts here, and do the rest."),
        click.option(
            "-o", "--output", metavar="FILE", help="Write a .csv, .xlsx or .parquet table."
        ),
        click.option("--all-accounts", is_flag=True, help="Take each account by itself; needs -o."),
    ):
        command = option(command)
    return command


def check_one_account(options: dict[str, Any]) -> None:
    for name in ("rejects", "scheduler"):
        if options[name] is not None:
            raise click.UsageError(f"--{name} is for many accounts, so add --all-accounts")
    check_writable(options["output"])


def run_all_accounts(
    call: Callable[..., Any], options: dict[str, Any], format: str, explain: bool
) -> None:
    """`call` is the book's, and takes the `options`."""
    if options["output"] is None:
        raise click.UsageError("--all-accounts writes a table, so add -o FILE")
    if explain:
        raise click.UsageError("--explain is for one account, so leave out --all-accounts")
    with progress_bar("Accounts") as progress:
        summary = call(all_accounts=True, progress=progress, **options)
    echo_report(summary, format)
    warn_of_rejects(summary.rejects, "account", options["rejects"])
