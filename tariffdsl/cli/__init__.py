"""The `tariffc` command."""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

from tariffdsl.base.errors import BookError, TariffError
from tariffdsl.base.garbage import collect_garbage_less
from tariffdsl.base.packages import naming_missing_packages
from tariffdsl.cli.process import exiting_on_signals, expand_patterns, set_up_streams

# Each command is `command` in its module here, which is imported only when it runs.
COMMANDS = {
    "check": "check",
    "show": "show",
    "bill": "bill",
    "calc": "calc",
    "compare": "compare",
    "rebill": "rebill",
    "plan": "plan",
    "account": "account",
    "run": "run",
    "impact": "impact",
    "proof": "proof",
    "init": "init",
    "import": "import_",
    "fmt": "fmt",
    "diff": "diff",
    "revise": "revise",
    "sheet": "sheet",
    "filing": "filing",
    "serve": "serve",
    "lsp": "lsp",
    "compile": "compile",
}


class _Commands(click.Group):
    _typed: list[str] | None = None

    def main(self, args: Sequence[str] | None = None, *others: Any, **named: Any) -> Any:
        set_up_streams()
        if args is None:  # it is the program, and no caller's
            collect_garbage_less()
        self._typed = sys.argv[1:] if args is None else None
        return super().main(args, *others, **named)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # On Windows click has expanded every argument, even reads[1].csv into reads1.csv.
        if self._typed is not None and args != self._typed and not ctx.resilient_parsing:
            args = list(expand_patterns(self._typed))
        return super().parse_args(ctx, args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"tariffdsl.cli.{COMMANDS[cmd_name]}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with naming_missing_packages():
                return super().invoke(ctx)
        except TariffError as error:
            _report(error)
        except OSError as error:
            if isinstance(error, BrokenPipeError):
                raise  # click ends quietly
            click.echo(
                f"error: {error.filename or 'the output'}: {error.strerror or error}", err=True
            )
        ctx.exit(1)


def _report(error: TariffError) -> None:
    from tariffdsl.cli.output import echo_diagnostics, warn

    errors = (
        [each for each in error.diagnostics if each.severity == "error"]
        if isinstance(error, BookError)
        else []
    )
    if not errors:
        warn(f"error: {error}")
        return
    echo_diagnostics(errors, err=True)
    is_draft = all(each.code == "example-failed" for each in errors)
    warn(
        "error: the book has faults"
        + ("; to use it despite its examples, add --skip-examples" if is_draft else "")
    )


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="tariffdsl", prog_name="tariffc")
@click.pass_context
def main(ctx: click.Context) -> None:
    """Check utility tariffs, and bill from them exactly.

    BOOK is a folder of .tariff files, a single .tariff file, or the name of a bundled book.
    """
    if ctx.invoked_subcommand not in ("serve", "lsp"):  # servers have their own ways to stop
        ctx.with_resource(exiting_on_signals())
