"""The `Revision.details` of an account sheet: the settings that are not formulas."""

from collections.abc import Mapping

from attrs import frozen

from tariffdsl_compiler.ir.rules import Rule

BILL, PAYMENT, RETURNED, TRANSFER, ADJUSTMENT = POSTINGS = (
    "bill", "payment", "returned payment", "transfer", "adjustment",
)  # fmt: skip
# A book may have events of its own by these two names, which then take their place.
CREDIT, REFUND = "credit", "refund"
# The end of a bill's due date.
DUE = "due"
CHARGE, INSTALMENT = "charge", "instalment"
# What `payments clear` may list, beside the names of charges.
DEBTS = (BILL, INSTALMENT, TRANSFER, ADJUSTMENT, REFUND, CHARGE)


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
    # The `match_key` of each debt that payments clear ahead of the others.
    clearing_order: tuple[str, ...] = ()
