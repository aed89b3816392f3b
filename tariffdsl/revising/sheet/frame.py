"""What surrounds a sheet's provisions: its title, and the header and footer of each page."""

from collections.abc import Callable
from datetime import date

from attrs import frozen

from tariffdsl.documents.model import INCH, PAPERS, Heading, Page, Run
from tariffdsl.revising.diff.diff import Edition
from tariffdsl.revising.diff.pairing import Edit, edit, edit_of
from tariffdsl.revising.provisions.model import plain_text
from tariffdsl.revising.provisions.prose import long_date
from tariffdsl.revising.sheet.imprint import Imprint, imprint_of, legend_of, margin_symbols
from tariffdsl.revising.sheet.redline import Margin, Runs, bold, joined, plain, small, whole, words
from tariffdsl_compiler.calendar import FIRST_DAY, to_date
from tariffdsl_compiler.ir import book as ir

_MARGIN = INCH / 2
# Left blank for the commission's stamp.
_CORNER = 2 * INCH, 1.5 * INCH
_SIGNATURE = f" — By {'_' * 22} Title {'_' * 16}"


@frozen
class Side:
    """The old or the new sheet of a redline."""

    edition: Edition
    revision: ir.Revision
    imprint: Imprint

    @property
    def title(self) -> str:
        """A sheet with none of its own is known by its number, which is printed anyway."""
        is_untitled = self.imprint.number and not self.revision.syntax.title
        return "" if is_untitled else self.revision.title

    @property
    def effective(self) -> date | None:
        return to_date(self.revision.first) if self.revision.first > FIRST_DAY else None

    @property
    def expires(self) -> date | None:
        return self.edition.expires(self.revision)


def side_of(edition: Edition, revision: ir.Revision | None) -> Side | None:
    return Side(edition, revision, imprint_of(edition, revision)) if revision else None


@frozen
class Frame:
    """A clean sheet has the same `old` and `new`. A redline may lack either."""

    old: Side | None
    new: Side | None

    @property
    def latest(self) -> Side:
        found = self.new or self.old
        assert found
        return found

    @property
    def margin(self) -> Margin:
        symbols = margin_symbols(self.latest.edition.book)
        return Margin({kind: each.letter for kind, each in symbols.items()})

    def title(self) -> Heading:
        number = self._edit(lambda side: side.imprint.number)
        title = self._edit(lambda side: side.title)
        text = joined(words(number), words(title), joint="\n")
        return Heading(text, self.margin(number, title), is_title=True)

    def page(self, riders_on: date | None, is_redline: bool) -> Page:
        issuer = self._of_book(lambda side: side.imprint.issuer)
        notes = [issuer and plain("Issued by ") + bold(issuer) + plain(_SIGNATURE)]
        if is_redline:
            notes.append(small(plain(legend_of(self.latest.edition.book))))
        return Page(
            filter(None, self._header()),
            self._footer(riders_on),
            filter(None, notes),
            PAPERS[self.latest.imprint.paper],
            _MARGIN,
            _CORNER,
        )

    def _header(self) -> list[Runs]:
        canceling = self._edit(lambda side: (e := side.imprint.canceling) and f"Canceling {e}")
        return [
            bold(self._of_book(lambda side: side.edition.book.title)),
            self._of_book(lambda side: side.imprint.tariff),
            words(self._edit(lambda side: side.revision.label or side.imprint.number)),
            words(canceling),
        ]

    def _footer(self, riders_on: date | None) -> list[Runs]:
        expires = self._dated(lambda side: side.expires)
        if self.old and self.new and self.old.expires != self.new.expires:
            expires += bold(plain(f" {self.margin(Edit(symbol='C'))}"))
        fields = {
            "Advice No.": whole(self._edit(lambda side: side.imprint.advice)),
            "Issued": self._dated(lambda side: side.imprint.issued),
            "Effective": self._dated(lambda side: side.effective),
            "Through": expires,
            "Adjustments as of": plain(long_date(riders_on) if riders_on else ""),
        }
        return [(Run(f"{label}\n", small=True), *runs) for label, runs in fields.items() if runs]

    def _edit(self, text: Callable[[Side], str]) -> Edit:
        return edit_of(self.old, self.new, lambda side: plain_text(text(side)))

    def _dated(self, day: Callable[[Side], date | None]) -> Runs:
        return whole(self._edit(lambda side: long_date(each) if (each := day(side)) else ""))

    def _of_book(self, text: Callable[[Side], str]) -> Runs:
        """What the book says is not new on a new sheet, nor struck on one that ends."""
        old, new = (plain_text(text(side or self.latest)) for side in (self.old, self.new))
        return words(edit(old, new))
