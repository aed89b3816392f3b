"""The sheets of a book on two days, and which of them a filing must hold."""

import re
from collections.abc import Iterator, Sequence

from attrs import evolve, frozen

from tariffdsl.api.book import Book, engine_of
from tariffdsl.billing.make_bill import Day
from tariffdsl.revising.diff.diff import Edition, edition_on, sheet_changes
from tariffdsl.revising.diff.pairing import ProvisionEdit
from tariffdsl.revising.diff.result import Change
from tariffdsl.revising.filing.days import Days, days_of
from tariffdsl.revising.provisions.book_words import included
from tariffdsl.revising.provisions.statements import rules_of
from tariffdsl.revising.sheet.contents import SheetName, revision_of
from tariffdsl.revising.sheet.editions import compared
from tariffdsl.revising.sheet.imprint import imprint_of, number_of
from tariffdsl.revising.sheet.tables import all_edits
from tariffdsl_compiler.check.lints import extent
from tariffdsl_compiler.check.revisions import clauses
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import book as ir

_BOOK = SheetName("book", "")


@frozen
class ListedSheet:
    """`status` is new, revised, discontinued or affected; it is empty if the sheet isn't filed.

    An affected sheet has no change of its own, but prints something else that has changed.
    """

    id: SheetName
    # Such as "Schedule 503". Some kinds of sheet have none.
    number: str
    old: ir.Revision | None
    new: ir.Revision | None
    changes: Sequence[Change]
    status: str = ""
    # The calculations that are filed as part of it.
    included: Sequence["ListedSheet"] = ()

    @property
    def latest(self) -> ir.Revision:
        found = self.new or self.old
        assert found
        return found

    @property
    def title(self) -> str:
        return self.latest.title

    @property
    def is_page(self) -> bool:
        """Whether the tariff has such a page. A bare `account` only applies the other sheets."""
        if self.id == _BOOK:
            return False
        has_prose = bool(clauses(self.latest.syntax, "text"))
        return bool(self.number or self.latest.label) or has_prose or self.id.kind == "rule"

    @property
    def name(self) -> str:
        """As `tariffc sheet` takes it."""
        key = self.title if self.id.kind == "rule" else self.latest.key
        return "book" if self.id == _BOOK else f"{self.id.kind} {key}".strip()

    @property
    def short_name(self) -> str:
        """As a filing names it and its files."""
        return self.title if self.id.kind == "rule" else self.number or self.name

    @property
    def heading(self) -> str:
        has_title = self.latest.syntax.title or not self.number
        return ", ".join(filter(None, (self.number, self.title if has_title else "")))


def changed_sheets(
    book: Book, proposed: Book | None, before: Day | None, after: Day | None
) -> list[ListedSheet]:
    editions = editions_on(book, proposed, days_of(book, proposed, before, after))
    return [each for each in listed_sheets(*editions) if each.status]


def editions_on(book: Book, proposed: Book | None, days: Days) -> tuple[Edition, Edition]:
    old, new = (engine_of(each).annotated for each in (book, proposed or book))
    return edition_on(old, days[0]), edition_on(new, days[1])


def listed_sheets(before: Edition, after: Edition) -> list[ListedSheet]:
    """The sheets in force on either day, by number. An included calculation is with its sheet."""
    sheets = list(_sheets(before, after))
    shared = any(e.changes for e in sheets if e.id.kind in ("book", "calculation"))
    sheets = [evolve(each, status=_status(each, before, after, shared)) for each in sheets]
    sheets = _with_changes_on_rules(sheets, before, after)
    on_any = {name for each in sheets for name in _included(each)}
    on_filed = {name for each in sheets if each.status for name in _included(each)}
    found = []
    for each in sheets:
        if each.id not in (on_filed if each.status else on_any):
            names = _included(each) if each.status else set()
            found.append(evolve(each, included=[e for e in sheets if e.id in names]))
    return _by_number(found)


