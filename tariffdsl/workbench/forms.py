"""The form for each schedule's bill, and the cases that it can be filled from."""

from collections.abc import Iterator

from tariffdsl.api.book import Book, engine_of
from tariffdsl.api.examples.example import Example
from tariffdsl.base.amounts import json_value
from tariffdsl_compiler.calendar import FIRST_DAY, LAST_DAY, add_months, to_date
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.syntax import ast

Json = dict[str, object]


def forms(book: Book) -> list[Json]:
    engine, found = engine_of(book), []
    # A series has no one value to type.
    series = {name for name, each in engine.book.inputs.items() if each.is_series}
    for sheet in book.sheets:
        if sheet.kind == "schedule":
            runner = engine.schedule(sheet.name)
            revisions = [each for each in runner.sheet.revisions if each.last >= runner.begins]
            inputs = sorted(
                (each for each in sheet.inputs if each.name not in series),
                key=lambda each: (each.name != "usage", not each.required),
            )
            form: Json = {
                "name": sheet.name,
                "title": sheet.title,
                "inputs": [each.to_dict() for each in inputs],
                "revisions": [_revision(each, runner.begins, runner.ends) for each in revisions],
            }
            found.append(form)
    return found


def _revision(revision: Revision, begins: int, ends: int) -> Json:
    """`start` and `end` are its first month, if it has a beginning."""
    first, last = max(revision.first, begins), min(revision.last, ends)
    is_dated = FIRST_DAY < first <= min(last, LAST_DAY - 32)
    return {
        "file": revision.syntax.span.file.name,
        "line": revision.syntax.span.line,
        "first": json_value(to_date(first)),
        "last": json_value(to_date(last)),
        "start": json_value(to_date(first)) if is_dated else "",
        "end": json_value(to_date(min(add_months(first, 1), last + 1))) if is_dated else "",
        "examples": list(_examples(revision)),
    }


def _examples(revision: Revision) -> Iterator[Json]:
    """Those that give a bill of this schedule."""
    for written in revision.examples:
        lines = [each for each in written.body if isinstance(each, ast.ExampleLine)]
        inputs = {
            each.name.text: each.text.text
            for each in lines
            if each.kind == "input" and each.name and each.text
        }
        given: dict[str, ast.ExampleLine] = {each.kind: each for each in lines}
        if "service" not in given or given.keys() & {"expect refusal", "schedule"}:
            continue
        example = Example(revision, written.span, inputs, given)
        try:
            history = example.rows("history") if "history" in given else None
            readings = example.rows("readings") if "readings" in given else None
        except Fault:  # shown as a diagnostic
            continue
        yield {
            "title": written.text.text if written.text else "",
            "start": json_value(example.day("service")),
            "end": json_value(example.day("service", 1)),
            "inputs": inputs,
            "history": [] if history is None and "new account" in given else history,
        } | ({"readings": readings} if readings else {})
