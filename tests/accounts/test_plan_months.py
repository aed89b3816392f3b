"""A plan's time is dates, not a count of rows. The amounts are worked out by hand."""

import random
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

import pytest

import tariffdsl
from accounts.histories import CASCADE, G1, bills, codes, month
from support import book_of
from tariffdsl.base.errors import TariffError

PLANS = [(CASCADE, "budget"), (G1, "levelized"), (G1, "equal_pay")]


def read_in(first, months, **events):
    """Bills at $100 a month, between reads that many months after `first`."""
    return [
        {
            "bill_date": month(first, end, 3),
            "start": month(first, start),
            "end": month(first, end),
            "billed": 100 * (end - start),
            "event": next((name for name, at in events.items() if at == end), None),
        }
        for start, end in pairwise(months)
    ]


def dates_only(history):
    return [{name: row[name] for name in ("bill_date", "billed", "event")} for row in history]


def payable(result):
    return [each.payable for each in result.months]


def set_in(result):
    return [each.month for each in result.months if each.working]


@pytest.mark.parametrize(("book", "name"), PLANS)
@pytest.mark.parametrize("skipped", [1, 2, 7, 12, 13, 14, 24])
def test_a_bill_for_two_months_leaves_a_year_twelve_months(book, name, skipped):
    history = read_in("2023-01-01", [at for at in range(-1, 28) if at != skipped])
    result = book.plan(name, history, start="2024-02-01")
    assert payable(result) == [each.billed for each in result.months]
    assert "estimated" not in codes(result)


@pytest.mark.parametrize("kept", [list, dates_only])
def test_bimonthly_bills_are_reviewed_each_year(kept):
    history = read_in("2023-01-01", range(0, 28, 2))
    history[7]["billed"] = 320
    result = CASCADE.plan("budget", kept(history), start="2024-03-01")
    # Two instalments of 1,200 / 12, and then of (1,320 + 120) / 12.
    assert payable(result) == [*[200] * 6, 240]
    assert set_in(result) == [1, 13]


def test_the_sixth_bimonthly_bill_is_the_true_up():
    history = read_in("1998-09-01", range(0, 28, 2))
    result = G1.plan("equal_pay_legacy", history, start="1999-11-01")
    # 1,200 / 11 is 109 a month, so five bills overpay by 18 each.
    assert payable(result) == [*[218] * 5, 110, 200]
    assert (result.months[-1].plan, result.months[-1].month) == ("equal_pay", 1)


def test_a_true_up_that_runs_over_the_anniversary_keeps_it():
    history = read_in("1999-08-01", [at for at in range(27) if at != 12])
    result = G1.plan("equal_pay_legacy", history, start="1999-09-01", estimate=100)
    assert set_in(result) == [1, 12, 2, 13]
    assert result.months[-2].bill_date == date(2001, 9, 3)


def test_the_new_method_waits_for_may_2000():
    history = bills("1998-01-01", [110] * 37)
    result = G1.plan("equal_pay_legacy", history, start="1998-01-01", estimate=110)
    assert payable(result)[::12] == [120, 120, 120, 110]


@pytest.mark.parametrize("kept", [list, dates_only])
def test_a_missing_bill_moves_no_anniversary_and_is_not_zero(kept):
    history = kept(read_in("2023-01-01", range(26)))
    del history[17]
    options = {"start": "2024-02-01", "allow_gaps": True}
    result = CASCADE.plan("budget", history, **options)
    assert (payable(result), set_in(result)) == ([100] * 12, [1, 13])
    assert "month-missing" in codes(result)
    assert payable(CASCADE.plan("budget", history, estimate=220, **options))[-1] == 110


@pytest.mark.parametrize(("start", "months"), [("2024-02-01", [2, 13]), ("2024-02-10", [1, 13])])
def test_the_plans_first_bill_may_be_the_missing_one(start, months):
    history = read_in("2023-01-01", range(27))
    del history[12]  # dated 2024-02-03
    assert set_in(CASCADE.plan("budget", history, start=start, allow_gaps=True)) == months


@pytest.mark.parametrize("day", [6, 14, 16, 17, 25])
def test_an_extra_bill_in_a_move_asks_for_no_extra_instalment(day):
    history = read_in("2023-01-01", range(26))
    whole, moved = history[15], date(2024, 4, day)
    history[15:16] = [
        whole | {"end": moved, "bill_date": moved, "billed": 40},
        whole | {"start": moved, "billed": 60},
    ]
    result = CASCADE.plan("budget", history, start="2024-02-01")
    assert sorted(payable(result)) == [0, *[100] * 13]
    assert (result.months[-1].month, result.balance) == (13, 0)


