"""A checked book: its sheets, their dated revisions, and the rules on them."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from fractions import Fraction
from functools import cached_property
from typing import Literal

from attrs import field, frozen

from tariffdsl_compiler.calendar import FIRST_DAY, LAST_DAY, to_date
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.annotations import Annotations
from tariffdsl_compiler.ir.nodes import Context, Expr, Input, NoticeRule, uses_of
from tariffdsl_compiler.ir.types import CHOICE
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import SheetKind
from tariffdsl_compiler.units import UnitTable


class Step(IntEnum):
    """The order of a bill. A line's `subtotal` is the sum of the steps before its own."""

    CHARGE = 1
    MINIMUM_BEFORE_RIDERS = 2
    RIDER = 3
    MINIMUM = 4
    FEE = 5
    TAX = 6
    ROUNDING = 7


# As the `sheet` of `nodes.Lines`: the line for what a bill lacks of its minimum.
SHORTFALL = "@minimum"
# Among a rider's `uses`, this says that a formula reads one of its schedule's values or prices.
FROM_SCHEDULE = Context(CHOICE, "schedule")

# What becomes of a change in mid-period: it splits the period, or is settled by one day.
ChangeRule = Literal["split", "last", "first", "bill"]


@frozen
class Rounding:
    mode: str
    # None leaves the amount as it is.
    increment: Fraction | None


@frozen(eq=False)
class LineRule:
    """One line of a charge, for a whole period and before rounding."""

    label: str
    amount: Expr
    span: Span
    quantity: Expr | None = None
    price: Expr | None = None
    shown: Expr | None = None
    # What it is priced on, where the charge's lines are for different periods or items.
    base: Expr | None = None
    # Whether it is a sum over intervals or days, of which a split period's part takes its own.
    is_summed: bool = False
    # Its block, counted from 1 down the priced rows, and the keys of its column or item.
    block: int | None = None
    column: tuple[str, ...] = ()
    # The named parts that add up to its price.
    components: tuple[tuple[str, Expr], ...] = ()
    # The blocks that it adds up, if they are billed as one line.
    blocks: tuple[LineRule, ...] = ()
    # Whether a floor on proration can raise it above its price times its quantity.
    has_floor: bool = False


@frozen(eq=False)
class Charge:
    name: str | None
    label: str
    step: Step
    lines: tuple[LineRule, ...]
    condition: Expr
    span: Span
    groups: frozenset[str] = frozenset()
    # None follows the sheet, and then the book.
    rounding: Rounding | None = None
    # Its quantity is split between revisions, so its amount must not be too.
    splits_quantity: bool = False
    # What it is priced on, and the price of the first unit, where it has them.
    quantity: Expr | None = None
    first_price: Expr | None = None
    # The decimal places its prices are typed with.
    places: int = 0
    readings: tuple[str, ...] = ()

    @property
    def is_minimum(self) -> bool:
        return self.step in (Step.MINIMUM, Step.MINIMUM_BEFORE_RIDERS)

    def formulas(self) -> list[Expr]:
        return [self.condition, *(line.amount for line in self.lines)]

    @property
    def uses(self) -> frozenset[Expr]:
        return uses_of(*self.formulas())


@frozen(eq=False)
class Figure:
    """A value that a bill shows or carries forward, besides its lines."""

    name: str
    label: str
    value: Expr
    span: Span
    # The input through which a carried balance reaches the next bill.
    balance: Input | None = None


@frozen(eq=False)
class Condition:
    test: Expr
    message: str
    span: Span


@frozen(eq=False)
class Proration:
    months: Expr
    applies: Expr


@frozen(eq=False)
class Terms:
    """What a sheet may set for itself, and otherwise takes from the book."""

    proration: Proration | None = None
    # Days from billing to the due date.
    due: Expr | None = None
    line_rounding: Rounding | None = None
    total_rounding: Rounding | None = None
    rate_changes: ChangeRule | None = None


