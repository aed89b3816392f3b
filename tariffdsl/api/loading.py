"""Finds, reads and checks books."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from attrs import frozen

from tariffdsl.api.book import Book, engine_of
from tariffdsl.api.checking import CheckReport, check_files
from tariffdsl.base import cache as private_cache
from tariffdsl.base.errors import BookError, FileError
from tariffdsl.billing.engine import Engine, book_error, parse_source
from tariffdsl.files.text import read_text
from tariffdsl_compiler import limits
from tariffdsl_compiler.diagnostics import Diagnostic, nearest
from tariffdsl_compiler.ir import pickling
from tariffdsl_compiler.source import SourceFile, Span
from tariffdsl_compiler.wording import listing

if TYPE_CHECKING:
    from tariffdsl.api.figures.against import Filing
    from tariffdsl.api.figures.findings import Findings
    from tariffdsl.api.large.excerpts import Excerpt
    from tariffdsl_compiler.syntax.ast import Statement

BookName = str | os.PathLike[str]
FileName = str | os.PathLike[str]
# Notepad adds .txt unless told not to, and a revision left out for that would go unnoticed.
_ENDINGS = (".tariff", ".tariff.txt")
# In characters. A checked book takes some twenty times the room of its text.
_LARGEST_CACHED = 2_000_000
# A book of this many characters is checked in excerpts.
_LARGE = 150_000


@frozen
class Location:
    """A book's files, by the names that messages use for them."""

    folder: Path
    files: Mapping[str, Path]
    is_bundled: bool = False


def _bundle() -> Path:
    return Path(str(resources.files("tariffdsl.tariffs")))


def bundled_books() -> list[str]:
    """The names of the books that come with the package."""
    root = _bundle()
    folders = {path.parent for path in root.glob("*/*.tariff")}
    gallery = root / "gallery"
    names = sorted(folder.name for folder in folders - {gallery})
    return names + sorted(f"gallery/{path.stem}" for path in gallery.glob("*.tariff"))


def is_tariff_file(path: Path) -> bool:
    return path.name.lower().endswith(_ENDINGS) and not path.name.startswith((".", "~$"))


def locate(book: BookName) -> Location:
    """A folder, a single file, or failing those a bundled book."""
    path, name = Path(book), os.fspath(book)
    try:
        if path.is_file():
            return Location(path.parent, {str(path): path})
        if name and path.is_dir() and (files := sorted(filter(is_tariff_file, path.iterdir()))):
            return Location(path, {str(file): file for file in files})
        is_folder = bool(name) and path.is_dir()
    except (OSError, ValueError) as error:
        raise BookError(f"can't read {name}: {getattr(error, 'strerror', error)}") from None
    if name in (known := bundled_books()):
        root = _bundle()
        files = sorted((root / name).glob("*.tariff")) or [root / f"{name}.tariff"]
        return Location(
            files[0].parent, {file.relative_to(root).as_posix(): file for file in files}, True
        )
    if is_folder:
        raise BookError(f"there are no .tariff files in the folder {name}")
    close = nearest(name, known, 3)
    hint = (
        f"did you mean {listing(close, 'or')}?"
        if close
        else '"tariffc show" lists the bundled books'
    )
    raise BookError(f'there is no folder, file or bundled book "{name}"; {hint}')


def read_sources(location: Location) -> tuple[dict[str, str], list[Diagnostic]]:
    """Each file's text, and a diagnostic for each that can't be read."""
    sources, faults = {}, []
    for name, path in location.files.items():
        try:
            sources[name] = read_text(path, limits.FILE_BYTES).text
        except FileError as error:
            help = 'a tariff is a plain text file, one a sheet; in Word, save it as "Plain Text"'
            faults.append(
                Diagnostic(
                    "unreadable-file", str(error), Span(SourceFile(name, ""), 0, 0), help=help
                )
            )
    return sources, faults


def check_sources(
    sources: Mapping[str, str], examples: bool = True, passed: set[bytes] | None = None
) -> CheckReport:
    """Check a book given as text by file name, and run its examples but for those in `passed`."""
    if not (examples and passed is None and _is_large(sources)):
        return check_files(sources, sources if examples else (), passed)
    report, excerpt = _check_large(sources)
    return report if excerpt.sources == sources else check_files(sources, excerpt.subjects)


def _is_large(sources: Mapping[str, str]) -> bool:
    return len(sources) > 2 and sum(map(len, sources.values())) >= _LARGE


def _check_large(
    sources: Mapping[str, str], schedule: str | None = None
) -> tuple[CheckReport, Excerpt]:
    from tariffdsl.api.large.large_book import LargeBook

    return LargeBook(sources).check(schedule)


