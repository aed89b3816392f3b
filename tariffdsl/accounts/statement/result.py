"""The statement of an account."""

import datetime
from collections.abc import Mapping
from decimal import Decimal

from attrs import field, frozen

from tariffdsl.accounts.rules import Deferred, Explanation, explanation_dict, reading_lines
from tariffdsl.base import plaintext
from tariffdsl.base.amounts import json_value, show_money
from tariffdsl.base.notices import Notice
from tariffdsl_compiler.units import Currency


@frozen
class Entry:
    """`amount` is negative if it is in the customer's favour, and `balance` is after it.

    `kind` is the event's, or charge, or instalments; `name` is a charge's name in the book. A bill
    has its `due` date, if that is known, and the agreement's `instalment` that it asks for. At the
    statement's date, a debt has what is still `unpaid`, and a credit the debts that it `cleared`.
    A bill on a plan asks for `payable` in place of its amount.
    """

    date: datetime.date
    kind: str
    label: str
    amount: Decimal
    balance: Decimal
    name: str | None = None
    due: datetime.date | None = None
    instalment: Decimal | None = None
    unpaid: Decimal | None = None
    cleared: Mapping[str, Decimal] = field(factory=dict, hash=False)
    _working: Explanation | Deferred | None = field(default=None, eq=False, repr=False)
    payable: Decimal | None = None

    @property
    def working(self) -> Explanation | None:
        return self._working.get() if isinstance(self._working, Deferred) else self._working

    def to_dict(self) -> dict[str, object]:
        names = "date kind label name amount balance due instalment unpaid payable"
        return {
            **{name: json_value(getattr(self, name)) for name in names.split()},
            "cleared": {label: json_value(amount) for label, amount in self.cleared.items()},
            **explanation_dict(self.working),
        }


@frozen
class Statement:
    """From `Book.account`. A positive `balance` is owed by the customer. `str()` prints it.

    `past_due` is None where due dates are unknown. `agreement_balance` is the part of the balance
    that a payment agreement has not yet asked for, and `plan_balance` the part that a plan has not.
    """

    title: str
    as_of: datetime.date
    balance: Decimal
    past_due: Decimal | None
    agreement_balance: Decimal
    entries: tuple[Entry, ...]
    notices: tuple[Notice, ...]
    readings: tuple[str, ...]
    _currency: Currency = field(repr=False)
    plan_balance: Decimal = Decimal(0)

    def __str__(self) -> str:
        rows = [
            (
                str(each.date),
                each.label,
                *map(self._money, (each.amount, each.balance, each.payable, each.instalment)),
                self._money(each.unpaid or None),
                str(each.due or ""),
            )
            for each in self.entries
        ]
        names = ("Date", "Entry", "Amount", "Balance", "Payable", "Instalment", "Unpaid", "Due")
        header = [(name if any(row[at] for row in rows) else "") for at, name in enumerate(names)]
        totals = (
            ("Balance", self.balance),
            ("Past due", self.past_due),
            ("Left on the agreement", self.agreement_balance or None),
            ("Plan balance", self.plan_balance or None),
        )
        shown = [(name, self._money(amount)) for name, amount in totals if amount is not None]
        return "\n".join(
            [
                f"{self.title}: statement as of {self.as_of}",
                "",
                *plaintext.columns([header, *rows], "<<>>>>><"),
                "",
                *plaintext.columns(shown, "<>"),
                *plaintext.notice_lines(self.notices),
            ]
        )

    def explain(self) -> str:
        """The statement, and then the clause behind each charge and what each payment cleared."""
        lines = [str(self)]
        for each in self.entries:
            if each.working or each.cleared:
                lines += ["", f"{each.date} {each.label}: {self._money(each.amount)}"]
                lines += each.working.lines() if each.working else ()
                lines += (
                    f"    paid  {self._money(amount)} of {label}"
                    for label, amount in each.cleared.items()
                )
        return "\n".join([*lines, *reading_lines(self.readings)])

    def to_dict(self) -> dict[str, object]:
        """As `tariffc account --format json` prints it."""
        names = ("as_of", "balance", "past_due", "agreement_balance", "plan_balance")
        return {
            "title": self.title,
            "currency": self._currency.code,
            **{name: json_value(getattr(self, name)) for name in names},
            "entries": [each.to_dict() for each in self.entries],
            "readings": list(self.readings),
            "notices": [notice.to_dict() for notice in self.notices],
        }

    def _money(self, amount: Decimal | None) -> str:
        return "" if amount is None else show_money(amount, self._currency)
