import click

from tariffdsl.api.loading import check
from tariffdsl.cli import options
from tariffdsl.cli.output import echo, echo_diagnostics, echo_json, warn
from tariffdsl_compiler.diagnostics import Diagnostic
from tariffdsl_compiler.wording import counted


@click.command("check")
@click.argument("books", metavar="BOOK...", nargs=-1, required=True, type=options.BOOK)
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
@options.format_option("github")
def command(books: tuple[str, ...], strict: bool, format: str) -> None:
    """Find every fault in a book, and run its examples."""
    diagnostics = [each for book in books for each in check(book)]
    errors = sum(each.severity == "error" for each in diagnostics)
    warnings = len(diagnostics) - errors
    if format == "json":
        found = [each.to_dict() for each in diagnostics]
        echo_json({"diagnostics": found, "errors": errors, "warnings": warnings, "notices": []})
    else:
        if format == "github":
            for each in diagnostics:
                echo(_annotation(each))
        else:
            echo_diagnostics(diagnostics)
        counts = [counted(n, word) for n, word in ((errors, "error"), (warnings, "warning")) if n]
        warn(f"Found {' and '.join(counts)}." if counts else "No faults found.")
    if errors or (strict and warnings):
        raise SystemExit(1)


def _annotation(diagnostic: Diagnostic) -> str:
    """A workflow command, with the escapes that GitHub requires."""

    def escaped(text: str, special: str = "") -> str:
        return "".join(f"%{ord(c):02X}" if c in f"%\r\n{special}" else c for c in text)

    others = [f"{each.span.file.name}:{each.span.line}: {each.text}" for each in diagnostic.related]
    message = "\n".join(filter(None, [diagnostic.message, *others, diagnostic.help]))
    place = f"file={escaped(diagnostic.file, ':,')},line={diagnostic.line},col={diagnostic.column}"
    return f"::{diagnostic.severity} {place},title={diagnostic.code}::{escaped(message)}"
