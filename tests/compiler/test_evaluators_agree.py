from datetime import date
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tariffdsl
from generated import MODES, bill_requests, decimals, tariffs
from interpreter import Interpreter, in_season, round_whole
from support import book_of
from tariffdsl.api.book import engine_of
from tariffdsl_compiler import calendar
from tariffdsl_compiler.ir.bills import link_bill


def exact(value):
    if isinstance(value, str):
        return value.lower().replace(" ", "")
    return value if isinstance(value, bool) else Fraction(value)


@settings(max_examples=120)
@given(tariffs(), st.lists(bill_requests(), min_size=4, max_size=4))
def test_generated_code_agrees_with_the_interpreter(text, requests):
    book = book_of(text)
    for request in requests:
        given_values = {**request["inputs"], "usage": request["usage"]}
        start, end = request["start"].toordinal(), request["end"].toordinal()
        program = link_bill(engine_of(book).book, "a", start, end - 1, set(given_values))
        values = {name: exact(value) for name, value in given_values.items()}
        value = Interpreter({**values, "start": Fraction(start), "end": Fraction(end)})
        if any(value(test) for test in program.refusals.values()):
            with pytest.raises(tariffdsl.InputError):
                book.bill("A", **request)
            continue
        for _ in ("the long way", "the short way"):
            bill = book.bill("A", **request)
            assert bill.total == value(program.outputs["total"].node)
        amounts = [value(line.amount) for line in program.lines if value(line.shown)]
        assert sum(amounts) == bill.total
        for line, amount in zip(bill.lines, amounts, strict=True):
            assert abs(Fraction(line.amount) - amount) < Fraction(1, 10**16)
        assert str(bill) in bill.explain()


ROUNDING = """
    book "Rounding"
    calculation c
      input above: number, may be negative
      input below: number, may be negative
      result: above / below, rounded {} 0.05
"""


@pytest.mark.parametrize("mode", MODES)
@given(above=decimals(40, 3), below=st.integers(-8, 8).filter(bool), sign=st.sampled_from([1, -1]))
def test_rounding_a_quotient(mode, above, below, sign):
    book = book_of(ROUNDING.format(mode))
    result = book.calc("c", inputs={"above": above * sign, "below": below}).result
    name = mode.removeprefix("to ").removesuffix(" to")
    assert result == round_whole(Fraction(above * sign) / below * 20, name) / 20


@given(
    st.dates(date(1895, 1, 1), date(2105, 1, 1)), st.integers(0, 800), st.sets(st.integers(0, 365))
)
def test_season_days_counts_each_day(start, length, days):
    ranges = calendar.day_ranges(days | set(range(50, 50 + length % 20)))
    first = start.toordinal()
    counted = sum(in_season(day, ranges) for day in range(first, first + length))
    assert (
        calendar.season_days(first + length, ranges) - calendar.season_days(first, ranges)
        == counted
    )
