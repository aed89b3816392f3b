"""Results go to standard output, and messages to standard error."""

import json
import os
from collections.abc import Iterable
from typing import Protocol

import click

from tariffdsl_compiler.diagnostics import Diagnostic
from tariffdsl_compiler.render import printable, render

_COLOURS = {"error": "red", "warning": "yellow", "frame": "blue"}


class Explainable(Protocol):
    def to_dict(self) -> dict[str, object]: ...

    def explain(self) -> str: ...


def echo(text: str) -> None:
    click.echo(printable(text))


def warn(text: str) -> None:
    click.echo(printable(text), err=True)


def echo_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def echo_result(result: Explainable, format: str, explain: bool = False) -> None:
    """JSON always has the explanation's parts."""
    if format == "json":
        echo_json(result.to_dict())
    else:
        echo(result.explain() if explain else str(result))


def echo_diagnostics(diagnostics: Iterable[Diagnostic], err: bool = False) -> None:
    def paint(text: str, role: str) -> str:
        return click.style(text, fg=_COLOURS.get(role), bold=True)

    for diagnostic in diagnostics:  # click drops the colour where there is no terminal
        click.echo(
            render(diagnostic, paint) + "\n",
            err=err,
            color=False if os.environ.get("NO_COLOR") else None,
        )
