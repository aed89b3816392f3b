import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metering.sample import HOUR, measured, rows, sample
from support import book_of
from tariffdsl import InputError, TariffError
from tariffdsl.bulk.intervals.decimals import FINE, split

ZONE = "America/Chicago"
CHICAGO = ZoneInfo(ZONE)


def frame_of(**accounts):
    return pl.DataFrame([{"account": name} | row for name, own in accounts.items() for row in own])


def codes_in(text):
    return {line.partition(":")[0] for line in (text or "").splitlines()}


def test_floats_become_their_shortest_decimals():
    draw = np.random.default_rng(1)
    powers = 2.0 ** np.arange(-20, 23)
    floats = np.concatenate(
        [
            10 ** draw.uniform(-6, 6.9, 20_000),
            *(draw.uniform(0, 100, 1_000).round(places) for places in range(17)),
            draw.integers(1, 1 << 24, 5_000) / 2.0 ** draw.integers(8, 26, 5_000),  # exact ties
            *(powers, np.nextafter(powers, 0), np.nextafter(powers, 1e9)),
            [0, -0.0, 0.1 + 0.2, 5e-324],
        ]
    )
    coarse, fine, _ = split(floats[np.newaxis])
    found = [a * FINE + b for a, b in zip(coarse[0].tolist(), fine[0].tolist(), strict=True)]
    assert found == [round(Fraction(repr(each)) * 10**20) for each in floats.tolist()]


