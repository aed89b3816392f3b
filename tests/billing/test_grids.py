"""Blocks with columns, tables with several values, prices by period, and items."""

from datetime import date
from decimal import Decimal
from textwrap import dedent, indent

import pytest

import tariffdsl
from metering.sample import rows
from tests.support import SHARED, book_of, diagnostics_of, needs_shared

HEAD = """\
book "B"
  time zone "UTC"
  unit lamp, lamps
{settings}
schedule s "S"
  input usage: kWh
  input zone: one of (a, b), default a
  seasons:
    summer  June through September
    winter  October through May
  periods:
    peak  16:00 to 21:00
    off_peak  all other hours
"""
JULY = {"start": date(2026, 7, 1), "end": date(2026, 7, 31)}
# Ten days of winter, and then twenty of summer.
SPRING = {"start": date(2026, 5, 22), "end": date(2026, 6, 21)}
PARTS = {"usage": 900, "usage_peak": 300, "usage_off_peak": 600}
LAMPS = """
input lamps: lamps, for each fixture, default 0 lamps
table fixtures by fixture:
  fixture  price in $ per lamp  energy in kWh per lamp
  small  10  40
  "Big one"  $25  100
"""


def text_of(body, settings=""):
    return HEAD.format(settings=settings) + indent(dedent(body), "  ")


def lines(body, period=JULY, settings="", **inputs):
    bill = book_of(text_of(body, settings)).bill("s", **period, inputs=inputs)
    return [(line.label, line.amount) for line in bill.lines]


def amounts(body, period=JULY, settings="", **inputs):
    return [amount for _, amount in lines(body, period, settings, **inputs)]


def findings(body):
    return [each for each in diagnostics_of(text_of(body)) if each.code != "unused-name"]


def test_each_column_has_its_own_sizes():
    body = """
    charge "E" per kWh of usage, by zone:
      zone  a  b
      first 600 kWh $0.10  100 kWh $0.20
      rest  $0.30  $0.40
    """
    assert lines(body, usage=700) == [("E, first 600 kWh", 60), ("E, the rest", 30)]
    assert lines(body, usage=700, zone="b") == [("E, first 100 kWh", 20), ("E, the rest", 240)]


@pytest.mark.parametrize(
    "names", ["margin + gas = total", "Margin\tGas Cost\tTotal", "M\tG\tTotal\tM\tG\tTotal"]
)
def test_components_under_each_column(names):
    body = f"""
    charge per kWh of usage, by zone:
      zone\ta\tb
      {names}
      first 100 kWh\t$0.10\t$0.20\t$0.30\t$0.15\t$0.20\t$0.35
      rest\t$0.05\t$0.20\t$0.25\t$0.08\t$0.20\t$0.28
    """
    assert amounts(body, usage=300, zone="b") == [35, 56]
    assert [each.code for each in findings(body.replace("0.28", "0.29"))] == ["components-total"]


def test_a_pasted_heading_may_name_the_blocks():
    body = "charge per kWh of usage:\n  Block\tMargin\tGas\tTotal\n  all\t$0.10\t$(0.01)\t$0.09"
    assert amounts(body, usage=100) == [9]


def test_several_values_by_two_keys():
    body = """
    table t by zone and season:
      zone season  fee  total_kwh
      a, b  summer  $1  20 kWh
      a, b  winter  $3  40 kWh
    charge: fee + $0.10 per kWh * total_kwh
    """
    assert amounts(body) == [3]


def test_a_tables_components_add_up():
    body = "charge per kWh of usage, by zone:\n  zone  Margin  Gas  Total\n"
    assert amounts(body + "  a, b  $0.10  $0.20  $0.30", usage=100) == [30]


def test_blocks_by_two_keys_fill_for_each_period():
    body = """
    charge "E" per kWh of usage, by season and period:
      season  summer  summer  winter
      period  peak  off_peak  otherwise
      first 400 kWh  $0.50  $0.20  $0.10
      rest  $0.60  $0.30  $0.15
    """
    assert lines(body, **PARTS) == [
        ("E, peak, first 400 kWh", 150),
        ("E, off peak, first 400 kWh", 80),
        ("E, off peak, the rest", 60),
    ]


@pytest.mark.parametrize(
    "settings", ["", "  rate changes split quantities, rounded to nearest 1 kWh"]
)
def test_a_split_period_shares_each_periods_own_usage(settings):
    body = """
    charge per kWh of usage, by season and period:
      period  peak  off_peak
      summer  $0.50  $0.30
      winter  $0.20  $0.10
    """
    assert amounts(body, SPRING, settings, **PARTS) == [100, 120, 20, 20]


