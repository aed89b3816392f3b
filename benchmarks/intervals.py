"""Many customers' hourly years on a time-of-use rate with demand charges, beside PySAM.

Both start from float kWh in memory and end with each month's bill. Neither the loading of the rate
nor the making of PySAM's lists is timed. Each runs in one process, and Polars on one thread.
"""

import os
import sys

os.environ["POLARS_MAX_THREADS"] = "1"

from datetime import datetime, timedelta
from functools import partial

import numpy as np
import polars as pl
from harness import best_of, report
from PySAM import Utilityrate5

from tariffdsl.api.loading import book_from_sources

CUSTOMERS, PEER_CUSTOMERS, HOURS = 2_000, 200, 8_760
START = datetime(2018, 1, 1)  # PySAM's year starts on a Monday, and has no clock change
LINES = 6

TARIFF = """
book "Benchmark"
  language 1
  currency USD
  input usage: kWh
  input demand: kW, metered as demand over 1 hour
  seasons:
    summer  June 1 through September 30
    winter  October 1 through May 31
  periods:
    on_peak   summer weekdays 12:00 to 18:00
    mid_peak  winter weekdays 08:00 to 21:00
    off_peak  all other hours

schedule TOU "Time of use"
  effective 2018-01-01
  charge "Customer charge": $25.00 per month
  charge "On-peak energy": $0.21437 per kWh of usage during on_peak
  charge "Mid-peak energy": $0.12816 per kWh of usage during mid_peak
  charge "Off-peak energy": $0.07349 per kWh of usage during off_peak
  charge "Demand": $8.35 per kW of demand
  charge "On-peak demand": $11.62 per kW of demand during on_peak
"""


def peer_model():
    def period(month, hour):
        if 5 <= month <= 8:
            return 1 if 12 <= hour < 18 else 3
        return 2 if 8 <= hour < 21 else 3

    weekdays = [[period(month, hour) for hour in range(24)] for month in range(12)]
    weekends = [[3] * 24] * 12
    model = Utilityrate5.new()
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": [0] * HOURS, "degradation": [0]})
    prices = enumerate([0.21437, 0.12816, 0.07349], 1)
    model.ElectricityRates.assign(
        {
            "en_electricity_rates": 1,
            "rate_escalation": [0],
            "ur_metering_option": 0,
            "ur_monthly_fixed_charge": 25,
            "ur_ec_sched_weekday": weekdays,
            "ur_ec_sched_weekend": weekends,
            "ur_ec_tou_mat": [[number, 1, 1e38, 0, price, 0] for number, price in prices],
            "ur_dc_enable": 1,
            "ur_dc_sched_weekday": weekdays,
            "ur_dc_sched_weekend": weekends,
            "ur_dc_tou_mat": [[1, 1, 1e38, 11.62], [2, 1, 1e38, 0], [3, 1, 1e38, 0]],
            "ur_dc_flat_mat": [[month, 1, 1e38, 8.35] for month in range(12)],
        }
    )
    return model


def peer_bills(model, loads):
    bills = []
    for load in loads:
        model.Load.load = load
        model.execute(0)
        bills.append(model.Outputs.year1_monthly_utility_bill_w_sys)
    return np.array(bills)


def made_up_loads():
    """A daily and a yearly swing, with each customer's own size and noise."""
    random, hours = np.random.default_rng(5), np.arange(HOURS)
    shape = 2 - np.cos(hours * 2 * np.pi / 24) - 0.5 * np.cos(hours * 2 * np.pi / HOURS)
    sizes = random.lognormal(2, 1, (CUSTOMERS, 1))
    return sizes * shape * random.uniform(0.5, 1.5, (CUSTOMERS, HOURS))


