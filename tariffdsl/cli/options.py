"""The arguments and options that several commands share."""

import functools
from collections.abc import Callable
from datetime import date
from typing import Any

import click

from tariffdsl.api.loading import bundled_books, load_for
from tariffdsl.base.errors import InputError
from tariffdsl.billing.inputs import input_name, to_date

Command = Callable[..., Any]


class _Date(click.ParamType):  # type: ignore[type-arg]  # not generic in click 8.1
    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            return to_date(value, "it")
        except InputError as error:
            self.fail(str(error).removeprefix("it: "), param, ctx)


class _BookName(click.ParamType):  # type: ignore[type-arg]
    name = "book"

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[Any]:
        from click.shell_completion import CompletionItem

        bundled = [CompletionItem(name) for name in bundled_books() if name.startswith(incomplete)]
        return bundled or [CompletionItem(incomplete, type="file")]


DATE = _Date()
BOOK = _BookName()


def _settings(ctx: click.Context, param: click.Parameter, typed: tuple[str, ...]) -> dict[str, str]:
    inputs: dict[str, str] = {}
    for each in typed:
        name, equals, value = each.partition("=")
        if not (name.strip() and equals and value.strip()):
            raise click.BadParameter(f'"{each}" should read NAME=VALUE, like municipal_tax=6%')
        if input_name(name) in inputs:
            raise click.BadParameter(f"{name} is set twice")
        inputs[input_name(name)] = value
    return inputs


set_option = click.option(
    "--set",
    "inputs",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_settings,
    help="Give an input: 50, '5 Dth', '$1,200.50', 6% or yes.",
)
explain_option = click.option("--explain", is_flag=True, help="Show where each figure comes from.")


def format_option(*others: str) -> Callable[[Command], Command]:
    choices = click.Choice(["text", "json", *others], case_sensitive=False)
    return click.option(
        "--format", type=choices, default="text", show_default=True, help="How to print the result."
    )


def book_argument(command: Command, *, for_schedule: bool = False) -> Command:
    """Passes the loaded `book`; with `for_schedule`, only what the command's schedule needs."""

    @click.argument("book", type=BOOK)
    @click.option("--skip-examples", is_flag=True, help="Use the book even if its examples fail.")
    @functools.wraps(command)
    def with_book(book: str, skip_examples: bool, **others: Any) -> Any:
        # The earlier bills may be on any schedule.
        schedule = others["schedule"] if for_schedule and not others["history"] else None
        return command(book=load_for(book, schedule, not skip_examples), **others)

    return with_book


def _columns(ctx: click.Context, param: click.Parameter, typed: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for each in typed:
        role, _, header = (part.strip() for part in each.partition("="))
        if not (role and header):
            raise click.BadParameter(f'"{each}" should read ROLE=HEADER, like usage=Verbrauch')
        if input_name(role) in columns:
            raise click.BadParameter(f"{role} is given twice")
        columns[input_name(role)] = header
    return columns


def table_options(command: Command) -> Command:
    """Passes `table_format`, which settles what a user's table leaves open."""
    command = cell_options(command)
    command = click.option(
        "--meter-id", metavar="ID", help="The meter to read, of a file that has several."
    )(command)
    return click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=HEADER",
        callback=_columns,
        help="Read that column as start, end, usage, exports, unit, reading or an input.",
    )(command)


def cell_options(command: Command) -> Command:
    """Passes `table_format`, for a table whose headers are fixed."""

    @click.option(
        "--date-order",
        type=click.Choice(["mdy", "dmy", "ymd"]),
        help="The order of dates like 03/04/2018.",
    )
    @click.option(
        "--decimal-mark", type=click.Choice([".", ","]), help="The decimal mark in numbers."
    )
    @click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1252.")
    @click.option("--worksheet", metavar="NAME", help="The sheet of a workbook to read.")
    @functools.wraps(command)
    def with_format(**given: Any) -> Any:
        from tariffdsl.files.tables.cells import TableFormat

        names = ("date_order", "decimal_mark", "encoding", "worksheet", "columns", "meter_id")
        table_format = TableFormat(**{name: given.pop(name) for name in names if name in given})
        return command(table_format=table_format, **given)

    return with_format
