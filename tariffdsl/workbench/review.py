"""A change of rates, saved or not: its changes, redline, proof and impact, and its filing."""

import io
import zipfile
from collections.abc import Container, Mapping
from datetime import date, timedelta
from typing import Any

from attrs import frozen

from tariffdsl.api.book import Book, engine_of
from tariffdsl.base.errors import InputError
from tariffdsl.billing.inputs import to_date
from tariffdsl.lsp.analysis import analyse
from tariffdsl.revising.diff.diff import diff
from tariffdsl.revising.filing.days import notices_of_other_days
from tariffdsl.revising.filing.package import package
from tariffdsl.revising.filing.sheets import changed_sheets
from tariffdsl.revising.sheet.printing import sheet_document
from tariffdsl.workbench.forms import Json
from tariffdsl.workbench.reports import changes_json, document_json, report_json
from tariffdsl.workbench.session import PageRequest, Session
from tariffdsl.workbench.uploads import download, table_format_of, uploaded
from tariffdsl_compiler.calendar import FIRST_DAY
from tariffdsl_compiler.syntax.kinds import SHEET_KINDS

_DAY = timedelta(days=1)


@frozen
class Books:
    """The saved book, and the edited one if it differs."""

    saved: Book
    proposed: Book | None

    @classmethod
    def of(cls, session: Session, request: PageRequest) -> "Books":
        saved, edited = session.saved_texts(), session.edited_texts(request)
        proposed = checked_book(edited, "the book")
        if saved == edited:
            return cls(proposed, None)
        return cls(checked_book(saved, "the saved book"), proposed)


def checked_book(texts: Mapping[str, str], subject: str) -> Book:
    if not texts:
        raise InputError(f"{subject} has no files yet")
    report = analyse(texts).draft
    if report.book is None:
        first = report.errors[0]
        place = f"{first.span.file.name}, line {first.line}"
        raise InputError(f"{subject} has an error to mend first: {place}: {first.message}")
    return report.book


def opening_dates(session: Session, request: PageRequest) -> Json:
    """The first day of the newest revision, and the day before.

    Edits that add no revision are compared with the saved book on one day.
    """
    books = Books.of(session, request)
    saved, edited = _first_days(books.saved), _first_days(books.proposed or books.saved)
    added, rates = edited - saved, _first_days(books.saved, ("schedule", "rider"))
    if typed := request.get("effective", str | None):
        after = to_date(typed, "the effective date")
    elif books.proposed and not added:
        changes = diff(books.saved, books.proposed).changes
        days = [each.effective for each in changes if each.effective] or [day for _, day in edited]
        day = max([*days, _covered_from(books.saved)] if days else [date.today()]).isoformat()
        return {"before": day, "after": day}
    else:
        after = max((day for _, day in added or rates), default=date.today())
    before = max(after - _DAY, _covered_from(books.saved))
    return {"before": before.isoformat(), "after": max(before, after).isoformat()}


def _first_days(book: Book, kinds: Container[str] = SHEET_KINDS) -> set[tuple[str, date]]:
    revisions = (each for each in engine_of(book).book.all_revisions() if each.kind != "book")
    dated = (each for each in revisions if each.kind in kinds and each.first > FIRST_DAY)
    return {(each.sheet_id, date.fromordinal(each.first)) for each in dated}


def _covered_from(book: Book) -> date:
    return date.fromordinal(max(engine_of(book).book.common.first, 1))


def changes(session: Session, request: PageRequest) -> Json:
    books = Books.of(session, request)
    before, after = _days(request)
    found = diff(books.saved, books.proposed, before=before, after=after)
    notices = *notices_of_other_days(books.saved, books.proposed, (before, after)), *found.notices
    return {"sheets": changes_json(found.changes), "notices": [each.message for each in notices]}


def redline(session: Session, request: PageRequest) -> Json:
    books = Books.of(session, request)
    before, after = _days(request)
    documents = (
        sheet_document(books.saved, each.name, before=before, after=after, proposed=books.proposed)
        for each in changed_sheets(books.saved, books.proposed, before, after)
    )
    return {"sheets": [document_json(each) for each in documents]}


def proof(session: Session, request: PageRequest) -> Json:
    books = Books.of(session, request)
    with uploaded(request.get("reads", dict)) as reads:
        return report_json(books.saved.proof(reads, **_with_reads(books, request)))


def impact(session: Session, request: PageRequest) -> Json:
    from tariffdsl.bulk.proof.determinants import is_determinants

    books = Books.of(session, request)
    with uploaded(request.get("reads", dict)) as reads:
        if is_determinants(reads, table_format_of(request)):
            raise InputError("determinants don't say who pays; choose reads to see the impact")
        return report_json(books.saved.impact(reads, **_with_reads(books, request)))


def typical_bills(session: Session, request: PageRequest) -> Json:
    books = Books.of(session, request)
    return report_json(books.saved.typical_bills(**_comparison(books, request)))


def filing(session: Session, request: PageRequest) -> Json:
    """The package as one zip file."""
    books, (_, after) = Books.of(session, request), _days(request)
    format = request.get("format", str)
    with uploaded(request.get("reads", dict | None)) as reads:
        written = package(books.saved, reads=reads, format=format, **_with_reads(books, request))
    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in written.files.items():
            archive.writestr(name, data)
    return {
        "file": download(f"filing-{after}.zip", zipped.getvalue()),
        "names": [*written.files],
        "notices": [each.message for each in written.notices],
    }


def _comparison(books: Books, request: PageRequest) -> dict[str, Any]:
    before, after = _days(request)
    return {
        "before": before,
        "after": after,
        "proposed": books.proposed,
        "inputs": inputs_of(request),
    }


def _with_reads(books: Books, request: PageRequest) -> dict[str, Any]:
    return _comparison(books, request) | {"table_format": table_format_of(request)}


def _days(request: PageRequest) -> tuple[date, date]:
    return (
        to_date(request.get("before", str), "the day of the present rates"),
        to_date(request.get("after", str), "the day of the proposed rates"),
    )


def inputs_of(request: PageRequest) -> dict[str, str]:
    return request.pairs("inputs", "municipal_tax=6%")
