"""The `Revision.details` of a corrections sheet: the settings that are not formulas."""

from attrs import frozen

from tariffdsl_compiler.ir.rules import Rule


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
