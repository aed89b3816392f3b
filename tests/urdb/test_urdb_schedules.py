"""What each field of a record does to a bill."""

from datetime import date
from decimal import Decimal
from textwrap import dedent

import pytest

from tariffdsl import InputError, MissingInputError
from tariffdsl.urdb.fields import Unusable
from urdb.records import AFTERNOONS, BY_SEASON, FLAT, SUMMER, book_from, energy, grid, text_of


def bill(book, month=1, history=None, **inputs):
    end = date(2018 + month // 12, month % 12 + 1, 1)
    return book.bill("a1", start=date(2018, month, 1), end=end, inputs=inputs, history=history)


def totals(book, first_month, months, **shared):
    bills = []
    for month, inputs in enumerate(months, first_month):
        bills.append(bill(book, month, list(bills), **inputs, **shared))
    return [str(each.total) for each in bills]


def notices(made):
    return {each.code: each.message for each in made.notices}


def flat_demand(*ladder, **others):
    return {**FLAT, "flatdemandstructure": [list(ladder)], "flatdemandmonths": [0] * 12, **others}


def tier(rate, limit=None, unit=None, **others):
    return {"rate": rate, "max": limit, "unit": unit, **others}


TIERED = [tier(0.1, 500), tier(0.2, adj=-0.01)]
NESTED = [tier(0, 200, "kWh/kW"), tier(0.3, 1000), tier(0.2), tier(0.1, 400, "kWh/kW"), tier(0.05)]
KWH = {"usage": 1000}


@pytest.mark.parametrize(
    ("record", "inputs", "total"),
    [
        (energy([tier(0.1, adj=0.025)]), KWH, "125.00"),
        (energy(TIERED), KWH, "145.00"),  # 500 × 0.10 + 500 × 0.19
        (energy([tier(0.1, 10, "kWh daily"), tier(0.2)]), KWH, "169.00"),  # 310 and 690
        (energy([tier(0.1, 200, "kWh/kW"), tier(0.2)]), {**KWH, "demand": 3}, "140.00"),
        (energy([tier(0.1, 2, "kWh/kW daily"), tier(0.2)]), {**KWH, "demand": 5}, "169.00"),
        (energy([tier(0.1, 100, "kWh/hp"), tier(0.2)]), {**KWH, "horsepower": 2}, "180.00"),
        (
            energy([tier(0.1, 100, "kWh/kVA"), tier(0.2)]),
            {**KWH, "demand": 4, "power_factor": "80%"},
            "150.00",
        ),
        # The second limit, 200 kWh, is below the first, so its tier is empty.
        (
            energy([tier(0.1, 600), tier(9, 100, "kWh/kW"), tier(0.2)]),
            {**KWH, "demand": 2},
            "140.00",
        ),
        (energy(NESTED), {"usage": 5000, "demand": 10}, "750.00"),  # 300 + 200 + 200 + 50
        (energy(NESTED), {"usage": 1000, "demand": 2}, "170.00"),  # 120 + 0 + 40 + 10
        (energy([tier(0.1, 0)]), KWH, "100.00"),
        (energy([tier(0.1, 1e38)]), KWH, "100.00"),
        (energy([tier("0.1")]), KWH, "100.00"),
        ({"energyratestructure": [[tier(1e-05)]]}, KWH, "0.01"),
        ({**FLAT, "fixedchargefirstmeter": 0.5, "fixedchargeunits": "$/day"}, KWH, "115.50"),
        ({**FLAT, "fixedchargefirstmeter": 100, "fixedchargeunits": "$/year"}, KWH, "108.33"),
        ({**FLAT, "fixedchargefirstmeter": 7}, KWH, "107.00"),
        ({**FLAT, "fixedmonthlycharge": 7}, KWH, "107.00"),
        ({**FLAT, "fixedMonthlyCharge": 7, "fixedchargefirstmeter": 7}, KWH, "107.00"),
        ({**FLAT, "fixedchargeeaaddl": 3}, {**KWH, "extra_meters": 2}, "106.00"),
        ({**FLAT, "fixedmonthlycharge": 7, "minmonthlycharge": 120}, KWH, "120.00"),
        ({**FLAT, "fixedmonthlycharge": 7, "mincharge": 5}, KWH, "107.00"),
        ({**FLAT, "mincharge": 4, "minchargeunits": "$/day"}, KWH, "124.00"),
        ({**FLAT, "fueladjustmentsmonthly": [-0.02] + [1] * 11}, KWH, "80.00"),
        ({**FLAT, "demandreactivepowercharge": 0.5}, {**KWH, "reactive_demand": 8}, "104.00"),
        (flat_demand(tier(0, 5), tier(4, adj=1)), {**KWH, "demand": 8}, "115.00"),
        (flat_demand(tier(1), flatdemandunit="kW daily"), {**KWH, "demand": 2}, "162.00"),
        (flat_demand(tier(3), flatdemandunit="hp"), {**KWH, "horsepower": 2}, "106.00"),
        (
            flat_demand(tier(3), flatdemandunit="kVA"),
            {**KWH, "demand": 9, "power_factor": "90%"},
            "130.00",
        ),
        (flat_demand(tier(3), flatdemandmonths=None), {**KWH, "demand": 2}, "106.00"),
        (flat_demand(tier(0)), KWH, "100.00"),
        (
            {**FLAT, "coincidentratestructure": [[tier(6)]], "coincidentschedule": grid()},
            {**KWH, "coincident_demand": 3},
            "118.00",
        ),
        # A quarter of the 1,000 kWh is on-peak, so a quarter of each tier is: 108.75 + 87.50.
        (
            energy(TIERED, [tier(0.3, 500), tier(0.4)], weekday=AFTERNOONS),
            {**KWH, "usage_off_peak": 750, "usage_on_peak": 250},
            "196.25",
        ),
        ({"fixedmonthlycharge": 9}, KWH, "9.00"),
    ],
)
def test_januarys_bill(record, inputs, total):
    assert bill(book_from(record), **inputs).total == Decimal(total)


@pytest.mark.parametrize(
    ("record", "inputs", "needed", "value", "total"),
    [
        (energy([tier(0.1, 600)]), KWH, "energy_top_rate", "0.2", "140.00"),
        (energy([{"adj": 0.01}]), KWH, "energy_rate", "0.2", "210.00"),
        (energy([tier(0.1, 600), {"unit": "kWh"}]), KWH, "energy_rate_1", "0.2", "140.00"),
        (flat_demand(tier(1, 5)), {**KWH, "demand": 7}, "demand_charge_top_rate", 3, "111.00"),
        (
            energy([*NESTED[:2], *NESTED[3:]]),
            {"usage": 1500, "demand": 10},
            "energy_first_block_top_rate",
            "0.2",
            "400.00",
        ),
        ({**FLAT, "demandreactivepowercharge": 1}, KWH, "reactive_demand", 2, "102.00"),
        (
            {**FLAT, "dgrules": "Buy All Sell All"},
            {**KWH, "generation": 100},
            "sell_rate",
            "0.03",
            "97.00",
        ),
    ],
)
def test_what_the_record_lacks_is_asked_for(record, inputs, needed, value, total):
    book = book_from(record)
    with pytest.raises(MissingInputError, match=needed):
        bill(book, **inputs)
    assert bill(book, **inputs, **{needed: value}).total == Decimal(total)


def test_a_missing_price_is_not_needed_below_the_limit():
    assert bill(book_from(energy([tier(0.1, 600)])), usage=600).total == 60


def test_a_seasonal_rate_needs_only_the_months_usage():
    book = book_from(energy([tier(0.1)], [tier(0.3)], weekday=BY_SEASON))
    assert [bill(book, month, usage=100).total for month in (5, 6, 9, 10)] == [10, 30, 30, 10]


@pytest.mark.parametrize(
    ("lookback", "expected"),
    [
        ({"lookbackmonths": [True] * 12}, ["100.00", "60.00", "50.00", "50.00"]),
        (
            {"lookbackmonths": [False] * 12, "lookbackrange": 2},
            ["100.00", "60.00", "50.00", "30.00"],
        ),
        ({"lookbackmonths": [0, 1] + [0] * 10}, ["100.00", "60.00", "30.00", "30.00"]),
    ],
)
def test_ratchets(lookback, expected):
    book = book_from(flat_demand(tier(1), lookbackpercent=0.5, **lookback))
    assert totals(book, 1, [{"demand": each} for each in (100, 60, 10, 10)], usage=0) == expected


def test_a_ratchet_without_earlier_bills_is_not_passed_over_in_silence():
    book = book_from(flat_demand(tier(1), lookbackpercent=0.5))
    with pytest.raises(MissingInputError, match="earlier bills"):
        bill(book, usage=0, demand=5)


@pytest.mark.parametrize(
    ("minimum", "expected"),
    [
        ({"mincharge": 200, "minchargeunits": "$/year"}, ["10.00"] * 11 + ["90.00"]),
        ({"annualmincharge": 200, "minmonthlycharge": 12}, ["12.00"] * 11 + ["68.00"]),
        ({"annualmincharge": 100}, ["10.00"] * 12),
    ],
)
def test_a_yearly_minimum_is_settled_in_december(minimum, expected):
    assert totals(book_from({**FLAT, **minimum}), 1, [{"usage": 100}] * 12) == expected


def test_net_metering_banks_kwh_and_pays_them_out_in_december():
    book = book_from({**energy([tier(0.1, sell=0.04)]), "dgrules": "Net Metering"})
    months = [{"usage": 100, "exports": 400}, {"usage": 200}, {"usage": 0, "exports": 50}]
    assert totals(book, 10, months) == ["0.00", "0.00", "-6.00"]  # 150 kWh are left
    assert totals(book, 1, [months[0], {"usage": 500}]) == ["0.00", "20.00"]


def test_net_metering_by_period_carries_dollars():
    record = energy([tier(0.1)], [tier(0.3)], weekday=AFTERNOONS)
    book = book_from({**record, "usenetmetering": True, "fixedmonthlycharge": 5})
    months = [{"exports_on_peak": each} for each in (100, 0, 0, 0)]
    # The $30 earned pays for 100 kWh off-peak in each of three months.
    assert totals(book, 1, months, usage_on_peak=0, usage_off_peak=100) == ["5.00"] * 3 + ["15.00"]
    december = {"usage_on_peak": 0, "usage_off_peak": 100, "exports_on_peak": 100}
    with pytest.raises(MissingInputError, match="true_up_share"):
        bill(book, 12, [], **december)
    assert bill(book, 12, [], **december, true_up_share="50%").total == -5


@pytest.mark.parametrize("rule", [None, "Net Billing Instantaneous", "Net Billing Hourly"])
def test_net_billing_credits_exports_at_each_tiers_sell_rate(rule):
    book = book_from({**energy([tier(0.1, 100, sell=0.05), tier(0.1, sell=0.02)]), "dgrules": rule})
    made = bill(book, usage=1000, exports=300)
    assert made.total == 91
    assert ("urdb-export-metering" in notices(made)) == (rule == "Net Billing Hourly")


@pytest.mark.parametrize("rule", ["Net Metering", "Net Billing Instantaneous", "Buy All Sell All"])
def test_a_bill_without_exports_says_so(rule):
    made = bill(book_from({**FLAT, "dgrules": rule}), history=[], usage=100)
    assert made.total == 10
    assert "exports-not-given" in notices(made)


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"energyattrs": [{'A "rider"': "$1\r\n# each"}]}, "attributes", 'A "rider": $1 # each'),
        ({"surcharge": 5}, "unknown-field", "surcharge is not known, and is not billed: 5"),
        ({"description": 'Add "tax".\n  charge x: $1'}, "comments", "comments"),
        ({"approved": False}, "unapproved", "not approved"),
        ({"servicetype": "Delivery"}, "partial-service", "delivery only"),
        ({"peakkwcapacitymax": 50, "demandunits": "kVA"}, "eligibility", "at most 50 kVA"),
        ({"lookbackpercent": 0.8}, "ratchet-unused", "80%"),
        ({"startdate": 1388563200, "enddate": 1356998400}, "dates", "ends on 2013-01-01"),
        (energy([tier(0.1, 200), tier(1.1, 300), tier(0.1)]), "odd-figure", "far from"),
        ({"fixedchargeeaaddl": 4}, "one-meter", "extra_meters"),
    ],
)
def test_what_is_not_billed_is_on_the_bill(fields, code, words):
    made = bill(book_from({**FLAT, **fields}), usage=100)
    assert made.total == 10
    assert words in notices(made)[f"urdb-{code}"]


