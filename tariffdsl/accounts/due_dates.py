"""Which sheet says when an account's bills are due."""

from tariffdsl_compiler.check.facts import needs_a_bill
from tariffdsl_compiler.ir.book import Book, Revision
from tariffdsl_compiler.ir.nodes import Expr


def due_rule(book: Book, *revisions: Revision | None) -> Expr | None:
    """The `due` of the first revision that has one; or the book's, if that needs no schedule."""
    for revision in revisions:
        if revision and revision.terms.due:
            return revision.terms.due
    shared = book.common.terms.due
    return None if shared is None or any(map(needs_a_bill, shared.uses)) else shared
