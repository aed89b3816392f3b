"""Names and groups that nothing uses."""

import re
from collections import Counter
from collections.abc import Sequence

from tariffdsl_compiler.check.charges import groups_of
from tariffdsl_compiler.check.revisions import definitions
from tariffdsl_compiler.check.scope import Checking
from tariffdsl_compiler.ir.book import Book, Revision
from tariffdsl_compiler.source import SourceFile
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import CHARGE_KINDS, kinds_where


def expected_names(revision: Revision) -> set[str]:
    return {
        line.name.text
        for example in revision.examples
        for line in example.body
        if isinstance(line, ast.ExampleLine) and line.kind == "expect" and line.name
    }


def unused_groups(checking: Checking, book: Book) -> None:
    """A misspelt group would leave its line out of whatever is based on the real one."""
    expected = {name for each in book.all_revisions() for name in expected_names(each)}
    for revision in () if checking.incomplete else book.all_revisions():
        for statement in definitions(revision.syntax, *CHARGE_KINDS):
            for group in groups_of(statement):
                if group.text not in checking.totalled and group.text not in expected:
                    help = checking.reporter.suggest(
                        group.text, sorted(checking.totalled), "remove it"
                    )
                    message = f'no formula totals the group "{group.text}"'
                    checking.reporter.report(
                        "unused-name", message, group.span, help=help, subject=group.text
                    )


def unused_names(checking: Checking, files: Sequence[SourceFile]) -> None:
    kinds = (*kinds_where(lambda each: each.declares == "value"), "seasons")
    unused = [each for each in checking.symbols if each.kind in kinds and not each.used]
    if unused and checking.incomplete:
        # A formula that failed never got to use its names, so go by the words instead.
        words = Counter(word for file in files for word in re.findall(r"\w+", file.text.lower()))
        declared = Counter(each.name for each in checking.symbols)
        unused = [
            each
            for each in unused
            if words[each.name] == declared[each.name] and each.kind != "seasons"
        ]
    for symbol in unused:
        help = "use it in a formula, or remove it"
        message = f'"{symbol.name}" is never used'
        checking.reporter.report(
            "unused-name", message, symbol.span, help=help, subject=symbol.name
        )
