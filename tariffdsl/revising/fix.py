"""Applies the sure fixes of a book's diagnostics to its files."""

import os
import re
import stat
from collections.abc import Iterable
from difflib import SequenceMatcher
from pathlib import Path

from tariffdsl.api.loading import (
    BookName,
    books_among,
    check_sources,
    folders_of_books,
    locate,
    read_sources,
)
from tariffdsl.base.atomic import together, write_atomically
from tariffdsl.base.errors import FileError
from tariffdsl.files.text import decode, read_bytes
from tariffdsl_compiler.diagnostics import Diagnostic

# One mend may uncover another; this only stops two that would undo each other.
_MOST_ROUNDS = 100
_LINE_END = re.compile(r"\r\r\n|\r\n|\r|\n")


def fix(book: BookName) -> tuple[Diagnostic, ...]:
    """Mend each fault that has one sure mend, in the book's files, and return those mended.

    No price or expected amount is changed, and a bundled book is left as it is.
    """
    if inner := folders_of_books(book):
        return tuple(each for folder in inner for each in fix(folder))
    location = locate(book)
    saved, faults = read_sources(location)
    if faults or location.is_bundled:
        return ()
    sources = dict(saved)
    mended: list[Diagnostic] = []
    for _ in range(_MOST_ROUNDS):
        reports = [check_sources(one, examples=False) for one in books_among(sources)]
        applied = _apply(sources, (each for report in reports for each in report.diagnostics))
        if not applied:
            break
        mended += applied
    # Every file is made ready first, so that one that can't be saved leaves all unchanged.
    changed = {location.files[name]: text for name, text in sources.items() if text != saved[name]}
    encoded = {path: _encoded(path, text) for path, text in changed.items()}
    with together():
        for path, data in encoded.items():
            write_atomically(path, data)
    return tuple(mended)


def _apply(sources: dict[str, str], diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Edits from the end, so that offsets hold. One that meets another waits for the next round."""
    sure = [(each.fix, each) for each in diagnostics if each.fix and each.fix.is_sure]
    applied: list[Diagnostic] = []
    edited_from: dict[str, int] = {}
    for edit, diagnostic in sorted(
        sure, key=lambda each: (each[1].file, each[0].span.start), reverse=True
    ):
        name, start, end = edit.span.file.name, edit.span.start, edit.span.end
        if name not in edited_from or end < edited_from[name]:
            sources[name] = sources[name][:start] + edit.text + sources[name][end:]
            edited_from[name] = start
            applied.append(diagnostic)
    return applied[::-1]


def _encoded(path: Path, text: str) -> bytes:
    if not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        raise FileError(f"{path} is read-only, so nothing was mended")
    data = read_bytes(path)
    saved = decode(data, str(path))
    ends = _LINE_END.findall(data[len(saved.mark) :].decode(saved.encoding, "replace"))
    encoded = saved.encode(text)
    if len(set(ends)) < 2:
        return encoded
    # Line ends are mixed, so each line keeps its own.
    *lines, last = text.split("\n")
    kept = [saved.newline] * len(lines)
    matcher = SequenceMatcher(None, saved.text.split("\n")[:-1], lines, autojunk=False)
    for _, old_start, old_end, start, end in matcher.get_opcodes():
        count = min(old_end - old_start, end - start)
        kept[start : start + count] = ends[old_start : old_start + count]
    joined = "".join(line + end for line, end in zip(lines, kept, strict=True)) + last
    return saved.mark + joined.encode(saved.encoding)
