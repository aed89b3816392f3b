from datetime import date
from pathlib import Path

import click

from tariffdsl.api.loading import is_tariff_file, load
from tariffdsl.base.atomic import write_atomically
from tariffdsl.cli import options
from tariffdsl.cli.output import warn
from tariffdsl.revising.sheet.html import sheet_html


@click.command("sheet")
@click.argument("book", type=options.BOOK)
@click.argument("sheet")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False),
    help="The HTML file to write, in place of standard output.",
)
@click.option("--on", type=options.DATE, help="The sheet on this day, in place of the latest.")
@click.option("--before", type=options.DATE, help="For a redline: a day of the old rates.")
@click.option("--after", type=options.DATE, help="For a redline: a day of the new rates.")
@click.option("--proposed", type=options.BOOK, help="For a redline: the revised copy of the book.")
def command(
    book: str,
    sheet: str,
    output: str | None,
    on: date | None,
    before: date | None,
    after: date | None,
    proposed: str | None,
) -> None:
    """Print a schedule, rider or other sheet as an HTML page, or its redline."""
    if on and (before or after):
        raise click.UsageError("give either --on, or --before and --after")
    if proposed is None and (before is None) != (after is None):
        raise click.UsageError("a redline needs both --before and --after, or --proposed")
    if output and (is_tariff_file(Path(output)) or output.lower().endswith((".pdf", ".docx"))):
        raise click.UsageError(
            f"the sheet is an HTML page, so name it like {Path(output).stem}.html; "
            "a browser can print that to PDF"
        )
    revised = None if proposed is None else load(proposed, examples=False)
    page = sheet_html(
        load(book, examples=False), sheet, on=on, before=before, after=after, proposed=revised
    )
    if output in (None, "-"):
        click.echo(page.encode(), nl=False)
    else:
        write_atomically(output, page.encode())
        warn(f"Wrote {output}. Open it in a browser to read or print it.")
