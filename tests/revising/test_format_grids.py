"""`fmt` on grids, blocks inside blocks, pasted rows and local money."""

from textwrap import dedent, indent

import pytest

from tariffdsl.revising.format.formatter import format_source

CASES = {
    "headings": (
        """\
        charge e per kWh of usage, by season:
          season\tsummer\twinter
          first 600 kWh\t$0.10\t$0.095
          rest\t$0.12\t$(0.01)
        """,
        """\
        charge e per kWh of usage, by season:
          season           summer     winter
          first 600 kWh     $0.10     $0.095
          rest              $0.12    $(0.01)
        """,
    ),
    "sizes by column": (
        """\
        charge e per kWh of usage, by season:
          season summer winter
          first 600 kWh $0.10 1,000 kWh $0.09
          rest $0.12 $0.08
        """,
        """\
        charge e per kWh of usage, by season:
          season           summer                 winter
          first 600 kWh     $0.10    1,000 kWh     $0.09
          rest              $0.12                  $0.08
        """,
    ),
    "nested": (
        """\
        charge e per kWh of usage:
          first 200 kWh per kW of demand:
               first 3,000 kWh $0.11  # the dearest
               # and then
               rest $0.09
          rest $0.01
        """,
        """\
        charge e per kWh of usage:
          first 200 kWh per kW of demand:
            first 3,000 kWh    $0.11       # the dearest
            # and then
            rest               $0.09
          rest                 $0.01
        """,
    ),
    "pasted components": (
        """\
        charge e per therm of usage:
          Margin\tGas Cost\tTotal
          all\t$0.1\t$0.2\t$0.3
        """,
        """\
        charge e per therm of usage:
                 Margin    Gas Cost    Total
          all    $0.1      $0.2        $0.3
        """,
    ),
    "named values": (
        """\
        table lights by fixture:
          fixture price in $ per lamp energy in kWh per lamp
          led 9.50 21
        """,
        """\
        table lights by fixture:
          fixture    price in $ per lamp    energy in kWh per lamp
          led        9.50                   21
        """,
    ),
    "money and statistics": (
        "let a = kr 176 + 0.12 € + 45.5p/kWh * sum (usage over each day)\n",
        "let a = kr 176 + 0.12 € + 45.5p/kWh * sum(usage over each day)\n",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_layout(name):
    typed, tidy = (f"schedule 1\n{indent(dedent(each), '  ')}" for each in CASES[name])
    assert format_source(typed) == tidy
    assert format_source(tidy) == tidy
