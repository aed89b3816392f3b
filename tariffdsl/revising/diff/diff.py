"""What changed in meaning between two dates of a book, or between two copies of it."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from attrs import evolve, frozen

from tariffdsl.api.book import Book, engine_of
from tariffdsl.base.citations import source_of
from tariffdsl.base.errors import InputError
from tariffdsl.billing.inputs import optional_date
from tariffdsl.billing.make_bill import Day
from tariffdsl.revising.diff.pairing import Edit, ProvisionEdit, compare, edit, edit_of
from tariffdsl.revising.diff.result import Change, Difference
from tariffdsl.revising.provisions.model import Phrase, Provision, Reader, plain_text
from tariffdsl.revising.provisions.prose import capital
from tariffdsl.revising.provisions.rows import BLOCK, TOP_BLOCK
from tariffdsl.revising.provisions.statements import provisions_of, rules_of
from tariffdsl_compiler.calendar import FIRST_DAY, LAST_DAY, to_date
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax.kinds import describe

_Found = tuple[str, Edit, Span]


@frozen
class Edition:
    """A book as it stands on one day."""

    book: ir.Book
    day: int

    def revision(self, kind: str, key: str) -> ir.Revision | None:
        if kind == "book":
            return self.book.common
        sheet = self.book.sheets[kind].get(key)
        return sheet.on(self.day) if sheet else None

    def expires(self, revision: ir.Revision) -> date | None:
        """The revision's last day, unless another takes over from it."""
        if revision.kind == "book" or revision.last == LAST_DAY:
            return None
        sheet = self.book.sheets[revision.kind][match_key(revision.key)]
        return to_date(revision.last) if sheet.revisions[-1] is revision else None


def edition_on(book: ir.Book, day: date) -> Edition:
    first, last = book.common.first, book.common.last
    if not first <= day.toordinal() <= last:
        through = f" through {to_date(last)}" if last < LAST_DAY else ""
        raise InputError(f"the book covers service from {to_date(first)}{through}, not on {day}")
    return Edition(book, day.toordinal())


def both_days(before: Day | None, after: Day | None, two_books: bool) -> tuple[date, date] | None:
    """The days to compare. Two books may share one."""
    old, new = optional_date(before, "before"), optional_date(after, "after")
    if not two_books and (old is None) != (new is None):
        raise InputError("give a date for both before and after, or a proposed book to compare")
    first, second = old or new, new or old
    return (first, second) if first and second else None


def diff(
    book: Book, proposed: Book | None = None, *, before: Day | None = None, after: Day | None = None
) -> Difference:
    """What changed from `book` on the day `before` to `proposed`, or the same book, on `after`.

    With no dates, two books are compared over all days, and one book at each of its revisions.
    """
    old, new = engine_of(book).annotated, engine_of(proposed or book).annotated
    changes: list[Change] = []
    if days := both_days(before, after, proposed is not None):
        editions = edition_on(old, days[0]), edition_on(new, days[1])
        for kind, key in _sheets(old, new):
            changes += sheet_changes(kind, key, *editions)
        return Difference(tuple(changes))
    for kind, key in _sheets(old, new):
        sheets = (each.sheets.get(kind, {}).get(key) for each in (old, new))
        edges = sorted({day for sheet in sheets if sheet for day in sheet.edges()})
        for first, end in pairwise([FIRST_DAY, *edges, LAST_DAY + 1]):
            if proposed:
                editions = Edition(old, first), Edition(new, first)
            elif first > old.common.first:
                editions = Edition(old, first - 1), Edition(old, first)
            else:
                continue
            effective = to_date(first) if first > FIRST_DAY else None
            through = to_date(end - 1) if proposed and end <= LAST_DAY else None
            found = sheet_changes(kind, key, *editions)
            changes += (evolve(each, effective=effective, through=through) for each in found)
    return Difference(tuple(changes))


def _sheets(old: ir.Book, new: ir.Book) -> Iterator[tuple[str, str]]:
    yield "book", ""
    for kind in new.sheets:
        yield from ((kind, key) for key in {**new.sheets[kind], **old.sheets[kind]})


