from datetime import date
from pathlib import Path

import click

from tariffdsl.api.loading import is_tariff_file, load
from tariffdsl.base.atomic import write_atomically
from tariffdsl.cli import options
from tariffdsl.cli.output import warn
from tariffdsl.revising.sheet.printing import sheet_bytes

_FORMATS = {".docx": "docx", ".pdf": "pdf"}


@click.command("sheet")
@click.argument("book", type=options.BOOK)
@click.argument("sheet")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False),
    help="The file to write: .html, .docx or .pdf. Without it, HTML goes to standard output.",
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
    """Print a schedule, rider or other sheet, or its redline, as HTML, Word or PDF."""
    if on and (before or after):
        raise click.UsageError("give either --on, or --before and --after")
    if proposed is None and (before is None) != (after is None):
        raise click.UsageError("a redline needs both --before and --after, or --proposed")
    path = Path(output or "-")
    if is_tariff_file(path):
        raise click.UsageError(
            f"a printed sheet is not a tariff file; name it {path.stem}.html, .docx or .pdf"
        )
    revised = None if proposed is None else load(proposed, examples=False)
    printed = sheet_bytes(
        load(book, examples=False),
        sheet,
        _FORMATS.get(path.suffix.lower(), "html"),
        on=on,
        before=before,
        after=after,
        proposed=revised,
    )
    if output in (None, "-"):
        click.echo(printed, nl=False)
    else:
        write_atomically(output, printed)
        warn(f"Wrote {output}.")
