"""Runs the `example`s in a book, as part of checking it."""

from collections.abc import Container, Iterator, Sequence

from tariffdsl.api.book import Book, engine_of
from tariffdsl.api.examples.accounts import ACCOUNT, CORRECTIONS, PLAN
from tariffdsl.api.examples.bills import BILL, CALCULATION
from tariffdsl.api.examples.dependencies import Dependencies
from tariffdsl.api.examples.example import ExampleRunner, run_example
from tariffdsl_compiler.check.lints import extent
from tariffdsl_compiler.diagnostics import Diagnostic
from tariffdsl_compiler.ir.book import Revision

RUNNERS: dict[str, ExampleRunner] = {
    "book": BILL,
    "schedule": BILL,
    "rider": BILL,
    "calculation": CALCULATION,
    "corrections": CORRECTIONS,
    "plan": PLAN,
    "account": ACCOUNT,
}


def run_examples(
    book: Book,
    errors: Sequence[Diagnostic],
    files: Container[str],
    passed: set[bytes] | None = None,
) -> Iterator[Diagnostic]:
    """Those in `files`. A digest in `passed` is skipped, and each that passes is added to it."""
    dependencies = None if passed is None else Dependencies(engine_of(book).book)
    for revision in _sound_revisions(book, errors):
        for example in (each for each in revision.examples if each.span.file.name in files):
            digest = dependencies.digest(revision, example) if dependencies else b""
            if passed and digest in passed:
                continue
            faults = list(run_example(book, revision, example, RUNNERS[revision.kind]))
            if passed is not None and not faults:
                passed.add(digest)
            yield from faults


def _sound_revisions(book: Book, errors: Sequence[Diagnostic]) -> list[Revision]:
    """The revisions whose examples can be trusted to run, despite `errors` elsewhere."""
    checked = engine_of(book).book
    if not errors:
        return [checked.common, *checked.all_revisions()]
    # Nothing on a bill depends on another schedule, so faults inside schedules stay there.
    sound: list[Revision] = []
    unplaced = set(errors)
    by_file = {
        error.span.file: [each for each in errors if each.span.file is error.span.file]
        for error in errors
    }
    for sheet in checked.sheets["schedule"].values():
        spans = [extent(revision.syntax) for revision in sheet.revisions]
        own = {
            each
            for span in spans
            for each in by_file.get(span.file, ())
            if span.start <= each.span.start <= span.end
        }
        unplaced -= {each for each in own if each.code != "cycle"}
        sound += [] if own else sheet.revisions
    return [] if unplaced else sound
