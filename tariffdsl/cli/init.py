import shlex

import click

from tariffdsl.base import plaintext
from tariffdsl.cli import options
from tariffdsl.cli.output import echo, echo_json
from tariffdsl.revising.init import copy_book, start_book


@click.command("init")
@click.argument("folder", type=click.Path())
@click.option(
    "--from", "source", type=options.BOOK, help="Copy this book, in place of the starter."
)
@options.format_option()
def command(folder: str, source: str | None, format: str) -> None:
    """Start a book in a new folder. Nothing is overwritten."""
    files = start_book(folder) if source is None else copy_book(source, folder)
    if format == "json":
        echo_json({"files": [str(each) for each in files], "notices": []})
        return
    # Double quotes suit the shells of Windows too.
    book = folder if shlex.quote(folder) == folder else f'"{folder}"'
    steps = [
        (f"tariffc serve {book}", "edit it in a browser, with a bill beside it"),
        (f"tariffc check {book}", "find its faults after an edit"),
        (f"tariffc show {book}", "list its sheets and inputs"),
    ]
    what = "a starter book with made-up figures" if source is None else f"a copy of {source}"
    names = plaintext.wrapped(", ".join(each.name for each in files), "  ")
    echo(
        "\n".join(
            [f"Wrote {what} to {folder}:", *names, "Next:", *plaintext.columns(steps, "<<", "  ")]
        )
    )
