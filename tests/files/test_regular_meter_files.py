"""A long, regular file is read by columns, and must give just what the general reader gives."""

import random
from datetime import UTC, datetime, timedelta
from itertools import product
from zoneinfo import ZoneInfo

import pytest

from tariffdsl import FileError, TableFormat
from tariffdsl.files.meter import read_meter as module
from tariffdsl.files.meter.usage_arrays import IntervalArrays

ZONE = "America/Chicago"
LAYOUTS = {
    "offsets": ("start,kwh", lambda t, a, b: f"{t.isoformat()},{a}"),
    "local": ("start,kwh", lambda t, a, b: f"{t:%Y-%m-%d %H:%M},{a}"),
    "month first": ("Date,Time,Usage,Units", lambda t, a, b: f"{t:%m/%d/%Y,%H:%M},{a},kWh"),
    "day first": ("Start,Usage (kWh)", lambda t, a, b: f"{t:%d/%m/%Y %H:%M},{a}"),
    "cost": ("start,kwh,Cost", lambda t, a, b: f"{t:%Y-%m-%d %H:%M},{a},${b}"),
    "titles, ends, exports and cost": (
        "Name,A Customer\n\nTYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        lambda t, a, b: f"Electric usage,{t:%Y-%m-%d,%H:%M,%H}:{t.minute + 29},{a},{b},${b}",
    ),
}
# The reader of columns takes these too.
FORMS = {
    "gaps": lambda rows: rows[:1] + rows[2:40] + rows[41:100] + rows[160:],
    "newest first": lambda rows: rows[::-1],
    "quoted": lambda rows: ['"' + row.replace(",", '","') + '"' for row in rows],
}
SLIPS = {
    "gap in the repeated hour": lambda rows: rows[:396] + rows[397:],
    "swapped rows": lambda rows: [*rows[:40], rows[41], rows[40], *rows[42:]],
    "open quote": lambda rows: [*rows[:40], rows[40].replace(",", ',"'), *rows[41:]],
    "rising, newest first": lambda rows: [
        f"{row.partition(',')[0]},{9000 + at}" for at, row in enumerate(rows)
    ][::-1],
    "repeat": lambda rows: rows[:41] + rows[40:],
    "blank line": lambda rows: [*rows[:40], "", *rows[40:]],
    "blank": lambda rows: [*rows[:40], rows[40].rpartition(",")[0] + ",", *rows[41:]],
    "note": lambda rows: [*rows[:40], f"{rows[40]},estimated", *rows[41:]],
}


def with_a_negative(rows):
    return [*rows[:40], rows[40].replace(",0.", ",-0."), *rows[41:]]


def write(folder, layout, month, change=list):
    header, row = LAYOUTS[layout]
    draw, first = random.Random(layout), datetime(2023, month, 28, tzinfo=UTC)
    starts = (first + timedelta(minutes=30 * n) for n in range(48 * 18))
    rows = [
        row(each.astimezone(ZoneInfo(ZONE)), *(draw.randint(1, 999) / 1000 for _ in range(2)))
        for each in starts
    ]
    path = folder / "meter.csv"
    path.write_text("\r\n".join([header, *change(rows), ""]))
    return path


def read(path, monkeypatch, least_bytes):
    monkeypatch.setattr(module, "_LONG_BYTES", least_bytes)
    try:
        data = module.read_meter(path)
    except FileError as error:
        return None, str(error)
    clocked = data.on_clock(ZONE)
    received = None if clocked.received is None else clocked.received.tolist()
    arrays = clocked.local_start.tolist(), clocked.delivered.tolist(), received, clocked.scale
    return data, (
        list(data.intervals),
        data.unit,
        data.instants,
        clocked.notices,
        clocked.gaps,
        arrays,
    )


@pytest.mark.parametrize(
    ("layout", "month", "form"),
    [*product(LAYOUTS, [2, 10], [None]), *product(["offsets", "month first"], [10], FORMS)],
)
def test_columns_give_what_rows_do(tmp_path, monkeypatch, layout, month, form):
    path = write(tmp_path, layout, month, FORMS.get(form, list))
    data, found = read(path, monkeypatch, 0)
    assert isinstance(data.intervals, IntervalArrays)
    assert found == read(path, monkeypatch, 10**9)[1]


def test_one_negative_reading_makes_the_file_net(tmp_path, monkeypatch):
    path = write(tmp_path, "local", 10, with_a_negative)
    data, found = read(path, monkeypatch, 0)
    assert isinstance(data.intervals, IntervalArrays)
    assert [at for at, each in enumerate(data.intervals) if each.received] == [40]
    assert found == read(path, monkeypatch, 10**9)[1]


def test_a_negative_reading_beside_exports_is_refused(tmp_path, monkeypatch):
    path = write(tmp_path, "titles, ends, exports and cost", 10, with_a_negative)
    assert "row 44: usage of -0." in read(path, monkeypatch, 0)[1]


@pytest.mark.parametrize(
    ("header", "usual", "odd", "delivered", "received"),
    [
        ("kwh,Actual", "1,1", "1,0", 1, None),
        ("Delivered (kWh),Net (kWh)", "4,2", "6,1", 6, 5),
    ],
)
def test_a_rare_row_is_not_read_as_the_usual_ones_are(
    tmp_path, monkeypatch, header, usual, odd, delivered, received
):
    first = datetime(2023, 1, 1)
    rows = [f"{first + timedelta(hours=n)},{odd if n == 40 else usual}" for n in range(200)]
    path = tmp_path / "meter.csv"
    path.write_text("\n".join([f"start,{header}", *rows]))
    assert read(path, monkeypatch, 0)[0].intervals[40][2:4] == (delivered, received)


def test_a_word_among_costs_is_heeded(tmp_path, monkeypatch):
    def marked(rows):
        return [*rows[:40], rows[40].rpartition(",")[0] + ",Export (kW)", *rows[41:]]

    path = write(tmp_path, "cost", 10, marked)
    assert read(path, monkeypatch, 0)[1] == read(path, monkeypatch, 10**9)[1]


@pytest.mark.parametrize("slip", SLIPS)
def test_any_other_file_is_left_to_the_general_reader(tmp_path, monkeypatch, slip):
    path = write(tmp_path, "local", 10, SLIPS[slip])
    assert read(path, monkeypatch, 0)[1] == read(path, monkeypatch, 10**9)[1]


def test_a_stated_decimal_comma_holds_for_every_row(tmp_path, monkeypatch):
    def in_watt_hours(rows):
        stamps = [row.partition(",")[0] for row in rows]
        return [f"{each},{'1.234' if at == 77 else at % 9}" for at, each in enumerate(stamps)]

    monkeypatch.setattr(module, "_LONG_BYTES", 0)
    path = write(tmp_path, "local", 2, in_watt_hours)
    data = module.read_meter(path, format=TableFormat(decimal_mark=","))
    assert data.intervals[77].delivered == 1234
