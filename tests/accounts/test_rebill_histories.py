"""Histories as accounts really have them, and what a correction says that it assumed."""

import pytest

from accounts.histories import CASCADE, RULE_G, bills, codes
from support import book_of
from tariffdsl.base.errors import FileError

NET_METERING = book_of("""
    book "Small Electric"
    schedule NM "Banked exports"
      input usage: kWh
      input exports: kWh, metered as exports
      let net = usage - exports - bank
      charge basic: $10.00 per month
      charge energy: $0.10 per kWh of max(net, 0 kWh)
      carry bank "Banked energy": max(-net, 0 kWh), starting at 0 kWh
""")


def said(result, code):
    return next(each.message for each in result.notices if each.code == code)


def dated(*days):
    return [{"bill_date": day, "billed": 100, "correct": 110} for day in days]


def test_bills_after_the_discovery_are_corrected():
    history = bills("2024-02-01", [150, 150], correct=[100, 100])
    result = RULE_G.rebill(history, discovered="2024-02-20")
    assert (result.adjustment, str(result.date), codes(result)) == (-100, "2024-03-01", [])
    assert codes(RULE_G.rebill(history, discovered="2023-02-20")) == ["bills-after-discovery"]


@pytest.mark.parametrize(
    ("book", "last", "is_noted"), [(CASCADE, 100, True), (RULE_G, 150, True), (RULE_G, 100, False)]
)
def test_a_history_that_stops_early_is_noted_where_it_matters(book, last, is_noted):
    history = bills("2022-02-01", [100, 100], correct=[150, last])
    result = book.rebill(history, discovered="2023-12-10")
    assert codes(result) == ["history-stops-early"] * is_noted


def test_bimonthly_bills_and_a_closing_bill():
    history = dated("2023-01-05", "2023-03-05", "2023-05-05", "2023-05-15", "2023-05-20")
    result = CASCADE.rebill(history, discovered="2023-07-20")
    assert (result.adjustment, codes(result)) == (50, [])
    with pytest.raises(FileError, match="a bill is missing between row 5 and this one"):
        CASCADE.rebill([*history, *dated("2023-10-05")], discovered="2023-10-20")


def test_an_estimate_that_a_read_gave_back_is_noted():
    history = bills("2023-02-01", [*[105] * 14, 30], correct=[100] * 15)
    message = said(RULE_G.rebill(history, discovered="2024-04-10"), "possible-true-up")
    assert "leave out $10.00" in message and "together come to $0.00" in message


def test_a_refund_of_estimates_is_noted_when_their_true_up_is_cut():
    history = bills("2022-01-01", [120, 120, 60, *[100] * 12], correct=[100] * 15)
    result = CASCADE.rebill(history, discovered="2023-03-10")
    assert result.adjustment == -40
    assert "leave out $40.00 of bills that were too low" in said(result, "possible-true-up")


def test_a_bank_that_amounts_do_not_show_is_noted():
    history = bills("2024-06-01", [10], correct=[10], schedule=["NM"])
    result = RULE_G.rebill(history, discovered="2024-06-10", rates=NET_METERING)
    assert "Banked energy" in said(result, "balance-not-corrected")


def test_a_corrected_bank_is_reported():
    history = bills("2024-06-01", [10], usage=[500], exports=[900], meter_error=["25%"])
    result = RULE_G.rebill(history, discovered="2024-06-10", rates=NET_METERING, schedule="NM")
    assert result.adjustment == 0
    assert "leaves 500 kWh, not 400 kWh" in said(result, "balance-corrected")
    assert "but not exports" in said(result, "input-not-corrected")


def test_a_meters_error_is_in_its_demand_too():
    # 8,000 kWh x $0.10 + 80 kW x $10 = $1,600
    history = bills("2024-08-01", [2000], usage=[10_000], demand=[100])
    prices = dict.fromkeys(("basic_charge", "facilities_charge", "service_charge"), 0)
    inputs = prices | {"energy_rate": "0.10", "demand_rate": 10, "meter_error": "25%"}
    result = RULE_G.rebill(history, discovered="2024-08-10", schedule="metered", inputs=inputs)
    assert (result.adjustment, codes(result)) == (-400, [])