@pytest.mark.parametrize("end", [1517385600, "1517385600", "2018-01-31T08:00:00.000Z"])
@pytest.mark.parametrize("start", [None, 1514793600.0])
def test_the_end_date_is_the_last_day(start, end):
    book = book_from({**FLAT, "startdate": start, "enddate": end})
    assert bill(book, 1, usage=100).total == 10
    with pytest.raises(InputError, match="2018-01-31"):
        bill(book, 2, usage=100)


def test_binary_noise_is_kept_and_noted():
    text = text_of(energy([tier(0.1 + 0.2)]))
    assert "$0.30000000000000004 per kWh" in text
    assert "binary rounding" in text


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (energy([tier(0.1), tier(0.2)]), "tier 0 of period 0 of energyratestructure has no limit"),
        (energy([tier(0.1, 9), tier(0.2, 9), tier(1)]), "9 kWh, is not above 9"),
        (energy([tier(0.1)], weekday=BY_SEASON), "period 1 of energyratestructure, which is not"),
        (energy([*NESTED[:3], tier(0, 400, "kWh/kW"), *NESTED[1:3]]), "tier 3 .* seems to head"),
        (energy([tier("cheap")]), 'rate in tier 0 of period 0 .* is "cheap", not a number'),
        (energy([tier(float("nan"))]), "not a number"),
        (energy([tier(True)]), "not a number"),
        (energy([tier(1e-40)]), "more than 30 digits"),
        (energy([tier(0.1, 5, "therms"), tier(1)]), '"therms", not kWh'),
        (energy([tier(0.1, discount=0.01)]), "discount in tier 0"),
        (energy([tier(0.1)], weekday=[[0] * 23] * 12), "has 23 entries, but needs 24"),
        (energy([tier(0.1)], weekday=[[-1] * 24] * 12), "not a whole number"),
        ({"energyratestructure": [[tier(1)], [tier(2)]]}, "no full schedule"),
        (flat_demand(tier(1, unit="kVA"), flatdemandunit="kW"), "disagree on the unit"),
        (flat_demand(tier(1), lookbackpercent=80), "fraction from 0 to 1"),
        (flat_demand(tier(1), demandratchetpercentage=[0.8] * 12), "which bills"),
        ({**FLAT, "fixedmonthlycharge": 7, "fixedchargefirstmeter": 8}, r"says \$7.00"),
        ({**FLAT, "dgrules": "Barter"}, "Barter"),
        ({**FLAT, "country": "MEX"}, "currency"),
        ({**FLAT, "startdate": "soon"}, "startdate"),
        ({"fixedmonthlycharge": 7, "energyRateStrux": [{"tiers": [tier(1)]}]}, "holds rates"),
        ({"name": "Only a name"}, "no charges"),
        ([1, 2], "not a set of fields"),
    ],
)
def test_refusals(record, reason):
    with pytest.raises(Unusable, match=reason):
        text_of(record)