@pytest.mark.parametrize("seed", range(5))
def test_reads_that_drift_change_nothing(seed):
    chance = random.Random(seed)
    billed = [chance.randrange(300) for _ in range(40)]
    steady = [{"bill_date": month("2020-01-01", at), "billed": it} for at, it in enumerate(billed)]
    drifting = [
        row | {"bill_date": row["bill_date"] + timedelta(chance.randint(-5, 5))} for row in steady
    ]
    for book, name in PLANS:
        one, other = (book.plan(name, it, start="2020-12-20") for it in (steady, drifting))
        assert payable(one) == payable(other)


def test_the_wait_before_rejoining_is_in_months():
    def plan(rejoin):
        history = read_in("2023-01-01", range(0, 26, 2), withdrawal=14, rejoin=rejoin)
        return G1.plan("levelized", history, start="2024-01-01")

    assert plan(22).months[-2].month == 1
    with pytest.raises(TariffError, match="this is month 6"):
        plan(20)


@pytest.mark.parametrize(("book", "name"), PLANS)
@pytest.mark.parametrize("start", ["2024-01-01", "2024-04-01"])
def test_an_old_homes_bills_are_used_only_with_a_notice(book, name, start):
    history = bills("2023-01-01", [200] * 14 + [50] * 2, event={14: "move"})
    assert "old-premises" in codes(book.plan(name, history, start=start))


def test_estimates_replace_an_old_homes_bills():
    estimates = dict.fromkeys(range(2, 14), 50)
    history = bills("2023-01-01", [200] * 14 + [50], event={14: "move"}, estimate=estimates)
    result = CASCADE.plan("budget", history, start="2024-03-01")
    assert (payable(result), "old-premises" in codes(result)) == ([50], False)


def test_overlapping_service_may_be_accepted():
    history = read_in("2024-01-01", range(4))
    history.append(history[1] | {"start": date(2024, 2, 20), "billed": 30})
    options = {"start": "2024-02-01", "estimate": 100}
    with pytest.raises(TariffError, match="--allow-overlaps"):
        CASCADE.plan("budget", history, **options)
    result = CASCADE.plan("budget", history, allow_overlaps=True, **options)
    assert (payable(result), result.balance) == ([100, 100, 0, 100], 30)


def test_a_plan_that_counts_bills_says_when_they_are_not_months():
    book = book_of("""
        book "By bills"
        plan flat
          payable: average(billed over last 3 bills) + balance
    """)
    result = book.plan("flat", read_in("2024-01-01", range(0, 8, 2)), start="2024-07-01")
    assert (payable(result), set(codes(result))) == ([200], {"bills-not-monthly"})


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        ({"usage": "52.5"}, None),
        ({"usage": "52.5 therms"}, "therms"),
        ({"Usage (ccf)": "52.5"}, "ccf"),
        ({"usage": "52.5", "unit": "Dth"}, "Dth"),
    ],
)
def test_a_month_has_what_its_bill_shows(columns, unit):
    history = [read_in("2024-01-01", [0, 1])[0] | columns]
    result = CASCADE.plan("budget", history, start="2024-02-01", estimate=90)
    (only,) = result.months
    assert (only.usage, only.unit) == (Decimal("52.5"), unit)
    assert (only.start, only.end, only.due) == (
        date(2024, 1, 1),
        date(2024, 2, 1),
        date(2024, 2, 25),
    )
    assert "column-ignored" not in codes(result)


def test_a_months_due_date_moves_to_a_business_day():
    book = book_of("""
        book "Gas"
          input due_days: days
          due due_days after billing, moved to the next business day
        plan flat
          payable: billed + balance
    """)
    history = read_in("2024-01-01", [0, 1])
    known = book.plan("flat", history, start="2024-02-01", inputs={"due_days": 14})
    assert (known.months[0].due, codes(known)) == (date(2024, 2, 19), [])
    assert book.plan("flat", history, start="2024-02-01").months[0].due is None


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_the_output_of_run_is_a_history(tmp_path, suffix):
    reads, output = tmp_path / "reads.csv", tmp_path / f"bills.{suffix}"
    lines = [
        f"A,410,{row['start']},{row['end']},{row['bill_date']},50"
        for row in read_in("2023-01-01", range(14))
    ]
    reads.write_text("\n".join(["account,schedule,start,end,bill_date,usage", *lines]))
    rates = tariffdsl.load("avista-or-gas")
    rates.run(reads, output, charges=True)
    # Each is the guide's bill of $71.98.
    for options in ({}, {"rates": rates}):
        result = CASCADE.plan("budget", output, start="2024-02-01", **options)
        (only,) = result.months
        assert (only.billed, only.payable, only.usage) == (Decimal("71.98"), 72, 50)
        assert not {"column-ignored", "input-ignored"} & set(codes(result))
