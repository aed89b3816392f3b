"""The `Revision.details` of a corrections sheet: the settings that are not formulas."""

from attrs import frozen

from tariffdsl_compiler.ir.rules import Rule

# The facts that are known only once every bill has been judged.
TOTALS = ("underbilled", "overbilled", "interest", "adjustment")


@frozen
class Interest:
    """`rate` is for a year or, if `is_daily`, a day. `amount` rounds the fact `accrued`."""

    label: str
    rate: Rule
    is_daily: bool
    amount: Rule


@frozen
class Adjustment:
    """`adjustment: ...`. Where `applies` doesn't hold, `amount` is the adjustment as it stood."""

    applies: Rule
    amount: Rule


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
    letter: tuple[Rule, ...]
    interest: Interest | None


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
    # The paragraphs of every letter. Each rule is a condition, and its reason is the text.
    letter: tuple[Rule, ...]
    adjustments: tuple[Adjustment, ...]
    # The keys of the schedules that it applies to, as written. With none, it applies to all.
    schedules: tuple[str, ...]
