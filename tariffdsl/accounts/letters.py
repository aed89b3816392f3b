"""What a correction letter and a plan's bill share: who sends it, who gets it, and its file."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import TypedDict

from attrs import field, frozen

from tariffdsl.base.atomic import write_atomically
from tariffdsl.base.notices import Notice
from tariffdsl.billing.columns import account_header
from tariffdsl.documents import formats
from tariffdsl.documents.model import Block, Document, Heading, Paragraph
from tariffdsl.documents.text import to_text
from tariffdsl.files.tables.table import Table
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.wording import listing

# The columns of a history that only letters and bills read.
COLUMNS = ("name", "address", "city", "state", "zip", "circumstances")
# `run` puts an apostrophe before text that a spreadsheet would take for a formula.
_FORMULA_GUARD = re.compile(r"^'(?=[=+@-])")
DUE_DATE_MISSING = Notice(
    "due-date-missing",
    "The customer is not told when payment is due. The book has no due date, or it needs an input"
    " that was not given.",
)
_CITY_ASSUMED = Notice(
    "city-assumed",
    "The column city is an input, which says where the service is. It was used in the address too."
    " If mail goes elsewhere, put the whole address in the column address.",
)


class Details(TypedDict, total=False):
    """Each takes the place of what the book or the history says. Newlines begin new lines."""

    utility: str | None
    account: str | int | None
    name: str | None
    address: str | None


class LetterDetails(Details, total=False):
    dated: date | str | None


@frozen
class Letter:
    """A letter or a bill for one customer. `str()` gives its text.

    `notices` are for the sender, and say what it lacks.
    """

    _document: Document = field(repr=False)
    notices: tuple[Notice, ...]

    def __str__(self) -> str:
        return to_text(self._document)

    def to_bytes(self, format: str = "text") -> bytes:
        """The contents of a file. `format` is text, html or docx."""
        return formats.to_bytes(self._document, format)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as HTML or Word if the name ends in .html or .docx, and otherwise as text."""
        write_atomically(path, self.to_bytes(formats.format_of(path)))


@frozen
class AccountDetails:
    """An account's history, as a letter or a bill reads it. `order` has its rows, oldest first."""

    table: Table
    order: Sequence[int]
    book_title: str
    # A `city` that is an input says where the service is, and the mail may go elsewhere.
    inputs: frozenset[str]

    @classmethod
    def of(cls, table: Table, order: Sequence[int], rules: Book, rates: Book) -> "AccountDetails":
        inputs = frozenset(name for name in COLUMNS if name in rules.inputs or name in rates.inputs)
        return cls(table, order, rules.title, inputs)

    def texts(self, column: str | None) -> list[str]:
        """A column's cells, oldest first. It has only empty ones if the history lacks it."""
        if column is None or column in self.inputs or column not in self.table:
            return [""] * len(self.order)
        cells = self.table.texts(column)
        return [_FORMULA_GUARD.sub("", cells[index] or "") for index in self.order]

    def latest(self, column: str | None) -> str:
        return next(filter(None, reversed(self.texts(column))), "")

    def address(self) -> tuple[str, list[Notice]]:
        """All from one row, so that an old street is never put in a new town."""
        streets = self.texts("address")
        known = [at for at, street in enumerate(streets) if street]
        if not known:
            return "", []
        if "end" in self.table and len({streets[at] for at in known}) > 1:
            # The old home's closing bill may be dated after the new home's first.
            ends = self.table.dates("end")
            known.sort(key=lambda at: ends[self.order[at]] or date.min)
        at = known[-1]
        city, state, code = (self.texts(column)[at] for column in ("city", "state", "zip"))
        notices = []
        # A state or a ZIP code by itself shows that the address is in parts, and needs its city.
        if (state or code) and "city" in self.inputs and "city" in self.table:
            city = self.table.texts("city")[self.order[at]] or ""
            notices = [_CITY_ASSUMED] if city else []
        return f"{streets[at]}\n{', '.join(filter(None, (city, state)))} {code}".strip(), notices


def check_details(details: Mapping[str, object], known: Iterable[str]) -> None:
    if unknown := sorted(details.keys() - set(known)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}; there are {listing(known)}")


def addressed(
    title: str,
    dated: date,
    body: Iterable[Block],
    notices: Iterable[Notice],
    history: AccountDetails,
    details: Details,
) -> Letter:
    """`body`, under the utility, the date, the addressee and the title."""

    def given(value: object) -> str:
        return "" if value is None else str(value).strip()

    utility = given(details.get("utility"))
    account = given(details.get("account")) or history.latest(account_header(history.table))
    name = given(details.get("name")) or history.latest("name")
    address, lacks = given(details.get("address")), list(notices)
    if not address:
        address, assumed = history.address()
        lacks += assumed

    head: list[Block] = [Paragraph(utility or history.book_title, bold=True)]
    head.append(Paragraph(f"Date: {dated}\n{account and f'Account: {account}'}"))
    if name or address:
        head.append(Paragraph(f"{name}\n{address}"))

    parts = {"account": account, "name": name, "address": address}
    if absent := [part for part, text in parts.items() if not text]:
        message = (
            f"The customer's {listing(absent)} could not be shown. Give"
            f" {'each' if len(absent) > 1 else 'it'} in a column of that name, or with"
            f" {listing(f'--{part}' for part in absent)}."
        )
        lacks.append(Notice("addressee-missing", message))
    if not utility:
        message = "The book's title stands for the utility. Give its name with --utility."
        lacks.append(Notice("utility-assumed", message))
    return Letter(Document(title, (*head, Heading(title), *body)), tuple(lacks))


def days_of_service(start: date, end: date) -> str:
    """`end` is the day after the last day of service."""
    return f"{start} through {end - timedelta(1)}"