@frozen(eq=False)
class Revision:
    """One sheet between two dates, both included."""

    kind: SheetKind
    key: str
    title: str
    label: str
    first: int
    last: int
    syntax: ast.Sheet
    # Every name it declares.
    values: Mapping[str, Expr] = field(factory=dict)
    terms: Terms = Terms()
    charges: tuple[Charge, ...] = ()
    figures: tuple[Figure, ...] = ()
    # `require` refuses; `only if` answers yes or no, with reasons.
    requirements: tuple[Condition, ...] = ()
    conditions: tuple[Condition, ...] = ()
    notices: tuple[NoticeRule, ...] = ()
    readings: tuple[str, ...] = ()
    # The day from which it is overdue for the update that it promises.
    update_due: int | None = None
    # What a sheet other than a schedule or rider computes, such as a calculation's `result`.
    outputs: Mapping[str, Expr] = field(factory=dict)
    # Settings of such a sheet that are not formulas.
    details: object = None
    # The label of each group of lines that bills print with a subtotal, by its name.
    group_labels: Mapping[str, str] = field(factory=dict)
    # The names in each of its sets of periods or seasons. A set covers every hour once.
    period_sets: tuple[tuple[str, ...], ...] = ()

    @property
    def sheet_id(self) -> str:
        return f"{self.kind} {match_key(self.key)}"

    @property
    def citation(self) -> str:
        return (
            f"Schedule {self.key}"
            if self.kind == "schedule"
            else f"Rider {self.key}"
            if self.kind == "rider"
            else self.title
        )

    @property
    def examples(self) -> list[ast.Clause]:
        found = (each for each in self.syntax.body if each.kind == "example")
        return [each for each in found if isinstance(each, ast.Clause)]

    @property
    def update_message(self) -> str:
        assert self.update_due
        return (
            f"{self.citation} was due for an update on {to_date(self.update_due)}. "
            "This book has no later revision, so its figures may be out of date."
        )

    def overlaps(self, other: Revision) -> bool:
        return max(self.first, other.first) <= min(self.last, other.last)

    def formulas(self) -> Iterator[Expr]:
        for charge in self.charges:
            yield from charge.formulas()
        yield from (figure.value for figure in self.figures)
        yield from (each.test for each in (*self.requirements, *self.conditions))
        yield from (notice.condition for notice in self.notices)
        yield from self.outputs.values()
        if self.terms.proration:
            yield from (self.terms.proration.months, self.terms.proration.applies)
        if self.terms.due:
            yield self.terms.due

    @cached_property
    def uses(self) -> frozenset[Expr]:
        return uses_of(*self.formulas())

    @property
    def inputs(self) -> dict[str, Input]:
        return _inputs_among(list(self.values.values()))

    @property
    def series_names(self) -> frozenset[str]:
        return frozenset(
            e.lookback.series.name for e in self.uses if isinstance(e, Input) and e.lookback
        )


def _inputs_among(values: list[Expr]) -> dict[str, Input]:
    # A `let` that names a statistic holds an input of that name.
    named = [e for e in uses_of(*values) if isinstance(e, Input) and e.names_statistic]
    return {e.name: e for e in (*values, *named) if isinstance(e, Input) and e.is_settable}


@frozen(eq=False)
class Sheet:
    """The revisions of one sheet, oldest first."""

    revisions: tuple[Revision, ...]

    @property
    def kind(self) -> str:
        return self.revisions[-1].kind

    @property
    def key(self) -> str:
        return self.revisions[-1].key

    @property
    def uses(self) -> frozenset[Expr]:
        return frozenset[Expr]().union(*(each.uses for each in self.revisions))

    def on(self, day: int) -> Revision | None:
        index = bisect_right(self.revisions, day, key=lambda revision: revision.first)
        found = self.revisions[index - 1] if index else None
        return found if found and day <= found.last else None

    def edges(self) -> set[int]:
        """The days on which it begins, changes or has ended."""
        return edges_of(self.revisions)


