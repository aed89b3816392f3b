from datetime import date, datetime
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import tariffdsl
from support import book_of
from tariffdsl import InputError, MissingInputError
from tariffdsl.bulk.frames import bill_many

# The totals are those of the sheets' own examples.
READS = {
    "account": ["007", "008", "009"],
    "schedule": ["503", "505", "505"],
    "start": [date(2018, 9, 1), date(2018, 9, 1), date(2018, 3, 1)],
    "end": [date(2018, 10, 1), date(2018, 10, 1), date(2018, 4, 1)],
    "usage": [50, 4500, 4500],
}
TOTALS = [Decimal("42.83"), Decimal("2864.09"), Decimal("2940.87")]


@pytest.fixture(scope="module")
def book():
    return tariffdsl.load("cascade-wa-gas")


def reads(**columns):
    return pl.DataFrame(READS | columns)


@pytest.mark.parametrize(
    "frame",
    [
        reads(),
        reads().lazy(),
        pa.table(READS),
        pd.DataFrame(READS),
        pd.DataFrame(READS).astype({"start": "datetime64[ns]", "schedule": "category"}),
        pd.DataFrame(READS | {"schedule": [503.0, 505, 505], "usage": [50, "450 Dth", 4500.0]}),
        pd.DataFrame(READS).set_index("account"),
        reads().cast({"schedule": pl.Int16, "usage": pl.UInt16, "end": pl.Datetime("ms", "UTC")}),
        reads().cast({"schedule": pl.Categorical, "usage": pl.Decimal(20, 14), "end": pl.String}),
        reads().cast({"schedule": pl.Enum(["505", "x", "503"]), "usage": pl.Float32}),
        reads().rename({"usage": " Usage", "start": "START"}),
    ],
)
def test_frames_of_every_kind(book, frame):
    found = book.bill_many(frame)
    assert found["total"].to_list() == TOTALS
    assert found["total"].dtype == pl.Decimal(38, 2)
    assert found["account"].to_list() == READS["account"]


def test_no_rows_give_no_bills(book):
    found = book.bill_many(reads().clear(), charges=True)
    assert (len(found), found["total"].dtype) == (0, pl.Decimal(38, 2))


def test_threads_keep_the_order_and_the_row_numbers(book, monkeypatch):
    monkeypatch.setattr(bill_many, "_MOST", 4)
    frame = pl.concat([reads()] * 5)
    assert book.bill_many(frame)["total"].to_list() == TOTALS * 5
    with pytest.raises(InputError, match="row 18: usage can't be negative"):
        book.bill_many(pl.concat([frame, reads(usage=[1, 2, -3])]))


@pytest.mark.parametrize("rare", ["504", "5 0 4", "50", "5035", "", None])
def test_a_schedule_that_a_sample_would_miss(book, rare):
    frame = pl.concat([reads()] * 1001)
    frame[1, "schedule"] = rare
    found = book.bill_many(frame, keep_refused=True)["total"]
    assert found[2:].to_list() == (TOTALS * 1001)[2:]
    is_known = rare in ("504", "5 0 4")
    period = {"start": READS["start"][1], "end": READS["end"][1]}
    assert found[1] == (book.bill(504, **period, usage=4500).total if is_known else None)


def test_a_narrow_float_means_its_own_shortest_form():
    book = book_of(
        'book "B"\n  input usage: therms\nschedule A\n  charge gas: $0.05 per therm of usage'
    )
    frame = reads(usage=pl.Series([0.7, 0.9, 2.1], dtype=pl.Float32)).drop("schedule")
    totals = book.bill_many(frame, schedule="A")["total"]
    assert totals.cast(pl.String).to_list() == ["0.04", "0.05", "0.11"]


