"""The one kind of message that the checker gives, and its stable codes."""

import difflib
from collections.abc import Iterable
from itertools import zip_longest
from typing import Literal

from attrs import frozen

from tariffdsl_compiler.source import SourceFile, Span

Severity = Literal["error", "warning"]

# Each code has an entry in docs/diagnostics.md and a file in tests/compiler/diagnostics/.
CODES: dict[str, Severity] = {
    "syntax": "error",
    "unreadable-file": "error",
    "ambiguous-number": "error",
    "ambiguous-date": "error",
    "ambiguous-credit": "error",
    "ambiguous-percentage": "error",
    "ambiguous-otherwise": "error",
    "impossible-date": "error",
    "limit-exceeded": "error",
    "language-version": "error",
    "misplaced": "error",
    "incomplete": "error",
    "unknown-name": "error",
    "unknown-unit": "error",
    "unknown-key": "error",
    "unknown-sheet": "error",
    "duplicate-name": "error",
    "reserved-name": "error",
    "type-mismatch": "error",
    "unit-mismatch": "error",
    "bad-value": "error",
    "cycle": "error",
    "blocks-gap": "error",
    "blocks-overlap": "error",
    "blocks-order": "error",
    "blocks-unpriced": "error",
    "components-total": "error",
    "table-shape": "error",
    "table-row-missing": "error",
    "revisions-overlap": "error",
    "revisions-gap": "error",
    "end-before-start": "error",
    "seasons-gap": "error",
    "seasons-overlap": "error",
    "periods-gap": "error",
    "periods-overlap": "error",
    "window-exceeds-limit": "error",
    "example-failed": "error",
    "rider-mismatch": "warning",
    "table-choice-missing": "warning",
    "minimum-below-fixed": "warning",
    "price-jump": "warning",
    "price-outlier": "warning",
    "price-implausible": "warning",
    "leading-zero": "warning",
    "ambiguous-time": "warning",
    "sign-differs": "warning",
    "time-unit-changed": "warning",
    "tax-base-changed": "warning",
    "charge-repeated": "warning",
    "revision-label-repeated": "warning",
    "example-outside-revision": "warning",
    "balance-unsettled": "warning",
    "event-misspelt": "warning",
    "figure-retyped": "warning",
    "unused-name": "warning",
    "unused-acknowledgement": "warning",
    "not-in-filing": "warning",
    "figure-uncovered": "warning",
}
# Only `check --against` and `check --coverage` look for these.
ON_REQUEST = frozenset({"not-in-filing", "figure-uncovered"})


@frozen
class Label:
    span: Span
    text: str


@frozen
class Fix:
    """An edit that mends a diagnostic: `text` in place of `span`.

    Only a sure one is applied unasked. One that changes a price or an amount is never sure.
    """

    title: str
    span: Span
    text: str
    is_sure: bool = False

    def to_dict(self) -> dict[str, object]:
        return {"title": self.title, **_place(self.span), "text": self.text, "sure": self.is_sure}


def removal(span: Span, is_sure: bool = False) -> Fix | None:
    """Removes the lines of a statement, unless a comment would go with them."""
    text = span.file.text
    end = text.find("\n", span.end) + 1 or len(text)
    lines = Span(span.file, span.start - span.column + 1, end)
    return None if "#" in text[lines.start : end] else Fix("Remove it", lines, "", is_sure)


@frozen(repr=False)
class Diagnostic:
    """A fault or a warning, at `file`, `line` and `column`."""

    code: str
    message: str
    span: Span
    label: str = ""
    help: str = ""
    related: tuple[Label, ...] = ()
    # What an acknowledgement may name with `for`.
    subject: str = ""
    fix: Fix | None = None

    @property
    def severity(self) -> Severity:
        return CODES[self.code]

    @property
    def file(self) -> str:
        return self.span.file.name

    @property
    def line(self) -> int:
        return self.span.line

    @property
    def column(self) -> int:
        return self.span.column

    def to_dict(self) -> dict[str, object]:
        return {
            "code": self.code,
            "severity": self.severity,
            "message": self.message,
            **_place(self.span),
            "label": self.label,
            "help": self.help,
            "related": [{"message": other.text, **_place(other.span)} for other in self.related],
            "fix": self.fix.to_dict() if self.fix else None,
        }

    def __str__(self) -> str:
        return (
            f"{self.file}:{self.line}:{self.column}: {self.severity}[{self.code}]: {self.message}"
        )

    def __repr__(self) -> str:
        return f"<Diagnostic {self}>"


