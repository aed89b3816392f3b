"""Writes a filing into a folder: all of its files, or none."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import ExitStack, suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from attrs import frozen

from tariffdsl.api.book import Book
from tariffdsl.base import plaintext
from tariffdsl.base.amounts import as_json
from tariffdsl.base.atomic import FileName, together, write_atomically
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.notices import Notice
from tariffdsl.base.packages import naming_missing_packages
from tariffdsl.billing.make_bill import Day
from tariffdsl.revising.filing.days import is_undated
from tariffdsl.revising.filing.package import FILE_NAMES, FiledSheet, package
from tariffdsl_compiler.wording import counted

if TYPE_CHECKING:
    from tariffdsl.files.tables.cells import TableFormat


@frozen
class Filing:
    """From `tariffdsl.filing`. `files` are the paths that it wrote.

    `before` and `after` are the days compared, or None for books with no dates.
    """

    folder: str
    files: tuple[str, ...]
    sheets: tuple[FiledSheet, ...]
    before: date | None
    after: date | None
    notices: tuple[Notice, ...]

    def to_dict(self) -> dict[str, object]:
        return as_json(self) | {"notices": [each.to_dict() for each in self.notices]}

    def __str__(self) -> str:
        when = f" as of {self.after}" if self.after else ""
        lines = [f"The filing has {counted(len(self.sheets), 'sheet')}{when}:"]
        lines += plaintext.columns([(e.sheet, e.status) for e in self.sheets], "<<", "  ")
        lines += ["", f"Wrote {counted(len(self.files), 'file')} in {self.folder}:"]
        lines += (f"  {Path(each).name}" for each in self.files)
        return "\n".join([*lines, *plaintext.notice_lines(self.notices)])


@naming_missing_packages()
def filing(
    book: Book,
    folder: FileName,
    *,
    before: Day | None = None,
    after: Day | None = None,
    proposed: Book | None = None,
    reads: object = None,
    format: str = "docx",
    inputs: Mapping[str, object] | None = None,
    schedule: str | int | None = None,
    read_dates: Iterable[Day] | None = None,
    rejects: FileName | None = None,
    table_format: "TableFormat | None" = None,
    scheduler: str | None = None,
    progress: Callable[[float], object] | None = None,
    series: object = None,
) -> Filing:
    """Write each changed sheet, clean and redlined, the index of sheets and the list of changes.

    `format` is docx, pdf or html. With `reads` or determinants, the filing has the proof of
    revenue, the impact and the typical bills too. The other arguments are those of `Book.proof`.
    """
    if reads is None and (inputs or schedule or read_dates or rejects or scheduler or series):
        raise InputError(
            "--set, --schedule, --read-dates, --rejects, --scheduler and --series need --reads"
        )
    target = Path(folder)
    if os.path.lexists(target) and not target.is_dir():
        raise FileError(f"can't write the filing in {folder}: it is not a folder")
    with ExitStack() as undo:
        _make_folder(target, undo)
        with together():
            made = package(
                book,
                before=before,
                after=after,
                proposed=proposed,
                reads=reads,
                format=format,
                inputs=inputs,
                schedule=schedule,
                read_dates=None if read_dates is None else list(read_dates),
                rejects=rejects,
                table_format=table_format,
                scheduler=scheduler,
                progress=progress,
                series=series,
            )
            _refuse_stale_files(target, made.files)
            others = [reads, rejects, *(series if isinstance(series, list | tuple) else [series])]
            kept = {os.path.realpath(e) for e in others if isinstance(e, str | os.PathLike)}
            for name, data in made.files.items():
                if os.path.realpath(target / name) in kept:
                    raise FileError(f"can't write {target / name}: the reads or rejects are there")
                write_atomically(target / name, data)
        undo.pop_all()
    first, second = (None, None) if is_undated(made.days) else made.days
    paths = tuple(str(target / name) for name in made.files)
    return Filing(str(target), paths, made.sheets, first, second, made.notices)


def _make_folder(folder: Path, undo: ExitStack) -> None:
    try:
        for each in reversed([folder, *folder.parents]):
            if not each.exists():
                each.mkdir()
                undo.callback(_remove_folder, each)
    except OSError as error:
        raise FileError(f"can't make the folder {folder}: {error.strerror or error}") from error


def _remove_folder(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _refuse_stale_files(folder: Path, names: Collection[str]) -> None:
    """They aren't removed, since they may be the only copy of what was filed."""
    found = sorted(each.name for each in folder.iterdir() if FILE_NAMES.fullmatch(each.name))
    # Word keeps a file named ~$... beside one that is open.
    if stale := [each for each in found if each not in names and not each.startswith(("~$", "."))]:
        raise FileError(
            f"{folder} has files of another filing, which would pass for part of this one: "
            f"{', '.join(stale)}. Remove them, or choose another folder."
        )