def test_inner_blocks_count_from_their_blocks_start():
    body = """
    charge "E" per kWh of usage:
      first 100 kWh  $0.10
      next 500 kWh:
        up to 200 kWh  $0.20
        rest  $0.30
      rest  $0.40
    """
    assert amounts(body, usage=700) == [10, 40, 90, 40]


def test_blocks_that_reset_each_day():
    body = """
    charge per kWh of usage, blocks reset each day:
      first 30 kWh per day  $0.10
      rest  $0.20
    example "24 kWh, and then 48":
      service 2026-07-01 to 2026-07-03
      readings:
        start  end  usage
        2026-07-01T00:00  2026-07-02T00:00  24
        2026-07-02T00:00  2026-07-03T00:00  48
      expect total = $9.00
    """
    assert findings(body) == []


@pytest.mark.parametrize(
    ("option", "expected"), [("", [6, 72, 1, 42]), (", as one line", [78, 43])]
)
def test_daily_blocks_in_a_split_period_bill_their_own_days(option, expected):
    body = f"""
    charge per kWh of usage, by season, blocks reset each day{option}:
      season  summer  winter
      first  10 kWh  $0.10  30 kWh  $0.20
      rest  $3.00  $4.00
    """
    # May 31 has 48 kWh, and June 1 has 24.
    readings = [
        {"start": "2026-05-31T00:00", "end": "2026-06-01T00:00", "usage": 48},
        {"start": "2026-06-01T00:00", "end": "2026-06-02T00:00", "usage": 24},
    ]
    book = book_of(HEAD.format(settings="") + indent(dedent(body), "  "))
    dates = ["2026-05-31", "2026-06-02"]
    (bill,) = book.bill_meter("s", readings, unit="kWh", read_dates=dates).bills
    assert sorted(each.amount for each in bill.lines if each.amount) == sorted(expected)


@pytest.mark.parametrize(
    "charge", ["charge: p of usage", "charge per kWh of usage, by period:\n    otherwise  p"]
)
def test_each_revision_of_an_hourly_price_bills_its_own_hours(charge):
    revision = """
schedule s
  effective {day}
  input usage: kWh
  periods:
    peak  16:00 to 21:00
    off_peak  all other hours
  table p in $ per kWh by hour:
    under 12  0
    from 12  {price}
  {charge}
"""
    old = revision.format(day="2026-01-01", price=0.1, charge=charge)
    new = revision.format(day="2026-06-01", price=0.5, charge=charge)
    # The afternoons have 24 and 12 kWh. The second morning's 120 kWh are free.
    hours = [2] * 24 + [10] * 12 + [1] * 12
    bills = book_of(f'book "B"{old}{new}').bill_meter(
        "s", rows("2026-05-31", hours), read_dates=["2026-05-31", "2026-06-02"]
    )
    assert bills.bills[0].total == Decimal("8.40")


@pytest.mark.parametrize("cell", ["0.12", "$0.12", "$120 per MWh", "12¢"])
def test_a_unit_stated_once(cell):
    body = f"table p in $ per kWh by zone:\n  a, b  {cell}\ncharge: p of usage"
    assert amounts(body, usage=100) == [12]


def test_items_in_use_get_a_line():
    body = LAMPS + (
        "charge lights: price of lamps, for each fixture\n"
        'charge "Fuel": $0.10 per kWh of sum(energy * lamps over each fixture)'
    )
    assert lines(body, lamps_big_one=2) == [("Big one", 50), ("Fuel", 20)]
    assert amounts(body, lamps_small=3, lamps_big_one=1) == [30, 25, 22]


def test_a_key_may_be_called_what_its_table_is_by():
    body = """
    input tier: one of (tier, first), default first
    charge by tier:
      tier  $1
      first  $2
    """
    assert amounts(body) == [2]


