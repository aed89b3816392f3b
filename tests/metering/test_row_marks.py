import pytest

import tariffdsl
from tariffdsl.base.errors import FileError

BOOK = """
book "Example"
  language 1
  currency USD
  input usage: kWh
  input demand: kW, metered as demand
  input exports: kWh, metered as exports

schedule flat "Flat"
  effective 2024-01-01
  charge "Energy": $1 per kWh of usage

schedule net "Net"
  effective 2024-01-01
  charge "Energy": $1 per kWh of usage
  charge "Exports": -$1 per kWh of exports

schedule peak "Peak"
  effective 2024-01-01
  charge "Demand": $1 per kW of demand
"""
FIRST, SECOND = "2024-01-15 00:00", "2024-01-15 01:00"


@pytest.fixture
def bill(tmp_path):
    (tmp_path / "b.tariff").write_text(BOOK, encoding="utf-8")
    book = tariffdsl.load(tmp_path / "b.tariff")

    def bill(schedule, *lines, **columns):
        (tmp_path / "m.csv").write_text("\n".join(lines), encoding="utf-8")
        named = tariffdsl.TableFormat(columns=columns)
        result = book.bill_meter(schedule, tmp_path / "m.csv", unit="kWh", table_format=named)
        return result.total, [notice.code for notice in result.notices]

    return bill


@pytest.mark.parametrize(("used", "sent"), [("E1", "B1"), ("1-1:1.8.0", "1-1:2.8.0"), ("A+", "A-")])
def test_codes_give_the_direction(bill, used, sent):
    rows = f"{FIRST},7,{used}", f"{FIRST},1,{sent}", f"{SECOND},5,{used}", f"{SECOND},2,{sent}"
    assert bill("net", "start,kwh,Register", *rows)[0] == 7 + 5 - 1 - 2


def test_exports_alone_are_not_usage(bill):
    with pytest.raises(FileError, match="no readings of usage"):
        bill("flat", "start,kwh,OBIS", f"{FIRST},2,1-1:2.8.0", f"{SECOND},1,1-1:2.8.0")


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("Suffix", "B1", "B1"), ("Notes", "", "Export"), ("Retning", "Forbruk", "Produksjon")],
)
def test_marks_that_may_mean_exports_are_questioned(bill, header, first, second):
    rows = f"start,kwh,{header}", f"{FIRST},2,{first}", f"{SECOND},1,{second}"
    total, codes = bill("flat", *rows, usage="kwh")
    assert total == 3
    assert "marks-unread" in codes


def test_a_note_of_kw_holds_for_every_row(bill):
    rows = "start,usage,Notes", f"{FIRST},4,All values in kW", "2024-01-15 00:30,2,"
    with pytest.raises(FileError, match="average power"):
        bill("flat", *rows)
    assert bill("flat", *rows, usage="usage")[0] == 3


def test_four_rising_periods_are_questioned(bill):
    rows = [f"2024-0{month}-01,2024-0{month + 1}-01,{700 * month}" for month in (1, 2, 3, 4)]
    assert "readings-rising" in bill("flat", "start,end,kwh", *rows)[1]


@pytest.mark.parametrize(("header", "needing"), [("Demand (kW)", "peak"), ("Export (kWh)", "net")])
def test_a_bad_cell_refuses_only_the_schedule_that_needs_it(bill, header, needing):
    rows = f"start,end,kwh,{header}", "2024-01-01,2024-02-01,20,x", "2024-02-01,2024-03-01,10,3"
    assert bill("flat", *rows) == (30, ["series-unread"])
    with pytest.raises(FileError, match="not a number"):
        bill(needing, *rows)


def test_a_payment_received_is_no_export(bill):
    rows = "2024-01-01,2024-02-01,10,Payment received", "2024-02-01,2024-03-01,20,Bill"
    assert bill("flat", "start,end,kwh,Description", *rows) == (30, [])