def sheet_changes(
    kind: str, key: str, before: Edition, after: Edition, *, as_printed: bool = False
) -> Iterator[Change]:
    """`as_printed` leaves out remarks, and gives the figures that prose names on those days."""
    old, new = before.revision(kind, key), after.revision(kind, key)
    latest = new or old
    if latest is None or old is new:
        return
    found = list(_headings(before, old, after, new))
    if new:
        pairs = compare(_provisions(before, old, as_printed), _provisions(after, new, as_printed))
        found += (each for pair in pairs for each in _items(pair))
    sheet = "Book" if kind == "book" else f"{capital(kind)} {latest.key or latest.title}"
    for item, change, span in found:
        if change.symbol:
            texts = str(change.old) or None, str(change.new) or None
            is_new = new is not None and (change.symbol != "D" or old is None)
            source = source_of(latest if is_new or old is None else old, span)
            yield Change(
                change.symbol, sheet, item, *texts, _percent(change.share), None, None, source
            )


def _provisions(
    edition: Edition, revision: ir.Revision | None, as_printed: bool
) -> list[Provision]:
    if revision is None:
        return []
    book = edition.book
    if as_printed:
        found = provisions_of(Reader(book, revision, day=edition.day))
        kinds = ((each, describe(each.kind)) for each in found)
        found = [each for each, kind in kinds if kind.is_imprint or not kind.is_remark]
    else:
        found = provisions_of(Reader(book, revision))
    for rule in rules_of(book) if revision is book.common else ():
        title = plain_text(rule.title.text if rule.title else "")
        found.append(Provision("rule", rule.span, message=title))
    return found


def _headings(
    before: Edition, old: ir.Revision | None, after: Edition, new: ir.Revision | None
) -> Iterator[_Found]:
    def dated(day: date | None) -> Phrase:
        return Phrase(day.isoformat() if day else "", day)

    def first_day(revision: ir.Revision) -> Phrase:
        return dated(to_date(revision.first) if revision.first > FIRST_DAY else None)

    title = edit_of(old, new, lambda each: plain_text(each.title))
    if old is None or new is None:
        latest = new or old
        assert latest
        yield "The sheet begins" if new else "The sheet ends", title, latest.syntax.span
        if new:
            yield "Last day", edit(None, dated(after.expires(new))), new.syntax.span
        return
    span = new.syntax.span
    yield "Title", title, span
    yield "Revision", edit(plain_text(old.label), plain_text(new.label)), span
    if new.kind != "book":
        # Both are in force on the days compared; what a moved date does shows on the days between.
        effective = evolve(first_day(new), is_text_only=True)
        yield "Effective", edit(first_day(old), effective), span
        yield "Last day", edit(dated(before.expires(old)), dated(after.expires(new))), span


def _items(pair: ProvisionEdit) -> Iterator[_Found]:
    latest = pair.latest
    subject = latest.label.text or describe(latest.kind).title or capital(latest.kind)
    subject = ", ".join(filter(None, (latest.within.text, subject)))
    if pair.old and pair.new:
        yield f"{subject}, order", pair.place, latest.span
        yield f"{subject}, name", pair.name, latest.span
        yield f"{subject}, label", pair.label, latest.span
        yield subject, pair.wording, latest.span
        yield f"{subject}, text" if latest.wording.text else subject, pair.message, latest.span
    elif latest.wording.text or latest.message.text or not latest.rows:
        words = Phrase(f"{latest.wording} {latest.message}".strip() or latest.span.text)
        whole = edit_of(pair.old, pair.new, lambda _: words)
        is_remark = "T" in (pair.wording.symbol, pair.message.symbol)
        yield subject, evolve(whole, symbol="T") if is_remark else whole, latest.span
    stubs = Counter(row.stub.new.text for row in pair.rows)
    for number, row in enumerate(pair.rows, 1):
        written = row.new or row.old
        assert written
        stub, is_block = written.stub.text, written.key in (BLOCK, TOP_BLOCK)
        if is_block and stub:
            stub = stub[0].lower() + stub[1:] + (f" (block {number})" if stubs[stub] > 1 else "")
        if row.old and row.new:
            yield f"{subject}, {'block' if is_block else 'band'}", row.stub, written.span
        for cell in row.cells:
            item = ", ".join(filter(None, (subject, stub, cell.column)))
            yield item, cell.edit, written.span


def _percent(share: Fraction | None) -> Decimal | None:
    """To two places, or as many more as keep a change from reading as none."""
    if not share:
        return None
    places = 2
    while not (digits := int(abs(share) * 10 ** (places + 2) + Fraction(1, 2))):
        places += 1
    return Decimal(f"{'-' if share < 0 else ''}{digits}E-{places}")
