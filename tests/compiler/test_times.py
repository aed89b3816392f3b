"""Ranges of hours with am or pm at one end."""

import pytest

from support import diagnostics_of

FIXES = {
    "2:00 to 7:00 pm": "2:00 pm",
    "2:00-7:00 p.m.": "2:00 pm",
    "2pm to 7:00": "7:00 pm",
    "12:00 to 6am": "12:00 am",
    **dict.fromkeys(
        ["02:00 to 7pm", "9:00 to 5pm", "10pm to 6:00", "7:00 to 11am", "12:00 to 6pm"]
    ),
    **dict.fromkeys(["2:00 to 7:00", "2:00 pm to 7:00 pm", "2:00 am to 7pm", "7am to 14:00"]),
}


@pytest.mark.parametrize("hours", FIXES)
def test_only_a_likely_slip_is_warned_of(hours):
    found = diagnostics_of(f"""
        book "B"
          input usage: kWh
          periods:
            peak  {hours}
            rest  all other hours
        schedule A
          charge: $0.10 per kWh of usage during peak
        """)
    assert [each.fix.text for each in found] == [FIXES[hours]] * bool(FIXES[hours])


def test_the_help_for_a_bare_price_keeps_its_places():
    found = diagnostics_of('book "B"\nschedule A\n  charge: max($1, 0.10120)\n')
    assert "$0.10120" in found[0].help
