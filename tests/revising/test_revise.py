from decimal import Decimal
from pathlib import Path

import pytest

import tariffdsl
from support import tariffc, tariffc_json

BOOK = """\
book "Town Gas"
  input usage: therms

# A comment that stays.
schedule 1 "Homes"
  revision "Ninth Revised Sheet No. 1" effective 2024-01-01
  charge basic "Basic": $5.00 per month  # per meter
  charge gas "Gas" per therm of usage:
                       margin + wacog = total
    first 50 therms    $0.3000    $0.4000    $0.7000
    over  50 therms    $0.2000    $0.4000    $0.6000
  minimum: basic

  example "100 therms":
    service 2024-03-01 to 2024-04-01
    usage = 100 therms
    expect total = $70.00
"""
FILE = Path("book/town.tariff")
NEXT = "revise", "book", "--effective", "2025-01-01"


@pytest.fixture(autouse=True)
def book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FILE.parent.mkdir()
    FILE.write_text(BOOK)


def amounts(year=2025, schedule=1, usage=100):
    period = {"start": f"{year}-03-01", "end": f"{year}-04-01"}
    lines = tariffdsl.load("book").bill(schedule, **period, usage=usage).lines
    return [str(line.amount) for line in lines]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--change", "4%"], ["5.20", "36.40", "31.20"]),
        (["--change", "4%", "--only", "margin"], ["5.00", "35.60", "30.40"]),
        (["--change", "-10%", "--hold", "gas"], ["4.50", "35.00", "30.00"]),
        (["--change", "$0.01", "--only", "wacog"], ["5.00", "35.50", "30.50"]),
        (["--price", "gas.2.margin=$0.25"], ["5.00", "35.00", "32.50"]),
        (
            ["--change", "10%", "--only", "margin", "--price", "basic=$6.00"],
            ["6.00", "36.50", "31.00"],
        ),
    ],
)
def test_new_prices_begin_on_the_date_and_old_bills_keep_theirs(options, expected):
    assert tariffc(*NEXT, *options).exit_code == 0
    assert amounts() == expected
    assert amounts(2024) == ["5.00", "35.00", "30.00"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_keeps_the_old_text_its_comments_and_its_encoding(encoding):
    old = BOOK.replace("\n", "\r\n").encode(encoding)
    FILE.write_bytes(old)
    tariffdsl.revise("book", effective="2025-01-01", change="4%", only=["margin"])
    assert FILE.read_bytes().startswith(old)
    added = FILE.read_bytes().decode(encoding)[len(BOOK.replace("\n", "\r\n")) :]
    assert added.count("\n") == added.count("\r\n")
    assert '"Tenth Revised Sheet No. 1" effective 2025-01-01' in added
    assert "$5.00 per month  # per meter" in added
    assert "first 50 therms    $0.3120    $0.4000    $0.7120" in added
    assert "service 2025-03-01 to 2025-04-01" in added
    assert "expect total = $71.00, unconfirmed" in added


def test_an_unconfirmed_amount_covers_nothing():
    def uncovered():
        return {each.line for each in tariffdsl.check("book", coverage=True)}

    tariffc(*NEXT, "--change", "4%")
    assert uncovered() and min(uncovered()) > BOOK.count("\n")
    FILE.write_text(FILE.read_text().replace(", unconfirmed", ""))
    assert not uncovered()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Original Sheet No. 1", "First Revised Sheet No. 1"),
        ("Forty-Ninth Revised Sheet No. 1", "Fiftieth Revised Sheet No. 1"),
        ("Twentieth Revision Sheet 1-A", "Twenty-First Revision Sheet 1-A"),
        ("2nd Revised Sheet 1", "3rd Revised Sheet 1"),
        ("10th Revised Sheet 1", "11th Revised Sheet 1"),
        ('Original Sheet ""A""', 'First Revised Sheet ""A""'),
        ("Original Volume 1, Third Revised Sheet 5", "Original Volume 1, Fourth Revised Sheet 5"),
        ("Fifth Revised Volume 1, Original Page 5", "Fifth Revised Volume 1, First Revised Page 5"),
        ("Issue 3, Fourth Revised Page 2", "Issue 3, Fifth Revised Page 2"),
        ("Issue 3", "Issue 4"),
        ("Revision 2024-01", "Revision 2024-01"),
    ],
)
def test_the_sheet_number_is_counted_on(old, new):
    FILE.write_text(BOOK.replace("Ninth Revised Sheet No. 1", old))
    tariffc(*NEXT, "--change", "1%")
    assert f'revision "{new}" effective 2025-01-01' in FILE.read_text()


def test_a_revision_with_a_later_end_is_cut_in_two():
    FILE.write_text(BOOK.replace("2024-01-01", "2024-01-01 through 2025-06-30"))
    found = tariffdsl.revise("book", effective="2025-01-01", change="4%")
    assert "effective 2024-01-01 through 2024-12-31\n" in FILE.read_text()
    assert "effective 2025-01-01 through 2025-06-30\n" in FILE.read_text()
    assert [each.code for each in found.notices] == ["through-kept"]
    assert (amounts(2024)[0], amounts()[0]) == ("5.00", "5.20")
    with pytest.raises(tariffdsl.TariffError, match="2025-06-30"):
        amounts(2026)


