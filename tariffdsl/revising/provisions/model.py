"""A sheet as a list of provisions, each with its printed words and its meaning."""

from collections.abc import Hashable, Iterable
from fractions import Fraction
from functools import lru_cache

from attrs import evolve, field, frozen

from tariffdsl.revising.provisions.normal_form import Names, WrittenFigure
from tariffdsl.revising.provisions.prose import Prose
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.polarity import Polarities
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast


@frozen
class Amount:
    """A figure's value, in the first unit of its dimension, and the prices that add up to it."""

    value: Fraction
    prices: tuple[Expr, ...] = field(eq=False)
    polarities: Polarities = field(eq=False)

    def polarity(self, other: "Amount") -> int:
        """Which way bills move as it grows, between its value and the other's; 0 if not proved."""
        found = {
            self.polarities.of(
                each, other.value / each.type.unit.size if len(self.prices) == 1 else None
            )
            for each in self.prices
        }
        return found.pop() if len(found) == 1 else 0


@frozen
class Phrase:
    """The least part of a sheet that can change: a price, a label, a rule."""

    text: str = ""
    meaning: Hashable = None
    # What follows a price, such as "per therm".
    unit: str = ""
    # Its meaning without its figures' values; and those values.
    shape: Hashable = None
    figures: tuple[Amount, ...] = ()
    # A second way in which two phrases may be the same.
    alias: Hashable = None
    # Printed in place of `text` when the meaning changes and the words don't.
    written: str = ""
    is_text_only: bool = False
    # For a block inside others: the words of each, outermost first.
    levels: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.text} {self.unit}".strip()


NOTHING = Phrase()


def plain_text(text: str) -> Phrase:
    return Phrase(text, text, is_text_only=True) if text else NOTHING


@frozen
class PriceCell:
    key: Hashable
    column: str
    phrase: Phrase
    # Its column is typed in capitals, as WACOG is.
    is_initials: bool = False


@frozen
class Row:
    """Rows with one `key` may be revisions of each other, even if their stubs differ."""

    key: Hashable
    stub: Phrase
    cells: tuple[PriceCell, ...]
    span: Span


@frozen
class Provision:
    """One statement. `wording` is its rule, and `message` what it says besides."""

    kind: str
    span: Span
    name: str | None = None
    label: Phrase = NOTHING
    wording: Phrase = NOTHING
    message: Phrase = NOTHING
    rows: tuple[Row, ...] = ()
    # For a charge, what its wording leaves unsaid: its step of the bill, and how it is split.
    treatment: str = ""
    # The block that it is indented under, such as "Underbilling".
    within: Phrase = NOTHING
    # Provisions that share one of these take effect in the order written.
    sequences: frozenset[Hashable] = frozenset()
    # The names that it gives besides its own: a table's columns, or the periods of a set.
    declares: frozenset[str] = frozenset()
    # The names that it uses.
    uses: frozenset[str] = frozenset()
    # On a schedule's printed sheet: the other sheet that it is taken from, and how that is cited.
    origin: str = ""
    citation: Phrase = NOTHING
    # For a paragraph of prose: the statements whose figures it prints.
    shows: frozenset[Span] = frozenset()
    # For a paragraph of prose: the calculations that it puts into words, each as an `origin`.
    states: frozenset[str] = frozenset()
    # On a sheet with prose: the heading that it is printed under, if it is printed.
    section: str = ""
    # A setting of the book, which a sheet prints only to mark a change in it.
    is_background: bool = False


_polarities = lru_cache(maxsize=2)(Polarities)


class Reader:
    """Reads the statements of one revision. `schedule` keeps only that schedule's rows.

    With a `day`, prose has its figures as they stand on that day; without, it has their names.
    """

    def __init__(
        self,
        book: ir.Book,
        revision: ir.Revision,
        schedule: str | None = None,
        day: int | None = None,
    ) -> None:
        self.book, self.revision, self.schedule = book, revision, schedule
        self.day = day
        self.names = Names(book, revision, schedule)
        self.prose = Prose(self.names)

    def amount(self, figure: WrittenFigure, *parts: WrittenFigure) -> Amount:
        """Only prices and percentages rise and fall. Sizes and limits just change."""
        prices = (each.expr for each in parts or (figure,) if each.is_price and each.expr)
        return Amount(figure.amount, tuple(prices), _polarities(self.book))

    def formula(self, node: ast.Formula) -> Phrase:
        return Phrase(
            self.prose.formula(node),
            self.names.meaning(node),
            shape=self.names.meaning(node, blank=True),
            figures=tuple(map(self.amount, self.names.figures(node))),
            written=node.span.text,
        )


def qualified(phrase: Phrase, *meanings: Hashable) -> Phrase:
    """`phrase`, where it is the same as another only if `meanings` are too."""
    return evolve(phrase, meaning=(phrase.meaning, meanings), shape=(phrase.shape, meanings))


def without_reasons(options: Iterable[ast.Option]) -> tuple[ast.Option, ...]:
    return tuple(each for each in options if each.kind != "because")
