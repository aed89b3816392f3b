"""Formats `.tariff` files where they lie."""

import os
from collections.abc import Iterator
from pathlib import Path

from attrs import frozen

from tariffdsl.api.loading import BookName, is_tariff_file, locate
from tariffdsl.base.atomic import write_atomically
from tariffdsl.base.errors import BookError, FileError, TariffError
from tariffdsl.files.text import read_text
from tariffdsl.revising.format.formatter import format_source
from tariffdsl_compiler import limits


@frozen
class FormattedFile:
    """`changed` says whether its layout differed. With an `error`, it was left as it was."""

    file: str
    changed: bool
    error: TariffError | None = None


def format_files(*books: BookName, check: bool = False) -> tuple[FormattedFile, ...]:
    """Lay out these files, and every `.tariff` file in or below these folders.

    With `check`, nothing is written.
    """
    files = {os.path.realpath(path): (name, path) for b in books for name, path in _files(b, check)}
    return tuple(_format(name, path, check) for name, path in files.values())


def _files(book: BookName, check: bool) -> Iterator[tuple[str, Path]]:
    if os.path.isdir(book) and (found := sorted(_below(book))):
        yield from ((str(path), path) for path in found)
        return
    location = locate(book)
    if location.is_bundled and not check:
        raise BookError(
            f"{book} is a bundled book, which is never rewritten; "
            f'copy it with "tariffc init FOLDER --from {book}"'
        )
    yield from location.files.items()


def _below(root: BookName) -> Iterator[Path]:
    for folder, inner, names in os.walk(root):
        inner[:] = [each for each in inner if not each.startswith(".")]
        yield from filter(is_tariff_file, (Path(folder, name) for name in names))


def _format(name: str, path: Path, check: bool) -> FormattedFile:
    try:
        saved = read_text(path, limits.FILE_BYTES)
        text = format_source(saved.text, name=name)
        if text != saved.text and not check:
            if not os.access(path, os.W_OK):
                raise FileError(f"can't write {path}: it is read-only")
            write_atomically(path, saved.encode(text))
    except TariffError as error:
        return FormattedFile(name, False, error)
    return FormattedFile(name, text != saved.text)