def spans_of(diagnostic: Diagnostic) -> list[Span]:
    return [diagnostic.span, *(other.span for other in diagnostic.related)]


def _place(span: Span) -> dict[str, object]:
    end_line, end_column = span.file.position(span.end)
    return {
        "file": span.file.name,
        "line": span.line,
        "column": span.column,
        "end_line": end_line,
        "end_column": end_column,
    }


class Fault(Exception):
    """Abandons the one statement or formula that `diagnostic` is about."""

    def __init__(
        self,
        code: str,
        message: str,
        span: Span,
        label: str = "",
        help: str = "",
        other: tuple[Span, str] | None = None,
        fix: Fix | None = None,
    ) -> None:
        super().__init__(message)
        related = (Label(*other),) if other else ()
        self.diagnostic = Diagnostic(code, message, span, label, help, related, fix=fix)


def nearest(word: str, candidates: Iterable[str], count: int = 1) -> list[str]:
    """The candidates that `word` may be a slip for, best first."""
    spellings = {candidate.casefold(): candidate for candidate in candidates}
    close = difflib.get_close_matches(word.casefold()[:80], spellings, n=count, cutoff=0.6)
    return [spellings[match] for match in close]


def is_typo(typed: str, meant: str) -> bool:
    """Whether a letter is dropped, added or swapped in a word of four letters or more."""
    parts = typed.casefold().split("_"), meant.casefold().split("_")
    differing = [(a, b) for a, b in zip(*parts, strict=False) if a != b]
    if len(parts[0]) != len(parts[1]) or len(differing) != 1:
        return False
    a, b = differing[0]
    if len(b) < 4 or not (a + b).isalpha():
        return False
    same = next(at for at, pair in enumerate(zip_longest(a, b)) if pair[0] != pair[1])
    a, b = a[same:], b[same:]
    # A changed letter is left out: it makes another word as often as a slip.
    return a[1:] == b or a == b[1:] or a == b[1::-1] + b[2:]


class Reporter:
    """Collects diagnostics, so that checking goes on after a fault."""

    # Each suggestion reads every name, so past this many a ruined book would check slowly.
    _SUGGESTIONS = 50

    def __init__(self) -> None:
        self._found: dict[Diagnostic, None] = {}
        self._spans: dict[SourceFile, dict[int, list[Span]]] = {}
        self._suggestions = 0
        # Each time that one was reported, in order.
        self.log: list[Diagnostic] = []

    def add(self, diagnostic: Diagnostic) -> None:
        self.log.append(diagnostic)
        self._found[diagnostic] = None
        by_line = self._spans.setdefault(diagnostic.span.file, {})
        by_line.setdefault(diagnostic.line, []).append(diagnostic.span)

    def report(
        self,
        code: str,
        message: str,
        span: Span,
        label: str = "",
        help: str = "",
        *,
        other: tuple[Span, str] | None = None,
        subject: str = "",
        fix: Fix | None = None,
    ) -> None:
        related = (Label(*other),) if other else ()
        self.add(Diagnostic(code, message, span, label, help, related, subject, fix))

    def has_reported(self, span: Span) -> bool:
        """Whether a diagnostic begins on the line of `span`, and takes it in."""
        return any(
            each.start <= span.start < each.end
            for each in self._spans.get(span.file, {}).get(span.line, ())
        )

    def has_reported_in(self, file: SourceFile) -> bool:
        return file in self._spans

    def suggest(self, word: str, candidates: Iterable[str], otherwise: str) -> str:
        self._suggestions += 1
        close = nearest(word, candidates) if self._suggestions <= self._SUGGESTIONS else []
        return f'did you mean "{close[0]}"?' if close else otherwise

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return sorted(self._found, key=lambda found: (found.file, found.span.start, found.code))
