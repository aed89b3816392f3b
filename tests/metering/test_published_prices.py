"""The gallery's books on hourly prices, against published data where that is at hand."""

import csv
from datetime import datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal

import pytest

import tariffdsl
from support import ROOT, book_of

PRICES = ROOT.parent / "shared" / "data" / "prices"
pytestmark = pytest.mark.skipif(not PRICES.is_dir(), reason="the published prices are absent")


def records(name):
    with (PRICES / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_month_in_trondheim_is_within_an_ore():
    bills = tariffdsl.load("gallery/trondheim-spot").bill_meter(
        "home", PRICES / "trondheim-2022-meter.csv", series=PRICES / "trondheim-2022-prices.csv"
    )
    parts = "day_ahead_nok", "tou_nok", "peak_charge_nok"
    for bill, month in zip(bills, records("trondheim-2022-expected.csv"), strict=True):
        assert abs(bill.total - sum(Decimal(month[each]) for each in parts)) <= Decimal("0.005")


def test_bkk_april_differs_from_its_invoice_only_by_the_provisional_prices():
    april = records("bkk-2026-invoices.csv")[2]
    (bill,) = tariffdsl.load("gallery/bkk-norgespris").bill_meter(
        "home",
        PRICES / "bkk-2026-hourly.csv",
        read_dates=["2026-04-01", "2026-05-01"],
        table_format=tariffdsl.TableFormat(columns={"spot": "spot_nok_per_kwh_ex_vat"}),
    )
    hourly = bill.lines[-1].amount
    assert hourly == Decimal(april["recomputed_hourly_line_nok"])
    others = Decimal(april["invoice_total_nok"]) - Decimal(april["invoice_hourly_line_nok"])
    assert bill.total - hourly == others


def test_octopus_agile_bills_one_line_and_refuses_the_hour_that_its_file_lacks():
    header = "Agile Import price (p/kWh)"
    published = records("octopus-agile-2022-11-to-2023-12.csv")
    book = tariffdsl.load("gallery/octopus-agile")
    format = tariffdsl.TableFormat(columns={"import_price": header})

    def bill(month, meter=None):
        series = [row for row in published if row["Period from"][3:10] == month]
        starts = [datetime.strptime(row["Period from"], "%d/%m/%Y %H:%M") for row in series]
        meter = meter or [{"start": at, "kwh": 1 + n % 3} for n, at in enumerate(starts)]
        pence = sum(Decimal(row[header]) * (1 + n % 3) for n, row in enumerate(series))
        (found,) = book.bill_meter("agile", meter, series=series, table_format=format)
        return found, (pence / 100).quantize(Decimal("0.01"), ROUND_HALF_UP)

    for month in ("03/2023", "07/2023"):  # the clocks go forward; some prices are negative
        found, expected = bill(month)
        assert [line.amount for line in found.lines][1:] == [expected]
    autumn = [{"start": f"2023-10-29T0{h}:{m}0Z", "kwh": 1} for h in "012" for m in "03"]
    with pytest.raises(tariffdsl.InputError, match="the second time that the clocks show it"):
        bill("10/2023", autumn)


def test_sdge_export_grid_bills_one_line():
    prices = {
        (row["month"], row["day_type"].lower(), int(row["hour"])): row["value_usd_per_kwh"]
        for row in records("sdge-nbt-export-2026.csv")
        if (row["rate_name"], row["component"]) == ("NBT26", "generation")
    }
    grid = "".join(f"    {m}  {day}  {hour}  -${it}\n" for (m, day, hour), it in prices.items())
    book = book_of(f"""book "SDG&E"
  currency USD
schedule NBT "Net billing"
  input exports: kWh, metered as exports
  charge "Export credit" per kWh of exports, by month and day_type and hour:
{grid}""")
    times = [datetime(2026, 8, 15) + timedelta(hours=at) for at in range(31 * 24)]
    rows = [{"start": at, "usage (kWh)": 0, "exports (kWh)": n % 7} for n, at in enumerate(times)]
    credit = sum(
        n % 7 * Decimal(prices[f"{at:%b}", "weekday" if at.weekday() < 5 else "weekend", at.hour])
        for n, at in enumerate(times)
    )
    (bill,) = book.bill_meter("NBT", rows, read_dates=["2026-08-15", "2026-09-15"])
    assert [line.amount for line in bill.lines] == [
        -credit.quantize(Decimal("0.01"), ROUND_HALF_UP)
    ]
