"""What `revise` wrote, or would write."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from attrs import field, frozen

from tariffdsl.base.amounts import as_json, json_value, show_money
from tariffdsl.base.notices import Notice
from tariffdsl.base.plaintext import columns, notice_lines, wrapped
from tariffdsl_compiler.units import Currency
from tariffdsl_compiler.wording import counted


@frozen(kw_only=True)
class PriceChange:
    """`before` and `after` are as the sheet writes them, so 18.9 for 18.9¢."""

    sheet: str
    charge: str
    block: int | None
    column: str | None
    component: str | None
    # The name that `prices`, `only` and `hold` know it by.
    item: str
    before: Decimal | None
    after: Decimal
    before_text: str
    after_text: str


@frozen
class RevisedSheet:
    kind: str
    key: str
    title: str
    # The new revision's label, if it has one.
    revision: str
    file: str


@frozen(kw_only=True)
class Revised:
    """New revisions. With a `target`, `residue` is the `revenue` achieved less that target."""

    effective: date
    sheets: tuple[RevisedSheet, ...]
    changes: tuple[PriceChange, ...]
    # The whole text of each changed or new file, by its name.
    texts: Mapping[str, str] = field(repr=False)
    target: Decimal | None
    revenue: Decimal | None
    residue: Decimal | None
    # How many amounts in examples were worked out, and marked so.
    unconfirmed: int
    notices: tuple[Notice, ...]
    written: bool = False
    _currency: Currency = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "effective": self.effective.isoformat(),
            "sheets": [as_json(each) for each in self.sheets],
            "changes": [as_json(each) for each in self.changes],
            "target": json_value(self.target),
            "revenue": json_value(self.revenue),
            "residue": json_value(self.residue),
            "unconfirmed": self.unconfirmed,
            "files": list(self.texts),
            "written": self.written,
            "notices": [each.to_dict() for each in self.notices],
        }

    def __str__(self) -> str:
        lines = [f"Effective {self.effective}"]
        for sheet in self.sheets:
            lines += "", f"{sheet.kind.capitalize()} {sheet.key}  {sheet.revision}".rstrip()
            own = (each for each in self.changes if each.sheet == sheet.key)
            rows = [(e.item, e.before_text or "new", "->", e.after_text) for e in own]
            lines += columns(rows, "<><>", "  ") or ["  No price changes."]
        amounts = {"Target": self.target, "Revenue": self.revenue, "Residue": self.residue}
        if sums := [
            (k, show_money(v, self._currency)) for k, v in amounts.items() if v is not None
        ]:
            lines += "", *columns(sums, "<>")
        lines += *notice_lines(self.notices), ""
        if self.unconfirmed:
            lines += wrapped(
                f"Marked {counted(self.unconfirmed, 'amount')} in examples as unconfirmed. Check"
                " each by hand, and then remove its mark."
            )
        files = counted(len(self.texts), "file")
        lines.append(f"Wrote {files}." if self.written else f"Would write {files}; wrote nothing.")
        return "\n".join(lines)
