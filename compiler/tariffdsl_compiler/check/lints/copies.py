"""What copying and pasting leaves behind."""

import re

from tariffdsl_compiler.check.lints.acknowledgements import extent
from tariffdsl_compiler.check.lints.prices import subject_of
from tariffdsl_compiler.check.revisions import dates_of, definitions, ordinal
from tariffdsl_compiler.diagnostics import Reporter, removal
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Revision, Sheet
from tariffdsl_compiler.syntax import ast

# Such a label cites the sheet, and says nothing of which revision it is.
_CITATION = re.compile(r"(?:rule|schedule|rider|sheet)(?: no\.)? \S+", re.IGNORECASE)


def repeated_charges(reporter: Reporter, revision: Revision) -> None:
    # A repeated name is an error already.
    unnamed = [
        each for each in definitions(revision.syntax, "charge", "fee", "tax") if not each.name
    ]
    seen: dict[ast.Definition, ast.Definition] = {}
    for each in unnamed if len(unnamed) > 1 else ():
        if (first := seen.setdefault(each, each)) is not each:
            reporter.report(
                "charge-repeated",
                f"this {each.kind} is written twice, so it is billed twice",
                each.span,
                "again here",
                "remove one, or give each its own label",
                other=(first.span, "first here"),
                subject=subject_of(each),
                fix=removal(extent(each)),
            )


def repeated_labels(reporter: Reporter, sheet: Sheet) -> None:
    seen: dict[str, ast.Word] = {}
    for revision in sheet.revisions:
        dates = dates_of(revision.syntax)
        label = dates.label if dates else None
        if not label or not label.text or _CITATION.fullmatch(label.text):
            continue
        if (first := seen.setdefault(match_key(label.text), label)) is not label:
            reporter.report(
                "revision-label-repeated",
                f'two revisions are labelled "{label.text}"',
                label.span,
                "again here",
                "copy this revision's label from its filed sheet",
                other=(first.span, "first here"),
                subject=label.text,
            )


def stray_examples(reporter: Reporter, revision: Revision) -> None:
    dates = dates_of(revision.syntax)
    for example in revision.examples:
        for line in example.body:
            if not (dates and isinstance(line, ast.ExampleLine) and line.kind in ("service", "on")):
                continue
            days = [day for each in line.dates if (day := ordinal(each))]
            # A period ends on the day before its closing read.
            if days and (days[0] > revision.last or max(days[0], days[-1] - 1) < revision.first):
                if not _expects_refusal(example):
                    reporter.report(
                        "example-outside-revision",
                        "this example's dates are outside the revision that it stands under",
                        line.span,
                        help="correct its dates, or move it under the revision that it tests",
                        other=(dates.span, "the revision's dates"),
                        subject=example.text.text if example.text else "",
                    )


def _expects_refusal(example: ast.Clause) -> bool:
    return any(line.kind == "expect refusal" for line in example.body)
