"""The files of the book being served. The workbench reads and writes through nothing else."""

import hashlib
import os
import re
import stat
from pathlib import Path

from attrs import evolve, frozen

from tariffdsl.api.loading import is_tariff_file, locate
from tariffdsl.base.atomic import write_atomically
from tariffdsl.base.errors import BookError, FileError, TariffError
from tariffdsl.files.text import TextFile, decode, read_bytes
from tariffdsl_compiler import limits

# Windows forbids these, and a book is often shared between systems.
_UNPORTABLE = re.compile(
    r'[\x00-\x1f\ud800-\udfff<>:"/\\|?*]|^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)|^\.|[. ]$', re.I
)
_LONGEST_NAME = 200


@frozen
class Stored:
    """A file as it is on disk. `version` changes whenever its bytes do."""

    content: TextFile
    version: str


class ChangedOnDisk(TariffError):
    """`stored` is what is there now, or None if the file is gone."""

    def __init__(self, name: str, stored: Stored | None) -> None:
        super().__init__(f"{name} was {'changed' if stored else 'deleted'} by another program")
        self.stored = stored


class NeedsUtf8(FileError):
    """The text has a character that the file's encoding lacks."""


@frozen
class BookFolder:
    """`only` names the file of a one-file book; `bundled` is the name of a read-only book."""

    path: Path
    only: str | None = None
    bundled: str | None = None

    @classmethod
    def open(cls, book: str) -> "BookFolder":
        try:
            location = locate(book)
        except BookError:
            if not (book and os.path.isdir(book)):
                raise
            empty = cls(Path(book).resolve())
            empty.names()  # refuses a folder that can't be read
            return empty
        first = next(iter(location.files.values()))
        if location.is_bundled:
            return cls(location.folder, None if location.folder.name == book else first.name, book)
        path = Path(book).resolve()
        return cls(path, None) if path.is_dir() else cls(path.parent, path.name)

    def names(self) -> list[str]:
        if self.only:
            return [self.only] if os.path.lexists(self.path / self.only) else []
        try:
            return [path.name for path in sorted(filter(is_tariff_file, self.path.iterdir()))]
        except OSError as error:
            raise FileError(f"can't read {self.path}: {error.strerror}") from None

    def read(self, name: str) -> Stored:
        path = self.path_of(name)
        # Some installers link every file of a package, so a bundled book's links are its own.
        if path.is_symlink() and not self.bundled:
            raise FileError(f"{name} is a link, which the workbench won't follow; use a copy")
        if not path.is_file():
            raise FileError(f"{name} is not an ordinary file")
        return _stored(read_bytes(path, limits.FILE_BYTES), name)

    def save(self, name: str, text: str, version: str | None, as_utf8: bool = False) -> Stored:
        """`version` is the one that was edited, or None for a new file."""
        self.check_editable()
        path, stored = self.path_of(name), self.unchanged(name, version)
        if stored and not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
            raise FileError(f"{name} is read-only")
        content = stored.content if stored else TextFile("", newline=os.linesep)
        if as_utf8:
            content = evolve(content, encoding="utf-8", mark=b"")
        try:
            data = content.encode(text)
        except FileError as error:
            raise (FileError if "utf" in content.encoding else NeedsUtf8)(str(error)) from None
        if len(data) > limits.FILE_BYTES:
            raise FileError(f"{name} would be over the limit of {limits.FILE_BYTES:,} bytes")
        written = _stored(data, name)  # refuses what could not be opened again
        write_atomically(path, data)
        return written

    def unchanged(self, name: str, version: str | None) -> Stored | None:
        """The file, which must still be that `version`."""
        stored = self.read(name) if os.path.lexists(self.path_of(name)) else None
        if (stored.version if stored else None) != version:
            raise ChangedOnDisk(name, stored)
        return stored

    def rename(self, old: str, new: str) -> None:
        """`new` comes from `new_name`."""
        self.read(old)  # refuses a link, or a file that is gone
        source, target = self.path_of(old), self.path_of(new)
        if os.path.lexists(target) and not target.samefile(source):
            raise FileError(f"the book already has {new}")
        source.rename(target)

    def check_editable(self) -> None:
        if self.bundled:
            raise FileError("a bundled book can't be changed; make a copy of it")

    def check_own_folder(self) -> None:
        if self.bundled or self.only:
            raise FileError("only a book in a folder of your own can have more files, or fewer")

    def path_of(self, name: str) -> Path:
        """Refuses a name that is not, and could not become, a file of this book."""
        if name != self.only:
            is_sheet = not self.only and is_tariff_file(Path(name))
            if not is_sheet or not (is_portable(name) or name in self.names()):
                raise FileError(f'"{name}" is not a file of this book')
        return self.path / name

    def new_name(self, typed: str, instead_of: str | None = None) -> str:
        """The name for a file that is to be added, or renamed."""
        self.check_own_folder()
        name = checked_name(typed)
        name = checked_name(name if is_tariff_file(Path(name)) else f"{name}.tariff")
        if name.casefold() in (each.casefold() for each in self.names() if each != instead_of):
            raise FileError(f"the book already has {name}")
        return self.path_of(name).name


def is_portable(name: str) -> bool:
    return bool(name) and not _UNPORTABLE.search(name) and len(name.encode()) <= _LONGEST_NAME


def checked_name(typed: str) -> str:
    if not is_portable(name := typed.strip()):
        raise FileError(f'"{name}" can\'t be used as a name; use letters, digits and hyphens')
    return name


def _stored(data: bytes, name: str) -> Stored:
    return Stored(decode(data, name), hashlib.sha256(data).hexdigest())
