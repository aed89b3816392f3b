"""Chooses the days on which a sheet is printed, and sees that a redline leaves no change out."""

from collections.abc import Iterator

from tariffdsl.base.errors import InputError
from tariffdsl.billing.inputs import optional_date
from tariffdsl.billing.make_bill import Day
from tariffdsl.revising.diff.diff import Edition, both_days, edition_on
from tariffdsl.revising.diff.pairing import ProvisionEdit, compare
from tariffdsl.revising.sheet.contents import SheetName, gather, latest_edition, revision_of
from tariffdsl.revising.sheet.redline import symbol_of
from tariffdsl.revising.sheet.selection import printed
from tariffdsl.revising.sheet.tables import all_edits
from tariffdsl_compiler.calendar import FIRST_DAY, show_dates, to_date
from tariffdsl_compiler.ir import book as ir


def editions_of(
    name: SheetName,
    old: ir.Book,
    new: ir.Book,
    on: Day | None,
    before: Day | None,
    after: Day | None,
    is_proposal: bool,
) -> tuple[Edition, Edition]:
    if on is not None and not (before is after is None):
        raise InputError("give either on, or before and after")
    day = optional_date(on, "on")
    if days := (day, day) if day else both_days(before, after, is_proposal):
        editions = edition_on(old, days[0]), edition_on(new, days[1])
    else:
        editions = latest_edition(old, name), latest_edition(new, name)
        if is_proposal:
            _refuse_hidden_changes(name, *editions)
    if not any(revision_of(each, name) for each in editions):
        raise InputError(_not_in_force(name, *editions))
    return editions


def compared(name: SheetName, before: Edition, after: Edition) -> list[ProvisionEdit]:
    old, new = revision_of(before, name), revision_of(after, name)
    provisions = gather(after, new) if new else []
    if before.book is after.book and before.day == after.day:
        return printed(compare(provisions, provisions), before, after)
    return printed(compare(gather(before, old) if old else [], provisions), before, after)


def _refuse_hidden_changes(name: SheetName, before: Edition, after: Edition) -> None:
    """The latest revisions don't show what a proposal does to the others."""
    books = before.book, after.book
    first, last = max(e.common.first for e in books), min(e.common.last for e in books)
    shown = set(_changes(name, before, after))
    edges = {day for book in books for day in _edges(name, book, after.day)}
    for day in sorted(day for day in {first, *edges} - {after.day} if first <= day <= last):
        if set(_changes(name, *(Edition(book, day) for book in books))) - shown:
            if day == FIRST_DAY:
                day = min(each for each in {*edges, after.day} if each > day) - 1
            raise InputError(
                f"the proposal also changes this sheet as it stands on {to_date(day)}, which a "
                f"redline of the latest revision would hide; print one with --on {to_date(day)} "
                f"and one with --on {to_date(after.day)}"
            )


def _edges(name: SheetName, book: ir.Book, latest: int) -> Iterator[int]:
    """The days on which the sheet may change, but for ends that the `latest` one announces."""
    for kind, sheets in book.sheets.items():
        for key, sheet in sheets.items():
            is_rider = kind == "rider" and name.kind == "schedule"
            if is_rider or SheetName(kind, key) == name:
                yield from (day for day in sheet.edges() if day < latest)
            elif kind == "calculation":
                yield from (each.first for each in sheet.revisions)


def _changes(name: SheetName, before: Edition, after: Edition) -> Iterator[tuple[str, str]]:
    old, new = (each.title if (each := revision_of(e, name)) else "" for e in (before, after))
    if old != new:
        yield old, new
    for pair in compared(name, before, after):
        yield from ((str(each.old), str(each.new)) for each in all_edits(pair) if symbol_of(each))


def _not_in_force(name: SheetName, before: Edition, after: Edition) -> str:
    sheet = after.book.sheets[name.kind].get(name.key) or before.book.sheets[name.kind][name.key]
    first, last = sheet.revisions[0].first, sheet.revisions[-1].last
    life = show_dates(first, last)
    days = " or ".join(dict.fromkeys(str(to_date(each.day)) for each in (before, after)))
    subject = f"{name.kind} {sheet.key}".strip()
    return f"{subject} is not in force on {days}" + (f"; it holds {life}" if life else "")
