from decimal import Decimal

import pytest

from metering.sample import rows, text
from support import SHARED, needs_shared, tariffc, tariffc_json
from tariffdsl.files.meter.data import BillingPeriods
from tariffdsl.files.meter.read_meter import read_meter


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "book.tariff").write_text(text())
    lines = [f"{row['start']},{row['kwh']}\n" for row in rows("2021-07-01", [2] * 744)]
    (tmp_path / "july.csv").write_text("start,kwh\n" + "".join(lines))
    (tmp_path / "bare.csv").write_text("start,end,usage\n2021-01-01,2021-02-01,50\n")
    return tmp_path


def test_bills_as_json():
    found = tariffc_json("bill", "book.tariff", "tou", "--meter", "july.csv")
    [bill] = found["bills"]
    assert (bill["start"], bill["end"], bill["total"]) == ("2021-07-01", "2021-08-01", "194.64")
    assert (found["total"], found["notices"][0]["code"]) == ("194.64", "demand-averaged")


def test_read_dates_or_a_start_and_an_end():
    call = "bill", "book.tariff", "flat", "--meter", "july.csv"
    found = tariffc_json(
        *call, "--read-dates", "2021-07-01,2021-07-11", "--read-dates", "2021-07-16"
    )
    assert [bill["total"] for bill in found["bills"]] == ["58.00", "34.00"]
    assert tariffc_json(*call, "--start", "2021-07-01", "--end", "2021-07-11")["total"] == "58.00"


def test_a_file_with_no_unit_asks_for_one():
    call = "bill", "book.tariff", "flat", "--meter", "bare.csv"
    refused = tariffc(*call)
    assert (refused.exit_code, "--unit" in refused.stderr) == (1, True)
    assert tariffc_json(*call, "--unit", "kWh")["total"] == "15.00"
    assert tariffc_json(*call, "--unit", "10 kWh")["total"] == "60.00"


@pytest.mark.parametrize(
    "extra",
    [
        "",
        "--meter july.csv --usage 5",
        "--meter july.csv --start 2021-07-01",
        "--meter july.csv --read-dates 2021-07-01",
        "--meter july.csv --read-dates 2021-07-01,soon",
        "--start 2021-07-01 --end 2021-08-01 --unit kWh",
    ],
)
def test_wrong_calls(extra):
    assert tariffc("bill", "book.tariff", "flat", *extra.split()).exit_code == 2


@pytest.mark.parametrize(
    "usage", ["--meter july.csv", "--start 2021-07-01 --end 2021-08-01 --set demand=2"]
)
def test_table_options_reach_the_history(files, usage):
    (files / "past.csv").write_text("start,end,demand\n01/06/2021,01/07/2021,100\n")
    call = "bill book.tariff ratchet --history past.csv --date-order dmy"
    assert tariffc_json(*call.split(), *usage.split())["total"] == "60.00"


def test_periods_with_no_dates_never_choose_a_price(files):
    readings = "".join(
        f"<IntervalReading><timePeriod><duration>{days * 86_400}</duration>"
        "<start>1626436800</start></timePeriod><value>100</value></IntervalReading>"
        for days in (29, 30, 31)
    )
    (files / "undated.xml").write_text(f"<feed><IntervalBlock>{readings}</IntervalBlock></feed>")
    (files / "raised.tariff").write_text(
        'book "T"\n  input usage: kWh\n'
        "schedule 1\n  effective 2020-01-01\n  charge a: $1 per kWh of usage\n"
        "schedule 1\n  effective 2021-06-01\n  charge a: $2 per kWh of usage\n"
    )
    meter = "--meter", "undated.xml", "--unit", "kWh"
    found = tariffc_json("bill", "book.tariff", "flat", *meter)
    assert [(bill["days"], bill["total"]) for bill in found["bills"]] == [
        (days, "20.00") for days in (29, 30, 31)
    ]
    assert "dates-assumed" in [notice["code"] for notice in found["notices"]]
    assert "time of year" in tariffc("bill", "book.tariff", "tou", *meter).stderr
    assert "--rates-on" in tariffc("bill", "raised.tariff", "1", *meter).stderr
    priced = tariffc_json("bill", "raised.tariff", "1", *meter, "--rates-on", "2020-01-01")
    assert priced["total"] == "300.00"


def test_compare_is_cheapest_first_and_keeps_the_refused():
    found = tariffc_json("compare", "book.tariff", "--meter", "july.csv")["schedules"]
    assert [(each["schedule"], each["total"], each["difference"]) for each in found] == [
        ("ratchet", "2.40", "0.00"),
        ("moved", "62.00", "59.60"),
        ("flat", "158.80", "156.40"),
        ("tou", "194.64", "192.24"),
        ("net", None, None),
        ("solar", None, None),
    ]
    assert "records no exports" in found[-1]["reason"]


def test_each_compared_schedule_takes_the_inputs_that_it_has(files):
    (files / "other.tariff").write_text(
        'book "Other"\n  input usage: MWh\nschedule flat\n  charge a: $50 per MWh of usage\n'
    )
    call = "compare book.tariff net FLAT --with other.tariff --meter july.csv --set exports=0"
    found = tariffc_json(*call.split())["schedules"]
    assert [(each["book"], each["schedule"], each["total"]) for each in found] == [
        ("Other", "flat", "74.40"),
        ("Sample", "net", "148.80"),
        ("Sample", "flat", "158.80"),
    ]
    assert found[2]["notices"] == []


def test_compare_says_what_a_total_leaves_out(files):
    (files / "solar.csv").write_text("start,end,kwh,exports\n2021-01-01,2021-02-01,50,80\n")
    printed = tariffc("compare", "book.tariff", "net", "flat", "--meter", "solar.csv").stdout
    assert "net: The last bill carries forward 30 kWh" in printed
    assert "flat: The bill from 2021-01-01: The meter recorded exports" in printed


@pytest.mark.parametrize(
    ("extra", "message"),
    [("net", "no schedule could bill"), ("flatt", "did you mean"), ("--set export=0", "exports")],
)
def test_compare_fails(extra, message):
    result = tariffc("compare", "book.tariff", "--meter", "july.csv", *extra.split())
    assert (result.exit_code, message in result.stderr) == (1, True)


PUBLIC = sorted(path for each in ("greenbutton", "usage") for path in SHARED.glob(f"data/{each}/*"))


@needs_shared
@pytest.mark.parametrize("path", PUBLIC, ids=lambda path: path.name)
def test_every_public_file_is_billed_in_full(files, path):
    unit = "therm" if "gas" in path.name else "kWh"
    (files / "any.tariff").write_text(
        f'book "T"\n  time zone "America/Denver"\n  input usage: {unit}\n'
        f"schedule 1\n  charge a: $1,000,000 per {unit} of usage\n"
    )
    found = tariffc_json("bill", "any.tariff", "1", "--meter", path, "--unit", unit)
    meter = read_meter(path, unit=unit)
    readings = meter.periods if isinstance(meter, BillingPeriods) else meter.intervals
    assert Decimal(found["total"]) == sum(each.delivered for each in readings) * 10**6


def test_an_unknown_option_may_be_an_input():
    refused = tariffc("bill", "book.tariff", "flat", "--meter-size", "5/8")
    assert (refused.exit_code, "--set meter_size=VALUE" in refused.stderr) == (2, True)