@frozen
class Attachment:
    """A rider's revision, and the days through which it applies to one schedule."""

    revision: Revision
    first: int
    last: int


@frozen
class Offer:
    """A rider's revision, and the revisions of one schedule that it goes with, on any dates."""

    revision: Revision
    under: tuple[Revision, ...]


def edges_of(spans: Iterable[Revision | Attachment]) -> set[int]:
    days = {day for each in spans for day in (each.first, each.last + 1)}
    return days - {FIRST_DAY, LAST_DAY + 1}


@frozen
class Omission:
    key: str
    reason: str
    is_schedule: bool
    span: Span


@frozen(eq=False)
class Book:
    title: str
    units: UnitTable
    # The book's own declarations, notices and requirements, which every schedule shares.
    common: Revision
    # By kind, then by `match_key`. A kind that has no keys has the one key "".
    sheets: Mapping[str, Mapping[str, Sheet]]
    # By a schedule's `match_key`.
    riders: Mapping[str, tuple[Attachment, ...]]
    # By a schedule's revision: the notices for the sheets it is subject to that the book lacks.
    omission_notices: Mapping[Revision, tuple[NoticeRule, ...]]
    omitted: Mapping[str, Omission]
    time_zone: str | None = None
    annotations: Annotations | None = None
    # In place of `riders` where the book `moves_changes`, since their dates then vary by the bill.
    offered_riders: Mapping[str, tuple[Offer, ...]] = field(factory=dict)

    def rule_for_changes(self, revision: Revision) -> ChangeRule:
        return revision.terms.rate_changes or self.common.terms.rate_changes or "split"

    @cached_property
    def _rules_for_changes(self) -> set[ChangeRule]:
        return {self.rule_for_changes(each) for each in (self.common, *self.all_revisions())}

    @property
    def uses_last_day(self) -> bool:
        """Whether every bill is priced as if all its days were its last."""
        return self._rules_for_changes == {"last"}

    @property
    def uses_bill_date(self) -> bool:
        return "bill" in self._rules_for_changes

    @property
    def moves_changes(self) -> bool:
        """Whether some sheets' changes are settled by one day, which is not the last for all."""
        return self._rules_for_changes not in ({"split"}, {"last"})

    @cached_property
    def inputs(self) -> dict[str, Input]:
        """Every input that any sheet declares, by name."""
        revisions = (*self.all_revisions(), self.common)
        return _inputs_among([value for each in revisions for value in each.values.values()])

    @cached_property
    def series_names(self) -> frozenset[str]:
        """The names of the values that any sheet looks back on."""
        return self.common.series_names.union(*(each.series_names for each in self.all_forms()))

    @cached_property
    def splits_quantities(self) -> bool:
        """Whether it says how all quantities are split, so that a meter has no say in it."""
        revisions = self.all_forms()
        if any(each.terms.rate_changes == "split" for each in revisions):
            return False
        return any(charge.splits_quantity for each in revisions for charge in each.charges)

    def on_bills_of(self, schedule: str) -> list[Revision]:
        """Every revision of the schedule and of its riders."""
        riders = [each.revision for each in self.riders.get(schedule, ())]
        riders += (each.revision for each in self.offered_riders.get(schedule, ()))
        return [*self.sheets["schedule"][schedule].revisions, *dict.fromkeys(riders)]

    def all_forms(self) -> list[Revision]:
        """All revisions; and a rider that reads its schedule, in the form that it has for each."""
        on_bills = (each for key in self.sheets["schedule"] for each in self.on_bills_of(key))
        return list(dict.fromkeys([*self.all_revisions(), *on_bills]))

    def all_revisions(self) -> Iterator[Revision]:
        for of_kind in self.sheets.values():
            for sheet in of_kind.values():
                yield from sheet.revisions
