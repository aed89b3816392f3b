"""The `Revision.details` of corrections, plans and accounts: the settings that are not formulas."""

from collections.abc import Mapping

from attrs import frozen

from tariffdsl_compiler.source import Span


@frozen
class Rule:
    """A statement, and the name of its formula among the revision's `outputs`."""

    output: str
    span: Span
    # Its `because` text, or the text of a notice.
    reason: str = ""


# ---- Corrections


@frozen
class Direction:
    """The rules for underbilling, or for overbilling.

    `window` and `limit` give the dates at which they cut, and `recoverable` a bill's amount.
    """

    recoverable: Rule
    window: Rule | None
    limit: Rule | None
    # The limit is on days of service, not on bill dates.
    limits_service: bool
    lifted: tuple[Rule, ...]
    letter: tuple[str, ...]


@frozen
class Correction:
    """`correct usage by ...`: where `applies` holds, the input is multiplied by `factor`."""

    input: str
    applies: Rule
    factor: Rule


@frozen
class Corrections:
    underbilling: Direction
    overbilling: Direction
    waivers: tuple[Rule, ...]
    corrections: tuple[Correction, ...]
    # The paragraphs of every letter.
    letter: tuple[str, ...]


# ---- Plans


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


# ---- Accounts

BILL, PAYMENT, RETURNED, TRANSFER, ADJUSTMENT = POSTINGS = (
    "bill", "payment", "returned payment", "transfer", "adjustment",
)  # fmt: skip


@frozen
class EventCharge:
    name: str
    label: str
    amount: Rule
    readings: tuple[str, ...]


@frozen
class Spread:
    """Where `applies` holds, `debt` is put on `months` instalments, each of `instalment`."""

    applies: Rule
    debt: Rule
    months: Rule
    instalment: Rule
    readings: tuple[str, ...]


@frozen
class Handler:
    """What one kind of event sets off. `notices` are by their codes."""

    name: str
    charges: tuple[EventCharge, ...] = ()
    spreads: tuple[Spread, ...] = ()
    notices: tuple[tuple[str, Rule], ...] = ()
    requirements: tuple[Rule, ...] = ()

    @property
    def outputs(self) -> tuple[str, ...]:
        rules = [*(each.amount for each in self.charges), *self.requirements]
        rules += (rule for _, rule in self.notices)
        for each in self.spreads:
            rules += each.applies, each.debt, each.months, each.instalment
        return tuple(rule.output for rule in rules)


@frozen
class Account:
    # By `match_key`.
    handlers: Mapping[str, Handler]
    # The age from which a bill counts in `overdue`.
    overdue_days: int | None


def record_output(series: str) -> str:
    """The output that gives one bill's value of a series that later bills look back on."""
    return f"record {series}"
