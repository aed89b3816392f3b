"""Time must grow in proportion to a history's length: 100 years against 10."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal

from harness import best_of, report

import tariffdsl

Rows = list[dict[str, object]]
FIRST_YEAR = 2001
# Ten times the bills, with some room for noise.
TARGET = 12


def month(number: int, day: int) -> date:
    return date(FIRST_YEAR + number // 12, number % 12 + 1, day)


def history(years: int, column: str | None = None) -> Rows:
    """Each bill is $1 too low if it has a `correct` amount."""
    rows: Rows = []
    for at in range(12 * years):
        billed = Decimal(8_000 + at * 3_719 % 12_000).scaleb(-2)
        row: dict[str, object] = {
            "bill_date": month(at + 1, 12),
            "start": month(at, 10),
            "end": month(at + 1, 10),
            "billed": billed,
        }
        if column:
            row[column] = billed + 1
        rows.append(row)
    return rows


def events(years: int) -> Rows:
    """Part of each bill goes unpaid, so the open debts grow with the history."""
    rows: Rows = []
    for at in range(12 * years):
        rows.append({"date": month(at, 12), "kind": "bill", "amount": 100})
        rows.append({"date": month(at, 25), "kind": "payment", "amount": 60})
        if at % 12 == 6:
            rows.append({"date": month(at, 28), "kind": "returned payment", "amount": 60})
    return rows


def jobs(years: int) -> dict[str, Callable[[], object]]:
    cascade, rule_g, g1, avista = map(
        tariffdsl.load, ("cascade-or-gas", "oregon-rule-g", "g1-billing-plans", "avista-or-gas")
    )
    corrected, used = history(years, "correct"), history(years, "usage")
    # A plan has a year of bills before it starts.
    plain, earlier_used = history(years + 1), history(years + 1, "usage")
    posted, start, found = events(years), month(13, 12), month(12 * years, 20)
    agency = {"state_agency": "yes", "returned_payment_fee": 20}

    assert rule_g.rebill(corrected, discovered=found).adjustment == 12
    plan = g1.plan("levelized", plain, start=start)
    assert sum(each.billed - each.payable for each in plan.months) == plan.balance
    statement = rule_g.account(posted, inputs=agency)
    assert sum(each.amount for each in statement.entries) == statement.balance
    return {
        "rebill": lambda: rule_g.rebill(corrected, discovered=found),
        "rebill from usage": lambda: cascade.rebill(
            used, discovered=found, rates=avista, schedule=410
        ),
        "levelized plan": lambda: g1.plan("levelized", plain, start=start),
        "budget plan from usage": lambda: cascade.plan(
            "budget", earlier_used, start=start, rates=avista, schedule=410
        ),
        "account": lambda: rule_g.account(posted, inputs=agency),
    }


def main() -> None:
    short, long = jobs(10), jobs(100)
    for name in short:
        seconds = best_of(5, {"short": short[name], "long": long[name]})
        print(f"{name}: {seconds['short'] * 1e3:.0f} ms and {seconds['long'] * 1e3:.0f} ms")
        report(f"{name}, 100 years over 10", seconds["long"] / seconds["short"], at_most=TARGET)


if __name__ == "__main__":
    main()
