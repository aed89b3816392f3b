"""A sheet as a document to print or file, and its redline."""

from collections.abc import Callable
from datetime import date

from tariffdsl.api.book import Book, engine_of
from tariffdsl.billing.make_bill import Day
from tariffdsl.documents.formats import to_bytes
from tariffdsl.documents.model import Document, Heading, Page, Run
from tariffdsl.revising.diff.diff import Edition
from tariffdsl.revising.diff.pairing import SYMBOLS, Edit, edit, edit_of
from tariffdsl.revising.provisions.model import plain_text
from tariffdsl.revising.provisions.prose import capital, long_date
from tariffdsl.revising.sheet.contents import SheetName, find_sheet, revision_of
from tariffdsl.revising.sheet.editions import compared, editions_of
from tariffdsl.revising.sheet.redline import Margin, Runs, bold, joined, plain, small, whole, words
from tariffdsl.revising.sheet.typesetting import typeset
from tariffdsl_compiler.calendar import FIRST_DAY, to_date
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import book as ir

_LEGEND = SYMBOLS | {"C": "changed rule or condition", "T": "change in text only"}


def sheet_bytes(
    book: Book,
    name: str | int,
    format: str,
    *,
    on: Day | None = None,
    before: Day | None = None,
    after: Day | None = None,
    proposed: Book | None = None,
) -> bytes:
    """`sheet_document` as html, docx or pdf."""
    document = sheet_document(book, name, on=on, before=before, after=after, proposed=proposed)
    return to_bytes(document, format)


def sheet_document(
    book: Book,
    name: str | int,
    *,
    on: Day | None = None,
    before: Day | None = None,
    after: Day | None = None,
    proposed: Book | None = None,
) -> Document:
    """One sheet as it stands `on` a day, or at its latest revision.

    With `before` and `after`, or a `proposed` book, it is the redline from one to the other.
    """
    books = engine_of(book).annotated, engine_of(proposed or book).annotated
    sheet = find_sheet(str(name), books)
    editions = editions_of(sheet, *books, on, before, after, proposed is not None)
    return _document(sheet, *editions, is_redline=proposed is not None or before is not None)


def _document(name: SheetName, before: Edition, after: Edition, is_redline: bool) -> Document:
    old, new = revision_of(before, name), revision_of(after, name)
    latest = new or old
    assert latest

    def heading(text: Callable[[Edition, ir.Revision], str]) -> Edit:
        return edit_of(
            (before, old) if old else None,
            (after, new) if new else None,
            lambda sheet: plain_text(text(*sheet)),
        )

    def dated(day: Callable[[Edition, ir.Revision], date | None]) -> Runs:
        return whole(heading(lambda *sheet: long_date(each) if (each := day(*sheet)) else ""))

    margin = Margin({each: each for each in SYMBOLS})
    pairs = compared(name, before, after)
    title = heading(lambda _, each: each.title)
    has_riders = any(pair.latest.origin.startswith("rider") for pair in pairs)
    number = f"{capital(name.kind)} {capital(latest.key)}" * (name.kind in ("schedule", "rider"))
    cancels = "" if is_redline else _cancelled(after.book, latest)
    header = [
        bold(words(edit(plain_text(before.book.title), plain_text(after.book.title)))),
        words(heading(lambda _, each: each.label)) or plain(number),
        plain(cancels and f"Canceling {cancels}"),
    ]
    expires = dated(Edition.expires)
    if old and new and any(run.mark for run in expires):
        expires += plain(" (C)")
    fields = {
        "Effective": dated(lambda _, each: _first_day(each)),
        "Through": expires,
        "Riders as of": plain(long_date(to_date(after.day)))
        if has_riders and after.day > latest.first
        else (),
    }
    legend = " ".join(f"({symbol}) {meaning}" for symbol, meaning in _LEGEND.items())
    page = Page(
        filter(None, header),
        [(Run(f"{label}\n", small=True), *runs) for label, runs in fields.items() if runs],
        [small(plain(legend))] if is_redline else [],
    )
    named = " ".join(filter(None, (capital(name.kind), latest.key, latest.title)))
    top = Heading(joined(plain(number), words(title), joint="\n"), margin(title), is_title=True)
    return Document(
        named + (", redline" if is_redline else ""), (top, *typeset(pairs, margin)), page
    )


def _first_day(revision: ir.Revision) -> date | None:
    return to_date(revision.first) if revision.first > FIRST_DAY else None


def _cancelled(book: ir.Book, revision: ir.Revision) -> str:
    """The label of the revision that this one replaces, unless its own label speaks of that."""
    sheet = book.sheets.get(revision.kind, {}).get(match_key(revision.key))
    earlier = sheet.on(revision.first - 1) if sheet else None
    if not (earlier and revision.label) or "cancel" in revision.label.lower():
        return ""
    return earlier.label if earlier.label != revision.label else ""