def _with_changes_on_rules(
    sheets: Sequence[ListedSheet], before: Edition, after: Edition
) -> list[ListedSheet]:
    """A rule's statements are the book's, so `diff` gives their changes as the book's too."""
    *others, book = sheets  # `_sheets` gives the book last
    own: dict[SheetName, list[Change]] = {e.id: [] for e in others if e.status} | {_BOOK: []}
    for change in book.changes:
        edition = before if change.symbol == "D" else after
        name = _rule_at(edition, change.source.file, change.source.line)
        own.get(name, own[_BOOK]).append(change)
    book = evolve(book, changes=own[_BOOK], status="revised" if own[_BOOK] else book.status)
    return [*(evolve(e, changes=own[e.id]) if own.get(e.id) else e for e in others), book]


def _rule_at(edition: Edition, file: str, line: int) -> SheetName:
    """The rule that has this line, or else the book."""
    for rule in rules_of(edition.book):
        span = extent(rule)
        last = span.file.position(span.end)[0]
        if rule.title and span.file.name == file and span.line <= line <= last:
            return SheetName("rule", match_key(rule.title.text))
    return _BOOK


def _by_number(sheets: Sequence[ListedSheet]) -> list[ListedSheet]:
    """Schedule 9 comes before Schedule 10. Sheets with no number come last, in the book's order."""
    words = list(dict.fromkeys(each.number.split()[0] for each in sheets if each.number))

    def place(sheet: ListedSheet) -> tuple[int, list[int | str]]:
        parts = re.split(r"([0-9]+)", sheet.number)
        word = words.index(sheet.number.split()[0]) if sheet.number else len(words)
        return word, [int(each) if at % 2 else each.casefold() for at, each in enumerate(parts)]

    return sorted(sheets, key=place)


def _sheets(before: Edition, after: Edition) -> Iterator[ListedSheet]:
    books = after.book, before.book
    names = [
        SheetName(kind, key) for kind in after.book.sheets for e in books for key in e.sheets[kind]
    ]
    rules = (rule.title.text for book in books for rule in rules_of(book) if rule.title)
    for name in dict.fromkeys([*names, *(SheetName("rule", match_key(e)) for e in rules), _BOOK]):
        old, new = revision_of(before, name), revision_of(after, name)
        if latest := new or old:
            changes = (
                ()
                if name.kind == "rule"
                else sheet_changes(name.kind, name.key, before, after, as_printed=True)
            )
            number = number_of((after if new else before).book, latest)
            yield ListedSheet(name, number, old, new, tuple(changes))


def _status(sheet: ListedSheet, before: Edition, after: Edition, shared_changes: bool) -> str:
    if sheet.old is None or sheet.new is None:
        return "new" if sheet.new else "discontinued"
    is_of_book = sheet.id.kind in ("book", "rule")
    if sheet.changes and not is_of_book:
        return "revised"
    marked = [each for each in compared(sheet.id, before, after) if _is_marked(each)]
    old, new = imprint_of(before, sheet.old), imprint_of(after, sheet.new)
    if sheet.id == _BOOK:
        rules = (*rules_of(before.book), *rules_of(after.book))
        on_rules = {each.span for rule in rules for each in rule.body}
        is_marked = any(each.latest.span not in on_rules for each in marked)
        is_renamed = (sheet.old.title, sheet.old.label) != (sheet.new.title, sheet.new.label)
        return "revised" if is_marked or is_renamed or old != new else ""
    if is_of_book:
        return "revised" if marked else ""
    if (old.advice, old.issued, old.canceling) != (new.advice, new.issued, new.canceling):
        return "revised"
    # A rider's changes are filed on its own sheet, and not again on each schedule that it adjusts.
    kinds = {each.latest.kind for each in marked if not each.latest.origin.startswith("rider")}
    is_affected = "text" in kinds or (shared_changes and kinds - {"subject to"})
    return "affected" if is_affected and sheet.is_page else ""


def _is_marked(pair: ProvisionEdit) -> bool:
    return any(each.symbol for each in all_edits(pair))


def _included(sheet: ListedSheet) -> set[SheetName]:
    revisions = filter(None, (sheet.old, sheet.new))
    return {SheetName("calculation", key) for each in revisions for key in included(each)}
