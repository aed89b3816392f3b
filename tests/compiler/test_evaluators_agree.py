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


@settings(max_examples=70)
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


@pytest.mark.parametrize("mode", MODES)
def test_a_root_agrees_with_the_interpreter(mode):
    book = book_of(
        f'book "B"\nschedule A\n  input x: number\n  charge: $1 * (sqrt(x) rounded {mode} 0.05)\n'
    )
    start, end = date(2024, 1, 1), date(2024, 2, 1)
    program = link_bill(engine_of(book).book, "a", start.toordinal(), end.toordinal() - 1, {"x"})
    # 1.025 and 1.075 are half steps, and 1.05 is a whole one.
    for x in ("0", "2", "1.050625", "1.050624", "1.155625", "1.1025", "1.1026", "98765432.1"):
        days = {"start": Fraction(start.toordinal()), "end": Fraction(end.toordinal())}
        expected = Interpreter({"x": Fraction(x), **days})(program.outputs["total"].node)
        assert book.bill("A", start=start, end=end, inputs={"x": x}).total == expected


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
