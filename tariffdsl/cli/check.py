import click

from tariffdsl.api.figures.coverage import Coverage
from tariffdsl.api.loading import check_books
from tariffdsl.cli import options
from tariffdsl.cli.output import echo, echo_diagnostics, echo_json, warn
from tariffdsl.revising.fix import fix as mend
from tariffdsl_compiler.diagnostics import Diagnostic
from tariffdsl_compiler.wording import counted


@click.command("check")
@click.argument("books", metavar="BOOK...", nargs=-1, required=True, type=options.BOOK)
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
@click.option(
    "--against",
    multiple=True,
    metavar="FILE",
    type=click.Path(),
    help="Report each figure that this filed document (text, PDF or Word) lacks. May be repeated.",
)
@click.option("--coverage", is_flag=True, help="Report each figure that no example depends on.")
@click.option("--fix", is_flag=True, help="First mend each fault that has one sure mend.")
@options.format_option("github")
def command(
    books: tuple[str, ...],
    strict: bool,
    against: tuple[str, ...],
    coverage: bool,
    fix: bool,
    format: str,
) -> None:
    """Find every fault in a book, and run its examples."""
    mended = []
    for book in books if fix else ():
        for each in mend(book):
            mended.append(each)
            # Said at once, since a later book or document may be refused.
            if format != "json":
                echo(f"Mended {each.file}:{each.line}: {each.message}")
    findings = check_books(books, against, coverage)
    diagnostics = findings.diagnostics
    errors = sum(each.severity == "error" for each in diagnostics)
    warnings = len(diagnostics) - errors
    if format == "json":
        found = [each.to_dict() for each in diagnostics]
        result: dict[str, object] = {
            "diagnostics": found,
            "errors": errors,
            "warnings": warnings,
            "notices": [],
        }
        if fix:
            result["fixed"] = [each.to_dict() for each in mended]
        if coverage:
            result["coverage"] = findings.coverage.to_dict() if findings.coverage else None
        echo_json(result)
    else:
        if format == "github":
            for each in diagnostics:
                echo(_annotation(each))
        else:
            echo_diagnostics(diagnostics)
        if findings.coverage:
            echo(_share_covered(findings.coverage))
        if findings.has_faulty_book and (against or coverage):
            warn("A book's figures are compared and counted only once its errors are mended.")
        counts = [counted(n, word) for n, word in ((errors, "error"), (warnings, "warning")) if n]
        warn(f"Found {' and '.join(counts)}." if counts else "No faults found.")
    if errors or (strict and warnings):
        raise SystemExit(1)


def _share_covered(coverage: Coverage) -> str:
    if not coverage.figures:
        return "There are no figures for examples to cover."
    percent = 100 * coverage.covered // coverage.figures  # rounded down, so that 100% means all
    figures = counted(coverage.figures, "figure")
    return f"Examples cover {coverage.covered:,} of {figures} ({percent}%)."


def _annotation(diagnostic: Diagnostic) -> str:
    """A workflow command, with the escapes that GitHub requires."""

    def escaped(text: str, special: str = "") -> str:
        return "".join(f"%{ord(c):02X}" if c in f"%\r\n{special}" else c for c in text)

    others = [f"{each.span.file.name}:{each.span.line}: {each.text}" for each in diagnostic.related]
    message = "\n".join(filter(None, [diagnostic.message, *others, diagnostic.help]))
    place = f"file={escaped(diagnostic.file, ':,')},line={diagnostic.line},col={diagnostic.column}"
    return f"::{diagnostic.severity} {place},title={diagnostic.code}::{escaped(message)}"
