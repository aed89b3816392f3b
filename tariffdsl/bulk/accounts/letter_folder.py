"""A folder with a letter for each account, under names that are safe on any system."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tariffdsl.base.atomic import check_replaceable, together
from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl_compiler.wording import counted

_LONGEST = 60
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


class LetterFolder:
    def __init__(self, folder: Path, waiting: Path, suffix: str) -> None:
        self._folder, self._waiting, self._suffix = folder, waiting, suffix
        # In lower case, since Windows and macOS take a1 and A1 for one name.
        self._taken: set[str] = set()

    def __len__(self) -> int:
        return len(self._taken)

    def add(self, account: str, letter: bytes) -> None:
        stem = re.sub(r"^-|[^A-Za-z0-9_-]", "_", account)[:_LONGEST]
        if stem != account or _DEVICE.fullmatch(stem) or stem.lower() + self._suffix in self._taken:
            # No plain name has a ~, so this can't be another account's.
            stem += "~" + hashlib.sha256(account.encode()).hexdigest()[:12]
        self._taken.add(stem.lower() + self._suffix)
        check_replaceable(self._folder / (stem + self._suffix))
        (self._waiting / (stem + self._suffix)).write_bytes(letter)

    def notices(self) -> list[Notice]:
        """A letter left by an earlier run could be sent by mistake."""
        names = (each for each in os.listdir(self._folder) if not each.startswith("."))
        if not (others := sorted(each for each in names if each.lower() not in self._taken)):
            return []
        message = (
            f"{self._folder} also holds {counted(len(others), 'older file')}, such as {others[0]}."
            " Check the folder before you send what is in it."
        )
        return [Notice("older-letters", message)]


@contextmanager
def letter_folder(path: str | os.PathLike[str], suffix: str) -> Iterator[LetterFolder]:
    """The letters appear only if the block succeeds."""
    folder = Path(path)
    if folder.exists() and not folder.is_dir():
        raise FileError(f"can't put the letters in {path}: it is a file; name a folder")
    with together() as outputs:
        try:
            for each in reversed([folder, *folder.parents]):
                if not each.exists():
                    outputs.cleanup.callback(_remove_if_empty, each)
            folder.mkdir(parents=True, exist_ok=True)
            scratch = tempfile.TemporaryDirectory(".part", ".", folder)
            waiting = Path(outputs.cleanup.enter_context(scratch))
            yield LetterFolder(folder, waiting, suffix)
            for name in os.listdir(waiting):
                outputs.add(waiting / name, folder / name, folder / name)
        except OSError as error:
            raise FileError(f"can't write in {path}: {error.strerror or error}") from error


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
