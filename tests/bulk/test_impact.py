import csv
import json
import pickle
from decimal import Decimal
from pathlib import Path

import openpyxl
import polars as pl
import pytest

import tariffdsl
from support import ROOT, book_of, tariffc, tariffc_json
from tariffdsl.bulk.io import delimited

BOOK = """\
book "Town <b>Gas</b>"
  input usage: therms
schedule R "Homes"
  charge basic "Basic": $10.00 per month
  charge gas "=Gas <i>used</i>": $1.00 per therm of usage
  example "Ten":
    service 2020-01-01 to 2020-02-01
    usage = 10 therms
    expect total = $20.00
schedule C "Shops"
  charge basic "Basic": $50.00 per month
"""
# A home now pays $4 more a bill and 10 cents less a therm, so it breaks even at 40 therms.
PROPOSED = BOOK.replace("$10.00", "$14.00").replace("$1.00", "$0.90")
READS = """\
account,schedule,start,end,usage
01,R,2020-01-01,2020-02-01,10
02,R,2020-01-01,2020-02-01,40
<03>,R,2020-01-01,2020-02-01,30
04,R,2020-01-01,2020-02-01,190
05,C,2020-01-01,2020-02-01,
01,R,2020-02-01,2020-03-01,0
"""
IMPACT = "impact", "now.tariff", "reads.csv", "--proposed", "new.tariff"
AUGUST = "--before", "2018-07-31", "--after", "2018-08-01"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"now.tariff": BOOK, "new.tariff": PROPOSED, "reads.csv": READS}.items():
        Path(name).write_text(text)


def figures(each):
    return each["before"], each["after"], each["change"], each["percent"]


