"""The result of correcting an account's bills."""

import datetime
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Protocol, Unpack

from attrs import Factory, field, frozen

from tariffdsl.accounts.letters import Letter, LetterDetails
from tariffdsl.accounts.rules import Deferred, Explanation, explanation_dict, reading_lines
from tariffdsl.base import plaintext
from tariffdsl.base.amounts import json_value, show_money, to_decimal
from tariffdsl.base.notices import Notice
from tariffdsl.billing.bill import Bill
from tariffdsl_compiler.ir.types import PERCENT
from tariffdsl_compiler.units import Currency
from tariffdsl_compiler.wording import counted


@frozen
class CorrectedBill:
    """`difference` is `correct` less `billed`, and `recoverable` what the rules leave of it.

    `status` is right, kept, unlimited, part, outside-window, beyond-limit or waived, and `reason`
    says so in words. `bill` is the new bill, where it was billed again from its inputs. `cutoff`
    is the first day that the window or limit lets in, if one cut this bill, and `because` is the
    book's reason for a waiver, or for lifting the limits.
    """

    bill_date: date
    start: date | None
    end: date | None
    billed: Decimal
    correct: Decimal
    difference: Decimal
    recoverable: Decimal
    status: str
    reason: str
    _working: Explanation | Deferred | None = field(eq=False, repr=False)
    bill: Bill | None = field(default=None, eq=False)
    cutoff: date | None = None
    because: str = ""

    @property
    def working(self) -> Explanation | None:
        """The clause that kept or cut a wrong bill, and the figures behind its amount."""
        return self._working.get() if isinstance(self._working, Deferred) else self._working

    def to_dict(self) -> dict[str, object]:
        names = ("bill_date", "start", "end", "billed", "correct", "difference", "recoverable")
        return {
            **{name: json_value(getattr(self, name)) for name in names},
            "status": self.status,
            "reason": self.reason,
            **explanation_dict(self.working),
            "bill": self.bill and self.bill.to_dict(),
        }


@frozen
class Accrual:
    """Interest on one bill from `start` up to `end`, at a `rate` that is for `basis` days."""

    bill_date: date
    principal: Decimal
    start: date
    end: date
    rate: Fraction
    basis: int

    @property
    def days(self) -> int:
        return (self.end - self.start).days

    @property
    def amount(self) -> Fraction:
        """Exact, since only the sum is rounded."""
        above, below = self.principal.as_integer_ratio()
        rate = self.rate
        return Fraction(above * rate.numerator * self.days, below * rate.denominator * self.basis)

    def to_dict(self) -> dict[str, object]:
        names = ("bill_date", "principal", "start", "end")
        return {
            **{name: json_value(getattr(self, name)) for name in names},
            "days": self.days,
            "basis": self.basis,
            "rate": json_value(to_decimal(self.rate)),
            "amount": json_value(to_decimal(self.amount)),
        }


@frozen
class Interest:
    """The interest on the underbilled or the overbilled amounts: its accruals' sum, rounded."""

    label: str
    amount: Decimal
    accruals: tuple[Accrual, ...]
    _working: Deferred = field(eq=False, repr=False)

    @property
    def working(self) -> Explanation:
        return self._working.get()

    def to_dict(self) -> dict[str, object]:
        return {
            "label": self.label,
            "amount": json_value(self.amount),
            "accruals": [each.to_dict() for each in self.accruals],
            **explanation_dict(self.working),
        }


class _Writer(Protocol):
    """A `LetterWriter`, whose module imports this one."""

    def __call__(
        self, result: "Rebill", circumstances: str | None, details: LetterDetails
    ) -> Letter: ...

    def dates(self, result: "Rebill", dated: date | str | None) -> tuple[date, date | None]: ...


