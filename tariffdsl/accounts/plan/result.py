"""The result of putting an account on a payment plan."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Unpack

from attrs import field, frozen

from tariffdsl.accounts.letters import Details, Letter
from tariffdsl.accounts.rules import Deferred, Explanation, explanation_dict, reading_lines
from tariffdsl.base import plaintext
from tariffdsl.base.amounts import json_value, show_money
from tariffdsl.base.notices import Notice
from tariffdsl_compiler.units import Currency


@frozen
class PlanMonth:
    """`balance` is after this month. `settlement` is the part of `payable` that settles it.

    `plan` and `month`, its number in that plan, are None while the account is off the plan.
    `working` is there if the amount was set this month, and `estimated` says that the amount
    rests on estimates of bills.

    `months` is how many billing months the bill covers: 2 if it is bimonthly, and 0 for a second
    bill in one month. The period, the usage and the due date are None where they aren't known.
    """

    bill_date: date
    billed: Decimal
    payable: Decimal
    balance: Decimal
    settlement: Decimal
    plan: str | None
    month: int | None
    event: str | None
    estimated: bool
    reason: str
    _working: Explanation | Deferred | None = field(eq=False, repr=False)
    months: int = 1
    start: date | None = None
    end: date | None = None
    usage: Decimal | None = None
    unit: str | None = None
    due: date | None = None

    @property
    def working(self) -> Explanation | None:
        return self._working.get() if isinstance(self._working, Deferred) else self._working

    def to_dict(self) -> dict[str, object]:
        names = ("bill_date", "billed", "payable", "balance", "settlement")
        shown = ("start", "end", "usage", "due")
        return {
            **{name: json_value(getattr(self, name)) for name in names},
            **{name: getattr(self, name) for name in ("plan", "month", "event", "estimated")},
            **{name: json_value(getattr(self, name)) for name in shown},
            "unit": self.unit,
            "months": self.months,
            "reason": self.reason,
            **explanation_dict(self.working),
        }


@frozen
class PaymentPlan:
    """From `Book.plan`. A positive `balance` is owed by the customer. `str()` prints it."""

    name: str
    title: str
    start: date
    months: tuple[PlanMonth, ...]
    notices: tuple[Notice, ...]
    readings: tuple[str, ...]
    _currency: Currency = field(repr=False)
    # A `BillWriter`, whose module imports this one.
    _write_bill: Callable[["PaymentPlan", date | str | None, Details], Letter] = field(
        eq=False, repr=False
    )

    @property
    def balance(self) -> Decimal:
        return self.months[-1].balance

    def __str__(self) -> str:
        rows = [
            (
                str(each.bill_date),
                str(each.month or ""),
                *(
                    show_money(it, self._currency)
                    for it in (each.billed, each.payable, each.balance)
                ),
                each.reason,
            )
            for each in self.months
        ]
        header = ("Bill date", "Month", "Billed", "Payable", "Balance", "")
        table = plaintext.columns([header, *rows], "<>>>><")
        title = f"{self.title}, from {self.start}"
        return "\n".join([title, "", *table, *plaintext.notice_lines(self.notices)])

    def explain(self) -> str:
        """The months, and then the clause and the figures behind each amount that was set."""
        lines = [str(self)]
        for each in self.months:
            if each.working:
                lines += ["", f"{each.bill_date}: {show_money(each.payable, self._currency)}"]
                lines += each.working.lines()
        return "\n".join([*lines, *reading_lines(self.readings)])

    def bill(self, bill_date: date | str | None = None, **details: Unpack[Details]) -> Letter:
        """The customer's bill of that date, or else the last."""
        return self._write_bill(self, bill_date, details)

    def to_dict(self) -> dict[str, object]:
        """As `tariffc plan --format json` prints it."""
        return {
            "plan": self.name,
            "title": self.title,
            "start": json_value(self.start),
            "currency": self._currency.code,
            "balance": json_value(self.balance),
            "months": [each.to_dict() for each in self.months],
            "readings": list(self.readings),
            "notices": [notice.to_dict() for notice in self.notices],
        }