@pytest.mark.parametrize("block", [40, 1 << 20])
def test_a_proposed_book(block, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", block)
    found = tariffc_json(*IMPACT)
    assert figures(found) == ("370.00", "363.00", "-7.00", "-1.89")
    assert {each["schedule"]: figures(each) for each in found["schedules"]} == {
        "R": ("320.00", "313.00", "-7.00", "-2.19"),
        "C": ("50.00", "50.00", "0.00", "0.00"),
    }
    assert [figures(each) for each in found["charges"]] == [
        ("100.00", "120.00", "20.00", "20.00"),
        ("270.00", "243.00", "-27.00", "-10.00"),
    ]
    assert found["customers"] == {"count": 5, "pay_more": 2, "pay_less": 1, "pay_the_same": 2}
    # The five customers' changes are -15, 0, 0, 1 and 7.
    ranked = {
        each["percentile"]: (each["change"], each["percent"]) for each in found["percentiles"]
    }
    assert [ranked[each] for each in (10, 50, 75, 90)] == [
        ("-15.00", "-7.50"),
        ("0.00", "0.00"),
        ("1.00", "2.50"),
        ("7.00", "23.33"),
    ]
    assert [(e["account"], e["bills"]) for e in found["largest_increases"]] == [
        ("01", 2),
        ("<03>", 1),
    ]
    bands = [(each["low"], each["customers"]) for each in found["distribution"]]
    assert [each for each in bands if each[1]] == [("-10", 1), ("0", 2), ("0", 1), ("20", 1)]


def test_it_can_be_pickled():
    proposed = tariffdsl.load("new.tariff", examples=False)
    found = book_of(BOOK).impact("reads.csv", proposed=proposed)
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_cascades_change_on_the_synthetic_reads():
    found = tariffc_json("impact", "cascade-wa-gas", "cascade-wa-gas/synthetic-reads.csv", *AUGUST)
    book = tariffdsl.load("cascade-wa-gas")
    with open(ROOT / "tariffs/cascade-wa-gas/synthetic-reads.csv", newline="") as file:
        rows = list(csv.reader(file))[1:]
    for name, day in (("before", AUGUST[1]), ("after", AUGUST[3])):
        bills = (book.bill(s, start=a, end=b, usage=u, rates_on=day) for _, s, a, b, u in rows)
        total = sum(each.total for each in bills)
        assert Decimal(found[name]) == total == sum(Decimal(e[name]) for e in found["charges"])
    assert found["notices"][0]["code"] == "synthetic-reads"


def test_a_row_refused_on_either_side_is_left_out_of_both():
    Path("new.tariff").write_text(PROPOSED.partition("schedule C")[0])
    result = tariffc(*IMPACT)
    assert result.exit_code == 1
    assert 'row 6: at the new rates, there is no schedule "C"' in result.stderr
    found = tariffc_json(*IMPACT, "--rejects", "rejects.csv")
    assert (found["before"], found["bills"], found["rejects"]) == ("320.00", 5, 1)


def test_a_proposal_may_have_a_new_input():
    extra = '  input lamps: whole number\n  charge lamp "Lamps": $2 * lamps\n'
    Path("new.tariff").write_text(BOOK + extra)
    found = tariffc_json(*IMPACT, "--set", "lamps=3")
    assert figures(found["charges"][-1]) == ("0.00", "6.00", "6.00", None)


def test_rounding_credits_and_huge_bills_add_up():
    rounded = BOOK.replace("therms\n", "therms\n  total rounded down to $1\n", 1)
    Path("new.tariff").write_text(rounded.replace("$1.00", "($0.333)"))
    Path("reads.csv").write_text(READS.replace(",190", f",{10**20}"))
    charges = {each["label"]: each["after"] for each in tariffc_json(*IMPACT)["charges"]}
    # The other homes' bills are 6.67, -3.32, 0.01 and 10.00 before they are rounded.
    assert [*charges.values()] == ["100.00", "-33300000000000000026.64", "-0.36"]


def test_typical_bills():
    found = tariffc_json("impact", "cascade-wa-gas", *AUGUST)
    bills = {(each["schedule"], each["usage"]): figures(each) for each in found["bills"]}
    assert bills["503", "50"] == ("44.17", "42.83", "-1.34", "-3.03")
    assert max(int(usage) for key, usage in bills if key == "505") > 4000
    assert "top_block_rate" in found["notices"][0]["message"]
    asked = "--schedule", "505", "--usage", "450 Dth"
    (bill,) = tariffc_json("impact", "cascade-wa-gas", *AUGUST, *asked)["bills"]
    assert (bill["usage"], bill["before"], bill["after"]) == ("4500", "2940.87", "2864.09")


@pytest.mark.parametrize("command", [IMPACT, (*IMPACT[:2], *IMPACT[3:], *AUGUST)])
def test_every_form_of_report(command):
    for name in ("r.html", "r.xlsx", "r.json", "r.txt"):
        printed = tariffc(*command, "-o", name).stdout
    assert Path("r.txt").read_text(encoding="utf-8") == printed
    assert json.loads(Path("r.json").read_text()) == tariffc_json(*command)
    page = Path("r.html").read_text(encoding="utf-8")
    assert "<svg" in page and "Town &lt;b&gt;Gas" in page
    assert not any(
        each in page for each in ("<b>", "<i>", "<03>", "<script", "src=", "http:", "https:")
    )
    cells = [cell for sheet in openpyxl.load_workbook("r.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n", "f"}
    assert not any("Gas" in cell.value for cell in cells if cell.data_type == "f")


def test_the_workbook_has_numbers():
    tariffc(*IMPACT, "-o", "r.xlsx")
    rows = list(openpyxl.load_workbook("r.xlsx", data_only=True)["Charges"].values)
    assert rows[2:] == [("=Gas <i>used</i>", 270, 243, -27, -0.1), ("All", 370, 363, -7, -0.0189)]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (IMPACT[:3], 2, "give both --before and --after"),
        ((*IMPACT, *AUGUST[:2]), 2, "give both --before and --after"),
        ((*IMPACT, "--usage", "5"), 2, "leave out READS"),
        ((*IMPACT, "-o", "r.pdf"), 1, "end its name with .html"),
        ((*IMPACT, "--scheduler", "127.0.0.1:1"), 1, "a cluster reads only Parquet"),
        (("impact", "cascade-wa-gas", "--before", "2001-01-01", *AUGUST[2:]), 1, "covers 2001"),
    ],
)
def test_wrong_calls(arguments, status, words):
    result = tariffc(*arguments)
    assert result.exit_code == status
    assert words in result.stderr


def test_a_proposal_that_begins_after_the_reads_says_why_nothing_changes():
    later = 'schedule R\n  effective 2030-01-01\n  charge basic "Basic": $99.00 per month\n'
    now, proposed = book_of(BOOK), book_of(BOOK + later)
    reads = pl.DataFrame(
        {"schedule": "R", "start": "2020-01-01", "end": "2020-02-01", "usage": [10]}
    )
    assert [each.code for each in now.impact(reads, proposed=proposed).notices] == [
        "rates-of-own-dates"
    ]
    assert (
        now.impact(reads, proposed=proposed, before="2020-01-01", after="2030-01-01").change == 79
    )


def test_a_unit_in_a_header_is_not_passed_over():
    reads = pl.DataFrame(
        {"schedule": "R", "start": "2020-01-01", "end": "2020-02-01", "Usage (ccf)": [1]}
    )
    with pytest.raises(tariffdsl.InputError, match="ccf is not a unit that usage can be given in"):
        book_of(BOOK).bill_many(reads)
