"""Notices for what a correction has to assume about a history."""

from collections.abc import Iterator, Sequence
from datetime import date
from fractions import Fraction

from tariffdsl.accounts.history import longest_interval
from tariffdsl.accounts.rebill.result import CorrectedBill
from tariffdsl.base.amounts import show_money
from tariffdsl.base.notices import Notice
from tariffdsl.billing.bill import Bill
from tariffdsl_compiler.units import Currency
from tariffdsl_compiler.wording import listing

_CUT = ("outside-window", "beyond-limit", "part")


def about_the_last_bill(
    bills: Sequence[CorrectedBill], discovered: date, ends_a_window: bool
) -> Iterator[Notice]:
    """A history should end at about the discovery."""
    last = bills[-1]
    period = (last.end - last.start).days if last.start and last.end else 0
    usual = max(longest_interval([each.bill_date for each in bills]), period * 3 // 2)
    days = (discovered - last.bill_date).days
    if days > usual and (last.difference or ends_a_window):
        yield Notice(
            "history-stops-early",
            f"The history stops on {last.bill_date}, {days} days before the discovery, and that"
            " was taken as the customer's last bill. If there are later bills, add them: they may"
            " change the adjustment.",
        )
    elif -days > usual:
        yield Notice(
            "bills-after-discovery",
            f"The history runs to {last.bill_date}, {-days} days after the discovery. The later"
            " bills count too, and the limits go back from the discovery, so check its date.",
        )


def about_true_ups(bills: Sequence[CorrectedBill], currency: Currency) -> Iterator[Notice]:
    """An actual read undoes earlier estimates, but a limit may see only one side of that."""
    cut = [each for each in bills if each.status in _CUT]
    kept = [each for each in bills if each.recoverable]
    for was_high, first, then in ((True, "high", "low"), (False, "low", "high")):
        dropped = [each for each in cut if each.difference.is_signed() == was_high]
        opposite = [each for each in kept if each.difference.is_signed() != was_high]
        if dropped and opposite:
            counts = sum((Fraction(each.recoverable) for each in opposite), Fraction(0))
            left_out = sum(Fraction(it.difference) - Fraction(it.recoverable) for it in dropped)
            net = sum(Fraction(each.difference) for each in bills)
            yield Notice(
                "possible-true-up",
                f"The rules leave out {show_money(abs(Fraction(left_out)), currency)} of bills that"
                f" were too {first}, but count {show_money(abs(counts), currency)} of bills that"
                f" were too {then}. They were taken as separate errors. If an actual read made up"
                " for estimates, that much is already settled: all the differences together"
                f" come to {show_money(Fraction(net), currency)}.",
            )


def about_a_move(
    bills: Sequence[CorrectedBill], moved: date, set_for_all: Sequence[str]
) -> Iterator[Notice]:
    """`set_for_all` are the inputs that describe a meter's fault, and were given for every bill."""
    if any(each.difference and each.bill_date <= moved for each in bills):
        message = (
            f"The customer moved at about the bill of {moved}. The old home's bills were corrected"
            " with the new home's, as one account with one window."
        )
        if set_for_all:
            message += (
                f" Both homes' meters were given the same {listing(set_for_all)}; if only one was"
                " faulty, give it as a column."
            )
        yield Notice("old-premises", message)


def about_balances(corrected: Bill, as_read: Bill | None) -> Iterator[Notice]:
    """`as_read` is the same bill from uncorrected inputs, if the history has those."""
    before = {each.name: each for each in as_read.balances} if as_read else {}
    for each in corrected.balances:
        old = before.get(each.name)
        if old and old.value == each.value:
            continue
        instead = f", not {old.text}" if old else ""
        yield Notice(
            "balance-corrected",
            f"Billed again, the service up to {corrected.end} leaves {each.text}{instead} in"
            f' "{each.label}". The adjustment does not include that balance, so put it right on'
            " the account.",
        )
