"""Puts a sheet's revisions in order, and makes sure that each day has just one."""

from itertools import pairwise

from attrs import evolve

from tariffdsl_compiler.calendar import FIRST_DAY, LAST_DAY, to_date
from tariffdsl_compiler.check.revisions import dates_of
from tariffdsl_compiler.diagnostics import Reporter
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast


def in_sequence(reporter: Reporter, revisions: list[Revision]) -> list[Revision]:
    """Oldest first. One with no `through` date ends when the next begins."""
    ordered = sorted(revisions, key=lambda revision: revision.first)
    ended = []
    for old, new in pairwise(ordered):
        if not any(_has_broken_dates(each) for each in (old, new)):
            _check_pair(reporter, old, new)
        ended.append(evolve(old, last=min(old.last, new.first - 1)))
    return [*ended, ordered[-1]]


def _has_broken_dates(revision: Revision) -> bool:
    broken = (each for each in revision.syntax.body if isinstance(each, ast.Broken))
    return dates_of(revision.syntax) is None and any(broken)


def _place(revision: Revision, end: bool = False) -> Span:
    dates = dates_of(revision.syntax)
    return ((dates and ((end and dates.last) or dates.first)) or revision.syntax).span


def _check_pair(reporter: Reporter, old: Revision, new: Revision) -> None:
    name = f"{old.kind} {old.key}".strip()
    if new.first == FIRST_DAY:
        help = 'give each revision an "effective" date, or remove one'
        other = _place(old), "first declared here"
        message = f"{name} is declared twice"
        reporter.report(
            "duplicate-name", message, _place(new), "declared again here", help, other=other
        )
    elif old.first == new.first:
        message = f"two revisions of {name} take effect on {to_date(new.first)}"
        other = _place(old), "this one"
        help = "give the newer one its own effective date"
        reporter.report(
            "revisions-overlap", message, _place(new), "and this one", help, other=other
        )
    elif old.last not in (LAST_DAY, new.first - 1):
        overlap = old.last >= new.first
        first, last = (new.first, old.last) if overlap else (old.last + 1, new.first - 1)
        days = (
            f"service from {to_date(first)} through {to_date(last)}"
            if first < last
            else f"service on {to_date(first)}"
        )
        help = f'end the earlier one "through {to_date(new.first - 1)}", or drop its "through" date'
        if not overlap and old.kind == "rider":
            help += "; if the rider really lapsed, add a revision with no charges for those days"
        reporter.report(
            "revisions-overlap" if overlap else "revisions-gap",
            f"two revisions of {name} cover {days}"
            if overlap
            else f"no revision of {name} covers {days}",
            _place(new),
            "the next begins here",
            help,
            other=(_place(old, end=True), "one ends here"),
        )
