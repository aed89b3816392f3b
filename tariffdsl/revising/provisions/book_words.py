"""What a book says about how its sheets are printed."""

from tariffdsl_compiler.check.revisions import clauses
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax.kinds import StatementKind


def stated(revision: ir.Revision, kind: StatementKind) -> str:
    """The words of a statement such as `advice "18-07"`, or none."""
    return next((each.text.text for each in clauses(revision.syntax, kind) if each.text), "")


def included(revision: ir.Revision) -> dict[str, Span]:
    """The `match_key` of each calculation that it `includes`, and where it says so."""
    found = clauses(revision.syntax, "includes")
    return {match_key(key.text): each.span for each in found for key in each.keys}


def rider_word(book: ir.Book) -> str:
    return stated(book.common, "riders are called") or "Rider"
