"""Suggests a name or a unit for an unknown one, once it is seen to check in that place."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice

from attrs import evolve

from tariffdsl_compiler.check.lints import extent
from tariffdsl_compiler.diagnostics import Diagnostic, Fix, is_typo, nearest
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.parser import ParsedFile, parse

# Each trial checks a sheet again, so a ruined book gets suggestions for its first faults only.
_MOST_WORDS = 8
_MISFITS = ("unit-mismatch", "type-mismatch", "cycle", "ambiguous-percentage", "syntax")

Check = Callable[[Sequence[ParsedFile]], Sequence[Diagnostic]]


def with_suggestions(
    diagnostics: list[Diagnostic],
    unknown: Mapping[Span, Callable[[], Iterable[str]]],
    files: Sequence[ParsedFile],
    check: Check,
) -> list[Diagnostic]:
    known = {(each.code, each.file, each.line) for each in diagnostics}
    fixes = {}
    for span, spellings in islice(unknown.items(), _MOST_WORDS):
        fitting = [
            guess
            for guess in _guesses(span.text, list(spellings()))
            if not any(
                each.code in _MISFITS and (each.code, each.file, each.line) not in known
                for each in check(_trial(files, span, guess))
            )
        ]
        if fitting:
            is_sure = [each for each in fitting if is_typo(span.text, each)] == fitting[:1]
            fixes[span] = Fix(f"Write {fitting[0]}", span, fitting[0], is_sure)
    return [
        evolve(each, help=f'did you mean "{fix.text}"?', fix=fix)
        if each.code in ("unknown-name", "unknown-unit") and (fix := fixes.get(each.span))
        else each
        for each in diagnostics
    ]


def _guesses(word: str, spellings: list[str]) -> list[str]:
    if joined := [each for each in spellings if each.replace(" during ", "_") == word.lower()]:
        return joined
    # A name with a whole word left out is another quantity, not another spelling.
    parts = set(word.lower().split("_"))
    names = (each for each in spellings if " " not in each and not set(each.split("_")) < parts)
    return nearest(word, names, 3)


def _trial(files: Sequence[ParsedFile], span: Span, guess: str) -> list[ParsedFile]:
    """The book's own statements and the sheet that holds `span`, with `guess` written there."""
    text = span.file.text
    edited = parse(span.file.name, text[: span.start] + guess + text[span.end :])
    holder = next((each for each in edited.statements if extent(each).end >= span.start), None)
    # Any sheet may use a name of the book's own, and so show that the guess doesn't fit.
    keeps_all = not _is_sheet(holder)
    return [
        evolve(
            file,
            statements=tuple(
                each
                for each in file.statements
                if keeps_all or each is holder or not _is_sheet(each)
            ),
        )
        for file in (edited if each.file is span.file else each for each in files)
    ]


def _is_sheet(statement: ast.Statement | None) -> bool:
    return isinstance(statement, ast.Sheet) and statement.kind not in ("book", "rule")
