"""The written notice of a correction."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from attrs import frozen

from tariffdsl.accounts import letters
from tariffdsl.accounts.letters import AccountDetails, Letter, LetterDetails
from tariffdsl.accounts.rebill.result import CorrectedBill, Rebill
from tariffdsl.base.amounts import show_money
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import optional_date
from tariffdsl.documents.model import Block, Paragraph, Table
from tariffdsl_compiler.units import Currency
from tariffdsl_compiler.wording import listing

_DEFAULT_PARAGRAPH = "If you have a question about this notice, please contact us."
_NO_CIRCUMSTANCES = Notice(
    "circumstances-missing",
    "The letter does not give the circumstances, which a notice of a correction should. Say what"
    " went wrong with --circumstances, or in a column of that name.",
)


@frozen
class LetterWriter:
    """`causes` are the book's words for why the bills were wrong.

    `due_after` gives the due date of a letter of any date, if the book has one.
    """

    history: AccountDetails
    currency: Currency
    causes: tuple[str, ...]
    due_after: Callable[[date], date | None]

    def __call__(self, result: Rebill, circumstances: str | None, details: LetterDetails) -> Letter:
        letters.check_details(details, LetterDetails.__annotations__)
        dated, due = self.dates(result, details.get("dated"))
        wrong = [each for each in result.bills if each.difference]
        reasons = self._circumstances(circumstances)
        body: list[Block] = [
            Paragraph(self._opening(result.discovered, wrong)),
            *map(Paragraph, reasons),
            Paragraph(f"{_period(wrong)} The rule that applies is {_stopped(result.title)}"),
            *([self._table(result, wrong)] if wrong else ()),
            *map(Paragraph, _exceptions(wrong)),
            *map(Paragraph, self._other_amounts(result)),
            Paragraph(self._owed(result.adjustment, due), bold=True),
            *map(Paragraph, result.paragraphs or (_DEFAULT_PARAGRAPH,)),
        ]
        notices = [_NO_CIRCUMSTANCES] if wrong and not reasons else []
        if result.adjustment > 0 and due is None:
            notices.append(letters.DUE_DATE_MISSING)
        title = "Notice of a billing correction"
        return letters.addressed(title, dated, body, notices, self.history, details)

    def dates(self, result: Rebill, dated: date | str | None) -> tuple[date, date | None]:
        """The letter's date, and when what it asks for is due."""
        day = optional_date(dated, "the letter's date") or result.date
        if day < result.date:
            raise InputError(
                f"the letter can't be dated {day}, before the correction is made on {result.date}"
            )
        return day, self.due_after(day) if result.due and day != result.date else result.due

    def _money(self, amount: Decimal | Fraction) -> str:
        return show_money(amount, self.currency)

    def _circumstances(self, for_all: str | None) -> list[str]:
        """As paragraphs. An account's own cells take the place of what is said for all."""
        own = dict.fromkeys(filter(None, self.history.texts("circumstances")))
        texts = (*(own or [for_all or ""]), *self.causes)
        parts = (part for text in texts for part in re.split(r"\n\s*\n", text))
        return [" ".join(part.split()) for part in parts if part.strip()]

    def _opening(self, discovered: date, wrong: Sequence[CorrectedBill]) -> str:
        if any(each.bill_date > discovered for each in wrong):
            return (
                f"On {discovered} we found a billing error. Counting the bills since then,"
                f" {self._findings(wrong)}."
            )
        return f"On {discovered} we found that {self._findings(wrong)}."

    def _findings(self, wrong: Sequence[CorrectedBill]) -> str:
        found = []
        for way, signed in (("low", False), ("high", True)):
            if bills := [each for each in wrong if each.difference.is_signed() == signed]:
                total = abs(sum((Fraction(each.difference) for each in bills), Fraction(0)))
                verb, in_all = ("were", " in all") if len(bills) > 1 else ("was", "")
                found.append(
                    f"{len(bills)} of your bills {verb} too {way}, by {self._money(total)}{in_all}"
                )
        return ", and ".join(found) or "your bills were right"

    def _table(self, result: Rebill, wrong: Sequence[CorrectedBill]) -> Table:
        has_periods = any(map(_adjusted_service, wrong))

        def row(first: str, service: str, *amounts: str) -> tuple[str, ...]:
            return (first, service, *amounts) if has_periods else (first, *amounts)

        def summary(label: str, amount: Decimal | Fraction) -> tuple[str, ...]:
            return row(label, "", "", "", "", self._money(amount))

        rows = []
        for each in wrong:
            days = _adjusted_service(each)
            service = letters.days_of_service(*days) if days else "none"
            amounts = (each.billed, each.correct, each.difference, each.recoverable)
            rows.append(row(str(each.bill_date), service, *map(self._money, amounts)))
        others: list[tuple[str, Decimal | Fraction]] = [
            *((each.label, each.amount) for each in result.interest_lines),
            ("Changed by rule", _final_change(result)),
        ]
        rows += (summary(label, amount) for label, amount in others if amount)
        return Table(
            "<<>>>>" if has_periods else "<>>>>",
            tuple(rows),
            row("Bill date", "Service adjusted", "Billed", "Correct", "Difference", "Adjustment"),
            summary("Total", result.adjustment),
        )

    def _other_amounts(self, result: Rebill) -> Iterator[str]:
        change = _final_change(result)
        if result.interest:
            whose = "owed by you" if result.interest > 0 else "owed to you"
            amount = self._money(result.interest.copy_abs())
            total = "Before the rule changes it, the total" if change else "The total"
            yield f"{total} includes {amount} of interest {whose}, up to {result.date}."
        if change:
            before = self._money(Fraction(result.adjustment) - change)
            yield _explained(
                f"The rule changes the total from {before} to {self._money(result.adjustment)}",
                result.adjustment_reason,
            )

    def _owed(self, adjustment: Decimal, due: date | None) -> str:
        amount = self._money(adjustment.copy_abs())
        if adjustment > 0:
            return f"You owe {amount}." + (f" Payment is due by {due}." if due else "")
        if adjustment < 0:
            return f"We owe you {amount}."
        return "You owe nothing more, and nothing is owed to you."


