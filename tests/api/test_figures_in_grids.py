"""`check --coverage` and `--against` on grids and on local money."""

import tariffdsl

GRID = """book "B"
schedule A "A"
  input usage "Energy": kWh
  seasons:
    summer  June through September
    winter  October through May
  charge energy "Energy" per kWh of usage, by season:
    season         summer                            winter
                   margin + fuel = total
    first 600 kWh  $0.10  $0.01  $0.11   1,000 kWh   $0.08  $0.03  $0.11
    over 600 kWh   $0.12  $0.02  $0.14   1,000 kWh   $0.06  $0.04  $0.10

  example "Summer":
    service 2024-07-01 to 2024-08-01
    usage = 700 kWh
    expect total = $80.00
"""


def found(folder, text, code, **options):
    (folder / "book.tariff").write_text(text, "utf-8")
    diagnostics = tariffdsl.check(folder, **options)
    assert not [each for each in diagnostics if each.severity == "error"]
    return [each.span.text for each in diagnostics if each.code == code]


def test_the_column_with_no_example_is_uncovered(tmp_path):
    left = found(tmp_path, GRID, "figure-uncovered", coverage=True)
    assert left == ["1,000 kWh", "$0.08", "$0.03", "$0.06", "$0.04"]


def test_pence_are_found_as_pence_or_pounds(tmp_path):
    text = 'book "B"\n  currency GBP\ncalculation c "C"\n  result: 45.5p + 7.25p + 12p + £3.10\n'
    filing = tmp_path / "filing.txt"
    filing.write_text("45.5p a day, £0.0725 a unit, a fee of £12, and 3.10p", "utf-8")
    assert found(tmp_path, text, "not-in-filing", against=[filing]) == ["12p", "£3.10"]
