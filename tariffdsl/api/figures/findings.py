"""What `check` finds, with the warnings about figures that it gives on request."""

from attrs import evolve, frozen

from tariffdsl.api.book import Book, engine_of
from tariffdsl.api.figures.against import Filing, not_in_filing
from tariffdsl.api.figures.coverage import Coverage, measure_coverage
from tariffdsl_compiler.check.lints import without_acknowledged
from tariffdsl_compiler.diagnostics import Diagnostic


@frozen
class Findings:
    diagnostics: tuple[Diagnostic, ...] = ()
    coverage: Coverage | None = None
    # A book had errors that kept its figures from being read.
    has_faulty_book: bool = False

    def __add__(self, other: "Findings") -> "Findings":
        measured = [each for each in (self.coverage, other.coverage) if each]
        return Findings(
            self.diagnostics + other.diagnostics,
            sum(measured, Coverage()) if measured else None,
            self.has_faulty_book or other.has_faulty_book,
        )


def with_figures(
    diagnostics: tuple[Diagnostic, ...], book: Book | None, filing: Filing | None, coverage: bool
) -> Findings:
    if book is None or not (filing or coverage):
        return Findings(diagnostics, has_faulty_book=book is None)
    engine = engine_of(book)
    measured, warnings = measure_coverage(engine) if coverage else (None, [])
    if filing:
        warnings += not_in_filing(engine.annotated, filing)
    # An acknowledgement may name the statement, or the one figure as it is written.
    by_figure = [evolve(each, subject=each.span.text) for each in warnings]
    kept = set(without_acknowledged([*warnings, *by_figure], engine.annotated))
    pairs = zip(warnings, by_figure, strict=True)
    found = (*diagnostics, *(each for each, twin in pairs if each in kept and twin in kept))
    return Findings(tuple(sorted(found, key=lambda each: (each.file, each.span.start))), measured)
