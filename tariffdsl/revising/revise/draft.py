"""Puts the new revisions, riders and examples together, and checks the book that they make."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from tariffdsl.api.book import Book, engine_of
from tariffdsl.api.loading import check_sources
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.engine import Engine
from tariffdsl.revising.format.formatter import format_source
from tariffdsl.revising.revise import sheets as revisions
from tariffdsl.revising.revise.edits import Edit, edited_files
from tariffdsl.revising.revise.examples import rework
from tariffdsl.revising.revise.repricing import Repricing, Values
from tariffdsl.revising.revise.result import Revised, RevisedSheet
from tariffdsl.revising.revise.riders import (
    NewRider,
    WrittenRider,
    listed_on,
    with_rider,
    write_rider,
)
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.render import render
from tariffdsl_compiler.wording import listing


class Draft:
    """The book's texts with the new revisions, at whichever prices are tried."""

    def __init__(
        self,
        engine: Engine,
        filed: revisions.Filed,
        repricing: Repricing,
        named: Sequence[Revision],
    ) -> None:
        self._engine, self._filed, self._repricing, self._named = engine, filed, repricing, named
        self._riders: list[WrittenRider] = []

    def add_rider(self, rider: NewRider, chosen: Sequence[Revision]) -> None:
        written = write_rider(self._engine, rider, chosen, self._filed)
        if any(match_key(each.key) == match_key(written.key) for each in self._riders):
            raise InputError(f"rider {written.key} is given twice")
        self._riders.append(written)

    def engine_with(self, schedules: Sequence[Revision], values: Values) -> Engine:
        """The book at these prices, with all of `schedules` in force on the new date."""
        ended = [each for each in schedules if each.last < self._filed.day]
        return engine_of(_checked(self._texts(values, [*self._named, *ended])[0]))

    def _texts(
        self, values: Values, named: Sequence[Revision]
    ) -> tuple[dict[str, str], list[RevisedSheet]]:
        """The `named` sheets are revised even if none of their prices changes."""
        changes = {each: list[Edit]() for each in named} | self._repricing.edits(values)
        edits, sheets = list[Edit](), []
        listed: dict[Revision, list[str]] = defaultdict(list)
        for rider in self._riders:
            for schedule in rider.schedules:
                listed[schedule].append(rider.key)
        for schedule, keys in listed.items():
            # A rider joins a revision that was written for the same day.
            if schedule.first == self._filed.day and not changes.get(schedule):
                changes.pop(schedule, None)
                edits.append(listed_on(schedule, keys))
            else:
                changes.setdefault(schedule, []).append(listed_on(schedule, keys))
        book = self._engine.annotated
        for each in filter(changes.__contains__, book.all_revisions()):
            edits += revisions.next_revision(book, each, self._filed, changes[each])
            label, file = revisions.label_after(each), each.syntax.span.file.name
            sheets.append(RevisedSheet(each.kind, each.key, each.title, label, file))
        texts = self._engine.sources | edited_files(edits)
        for rider in self._riders:
            added = with_rider(texts, rider, len(self._engine.sources) == 1)
            sheets.append(RevisedSheet("rider", rider.key, rider.title, rider.label, *added))
            texts |= added
        return texts, sheets

    def finish(self, values: Values, meant: Sequence[Revision]) -> Revised:
        """`meant` are the sheets whose prices were all open to the change."""
        sources, repricing = self._engine.sources, self._repricing
        texts, sheets = self._texts(values, self._named)
        notices = [*repricing.notices, *repricing.left_behind(values)]
        if not sheets:
            nothing = (
                "no price would change, so there is nothing to write; for a new revision with the"
                " same prices, name its sheet"
            )
            raise InputError("\n  ".join([nothing, *(each.message for each in notices)]))
        reworked = rework(_checked(texts), self._filed.effective)
        changed = {k: v for k, v in {**texts, **reworked.texts}.items() if v != sources.get(k)}
        changed = {name: _laid_out(text, name, sources.get(name)) for name, text in changed.items()}
        revised = engine_of(_checked(sources | changed, examples=True))

        notices += _new_warnings(self._engine, revised)
        repriced = repricing.edits(values)
        if unchanged := [old.citation for old in meant if old not in repriced]:
            notices.append(Notice("no-price-changed", f"No price changes on {listing(unchanged)}."))
        for each in sheets:
            if sheet := self._engine.annotated.sheets[each.kind].get(match_key(each.key)):
                old = sheet.revisions[-1]
                notices += revisions.remarks(old, self._filed, repriced.get(old, ()))
        return Revised(
            effective=self._filed.effective,
            sheets=tuple(sheets),
            changes=(*repricing.changes(values), *(c for e in self._riders for c in e.changes)),
            texts=changed,
            target=None,
            revenue=None,
            residue=None,
            unconfirmed=reworked.unconfirmed,
            notices=tuple(dict.fromkeys([*notices, *reworked.notices])),
            currency=self._engine.currency,
        )


def _checked(texts: Mapping[str, str], examples: bool = False) -> Book:
    report = check_sources(texts, examples)
    if report.errors or report.book is None:
        fault = render(report.errors[0])
        raise InputError(
            f"nothing was written, since the revised book would have a fault:\n{fault}"
        )
    return report.book


def _new_warnings(before: Engine, after: Engine) -> Iterator[Notice]:
    """Such as a credit that has become a charge."""
    known = {(each.code, each.message, each.span.text) for each in before.warnings}
    for each in after.warnings:
        if (each.code, each.message, each.span.text) not in known:
            yield Notice(each.code, f"New warning at {each.file}:{each.line}: {each.message}.")


def _laid_out(text: str, name: str, before: str | None) -> str:
    """A file that was in the standard layout stays so, though its figures grow wider."""
    if before is not None and format_source(before, name=name) == before:
        return format_source(text, name=name)
    return text
