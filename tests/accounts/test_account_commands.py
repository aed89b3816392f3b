from decimal import Decimal
from pathlib import Path

import pytest

from support import ROOT, book_of, tariffc, tariffc_json

HISTORY = """Account 1234, corrections
Bill Date;Start;End;Billed;Correct
13.03.2023;10.02.2023;10.03.2023;1.100,00;1.130,50

13.02.2023;10.01.2023;10.02.2023;$100,00;(12,00)
"""
REBILL = ("rebill", "oregon-rule-g", "history.csv", "--discovered", "2023-04-01")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("history.csv").write_text(HISTORY, encoding="utf-16")


def test_a_history_as_a_spreadsheet_saves_it():
    result = tariffc_json(*REBILL)
    assert [each["recoverable"] for each in result["bills"]] == ["-112.00", "30.50"]
    assert result["adjustment"] == "-81.50"
    assert result["bills"][0]["source"]["file"].endswith("corrected-billings.tariff")


def test_the_letter_goes_to_a_file_or_is_printed():
    assert "Recoverable" in tariffc(*REBILL, "--notice", "letter.txt").stdout
    letter = Path("letter.txt").read_text(encoding="utf-8")
    assert "We owe you $81.50." in letter
    assert tariffc(*REBILL, "--notice").stdout == tariffc(*REBILL, "--notice", "-").stdout == letter
    assert tariffc_json(*REBILL, "--notice")["letter"] == letter.rstrip()


def test_the_letter_never_replaces_the_history():
    assert tariffc(*REBILL, "--notice", "./history.csv").exit_code == 2
    assert Path("history.csv").read_text(encoding="utf-16") == HISTORY


def test_a_book_without_the_rules_says_so():
    result = tariffc("rebill", "avista-or-gas", *REBILL[2:])
    assert result.exit_code == 1
    assert "has no corrections sheet" in result.stderr


def test_a_bill_shows_what_rule_6_requires():
    files = sorted((ROOT / "tariffs" / "cascade-or-gas").glob("*.tariff"))
    schedule = """
schedule 101 "Residential Service, at a made-up price"
  input usage "Gas used": therms, default therms
  charge gas "Gas": $1.00 per therm of usage
"""
    book = book_of("\n".join(each.read_text(encoding="utf-8") for each in files) + schedule)
    meter = {"heating_value": 1040, "temperature_corrected": "yes", "pressure_corrected": "yes"}
    bill = book.bill(
        101,
        start="2024-01-08",
        end="2024-02-07",
        billed_on="2024-02-09",
        estimated=True,
        inputs={"previous_read": 4100, "present_read": 4200, **meter},
    )
    assert bill.total == Decimal("104.00")
    dates = ("2024-01-08", "2024-02-07", "2024-03-02")
    for shown in (*dates, "4,100 ccf", "4,200 ccf", "104 therms", "101", "estimated"):
        assert shown in str(bill)