BLOCKS = "charge per kWh of usage, by zone:\n  zone  a  b\n"


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ("charge per kWh of usage:\n  Summer\tWinter\n  all  $0.10  $0.20", "table-shape"),
        (BLOCKS + "  first 9 kWh  $0.10\n  rest  $0.10  $0.10", "table-shape"),
        (BLOCKS + "  first 9 kWh  $0.10  $0.10  $0.10\n  rest  $0.10  $0.10", "unit-mismatch"),
        (BLOCKS + "  first 9 kWh  $0.10  $0.10\n  over 10 kWh  $0.10  $0.10", "blocks-gap"),
        (BLOCKS + "  first 9 kWh  $0.10  $0.10\n  rest  $0.10  $1.10", "price-outlier"),
        (BLOCKS.replace("  b", "  c") + "  all  $0.10  $0.10", "unknown-key"),
        ("charge per kWh of usage:\n  all\n    first 9 kWh  $0.10", "blocks-unpriced"),
        ("charge per kWh of usage, by period:\n  peak  $0.10", "table-choice-missing"),
        ("charge per kWh of 2 * usage, by period:\n  otherwise  $0.10", "incomplete"),
        ("table p in $ per kWh by zone:\n  a  0.12\n  b  12", "price-implausible"),
        (LAMPS + "charge: price of lamps", "misplaced"),
        (LAMPS + 'show used "Used": energy * lamps', "misplaced"),
        (LAMPS + "charge: $5, for each fixture", "misplaced"),
        (LAMPS + "charge: fixtures", "type-mismatch"),
        ("input lamps: lamps, for each fixture", "unknown-name"),
        ("charge per kWh of usage, blocks reset each day:\n"
         "  first 9 kWh per month  $0.10\n  rest  $0.20", "unit-mismatch"),
        ("charge per kWh of (usage - 50 kWh), blocks reset each day:\n"
         "  first 9 kWh  $0.10\n  rest  $0.20", "misplaced"),
        ("input free: kWh\ncharge per kWh of (usage - free), blocks reset each day:\n"
         "  first 9 kWh  $0.10\n  rest  $0.20", "misplaced"),
    ],
)  # fmt: skip
def test_mistakes(body, code):
    assert code in [each.code for each in findings(body)]


@needs_shared
@pytest.mark.parametrize(
    ("name", "schedule", "inputs"),
    [
        ("georgia-pll", "PLL-18", {"usage": 654321, "demand": 1234, "reactive": 777}),
        ("nes-gsa3", "GSA-3", {"usage": 654321, "demand": 1234}),
        ("pge-etouc", "E-TOU-C", {**PARTS, "territory": "R", "heat": "basic"}),
    ],
)
def test_the_gallery_bills_as_the_long_forms_do(name, schedule, inputs):
    books = f"gallery/{name}", SHARED / "cases" / "awkward" / f"{name}.tariff"
    short, long = (
        tariffdsl.load(each).bill(schedule, **SPRING, inputs=inputs, history=[]) for each in books
    )
    assert short.total == long.total > 0


@needs_shared
def test_the_gallerys_lamps_bill_as_the_long_form_does():
    short = tariffdsl.load("gallery/medina-lighting").bill(
        "lighting", **JULY, inputs={"lamps_250_w_mh": 3, "pca": "0.02"}
    )
    long = tariffdsl.load(SHARED / "cases" / "awkward" / "medina-lighting.tariff").bill(
        "lighting", **JULY, inputs={"mh250": 3, "pca": "0.02"}
    )
    assert short.total == long.total == Decimal("57.30")


def test_many_bills_choose_their_own_columns_and_items():
    pl = pytest.importorskip("polars")
    body = LAMPS + (
        "charge lights: price of lamps, for each fixture\n"
        f"{BLOCKS}  first 100 kWh  $0.10  $0.20\n  rest  $0.30  $0.40"
    )
    reads = pl.DataFrame({"usage": [200, 300], "zone": ["a", "b"], "lamps_small": [0, 2]})
    reads = reads.with_columns(**{name: pl.lit(day) for name, day in JULY.items()})
    assert book_of(text_of(body)).bill_many(reads, schedule="s")["total"].to_list() == [40, 120]


def test_the_first_price_is_that_of_the_chosen_column():
    body = """
    charge energy per kWh of usage, by zone:
      zone  a  b
      first 100 kWh  $0.10  $0.20
      rest  $0.30  $0.40
    """
    calculation = """
calculation c "C"
  input zone: one of (a, b)
  result: price(s, energy) * 10 kWh
  example "Zone a":
    on 2026-07-01
    zone = a
    expect result = $1.00
  example "Zone b":
    on 2026-07-01
    zone = b
    expect result = $2.00
"""
    found = diagnostics_of(text_of(body) + calculation)
    assert [each.message for each in found if each.code != "unused-name"] == []
