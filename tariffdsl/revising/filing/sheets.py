"""The sheets of a book on two days, and which of them a filing must hold."""

from collections.abc import Iterator, Sequence

from attrs import evolve, frozen

from tariffdsl.api.book import Book, engine_of
from tariffdsl.billing.make_bill import Day
from tariffdsl.revising.diff.diff import Edition, edition_on, sheet_changes
from tariffdsl.revising.diff.pairing import ProvisionEdit
from tariffdsl.revising.diff.result import Change
from tariffdsl.revising.filing.days import Days, days_of
from tariffdsl.revising.provisions.statements import rules_of
from tariffdsl.revising.sheet.contents import SheetName, revision_of
from tariffdsl.revising.sheet.editions import compared
from tariffdsl.revising.sheet.imprint import imprint_of, number_of
from tariffdsl.revising.sheet.tables import own_edits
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

    @property
    def latest(self) -> ir.Revision:
        found = self.new or self.old
        assert found
        return found

    @property
    def title(self) -> str:
        return self.latest.title

    @property
    def name(self) -> str:
        """As `tariffc sheet` takes it."""
        key = self.title if self.id.kind == "rule" else self.latest.key
        return "book" if self.id == _BOOK else f"{self.id.kind} {key}".strip()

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
    """Every sheet in force on either day, but for calculations that print on another sheet."""
    sheets = list(_sheets(before, after))
    shared = any(e.changes for e in sheets if e.id.kind in ("book", "calculation"))
    sheets = [evolve(each, status=_status(each, before, after, shared)) for each in sheets]
    rules_change = any(each.status for each in sheets if each.id.kind == "rule")
    on_any = {key for each in sheets for key in _included(each)}
    on_filed = {key for each in sheets if each.status for key in _included(each)}
    found = []
    for each in sheets:
        if each.id == _BOOK and each.changes and not rules_change:
            each = evolve(each, status="revised")
        if each.id.kind == "calculation" and each.id.key in (on_filed if each.status else on_any):
            each = evolve(each, status="")
        elif not each.status and each.id != _BOOK:
            found.append(each)
            continue
        if each.status or each.changes:
            found.append(each)
    return found


def _sheets(before: Edition, after: Edition) -> Iterator[ListedSheet]:
    books = after.book, before.book
    names = [
        SheetName(kind, key) for kind in after.book.sheets for e in books for key in e.sheets[kind]
    ]
    rules = (rule.title.text for book in books for rule in rules_of(book) if rule.title)
    for name in dict.fromkeys([*names, *(SheetName("rule", match_key(e)) for e in rules), _BOOK]):
        old, new = revision_of(before, name), revision_of(after, name)
        if latest := new or old:
            # A rule's changes are among the book's.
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
        is_same = old == new and (sheet.old.title, sheet.old.label) == (
            sheet.new.title,
            sheet.new.label,
        )
        return "" if is_same and not marked else "revised"
    if is_of_book:
        return "revised" if marked else ""
    if (old.advice, old.issued, old.canceling) != (new.advice, new.issued, new.canceling):
        return "revised"
    # A rider's changes are filed on its own sheet, and not again on each schedule that it adjusts.
    kinds = {each.latest.kind for each in marked if not each.latest.origin.startswith("rider")}
    is_affected = "text" in kinds or (shared_changes and kinds - {"subject to"})
    return "affected" if is_affected else ""


def _is_marked(pair: ProvisionEdit) -> bool:
    edits = [*own_edits(pair), *(row.stub for row in pair.rows)]
    edits += (cell.edit for row in pair.rows for cell in row.cells)
    return any(each.symbol for each in edits)


def _included(sheet: ListedSheet) -> Iterator[str]:
    for revision in filter(None, (sheet.old, sheet.new)):
        for clause in clauses(revision.syntax, "includes"):
            yield from (match_key(key.text) for key in clause.keys)
