from datetime import date
from typing import Any

import click

from tariffdsl.api.book import Book
from tariffdsl.api.loading import load
from tariffdsl.cli import options
from tariffdsl.cli.output import echo_report, progress_bar
from tariffdsl.cli.run import reads_options


@click.command("filing")
@options.book_argument
@click.option("--before", type=options.DATE, help="A day on which the old rates are in force.")
@click.option("--after", type=options.DATE, help="A day on which the new rates are in force.")
@click.option("--proposed", type=options.BOOK, help="Take the new rates from this book.")
@click.option("--reads", metavar="FILE", help="Reads or determinants, for the workbooks.")
@click.option("-o", "--output", metavar="FOLDER", required=True, help="Where to write the files.")
@click.option(
    "--as",
    "kind",
    type=click.Choice(["docx", "pdf", "html"], case_sensitive=False),
    default="docx",
    show_default=True,
    help="The format of the sheets and lists.",
)
@reads_options
@options.format_option()
def command(
    book: Book,
    before: date | None,
    after: date | None,
    proposed: str | None,
    reads: str | None,
    output: str,
    kind: str,
    format: str,
    **shared: Any,
) -> None:
    """Write a filing: each changed sheet, clean and redlined, with an index and the changes.

    With --reads, it has the proof of revenue, the impact and the typical bills too.
    """
    from tariffdsl.revising.filing.filing import filing

    if not (before and after) and (before or after or not proposed):
        raise click.UsageError("give both --before and --after, or --proposed")
    # Its prices have changed, so the examples that it was copied with may no longer hold.
    draft = load(proposed, examples=False) if proposed else None
    with progress_bar() as progress:
        written = filing(
            book,
            output,
            before=before,
            after=after,
            proposed=draft,
            reads=reads,
            format=kind,
            progress=progress,
            **shared,
        )
    echo_report(written, format)
