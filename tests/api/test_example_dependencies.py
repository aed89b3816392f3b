"""Skipping the examples that an edit can't reach never hides a failure."""

from textwrap import dedent

import pytest

from tariffdsl.api.examples import run
from tariffdsl.api.loading import check_sources

BOOK = dedent("""
    book "Gas"
      input usage: therms
    let basic_price = $1
    calculation handling
      result: $2
    calculation first_price
      result: price(1, gas)
      example "price":
        expect result = $3 per therm
    schedule 1
      charge basic: basic_price + handling
      charge gas: $3 per therm of usage
      subject to 7
      example "one":
        service 2020-01-01 to 2020-02-01
        usage = 10 therms
        expect total = $37.00
    schedule 2
      charge basic: $5.00
      example "two":
        service 2020-01-01 to 2020-02-01
        expect total = $5.0
    rider 7
      applies to 1
      charge extra: $4.00
      example "rider":
        schedule 1
        service 2020-01-01 to 2020-02-01
        usage = 0 therms
        expect total = $7.00
""")


@pytest.mark.parametrize(
    ("old", "new", "failing"),
    [
        ("= $1", "= $9", {"one", "rider"}),
        (": $2", ": $9", {"one", "rider"}),
        (": $3", ": $9", {"one", "price"}),
        (": $4", ": $9", {"one", "rider"}),
        (": $5", ": $9", {"two"}),
        ("= $5", "= $9", {"two"}),
    ],
)
def test_an_edit_fails_every_example_that_it_reaches(old, new, failing):
    passed = set()
    assert check_sources({"a": BOOK}, passed=passed).errors == []
    for _ in range(2):
        errors = check_sources({"a": BOOK.replace(old, new)}, passed=passed).errors
        assert {each.message.split('"')[1] for each in errors} == failing


def test_other_examples_are_not_run_again(monkeypatch):
    passed, ran = set(), []
    check_sources({"a": BOOK}, passed=passed)
    monkeypatch.setattr(run, "run_example", lambda *args: ran.append(args[2].text.text) or ())
    check_sources({"a": BOOK.replace(": $5", ": $9")}, passed=passed)
    assert sorted(ran) == ["price", "two"]


def test_an_edit_reaches_only_the_bills_of_its_own_revision(monkeypatch):
    later = "rider 7\n  effective 2021-01-01\n  applies to 1\n  charge extra: $6.00\n"
    passed, ran = set(), []
    check_sources({"a": BOOK + later}, passed=passed)
    moved = check_sources({"a": BOOK + later.replace("2021", "2020")}, passed=passed)
    assert {each.message.split('"')[1] for each in moved.errors} == {"one", "rider"}
    monkeypatch.setattr(run, "run_example", lambda *args: ran.append(args[2].text.text) or ())
    check_sources({"a": BOOK + later.replace("$6", "$7")}, passed=passed)
    assert ran == ["price"]
