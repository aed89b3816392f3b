import os
from datetime import date

import click

from tariffdsl.api.book import Book
from tariffdsl.base import plaintext
from tariffdsl.base.atomic import write_atomically
from tariffdsl.cli import options
from tariffdsl.cli.history_options import history_options
from tariffdsl.cli.output import echo, echo_json, echo_result, warn
from tariffdsl.files.tables.cells import TableFormat


@click.command("rebill")
@options.book_argument
@click.argument("history")
@click.option("--discovered", type=options.DATE, required=True, help="When the error was found.")
@click.option("--rules", metavar="KEY", help="The corrections sheet, if the book has several.")
@history_options
@options.set_option
@click.option(
    "--notice",
    metavar="[FILE]",
    is_flag=False,
    flag_value="-",
    help="Write the customer's letter to FILE; with no FILE, or -, print it instead.",
)
@click.option("--circumstances", metavar="TEXT", help="What went wrong, for the letter.")
@options.table_options
@options.explain_option
@options.format_option()
def command(
    book: Book,
    history: str,
    discovered: date,
    rates: Book | None,
    schedule: str | None,
    allow_gaps: bool,
    allow_overlaps: bool,
    rules: str | None,
    inputs: dict[str, str],
    notice: str | None,
    circumstances: str | None,
    table_format: TableFormat,
    explain: bool,
    format: str,
) -> None:
    """Correct an account's bills, as far back as the book's rules allow."""
    if circumstances and not notice:
        raise click.UsageError("--circumstances is for the letter, so add --notice")
    if notice and all(map(os.path.exists, (notice, history))) and os.path.samefile(notice, history):
        raise click.UsageError("--notice names the history itself; choose another file")
    result = book.rebill(
        history,
        discovered=discovered,
        rates=rates,
        schedule=schedule,
        inputs=inputs,
        allow_gaps=allow_gaps,
        allow_overlaps=allow_overlaps,
        rules=rules,
        table_format=table_format,
    )
    letter = result.letter(circumstances) if notice else ""
    if notice and notice != "-":
        write_atomically(notice, f"{letter}\n".encode(errors="replace"))
    if notice and format == "json":
        echo_json({**result.to_dict(), "letter": letter})
    elif notice == "-":
        echo(letter)
        if explain or result.notices:  # these are for the sender, not for the customer
            warn(result.explain() if explain else "\n".join(plaintext.notice_lines(result.notices)))
    else:
        echo_result(result, format, explain)
