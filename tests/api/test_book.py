import decimal
import os
import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import tariffdsl
from support import ROOT, book_of
from tariffdsl import InputError
from tariffdsl.api.book import engine_of
from tariffdsl.api.examples.run import run_examples
from tariffdsl.api.loading import book_from_sources, locate, read_sources

SEPTEMBER = {"start": date(2018, 9, 1), "end": date(2018, 10, 1)}
MAY = {"start": date(2024, 5, 1), "end": date(2024, 5, 31)}
# 60 + 329.22 + 2,185.75 + 309.69 - 14.13 - 6.80 - 14.04 + 14.40, and then 3% of that.
UNTAXED, TAXED = Decimal("2864.09"), Decimal("2950.01")


@pytest.fixture(scope="module")
def book():
    loaded = tariffdsl.load("cascade-wa-gas")
    loaded.bill(
        "505", **SEPTEMBER, usage=1, inputs={"municipal_tax": 0}
    )  # so that its code is kept
    return loaded


@pytest.mark.parametrize(
    "usage",
    [
        4500,
        4500.0,
        Decimal("4.5E+3"),
        Fraction(4500),
        np.int64(4500),
        np.float32(4500),
        "4,500",
        "450 dth",
        "4500\u00a0Therms",
    ],
)
@pytest.mark.parametrize("tax", [Decimal("0.03"), 0.03, np.float32(0.03), "3%", "3.0 %"])
def test_forms_of_a_value(book, usage, tax):
    assert book.bill(505, **SEPTEMBER, usage=usage, inputs={"municipal_tax": tax}).total == TAXED


@pytest.mark.parametrize(
    ("usage", "tax", "words"),
    [
        (-1, 0, "negative"),
        (float("nan"), 0, "number"),
        (Decimal("Infinity"), 0, "number"),
        (Decimal("sNaN"), 0, "number"),
        (Decimal("1E+999999999"), 0, "digits"),
        (Decimal("1E-999999999"), 0, "digits"),
        pytest.param(10**5000, 0, "digits", id="huge"),
        (True, 0, "number"),
        ([1], 0, "number"),
        ("", 0, "number"),
        ("1,5", 0, "decimal comma"),
        ("$5", 0, "therms"),
        ("5%", 0, "therms"),
        ("5 ccf", 0, "ccf"),
        (5, 3, "300%"),
        (5, Decimal("1.5"), "150%"),
        (5, "0.03", "% sign"),
        (5, "-3%", "negative"),
    ],
)
def test_bad_values_are_refused(book, usage, tax, words):
    with pytest.raises(InputError, match=words):
        book.bill("505", **SEPTEMBER, usage=usage, inputs={"municipal_tax": tax})


def test_none_is_not_given(book):
    bill = book.bill("505", **SEPTEMBER, usage=4500, inputs={"municipal_tax": None})
    assert bill.total == UNTAXED
    assert "no-municipal-tax" in [notice.code for notice in bill.notices]


def test_names_of_inputs(book):
    assert (
        book.bill("505", **SEPTEMBER, inputs={"Usage": 4500, "Municipal Tax": "3%"}).total == TAXED
    )
    with pytest.raises(InputError, match="did you mean municipal_tax"):
        book.bill("505", **SEPTEMBER, usage=1, inputs={"municipl_tax": "3%"})
    with pytest.raises(InputError, match="twice"):
        book.bill("505", **SEPTEMBER, usage=1, inputs={"usage": 2})


def test_an_input_that_makes_no_difference_is_noticed_and_still_checked(book):
    assert (
        book.bill("505", **SEPTEMBER, usage=1, inputs={"meters": 2}).notices[-1].code
        == "input-ignored"
    )
    with pytest.raises(InputError, match="whole number"):
        book.bill("505", **SEPTEMBER, usage=1, inputs={"meters": 1.5})


def test_dates(book):
    assert (
        book.bill("505", start="2018-09-01", end=datetime(2018, 10, 1), usage=4500).total == UNTAXED
    )
    assert (
        book.bill(
            "505", start="2001-01-01", end="2001-02-01", usage=4500, rates_on="2018-09-15"
        ).total
        == UNTAXED
    )
    for start, end, words in [
        (date(2018, 9, 1), date(2018, 9, 1), "after the start"),
        (date(2017, 10, 31), date(2017, 11, 30), "covers 2017-10-31"),
        (datetime(2018, 9, 1, 12), date(2018, 10, 1), "time of day"),
    ]:
        with pytest.raises(InputError, match=words):
            book.bill("505", start=start, end=end, usage=1, inputs={"municipal_tax": 0})


