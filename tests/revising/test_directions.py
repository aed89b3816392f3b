"""(I) lowers no bill and (R) raises none. What can't be proved is (C)."""

import random
import re
from collections import Counter
from datetime import date
from decimal import Decimal
from itertools import pairwise
from textwrap import indent

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import generated
import tariffdsl
from support import book_of
from tariffdsl.api.loading import check_sources

HEAD = """book "Test"
  input usage: kWh
  input exports: kWh, default 0 kWh
schedule A
"""
ENERGY = "charge energy: @ per kWh of usage\n"
FIXED_ENERGY = ENERGY.replace("@", "$0.20")
DOLLARS, PERCENTS = ("$0.30", "$0.50"), ("10%", "20%")


@pytest.mark.parametrize(
    ("statements", "figures", "symbols"),
    [
        (ENERGY, DOLLARS, "I"),
        (ENERGY + "charge off: -10% of energy", DOLLARS, "I"),
        (ENERGY + "charge off: -150% of energy", DOLLARS, "R"),
        (ENERGY + "minimum: $20\nfee off: -10% of subtotal", DOLLARS, "I"),
        # While the minimum holds the bill up, only the discount grows.
        (ENERGY + "minimum: $20\nfee off: -10% of energy", DOLLARS, "C"),
        (ENERGY + "charge off: -$5, when energy > $100", DOLLARS, "C"),
        (ENERGY + "fee off: -10% of subtotal, rounded to nearest $1", DOLLARS, "C"),
        (ENERGY + "input share: percent\ncharge off: -share of energy", DOLLARS, "C"),
        (ENERGY + "input share: percent, at most 100%\ncharge off: -share of energy", DOLLARS, "I"),
        (ENERGY + "input rate: percent\ntax t: rate of subtotal, grossed up", DOLLARS, "I"),
        ("charge energy: @ per kWh of (usage - exports)", DOLLARS, "C"),
        ("charge paid: -@ per kWh of exports", DOLLARS, "R"),
        (
            FIXED_ENERGY + "input share: percent, default @\ncharge off: -share of energy",
            PERCENTS,
            "R",
        ),
        (FIXED_ENERGY + "tax t: @ of subtotal, grossed up", PERCENTS, "I"),
        (FIXED_ENERGY + "charge off: -1.5% of energy\ntax t: @ of subtotal", PERCENTS, "I"),
        (FIXED_ENERGY + "charge off: -150% of energy\ntax t: @ of subtotal", PERCENTS, "C"),
        (FIXED_ENERGY + "charge paid: -$1 per kWh of exports\ntax t: @ of subtotal", PERCENTS, "C"),
        (
            FIXED_ENERGY + "charge paid: -$1 per kWh of exports\nminimum: $0\ntax t: @ of subtotal",
            PERCENTS,
            "I",
        ),
        (
            "let p = @ per kWh\ncharge a: -credit\ncarry credit: exports * p, starting at $0",
            DOLLARS,
            "R",
        ),
        ("let p = @ per kWh\ncharge a: p of usage\ncharge b: -p of exports", DOLLARS, "CCC"),
        (
            "let step = @\ncharge a: step\ncharge b: $0.07 per kWh of usage, rounded up to step",
            DOLLARS,
            "CC",
        ),
        (
            ENERGY + "charge off: -50% of (max(energy over previous 1 bill) otherwise $0)",
            DOLLARS,
            "C",
        ),
        (
            ENERGY + "charge applied: -min(credit, energy)\n"
            "carry credit: credit + applied + exports * $0.03 per kWh, starting at $0",
            DOLLARS,
            "I",
        ),
    ],
)
def test_a_figure_that_grows(statements, figures, symbols):
    old, new = (book_of(HEAD + indent(statements.replace("@", each), "  ")) for each in figures)
    assert "".join(each.symbol for each in tariffdsl.diff(old, new).changes) == symbols


