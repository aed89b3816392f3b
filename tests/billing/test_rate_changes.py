"""A sheet's own rule for a change in mid-period."""

from datetime import date, timedelta

import polars as pl
import pytest

from support import book_of
from tariffdsl import BookError, InputError

HEAD = 'book "Town"\n  input usage: kWh\n'
JUNE = {"start": "2025-06-01", "end": "2025-07-01"}
MAY = {"start": "2025-05-01", "end": "2025-06-01"}


def text(rule, head=HEAD):
    """On June 16, energy goes from $0.10 to $0.20 and fuel from $0.01 to $0.03."""
    return head + "".join(
        f"schedule R\n  effective {day}\n  charge energy: ${energy} per kWh of usage\n"
        f"  subject to F\nrider F\n  effective {day}\n  rate changes {rule}\n"
        f"  charge: ${fuel} per kWh of usage\n"
        for day, energy, fuel in [("2025-01-01", "0.10", "0.01"), ("2025-06-16", "0.20", "0.03")]
    )


def amounts(bill):
    return [str(line.amount) for line in bill.lines]


@pytest.mark.parametrize(
    ("rule", "fuel"),
    [
        ("use the last day", ["3.03"]),
        ("use the first day", ["1.01"]),
        ("use the bill date", ["3.03"]),
        ("split by days", ["0.51", "1.52"]),
        ("split quantities rounded to nearest 1 kWh", ["0.51", "1.50"]),
    ],
)
def test_a_rule_holds_for_its_own_sheet(rule, fuel):
    assert amounts(book_of(text(rule)).bill("R", usage=101, **JUNE)) == ["5.05", "10.10", *fuel]


def test_a_sheet_may_be_split_where_the_book_is_not():
    book = book_of(text("split by days", f"{HEAD}  rate changes use the last day\n"))
    assert amounts(book.bill("R", usage=100, **JUNE)) == ["20.00", "0.50", "1.50"]


@pytest.mark.parametrize(
    ("rule", "fuel"),
    [
        ("use the first day", ["0.60"]),
        ("split quantities rounded to nearest 1 kWh", ["0.30", "0.90"]),
    ],
)
def test_a_meter_has_no_say_in_such_a_sheet(rule, fuel):
    days = [date(2025, 6, 1) + timedelta(at) for at in range(30)]
    rows = [{"date": day, "kwh": 1 if day.day < 16 else 3} for day in days]
    [bill] = book_of(text(rule)).bill_meter("R", rows).bills
    assert amounts(bill) == ["1.50", "9.00", *fuel]


def test_a_meter_is_cut_only_where_the_bill_is():
    book = book_of(
        text("use the last day").replace("F\n  effective 2025-06-16", "F\n  effective 2025-06-06")
    )
    rows = [{"date": date(2025, 6, day), "kwh": 1 if day < 16 else 3} for day in range(1, 31)]
    assert amounts(book.bill_meter("R", rows).bills[0]) == ["1.50", "9.00", "1.80"]


@pytest.fixture(scope="module")
def rendered():
    return book_of(text("use the bill date"))


def test_the_bill_date_chooses_the_revision(rendered):
    assert rendered.bill("R", usage=100, billed_on="2025-06-15", **MAY).total == 11
    assert rendered.bill("R", usage=100, billed_on="2025-06-16", **MAY).total == 13
    assert rendered.bill("R", usage=100, rates_on="2025-06-15", **MAY).total == 11
    with pytest.raises(InputError, match="Rider F changes for bills rendered from 2025-06-16"):
        rendered.bill("R", usage=100, start=date(2025, 6, 1), end=date(2025, 6, 2))
    assert rendered.bill_meter("R", [MAY | {"kwh": 100}], rates_on="2025-06-15").total == 11
    with pytest.raises(InputError, match="needs its date"):
        rendered.bill_meter("R", [MAY | {"kwh": 100}])


