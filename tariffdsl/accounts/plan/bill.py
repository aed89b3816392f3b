"""The bill of a customer on a payment plan."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from attrs import frozen

from tariffdsl.accounts import letters
from tariffdsl.accounts.letters import AccountDetails, Details, Letter
from tariffdsl.accounts.plan.result import PaymentPlan, PlanMonth
from tariffdsl.base.amounts import show_money
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import optional_date
from tariffdsl.documents.model import Block, Paragraph, Table
from tariffdsl_compiler.figures import match_key, show_number
from tariffdsl_compiler.units import Currency
from tariffdsl_compiler.wording import listing

_NO_USAGE = Notice(
    "usage-missing", "The bill does not show the usage. Give it in a column named usage."
)
_NO_UNIT = Notice(
    "usage-unit-missing",
    'The bill shows the usage with no unit. Name it in the header, like "usage (therms)".',
)


@frozen
class BillWriter:
    """`titles` are by a plan's `match_key`, since one plan may become another."""

    history: AccountDetails
    currency: Currency
    titles: Mapping[str, str]

    def __call__(self, plan: PaymentPlan, bill_date: date | str | None, details: Details) -> Letter:
        letters.check_details(details, Details.__annotations__)
        day = optional_date(bill_date, "the bill's date") or plan.months[-1].bill_date
        # In a move, two bills may have one date. The customer gets them as one.
        months = [each for each in plan.months if each.bill_date == day]
        if not months:
            nearest = min(plan.months, key=lambda each: abs(each.bill_date - day)).bill_date
            raise InputError(f"the plan has no bill dated {day}; the nearest is dated {nearest}")
        payable, due = sum((Fraction(each.payable) for each in months), Fraction(0)), months[-1].due
        body: list[Block] = [
            *map(Paragraph, _standing(self.titles, months)),
            self._charges(months),
            self._balances(months),
            Paragraph(self._owed(payable, due), bold=True),
            Paragraph(
                "These balances count each earlier amount due as paid. A balance with a minus sign"
                " is a credit to you."
            ),
        ]
        notices = [letters.DUE_DATE_MISSING] if payable > 0 and due is None else []
        if any(each.usage is None for each in months):
            notices.append(_NO_USAGE)
        elif not all(each.unit for each in months):
            notices.append(_NO_UNIT)
        return letters.addressed("Your bill", day, body, notices, self.history, details)

    def _money(self, amount: Decimal | Fraction) -> str:
        return show_money(amount, self.currency)

    def _charges(self, months: Sequence[PlanMonth]) -> Table:
        rows = tuple(
            (
                letters.days_of_service(each.start, each.end)
                if each.start and each.end
                else f"Billed on {each.bill_date}",
                _usage(each),
                self._money(each.billed),
            )
            for each in months
        )
        return Table("<>>", rows, ("Service", "Usage", "Charge"))

    def _balances(self, months: Sequence[PlanMonth]) -> Table:
        charged, payable, after = Fraction(0), Fraction(0), Fraction(months[-1].balance)
        asked = []
        for each in months:
            charged += Fraction(each.billed)
            payable += Fraction(each.payable)
            asked.append((_label(each), Fraction(each.payable) - Fraction(each.settlement)))
            if each.settlement:
                asked.append(("Settlement of the earlier balance", Fraction(each.settlement)))
        rows = [
            ("Balance before this bill", after + payable - charged),
            ("Charge for this period", charged),
            ("Balance of your account", after + payable),
            *asked,
            ("Balance once this bill is paid", after),
        ]
        shown = tuple((label, self._money(amount)) for label, amount in rows)
        return Table("<>", shown, ("Your account", "Amount"))

    def _owed(self, payable: Fraction, due: date | None) -> str:
        if payable > 0:
            return f"Please pay {self._money(payable)}{f' by {due}' if due else ''}."
        if payable < 0:
            return f"Nothing is due. We owe you {self._money(-payable)}."
        return "Nothing is due."


def _usage(month: PlanMonth) -> str:
    if month.usage is None:
        return "not given"
    return f"{show_number(Fraction(month.usage))} {month.unit or ''}".rstrip()


def _label(month: PlanMonth) -> str:
    is_settled = month.reason and not month.balance
    if month.month is None or is_settled:
        return "Payable for this period"
    return f"Instalments for {month.months} months" if month.months > 1 else "Instalment"


def _standing(titles: Mapping[str, str], months: Sequence[PlanMonth]) -> Iterator[str]:
    """Where the account stands on the plan, and why its amount changed."""
    if months[-1].plan is None:
        yield "Your account is not now on a payment plan."
        return
    yield f"Your plan: {titles[match_key(months[-1].plan)]}, month {months[-1].month}."
    if reasons := dict.fromkeys(each.reason.rstrip(".") for each in months if each.reason):
        yield f"With this bill: {listing(reasons)}."
    if any(each.estimated for each in months):
        yield "The amount that you are asked to pay is based on an estimate of your bills."
