"""Starts a book in a new folder, from the starter book or as a copy of another."""

import os
from collections.abc import Mapping
from contextlib import suppress
from importlib import resources
from pathlib import Path

from tariffdsl.api.loading import BookName, is_tariff_file, locate
from tariffdsl.base.errors import FileError
from tariffdsl.files.text import read_bytes


def start_book(folder: str | os.PathLike[str]) -> tuple[Path, ...]:
    """Write a small commented book into `folder`, and return its files."""
    templates = Path(str(resources.files("tariffdsl.revising") / "starter"))
    starter = sorted(templates.glob("*.tariff"))
    return write_book(folder, {path.name: read_bytes(path) for path in starter})


def copy_book(book: BookName, folder: str | os.PathLike[str]) -> tuple[Path, ...]:
    """Copy a book's `.tariff` files into `folder`, byte for byte, and return the copies."""
    paths = locate(book).files.values()
    named = {path.name if is_tariff_file(path) else f"{path.stem}.tariff": path for path in paths}
    return write_book(folder, {name: read_bytes(path) for name, path in named.items()})


def write_book(folder: str | os.PathLike[str], files: Mapping[str, bytes]) -> tuple[Path, ...]:
    """Write all of `files`, or none, into a folder that holds no book yet. Overwrites nothing."""
    if not os.fspath(folder).strip():
        raise FileError("the new book's folder needs a name")
    target = Path(folder)
    written: list[Path] = []
    try:
        if target.exists() and not target.is_dir():
            raise FileError(f"{folder} is a file; name a new folder for the book")
        target.mkdir(parents=True, exist_ok=True)
        if held := sorted(filter(is_tariff_file, target.iterdir())):
            raise FileError(
                f"{folder} already holds a book ({held[0].name}), so nothing was written; "
                "name a new folder"
            )
        for name, content in files.items():
            with open(target / name, "xb") as file:
                written.append(target / name)
                file.write(content)
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise FileError(f"can't write {error.filename or folder}: {error.strerror}") from error
    return tuple(written)
