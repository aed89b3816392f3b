"""What `rebill`, `plan` and `account` have to say of many accounts."""

from collections.abc import Mapping
from decimal import Decimal

from attrs import field, frozen

from tariffdsl.base import plaintext
from tariffdsl.base.amounts import as_json, show_money
from tariffdsl.base.notices import Notice
from tariffdsl_compiler.units import Currency
from tariffdsl_compiler.wording import counted


@frozen
class AccountsSummary:
    """`accounts` is always `done` plus `rejects`, and `letters` counts the files written.

    `totals` adds up the output's amounts, by column. A total is None if any amount is unknown.
    """

    _currency: Currency = field(repr=False)
    accounts: int
    done: int
    rejects: int
    letters: int
    totals: Mapping[str, Decimal | None] = field(hash=False)
    notices: tuple[Notice, ...]

    @property
    def currency(self) -> str:
        return self._currency.code

    def to_dict(self) -> dict[str, object]:
        return {"currency": self.currency, **as_json(self)}

    def __str__(self) -> str:
        totals = [
            (
                f"Total {name.replace('_', ' ')}",
                "unknown" if amount is None else show_money(amount, self._currency),
            )
            for name, amount in self.totals.items()
        ]
        counts = (
            f"{counted(self.accounts, 'account')}: {self.done:,} done, {self.rejects:,} rejected."
        )
        letters = f" {counted(self.letters, 'letter')} written." if self.letters else ""
        lines = [counts + letters, "", *plaintext.columns(totals, "<>")]
        return "\n".join([*lines, *plaintext.coded_notice_lines(self.notices)])
