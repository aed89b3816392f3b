from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from tariffdsl.files.tables.cells import CellError
from tariffdsl.files.tables.dates import decide_date_order, parse_date, parse_moment, parse_time
from tariffdsl.files.tables.numbers import decide_decimal_mark, parse_number, respell


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("$1,234.50", "1234.50"),
        ("(12.00)", "-12.00"),
        ("($12.00)", "-12.00"),
        ("$ (12.00)", "-12.00"),
        ("-$12", "-12"),
        ("$-12", "-12"),
        ("12.00-", "-12.00"),
        ("\u221212.5", "-12.5"),
        ("+.5", "0.5"),
        ("1\u00a0234,5", "1234.5"),
        ("1.234.567,89 €", "1234567.89"),
        ("1'234.50", "1234.50"),
        ("0,123", "0.123"),
        ("1,234,567", "1234567"),
        ("1,5E-03", "0.0015"),
        ("12.50 USD", "12.50"),
        ("$ -", "0"),
    ],
)
def test_numbers(text, expected):
    assert str(parse_number(text, decide_decimal_mark([text]))) == expected


@pytest.mark.parametrize(
    "text",
    ["-", "n/a", "NaN", "1,23,4", "12 34", "(12", "-(12)", "--1", "5%", "12 CR", "1e999", "1_000"],
)
def test_not_numbers(text):
    with pytest.raises(CellError):
        parse_number(text, ".")


@pytest.mark.parametrize(
    ("text", "mark", "expected"),
    [
        ("1.234,5 Dth", ",", "1234.5 Dth"),
        ("6,5 %", ",", "6.5%"),
        ("(2.5%)", ".", "-2.5%"),
        ("$1,200.50", ".", "$1200.50"),
        ("($0.25)", ".", "-$0.25"),
        ("$1,200/therm", ".", "$1200/therm"),
        ("1,200 m3", ".", "1200 m3"),
        *((text, ".", text) for text in ["007", "5-A", "3/4", "La Grande", "2018-09-01", "1.2.3"]),
    ],
)
def test_respelling(text, mark, expected):
    assert respell(text, mark) == expected


@pytest.mark.parametrize(
    ("texts", "others", "separator", "mark"),
    [
        (["1.234"], [], ",", "."),
        (["1,234"], [], ",", "."),
        (["$1,234"], [], "\t", "."),
        (["1.234", "5,5"], [], ";", ","),
        (["1.234"], ["12,50"], ";", ","),
        (["1,234"], ["12.50"], "\t", "."),
    ],
)
def test_decimal_mark(texts, others, separator, mark):
    assert decide_decimal_mark(texts, others, separator) == mark


@pytest.mark.parametrize(
    ("texts", "others", "separator"),
    [(["1.234"], [], ";"), (["1,234"], [], "\t"), (["1,234", "1,23"], ["5.50"], ",")],
)
def test_an_open_decimal_mark_is_refused(texts, others, separator):
    with pytest.raises(CellError, match="--decimal-mark"):
        decide_decimal_mark(texts, others, separator)


@pytest.mark.parametrize(
    "text",
    [
        "2018-09-30",
        "2018/9/30",
        "20180930",
        "9/30/2018",
        "9/30/18",
        "30.09.2018",
        "30-Sep-18",
        "30SEP2018",
        "Sept. 30th, 2018",
        "Sunday, September 30, 2018",
        "2018-09-30T00:00:00.000Z",
        "9/30/2018 12:00:00 AM",
        "2018\u201109\u201130",
        "43373",
    ],
)
def test_dates(text):
    assert parse_date(text, decide_date_order([text])) == date(2018, 9, 30)


@pytest.mark.parametrize("text", ["2018-02-30", "Sep-18", "2018", "2018-09-30 14:00", "13/13/18"])
def test_not_dates(text):
    with pytest.raises(CellError):
        parse_date(text, "mdy")


def test_times():
    eastern = timezone(timedelta(hours=-5))
    assert parse_moment("1/2/18 1:15 pm", "mdy") == datetime(2018, 1, 2, 13, 15)
    assert parse_moment("2018-01-02 24:00", "mdy") == datetime(2018, 1, 3)
    assert parse_moment("2018-01-02T01:00-05:00", "mdy").tzinfo == eastern
    assert parse_moment("2018-01-02 01:00 PST", "mdy") == datetime(2018, 1, 2, 9, tzinfo=UTC)
    assert parse_moment(Decimal("43373.25"), "mdy") == datetime(2018, 9, 30, 6)
    assert [parse_time(text) for text in ("12:15 AM", "1 PM", "24:00")] == [900, 46800, 86400]


def test_date_order():
    assert decide_date_order(["3/4/2018", "13/4/2018"]) == "dmy"
    assert decide_date_order(["3/4/2018"], ["4/13/2018"]) == "mdy"
    with pytest.raises(CellError, match=r"4 March 2018 or 3 April 2018.*--date-order mdy"):
        decide_date_order(["3/4/2018", "2018-04-13"])
    with pytest.raises(CellError, match="--date-order ymd"):
        decide_date_order(["18-09-01", "18-10-01"])


@seed(1)
@given(st.decimals(-(10**9), 10**9, places=2), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_grouped_amount_reads_back(amount, marks):
    text = f"{amount:,f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, decide_decimal_mark([text])) == amount


@seed(2)
@given(st.text("0123456789.,-/:()$% eTZ+apm", max_size=22))
def test_any_text_is_read_or_refused(text):
    for parse, option, kind in ((parse_number, ",", Decimal), (parse_moment, "dmy", date)):
        try:
            assert isinstance(parse(text, option), kind)
        except CellError as error:
            assert '"' in str(error)
