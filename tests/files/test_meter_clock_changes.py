"""The nights when the clocks change, in each way that meter files write them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tariffdsl.base.errors import FileError
from tariffdsl.files.meter.read_meter import read_meter
from tariffdsl.files.meter.readings import to_seconds

NEW_YORK = "America/New_York"
AUTUMN, SPRING = "2024-11-03", "2024-03-10"
NIGHTS = [
    (NEW_YORK, AUTUMN),
    (NEW_YORK, SPRING),
    *(
        (f"Europe/{city}", day)
        for city in ("London", "Berlin", "Helsinki")
        for day in ("2024-10-27", "2024-03-31")
    ),
    ("Australia/Sydney", "2024-04-07"),
    ("Australia/Sydney", "2024-10-06"),
]


@pytest.fixture
def read(tmp_path):
    def read(header, rows, zone=NEW_YORK):
        (tmp_path / "m.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        return read_meter(tmp_path / "m.csv").on_clock(zone)

    return read


def day_of(zone, day, minutes, earlier=0):
    """The start and end of each of a day's readings, on the zone's clock."""
    clock, step = ZoneInfo(zone), timedelta(minutes=minutes)
    at = datetime.fromisoformat(day).replace(tzinfo=clock).astimezone(UTC)
    at -= earlier * step
    while f"{at.astimezone(clock):%F}" <= day:
        yield at.astimezone(clock), (at + step).astimezone(clock)
        at += step


def assert_whole_day(clocked, spans):
    assert clocked.delivered.tolist() == list(range(len(spans)))
    assert clocked.local_start.tolist() == [to_seconds(start) for start, _ in spans]
    assert set(np.diff(clocked.elapsed).tolist()) == set(clocked.duration.tolist())
    assert clocked.gaps == ()


def old_clock(moment):
    return (
        moment.astimezone(UTC)
        + (moment.astimezone(UTC) - timedelta(seconds=1)).astimezone(moment.tzinfo).utcoffset()
    )


LAYOUTS = {
    "starts": ("start", lambda a, b: f"{a:%F %R}"),
    "starts on the old clock": ("start", lambda a, b: f"{old_clock(a):%F %R}"),
    "ends": ("end", lambda a, b: f"{b:%F %R}"),
    "ends on the old clock": ("end", lambda a, b: f"{old_clock(b):%F %R}"),
    "ends under the start's date": ("Date,End Time", lambda a, b: f"{a:%F},{b:%R}"),
    "both": ("start,end", lambda a, b: f"{a:%F %R},{b:%F %R}"),
    "both on the old clock": (
        "Date,Start Time,End Time",
        lambda a, b: f"{a:%F},{old_clock(a):%R},{old_clock(b):%R}",
    ),
    "a star": ("start", lambda a, b: f"{a:%F %R}{'*' * a.fold}"),
    "DST": ("Date,Time", lambda a, b: f"{a:%F},{a:%R}{' DST' if a.dst() else ''}"),
    "a flag": ("start,DSTFlag", lambda a, b: f"{a:%F %R},{'NY'[a.fold]}"),
    "letters": ("start", lambda a, b: f"{a:%F %R %Z}"),
    "letters on a time of day": ("Date,Time", lambda a, b: f"{a:%F},{a:%R %Z}"),
    "letters on the repeat": ("start", lambda a, b: f"{a:%F %R %Z}" if a.fold else f"{a:%F %R}"),
    "letters in a column": ("start,end,Time Zone", lambda a, b: f"{a:%F %R},{b:%F %R},{a:%Z}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_change_in_any_zone_order_and_step(read, layout):
    header, write = LAYOUTS[layout]
    for number, (zone, day) in enumerate(NIGHTS):
        for minutes, order in ((60, 1), (30, -1)) if number % 3 else ((60, -1), (15, 1)):
            spans = list(day_of(zone, day, minutes, earlier=2))
            rows = [f"{write(*span)},{n}" for n, span in enumerate(spans)]
            assert_whole_day(read(f"{header},kWh", rows[::order], zone), spans)


@pytest.mark.parametrize("order", [1, -1])
def test_passes_that_are_interleaved(read, order):
    spans = list(day_of(NEW_YORK, AUTUMN, 15))
    rows = sorted((f"{a:%F %R},{n}" for n, (a, _) in enumerate(spans)), key=lambda row: row[:16])
    assert_whole_day(read("start,kWh", rows[::order]), spans)


@pytest.mark.parametrize("zone", [NEW_YORK, None])
@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (AUTUMN, [0, 1, 2, *range(2, 24)]),
        (AUTUMN, [0, *range(24)]),
        (SPRING, [0, 1, 2, *range(4, 24)]),
        (SPRING, [0, *range(2, 24)]),
    ],
)
def test_the_hour_beside_the_right_one(read, zone, day, hours):
    times = [f"{day} {hour:02}:{minute}" for hour in hours for minute in ("00", "30")]
    clocked = read("start,kWh", [f"{time},{n}" for n, time in enumerate(times)], zone)
    assert_whole_day(clocked, list(day_of(NEW_YORK, day, 30)))
    assert "clock-change-moved" in [notice.code for notice in clocked.notices]
    assert read("start,kWh", [f"{time},1" for time in times], zone).delivered.sum() == len(times)


@pytest.mark.parametrize("form", ["{}", "{:0>2}:00"])
@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        (NEW_YORK, AUTUMN, range(1, 26)),
        ("Europe/Madrid", "2024-10-27", range(1, 26)),
        ("Europe/Lisbon", "2024-10-27", range(1, 26)),
        (NEW_YORK, AUTUMN, [1, 2, 25, *range(3, 25)]),
        (NEW_YORK, AUTUMN, [1, 2, *range(2, 25)]),
        (NEW_YORK, SPRING, [1, 2, *range(4, 25)]),
        (NEW_YORK, SPRING, [1, *range(3, 25)]),
    ],
)
def test_numbered_hours(read, zone, day, hours, form):
    rows = [f"{day},{form.format(hour)},{n}" for n, hour in enumerate(hours)]
    assert_whole_day(read("Date,Hour Ending,kWh", rows, zone), list(day_of(zone, day, 60)))


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (SPRING, range(1, 24)),
        (AUTUMN, range(25)),
        *((AUTUMN, [1, 2, mark, *range(3, 25)]) for mark in ("02X", "2*")),
    ],
)
def test_hours_counted_from_midnight_or_marked(read, day, hours):
    rows = [f"{day},{hour},{n}" for n, hour in enumerate(hours)]
    assert_whole_day(read("Date,Hour,kWh", rows), list(day_of(NEW_YORK, day, 60)))


def test_hour_25_on_another_day_is_refused(read):
    with pytest.raises(FileError, match="row 26: there is an hour 25"):
        read("Date,Hour,kWh", [f"2024-06-01,{hour},1" for hour in range(1, 26)])


def test_two_hours_in_one_reading(read):
    rows = [f"{AUTUMN} 0{hour}:00,{120 if hour == 1 else 60},1" for hour in range(4)]
    clocked = read("start,Duration (minutes),kWh", rows)
    assert (clocked.duration.tolist(), clocked.gaps) == ([3600, 7200, 3600, 3600], ())
    with pytest.raises(FileError, match="row 3: the two hours"):
        read("start,Duration (minutes),kWh", rows, "America/Phoenix")
    clocked = read("start,kWh", [f"{AUTUMN} 0{hour}:00,1" for hour in range(4)])
    assert "demand is overstated" in clocked.notices[0].message


@pytest.mark.parametrize(
    ("absent", "gaps"),
    [
        ({0, 1}, ["00:00-01:00"]),
        ({2, 3}, ["01:00-02:00"]),
        ({4, 5}, ["01:00-02:00"]),
        ({3}, ["01:30-02:00"]),
        ({1, 2, 3}, ["00:30-02:00"]),
        ({3, 4}, ["01:00-02:00"]),
        ({5, 6}, ["01:30-02:30"]),
    ],
)
def test_a_gap_names_the_times_that_are_absent(read, absent, gaps):
    rows = [
        f"{a.isoformat()},1"
        for n, (a, _) in enumerate(day_of(NEW_YORK, AUTUMN, 30))
        if n not in absent
    ]
    clocked = read("start,kWh", ["2024-11-02T23:30-04:00,1", *rows])
    assert [f"{gap.start:%R}-{gap.end:%R}" for gap in clocked.gaps] == gaps


@pytest.mark.parametrize("hour", [2, 9])
def test_a_repeat_that_is_refused_is_not_to_be_deleted(read, hour):
    rows = [f"{AUTUMN} {at:02}:00,{n}" for n, at in enumerate(sorted([*range(12), hour]))]
    with pytest.raises(FileError, match="If both are real") as refusal:
        read("start,kWh", rows, "America/Phoenix")
    assert "delete" not in str(refusal.value).lower()


@pytest.mark.parametrize(
    ("length", "minutes"), [("Hour", 60), ("15 Minutes", 15), ("Half-hour", 30), ("PT5M", 5)]
)
def test_a_duration_in_words(read, length, minutes):
    clocked = read("start,Duration,kWh", [f"2024-05-14 0{hour}:00,{length},1" for hour in (1, 2)])
    assert clocked.duration.tolist() == [minutes * 60] * 2
