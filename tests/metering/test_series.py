"""Series files, and their values on a meter's clock."""

import json
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import cache
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from support import book_of as book_of_text
from support import diagnostics_of, tariffc
from tariffdsl import FileError, InputError, TableFormat

BOOK = """book "Spot"
  currency EUR
  {zone}
  input usage: kWh

schedule spot "Spot"
  input price: € per kWh, series{options}
  charge "Energy": price of usage

schedule flat "Flat"
  charge "Energy": €2 per kWh of usage
"""
BERLIN = ZoneInfo("Europe/Berlin")


def text_of(zone="Europe/Berlin", options=""):
    return BOOK.format(zone=f'time zone "{zone}"' if zone else "", options=options)


@cache
def book_of(zone="Europe/Berlin", options=""):
    return book_of_text(text_of(zone, options))


def rows(name, day, values, times=None):
    times = times or [f"{hour:02}:00" for hour in range(len(values))]
    return [{"start": f"{day} {at}", name: it} for at, it in zip(times, values, strict=True)]


def hours(name, first, values, show):
    """A row for each hour from the instant `first`."""
    return [{"start": show(first + timedelta(hours=n)), name: it} for n, it in enumerate(values)]


def in_utc(moment):
    return moment.isoformat()


def with_offset(moment):
    return moment.astimezone(BERLIN).isoformat()


def local(moment):
    return f"{moment.astimezone(BERLIN):%Y-%m-%d %H:%M}"


def standard(moment):
    return f"{moment + timedelta(hours=1):%Y-%m-%d %H:%M}"


def total(meter, series, book=None, **options):
    return (book or book_of()).bill_meter("spot", meter, series=series, **options).total


DAY = "2024-07-01"
METER = rows("kwh", DAY, [1, 10, 100])
PRICES = rows("price", DAY, [3, -2, 1])
TOTAL = 3 - 20 + 100
SPRING, AUTUMN = datetime(2024, 3, 30, 23, tzinfo=UTC), datetime(2024, 10, 26, 22, tzinfo=UTC)
USED, PRICED = [1, 10, 100, 1000, 10000], [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "series",
    [
        PRICES,
        PRICES[::-1],
        pl.DataFrame(PRICES),
        [PRICES[:2], pl.DataFrame(rows("price", DAY, [1, 9], ["02:00", "03:00"]))],
        rows("Price (€/MWh)", DAY, [3000, "-€2,000.00", "1000 €/MWh"]),
        [row | {"price": row["price"] * 1000, "unit": "EUR/MWh"} for row in PRICES],
        rows("price", DAY, [3, 3, -2, -2, 1, 1], [f"0{h}:{m}0" for h in "012" for m in "03"]),
    ],
)
def test_each_reading_takes_its_own_price(series):
    assert total(METER, series) == TOTAL


def test_a_series_may_be_a_column_of_the_meter_file():
    meter = [one | other for one, other in zip(METER, PRICES, strict=True)]
    assert total(meter, None) == TOTAL
    renamed = [{"spot_eur_per_mwh": row.pop("price") * 1000, **row} for row in meter]
    format = TableFormat(columns={"price": "spot_eur_per_mwh"})
    assert total(renamed, None, table_format=format) == TOTAL


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
@pytest.mark.parametrize("of_meter", [in_utc, with_offset, local])
@pytest.mark.parametrize("of_series", [in_utc, with_offset, local])
def test_clock_changes(first, of_meter, of_series):
    meter, series = hours("kwh", first, USED, of_meter), hours("price", first, PRICED, of_series)
    assert total(meter, series) == 54321


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
def test_a_date_holds_for_the_whole_local_day(first):
    meter = hours("kwh", first - timedelta(hours=1), USED, in_utc)
    day = first.astimezone(BERLIN).date()
    series = [{"date": day - timedelta(days=1), "price": 7}, {"date": day, "price": 2}]
    assert total(meter, series) == 7 + 2 * 11110


@pytest.mark.parametrize(
    ("meter", "series", "words"),
    [
        (METER, None, "--series"),
        (METER, PRICES[:2], "has no price from 2024-07-01 02:00 to 2024-07-01 03:00"),
        (METER, rows("price", DAY, [3, None, 1]), "has no price from 2024-07-01 01:00"),
        (
            METER,
            [{"date": "2024-06-30", "price": 1}, {"date": "2024-07-02", "price": 1}],
            "no price",
        ),
        (METER, [*PRICES, PRICES[1] | {"price": 5}], "in the series, row 2 and the series, row 4"),
        (
            METER[:2],
            rows("price", DAY, [3, 4, 1, 1], ["00:00", "00:30", "01:00", "01:30"]),
            "runs across two values",
        ),
        (hours("kwh", AUTUMN, USED, local), rows("price", "2024-10-27", PRICED), "second time"),
        (
            rows("kwh", "2024-10-27", USED),
            hours("price", AUTUMN, [*PRICED, 6], local),
            "two values",
        ),
        (hours("kwh", SPRING, USED, local), hours("price", SPRING, PRICED * 2, standard), "apart"),
        (hours("kwh", SPRING, USED, standard), hours("price", SPRING, PRICED, in_utc), "apart"),
    ],
)
def test_nothing_is_filled_or_guessed(meter, series, words):
    with pytest.raises(InputError, match=words):
        total(meter, series)


