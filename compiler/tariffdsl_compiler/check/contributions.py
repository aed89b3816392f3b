"""All that one file's schedules add to the rest of their book.

A check that leaves some schedules out gives the others the same result as a check of the whole,
so long as it keeps one schedule for each contribution. Any new way in which a schedule can affect
another sheet must be listed here.
"""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, get_args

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
_Name = Literal["line", "value", "expected", "looked back on"]
# So do these, but a message may list them all, and a bill may be given any input.
_ListedName = Literal["group", "totalled", "input"]
# These can change any bill.
_Setting = Literal["rate changes", "split quantities", "subject to omitted"]
# These settle only what is found in sheets that aren't schedules.
_Use = Literal["uses", "subject to", "takes", "read by", "finding", "acknowledged"]
_NAMES, _LISTED_NAMES, _SETTINGS = map(get_args, (_Name, _ListedName, _Setting))
# An example's table may head a column with any spelling of an input's name.
_TABLES = ("history", "events", "readings")


class Contribution(NamedTuple):
    kind: _Name | _ListedName | _Setting | _Use
    name: str = ""
    detail: str = ""

    def can_change_all(self, shared_words: Container[str]) -> bool:
        """Whether any schedule's check or bills may depend on it, given the shared files' words."""
        return self.kind in _SETTINGS or (bool(self.telling_words) and self.name in shared_words)

    @property
    def telling_words(self) -> tuple[str, ...]:
        """Otherwise, a schedule can depend on it only if it has one of these words."""
        if self.kind == "input":
            return self.name, *_TABLES
        return (self.name,) if self.kind in _NAMES or self.kind in _LISTED_NAMES else ()

    def is_needed(self, words: Container[str]) -> bool:
        """Whether a check of files with these words in them needs it."""
        return self.kind not in _NAMES or self.name in words

    @property
    def needs_first(self) -> bool:
        """Whether the first schedule to give it matters, as well as the last."""
        return self.kind == "read by"


def contributions(
    checking: Checking, book: Book, acknowledged: Mapping[Span, Sequence[Diagnostic]]
) -> dict[str, frozenset[Contribution]]:
    """By the name of each file that has a schedule."""
    found: dict[SourceFile, set[Contribution]] = defaultdict(set)
    for key, sheet in book.sheets["schedule"].items():
        for revision in sheet.revisions:
            found[revision.syntax.span.file].update(_of_revision(book, revision))
        found[sheet.revisions[-1].syntax.span.file].update(_of_bills(book, key))
    for file, each in _across_files(checking, acknowledged):
        if file in found:
            found[file].add(each)
    return {file.name: frozenset(each) for file, each in found.items()}


def _of_bills(book: Book, schedule: str) -> Iterator[Contribution]:
    for rider in (each.revision for each in book.riders.get(schedule, ())):
        yield Contribution("takes", rider.key, str(rider.first))
    for revision in book.on_bills_of(schedule):
        yield from (Contribution("looked back on", name) for name in revision.series_names)
        if any(each.splits_quantity for each in revision.charges):
            yield Contribution("split quantities")


def _of_revision(book: Book, revision: Revision) -> Iterator[Contribution]:
    for charge in definitions(revision.syntax, *CHARGE_KINDS):
        if charge.name:
            yield Contribution("line", charge.name.text)
        yield from (Contribution("group", each.text) for each in groups_of(charge))
    yield from (Contribution("value", name) for name in revision.values)
    yield from (Contribution("expected", name) for name in expected_names(revision))
    for name, each in revision.inputs.items():
        form = str(each.type), each.type.choices, each.role, each.is_series
        limits = each.minimum, each.maximum, each.whole, each.measure and each.measure.kind
        yield Contribution("input", name, repr((form, limits)))
    yield Contribution("rate changes", detail=revision.terms.rate_changes or "")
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
    for rider, schedule in checking.readers:
        dates = str((rider.first, rider.overlaps(schedule)))
        yield schedule.syntax.span.file, Contribution("read by", rider.key, dates)
    for file, each in checking.rider_findings:
        yield file, Contribution("finding", each.message, _place(each.span))
    for clause, warnings in acknowledged.items():
        for file in {span.file for each in warnings for span in spans_of(each)} - {clause.file}:
            yield file, Contribution("acknowledged", detail=_place(clause))


def _place(span: Span) -> str:
    return f"{span.file.name}:{span.start}"
