import click

from tariffdsl.cli import options
from tariffdsl.cli.output import echo, warn


@click.command("serve")
@click.argument("book", type=options.BOOK)
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, help="The port. By default, any free one."
)
@click.option("--no-browser", is_flag=True, help="Print the address without opening it.")
def command(book: str, port: int, no_browser: bool) -> None:
    """Edit a book in the browser, beside a live bill."""
    from tariffdsl.workbench.server import Workbench

    workbench = Workbench(book, port)
    warn("The workbench is at this address, for this computer only. Press Ctrl+C to stop it.")
    echo(workbench.url)
    workbench.run(open_browser=not no_browser)