@frozen
class Rebill:
    """From `Book.rebill`. `str()` prints it. A positive `adjustment` is owed by the customer.

    It is `underbilled` + `overbilled` (never positive) + `interest`, unless a rule then changed it,
    for `adjustment_reason`. It is made on `date`. `due` is set if it is owed and the book says.
    """

    title: str
    discovered: date
    adjustment: Decimal
    underbilled: Decimal
    overbilled: Decimal
    bills: tuple[CorrectedBill, ...]
    notices: tuple[Notice, ...]
    readings: tuple[str, ...]
    _currency: Currency = field(repr=False)
    _write_letter: _Writer = field(eq=False, repr=False)
    _paragraphs: tuple[str, ...] = field(repr=False)
    interest: Decimal = Decimal(0)
    due: date | None = None
    interest_lines: tuple[Interest, ...] = ()
    adjustment_reason: str = ""
    # The clauses that changed the final adjustment.
    _changes: tuple[Deferred, ...] = field(default=(), eq=False, repr=False)
    date: datetime.date = field(default=Factory(lambda self: self.discovered, takes_self=True))

    @property
    def paragraphs(self) -> tuple[str, ...]:
        """The book's paragraphs for the letter, as far as their conditions hold."""
        return self._paragraphs

    def __str__(self) -> str:
        header = ("Bill date", "Billed", "Correct", "Difference", "Recoverable", "Reason")
        rows = [(str(each.bill_date), *self._amounts(each), each.reason) for each in self.bills]
        parts = (self.underbilled, self.overbilled, self.interest)
        change = Fraction(self.adjustment) - sum(map(Fraction, parts))
        totals = [
            ("Underbilled", self._money(self.underbilled), ""),
            ("Overbilled", self._money(self.overbilled), ""),
            *((it.label, self._money(it.amount), f"to {self.date}") for it in self.interest_lines),
            *([("Changed by rule", self._money(change), self.adjustment_reason)] if change else []),
            ("Adjustment", self._money(self.adjustment), self._owed()),
        ]
        return "\n".join(
            [
                f"{self.title}: discovered {self.discovered}",
                "",
                *plaintext.columns([header, *rows], "<>>>><"),
                "",
                *plaintext.columns(totals, "<><"),
                *plaintext.notice_lines(self.notices),
            ]
        )

    def explain(self) -> str:
        """The result, and then the clause and the figures behind each wrong bill."""
        lines = [str(self)]
        for each in self.bills:
            if each.working:
                lines += ["", f"{each.bill_date}: {self._money(each.recoverable)}"]
                lines += each.working.lines(each.reason)
                again = each.bill.explain().splitlines() if each.bill else []
                lines += (f"    | {line}".rstrip() for line in again)
        for interest in self.interest_lines:
            lines += ["", f"{interest.label}: {self._money(interest.amount)}"]
            lines += interest.working.lines(*map(self._accrual, interest.accruals))
        if self._changes:
            lines += ["", f"Adjustment: {self._money(self.adjustment)}"]
            lines += (line for each in self._changes for line in each.get().lines())
        return "\n".join([*lines, *reading_lines(self.readings)])

    def letter(self, circumstances: str | None = None) -> str:
        """The text of `document`, which also takes the sender, the addressee and the date."""
        return str(self.document(circumstances))

    def document(
        self, circumstances: str | None = None, **details: Unpack[LetterDetails]
    ) -> Letter:
        """The written notice for the customer. `circumstances` says what went wrong."""
        return self._write_letter(self, circumstances, details)

    def to_dict(self) -> dict[str, object]:
        """As `tariffc rebill --format json` prints it."""
        names = ("discovered", "adjustment", "underbilled", "overbilled", "interest", "date", "due")
        return {
            "title": self.title,
            "currency": self._currency.code,
            **{name: json_value(getattr(self, name)) for name in names},
            "adjustment_reason": self.adjustment_reason,
            "interest_lines": [each.to_dict() for each in self.interest_lines],
            "bills": [each.to_dict() for each in self.bills],
            "readings": list(self.readings),
            "notices": [notice.to_dict() for notice in self.notices],
        }

    def _money(self, amount: Decimal | Fraction) -> str:
        return show_money(amount, self._currency)

    def _amounts(self, bill: CorrectedBill) -> list[str]:
        return list(
            map(self._money, (bill.billed, bill.correct, bill.difference, bill.recoverable))
        )

    def _accrual(self, each: Accrual) -> str:
        share = f"{each.days}/{each.basis}" if each.basis > 1 else counted(each.days, "day")
        amount = self._currency.unit.show(round(each.amount, 6), 6)
        return (
            f"Bill of {each.bill_date}, {each.start} to {each.end}: {self._money(each.principal)}"
            f" x {PERCENT.show(each.rate)} x {share} = {amount}"
        )

    def _owed(self) -> str:
        if not self.adjustment:
            return ""
        due = f", due {self.due}" if self.due else ""
        return f"owed {'by' if self.adjustment > 0 else 'to'} the customer{due}"


def due_by_letter(result: Rebill, dated: date | str | None) -> date | None:
    """The due date that a letter of this date gives."""
    return result._write_letter.dates(result, dated)[1]