def test_seasons_of_one_month_each_are_spelled_as_months():
    weekday = grid(lambda month, hour: (1 + month) * (hour == 18))
    record = energy(*([tier(at)] for at in range(13)), weekday=weekday)
    assert "March 18:00 to 19:00" in text_of(record)
    rows = [{"start": f"2018-03-05 {hour:02}:00", "kwh": 2} for hour in range(24)]
    assert book_from(record).bill_meter("a1", rows).total == 6


def test_grids_become_named_seasons_and_hours():
    weekday = grid(lambda month, hour: 1 + (14 <= hour < 20) if month in SUMMER else 0)
    weekend = grid(lambda month, hour: month in SUMMER)
    record = energy([tier(0.1)], [tier(0.12)], [tier(0.3)], weekday=weekday, weekend=weekend)
    expected = """
        seasons:
          winter    October through May
          summer    June through September
        periods energy_periods:
          winter_all_day     winter                          # period 0
          summer_off_peak    summer weekdays 20:00 to 14:00  # period 1
          summer_off_peak    summer weekends
          summer_on_peak     summer weekdays 14:00 to 20:00  # period 2
    """
    assert dedent(expected) in text_of(record).replace("\n  ", "\n")


def test_seasons_with_tiers_of_their_own_sizes_are_one_grid():
    ladders = (
        [{"rate": 0.08, "max": 1000}, {"rate": 0.06}],
        [{"rate": 0.1, "max": 600}, {"rate": 0.12}],
    )
    record = energy(*ladders, weekday=BY_SEASON)
    assert [text_of(record, grids).count("charge ") for grids in (False, True)] == [2, 1]
    book = book_from(record, grids=True)
    assert book.bill("a1", start="2018-01-01", end="2018-02-01", usage=1100).total == 80 + 6
    assert book.bill("a1", start="2018-07-01", end="2018-08-01", usage=1100).total == 60 + 60
