"""Made-up histories and events for the tests of accounts."""

from datetime import date
from decimal import Decimal

from hypothesis import strategies as st

import tariffdsl

CASCADE, RULE_G, G1 = map(tariffdsl.load, ("cascade-or-gas", "oregon-rule-g", "g1-billing-plans"))

amounts = st.integers(0, 50_000).map(lambda cents: Decimal(cents).scaleb(-2))


def month(first, later, day=1):
    """The `day` of the month that is `later` months after that of the ISO date `first`."""
    start = date.fromisoformat(first)
    year, index = divmod(start.year * 12 + start.month - 1 + later, 12)
    return date(year, index + 1, day)


def bills(first, billed, **columns):
    """Monthly bills, read and dated on the 1st from `first`. A column is a list, or by position."""
    rows = []
    for at, amount in enumerate(billed):
        row = {
            "bill_date": month(first, at),
            "start": month(first, at - 1),
            "end": month(first, at),
        }
        for name, cells in {"billed": {at: amount}, **columns}.items():
            row[name] = cells.get(at) if isinstance(cells, dict) else cells[at]
        rows.append(row)
    return rows


def events(text):
    """Rows from lines like `2024-01-12, bill, 100`."""
    lines = (map(str.strip, line.split(",")) for line in text.strip().splitlines())
    return [dict(zip(("date", "kind", "amount"), line, strict=False)) for line in lines]


def codes(result):
    return [notice.code for notice in result.notices]
