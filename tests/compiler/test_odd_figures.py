"""Figures outside the usual range earn a warning, and their usual neighbours don't."""

import pytest

from tariffdsl.api.loading import check_sources

HEAD = 'book "Town"\n  input gas: therms\n  input demand: kW\n'
TINY = "charge a: $0.0065844 per therm of gas"
BLOCKS = """charge per therm of gas:
    first 200 therms  $0.50
    next {} therms  $0.45
    next 900 therms  $0.40
    rest  $0.35"""


@pytest.mark.parametrize(
    ("sheet", "lines", "codes"),
    [
        ("schedule 1", TINY, ["price-implausible"]),
        ("schedule 1", f"{TINY}\n  charge b: $0.61 per therm of gas", []),
        ("schedule 1\n  subject to 2\n  charge: $5 per month\nrider 2\n  applies to 1", TINY, []),
        ("schedule 1", "charge: $1250 per kW of demand", ["price-implausible"]),
        ("schedule 1", "charge: $1250 per kW per month of demand", ["price-implausible"]),
        ("schedule 1", "charge: $12.50 per kW of demand", []),
        ("schedule 1", "charge: $62500 per month", ["price-implausible"]),
        ("schedule 1", "charge: $625.00 per month", []),
        ("schedule 1", BLOCKS.format("7,000"), ["price-outlier"]),
        ("schedule 1", BLOCKS.format("700"), []),
    ],
)
def test_warnings(sheet, lines, codes):
    found = check_sources({"book": f"{HEAD}{sheet}\n  {lines}\n"}).diagnostics
    assert [each.code for each in found if each.code != "unused-name"] == codes


def test_a_file_that_was_sound_is_looked_at_again_when_the_books_values_change():
    sheet = "schedule A\n  charge per kWh of usage:\n    first 5 kWh  $0.10\n    rest  high\n"

    def codes(price):
        book = f'book "B"\n  input usage: kWh\n  let high = {price} per kWh\n'
        return [each.code for each in check_sources({"book": book, "a": sheet}).diagnostics]

    assert codes("$0.12") == codes("$0.12") == []
    assert "price-jump" in codes("$12")
