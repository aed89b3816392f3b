"""All that one file's schedules add to the rest of their book.

A check that leaves some schedules out gives the others the same result as a check of the whole,
so long as it keeps one schedule for each contribution. Any new way in which a schedule can affect
another sheet must be listed here.
"""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import NamedTuple

from tariffdsl_compiler.check.charges import groups_of
from tariffdsl_compiler.check.lints.unused import expected_names
from tariffdsl_compiler.check.revisions import clauses, definitions
from tariffdsl_compiler.check.scope import Checking
from tariffdsl_compiler.diagnostics import Diagnostic, spans_of
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Book, Revision
from tariffdsl_compiler.source import SourceFile, Span
from tariffdsl_compiler.syntax.kinds import CHARGE_KINDS

# These matter only to a text that has the name in it.
_NAMES = ("line", "value", "expected", "looked back on")
# So do these, but a message may list them all, and a bill may be given any input.
_LISTED_NAMES = ("group", "totalled", "input")
# These can change any bill. The rest settle only the warnings on sheets that aren't schedules.
_SETTINGS = ("rate changes", "split quantities", "subject to omitted")


class Contribution(NamedTuple):
    kind: str
    name: str = ""
    detail: str = ""

    def can_change(self, words: Container[str]) -> bool:
        """Whether a schedule's check or bills may depend on it, given the words in their text."""
        is_name = self.kind in _NAMES or self.kind in _LISTED_NAMES
        return self.name in words if is_name else self.kind in _SETTINGS

    def is_needed(self, words: Container[str]) -> bool:
        """Whether a check of files with these words in them needs it."""
        return self.kind not in _NAMES or self.name in words


def contributions(
    checking: Checking, book: Book, acknowledged: Mapping[Span, Sequence[Diagnostic]]
) -> dict[str, frozenset[Contribution]]:
    """By the name of each file that has a schedule."""
    found: dict[SourceFile, set[Contribution]] = defaultdict(set)
    for key, sheet in book.sheets["schedule"].items():
        for revision in sheet.revisions:
            found[revision.syntax.span.file].update(_of_revision(book, revision))
        found[sheet.revisions[-1].syntax.span.file].update(
            Contribution("takes", each.revision.key, str(each.revision.first))
            for each in book.riders.get(key, ())
        )
    for file, each in _across_files(checking, acknowledged):
        if file in found:
            found[file].add(each)
    return {file.name: frozenset(each) for file, each in found.items()}


def _of_revision(book: Book, revision: Revision) -> Iterator[Contribution]:
    for charge in definitions(revision.syntax, *CHARGE_KINDS):
        if charge.name:
            yield Contribution("line", charge.name.text)
        yield from (Contribution("group", each.text) for each in groups_of(charge))
    yield from (Contribution("value", name) for name in revision.values)
    yield from (Contribution("expected", name) for name in expected_names(revision))
    yield from (Contribution("looked back on", name) for name in revision.series_names)
    for name, each in revision.inputs.items():
        form = str(each.type), each.type.choices, each.role, each.is_series
        yield Contribution("input", name, repr(form))
    yield Contribution("rate changes", detail=revision.terms.rate_changes or "")
    if any(each.splits_quantity for each in revision.charges):
        yield Contribution("split quantities")
    for clause in clauses(revision.syntax, "subject to"):
        for key in (match_key(each.text) for each in clause.keys):
            yield Contribution("subject to omitted" if key in book.omitted else "subject to", key)


def _across_files(
    checking: Checking, acknowledged: Mapping[Span, Sequence[Diagnostic]]
) -> Iterator[tuple[SourceFile, Contribution]]:
    for name, files in checking.totalled.items():
        yield from ((file, Contribution("totalled", name)) for file in files)
    for file, symbol in checking.uses:
        if symbol.span.file is not file:
            yield file, Contribution("uses", symbol.name, _place(symbol.span))
    for file, each in checking.rider_findings:
        yield file, Contribution("finding", each.message, _place(each.span))
    for clause, warnings in acknowledged.items():
        for file in {span.file for each in warnings for span in spans_of(each)} - {clause.file}:
            yield file, Contribution("acknowledged", detail=_place(clause))


def _place(span: Span) -> str:
    return f"{span.file.name}:{span.start}"
