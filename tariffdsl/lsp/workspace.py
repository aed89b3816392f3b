"""The files that an editor has open, and the books that they belong to."""

from pathlib import Path

from pygls.uris import from_fs_path, to_fs_path

from tariffdsl.api.loading import books_among, is_tariff_file, read_folder
from tariffdsl.lsp.analysis import Analysis, analyse
from tariffdsl_compiler.diagnostics import Diagnostic


class Workspace:
    """A file is named by its path, or by its URI if it is not a tariff file on a disk."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}
        # As the client spelt them, since clients differ on what to escape.
        self._uris: dict[str, str] = {}

    def put(self, uri: str, text: str) -> None:
        self._texts[name_of(uri)] = text
        self._uris[name_of(uri)] = uri

    def close(self, uri: str) -> None:
        self._texts.pop(name_of(uri), None)

    def text(self, uri: str) -> str | None:
        return self._texts.get(name_of(uri))

    def uri(self, name: str) -> str:
        return self._uris.get(name) or from_fs_path(name) or name

    def book_of(self, uri: str) -> Analysis | None:
        books, _ = self._books(home_of(uri))
        return next((each for each in books if name_of(uri) in each.files), None)

    def diagnostics(self, home: Path | str) -> dict[str, list[Diagnostic]]:
        """By name, for every file of the books there that have a file open."""
        books, faults = self._books(home)
        found: dict[str, list[Diagnostic]] = {name: [] for book in books for name in book.files}
        # As in `check`: without one of its files, a book's other faults would mislead.
        for each in faults or [each for book in books for each in book.report.diagnostics]:
            found.setdefault(each.file, []).append(each)
        return found

    def _books(self, home: Path | str) -> tuple[list[Analysis], list[Diagnostic]]:
        texts = {name: it for name, it in self._texts.items() if home_of(self._uris[name]) == home}
        if not texts:
            return [], []
        if isinstance(home, Path):
            sources, faults = read_folder(home, {Path(name): it for name, it in texts.items()})
            if len(books_among(sources)) == 1:
                return [analyse(sources)], faults
        return [analyse({name: text}) for name, text in texts.items()], []


def _path_of(uri: str) -> Path | None:
    path = to_fs_path(uri)
    return Path(path) if path and is_tariff_file(Path(path)) else None


def name_of(uri: str) -> str:
    return str(_path_of(uri) or uri)


def home_of(uri: str) -> Path | str:
    """The file's folder. A buffer that has none is a book by itself."""
    path = _path_of(uri)
    return path.parent if path else uri
