"""The editor's help with the spellings that filed sheets use."""

import pytest

from tariffdsl.lsp.analysis import analyse
from tariffdsl.lsp.completion import suggestions_at
from tariffdsl.lsp.hover import meaning_at
from tariffdsl.lsp.semantic_tokens import colours

HEAD = 'book "Test"\n  input usage: kWh\n  input kw: kW\nschedule 1\n  '


def at_cursor(ask, line):
    before, after = (HEAD + line + "\n").split("|")
    return ask(analyse({"a.tariff": before + after}), "a.tariff", len(before))


@pytest.mark.parametrize(
    ("line", "word", "role"),
    [
        ("charge: $5/kW of kw", "kW", "unit"),
        ("charge: $5/kW of kw", "kw", "name"),
        ("charge: $5 per bill", "bill", "unit"),
        ("charge: 5 cents", "cents", "unit"),
        ("let a = usage in excess of 5 kWh", "excess", "keyword"),
        ("updated each quarter", "quarter", "keyword"),
        ("updated each December 25th", "December 25th", "figure"),
        ("effective 10/31/2025", "10/31/2025", "figure"),
        ("minimum charge: $5", "charge", "keyword"),
    ],
)
def test_colours(line, word, role):
    found = colours(analyse({"a.tariff": HEAD + line}).files["a.tariff"])
    assert {its for span, its in found if span.start >= len(HEAD) and span.text == word} == {role}


def test_a_unit_after_a_slash_is_not_the_input_of_that_name():
    assert at_cursor(meaning_at, "charge: $5/k|W of kw") is None
    assert at_cursor(meaning_at, "charge: $5/kW of k|w in excess of 1 kW").title == "input kw"


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("charge: $5/|", "kWh"),
        ("charge: $5 per |", "bill"),
        ("charge: 5 |", "cents"),
        ("tax: 6 |", "percent"),
        ("let a = usage |", "in excess of"),
        ("updated each |", "quarter"),
        ("minimum |", "charge"),
        ("applies to |", "all"),
    ],
)
def test_completion(line, word):
    assert word in [each.text for each in at_cursor(suggestions_at, line)]


FORMS = """periods:
    peak      16:00 to 21:00
    off_peak  all other hours
  group supply "Supply charges"
  table lights by fixture:
    fixture  price in $ per month  energy in kWh
    led      9.50                  21
  input lamps: whole number, for each fixture
  """


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("let a = usage during |", "peak"),
        ("let a = sum(usage over each |", "interval"),
        ("let a = sum(usage over each day during |", "off_peak"),
        ("let a = sum(usage over |", "this calendar year"),
        ("let a = sum(|", "hour"),
        ("let a = |", "sqrt"),
        ("let a = |", "energy"),
        ("charge: $5, part of |", "supply"),
        ("charge: price * lamps, for each |", "fixture"),
        ("charge per kWh of usage, by |", "period"),
        ("input spot: $ per kWh, |", "series"),
    ],
)
def test_completion_of_periods_groups_and_items(line, word):
    assert word in [each.text for each in at_cursor(suggestions_at, FORMS + line)]


@pytest.mark.parametrize(
    ("line", "title", "declared"),
    [
        ("charge: pri|ce * lamps, for each fixture", "table price", ["price"]),
        ("charge: price * lamps, for each fix|ture", "items fixture", ["fixture"]),
        ("charge: $5, part of sup|ply", "group supply: Supply charges", ["supply"]),
        ("charge: $1 per kWh of usage during pe|ak", "periods peak", ["peak"]),
        ("charge: $1 per kWh of sum(usage * ho|ur over each hour)", "hour", []),
    ],
)
def test_hover_and_definition(line, title, declared):
    found = at_cursor(meaning_at, FORMS + line)
    assert (found.title, [each.text for each in found.declarations]) == (title, declared)