def test_a_revision_that_has_ended_is_followed_with_no_gap():
    old = BOOK.replace("2024-01-01", "2024-01-01 through 2024-12-31")
    FILE.write_text(old)
    with pytest.raises(tariffdsl.InputError, match=r"ended on 2024-12-31, .* would leave a gap"):
        tariffdsl.revise("book", "1", effective="2025-01-02", change="4%")
    tariffdsl.revise("book", effective="2025-01-01", change="4%")
    assert FILE.read_text().startswith(old)
    assert amounts(2026)[0] == "5.20"


def test_a_target_is_solved_for_a_schedule_that_ends_the_day_before():
    FILE.write_text(BOOK.replace("2024-01-01", "2024-01-01 through 2024-12-31"))
    Path("reads.csv").write_text("schedule,start,end,usage\n1,2024-03-01,2024-04-01,100\n")
    tariffdsl.revise("book", effective="2025-01-01", revenue="77", reads="reads.csv")
    assert amounts() == ["5.50", "38.50", "33.00"]


def test_an_example_in_the_new_dates_is_kept_as_a_comment():
    found = tariffdsl.revise("book", effective="2024-03-01", change="10%")
    old, new = FILE.read_text().split("Tenth")
    assert "\n  #   usage = 100 therms\n  #   expect total = $70.00\n" in old
    assert "expect total = $77.00, unconfirmed\n" in new
    assert [each.code for each in found.notices] == ["example-overtaken"]


def test_a_confirmed_amount_that_the_date_cuts_is_kept_in_a_comment():
    tariffdsl.revise("book", effective="2024-03-31", prices={"basic": "36.00"})
    # One day in 31 is at $31 more.
    assert "expect total = $71.00, unconfirmed  # was $70.00\n" in FILE.read_text()


def test_a_new_rider_is_billed_from_the_date():
    result = tariffc(*NEXT, "1", "--rider", "9", "Safety", "--rider-price", "$0.0125")
    assert result.exit_code == 0, result.output
    assert (amounts(2024)[3:], amounts()[3:]) == ([], ["1.25"])


@pytest.mark.parametrize(
    ("arguments", "exit_code"),
    [
        ([*NEXT, "--change", "4%", "--dry-run"], 0),
        ([*NEXT, "--change", "4%", "--only", "margins"], 1),
        ([*NEXT, "--change", "$0.01", "--only", "gas"], 1),
        ([*NEXT, "7", "--change", "4%"], 1),
        ([*NEXT, "--change", "4%", "--set", "usage=5"], 1),
        (["revise", "book", "1", "--effective", "2023-06-01", "--change", "4%"], 1),
    ],
)
def test_a_dry_run_or_a_refusal_writes_nothing(arguments, exit_code):
    assert tariffc(*arguments).exit_code == exit_code
    assert [each.read_text() for each in FILE.parent.iterdir()] == [BOOK]


def test_a_bundled_book_is_not_rewritten():
    with pytest.raises(tariffdsl.TariffError, match="init"):
        tariffdsl.revise("avista-or-gas", effective="2025-01-01", change="4%")


# Connecticut Docket 26-05-10: Eversource's Rates 1 and 5, with their customer charges held.
@pytest.mark.parametrize(
    ("bills", "customer", "kwh", "target", "price", "residue"),
    [
        ("12920344.76", "11.52", "8716958140", "1139688200", "0.11367", "10803.41"),
        ("1620878.4", "30.00", "1593008200", "189482690", "0.08842", "-2552.96"),
    ],
)
def test_solving_gives_the_filed_price(bills, customer, kwh, target, price, residue):
    FILE.write_text(
        'book "Eversource"\nschedule 1\n  effective 2024-01-01\n  input usage: kWh\n'
        f"  charge customer: ${customer} per month\n  charge energy: $0.05844 per kWh of usage\n"
    )
    Path("d.csv").write_text(f"schedule,charge,quantity\n1,customer,{bills}\n1,energy,{kwh}\n")
    found = tariffc_json(*NEXT, "1", "--revenue", target, "--reads", "d.csv", "--hold", "customer")
    assert found["residue"] == residue
    assert f"${price} per kWh" in FILE.read_text()


def test_solving_from_reads_says_what_minimums_add():
    FILE.write_text(BOOK.replace("minimum: basic", "minimum: $12.00 per month"))
    rows = "1,2024-03-01,2024-04-01,0\n1,2024-03-01,2024-04-01,100\n"
    Path("reads.csv").write_text(f"schedule,start,end,usage\n{rows}")
    # The basic charges and the gas cost bring $50, so the margins must go from $25 to $30.
    found = tariffdsl.revise(
        "book", ["1"], effective="2025-01-01", revenue="80", reads="reads.csv", only=["margin"]
    )
    assert (found.residue, amounts()) == (Decimal(0), ["5.00", "38.00", "32.00"])
    assert "Minimums bring in $7.00 more" in found.notices[-1].message


def test_a_target_with_a_plus_sign_is_not_taken_for_the_total():
    Path("reads.csv").write_text("schedule,start,end,usage\n1,2024-03-01,2024-04-01,100\n")
    with pytest.raises(tariffdsl.InputError, match="the new total, not a change"):
        tariffdsl.revise("book", effective="2025-01-01", revenue="+7", reads="reads.csv")


def test_an_examples_date_at_the_end_of_the_calendar_stays():
    text = BOOK.replace("  minimum:", "  input until: date\n  minimum:")
    FILE.write_text(text.replace("    usage =", "    until = 9999-12-31\n    usage ="))
    tariffdsl.revise("book", effective="2025-01-01", change="4%")
    assert FILE.read_text().count("until = 9999-12-31") == 2