def test_the_order_of_seasons_tells_where_quantities_are_rounded():
    text = """book "Test"
  rate changes split quantities rounded to nearest 1 kWh
  input usage: kWh
  seasons:
    {}
    {}
schedule A
  charge energy per kWh of usage by season:
    summer  $1
    winter  $2
"""
    seasons = "summer  May through October", "winter  November through April"
    (change,) = tariffdsl.diff(
        book_of(text.format(*seasons)), book_of(text.format(*seasons[::-1]))
    ).changes
    assert (change.symbol, change.after) == ("C", "In the order Winter, Summer")


FIGURE = re.compile(r"(?<=\$)[0-9.]+|[0-9.]+(?=%)")


def check_an_edit(text, draw, totals):
    """Returns the symbols that the edit got."""
    found = draw.choice(list(FIGURE.finditer(text)))
    figure = Decimal(found[0]) * draw.choice([0, Decimal("0.5"), 2]) + draw.choice([0, 1, 30])
    edited = check_sources({"a": f"{text[: found.start()]}{figure:f}{text[found.end() :]}"}).book
    if edited is None:
        return set()
    book = book_of(text)
    symbols = {each.symbol for each in tariffdsl.diff(book, edited).changes}
    for before, after in zip(totals(book), totals(edited), strict=True):
        if before is not None and after is not None:
            assert symbols or before == after
            assert "I" not in symbols or after >= before, (found, figure)
            assert "R" not in symbols or after <= before, (found, figure)
    return symbols


@settings(max_examples=28)
@given(
    generated.tariffs(), st.lists(generated.bill_requests(), min_size=4, max_size=4), st.randoms()
)
def test_edits_to_generated_tariffs(text, requests, draw):
    def totals(book):
        for request in requests:
            try:
                yield book.bill("A", **request).total
            except tariffdsl.InputError:
                yield None

    check_an_edit(text, draw, totals)


TANGLES = [
    "charge paid: -price of exports",
    "charge net: $0.04 per kWh of (usage - exports)",
    "charge off: -share of energy",
    "charge rebate: -$15.00, when energy > $40.00",
    "charge cap: -(energy in excess of $60.00)",
    "charge ratchet: 30% of max(energy over last 2 bills)",
    "charge applied: -min(credit, energy)\n"
    "carry credit: credit + applied + exports * price, starting at $0",
    "minimum: $25.00",
    "fee relief: -20% of energy",
    "fee levy: -15% of subtotal",
    "tax sales: 8% of subtotal, grossed up",
]


def test_edits_to_tariffs_whose_lines_depend_on_each_other():
    def totals(book):
        bills = []
        months = pairwise(date(2024, month, 1) for month in range(1, 7))
        for (start, end), usage in zip(months, (0, 150, 900, 210, 20), strict=True):
            inputs = {"usage": usage, "exports": 400 if usage < 200 else 0}
            bills.append(book.bill("A", start=start, end=end, inputs=inputs, history=bills))
        return [each.total for each in bills]

    seen = Counter()
    for seed in range(150):
        draw = random.Random(seed)
        shared = ["let price = $0.05 per kWh", "input share: percent, at most 100%, default 10%"]
        lines = [*shared, FIXED_ENERGY, *draw.sample(TANGLES, 3)]
        seen.update(check_an_edit(HEAD + indent("\n".join(lines), "  "), draw, totals))
    assert min(seen[symbol] for symbol in "IRC") >= 15


def test_a_later_revision_may_turn_the_rise_into_a_fall_on_a_split_bill():
    later = (
        "schedule A\n  effective 2024-01-16\n  "
        + FIXED_ENERGY
        + "  charge off: -$50, when energy > $100"
    )
    old, new = (book_of(HEAD + "  " + ENERGY.replace("@", each) + later) for each in DOLLARS)
    assert [each.symbol for each in tariffdsl.diff(old, new).changes] == ["C"]
