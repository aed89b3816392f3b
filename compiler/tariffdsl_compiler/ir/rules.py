"""What corrections, plans and accounts share: statements that name their formulas."""

from attrs import frozen

from tariffdsl_compiler.source import Span


@frozen
class Rule:
    """A statement, and the name of its formula among the revision's `outputs`."""

    output: str
    span: Span
    # Its `because` text, or the text of a notice.
    reason: str = ""


def record_output(series: str) -> str:
    """The output that gives one bill's value of a series that later bills look back on."""
    return f"record {series}"