def check(
    book: BookName, *, against: FileName | Iterable[FileName] = (), coverage: bool = False
) -> tuple[Diagnostic, ...]:
    """Every fault and warning in a book: a folder, a `.tariff` file, or a bundled book's name.

    A folder of books, each a subfolder or a file with its own header, is checked book by book.
    `against` names the filed documents (text, PDF or Word), and adds a warning for each figure
    that they lack. `coverage` adds one for each figure that no example would notice changing.
    """
    return check_books([book], against, coverage).diagnostics


def check_books(
    books: Iterable[BookName], against: FileName | Iterable[FileName] = (), coverage: bool = False
) -> Findings:
    from tariffdsl.api.figures.against import Filing

    documents = [against] if isinstance(against, str | os.PathLike) else list(against)
    return _check_each(books, Filing(documents) if documents else None, coverage)


def _check_each(books: Iterable[BookName], filing: Filing | None, coverage: bool) -> Findings:
    from tariffdsl.api.figures.findings import Findings, with_figures

    findings = Findings()
    for book in books:
        if inner := folders_of_books(book):
            findings += _check_each(inner, filing, coverage)
            continue
        sources, faults = read_sources(locate(book))
        findings += Findings(tuple(faults), has_faulty_book=bool(faults))
        for one in () if faults else books_among(sources):
            needs_whole = filing or coverage or not _is_large(one)
            report = check_sources(one) if needs_whole else _check_large(one)[0]
            findings += with_figures(report.diagnostics, report.book, filing, coverage)
    return findings


def books_among(sources: Mapping[str, str]) -> list[Mapping[str, str]]:
    """One folder's files are one book, unless several have a header and the rest are empty."""
    books: list[Mapping[str, str]] = []
    for name, text in sources.items():
        if statements := parse_source(name, text).statements:
            if not _has_header(statements):
                return [sources]
            books.append({name: text})
    return books if len(books) > 1 else [sources]


def _has_header(statements: Iterable[Statement]) -> bool:
    return any(each.kind == "book" or each.was("book") for each in statements)


def folders_of_books(book: BookName) -> list[Path]:
    """The books inside a folder that is not one itself."""
    with suppress(OSError, ValueError):
        entries = sorted(Path(book).iterdir()) if os.fspath(book) else []
        if not any(map(is_tariff_file, entries)):
            return [
                each
                for each in entries
                if each.is_dir() and any(map(is_tariff_file, each.iterdir()))
            ]
    return []


def load(book: BookName, *, examples: bool = True) -> Book:
    """Check and compile a book, or raise `BookError` with its diagnostics.

    An example that fails is a fault too, unless `examples` is false, as suits a draft.
    """
    return load_for(book, None, examples)


def load_for(book: BookName, schedule: str | None, examples: bool) -> Book:
    """For one schedule's bills, a large book is loaded without most of its other schedules."""
    location = locate(book)
    sources, faults = read_sources(location)
    if faults:
        raise book_error(faults)
    slot, key = f"{examples} {os.path.abspath(next(iter(location.files.values())))}", ascii(sources)
    is_cached = len(key) <= _LARGEST_CACHED
    if is_cached and (saved := private_cache.fetch(slot, key)):
        checked, warnings = pickling.restore(saved)
        return Book(Engine(checked, sources, warnings))
    if schedule is not None and _is_large(sources):
        loaded = _book_of(_check_large(sources, schedule)[0], examples)
    else:
        loaded = book_from_sources(sources, examples)
    engine = engine_of(loaded)
    if is_cached and engine.sources == sources:
        if saved := pickling.save((engine.book, loaded.warnings)):
            private_cache.store(slot, key, saved)
    return loaded


def book_from_sources(sources: Mapping[str, str], examples: bool = True) -> Book:
    return _book_of(check_sources(sources, examples), examples)


def _book_of(report: CheckReport, examples: bool) -> Book:
    if report.book is None or (examples and report.errors):
        raise book_error(report.diagnostics if examples else report.checked.diagnostics)
    return report.book


def read_folder(
    folder: Path, unsaved: Mapping[Path, str] | None = None
) -> tuple[dict[str, str], list[Diagnostic]]:
    """The folder's tariff files by path, with an editor's text in place of what is on disk."""
    edited = {path: text for path, text in (unsaved or {}).items() if path.parent == folder}
    paths = set(edited)
    with suppress(OSError):  # a folder that is gone has only its unsaved files
        paths.update(filter(is_tariff_file, folder.iterdir()))
    on_disk = {str(path): path for path in paths if path not in edited}
    sources, faults = read_sources(Location(folder, on_disk))
    sources |= {str(path): text for path, text in edited.items()}
    return dict(sorted(sources.items(), key=lambda each: Path(each[0]))), faults
