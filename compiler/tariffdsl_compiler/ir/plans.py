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
    """`effect` is review, refund the credit, settle and leave, or rejoin."""

    name: str
    effect: str
    span: Span
    reason: str


@frozen
class Plan:
    payable: Rule
    # With none, the payable amount is worked out every month.
    reviews: tuple[Periodic, ...]
    true_up: Periodic | None
    # The key of the plan that follows this one, and after how many months.
    becomes: tuple[str, int] | None
    # By `match_key`.
    events: Mapping[str, PlanEvent]
    # The first billing month after leaving in which a customer may return.
    rejoin_month: int
