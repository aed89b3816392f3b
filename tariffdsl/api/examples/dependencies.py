"""All the text that an example's result can depend on, so that an edit reruns only some."""

import re
from collections.abc import Iterable
from functools import lru_cache

from tariffdsl.base import cache
from tariffdsl_compiler.check.lints import extent
from tariffdsl_compiler.check.revisions import ordinal
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Book, Revision
from tariffdsl_compiler.syntax import ast

_SheetId = tuple[str, str]
_BOOK = "book", ""


class Dependencies:
    """It errs on the side of too much: a shared value counts wherever its name is written."""

    def __init__(self, book: Book) -> None:
        self._book = book
        texts = {each: _rules(each.syntax, each.syntax.body) for each in book.all_revisions()}
        self._texts = {revision: cache.digest(text) for revision, text in texts.items()}
        self._rules = {
            (kind, key): "\n".join(texts[each] for each in sheet.revisions)
            for kind, sheets in book.sheets.items()
            for key, sheet in sheets.items()
        }
        shared = {
            each.key.lower(): ("calculation", key)
            for key, each in book.sheets["calculation"].items()
        }
        general = []
        for each in book.common.syntax.body:
            if isinstance(each, ast.Definition) and each.name and each.kind in ("let", "table"):
                shared[each.name.text] = "value", each.name.text
                self._rules["value", each.name.text] = _text(each)
            else:
                general.append(each)
        self._rules[_BOOK] = _rules(book.common.syntax, general)
        self._own_digests = {name: cache.digest(text) for name, text in self._rules.items()}
        self._needs: dict[_SheetId, set[_SheetId]] = {}
        for name, text in self._rules.items():
            words = words_in(text)
            needs = {shared[word] for word in words & shared.keys()}
            if name[0] == "schedule":
                riders = book.riders.get(name[1], ())
                needs |= {("rider", match_key(each.revision.key)) for each in riders}
            elif name[0] == "calculation" and "price" in words:
                needs |= {("schedule", key) for key in book.sheets["schedule"]}
            elif name[0] not in ("book", "value", "rider", "calculation"):
                needs = set(self._rules)
            self._needs[name] = needs
        # An example may give any input of the book, and a formula may name any of its schedules.
        declared = (each.span.text for each in book.inputs.values() if each.span)
        self._everywhere = cache.digest([*declared, *self._rules])

    def digest(self, revision: Revision, example: ast.Clause) -> bytes:
        reached = sorted(self._reached(revision, example))
        rules = [self._rules_for(name, example) for name in reached]
        parts = self._id(revision), revision.first, _text(example), self._everywhere, rules
        return cache.digest(parts)

    def revisions_read(self, revision: Revision, example: ast.Clause) -> frozenset[Revision]:
        found = {self._book.common}
        for kind, key in self._reached(revision, example):
            if sheet := self._book.sheets.get(kind, {}).get(key):
                found.update(each for each in sheet.revisions if _may_read(example, each))
        return frozenset(found)

    def _id(self, revision: Revision) -> _SheetId:
        return _BOOK if revision is self._book.common else (revision.kind, match_key(revision.key))

    def _reached(self, revision: Revision, example: ast.Clause) -> set[_SheetId]:
        pending = {_BOOK, self._id(revision)}
        for line in example.body:
            if isinstance(line, ast.ExampleLine) and line.kind == "schedule" and line.name:
                pending.add(("schedule", match_key(line.name.text)))
        reached: set[_SheetId] = set()
        while pending := pending - reached:
            reached |= pending
            pending = {each for name in pending for each in self._needs.get(name, ())}
        return reached

    def _rules_for(self, name: _SheetId, example: ast.Clause) -> object:
        sheet = self._book.sheets.get(name[0], {}).get(name[1])
        if sheet is None:
            return self._own_digests.get(name)
        return [
            (
                each.first,
                each.last,
                each.update_due,
                self._texts[each] if _may_read(example, each) else "",
            )
            for each in sheet.revisions
        ]


@lru_cache(maxsize=256)  # an editor changes one text at a time
def words_in(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"\w+", text.lower()))


def _may_read(example: ast.Clause, revision: Revision) -> bool:
    """A bill with no history reads only the rates in force during its service."""
    lines = {each.kind: each for each in example.body if isinstance(each, ast.ExampleLine)}
    if revision.kind not in ("schedule", "rider"):
        return True
    if "service" not in lines or lines.keys() & {"history", "new account"}:
        return True
    start, end = (ordinal(each) or 0 for each in lines["service"].dates)
    return revision.first < end and start <= revision.last


def _rules(sheet: ast.Sheet, statements: Iterable[ast.Statement]) -> str:
    others = (_text(each) for each in statements if each.kind != "example")
    return "\n".join([sheet.span.text, *others])


def _text(statement: ast.Statement) -> str:
    span = extent(statement)
    return span.file.text[span.start - span.column + 1 : span.end]