def long_frame(kwh):
    starts = pl.datetime_range(START, START + timedelta(hours=HOURS - 1), "1h", eager=True)
    accounts = pl.Series([f"A{number:07}" for number in range(len(kwh))])
    return pl.DataFrame(
        {
            "account": accounts.gather(np.repeat(np.arange(len(kwh)), HOURS)),
            "start": np.tile(starts.to_numpy(), len(kwh)),
            "kwh": kwh.ravel(),
        }
    )


def measure(book, title, kwh):
    frame = long_frame(kwh)
    work = {
        "matrix": partial(book.bill_matrix, "TOU", kwh, start=START),
        "long frame": partial(book.bill_intervals, frame, schedule="TOU"),
        "PySAM": partial(peer_bills, peer_model(), kwh[:PEER_CUSTOMERS].tolist()),
    }
    totals = work["matrix"]()["total"]
    assert totals.equals(work["long frame"]()["total"])
    for customer in (0, CUSTOMERS - 1):
        alone = book.bill_meter("TOU", frame.slice(customer * HOURS, HOURS).drop("account"))
        assert [bill.total for bill in alone] == totals.slice(customer * 12, 12).to_list()
    ours = totals.cast(pl.Float64).to_numpy().reshape(-1, 12)[:PEER_CUSTOMERS]
    apart = np.abs(ours - work["PySAM"]()).max()
    assert apart <= 0.005 * LINES, apart

    seconds = best_of(3, work)
    peer = PEER_CUSTOMERS / seconds.pop("PySAM")
    print(f"\n{title} (every month within ${apart:.4f} of PySAM's unrounded bill)")
    print(f"PySAM: {peer:,.0f} customer-years a second")
    for name, taken in seconds.items():
        print(f"{name}: {CUSTOMERS / taken:,.0f} customer-years a second")
        report(f"{name} / PySAM", CUSTOMERS / taken / peer, at_least=10)


SPOT = """
book "Benchmark"
  currency USD
schedule spot "Hourly prices"
  effective 2018-01-01
  input usage: kWh
  input spot: $ per kWh, series
  charge "Energy": (spot + $0.012 per kWh) * usage
"""


def measure_hourly_prices(kwh):
    book, model = book_from_sources({"spot.tariff": SPOT}), peer_model()
    prices = np.random.default_rng(6).normal(0.06, 0.04, HOURS).round(5)
    series = long_frame(prices[np.newaxis]).select("start", spot="kwh")
    model.ElectricityRates.assign(
        {
            "ur_metering_option": 4,
            "ur_monthly_fixed_charge": 0,
            "ur_dc_enable": 0,
            "ur_en_ts_buy_rate": 1,
            "ur_ts_buy_rate": (prices + 0.012).tolist(),
            "ur_ec_tou_mat": [[number, 1, 1e38, 0, 0, 0] for number in (1, 2, 3)],
        }
    )
    work = {
        "matrix": partial(book.bill_matrix, "spot", kwh, start=START, series=series),
        "PySAM": partial(peer_bills, model, kwh[:PEER_CUSTOMERS].tolist()),
    }
    ours = work["matrix"]()["total"].cast(pl.Float64).to_numpy().reshape(-1, 12)
    apart = np.abs(ours[:PEER_CUSTOMERS] - work["PySAM"]()).max()
    assert apart <= 0.00501, apart
    seconds = best_of(3, work)
    rate, peer = len(kwh) / seconds["matrix"], PEER_CUSTOMERS / seconds["PySAM"]
    print(f"\nHourly prices: {rate:,.0f} customer-years a second, and PySAM {peer:,.0f}")
    report("hourly prices / PySAM", rate / peer, at_least=10)


if __name__ == "__main__":
    measure_hourly_prices(made_up_loads().round(3))
    if sys.argv[1:] == ["hourly"]:
        sys.exit()
    book, loads = book_from_sources({"benchmark.tariff": TARIFF}), made_up_loads()
    measure(book, "Metered floats, to the watt-hour", loads.round(3))
    measure(book, "Modelled floats, with all 17 digits", loads)
