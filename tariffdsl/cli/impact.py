from datetime import date
from typing import Any

import click

from tariffdsl.api.book import Book
from tariffdsl.api.loading import load
from tariffdsl.base.atomic import check_writable, together
from tariffdsl.cli import options
from tariffdsl.cli.output import echo_report, progress_bar, warn_of_rejects
from tariffdsl.cli.run import reads_options


@click.command("impact")
@options.book_argument
@click.argument("reads", required=False)
@click.option("--before", type=options.DATE, help="A day on which the old rates are in force.")
@click.option("--after", type=options.DATE, help="A day on which the new rates are in force.")
@click.option("--proposed", type=options.BOOK, help="Take the new rates from this book.")
@click.option(
    "--usage", "usages", multiple=True, metavar="QUANTITY", help="A usage for a typical bill."
)
@click.option("-o", "--output", metavar="FILE", help="Also save it: .html, .xlsx, .json or .txt.")
@reads_options
@options.format_option()
def command(
    book: Book,
    reads: str | None,
    before: date | None,
    after: date | None,
    proposed: str | None,
    usages: tuple[str, ...],
    output: str | None,
    format: str,
    **shared: Any,
) -> None:
    """Show what a change of rates does to revenue and to customers.

    With no READS, print typical bills at several usages.
    """
    from tariffdsl.bulk.impact.render import kind_of
    from tariffdsl.bulk.impact.result import Impact, RateReport
    from tariffdsl.bulk.run.jobs import check_apart

    if output:
        kind_of(output)
        check_apart(filter(None, (reads, shared["rejects"], output)))
        for each in shared["series"]:
            check_apart((each, output))
    if not (before and after) and (before or after or not (proposed and reads)):
        raise click.UsageError("give both --before and --after, or READS and --proposed")
    if reads and usages:
        raise click.UsageError("--usage is for typical bills, so leave out READS")
    if not reads and any(shared[name] for name in ("rejects", "scheduler", "read_dates", "series")):
        raise click.UsageError("--rejects, --scheduler, --read-dates and --series need READS")
    if not reads and (shared["table_format"].columns or shared["table_format"].meter_id):
        raise click.UsageError("--column and --meter-id need READS")
    check_writable(output)
    # Its prices have changed, so the examples that it was copied with may no longer hold.
    draft = load(proposed, examples=False) if proposed else None
    report: RateReport
    with together():
        if reads:
            with progress_bar() as progress:
                report = book.impact(
                    reads, before=before, after=after, proposed=draft, progress=progress, **shared
                )
        else:
            assert before and after
            report = book.typical_bills(
                before=before,
                after=after,
                proposed=draft,
                usages=usages,
                inputs=shared["inputs"],
                schedule=shared["schedule"],
            )
        if output:
            report.save(output)
    if isinstance(report, Impact):
        warn_of_rejects(report.rejects, "row", shared["rejects"])
    echo_report(report, format)
