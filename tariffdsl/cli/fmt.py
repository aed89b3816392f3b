import click

from tariffdsl.base.errors import BookError
from tariffdsl.cli import options
from tariffdsl.cli.output import echo, echo_diagnostics, echo_json, warn
from tariffdsl.revising.format.files import FormattedFile, format_files
from tariffdsl_compiler.diagnostics import Diagnostic
from tariffdsl_compiler.wording import counted


@click.command("fmt")
@click.argument("books", metavar="BOOK...", nargs=-1, required=True, type=options.BOOK)
@click.option("--check", is_flag=True, help="Write nothing, and fail if a file would change.")
@options.format_option()
def command(books: tuple[str, ...], check: bool, format: str) -> None:
    """Give .tariff files the standard layout. Their meaning and comments are kept."""
    files = format_files(*books, check=check)
    changed = [each.file for each in files if each.changed]
    failed = [each for each in files if each.error]
    if format == "json":
        echo_json(
            {
                "changed": changed,
                "failed": [{"file": each.file, "message": str(each.error)} for each in failed],
                "diagnostics": [found.to_dict() for each in failed for found in _faults(each)],
                "notices": [],
            }
        )
    else:
        for each in failed:
            echo_diagnostics(_faults(each), err=True)
            if not _faults(each):
                warn(f"error: {each.error}")
        for name in changed:
            echo(name)
        counts = (
            (len(changed), "to format" if check else "formatted"),
            (len(files) - len(changed) - len(failed), "already in the standard layout"),
            (len(failed), "left alone because of errors"),
        )
        warn(", ".join(f"{counted(n, 'file')} {how}" for n, how in counts if n) + ".")
    if failed or (check and changed):
        raise SystemExit(1)


def _faults(file: FormattedFile) -> tuple[Diagnostic, ...]:
    return file.error.diagnostics if isinstance(file.error, BookError) else ()
