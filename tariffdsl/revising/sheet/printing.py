"""A sheet as a document to print or file, and its redline."""

from tariffdsl.api.book import Book, engine_of
from tariffdsl.billing.make_bill import Day
from tariffdsl.documents.formats import to_bytes
from tariffdsl.documents.model import Document
from tariffdsl.revising.diff.diff import Edition
from tariffdsl.revising.provisions.prose import capital
from tariffdsl.revising.sheet.contents import SheetName, find_sheet, revision_of
from tariffdsl.revising.sheet.editions import compared, editions_of
from tariffdsl.revising.sheet.frame import Frame, side_of
from tariffdsl.revising.sheet.typesetting import typeset
from tariffdsl_compiler.calendar import to_date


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
    """One sheet as the contents of a file, whose `format` is html, docx or pdf.

    With `before` and `after`, or a `proposed` book, it is the redline from one to the other.
    """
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
    frame = Frame(*(side_of(each, revision_of(each, name)) for each in (before, after)))
    latest = frame.latest
    pairs = compared(name, before, after)
    has_riders = any(pair.latest.origin.startswith("rider") for pair in pairs)
    riders_on = to_date(after.day) if has_riders and after.day > latest.revision.first else None
    title = f"{latest.imprint.number} {latest.title}".strip() or capital(name.kind)
    return Document(
        f"{title}, redline" if is_redline else title,
        (frame.title(), *typeset(pairs, frame.margin)),
        frame.page(riders_on, is_redline),
    )
