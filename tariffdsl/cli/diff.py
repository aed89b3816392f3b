from datetime import date

import click

from tariffdsl.api.loading import load
from tariffdsl.cli import options
from tariffdsl.cli.output import echo_report
from tariffdsl.revising.diff.diff import diff


@click.command("diff")
@click.argument("book", type=options.BOOK)
@click.argument("other", required=False, type=options.BOOK)
@click.option("--proposed", type=options.BOOK, help="The revised copy; the same as OTHER.")
@click.option("--before", type=options.DATE, help="A day on which the old rates hold.")
@click.option("--after", type=options.DATE, help="A day on which the new rates hold.")
@options.format_option()
def command(
    book: str,
    other: str | None,
    proposed: str | None,
    before: date | None,
    after: date | None,
    format: str,
) -> None:
    """List what changed between two dates, or between two copies of a book.

    With no dates, every revision is compared.
    """
    if other is not None and proposed is not None:
        raise click.UsageError("name the revised copy once: as OTHER, or with --proposed")
    copy = proposed if other is None else other
    if copy is None and (before is None) != (after is None):
        raise click.UsageError("give both --before and --after, or a second book")
    revised = None if copy is None else load(copy, examples=False)
    found = diff(load(book, examples=False), revised, before=before, after=after)
    echo_report(found, format)
