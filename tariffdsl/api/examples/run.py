"""Runs the `example`s in a book, as part of checking it."""

from collections.abc import Iterator, Sequence

from tariffdsl.api.book import Book, engine_of
from tariffdsl.api.examples.accounts import ACCOUNT, CORRECTIONS, PLAN
from tariffdsl.api.examples.bills import BILL, CALCULATION
from tariffdsl.api.examples.cores import cleared_on_all_cores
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
    book: Book, errors: Sequence[Diagnostic], passed: set[bytes] | None = None
) -> Iterator[Diagnostic]:
    """Those whose digests are in `passed` are skipped, and those that pass are added to it."""
    dependencies = None if passed is None else Dependencies(engine_of(book).book)
    pending = [
        (revision, example, dependencies.digest(revision, example) if dependencies else b"")
        for revision in _sound_revisions(book, errors)
        for example in revision.examples
    ]
    pending = [each for each in pending if not (passed and each[2] in passed)]

    def faults_of(at: int) -> list[Diagnostic]:
        revision, example, _ = pending[at]
        return list(run_example(book, revision, example, RUNNERS[revision.kind]))

    cleared = cleared_on_all_cores(faults_of, len(pending))
    for at, (_, _, digest) in enumerate(pending):
        faults = [] if at in cleared else faults_of(at)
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
