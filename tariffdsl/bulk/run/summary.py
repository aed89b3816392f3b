"""What `Book.run` has to say of the bills that it wrote."""

from datetime import date
from decimal import Decimal

from attrs import field, frozen

from tariffdsl.base import plaintext
from tariffdsl.base.amounts import EXACT, as_json, show_money
from tariffdsl.base.notices import Notice
from tariffdsl_compiler.units import Currency
from tariffdsl_compiler.wording import counted


@frozen
class Revenue:
    schedule: str
    bills: int
    total: Decimal


@frozen
class BillDifference:
    """A bill that is not the tariff's `total`. A positive `difference` was overbilled."""

    row: int
    account: str | None
    schedule: str
    start: date
    end: date
    billed: Decimal
    total: Decimal
    difference: Decimal


@frozen
class Audit:
    """Of the bills that have a `billed`: how many differ from the tariff, and by how much."""

    compared: int
    overbilled: int
    underbilled: int
    overbilled_by: Decimal
    underbilled_by: Decimal
    largest: tuple[BillDifference, ...]
    differing: int = field(init=False)
    difference: Decimal = field(init=False)

    @differing.default
    def _differing(self) -> int:
        return self.overbilled + self.underbilled

    @difference.default
    def _difference(self) -> Decimal:
        return EXACT.subtract(self.overbilled_by, self.underbilled_by)


@frozen
class RunSummary:
    """`rows` is always `bills` plus `rejects`."""

    _currency: Currency = field(repr=False)
    rows: int
    bills: int
    rejects: int
    total: Decimal
    schedules: tuple[Revenue, ...]
    audit: Audit | None
    notices: tuple[Notice, ...]

    @property
    def currency(self) -> str:
        return self._currency.code

    def to_dict(self) -> dict[str, object]:
        return {"currency": self.currency, **as_json(self)}

    def __str__(self) -> str:
        rows = [
            (each.schedule, f"{each.bills:,}", self._shown(each.total)) for each in self.schedules
        ]
        total = "All", f"{self.bills:,}", self._shown(self.total)
        lines = [
            f"{counted(self.rows, 'row')}: {self.bills:,} billed, {self.rejects:,} rejected.",
            "",
            *plaintext.columns(
                [("Schedule", "Bills", "Total"), *rows, plaintext.RULE, total], "<>>"
            ),
        ]
        audit = self._audit_lines(self.audit) if self.audit else []
        return "\n".join([*lines, *audit, *plaintext.coded_notice_lines(self.notices)])

    def _shown(self, amount: Decimal) -> str:
        return show_money(amount, self._currency)

    def _audit_lines(self, audit: Audit) -> list[str]:
        compared, unknown = counted(audit.compared, "bill"), self.bills - audit.compared
        lines = ["", f"Audit: {compared} compared, {audit.differing:,} different from the tariff."]
        if unknown:
            lines.append(f"{unknown:,} had no billed amount.")
        if not audit.differing:
            return lines
        net = "Net underbilled" if audit.difference < 0 else "Net overbilled"
        sums = [
            ("Overbilled", counted(audit.overbilled, "bill"), self._shown(audit.overbilled_by)),
            ("Underbilled", counted(audit.underbilled, "bill"), self._shown(audit.underbilled_by)),
            (net, "", self._shown(audit.difference.copy_abs())),
        ]
        rows = [("Row", "Account", "Schedule", "Start", "Billed", "Tariff", "Difference")]
        for each in audit.largest:
            billed, total, change = map(self._shown, (each.billed, each.total, each.difference))
            where = str(each.row), each.account or "", each.schedule, str(each.start)
            rows.append((*where, billed, total, change))
        largest = ["", "Largest differences", *plaintext.columns(rows, "><<<>>>", "  ")]
        return [*lines, *plaintext.columns(sums, "<>>", "  "), *largest]