@st.composite
def customers(draw):
    """Up to three customers' readings, around a month's end or a change of the clocks."""
    chance = random.Random(draw(st.integers()))
    first = chance.choice(["2021-03-13", "2021-11-06", "2021-06-30", "2021-01-31", "2024-02-28"])
    step = timedelta(minutes=chance.choice([15, 15, 30, 60, 60, 1440]))
    clock = chance.choice(["steady", "local", "utc", "zoned"])
    start = datetime.fromisoformat(first)
    moments = [start + at * step for at in range(max(timedelta(days=3) // step, 6))]
    if clock != "steady" and step <= HOUR:
        utc = [start.replace(tzinfo=CHICAGO).astimezone(UTC) + (each - start) for each in moments]
        moments = utc if clock == "utc" else [each.astimezone(CHICAGO) for each in utc]
        moments = [each.replace(tzinfo=None) for each in moments] if clock == "local" else moments
    flow, places = chance.choice(["plain", "exports", "net"]), chance.choice([0, 3, 11, None])
    size = chance.choice([0.001, 5, 5, 3e7])

    def kwh():
        value = chance.choice([size, chance.uniform(0, size)])
        return float(value if places is None else round(value, places))

    found = {}
    for name in "abc"[: chance.randint(1, 3)]:
        own = [{"start": each, "kwh": kwh()} for each in moments]
        for row in own:
            row |= {"exports": kwh()} if flow == "exports" else {}
            row["kwh"] *= chance.choice([1, -1]) if flow == "net" else 1
        own[0]["kwh"] = -1.0 if flow == "net" else 1.0
        fault, at = chance.choice(["", "", "gap", "empty", "twice"]), chance.randrange(1, len(own))
        if fault == "empty" and flow != "exports":
            own[at]["kwh"] = None
        own[at : at + 1] = own[at : at + 1] * {"gap": 0, "twice": 2}.get(fault, 1)
        found[name] = own
    return found, chance


@settings(max_examples=70)
@given(
    customers(),
    st.sampled_from([None, ZONE]),
    st.sampled_from(["flat", "tou", "tou", "ratchet", "net", "solar", "moved"]),
)
def test_many_customers_are_billed_as_each_alone(drawn, zone, schedule):
    (accounts, chance), book = drawn, sample(zone)
    frame = frame_of(**accounts)
    if chance.random() < 0.4:  # each time's rows keep their order, which tells an hour's two passes
        frame = frame.sort(pl.col("start").hash(), maintain_order=True)
    elif chance.random() < 0.3:
        frame = frame.sort("start", maintain_order=True)
    try:
        alone = {name: book.bill_meter(schedule, own) for name, own in accounts.items()}
    except TariffError:
        with pytest.raises(InputError):
            book.bill_intervals(frame, schedule=schedule)
        return
    together = book.bill_intervals(frame, schedule=schedule)
    for name, bills in alone.items():
        found = together.filter(account=name).to_dicts()
        assert [(r["start"], r["end"], r["total"]) for r in found] == [
            (bill.start, bill.end, bill.total) for bill in bills
        ]
        for row, bill in zip(found, bills, strict=True):
            quantities = {key: value for key, value in measured(bill).items() if key in row}
            assert {key: round(Fraction(row[key]), 16) for key in quantities} == {
                key: round(Fraction(value), 16) for key, value in quantities.items()
            }
            own = {notice.code for notice in bill.notices}
            assert own <= codes_in(row["notices"]) <= own | {n.code for n in bills.notices}


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([3, 17]), st.sampled_from([15, 60]), st.booleans())
def test_a_matrix_against_plain_arithmetic(seed, places, minutes, zoned):
    step, book = timedelta(minutes=minutes), sample(ZONE if zoned else None)
    start = datetime(2021, 10, 30, tzinfo=CHICAGO if zoned else None)
    kwh = np.random.default_rng(seed).uniform(0, 9, (3, 10 * 1440 // minutes)).round(places)
    bills = book.bill_matrix("tou", kwh, start=start, step=step)
    expected = []
    for readings in kwh.tolist():
        months = {}
        for at, value in enumerate(readings):
            moment = (start.astimezone(UTC) if zoned else start) + at * step
            local = moment.astimezone(CHICAGO) if zoned else moment
            windows = months.setdefault(local.month, {})
            key = 1 <= local.hour < 3, at * minutes // 30
            windows[key] = windows.get(key, 0) + Fraction(repr(value))
        for windows in months.values():
            peak = [value for (is_peak, _), value in windows.items() if is_peak]
            hourly = 60 // max(minutes, 30)
            lines = [
                31 * sum(peak),
                7 * (sum(windows.values()) - sum(peak)),
                1200 * hourly * max(peak),
                300 * hourly * max(windows.values()),
            ]
            expected.append(Decimal(sum(int(line + Fraction(1, 2)) for line in lines)) / 100)
    assert bills["total"].to_list() == expected
    assert bills["account"].to_list() == [0, 0, 1, 1, 2, 2]


def test_a_demand_whose_digits_never_end_is_billed_exactly():
    # 0.1 kWh in 24 hours at $1.20 a kW is exactly half a cent.
    bills = sample().bill_matrix(
        "ratchet", [[0.1, 0.1]], start="2021-01-01", step=timedelta(days=1)
    )
    assert bills.select("demand", "total").row(0) == (
        Decimal("0.0041666666666667"),
        Decimal("0.01"),
    )


@pytest.mark.parametrize("dtype", [pl.Float32, pl.String, pl.Decimal(9, 3), pl.Decimal(38, 25)])
def test_any_type_of_number(dtype):
    frame = frame_of(a=rows("2021-01-01", ["0.1"] * 24)).cast({"kwh": dtype})
    assert sample().bill_intervals(frame, schedule="flat")["usage"].to_list() == [Decimal("2.4")]


def test_text_with_more_digits_than_a_float():
    frame = frame_of(a=rows("2021-01-01", ["1.0000000000000000001", "", "1,000.5"]))
    [usage] = sample().bill_intervals(frame, schedule="flat")["usage"]
    assert usage == Decimal("1001.5000000000000000001")


def test_times_as_text_and_columns_by_account():
    book = book_of("""
        book "Test"
          input usage: kWh
          input price: $ per kWh
        schedule 1
          charge a: usage * price
        schedule 2
          charge a: 2 * usage * price
    """)
    frame = pl.DataFrame(
        {
            "Account": [7, 3, 7, 3],
            "Schedule": [2, 1, 2, 1],
            "Start": ["2021-02-01T00:00-06:00"] * 2 + ["2021-01-31T23:00-06:00"] * 2,
            "kWh": [1, 2, 4, 8],
            "Price": [1.0, 0.5, 1.0, 0.5],
            "Estimated": [False, True, False, False],
        }
    )
    bills = book.bill_intervals(frame)
    assert bills.select("account", "start", "total").rows() == [
        (7, date(2021, 1, 31), 8),
        (7, date(2021, 2, 1), 2),
        (3, date(2021, 1, 31), 4),
        (3, date(2021, 2, 1), 1),
    ]
    assert ["estimated-reading" in each for each in bills["notices"]] == [False] * 3 + [True]
    with pytest.raises(InputError, match="account 7 has more than one Price"):
        book.bill_intervals(frame.with_columns(Price=pl.Series([1, 1, 2, 1])))


def test_one_accounts_exports_do_not_make_anothers_zero():
    frame = frame_of(a=rows("2021-06-01", [2.0, -1.0] * 12), b=rows("2021-06-01", [1.0] * 24))
    with pytest.raises(InputError, match=r"account b.*exports"):
        sample().bill_intervals(frame, schedule="solar")
    notices = sample().bill_intervals(frame, schedule="flat")["notices"]
    assert ["net-usage" in codes_in(each) for each in notices] == [True, False]


def test_a_masked_reading_is_a_gap():
    kwh = np.ma.masked_equal([[1, 9, 1], [1, 1, 1]], 9)
    bills = sample().bill_matrix("flat", kwh, start="2021-01-01", step=timedelta(days=1))
    assert bills["usage"].to_list() == [2, 3]
    assert ["meter-gap" in each for each in bills["notices"]] == [True, False]


def test_options_reach_every_customer():
    kwh = np.ones((2, 96))
    request = {"start": "2021-03-01", "accounts": ["x", "y"]}
    dates = ["2021-03-02", "2021-03-04"]
    bills = sample().bill_matrix("moved", kwh, **request, read_dates=dates, rates_on="2016-01-01")
    assert bills.select("account", "total").rows() == [("x", 8), ("y", 8)]
    bills = sample().bill_matrix("solar", kwh, **request, inputs={"exports": 0})
    assert bills["total"].to_list() == [Decimal("9.60")] * 2
    bills = sample().bill_matrix("solar", kwh, **request, exports=kwh / 2)
    assert bills["total"].to_list() == [Decimal("6.40")] * 2


DAY_OF_ONES = rows("2021-01-01", [1.0] * 24)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.drop("account"), "no column named account"),
        (lambda f: f.clear(), "no rows"),
        (lambda f: f.with_columns(kwh=None), "account a has no readings"),
        (lambda f: f.with_columns(kwh=float("inf")), "account a, row 1: kwh of inf is too large"),
        (lambda f: f.with_columns(kwh=pl.lit("lots")), 'row 1, column "kwh"'),
        (lambda f: f.with_columns(start=pl.col("start").shift()), "row 1: start is empty"),
        (lambda f: f.with_columns(start=pl.lit("soon")), "row 1"),
        (lambda f: f.with_columns(multiplier=40), "multiply kwh"),
        (lambda f: f.with_columns(unit=pl.lit("Wh")), "convert the readings"),
        (lambda f: f.with_columns(timezone=pl.lit("UTC")), "put the zone"),
        (lambda f: f.with_columns(exports=-1), "exports of -1 is negative"),
        (lambda f: f.with_columns(export_wh=1), 'the column "export_wh"'),
        (lambda f: f.with_columns(KWH=1), "drop one"),
        (lambda f: f.with_columns(usage=1), "usage is measured"),
        (lambda f: f.with_columns(schedule=pl.lit("tou")), "given twice"),
        (lambda f: f.with_columns(end=pl.col("start") + HOUR / 4), "not 60 minutes long"),
        (lambda f: f.vstack(f[3].with_columns(kwh=2.0)), "account a, row 25: .* overlaps row 4"),
        (lambda f: f.head(1), "one start only"),
        (lambda f: f.with_columns(pl.col("start").dt.offset_by("-9y")), "a, 2012.*no revision"),
    ],
)
def test_faults_in_a_frame(change, message):
    with pytest.raises(TariffError, match=message):
        sample().bill_intervals(change(frame_of(a=DAY_OF_ONES)), schedule="flat")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kwh": [1, 2]}, "a row of numbers for each customer"),
        ({"kwh": [[1, 2], [1]]}, "the same number of readings"),
        ({"exports": [[1]]}, "exports must be too"),
        ({"accounts": ["a", "b"]}, "a different name for each"),
        ({"step": 3600}, "timedelta"),
        ({"start": "noon"}, "start must be like"),
    ],
)
def test_faults_in_a_matrix(change, message):
    with pytest.raises(InputError, match=message):
        sample().bill_matrix("flat", **{"kwh": [[1, 2]], "start": "2021-01-01", **change})
