"""The words that a book has chosen for its printed sheets."""

from tariffdsl_compiler.check.revisions import clauses
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.syntax.kinds import StatementKind


def stated(revision: ir.Revision, kind: StatementKind) -> str:
    """The words of a statement such as `advice "18-07"`, or none."""
    return next((each.text.text for each in clauses(revision.syntax, kind) if each.text), "")


def rider_word(book: ir.Book) -> str:
    return stated(book.common, "riders are called") or "Rider"
