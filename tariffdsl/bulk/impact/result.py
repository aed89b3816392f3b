"""What a change of rates does: the results of `Book.impact` and `Book.typical_bills`."""

import os
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction

from attrs import field, frozen

from tariffdsl.base.amounts import EXACT, to_decimal
from tariffdsl.base.notices import Notice
from tariffdsl.bulk.run.summary import as_json
from tariffdsl_compiler.ir.operations import round_whole
from tariffdsl_compiler.units import Currency


def percent_of(change: Decimal, before: Decimal) -> Decimal | None:
    """To two places. There is none of a zero or a credit."""
    if before <= 0:
        return None
    hundredths = round_whole(Fraction(change) / Fraction(before) * 10_000, "nearest")
    return to_decimal(Fraction(hundredths, 100), 2)


@frozen(kw_only=True)
class Change:
    before: Decimal
    after: Decimal
    change: Decimal = field(init=False)
    percent: Decimal | None = field(init=False)

    @change.default
    def _change(self) -> Decimal:
        return EXACT.subtract(self.after, self.before)

    @percent.default
    def _percent(self) -> Decimal | None:
        return percent_of(self.change, self.before)


@frozen
class Customers:
    count: int
    pay_more: int
    pay_less: int
    pay_the_same: int


@frozen(kw_only=True)
class ChargeChange(Change):
    label: str


@frozen(kw_only=True)
class ScheduleChange(Change):
    schedule: str
    title: str
    bills: int
    customers: Customers
    charges: tuple[ChargeChange, ...]


@frozen(kw_only=True)
class CustomerChange(Change):
    """Over all of the customer's bills."""

    account: str
    schedule: str
    bills: int


@frozen(kw_only=True)
class TypicalBill(Change):
    schedule: str
    title: str
    usage: Decimal
    unit: str


@frozen
class Percentile:
    """This share of customers have no greater a change. Amounts and percents are ranked apart."""

    percentile: int
    change: Decimal
    percent: Decimal | None


@frozen
class Band:
    """The customers whose change is from `low` up to `high` percent.

    None is an open end. Those with no change at all have a band of their own, from 0 to 0.
    """

    low: Decimal | None
    high: Decimal | None
    customers: int


@frozen
class Basis:
    """What was compared. A date is None where each bill had the rates of its own days."""

    book: str
    proposed: str | None
    before_on: date | None
    after_on: date | None
    reads: str | None
    inputs: Mapping[str, str] = field(hash=False)


@frozen(kw_only=True, slots=False)
class Report:
    _currency: Currency = field(repr=False)
    basis: Basis
    notices: tuple[Notice, ...]

    @property
    def currency(self) -> str:
        return self._currency.code

    def to_dict(self) -> dict[str, object]:
        return {"currency": self.currency, **as_json(self)}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as .html, .xlsx, .json or .txt, by the ending of `path`."""
        from tariffdsl.bulk.impact.render import save

        save(self, self._currency, path)

    def __str__(self) -> str:
        from tariffdsl.bulk.impact.render import as_text

        return as_text(self, self._currency)


@frozen(kw_only=True, slots=False)
class Impact(Report, Change):
    """Revenue `before` and `after`, and who pays the `change`."""

    bills: int
    rejects: int
    customers: Customers
    schedules: tuple[ScheduleChange, ...]
    charges: tuple[ChargeChange, ...]
    percentiles: tuple[Percentile, ...]
    distribution: tuple[Band, ...]
    largest_increases: tuple[CustomerChange, ...]


@frozen(kw_only=True, slots=False)
class TypicalBills(Report):
    """Bills for the service from `start` up to `end`, at several usages."""

    start: date
    end: date
    bills: tuple[TypicalBill, ...]
