"""A sheet as a page to print or file, and its redline."""

from collections.abc import Callable
from datetime import date
from functools import cache
from typing import TYPE_CHECKING

from tariffdsl.api.book import Book, engine_of
from tariffdsl.base.errors import InputError
from tariffdsl.base.packages import naming_missing_packages
from tariffdsl.billing.inputs import optional_date
from tariffdsl.billing.make_bill import Day
from tariffdsl.revising.diff.diff import Edition, both_days, edition_on
from tariffdsl.revising.diff.pairing import SYMBOLS, Edit, compare, edit, edit_of
from tariffdsl.revising.provisions.model import plain_text
from tariffdsl.revising.provisions.prose import capital, long_date
from tariffdsl.revising.sheet.contents import (
    SheetName,
    find_sheet,
    gather,
    latest_edition,
    revision_of,
)
from tariffdsl.revising.sheet.typesetting import Paragraph, Run, sections, symbols, words
from tariffdsl_compiler.calendar import FIRST_DAY, show_dates, to_date
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import book as ir

if TYPE_CHECKING:
    from jinja2 import Template

_LEGEND = SYMBOLS | {"C": "changed rule or condition", "T": "change in text only"}


@naming_missing_packages()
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
    if on is not None and not (before is after is None):
        raise InputError("give either on, or before and after")
    books = engine_of(book).annotated, engine_of(proposed or book).annotated
    sheet, day = find_sheet(str(name), books), optional_date(on, "on")
    days = (day, day) if day else both_days(before, after, proposed is not None)
    old, new = (
        edition_on(each, days[at]) if days else latest_edition(each, sheet)
        for at, each in enumerate(books)
    )
    return _page(sheet, old, new, is_redline=proposed is not None or before is not None)


def _page(name: SheetName, before: Edition, after: Edition, is_redline: bool) -> str:
    old, new = revision_of(before, name), revision_of(after, name)
    latest = new or old
    if latest is None:
        raise InputError(_not_in_force(name, before, after))

    def heading(text: Callable[[Edition, ir.Revision], str]) -> Edit:
        return edit_of(
            (before, old) if old else None,
            (after, new) if new else None,
            lambda sheet: plain_text(text(*sheet)),
        )

    def dated(day: Callable[[Edition, ir.Revision], date | None]) -> list[Run]:
        found = heading(lambda *sheet: long_date(each) if (each := day(*sheet)) else "")
        marked = ("del", found.old.text), ("ins", found.new.text)
        runs = marked if found.symbol else [("", found.new.text)]
        return [Run(*run) for run in runs if run[1]]

    provisions = gather(after, new) if new else []
    pairs = compare((gather(before, old) if old else []) if is_redline else provisions, provisions)
    title = heading(lambda _, each: each.title)
    ends = heading(lambda edition, each: str(edition.expires(each)))
    has_riders = any(pair.latest.origin.startswith("rider") for pair in pairs)
    is_later = after.day > latest.first
    return _template().render(
        name=" ".join(filter(None, (capital(name.kind), latest.key, latest.title))),
        utility=words(edit(plain_text(before.book.title), plain_text(after.book.title))),
        revision=words(heading(lambda _, each: each.label)),
        cancels="" if is_redline else _cancelled(after.book, latest),
        number=f"{capital(name.kind)} {capital(latest.key)}"
        if name.kind in ("schedule", "rider")
        else "",
        title=Paragraph([], words(title), symbols(title)),
        sections=list(sections(pairs)),
        effective=dated(lambda _, each: _first_day(each)),
        expires=dated(Edition.expires),
        expiry_symbols=["C"] if ends.symbol and old and new else [],
        riders_on=long_date(to_date(after.day)) if has_riders and is_later else "",
        legend=_LEGEND if is_redline else {},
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


def _not_in_force(name: SheetName, before: Edition, after: Edition) -> str:
    sheet = after.book.sheets[name.kind].get(name.key) or before.book.sheets[name.kind][name.key]
    first, last = sheet.revisions[0].first, sheet.revisions[-1].last
    life = show_dates(first, last)
    days = " or ".join(dict.fromkeys(str(to_date(each.day)) for each in (before, after)))
    subject = f"{name.kind} {sheet.key}".strip()
    return f"{subject} is not in force on {days}" + (f"; it holds {life}" if life else "")


@cache
def _template() -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("tariffdsl.revising.sheet"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template("sheet.html")
