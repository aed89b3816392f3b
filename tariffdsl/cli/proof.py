from datetime import date
from typing import Any

import click

from tariffdsl.api.book import Book
from tariffdsl.api.loading import load
from tariffdsl.base.atomic import check_writable, together
from tariffdsl.cli import options
from tariffdsl.cli.output import echo_report, progress_bar, warn_of_rejects
from tariffdsl.cli.run import reads_options


@click.command("proof")
@options.book_argument
@click.argument("reads")
@click.option("--before", type=options.DATE, help="A day on which the old rates are in force.")
@click.option("--after", type=options.DATE, help="A day on which the new rates are in force.")
@click.option("--proposed", type=options.BOOK, help="Take the new rates from this book.")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Also save it: .xlsx, .html, .json or .txt; or its determinants, as .csv.",
)
@reads_options
@options.format_option()
def command(
    book: Book,
    reads: str,
    before: date | None,
    after: date | None,
    proposed: str | None,
    output: str | None,
    format: str,
    **shared: Any,
) -> None:
    """Prove revenue: each quantity times its old and its new price.

    READS is a file of reads, as for run, or a table of determinants with the columns schedule,
    charge, block and quantity.
    """
    from tariffdsl.bulk.proof.result import kind_of
    from tariffdsl.bulk.run.jobs import check_apart

    if output:
        kind_of(output)
        check_apart(filter(None, (reads, shared["rejects"], output)))
        for each in shared["series"]:
            check_apart((each, output))
    if not (before and after) and (before or after or not proposed):
        raise click.UsageError("give both --before and --after, or --proposed")
    check_writable(output)
    # Its prices have changed, so the examples that it was copied with may no longer hold.
    draft = load(proposed, examples=False) if proposed else None
    with together():
        with progress_bar() as progress:
            proof = book.proof(
                reads, before=before, after=after, proposed=draft, progress=progress, **shared
            )
        if output:
            proof.save(output)
    warn_of_rejects(proof.rejects, "row", shared["rejects"])
    echo_report(proof, format)
