"""Whole years of hourly usage, against arithmetic on the record's own grids."""

import csv
import gzip
import json
import random
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import SHARED, needs_shared
from tariffdsl.files.meter.read_meter import read_meter
from urdb.records import FLAT, HOURS, assert_within_line_rounding, book_from, year_by_hand


def meter_of(load):
    return read_meter([{"start": at, "kwh": kwh} for at, kwh in zip(HOURS, load, strict=True)])


_random = random.Random(1)
LOAD = [_random.randint(1, 20 + 5 * at.month * (13 - at.month)) for at in HOURS]
METER = meter_of(LOAD)
PRICES = st.integers(0, 300).map(lambda mills: mills / 1000)


@st.composite
def ladders(draw, limits, units):
    unit = draw(st.sampled_from(units))
    edges = sorted(draw(st.sets(st.sampled_from(limits), max_size=2)))
    tiers = [{"max": edge, "unit": unit} for edge in edges] + [{}]
    return [{**tier, "rate": draw(PRICES), "adj": draw(st.just(0) | PRICES)} for tier in tiers]


@st.composite
def timed(draw, kind, ladder):
    periods = draw(st.lists(ladder, min_size=1, max_size=6))
    period = st.integers(0, len(periods) - 1)

    def day():
        starts = {0: draw(period), **draw(st.dictionaries(st.integers(1, 23), period, max_size=3))}
        return [starts[max(at for at in starts if at <= hour)] for hour in range(24)]

    patterns = [(day(), day()) for _ in range(draw(st.integers(1, 5)))]
    months = [draw(st.sampled_from(patterns)) for _ in range(12)]
    return {
        f"{kind}ratestructure": periods,
        f"{kind}weekdayschedule": [weekday for weekday, _ in months],
        f"{kind}weekendschedule": [weekend for _, weekend in months],
    }


@st.composite
def records(draw):
    demand = ladders([10, 100, 200], ["kW"])
    record = draw(timed("energy", ladders([50, 300, 40_000], ["kWh", "kWh daily", "kWh/kW"])))
    record |= draw(st.just({}) | timed("demand", demand))
    if draw(st.booleans()):
        months = draw(st.permutations([0] * 8 + [1] * 4))
        record |= {"flatdemandstructure": [draw(demand), draw(demand)], "flatdemandmonths": months}
    record["lookbackpercent"] = draw(st.sampled_from([0, 0.8]))
    record["dgrules"] = draw(st.sampled_from([None, "Net Metering", "Buy All Sell All"]))
    return record


@settings(max_examples=25)
@given(records())
def test_any_record_bills_as_its_grids_say(record):
    bills = book_from(record).bill_meter("a1", METER)
    assert_within_line_rounding(bills, year_by_hand(record, LOAD))


@pytest.mark.parametrize(("window", "is_used"), [(15, True), (0.15, False), (7, False)])
def test_an_hourly_meter_is_billed_whatever_the_demand_window(window, is_used):
    record = {**FLAT, "flatdemandstructure": [[{"rate": 2}]], "demandwindow": window}
    result = book_from(record).bill_meter("a1", METER)
    assert_within_line_rounding(result, year_by_hand(record, LOAD))
    codes = {each.code for each in result.bills[0].notices}
    assert ("urdb-demand-window" not in codes) == is_used


# One of each kind that PySAM can't be made to bill as the record says.
BEYOND_PYSAM = [
    "539f6f54ec4f024411ecccd5",  # kWh/kW tiers after one in kWh
    "539fb64fec4f024bc1dbff15",  # periods of one month with different energy tiers
    "5d1a72e85457a3f811a745bc",  # and with different demand tiers
    "5bd744625457a36c20287d4a",  # a ratchet on time-of-use demand
    "557aff945457a3e6728ba377",  # a ratchet, with both kinds of demand
]


@needs_shared
def test_real_records_on_a_real_building():
    with gzip.open(SHARED / "data/urdb.json.gz") as file:
        found = {each["label"]: each for each in json.load(file)["items"]}
    with (SHARED / "data/loads/chicago_MediumOffice_kwh.csv").open() as file:
        load = [Decimal(row["kwh"]) for row in csv.DictReader(file)]
    meter = meter_of(load)
    for label in BEYOND_PYSAM:
        record = {**found[label], "startdate": None, "enddate": None}
        record |= {"demandreactivepowercharge": None}
        bills = book_from(record).bill_meter("a1", meter)
        assert_within_line_rounding(bills, year_by_hand(record, load))