@pytest.mark.parametrize("tax", [[0.06, None, 0.0], ["6%", None, "0%"]])
def test_null_is_not_given(book, tax):
    found = book.bill_many(reads(municipal_tax=tax))
    assert found["total"].to_list() == [Decimal("45.40"), *TOTALS[1:]]
    assert found["notices"].str.contains("no-municipal-tax").to_list() == [False, True, False]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"municipal_tax": ["6%", "0.06", None]}, "row 2: municipal_tax is a percentage"),
        ({"municipal_tax": [6, 6, 0]}, "rows 1 and 2: municipal_tax is a fraction"),
        ({"usage": [1.0, float("nan"), 2]}, "row 2: usage must be a number, not NaN"),
        ({"usage": [1, None, 2]}, "row 2: schedule 505 needs usage"),
        ({"schedule": ["503", "5O5", None]}, "did you mean 505.*\n.*row 3: schedule is empty"),
        ({"start": [date(2018, 9, 1), None, date(2018, 3, 1)]}, "row 2: start is empty"),
        ({"start": [date(2001, 1, 1)] * 3}, "no revision of schedule 503 covers 2001-01-01"),
        ({"end": [date(2018, 9, 1)] * 3}, "rows 1 and 2: the end, 2018-09-01, must be after"),
        ({"end": [datetime(2018, 10, 1, 9)] * 3}, "has a time of day"),
        ({"end": pl.Series([2**30] * 3).cast(pl.Date)}, "end must be a date"),
        ({"meters": [1, 0, 1]}, "row 2: meters must be at least 1"),
        ({"municipal_tx": [0.06] * 3}, "did you mean municipal_tax"),
        ({"Usage": [1] * 3}, '"usage" and "Usage" are both usage'),
        ({"total": [1] * 3}, "already has a column named total"),
    ],
)
def test_faults_are_named(book, columns, words):
    with pytest.raises(InputError, match=words):
        book.bill_many(reads(**columns))


def test_missing_inputs_are_listed(book):
    with pytest.raises(MissingInputError) as raised:
        book.bill_many(reads().drop("usage"))
    assert raised.value.names == ("usage",)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"schedule": 503}, "schedule is given twice"),
        ({"inputs": {"tax": "3%"}}, 'there is no input "tax"'),
        ({"inputs": {"municipal_tax": "3"}}, "needs its % sign"),
    ],
)
def test_faulty_options(book, options, words):
    with pytest.raises(InputError, match=words):
        book.bill_many(reads(), **options)


def test_a_column_that_may_be_an_input_gets_a_notice(book):
    notices = book.bill_many(reads(tax=[0.06] * 3, name=[*"abc"]))["notices"][0]
    assert notices.count("column-ignored") == 1
    assert '"tax" was not read. If it is municipal_tax' in notices


@pytest.mark.parametrize(
    "notice", ["gap: A gap.", ["gap: A gap."], [{"code": "gap", "message": "A gap."}]]
)
def test_incoming_notices_come_first(book, notice):
    found = book.bill_many(reads(notices=[notice, None, None]))["notices"]
    assert found[0] == f"gap: A gap.\n{found[1]}"


def test_a_column_for_each_charge(book):
    found = book.bill_many(reads(), charges=True)
    assert found["Gas used"].cast(pl.String).to_list() == ["38.39", "2824.66", "2858.13"]
    assert found["Basic Service Charge"].to_list() == [5, 60, 48]
    assert "Delivery Charge" not in found.columns


def test_bills_with_memory_need_accounts_and_dates():
    book = book_of("""
        book "B"
          input usage: therms
        schedule A
          charge gas: $1 per therm of max(usage over last 2 bills)
    """)
    frame = reads().drop("schedule")
    with pytest.raises(InputError, match="need a column named account"):
        book.bill_many(frame.drop("account"), schedule="A")
    for columns, words in [
        ({"account": ["1", "1", None]}, "row 2: the history runs to.*\n.*row 3: account is empty"),
        ({"account": ["1"] * 3, "start": [None, *READS["start"][1:]]}, "rows 2 and 3: another row"),
    ]:
        with pytest.raises(InputError, match=words):
            book.bill_many(reads(**columns).drop("schedule"), schedule="A")