def _final_change(result: Rebill) -> Fraction:
    """What the book's `adjustment:` adds to the bills and their interest."""
    parts = (*(each.recoverable for each in result.bills if each.recoverable), result.interest)
    return Fraction(result.adjustment) - sum(map(Fraction, parts))


def _adjusted_service(bill: CorrectedBill) -> tuple[date, date] | None:
    if not (bill.recoverable and bill.start and bill.end):
        return None
    return (bill.cutoff if bill.status == "part" and bill.cutoff else bill.start), bill.end


def _period(wrong: Sequence[CorrectedBill]) -> str:
    """Only the days that are adjusted: none before a limit, and none between two errors."""
    adjusted = [each for each in wrong if each.recoverable]
    if not adjusted:
        return "No bill is adjusted."
    spans: list[tuple[date, date]] = []
    for start, end in sorted(filter(None, map(_adjusted_service, adjusted))):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((start, end))
    days = [f"from {letters.days_of_service(*span)}" for span in spans]
    service = f", for service {listing(days, most=len(days))}" if days else ""
    return f"This correction covers {_named(adjusted)}{service}."


def _named(bills: Sequence[CorrectedBill]) -> str:
    days = sorted(str(each.bill_date) for each in bills)
    if len(days) == 1:
        return f"the bill dated {days[0]}"
    if len(days) == 2:
        return f"the bills dated {days[0]} and {days[1]}"
    return f"{len(days)} bills dated {days[0]} through {days[-1]}"


def _exceptions(wrong: Sequence[CorrectedBill]) -> Iterator[str]:
    """Why any bill was cut, or was freed from the limits. Bills of one reason go together."""
    groups: dict[tuple[str, date | None, str], list[CorrectedBill]] = {}
    for each in wrong:
        if each.status != "kept":
            groups.setdefault((each.status, each.cutoff, each.because), []).append(each)
    for (status, cutoff, because), bills in groups.items():
        nothing = f"No adjustment is made for {_named(bills)}"
        if status == "part":
            yield from map(_in_part, bills)
        elif status == "beyond-limit":
            yield f"{nothing}, because the rule's time limit reaches back only to {cutoff}."
        elif status == "outside-window":
            yield (
                f"{nothing}, because the rule limits the span of a correction, here to bills"
                f" dated {cutoff} or later."
            )
        elif status == "unlimited":
            yield _explained(f"The rule's time limits do not apply to {_named(bills)}", because)
        else:
            yield _explained(nothing, because or "the rule waives it")


def _in_part(bill: CorrectedBill) -> str:
    assert bill.start and bill.end and bill.cutoff
    return (
        f"The bill dated {bill.bill_date} is adjusted for {(bill.end - bill.cutoff).days} of its"
        f" {(bill.end - bill.start).days} days, because the rule's time limit reaches back only to"
        f" {bill.cutoff}."
    )


def _explained(statement: str, reason: str) -> str:
    """A book's reason may be a phrase or a sentence, and either can follow a colon."""
    return _stopped(f"{statement}: {reason}" if reason else statement)


def _stopped(text: str) -> str:
    return text if text.endswith((".", "!", "?")) else f"{text}."
