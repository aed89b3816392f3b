"""The parts of a proof's revenue: by schedule, by row and by component."""

from decimal import Decimal

from attrs import frozen

from tariffdsl.bulk.impact.result import AmountChange

SIDES = ("before", "after")


@frozen(kw_only=True)
class ProofComponent(AmountChange):
    """A named part of a price, such as the margin. In a sum over rows it has no prices."""

    name: str
    before_price: Decimal | None = None
    after_price: Decimal | None = None


@frozen(kw_only=True)
class ProofRow(AmountChange):
    """On a side with a price, revenue is quantity × price × `scale`, to the nearest minor unit.

    A side that lacks the row has no quantity, no price and no revenue.
    """

    schedule: str
    # The charge's name, or its label if it has none.
    charge: str
    block: int | None
    # Which of the charge's prices: its season, period, item or row of a table.
    column: str | None
    label: str
    # priced, percentage, formula, minimum or rounding.
    kind: str
    # As a bill's line has it: charge, rider, minimum, fee, tax or rounding.
    step: str
    # The rider that it is on, if it is not the schedule's own.
    rider: str | None
    # None where the sides differ, as the base of a percentage does.
    quantity: Decimal | None
    before_quantity: Decimal | None
    after_quantity: Decimal | None
    unit: str | None
    before_price: Decimal | None
    after_price: Decimal | None
    price_unit: str | None
    # Not 1 where the price is in cents, or is for another unit than the quantity's.
    scale: Decimal
    components: tuple[ProofComponent, ...] = ()
    # For a percentage of other rows: their places in `Proof.rows`.
    base_rows: tuple[int, ...] = ()
    # Whether the price is a rider's, and the same one whatever the schedule.
    has_shared_price: bool = False


@frozen(kw_only=True)
class ProofSchedule(AmountChange):
    schedule: str
    title: str
    bills: int | None
    components: tuple[ProofComponent, ...]