def test_a_sheet_past_its_update_is_noticed(book):
    def codes(end):
        return [
            each.code for each in book.bill("503", start="2018-10-01", end=end, usage=1).notices
        ]

    assert (codes("2018-11-01").count("update-due"), codes("2018-11-02").count("update-due")) == (
        0,
        2,
    )


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"previous_read": 9990, "present_read": 20, "multifactor": 1}, "give meter_dials"),
        (
            {"previous_read": 9990, "present_read": 20, "multifactor": 1, "meter_dials": 3},
            "more digits",
        ),
        ({"previous_read": 10, "present_read": 20}, "needs multifactor"),
        (
            {"previous_read": 10, "present_read": 20, "multifactor": 1, "usage": 11},
            "not what the meter",
        ),
        ({}, "usage .*or .*previous_read"),
    ],
)
def test_meter_reads(inputs, words):
    with pytest.raises(InputError, match=words):
        tariffdsl.load("avista-or-gas").bill("410", **MAY, inputs=inputs)


def test_the_hosts_decimal_context_changes_nothing(book):
    with decimal.localcontext(prec=2, rounding=decimal.ROUND_DOWN):
        bill = book.bill("505", **SEPTEMBER, usage=4500, inputs={"municipal_tax": Decimal("0.03")})
        found = bill.total, bill.lines[2].amount, "$2,950.01" in str(bill)
    assert found == (TAXED, Decimal("2185.75"), True)


def test_a_bill_keeps_its_inputs_as_they_were(book):
    inputs = {"municipal_tax": "3%"}
    bill = book.bill("505", **SEPTEMBER, usage=4500, inputs=inputs)
    inputs["municipal_tax"] = "9%"
    assert bill.lines[-1].amount == TAXED - UNTAXED


def test_threads_and_pickling():
    shared = pickle.loads(pickle.dumps(tariffdsl.load("cascade-wa-gas")))
    with ThreadPoolExecutor(8) as pool:
        totals = pool.map(lambda _: shared.bill("505", **SEPTEMBER, usage=4500).total, range(64))
    assert set(totals) == {UNTAXED}


def test_a_faulty_book_raises_with_its_diagnostics():
    with pytest.raises(tariffdsl.TariffError) as error:
        tariffdsl.load(ROOT / "tests" / "compiler" / "diagnostics" / "blocks-gap.tariff")
    assert [each.code for each in error.value.diagnostics] == ["blocks-gap"]


def test_users_words_stay_text_in_generated_code():
    book = book_of(
        """
        book "\'\'\' + __import__('os').abort() + \\"
        schedule "x'); raise SystemExit #"
          input lambda: number
          input given: one of ("'+1/0+'", b)
          charge évaluate "a\\n""b": $1 * lambda, when given is "'+1/0+'"
        """
    )
    bill = book.bill("x'); raise SystemExit #", **MAY, inputs={"lambda": 2, "given": "'+1/0+'"})
    assert (bill.total, bill.lines[0].label) == (2, 'a\\n"b')
    compile(book.python(), "generated", "exec")


@pytest.mark.parametrize("name", tariffdsl.bundled_books())
def test_a_book_from_the_cache_is_the_same_book(name):
    tariffdsl.load(name)
    restored, fresh = tariffdsl.load(name), book_from_sources(read_sources(locate(name))[0])
    assert not list(run_examples(restored, [], engine_of(restored).sources))
    assert restored.python() == fresh.python()


def test_an_edited_book_is_checked_again(tmp_path):
    for price in (1, 2):
        (tmp_path / "a.tariff").write_text(f'book "T"\nschedule 1\n  charge a: ${price}')
        assert tariffdsl.load(tmp_path).bill("1", **MAY).total == price


@pytest.mark.parametrize(
    ("formula", "result"),
    [("1 therm / 8", "0.1250000000"), ("$1 / 4", "0.25"), ("1 / 8, rounded up to 0.1", "0.2")],
)
def test_an_unrounded_result_has_ten_places_in_json(formula, result):
    calculation = book_of(f'book "T"\ncalculation c\n  result: {formula}').calc("c")
    assert calculation.to_dict()["result"] == result


def test_the_compiler_does_not_import_the_api():
    for path in (ROOT / "compiler").rglob("*.py"):
        assert not re.search(r"^ *(from|import) tariffdsl\b", path.read_text("utf-8"), re.M), path


def test_every_public_name_exists():
    assert all(getattr(tariffdsl, name) for name in tariffdsl.__all__)


@pytest.mark.parametrize("state", ["corrupt", "a file", "shared"])
def test_a_bad_cache_changes_nothing(tmp_path, state):
    def run():
        code = "import tariffdsl; print(tariffdsl.load('avista-or-gas').title)"
        return subprocess.check_output(
            [sys.executable, "-c", code], env={**os.environ, "TARIFFDSL_CACHE": str(cache)}
        )

    cache = tmp_path / "cache"
    if state == "corrupt":
        run()
        assert (
            len(
                [
                    entry.write_bytes(entry.read_bytes()[:-9] + b"corrupted")
                    for entry in cache.iterdir()
                ]
            )
            == 2
        )
    elif state == "a file":
        cache.touch()
    else:
        cache.mkdir()
        cache.chmod(0o777)
    assert b"Avista" in run()
    assert state != "shared" or os.name == "nt" or not list(cache.iterdir())
