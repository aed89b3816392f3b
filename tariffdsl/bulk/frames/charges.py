"""The amounts that each bill gives: its total and, on request, a column for each charge."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from attrs import frozen

from tariffdsl.base.amounts import minor_places
from tariffdsl_compiler.figures import decimal_places
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.ir.program import Program

ROUNDING = "Rounding"
_UNROUNDED_PLACES = 6


@frozen(cache_hash=True)
class Amounts:
    """A charge is known by its label, and is the sum of its blocks and of its parts of a period."""

    places: int
    labels: tuple[str, ...] = ()
    charge_places: int = 0
    # Whether the total can differ from the sum of the charges.
    has_rounding: bool = False
    # Gives the nodes of a program whose exact values are to be kept for each bill.
    recorded: Callable[[Program], Sequence[Expr]] | None = None

    def sums(self, program: Program) -> Iterator[tuple[list[Expr], int]]:
        """For the total and then each label, what to add up, and to how many places."""
        yield [program.outputs["total"].node], self.places
        for label in self.labels:
            lines = (line for line in program.lines if line.charge and line.charge.label == label)
            yield [line.amount for line in lines], self.charge_places


def total_only(book: ir.Book) -> Amounts:
    return Amounts(minor_places(book.units.currency))


def with_charges(book: ir.Book, schedules: Iterable[str]) -> Amounts:
    """For the schedules with these keys, on any date."""
    revisions = [book.common, *(each for key in schedules for each in book.on_bills_of(key))]
    charges = sorted((c for each in revisions for c in each.charges), key=lambda each: each.step)
    roundings = [each.rounding for each in charges] + [r.terms.line_rounding for r in revisions]
    places = minor_places(book.units.currency)
    needed = [
        _UNROUNDED_PLACES if each.increment is None else decimal_places(each.increment) or 0
        for each in filter(None, roundings)
    ]
    finest = max([places, *needed])
    minor_unit = book.units.currency.smallest
    return Amounts(
        places,
        tuple(dict.fromkeys(each.label for each in charges)),
        finest,
        any(each.terms.total_rounding for each in revisions)
        or any(
            each.increment is None or each.increment % minor_unit
            for each in filter(None, roundings)
        ),
    )
