import click

from tariffdsl.api.book import Book
from tariffdsl.cli import options
from tariffdsl.cli.output import echo, echo_json


@click.command("compile")
@options.book_argument
@click.argument("schedule", required=False)
@click.option(
    "--without",
    metavar="NAME",
    multiple=True,
    help="Show the code used when this input is not given.",
)
@options.format_option()
def command(book: Book, schedule: str | None, without: tuple[str, ...], format: str) -> None:
    """Print the Python that a book compiles to."""
    source = book.python(schedule, without=without)
    if format == "json":
        echo_json({"python": source, "notices": []})
    else:
        echo(source.rstrip())
