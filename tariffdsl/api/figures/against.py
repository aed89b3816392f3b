"""Reports each figure of a book that the filed documents don't contain."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from fractions import Fraction

from tariffdsl.api.figures.written import WrittenFigure, written_figures
from tariffdsl.files.documents import read_document
from tariffdsl.files.printed_figures import PrintedNumber, printed_figures, run_together
from tariffdsl_compiler.diagnostics import Diagnostic
from tariffdsl_compiler.figures import show_number
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.units import MONTHS
from tariffdsl_compiler.wording import listing, plural


class Filing:
    """The figures of one or more documents, by what each could stand for in a book."""

    def __init__(self, paths: Iterable[str | os.PathLike[str]]) -> None:
        self.documents = [read_document(path) for path in paths]
        self.dates: set[date] = set()
        self.runs: set[str] = set()
        self._numbers: dict[str, dict[Fraction, PrintedNumber]] = defaultdict(dict)
        self._by_digits: dict[str, set[Fraction]] = defaultdict(set)
        for document in self.documents:
            printed = printed_figures(document.text)
            self.dates |= printed.dates
            self.runs |= printed.runs
            for number in printed.numbers:
                for kind, value in _meanings(number, printed.speaks_of_cents):
                    self._numbers[kind].setdefault(value, number)
                    self._by_digits[_digits(value)].add(value)

    def has(self, figure: WrittenFigure) -> bool:
        if isinstance(figure.literal.value, date):
            return figure.literal.value in self.dates
        if _value(figure) in self._numbers[_kind(figure)]:
            return True
        # A column headed "p/kWh" prints its figures bare.
        if _value(figure) != figure.size and figure.size in self._numbers["quantity"]:
            return True
        months = figure.type.unit.factor_to(MONTHS)
        return months is not None and figure.size * months in self._numbers["months"]

    def nearest(self, figure: WrittenFigure) -> str | None:
        """What the figure is likeliest to be a slip for, or else the closest in size."""
        day = figure.literal.value
        if isinstance(day, date):
            closest = min(self.dates, key=lambda each: _days_apart(each, day), default=None)
            return closest.isoformat() if closest else None
        numbers, size = self._numbers[_kind(figure)], _value(figure)
        for spellings in _slips(_digits(size)):
            alike = {value for each in spellings for value in self._by_digits.get(each, ())}
            if candidates := alike & numbers.keys():
                break
        else:
            candidates = set(numbers)
        if not candidates:
            return None
        number = numbers[min(candidates, key=lambda value: (abs(value - size), value))]
        return number.text + {"cents": " cents", "percent": "%"}.get(number.mark, "")


def not_in_filing(book: Book, filing: Filing) -> Iterator[Diagnostic]:
    """`book` was checked with annotations."""
    figures = list(written_figures(book))
    places: dict[tuple[str, str], list[WrittenFigure]] = defaultdict(list)
    for each in figures:
        places[each.revision.sheet_id, each.subject].append(each)
    for figure in figures:
        if figure.literal.value in (0, 1, -1) or filing.has(figure):
            continue
        if _in_redline(figure, places[figure.revision.sheet_id, figure.subject], filing):
            continue
        nearest = filing.nearest(figure)
        names = listing([os.path.basename(each.name) for each in filing.documents], "or")
        yield Diagnostic(
            "not-in-filing",
            f"{figure.span.text} is not in {names}"
            + (f"; the filing has {nearest}" if nearest else ""),
            figure.span,
            help="check it against the filed sheet; if it comes from elsewhere, acknowledge this"
            + "".join(_unread_pages(filing)),
            subject=figure.subject,
        )


def _unread_pages(filing: Filing) -> Iterator[str]:
    for document in filing.documents:
        if pages := document.blank_pages:
            where = f"{plural('page', len(pages))} {listing(map(str, pages))}"
            yield f"; {document.name} has no text on {where}, which may be scanned"


def _in_redline(figure: WrittenFigure, others: Sequence[WrittenFigure], filing: Filing) -> bool:
    """Whether it and another revision's figure, run together, make one that the filing prints."""
    return figure.type.kind == "number" and any(
        run_together(_spelling(figure), _spelling(other)) & filing.runs
        for other in others
        if other.revision is not figure.revision
        and other.type == figure.type
        and other.size != figure.size
    )


def _spelling(figure: WrittenFigure) -> str:
    size = figure.size * 100 if figure.type.percent else figure.size
    return show_number(size, figure.literal.places).replace(",", "")


def _value(figure: WrittenFigure) -> Fraction:
    """Pence and the like are in the currency's own unit, as the filing's are."""
    return figure.size * figure.type.unit.money.size


def _kind(figure: WrittenFigure) -> str:
    if figure.type.percent:
        return "percent"
    if figure.type.unit.has_money:
        return "money"
    return "quantity" if figure.type.unit else "number"


def _meanings(number: PrintedNumber, may_be_cents: bool) -> Iterator[tuple[str, Fraction]]:
    """So $12.50 in a book is not vouched for by 12.5 cents, nor 2% by $2.00."""
    value, mark = number.value, number.mark
    yield "number", value
    if mark in ("", "money"):
        yield "money", value
    if mark == "cents" or (not mark and may_be_cents):
        yield "money", value / 100
    if mark in ("", "percent"):
        yield "percent", value / 100
    if mark == "percent":
        yield "number", value / 100
    if mark in ("", "years"):
        yield "quantity", value
        yield "months", value * 12 if mark else value


def _digits(value: Fraction) -> str:
    """Those that are left wherever the point stands."""
    return "".join(filter(str.isdigit, show_number(value))).strip("0")


def _slips(digits: str) -> Iterator[list[str]]:
    """What `digits` may have been typed for, likeliest first."""
    if len(digits) < 2:
        return
    yield [digits]
    padded = f"0{digits}0"
    swapped = (
        padded[:at] + padded[at + 1] + padded[at] + padded[at + 2 :]
        for at in range(len(padded) - 1)
    )
    yield [each.strip("0") for each in swapped]
    if len(digits) > 3:
        yield [
            (digits[:at] + typed + digits[at + dropped :]).strip("0")
            for at in range(len(digits) + 1)
            for typed in ("", *"0123456789")
            for dropped in (0, 1)
        ]


def _days_apart(one: date, other: date) -> tuple[bool, int, date]:
    """A date that differs in one part only comes first."""
    same = (one.year == other.year) + (one.month == other.month) + (one.day == other.day)
    return same < 2, abs((one - other).days), one
