"""Results go to standard output, and messages to standard error."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol

import click

from tariffdsl_compiler.diagnostics import Diagnostic
from tariffdsl_compiler.render import printable, render
from tariffdsl_compiler.wording import counted

_STEPS = 1000
_COLOURS = {"error": "red", "warning": "yellow", "frame": "blue"}


class Report(Protocol):
    def to_dict(self) -> dict[str, object]: ...


class Explainable(Report, Protocol):
    def explain(self) -> str: ...


def echo(text: str) -> None:
    click.echo(printable(text))


def warn(text: str) -> None:
    click.echo(printable(text), err=True)


def warn_of_rejects(count: int, noun: str, path: str | None) -> None:
    if count:
        verb = "was" if count == 1 else "were"
        warn(f"warning: {counted(count, noun)} {verb} rejected; see {path}")


@contextmanager
def progress_bar(label: str = "Billing") -> Iterator[Callable[[float], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    with click.progressbar(length=_STEPS, label=label, file=sys.stderr) as bar:
        yield lambda share: bar.update(round(share * _STEPS) - bar.pos)


def echo_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def echo_report(report: Report, format: str) -> None:
    if format == "json":
        echo_json(report.to_dict())
    else:
        echo(str(report))


def echo_result(result: Explainable, format: str, explain: bool = False) -> None:
    """JSON always has the explanation's parts."""
    if explain and format != "json":
        echo(result.explain())
    else:
        echo_report(result, format)


def echo_diagnostics(diagnostics: Iterable[Diagnostic], err: bool = False) -> None:
    def paint(text: str, role: str) -> str:
        return click.style(text, fg=_COLOURS.get(role), bold=True)

    for diagnostic in diagnostics:  # click drops the colour where there is no terminal
        click.echo(
            render(diagnostic, paint) + "\n",
            err=err,
            color=False if os.environ.get("NO_COLOR") else None,
        )
