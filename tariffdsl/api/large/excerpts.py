"""An excerpt is a book's shared files together with some of its schedules' files."""

import gc
from collections.abc import Iterator, Mapping

from attrs import frozen

from tariffdsl.api.checking import CheckReport, check_files
from tariffdsl.api.examples.example import schedules_named_in
from tariffdsl.base.garbage import collection_paused
from tariffdsl.billing.engine import parse_source
from tariffdsl_compiler.check.contributions import Contribution
from tariffdsl_compiler.diagnostics import spans_of
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.syntax import ast

Contributions = frozenset[Contribution]


@frozen
class Excerpt:
    sources: Mapping[str, str]
    # The files that are being checked. The others are there for what they contribute.
    subjects: frozenset[str]
    # The keys of all the book's schedules.
    schedules: tuple[str, ...]

    def check(self) -> CheckReport:
        return check_files(self.sources, self.subjects, schedules=self.schedules)


@frozen
class Verdicts:
    """What the check of an excerpt shows of its files, small enough to send between processes."""

    contributions: Mapping[str, Contributions]
    # The files where the checker found errors, or anything; and those whose examples failed.
    with_errors: frozenset[str]
    with_diagnostics: frozenset[str]
    with_failures: frozenset[str]
    # For each file whose examples bill other schedules than its own: their keys.
    named: Mapping[str, frozenset[str]]

    @classmethod
    def of(cls, report: CheckReport) -> "Verdicts":
        checked = report.checked
        errors = (each for each in checked.diagnostics if each.severity == "error")
        failures = set(report.diagnostics).difference(checked.diagnostics)
        named: dict[str, frozenset[str]] = {}
        for key, sheet in checked.book.sheets["schedule"].items() if checked.book else ():
            for syntax in (each.syntax for each in sheet.revisions):
                if others := frozenset(_schedules_named(syntax)) - {key}:
                    named[syntax.span.file.name] = others.union(
                        named.get(syntax.span.file.name, ())
                    )
        return cls(
            checked.contributions,
            frozenset(span.file.name for each in errors for span in spans_of(each)),
            frozenset(span.file.name for each in checked.diagnostics for span in spans_of(each)),
            frozenset(each.file for each in failures),
            named,
        )


@collection_paused()
def verdicts_on(excerpt: Excerpt) -> Verdicts:
    """For a worker process."""
    verdicts = Verdicts.of(excerpt.check())
    gc.freeze()  # it is about to end, and freeing the book first would add a fifth to its time
    return verdicts


def schedules_named_by(name: str, text: str) -> set[str]:
    """The keys of the schedules that a file's examples bill, or whose prices it reads."""
    return {key for each in parse_source(name, text).statements for key in _schedules_named(each)}


def _schedules_named(statement: ast.Statement) -> Iterator[str]:
    for example in (each for each in (statement, *statement.body) if each.kind == "example"):
        yield from map(match_key, schedules_named_in(example))
    for node in ast.walk(statement) if statement.kind == "calculation" else ():
        if isinstance(node, ast.Call) and node.function.text == "price" and node.arguments:
            yield match_key(node.arguments[0].span.text.strip('"“”'))
