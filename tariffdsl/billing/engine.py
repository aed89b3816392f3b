"""A checked book with its text, and its runners, which are made on first use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, cached_property, lru_cache, partial
from typing import TYPE_CHECKING

from tariffdsl.base import cache as private_cache
from tariffdsl.base.errors import BookError, InputError
from tariffdsl.billing.inputs import unknown_key
from tariffdsl.billing.runners import ScheduleRunner, SheetRunner
from tariffdsl_compiler.diagnostics import Diagnostic
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.render import render

# The parser and the checker are imported when needed, which a book in the cache never is.
if TYPE_CHECKING:
    from tariffdsl_compiler.check.book import Checked
    from tariffdsl_compiler.syntax.parser import ParsedFile

# For each schedule, how many ways of typing its name are remembered.
_SPELLINGS = 4


class Engine:
    """Safe across threads: a race only makes the same runner twice."""

    def __init__(
        self, book: ir.Book, sources: Mapping[str, str], warnings: tuple[Diagnostic, ...] = ()
    ) -> None:
        self.book, self.sources, self.warnings = book, dict(sources), warnings
        self.currency = book.units.currency
        # By a schedule's name as callers have typed it. Only text is kept: as keys, 1, 1.0 and
        # True are one, but they name different schedules.
        self.schedules: dict[str | int, ScheduleRunner] = {}
        self._by_key: dict[str, ScheduleRunner] = {}
        self._others: dict[tuple[str, str], SheetRunner] = {}

    @cached_property
    def annotated(self) -> ir.Book:
        """The book again, with what the checker made of each piece of its text."""
        book = check_text(self.sources, annotate=True).book
        assert book
        return book

    def schedule(self, name: str | int) -> ScheduleRunner:
        typed = str(name)
        if found := self.schedules.get(typed):
            return found
        key = self._key("schedule", typed)
        if key not in self._by_key:
            self._by_key[key] = ScheduleRunner(self.book, key, partial(self.schedule, key))
        if len(self.schedules) < _SPELLINGS * len(self._by_key):
            self.schedules[typed] = self._by_key[key]
        return self._by_key[key]

    def sheet(self, kind: str, name: str = "") -> SheetRunner:
        key = kind, self._key(kind, name)
        if key not in self._others:
            self._others[key] = SheetRunner(self.book, self.book.sheets[kind][key[1]])
        return self._others[key]

    def __reduce__(self) -> tuple[object, ...]:
        """It pickles as its text, and is checked again where it arrives."""
        return engine_from_sources, (self.sources,)

    def _key(self, kind: str, name: str) -> str:
        key, sheets = match_key(name), self.book.sheets[kind]
        if key in sheets:
            return key
        if kind == "schedule" and (omission := self.book.omitted.get(key)):
            raise InputError(
                f"schedule {omission.key} is omitted from this book: {omission.reason}"
            )
        if not name and not sheets:
            raise InputError(f'the book "{self.book.title}" has no {kind} sheet')
        raise InputError(unknown_key(kind, name, [each.key for each in sheets.values()]))


@cache
def prepare_parser() -> None:
    import lark

    from tariffdsl_compiler.syntax import parser_tables

    saved = private_cache.fetch("parser", lark.__version__)
    parser_tables.tables(saved)
    if saved is None:
        private_cache.store("parser", lark.__version__, parser_tables.save_tables())


@lru_cache(maxsize=256)
def parse_source(name: str, text: str) -> ParsedFile:
    """Remembered, so that an editor parses only the file that changed."""
    from tariffdsl_compiler.syntax.parser import parse

    prepare_parser()
    return parse(name, text)


def check_text(
    sources: Mapping[str, str], annotate: bool = False, schedules: Sequence[str] | None = None
) -> Checked:
    """Parse and check a book given as text by file name. Its examples are not run."""
    from tariffdsl_compiler.check.book import check_book

    files = [parse_source(name, text) for name, text in sources.items()]
    return check_book(files, annotate, schedules)


def engine_from_sources(sources: Mapping[str, str]) -> Engine:
    """Pickled books name this function, so it must keep its name and place."""
    return _checked_engine(tuple(sources.items()))


@lru_cache(maxsize=4)  # each pickled bill brings its book
def _checked_engine(files: tuple[tuple[str, str], ...]) -> Engine:
    sources = dict(files)
    checked = check_text(sources)
    if checked.book is None or any(each.severity == "error" for each in checked.diagnostics):
        raise book_error(checked.diagnostics)
    return Engine(checked.book, sources, checked.diagnostics)


def book_error(diagnostics: Sequence[Diagnostic]) -> BookError:
    errors = [each for each in diagnostics if each.severity == "error"]
    count = f"{len(errors)} errors, the first of which is" if len(errors) > 1 else "an error"
    return BookError(f"the book has {count}:\n{render(errors[0])}", diagnostics)
