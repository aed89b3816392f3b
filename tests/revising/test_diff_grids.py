"""`diff` and `sheet` on grids, items, dated periods and statistics over intervals."""

import pytest

from revising.test_sheet import lines_of
from support import book_of
from tariffdsl.revising.diff.diff import diff
from tariffdsl.revising.sheet.html import sheet_html

BOOK = """book "Test"
  input usage: kWh
  input demand: kW, metered as demand
  seasons:
    summer  June through September
    winter  October through May
  periods:
    peak      2024-07-02, 2024-07-03 16:00 to 21:00
    off_peak  all other hours
  table lights by fixture:
    fixture  price in $ per month  energy in kWh
    led      9.50                  21
    sodium   12.25                 44
  input lamps: whole number, for each fixture

schedule 1
  group supply "Supply charges"
  charge seasonal "Seasonal" per kWh of usage, by season, part of supply:
    season         summer             winter
    first 600 kWh  $0.101  1,000 kWh  $0.091
    rest           $0.121             $0.081
  charge hours_use "Hours' use" per kWh of usage:
    first 200 kWh per kW of demand:
      first 3,000 kWh  $0.112
      rest             $0.092
    rest               $0.052
  charge timed "Timed" per kWh of usage, by period:
    period    margin + fuel
    peak      $0.203   $0.033
    off_peak  $0.103   $0.023
  charge lighting "Lighting": price * lamps, for each fixture
  charge lamp_fuel "Lamp fuel": $0.02 per kWh of energy * lamps, for each fixture
"""


@pytest.fixture(scope="module")
def book():
    return book_of(BOOK)


def changes(before, text, old, new):
    assert text.count(old) == 1
    return [(e.symbol, e.item) for e in diff(before, book_of(text.replace(old, new))).changes]


@pytest.mark.parametrize(
    ("old", "new", "symbol", "item"),
    [
        ("$0.081", "$0.082", "I", "Seasonal, all additional, Winter"),
        ("1,000 kWh", "900 kWh", "C", "Seasonal, block"),
        ("$0.092", "$0.09", "R", "Hours' use, first 200 kWh per kW of demand, of which all "
         "additional"),
        ("3,000 kWh", "4,000 kWh", "C", "Hours' use, block"),
        ("12.25", "12.50", "I", "Lights, Sodium, price"),
        ("21\n", "22\n", "C", "Lights, Led, energy"),
        ("2024-07-03", "2024-07-04", "C", "Periods, Peak"),
        ("periods:", "periods, days begin at 06:00:", "C", "Periods"),
        ("Supply charges", "Supply", "T", "Supply, label"),
        ("schedule 1\n", "schedule 1\n  rate changes use the first day\n", "N", "Rate changes"),
    ],
)  # fmt: skip
def test_one_change_is_one_item(book, old, new, symbol, item):
    assert changes(book, BOOK, old, new) == [(symbol, item)]


def test_a_component_moves_its_total(book):
    assert changes(book, BOOK, "$0.033", "$0.034") == [
        ("I", "Timed, Peak, fuel"),
        ("I", "Timed, Peak, total"),
    ]


def test_columns_that_swap_headings_change_every_price(book):
    found = changes(book, BOOK, "summer             winter", "winter  summer")
    assert [symbol for symbol, _ in found] == ["C", "I", "R", "I", "R"]


def test_grids_print_as_grids(book):
    lines = lines_of(sheet_html(book, "1"))
    assert "Summer Winter" in lines
    assert "All additional $0.121 $0.081 per kWh" in lines
    assert "Sodium $12.25 per month 44 kWh" in lines


READING = """book "Test"
  input usage: kWh
schedule A
  charge energy: $0.20 per kWh of usage
  minimum: $20
  subject to R
schedule B
  charge energy: $0.30 per kWh of usage
  minimum: $25
  subject to R
calculation share
  input base: $
  input part: percent
  result: part of base
rider R
  RIDER
"""


@pytest.mark.parametrize(
    ("rider", "old", "new", "symbol"),
    [
        ("charge off: -10% of price(energy) * usage", "10%", "15%", "R"),
        ("charge off per kWh of usage: -$0.01\n  show p: price(energy)", "$0.01", "$0.02", "R"),
        ("charge off: -300% of price(energy) * usage", "$0.20", "$0.21", "C"),
        ("fee low: 50% of shortfall", "$0.20", "$0.21", "C"),
        ("fee low: -50% of shortfall", "50%", "60%", "R"),
        ("charge off: -share(base = $7, part = 10%)", "$7", "$8", "R"),
    ],
)
def test_directions_through_what_a_rider_reads(rider, old, new, symbol):
    text = READING.replace("RIDER", rider)
    assert [each for each, _ in changes(book_of(text), text, old, new)] == [symbol]


@pytest.mark.parametrize(
    ("charge", "symbol"),
    [
        ("charge: (spot + @ per kWh) of usage", "I"),
        ("charge: -(spot + @ per kWh) of usage", "R"),
        # The price may be negative, so a larger multiple of it may lower a bill.
        ("charge: sum(spot * usage * (@ / $1) over each interval)", "C"),
        ("charge: @ per kWh of sum(max(usage - 5 kWh, 0 kWh) over each day)", "I"),
        ("charge per kWh of usage, by day_type:\n    weekday  -@\n    otherwise  -$1", "R"),
    ],
)
def test_directions_inside_a_sum_over_intervals(charge, symbol):
    head = 'book "Test"\nschedule A\n  input usage: kWh\n  input spot: $ per kWh, series\n  '
    text = head + charge.replace("@", "$0.02")
    assert [each for each, _ in changes(book_of(text), text, "$0.02", "$0.03")] == [symbol]
