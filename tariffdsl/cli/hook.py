"""The pre-commit hook: `tariffc check` on the whole book of each file in a commit."""

import os
import subprocess
from contextlib import suppress
from pathlib import Path

import click

from tariffdsl.api.loading import books_among, is_tariff_file, read_folder
from tariffdsl.cli import main


@click.command()
@click.argument("files", nargs=-1, type=click.Path(path_type=Path))
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
def command(files: tuple[Path, ...], strict: bool) -> None:
    """Check each book that has one of these files, or loses a file in the commit."""
    changed = [path for path in (*files, *_deleted()) if is_tariff_file(path)]
    books: list[str] = []
    for folder in dict.fromkeys(path.parent for path in changed):
        sources, faults = read_folder(folder)
        if len(books_among(sources)) > 1:
            books += [str(path) for path in changed if path.parent == folder and path.exists()]
        elif sources or faults:
            books.append(str(folder))
    if books:
        main(["check", *(["--strict"] if strict else []), "--", *books], prog_name="tariffc")


def _deleted() -> list[Path]:
    """pre-commit doesn't pass these, but a book can't do without a rider that it cites."""
    listing = ["git", "diff", "--cached", "--name-only", "--no-renames", "--diff-filter=D", "-z"]
    with suppress(OSError, subprocess.CalledProcessError):  # outside git, nothing is staged
        names = subprocess.run([*listing, "--relative"], capture_output=True, check=True).stdout
        return [Path(os.fsdecode(name)) for name in names.split(b"\0") if name]
    return []


if __name__ == "__main__":
    command()