def test_tables_give_the_bill_date(rendered, tmp_path):
    days = ["2025-06-15", "2025-06-16", None, "soon"]
    reads = pl.DataFrame([MAY | {"usage": 100, "bill_date": day} for day in days])
    bills = rendered.bill_many(reads, schedule="R", keep_refused=True)
    assert bills["total"].to_list() == [11, 13, None, None]
    assert "needs its date" in bills["error"][2]
    assert "bill_date must be a date" in bills["error"][3]
    reads[:2].write_csv(tmp_path / "reads.csv")
    rendered.run(tmp_path / "reads.csv", tmp_path / "bills.csv", schedule="R")
    assert pl.read_csv(tmp_path / "bills.csv")["total"].to_list() == [11, 13]
    assert rendered.impact(tmp_path / "reads.csv", proposed=rendered, schedule="R").before == 24


def test_a_rider_reads_the_revision_that_is_billed():
    book = book_of(text("use the bill date").replace("$0.03 per kWh", "50% * price(energy)"))
    assert amounts(book.bill("R", usage=100, billed_on="2025-06-20", **MAY)) == ["10.00", "5.00"]


def test_a_schedule_for_bills_rendered_from_covers_earlier_service():
    book = book_of(
        f"{HEAD}schedule R\n  effective 2025-06-01\n  rate changes use the bill date\n"
        "  charge: $5\n  subject to F\nrider F\n  effective 2025-01-01 through 2025-05-31\n"
        "  applies to R\n  charge: $1\n"
    )
    assert book.bill("R", billed_on="2025-06-03", **MAY).total == 6
    with pytest.raises(InputError, match="no revision"):
        book.bill("R", billed_on="2025-05-31", **MAY)


def test_revisions_must_split_quantities_alike():
    rule = "split quantities rounded to nearest 1 kWh"
    with pytest.raises(BookError, match="different ways"):
        book_of(text(rule).replace(rule, "split by days", 1))


@pytest.mark.parametrize(
    ("day", "start", "peak", "is_noted"),
    [
        ("last", date(2025, 9, 15), 50, True),
        ("last", date(2025, 9, 15), None, True),
        ("last", date(2025, 9, 15), 0, False),
        ("last", date(2025, 10, 15), None, False),
        ("last", date(2025, 5, 15), 50, False),
        ("first", date(2025, 5, 15), 50, True),
        ("first", date(2025, 9, 15), 50, False),
    ],
)
def test_usage_that_one_days_season_leaves_unpriced_is_noted(day, start, peak, is_noted):
    book = book_of(f"""{HEAD}  rate changes use the {day} day
  seasons:
    summer  Jun through Sep
    winter  Oct through May
  periods:
    peak  summer 16:00 to 21:00
    off_peak  all other hours
schedule R
  charge on: $0.30 per kWh of usage during peak, when season is summer
  charge off: $0.10 per kWh of usage during off_peak
""")
    inputs = {"usage_peak": peak, "usage_off_peak": 100}
    bill = book.bill("R", start=start, end=start + timedelta(30), inputs=inputs)
    assert ("usage-unpriced" in [each.code for each in bill.notices]) == is_noted


def test_a_rebill_goes_by_each_bills_own_date():
    limit = "    limit 24 months before discovery\n"
    rules = f'corrections "Rule 6"\n  underbilling:\n{limit}  overbilling:\n{limit}'
    book = book_of(text("use the bill date") + rules)
    history = [MAY | {"bill_date": "2025-06-20", "billed": 11, "usage": 100, "schedule": "R"}]
    assert book.rebill(history, discovered="2025-07-01").bills[0].correct == 13


@pytest.mark.parametrize("rule", ["use the bill date", "use the last day"])
def test_the_first_bill_without_a_rider_says_that_its_balance_lapsed(rule):
    book = book_of(
        f"{HEAD}schedule R\n  charge: $1\n  subject to F\nrider F\n"
        f"  effective 2025-01-01 through 2025-06-10\n  rate changes {rule}\n"
        "  charge: $2\n  carry bank: bank + $1, starting at $5\n"
    )
    days = ["2025-05-01", "2025-06-01", "2025-07-01", "2025-08-01"]
    reads = pl.DataFrame(
        {"account": "a", "start": days[:3], "end": days[1:], "bill_date": days[1:]}
    )
    notices = book.bill_many(reads, schedule="R")["notices"].fill_null("")
    assert ["balance-lapses" in each for each in notices] == [False, True, False]
    assert "bank of $6.00" in notices[1]
