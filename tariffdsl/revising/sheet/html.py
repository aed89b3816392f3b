"""A sheet as an HTML page."""

from tariffdsl.api.book import Book
from tariffdsl.billing.make_bill import Day
from tariffdsl.revising.sheet.printing import sheet_bytes


def sheet_html(
    book: Book,
    name: str | int,
    *,
    on: Day | None = None,
    before: Day | None = None,
    after: Day | None = None,
    proposed: Book | None = None,
) -> str:
    """One sheet as a self-contained HTML page, as it stands `on` a day or at its latest revision.

    With `before` and `after`, or a `proposed` book, the page is the redline from one to the other.
    """
    page = sheet_bytes(book, name, "html", on=on, before=before, after=after, proposed=proposed)
    return page.decode()