def test_the_meters_tolerance_does_not_waive_theft():
    inputs = {"fraud": "yes", "meter_error": "0.5%"}
    history = bills("2024-02-01", [100], correct=[400])
    assert CASCADE.rebill(history, discovered="2024-02-10", inputs=inputs).adjustment == 300


def test_a_waived_bill_does_not_end_the_window():
    billed, errors = [125, 125, *[101] * 14], ["25%", "25%", *["1%"] * 14]
    history = bills("2022-01-01", billed, correct=[100] * 16, meter_error=errors)
    assert CASCADE.rebill(history, discovered="2023-04-10").adjustment == -50


def test_overlapping_service_in_a_move():
    history = bills("2024-01-01", [100, 100, 100], correct=[110, 110, 110])
    # The old home's last days lie within the new home's first period, and are billed after it.
    history += [
        history[1] | {"bill_date": "2024-02-05", "start": "2024-01-10", "end": "2024-01-20"}
    ]
    with pytest.raises(FileError, match=r"overlaps that of row 2.*--allow-overlaps"):
        RULE_G.rebill(history, discovered="2024-03-10")
    result = RULE_G.rebill(history, discovered="2024-03-10", allow_overlaps=True)
    assert (result.adjustment, codes(result)) == (40, ["history-overlap", "old-premises"])
    with pytest.raises(FileError, match="duplicate"):
        RULE_G.rebill([*history, history[0]], discovered="2024-03-10", allow_overlaps=True)


def test_one_meters_error_given_for_two_homes_is_noted():
    history = bills("2024-01-01", [100, 100], correct=[80, 80], event={1: "move"})
    result = RULE_G.rebill(history, discovered="2024-02-10", inputs={"meter_error": "25%"})
    assert "the same meter_error" in said(result, "old-premises")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_the_output_of_run_is_a_history(tmp_path, suffix):
    rates = book_of("""
        book "Flat"
        schedule 1
          input usage: kWh
          charge "Basic charge": $5 per month
          charge "Demand": $0.10 per kWh of usage
    """)
    reads, output = tmp_path / "reads.csv", tmp_path / f"bills.{suffix}"
    reads.write_text(
        "account,schedule,bill_date,start,end,usage,billed\n"
        "007,1,2024-03-03,2024-02-01,2024-03-01,200,20.00\n"
        "007,1,2024-02-03,2024-01-01,2024-02-01,100,12.00\n"
    )
    rates.run(reads, output, charges=True)
    result = RULE_G.rebill(output, discovered="2024-03-10")
    assert (result.adjustment, codes(result)) == (8, [])  # 25 - 20 + 15 - 12
    faulty = RULE_G.rebill(output, discovered="2024-03-10", inputs={"meter_error": "25%"})
    assert codes(faulty) == ["total-not-corrected"]


def test_what_run_assumed_is_said_again():
    noted = "no-municipal-tax update-due\nestimated: Two hours were estimated."
    history = [{"bill_date": "2024-02-01", "billed": 106, "total": 100, "notices": noted}]
    message = said(CASCADE.rebill(history, discovered="2024-02-10"), "totals-have-notices")
    assert "noted estimated, no-municipal-tax and update-due." in message


def test_total_stands_for_billed():
    history = [{"bill_date": "2024-02-01", "total": 100, "correct": 107}]
    assert CASCADE.rebill(history, discovered="2024-02-10").adjustment == 7


def test_a_damaged_parquet_file_is_refused(tmp_path):
    (path := tmp_path / "bills.parquet").write_bytes(b"PAR1\x15\x00\x15")
    with pytest.raises(FileError, match="can't be read as Parquet"):
        CASCADE.rebill(path, discovered="2024-02-10")
