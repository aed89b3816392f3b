import click


@click.command("lsp")
# Many editors pass this to every language server.
@click.option("--stdio", is_flag=True, hidden=True, expose_value=False)
def command() -> None:
    """Run the language server, for an editor that starts it."""
    from tariffdsl.lsp.server import server

    server.start_io()
