import pytest

import tariffdsl
from tariffdsl.api.loading import check_books

BLOCKS = """
schedule A "A"
  input usage "Gas": therms
  charge basic "Basic": $10.00 per month
  charge gas "Gas" per therm of usage:
    margin + wacog = total
    first 500 therms  $0.20  $0.40  $0.60
    over 500 therms  $0.15  $0.35  $0.50
"""


def bill(usage, expected):
    return f"""
  example "{usage} therms":
    service 2024-05-01 to 2024-06-01
    usage = {usage} therms
    expect {expected}
"""


@pytest.fixture
def uncovered(tmp_path):
    def check(sheets):
        (tmp_path / "book.tariff").write_text(f'book "B"\n{sheets}', "utf-8")
        found = tariffdsl.check(tmp_path, coverage=True)
        return [each.span.text for each in found if each.code == "figure-uncovered"]

    return check


@pytest.mark.parametrize(
    ("examples", "left"),
    [
        ("", ["$10.00", "500 therms", "$0.20", "$0.40", "$0.15", "$0.35"]),
        (bill(100, "total = $70.00"), ["500 therms", "$0.15", "$0.35"]),
        (bill(600, "gas = $350.00"), ["$10.00"]),
        (bill(600, "total = $360.00"), []),
        (bill(600, "total = $999.00") + bill(600, "gas = $350.00"), ["$10.00"]),
        (bill(600, "gas = $350.00") + '  acknowledge figure-uncovered for basic because "B."', []),
    ],
    ids=["none", "first block", "one line", "all", "one fails", "acknowledged"],
)
def test_a_figure_is_covered_when_an_expectation_depends_on_it(uncovered, examples, left):
    assert uncovered(BLOCKS + examples) == left


def test_a_rider_is_covered_by_a_schedules_example(uncovered):
    rider = 'rider R "R"\n  applies to A\n  tax city "City": 5% of subtotal\n'
    assert uncovered(BLOCKS + bill(600, "total = $378.00") + rider) == []


def test_one_sheet_takes_no_credit_for_a_change_in_another(uncovered):
    sheets = """
calculation inner "Inner"
  result: $20.00
calculation outer "Outer"
  result: max(inner, $5.00)
  example "E":
    expect result = $20.00
"""
    assert uncovered(sheets) == ["$5.00"]


def test_the_cells_of_a_long_table_are_told_apart(uncovered):
    rows = "".join(f"    k{n}  ${n}.00\n" for n in range(10, 22))
    sheet = f"""
calculation c "C"
  input key "Key": one of fees
  table fees "Fees" by key:
{rows}  result: fees
  example "E":
    key = k17
    expect result = $17.00
"""
    assert uncovered(sheet) == [f"${n}.00" for n in range(10, 22) if n != 17]


@pytest.mark.parametrize("name", ["bc-hydro-1101", "kepco-residential", "norris-irrigation"])
def test_the_gallerys_examples_cover_its_figures(name):
    coverage = check_books([f"gallery/{name}"], coverage=True).coverage
    assert coverage.covered == coverage.figures > 0
