import itertools
import pickle
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tariffdsl
from generated import bill_requests, tariffs
from support import book_of
from tariffdsl.api.book import engine_of

JANUARY = {"start": "2024-01-01", "end": "2024-02-01"}
TOWN = """
book "Town Gas"
  due 15 days after billing
schedule R
  input usage: therms, at most 1,000 therms
  input rate: percent, optional
  charge "Basic": $10.00 per month
  charge "Gas": $0.555 per therm of usage
  minimum: $12.00 per month
  tax "Tax": rate of subtotal, when rate is given
"""


@pytest.fixture(scope="module")
def town():
    return book_of(TOWN)


def test_total_amounts_and_bill(town):
    evaluator = town.evaluator("R", **JANUARY, inputs={"rate": "10%"}, billed_on="2024-02-02")
    assert evaluator.labels == ("Basic", "Gas", "Minimum charge shortfall", "Tax")
    assert evaluator.amounts(usage=1) == (1000, 56, 144, 120)
    for usage in (101, 101.0, Decimal(101), "101 therms", "10.1 Dth"):
        assert evaluator.amounts(usage=usage) == (1000, 5606, 0, 661)
        assert str(evaluator.total(usage=usage)) == "72.67"
    assert evaluator.bill(usage=101).due == date(2024, 2, 17)


def test_an_optional_input_may_come_with_each_call(town):
    evaluator = town.evaluator("R", **JANUARY)
    assert evaluator.amounts(usage=100, rate=None) == (1000, 5550, 0, 0)
    assert evaluator.amounts(usage=100, rate="2%") == (1000, 5550, 0, 131)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({}, "needs usage"),
        ({"usage": None}, "needs usage"),
        ({"usage": -1}, "can't be negative"),
        ({"usage": 1001}, "at most 1,000 therms"),
        ({"usage": True}, "must be a number"),
        ({"usag": 1}, "did you mean usage"),
        ({"usage": 1, "rate": "1%"}, "rate is fixed"),
    ],
)
def test_refusals(town, inputs, words):
    evaluator = town.evaluator("R", **JANUARY, inputs={"rate": "10%"})
    for call in (evaluator.total, evaluator.amounts, evaluator.bill):
        with pytest.raises(tariffdsl.InputError, match=words):
            call(**inputs)


def test_a_call_without_names_is_refused_by_the_name_that_was_called(town):
    with pytest.raises(TypeError, match=r"Evaluator\.total\(\) takes 0 positional"):
        town.evaluator("R", **JANUARY).total(100)


def test_amounts_are_refused_for_a_line_that_has_no_label():
    book = book_of("""
    book "B"
    schedule R
      input own: $, optional
      input shared: $, optional
      charge "Basic": $1
      charge "Own": own, when own is given and shared is not given
    """)
    evaluator = book.evaluator("R", **JANUARY)
    assert evaluator.total(own=2) == 3
    with pytest.raises(tariffdsl.InputError, match="add the line Own"):
        evaluator.amounts(own=2)
    assert book.evaluator("R", **JANUARY, inputs={"own": 2}).amounts() == (100, 200)


def test_a_wrong_fixed_value_is_refused_at_once(town):
    with pytest.raises(tariffdsl.InputError, match="needs its % sign"):
        town.evaluator("R", **JANUARY, inputs={"rate": "3"})


def test_history_is_folded_in():
    book = book_of("""
    book "B"
    schedule R
      input demand: kW
      charge: $2 per kW of max(demand over last 12 bills)
    """)
    history = [{"start": "2023-12-01", "end": "2024-01-01", "demand": 7}]
    evaluator = book.evaluator("R", **JANUARY, history=history)
    assert [evaluator.total(demand=kw) for kw in (3, 9)] == [14, 18]
    with pytest.raises(tariffdsl.MissingInputError, match="earlier bills"):
        book.evaluator("R", **JANUARY).total(demand=3)


