"""Chooses the revisions to follow, and writes the next one below each."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from attrs import frozen

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import unknown_key
from tariffdsl.revising.revise.edits import (
    Edit,
    as_typed,
    edited,
    end_of,
    indent_of,
    lines_after,
    one_line,
    quoted,
    whole_lines,
    whole_sheet,
)
from tariffdsl.revising.revise.examples import as_comment, moved, overtaken
from tariffdsl.revising.revise.numbering import next_label
from tariffdsl_compiler.calendar import LAST_DAY, to_date
from tariffdsl_compiler.check.revisions import clauses, dates_of
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Book, Revision, Sheet
from tariffdsl_compiler.wording import counted

# These belong to one filing, so a new revision never takes them from the old.
_OF_ONE_FILING = ("advice", "issued", "canceling")


@frozen
class Filed:
    """What every new revision says of its filing."""

    effective: date
    advice: str | None
    issued: date | None

    @property
    def day(self) -> int:
        return self.effective.toordinal()

    def lines(self, label: str, last: int = LAST_DAY) -> list[str]:
        dates = f"effective {self.effective}"
        dates += f" through {to_date(last)}" if self.day <= last < LAST_DAY else ""
        lines = [f"revision {quoted(label)} {dates}" if label else dates]
        if self.advice:
            lines.append(f"advice {quoted(one_line(self.advice, 'the advice number'))}")
        return lines + ([f"issued {self.issued}"] if self.issued else [])


def check_covered(book: Book, filed: Filed) -> None:
    if filed.day <= book.common.first:
        raise InputError(
            f"this book covers service from {to_date(book.common.first)}; a revision must take"
            " effect after that"
        )
    if filed.day > book.common.last:
        raise InputError(
            f"this book covers service only through {to_date(book.common.last)}; move that date"
            ' on in its "covers" line first'
        )


def keyed_sheets(book: Book) -> list[Sheet]:
    return [each for kind in book.sheets.values() for each in kind.values() if each.key]


def sheet_named(book: Book, name: str) -> Sheet:
    """`505`, or `rider 597` where two kinds of sheet have one key."""
    sheets = keyed_sheets(book)
    for each in sorted(sheets, key=lambda sheet: sheet.kind not in ("schedule", "rider")):
        if match_key(name) in (match_key(each.key), match_key(f"{each.kind} {each.key}")):
            return each
    raise InputError(unknown_key("sheet", name, [each.key for each in sheets]))


def current_schedules(book: Book, filed: Filed) -> list[Revision]:
    """The latest revision of each schedule that has not ended before the new rates begin."""
    latest = (each.revisions[-1] for each in book.sheets["schedule"].values())
    return [each for each in latest if each.last >= filed.day - 1]


def label_after(revision: Revision) -> str:
    """A label with no count is kept: it may be only the sheet's name."""
    return next_label(revision.label) or revision.label


def next_revision(
    book: Book, revision: Revision, filed: Filed, changes: Sequence[Edit]
) -> list[Edit]:
    """Adds a copy of `revision` with these changes, and ends the old one where that begins."""
    if revision.first >= filed.day:
        raise InputError(
            f"{revision.citation} already has a revision effective {to_date(revision.first)};"
            " give a later date, or edit or remove that revision"
        )
    if revision.last < filed.day - 1:
        raise InputError(
            f"{revision.citation} ended on {to_date(revision.last)}, so a revision effective"
            f' {filed.effective} would leave a gap; move its "through" date on, or give the day'
            " after that as the new date"
        )
    sheet, dates = revision.syntax, dates_of(revision.syntax)
    indent = indent_of(sheet.body[0]) if sheet.body else "  "
    first, *others = filed.lines(label_after(revision), revision.last)
    if dates:
        edits = [(dates.span, first), lines_after(dates.span, others, indent)]
    else:
        edits = [lines_after(sheet.span, [first, *others], indent)]
    edits += ((whole_lines(each), "") for each in sheet.body if each.kind in _OF_ONE_FILING)
    last = min(book.common.last, revision.last if revision.last >= filed.day else LAST_DAY)
    edits += (edit for each in revision.examples for edit in moved(each, filed.effective, last))
    span = whole_sheet(sheet)
    copy = edited(span, [*edits, *changes])
    gap = "\n" if span.file.text[span.end - 1] == "\n" else "\n\n"
    old = [(end_of(span), gap + copy), *map(as_comment, overtaken(revision, filed.effective))]
    if dates and dates.last and revision.last >= filed.day:
        old.append((dates.last.span, str(filed.effective - timedelta(1))))
    return old


def remarks(revision: Revision, filed: Filed, changes: Sequence[Edit]) -> Iterator[Notice]:
    """What the analyst should look over in the new revision."""
    name = revision.citation
    if filed.day <= revision.last < LAST_DAY:
        message = (
            f"The new revision of {name} ends on {to_date(revision.last)}, as the old one did."
        )
        yield Notice("through-kept", message)
    if revision.first < filed.day and (examples := overtaken(revision, filed.effective)):
        message = (
            f"{name}: the new dates take in {counted(len(examples), 'example')} of the old"
            " revision, which keeps each as a comment."
        )
        yield Notice("example-overtaken", message)
    if revision.label and not next_label(revision.label):
        message = f'{name}: "{revision.label}" has no count of revisions, so it is copied as it is.'
        yield Notice("label-not-counted", message)
    if clauses(revision.syntax, "reading"):
        yield Notice("readings-copied", f"{name}: check that its copied readings still hold.")
    wording = " ".join(re.findall(r'["“][^"“”\n]*["”]|#.*', as_typed(whole_sheet(revision.syntax))))
    for old in dict.fromkeys(span.text for span, _ in changes if span.text):
        if re.search(rf"(?<![\d.,]){re.escape(old)}(?![.,]?\d)", wording):
            message = f"{name}: a text or a comment still says {old}, which is an old price."
            yield Notice("old-price-in-text", message)
