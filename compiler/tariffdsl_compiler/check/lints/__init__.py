"""Warnings about what is valid but is probably a slip, and their acknowledgements."""

from collections.abc import Sequence
from itertools import pairwise
from weakref import WeakKeyDictionary

from tariffdsl_compiler.check.lints import changes, copies, figures, minimums, times, unused
from tariffdsl_compiler.check.lints.acknowledgements import extent, without_acknowledged
from tariffdsl_compiler.check.lints.prices import prices_of
from tariffdsl_compiler.check.scope import Checking
from tariffdsl_compiler.ir.book import Book, Revision
from tariffdsl_compiler.source import SourceFile

__all__ = ["extent", "lint", "without_acknowledged"]


# An editor checks the same parsed files again and again. For each: the sheets whose figures, as
# written, gave no warning. A sheet is known by its revisions' places, and its book's units.
_sound: WeakKeyDictionary[SourceFile, set[object]] = WeakKeyDictionary()


def lint(checking: Checking, book: Book, files: Sequence[SourceFile]) -> None:
    header = book.common.syntax.body
    units = tuple(each.span.text for each in header if each.kind in ("currency", "unit"))
    _lint_figures(checking, [book.common])
    times.ambiguous_times(checking.reporter, book.common.syntax)
    for of_kind in book.sheets.values():
        for sheet in of_kind.values():
            copies.repeated_labels(checking.reporter, sheet)
            for revision in sheet.revisions:
                minimums.low_minimum(checking, revision)
                copies.repeated_charges(checking.reporter, revision)
                copies.stray_examples(checking.reporter, revision)
                times.ambiguous_times(checking.reporter, revision.syntax)
            _lint_figures_once(checking, sheet.revisions, units)
            for old, new in pairwise(sheet.revisions):
                changes.changed_bases(checking, old, new)
    unused.unused_groups(checking, book)
    unused.unused_names(checking, files)


def _lint_figures_once(checking: Checking, revisions: Sequence[Revision], units: object) -> None:
    reporter, spans = checking.reporter, [each.syntax.span for each in revisions]
    sound = _sound.setdefault(spans[0].file, set())
    key = units, *(each.start for each in spans)
    is_one_file = all(each.file is spans[0].file for each in spans)
    if is_one_file and key in sound:
        for revision in revisions:  # these edges may be the book's values
            figures.odd_blocks(reporter, revision)
        return
    _lint_figures(checking, revisions)
    # Any other message about a figure would have hidden a warning.
    if is_one_file and not reporter.has_reported_in(spans[0].file):
        sound.add(key)


def _lint_figures(checking: Checking, revisions: Sequence[Revision]) -> None:
    """The more telling warnings come first, since a figure gets only one."""
    reporter, units = checking.reporter, checking.units
    prices = [prices_of(each, units) for each in revisions]
    for revision in revisions:
        figures.leading_zeros(reporter, revision.syntax)
        figures.odd_blocks(reporter, revision)
    for old, new in pairwise(prices):
        changes.changed_prices(reporter, units, old, new)
    for revision, found in zip(revisions, prices, strict=True):
        figures.odd_cells(reporter, found)
        figures.odd_block_sizes(reporter, found)
        # A calculation may be a rebate or a penalty, which has no usual size.
        if revision.kind in ("book", "schedule", "rider"):
            figures.implausible_prices(reporter, units, found)
            figures.fixed_charges(reporter, units, found)
        if revision.kind == "schedule":
            figures.low_prices(reporter, units, found)
