"""Square roots, and calculations that are given their inputs."""

from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, ROUND_UP, Context, Decimal
from pathlib import Path

import polars as pl
import pytest

import tariffdsl
from support import book_of

AWKWARD = Path(__file__).parents[3] / "shared" / "cases" / "awkward"
APRIL = {"start": "2024-04-01", "end": "2024-05-01"}
MODES = {
    "to nearest": ROUND_HALF_UP,
    "up to": ROUND_UP,
    "down to": ROUND_DOWN,
    "half-even to": ROUND_HALF_EVEN,
}
# Squares of whole steps and half steps, their neighbours, and one that a float gets wrong.
SQUARES = ["0", "2", "1.44", "1.4401", "1.5625", "1.5624", "1.5626", "1.8225", "9999999999999.99"]
TERM = """
calculation term "Term"
  input left: whole number, at most 60
  input site: one of (home, shop), default home
  input extra: whole number, default left
  result: if site is shop then 1 else left + extra
"""


@pytest.fixture
def load(tmp_path):
    def load(body, more=""):
        path = tmp_path / "book.tariff"
        head = 'book "B"\nschedule s "S"\n  input x: number, may be negative\n'
        path.write_text(f"{head}  {body}\n{more}")
        return tariffdsl.load(path)

    return load


def total(book, x):
    return book.bill("s", **APRIL, inputs={"x": x}).total


@pytest.mark.parametrize("mode", MODES)
def test_a_root_is_exact_for_one_bill_for_many_and_as_a_constant(load, mode):
    roots = [Decimal(each).sqrt(Context(prec=60)) for each in SQUARES]
    expected = [root.quantize(Decimal("0.1"), MODES[mode]) for root in roots]
    book = load(f"charge: $1 * (sqrt(x) rounded {mode} 0.1)")
    assert [total(book, each) for each in SQUARES] == expected
    reads = pl.DataFrame({"x": [Decimal(each) for each in SQUARES]}).with_columns(
        schedule=pl.lit("s"), **{name: pl.lit(day) for name, day in APRIL.items()}
    )
    assert book.bill_many(reads)["total"].to_list() == expected
    fixed = load("\n  ".join(f"charge: $1 * (sqrt({n}) rounded {mode} 0.1)" for n in SQUARES))
    assert total(fixed, 0) == sum(expected)


def test_a_root_halves_its_units_and_takes_its_statements_rounding(load):
    book = load("let y = sqrt(x * 1 kW * 1 kW), rounded down to 1 W\n  charge: $10 per kW of y")
    assert total(book, 2) == Decimal("14.14")
    with pytest.raises(tariffdsl.TariffError, match="no square root"):
        total(book, -1)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("sqrt(x)", "how it is rounded"),
        ("2 * sqrt(x) rounded to nearest 1", "how it is rounded"),
        ("sqrt(-4) rounded to nearest 1", "no square root"),
        ("sqrt(x * 1 kW) rounded to nearest 1", "not the square of a unit"),
        ("term(3)", "which input"),
        ("term(lift = 3)", "no input called"),
        ("term(left = 3, left = 4)", "given twice"),
        ("term(left = 61)", "at most 60"),
        ("term(left = $3)", "must be a plain number"),
        ('term(left = 3, site = "farm")', "farm"),
    ],
)
def test_mistakes(load, formula, message):
    with pytest.raises(tariffdsl.TariffError, match=message):
        load(f"charge: $1 * ({formula})", TERM)


def test_each_call_has_its_own_arguments(load):
    calls = "term(left = x) + term(left = 10, extra = x + 1) + term(left = x, site = shop)"
    book = load(f"charge: $1 * ({calls})", TERM)
    assert total(book, 3) == (3 + 3) + (10 + 4) + 1
    for wrong, message in (("2.5", "whole number"), (61, "at most 60")):
        with pytest.raises(tariffdsl.TariffError, match=message):
            total(book, wrong)


@pytest.mark.skipif(not AWKWARD.is_dir(), reason="needs the shared cases")
@pytest.mark.parametrize(
    ("name", "schedule", "cases"),
    [
        (
            "crpud-power-factor",
            "GS",
            [{"usage": 1200, "demand": 37, "reactive": r} for r in range(0, 3000, 50)],
        ),
        (
            "uk-business-gas",
            "business",
            [{"volume": v, "calorific_value": "39.2"} for v in range(0, 900, 37)],
        ),
    ],
)
def test_the_gallery_bills_as_the_long_forms_do(name, schedule, cases):
    books = tariffdsl.load(f"gallery/{name}"), tariffdsl.load(AWKWARD / f"{name}.tariff")
    for inputs in cases:
        short, long = (book.bill(schedule, **APRIL, inputs=inputs).total for book in books)
        assert short == long


def test_an_items_value_goes_to_a_calculation_with_revisions_and_notices():
    book = book_of("""
        book "B"
        schedule S
          input lamps: whole number, for each fixture, default 0
          table watts by fixture:
            small  10
            big    25
          charge light: $1 * cost(w = watts) of lamps, for each fixture
        calculation cost
          effective 2020-01-01
          input w: number
          result: w * 2
        calculation cost
          effective 2025-01-01
          input w: number
          notice bright "It is bright.", when w > 20
          result: w * 3
        """)
    old = book.bill("S", start="2024-03-01", end="2024-04-01", inputs={"lamps_small": 1})
    new = book.bill("S", start="2025-03-01", end="2025-04-01", inputs={"lamps_big": 2})
    assert (old.total, new.total) == (20, 150)
    assert "bright" in [each.code for each in new.notices]
