"""Sets aside the warnings that a book acknowledges."""

from collections import defaultdict

from tariffdsl_compiler.check.revisions import clauses
from tariffdsl_compiler.diagnostics import (
    CODES,
    ON_REQUEST,
    Diagnostic,
    Reporter,
    removal,
    spans_of,
)
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.source import SourceFile, Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing


def extent(sheet: ast.Statement) -> Span:
    last = sheet
    while last.body:
        last = last.body[-1]
    return sheet.span.through(last.span)


def without_acknowledged(
    diagnostics: list[Diagnostic],
    book: Book,
    acknowledged: dict[Span, list[Diagnostic]] | None = None,
) -> list[Diagnostic]:
    """An acknowledgement covers its own sheet; one in the book itself covers every sheet.

    `acknowledged` is filled with the warnings that each one sets aside.
    """
    reporter = Reporter()
    warnings: dict[tuple[str, SourceFile | None], list[Diagnostic]] = defaultdict(list)
    for each in diagnostics:
        for file in {None, *(span.file for span in spans_of(each))}:
            warnings[each.code, file].append(each)
    has_errors = any(each.severity == "error" for each in diagnostics)
    silenced = set()
    for revision in (book.common, *book.all_revisions()):
        for clause in clauses(revision.syntax, "acknowledge"):
            assert clause.name
            code = clause.name.text.lower()
            if CODES.get(code) != "warning":
                known = [each for each, severity in CODES.items() if severity == "warning"]
                problem = (
                    "is an error, so it must be mended"
                    if code in CODES
                    else "is not a warning's code"
                )
                help = reporter.suggest(code, known, f"the warnings are {listing(known)}")
                reporter.report("unknown-name", f'"{code}" {problem}', clause.name.span, help=help)
                continue
            within = None if revision is book.common else extent(revision.syntax)
            subjects = {match_key(key.text) for key in clause.keys}
            found = [
                each
                for each in warnings[code, within.file if within else None]
                if (not subjects or match_key(each.subject) in subjects) and _touches(each, within)
            ]
            silenced.update(found)
            if acknowledged is not None:
                acknowledged[clause.span] = found
            if not found and not has_errors and code not in ON_REQUEST:
                message = f"there is no {code} warning here to acknowledge"
                fix = removal(clause.span, is_sure=True)
                reporter.report(
                    "unused-acknowledgement", message, clause.span, help="remove it", fix=fix
                )
    for each in diagnostics:
        if each not in silenced:
            reporter.add(each)
    return reporter.diagnostics


def _touches(diagnostic: Diagnostic, within: Span | None) -> bool:
    return within is None or any(
        span.file is within.file and within.start <= span.start <= within.end
        for span in spans_of(diagnostic)
    )
