"""A filing's workbooks: the proof of revenue, the impact and the typical bills."""

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from attrs import evolve

from tariffdsl.api.book import Book
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.bulk.impact.result import RateReport
from tariffdsl.bulk.impact.tabs import write_tabs
from tariffdsl.bulk.proof.determinants import is_determinants
from tariffdsl.revising.filing.days import Days, is_undated

# Where a book has no date, typical bills still need a month.
_ANY_JANUARY = date(2001, 1, 1)


def workbooks(
    book: Book, proposed: Book | None, days: Days, reads: object, options: Mapping[str, Any]
) -> tuple[dict[str, bytes], list[Notice]]:
    """`options` are those of `Book.proof`."""
    before, after = (None, None) if is_undated(days) else days
    compared: dict[str, Any] = {"before": before, "after": after, "proposed": proposed, **options}
    proof = book.proof(reads, **compared)
    reports: dict[str, RateReport] = {"proof-of-revenue.xlsx": proof}
    notices = list(proof.notices)
    if proof.rejects:
        message = f"Rows rejected, and left out of the proof and the impact: {proof.rejects:,}."
        notices.append(Notice("rows-rejected", message))
    if is_determinants(reads, options.get("table_format")):
        message = "The filing has no impact on customers, which needs reads and not determinants."
        notices.append(Notice("no-impact", message))
    else:
        # A filing is public, so it lists no customer's account.
        reports["impact.xlsx"] = evolve(book.impact(reads, **compared), largest_increases=())
    if is_undated(days):
        message = "The book has no dates, so typical bills are for January 2001; --after sets that."
        notices.append(Notice("typical-month", message))
    try:
        reports["typical-bills.xlsx"] = typical = book.typical_bills(
            before=before or _ANY_JANUARY,
            after=after or _ANY_JANUARY,
            proposed=proposed,
            inputs=options.get("inputs"),
            schedule=options.get("schedule"),
        )
        notices += (each for each in typical.notices if each.code == "typical-bill-refused")
    except InputError as error:
        notices.append(Notice("no-typical-bills", f"The filing has no typical bills: {error}"))
    return {name: _bytes(_without_folder(each, reads)) for name, each in reports.items()}, notices


def _without_folder(report: RateReport, reads: object) -> RateReport:
    """Where the reads were kept is no business of the public's."""
    if not (isinstance(reads, str | os.PathLike) and report.basis.reads):
        return report
    path, name = report.basis.reads, Path(reads).name
    notices = tuple(evolve(e, message=e.message.replace(path, name)) for e in report.notices)
    return evolve(report, basis=evolve(report.basis, reads=name), notices=notices)


def _bytes(report: RateReport) -> bytes:
    with TemporaryDirectory() as folder:
        write_tabs(report._tabs(), path := Path(folder, "report.xlsx"))
        return path.read_bytes()
