"""Checks some files together, and runs their examples."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from typing import TYPE_CHECKING

from attrs import evolve, frozen

from tariffdsl.api.book import Book
from tariffdsl.base.garbage import collection_paused
from tariffdsl.billing.engine import Engine, check_text
from tariffdsl_compiler.diagnostics import Diagnostic

if TYPE_CHECKING:
    from tariffdsl_compiler.check.book import Checked


@frozen
class CheckReport:
    """`book` is set if the only errors, if any, are failed examples."""

    checked: Checked
    diagnostics: tuple[Diagnostic, ...]
    book: Book | None

    @property
    def errors(self) -> list[Diagnostic]:
        return [each for each in self.diagnostics if each.severity == "error"]


@collection_paused()
def check_files(
    sources: Mapping[str, str],
    examples_in: Container[str],
    passed: set[bytes] | None = None,
    schedules: Sequence[str] | None = None,
) -> CheckReport:
    """Examples run if their file is one of `examples_in`, and their digest is not in `passed`.

    For an excerpt of a book, `schedules` gives the keys of all the book's schedules.
    """
    checked = check_text(sources, schedules=schedules)
    report = CheckReport(checked, checked.diagnostics, None)
    if checked.book is None:
        return report
    book = Book(Engine(checked.book, sources, checked.diagnostics))
    if not report.errors:
        report = evolve(report, book=book)
    if not examples_in:
        return report
    from tariffdsl.api.examples.run import run_examples

    found = (*checked.diagnostics, *run_examples(book, report.errors, examples_in, passed))
    return evolve(
        report, diagnostics=tuple(sorted(found, key=lambda each: (each.file, each.span.start)))
    )
