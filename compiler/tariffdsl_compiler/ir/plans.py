"""The `Revision.details` of a plan: the settings that are not formulas."""

from collections.abc import Mapping

from attrs import frozen

from tariffdsl_compiler.ir.rules import Rule
from tariffdsl_compiler.source import Span


@frozen
class Periodic:
    """Something done every so many months of a plan, if its rule's test holds."""

    months: int
    rule: Rule


@frozen
class PlanEvent:
    """`effect` is the clause's words: review, refund the credit, settle and leave, rejoin,
    change premises, or change premises and review.
    """

    name: str
    effect: str
    span: Span
    reason: str

    @property
    def is_review(self) -> bool:
        return self.effect.endswith("review")

    @property
    def is_move(self) -> bool:
        return self.effect.startswith("change premises")


@frozen
class Plan:
    payable: Rule
    # With none, the payable amount is worked out every month.
    reviews: tuple[Periodic, ...]
    true_up: Periodic | None
    # The key of the plan that follows this one, and when.
    becomes: tuple[str, Periodic] | None
    # By `match_key`.
    events: Mapping[str, PlanEvent]
    # The first billing month after leaving in which a customer may return.
    rejoin_month: int
    # Whether a bill asks for `payable` once for each month that it covers, and not just once.
    is_per_month: bool
