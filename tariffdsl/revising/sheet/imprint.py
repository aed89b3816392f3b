"""What a sheet's header and footer say, and the symbols in its margin."""

from datetime import date

from attrs import frozen

from tariffdsl.revising.diff.diff import Edition
from tariffdsl.revising.provisions.book_words import rider_word, stated
from tariffdsl.revising.provisions.prose import capital
from tariffdsl_compiler.calendar import to_date
from tariffdsl_compiler.check.revisions import clauses, ordinal
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.syntax import ast

# By its words in a `symbol` statement: each kind of change's usual letter, and its meaning.
_CHANGES = {
    "increase": ("I", "increase"),
    "reduction": ("R", "reduction"),
    "new": ("N", "new"),
    "discontinued": ("D", "discontinued"),
    "changed": ("C", "changed rule or condition"),
    "text": ("T", "change in text only"),
    "moved out": ("K", "moved to another sheet"),
    "moved in": ("M", "moved from another sheet"),
}


@frozen
class Imprint:
    """What the book doesn't state is empty."""

    tariff: str
    issuer: str
    paper: str
    # Such as "Schedule 581".
    number: str
    canceling: str
    advice: str
    issued: date | None


@frozen
class MarginSymbol:
    letter: str
    meaning: str


def imprint_of(edition: Edition, revision: ir.Revision) -> Imprint:
    book = edition.book
    dates = (each.formula for each in clauses(revision.syntax, "issued"))
    issued = next((ordinal(each) for each in dates if isinstance(each, ast.Literal)), None)
    return Imprint(
        stated(book.common, "tariff"),
        stated(book.common, "issued by"),
        stated(book.common, "paper") or "letter",
        number_of(book, revision),
        stated(revision, "canceling") or _label_before(book, revision),
        stated(revision, "advice"),
        to_date(issued) if issued else None,
    )


def number_of(book: ir.Book, revision: ir.Revision) -> str:
    if revision.kind == "sheet" and " " in revision.key:  # "Rule 21" says what it is
        return revision.key
    words = {"schedule": "Schedule", "sheet": "Schedule", "rider": rider_word(book)}
    return f"{words[revision.kind]} {capital(revision.key)}" if revision.kind in words else ""


def _label_before(book: ir.Book, revision: ir.Revision) -> str:
    """The label of the revision that this one replaces, unless its own label speaks of that."""
    sheet = book.sheets.get(revision.kind, {}).get(match_key(revision.key))
    earlier = sheet.on(revision.first - 1) if sheet else None
    if not (earlier and revision.label) or "cancel" in revision.label.lower():
        return ""
    return earlier.label if earlier.label != revision.label else ""


def margin_symbols(book: ir.Book) -> dict[str, MarginSymbol]:
    """By the usual letter of each kind of change. Moved text has one only if the book sets it."""
    own = {each.name.text: each for each in clauses(book.common.syntax, "symbol") if each.name}
    found = {}
    for change, (usual, meaning) in _CHANGES.items():
        if clause := own.get(change):
            legend = clause.text.text if clause.text else meaning
            found[usual] = MarginSymbol(clause.keys[0].text, legend)
        elif not change.startswith("moved"):
            found[usual] = MarginSymbol(usual, meaning)
    return found


def legend_of(book: ir.Book) -> str:
    symbols = margin_symbols(book).values()
    return "; ".join(dict.fromkeys(f"({each.letter}) {each.meaning}" for each in symbols))