@settings(max_examples=25)
@given(tariffs(), bill_requests(), st.integers(0, 5))
def test_it_agrees_with_bill(text, request, fixed_count):
    book, inputs = book_of(text), list(request.pop("inputs").items())
    usage = request.pop("usage")
    fixed, varying = dict(inputs[:fixed_count]), {**dict(inputs[fixed_count:]), "usage": usage}
    try:
        bill = book.bill("A", **request, inputs=fixed | varying)
    except tariffdsl.InputError:
        with pytest.raises(tariffdsl.InputError):
            book.evaluator("A", **request, inputs=fixed).total(**varying)
        return
    evaluator = book.evaluator("A", **request, inputs=fixed)
    amounts = evaluator.amounts(**varying)
    assert evaluator.total(**varying) == bill.total == Decimal(sum(amounts)).scaleb(-2)
    assert evaluator.bill(**varying).to_dict() == bill.to_dict()
    cents = [
        (line.label, int(line.amount.scaleb(2).quantize(1, "ROUND_HALF_UP")))
        for line in bill.lines
        if line.kind != "rounding"
    ]
    found = [each for each in zip(evaluator.labels, amounts, strict=True) if each[0] != "Rounding"]
    assert [each for each in found if each[1]] == [each for each in cents if each[1]]


def test_bills_lines_and_evaluators_can_be_pickled(town):
    bill = town.bill("R", **JANUARY, usage=101, billed_on="2024-02-02", estimated=1)
    again = pickle.loads(pickle.dumps(bill))
    assert (again.total, again.due) == (Decimal("66.06"), date(2024, 2, 17))
    assert again.to_dict()["estimated"] is True
    assert again.explain() == bill.explain()
    line = pickle.loads(pickle.dumps(bill.lines[1]))
    assert (line, line.working) == (bill.lines[1], "101 therms × $0.555 per therm")
    evaluator = pickle.loads(pickle.dumps(town.evaluator("R", **JANUARY)))
    assert evaluator.total(usage=101) == Decimal("66.06")


def test_a_bill_does_not_change(town):
    inputs = {"usage": 100}
    bill = town.bill("R", **JANUARY, inputs=inputs)
    inputs["usage"] = 5
    bill.to_dict()["lines"][1]["source"]["line"] = 0
    assert bill.lines[1].quantity == 100 and bill.to_dict()["lines"][1]["source"]["line"]
    with pytest.raises(AttributeError):
        bill.lines[1].amount = 0


def test_a_schedule_is_not_found_by_a_number_that_only_equals_an_earlier_one():
    book = book_of('book "B"\nschedule 1\n  charge: $1\nschedule "1.0"\n  charge: $2\n')
    assert [book.bill(name, **JANUARY).total for name in (1.0, 1, 1.0, "1")] == [2, 1, 2, 1]
    with pytest.raises(tariffdsl.InputError, match='no schedule "True"'):
        book.bill(True, **JANUARY)


def test_evaluators_kept_are_bounded_and_ignore_the_order_of_inputs():
    names = [f"a{number}" for number in range(7)]
    rows = "".join(f"  input {e}: $, default $0\n  charge c{e}: {e}\n" for e in names)
    book = book_of(f'book "B"\nschedule R\n{rows}')
    kept = engine_of(book).schedule("R").evaluators
    for order in itertools.permutations(names[:3]):
        assert book.bill("R", **JANUARY, inputs=dict.fromkeys(order, 1)).total == 3
    assert len(kept) == 1
    subsets = [each for size in range(5) for each in itertools.combinations(names, size)]
    for subset in subsets:
        assert book.bill("R", **JANUARY, inputs=dict.fromkeys(subset, 1)).total == len(subset)
    assert len(kept) < len(subsets)


def test_another_seasons_lines_are_not_among_the_labels():
    book = book_of("""
        book "B"
          input usage: kWh
          seasons:
            summer  June through September
            winter  October through May
        schedule R
          charge energy "Energy" per kWh of usage, by season:
            season         summer  winter
            first 600 kWh  $0.10   $0.09
            rest           $0.13   $0.08
        """)
    july = book.evaluator("R", start="2024-07-01", end="2024-08-01")
    assert july.labels == ("Energy, first 600 kWh", "Energy, the rest")
    assert july.amounts(usage=1000) == (6000, 5200)
