"""A message's help leads to the mend."""

import pytest

from tariffdsl.api.loading import check_sources

HEAD = """\
book "Town"
  input usage: kWh
  input demand: kW, metered as demand over 15 minutes
  input zone: one of (1, 2), default 2
schedule 1
  periods:
    on_peak   weekdays 14:00 to 20:00
    off_peak  all other hours
"""


def errors(lines):
    found = check_sources({"book": f"{HEAD}  {lines}\n"}).diagnostics
    return [each for each in found if each.severity == "error"]


@pytest.mark.parametrize(
    ("lines", "help"),
    [
        ("charge: 7.25p per kWh of usage", "currency"),
        ("charge: 176 kr per month", "currency"),
        ("charge: $2 per kW of demand_on_peak", '"demand during on_peak"'),
        ("charge: $2 per kW of demnd", '"demand"'),
        ("charge: $2 per kWh of demnd", "declare it"),
        ("charge: $2\n  tax: 0.06 of subtotal", 'write "6%"'),
        ("charge per month, by zone:\n    1  $2\nothers  $3", "indent"),
        ("charge per month, by zone, season and size:\n    1  $2", "by a and b and c"),
        ("charge per kWh of usage:\n    first max(usage, 0 kWh)  $1\n    rest  $2", '"let"'),
        ("charge per month, by zone:\n    1  $2  $3\n    2  $2  $3", "name them in a heading"),
        ("charge: $0.10 per kWh of min(usage, 9.7 kWh per day)", '"9.7 kWh per day * days"'),
    ],
)
def test_help(lines, help):
    assert help in errors(lines)[0].help


def test_a_number_may_be_the_default_choice():
    assert errors("charge per month, by zone:\n    1  $2\n    2  $3") == []