def test_offsets_and_local_times_need_a_time_zone():
    series = hours("price", datetime(2024, 6, 30, 22, tzinfo=UTC), [3, -2, 1], in_utc)
    assert total(METER, series) == TOTAL
    with pytest.raises(InputError, match="names no time zone"):
        total(METER, series, book_of(None))


@pytest.mark.parametrize(
    ("series", "words"),
    [
        (rows("price (NOK/kWh)", DAY, [1, 2, 3]), "one unit that converts"),
        (rows("price (USD)", DAY, [1, 2, 3]), "one unit that converts"),
        (rows("price (MWh)", DAY, [1, 2, 3]), "one unit that converts"),
        (rows("price", DAY, [1, "high", 3]), "row 2"),
        (rows("cost", DAY, [1, 2, 3]), "no column named price"),
        ([{"when": DAY, "price": 1}], "no column named start"),
        (rows("price", DAY, [1, 2], ["00:00", "02:00"]), "give it start and end"),
        ([{"start": DAY, "end": DAY, "price": 1}], "the day after the last"),
    ],
)
def test_a_bad_file_is_refused(series, words):
    with pytest.raises(FileError, match=words):
        total(METER, series)


def test_a_range_is_checked():
    with pytest.raises(FileError, match=r"row 2.*can't be negative"):
        total(METER, PRICES, book_of(options=", at least €0 per kWh"))


def test_repeats_and_defaults_are_reported():
    repeated = book_of().bill_meter("spot", METER, series=PRICES * 2)
    filled = book_of(options=", default €4 per kWh").bill_meter("spot", METER, series=PRICES[:2])
    assert (repeated.total, [each.code for each in repeated.notices]) == (
        TOTAL,
        ["series-duplicates"],
    )
    assert (filled.total, [each.code for each in filled.notices]) == (383, ["series-default"])


def test_a_gap_outside_the_bills_does_no_harm():
    meter = [*METER, *rows("kwh", "2024-07-02", [5])]
    assert total(meter, PRICES, read_dates=[date(2024, 7, 1), date(2024, 7, 2)]) == TOTAL


def test_a_series_cannot_be_set():
    with pytest.raises(InputError, match="can't be set"):
        total(METER, PRICES, inputs={"price": 1})


def test_many_customers():
    book, frame = book_of(), pl.DataFrame(METER).with_columns(account=pl.lit("a"))
    own = frame.with_columns(pl.DataFrame(PRICES)["price"])
    found = [
        book.bill_intervals(frame, schedule="spot", series=PRICES),
        book.bill_intervals(own, schedule="spot"),
        book.bill_matrix("spot", [[1, 10, 100]], start=DAY, series=PRICES),
    ]
    assert [bills["total"].to_list() for bills in found] == [[TOTAL]] * 3


def test_every_command_takes_a_series(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spot.tariff").write_text(text_of(), encoding="utf-8")
    prices = f"Von;Preis [EUR/MWh]\n{DAY} 00:00;3000,0\n{DAY} 01:00;-2000,0\n{DAY} 02:00;1000,0\n"
    (tmp_path / "prices.csv").write_text(prices, encoding="utf-8")
    pl.DataFrame(METER).write_csv("meter.csv")
    pl.DataFrame(METER).with_columns(account=pl.lit("a")).write_parquet("all.parquet")

    def printed(*args):
        columns = "--column", "start=Von", "--column", "price=Preis [EUR/MWh]"
        result = tariffc(*args, "--series", "prices.csv", *columns, "--format", "json")
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    many = "spot.tariff", "all.parquet", "--schedule", "spot"
    assert Decimal(printed("bill", "spot.tariff", "spot", "--meter", "meter.csv")["total"]) == TOTAL
    compared = printed("compare", "spot.tariff", "--meter", "meter.csv")["schedules"]
    assert [Decimal(each["total"]) for each in compared] == [TOTAL, 222]
    assert Decimal(printed("run", *many, "-o", "bills.csv")["total"]) == TOTAL
    assert Decimal(printed("impact", *many, "--proposed", "spot.tariff")["before"]) == TOTAL


@pytest.mark.parametrize(
    ("declaration", "words"),
    [
        ("input x: kW, metered as demand, rolling", "only a demand window"),
        ("input x: date, series", "can't hold dates"),
        ("input x: kWh, series, optional", "has no meaning"),
        ("input x: kWh, series, default usage", "a fixed value"),
    ],
)
def test_options_that_make_no_sense(declaration, words):
    found = diagnostics_of(f"{text_of()}  {declaration}\n")
    assert any(words in each.message for each in found)
