"""Labelled groups of lines, which a bill prints together with a subtotal."""

from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.diagnostics import Fault, Reporter
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.syntax import ast


def add_label(scope: Scope, labels: dict[str, str], statement: ast.Definition) -> None:
    assert statement.name and statement.label
    name, checking = statement.name, scope.checking
    if name.text in labels:
        message = f'the group "{name.text}" is labelled twice'
        raise Fault("duplicate-name", message, name.span, help="keep one of them")
    if name.text not in checking.group_names and not checking.incomplete:
        help = f'mark its lines with ", part of {name.text}"'
        help = scope.reporter.suggest(name.text, sorted(checking.group_names), help)
        raise Fault("unknown-name", f'no line is part of "{name.text}"', name.span, help=help)
    checking.mark_totalled(name)
    labels[name.text] = statement.label.text


def check_groups(reporter: Reporter, book: Book) -> None:
    """A line is printed once, so it can be under only one label."""
    for key in book.sheets["schedule"]:
        revisions = [book.common, *book.on_bills_of(key)]
        labelled = {name for each in revisions for name in each.group_labels}
        for charge in (charge for each in revisions for charge in each.charges):
            if len(names := sorted(charge.groups & labelled)) > 1:
                message = f'this line is in two labelled groups, "{names[0]}" and "{names[1]}"'
                help = 'a bill prints it under one; take the "group" line from the other'
                reporter.report("misplaced", message, charge.span, help=help)
