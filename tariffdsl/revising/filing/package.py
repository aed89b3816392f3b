"""The files of a filing, by name, before any is written."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from attrs import frozen

from tariffdsl.api.book import Book
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.make_bill import Day
from tariffdsl.documents.formats import to_bytes
from tariffdsl.revising.filing.days import Days, days_of, notices_of_other_days
from tariffdsl.revising.filing.lists import discontinued_sheet, index_of_sheets, list_of_changes
from tariffdsl.revising.filing.sheets import ListedSheet, editions_on, listed_sheets
from tariffdsl.revising.sheet.printing import sheet_document

FORMATS = "docx", "pdf", "html"
# Every name that a filing can give a file.
FILE_NAMES = re.compile(
    rf"(.+-(clean|redline)|index-of-sheets|list-of-changes)\.({'|'.join(FORMATS)})"
    r"|(proof-of-revenue|impact|typical-bills)\.xlsx",
    re.IGNORECASE,
)
_LONGEST_STEM = 60


@frozen
class FiledSheet:
    """`status` is new, revised, discontinued or affected. `clean` and `redline` name its files."""

    sheet: str
    title: str
    status: str
    clean: str
    redline: str


@frozen
class Package:
    files: Mapping[str, bytes]
    sheets: tuple[FiledSheet, ...]
    days: Days
    notices: tuple[Notice, ...]


def package(
    book: Book,
    *,
    before: Day | None = None,
    after: Day | None = None,
    proposed: Book | None = None,
    reads: object = None,
    format: str = "docx",
    **options: Any,
) -> Package:
    """`options` say how the reads are billed, as for `Book.proof`."""
    if format not in FORMATS:
        raise InputError(f'there is no format "{format}"; choose docx, pdf or html')
    days = days_of(book, proposed, before, after)
    old, new = editions_on(book, proposed, days)
    sheets = listed_sheets(old, new)
    changed = [each for each in sheets if each.status]
    notices = [*notices_of_other_days(book, proposed, days), *_not_counted_on(changed)]
    if not changed:
        when = "" if before is after is None else f" from {days[0]} to {days[1]}"
        nothing = f"no sheet changes{when}, so there is nothing to file"
        raise InputError("\n  ".join([nothing, *(each.message for each in notices)]))
    reports: dict[str, bytes] = {}
    if reads is not None:
        from tariffdsl.revising.filing.reports import workbooks

        reports, more = workbooks(book, proposed, days, reads, options)
        notices += more
    documents = {
        f"index-of-sheets.{format}": index_of_sheets(sheets, new),
        f"list-of-changes.{format}": list_of_changes(sheets, new),
    }
    filed = []
    for sheet, stem in zip(changed, _stems(changed), strict=True):
        clean, redline = f"{stem}-clean.{format}", f"{stem}-redline.{format}"
        if sheet.new:
            documents[clean] = sheet_document(proposed or book, sheet.name, on=days[1])
        else:
            documents[clean] = discontinued_sheet(sheet, new)
        documents[redline] = sheet_document(
            book, sheet.name, before=days[0], after=days[1], proposed=proposed
        )
        filed.append(FiledSheet(sheet.short_name, sheet.title, sheet.status, clean, redline))
    files = {name: to_bytes(document, format) for name, document in documents.items()}
    return Package(files | reports, tuple(filed), days, tuple(notices))


def _stems(sheets: Sequence[ListedSheet]) -> Iterator[str]:
    """Lower-case ASCII with no dot, so that no system takes two for one, or one for a device."""
    taken: set[str] = set()
    for sheet in sheets:
        letters = unicodedata.normalize("NFKD", sheet.short_name).encode("ascii", "ignore")
        words = "-".join(re.findall("[a-z0-9]+", letters.decode().lower()))
        stem = wanted = words[:_LONGEST_STEM].rstrip("-") or "sheet"
        count = 1
        while stem in taken:
            count += 1
            stem = f"{wanted}_{count}"
        taken.add(stem)
        yield stem


def _not_counted_on(sheets: Sequence[ListedSheet]) -> Iterator[Notice]:
    """A commission expects a sheet that changes to have its next revision number."""
    for each in sheets:
        if each.old and each.new and each.new.label and each.old.label == each.new.label:
            message = f'{each.heading} changes, but is still "{each.new.label}".'
            yield Notice("revision-not-counted", message)
