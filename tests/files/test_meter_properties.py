"""Generated meter files read back as written, and damaged ones never give a traceback.

Each case comes from its own seed. Set METER_EXAMPLES to try more of them.
"""

import csv
import io
import os
import random
import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import accumulate, pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from tariffdsl.base.errors import FileError
from tariffdsl.files.meter.data import Intervals
from tariffdsl.files.meter.read_meter import read_meter
from tariffdsl.files.meter.readings import to_seconds
from tariffdsl.files.tables.cells import TableFormat

EXAMPLES = int(os.environ.get("METER_EXAMPLES", "60"))
NIGHTS = {
    "America/Chicago": ["2024-11-03", "2024-03-10", "2024-03-01"],
    "Europe/London": ["2024-10-27", "2024-03-31", "2024-01-01"],
    "Europe/Berlin": ["2024-10-27", "2024-03-31", "2024-07-14"],
    "Australia/Sydney": ["2024-04-07", "2024-10-06", "2024-12-25"],
}
# Each column is its role, its headers in English and in Norwegian, and the form of its cells.
TIMES = [
    [("start", "Start", "Fra", "{a:DATE CLOCK}")],
    [("start", "Timestamp", "Fra", "{a:%FT%T%z}")],
    [("start", "Start", "Fra", "{a:DATE CLOCK %Z}")],
    [("start", "Start", "Fra", "{a:DATE CLOCK}"), ("end", "End", "Til", "{b:DATE CLOCK}")],
    [("date", "Date", "Dato", "{a:DATE}"), ("time", "Time", "Klokka", "{a:CLOCK}")],
    [
        ("date", "Date", "Dato", "{a:DATE}"),
        ("start_time", "Start Time", "Fra", "{a:CLOCK}"),
        ("end_time", "End Time", "Til", "{b:CLOCK}"),
    ],
    [
        ("start", "Start", "Fra", "{a:DATE CLOCK}"),
        ("duration", "Duration", "Varighet", "{minutes}"),
    ],
    [("start", "Period", "Periode", "{a:DATE CLOCK} to {b:DATE CLOCK}")],
    [("end", "Interval End", "Til", "{b:DATE CLOCK}")],
]
DATES = [("%F", None), ("%m/%d/%Y", "mdy"), ("%d.%m.%Y", "dmy"), ("%d %b %Y", None)]
FIGURES = {
    "usage": [("usage", "Usage (kWh)", "Forbruk [kWh]")],
    "exports": [
        ("usage", "Import (kWh)", "Forbruk [kWh]"),
        ("exports", "Export (kWh)", "Levert [kWh]"),
    ],
    "net": [("net", "Net kWh", "Netto [kWh]")],
    "directions": [("usage", "kWh", "Mengde [kWh]"), ("direction", "Flow direction", "Retning")],
    "two reads": [
        ("previous_reading", "Previous Read (kWh)", "Forrige [kWh]"),
        ("reading", "Current Read (kWh)", "Stand [kWh]"),
        ("multiplier", "Multiplier", "Faktor"),
    ],
    "dial": [
        ("reading", "Meter Reading (kWh)", "Stand [kWh]"),
        ("multiplier", "Multiplier", "Faktor"),
    ],
}


class Written(NamedTuple):
    text: str
    format: TableFormat
    zone: str
    readings: list[tuple[int, Decimal, Decimal]]


def meter_table(rng):
    zone, minutes, count = rng.choice(list(NIGHTS)), rng.choice([15, 30, 60]), rng.randint(24, 30)
    midnight = datetime.fromisoformat(rng.choice(NIGHTS[zone])).replace(tzinfo=ZoneInfo(zone))
    first, step = midnight.astimezone(UTC) - timedelta(hours=1), timedelta(minutes=minutes)
    moments = [(first + n * step).astimezone(midnight.tzinfo) for n in range(count + 2)]
    kind, multiplier = rng.choice(list(FIGURES)), rng.choice([1, 40])
    used = [Decimal(rng.choice([0, 25, rng.randrange(900)])) / 100 for _ in range(count)]
    sent = [Decimal(0 if value else rng.randrange(300)) / 100 for value in used]
    dial = [n % 100_000 for n in accumulate(used, initial=Decimal(rng.choice([4100, 99_990])))]
    figures = {
        "usage": [[(u,)] for u in used],
        "exports": [[pair] for pair in zip(used, sent, strict=True)],
        "net": [[(u - s,)] for u, s in zip(used, sent, strict=True)],
        "directions": [
            [(u, "Delivered"), (s, "Received")] for u, s in zip(used, sent, strict=True)
        ],
        "two reads": [[(old, new, multiplier)] for old, new in pairwise(dial)],
        "dial": [[(read, multiplier)] for read in dial],
    }[kind]
    times = rng.choice(TIMES[:3] if kind == "dial" else TIMES)
    (day, order), clock = rng.choice(DATES), rng.choice(["%R", "%T", "%I:%M %p"])
    delimiter, mark = rng.choice([",.", ";,", "\t."])
    forms = [form.replace("DATE", day).replace("CLOCK", clock) for *_, form in times]
    rows = [
        [form.format(a=a, b=b, minutes=minutes) for form in forms]
        + [str(cell).replace(".", mark) for cell in cells]
        for (a, b), group in zip(pairwise(moments), figures, strict=False)
        for cells in group
    ]
    is_named, columns = rng.random() < 0.4, [*times, *FIGURES[kind]]
    header = [each[2 if is_named else 1] for each in columns]
    places = rng.sample(range(len(header)), len(header))
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [row[at] for at in places] for row in [header, *rows[:: rng.choice([1, -1])]]
    )
    named = {each[0]: each[2] for each in columns if is_named}
    is_dial, has_exports = kind in ("dial", "two reads"), kind in ("exports", "net", "directions")
    readings = [
        (to_seconds(at), u * multiplier if is_dial else u, s if has_exports else 0)
        for at, u, s in zip(moments, used, sent, strict=False)
    ]
    return Written(text.getvalue(), TableFormat(date_order=order, columns=named), zone, readings)


def test_a_generated_table_reads_back_the_same_or_is_refused(tmp_path):
    refused = []
    for seed in range(EXAMPLES):
        written = meter_table(random.Random(seed))
        (tmp_path / "m.csv").write_bytes(written.text.encode())
        try:
            clocked = read_meter(tmp_path / "m.csv", format=written.format).on_clock(written.zone)
        except FileError as error:
            refused.append((seed, str(error)))
            continue
        received = clocked.delivered * 0 if clocked.received is None else clocked.received
        figures = (
            [Decimal(n).scaleb(-clocked.scale) for n in each.tolist()]
            for each in (clocked.delivered, received)
        )
        found = list(zip(clocked.local_start.tolist(), *figures, strict=True))
        assert (found, clocked.gaps) == (written.readings, ()), f"seed {seed}:\n{written.text}"
        assert len(set(clocked.duration.tolist())) == 1, f"seed {seed}"
    assert len(refused) < EXAMPLES / 10, refused


GREEN_BUTTON = (
    '<feed xmlns="http://www.w3.org/2005/Atom">\n'
    '<entry><link rel="self" href="/UsagePoint/1"/><content><UsagePoint><ServiceCategory>'
    "<kind>0</kind></ServiceCategory></UsagePoint></content></entry>\n"
    "<entry><content><LocalTimeParameters><dstEndRule>B40E2000</dstEndRule>"
    "<dstOffset>3600</dstOffset><dstStartRule>360E2000</dstStartRule><tzOffset>-21600</tzOffset>"
    "</LocalTimeParameters></content></entry>\n"
    '<entry><link rel="self" href="/ReadingType/1"/><content><ReadingType>'
    "<accumulationBehaviour>4</accumulationBehaviour><commodity>1</commodity>"
    "<flowDirection>1</flowDirection><intervalLength>3600</intervalLength>"
    "<powerOfTenMultiplier>0</powerOfTenMultiplier><uom>72</uom></ReadingType></content></entry>\n"
    "<entry><content><IntervalBlock>\n"
    + "".join(
        "<IntervalReading><ReadingQuality><quality>0</quality></ReadingQuality><timePeriod>"
        f"<duration>3600</duration><start>{1730610000 + 3600 * n}</start></timePeriod>"
        f"<value>{900 - n}</value></IntervalReading>\n"
        for n in range(4)
    )
    + "</IntervalBlock></content></entry>\n</feed>\n"
)
NEM12 = (
    "100,NEM12,202404080000,FROM,TO\n200,4000000001,E1B1,1,E1,N1,7,kWh,30,\n"
    f"300,20240406,{'1.5,' * 48}V,,,20240408000000,\n400,1,20,A,,\n400,21,48,S14,9,\n"
    f"200,4000000001,E1B1,2,B1,N1,7,kWh,30,\n300,20240406,{'0.5,' * 48}A,,,20240408000000,\n900\n"
)
PERIODS = (
    "Meter,Start Date,End Date,Days,Usage,Unit,Peak demand (kW),Read Type\n"
    "7,2024-01-15,2024-02-14,30,80,kWh,4,Actual\n7,2024-02-14,2024-03-15,30,75,kWh,5,Estimated\n"
)
HOURS = "Date,Hour Ending,kWh\n" + "".join(f"2024-11-03,{n},{n % 4}\n" for n in range(1, 26))
STRAYS = [
    *(
        "",
        " ",
        "0",
        "-1",
        "1",
        "3",
        "25",
        "300",
        "400",
        "1e30",
        "1e999999999",
        "NaN",
        "9" * 30,
        "²",
        "٣",
    ),
    *(
        "24:00",
        "25:00",
        "0:00*",
        "01:00 EST",
        "1:00+99:99",
        "2024-11-03",
        "9999-12-31",
        "1970-01-01",
    ),
    *(
        "0001-01-01T00:00+14:00",
        "99991231",
        "end",
        "Hour",
        "kW",
        "x y z",
        '"',
        "<",
        "\0",
        "\n",
        ",",
    ),
]


def damaged(rng, text):
    for _ in range(rng.randint(1, 3)):
        lines = text.splitlines(keepends=True) or [""]
        one, other, way = rng.randrange(len(lines)), rng.randrange(len(lines)), rng.randrange(10)
        if way == 0:
            del lines[one]
        elif way == 1:
            lines.insert(other, lines[one])
        elif way == 2:
            lines[one:] = [lines[one][: rng.randrange(len(lines[one]) + 1)]]
        else:
            pattern = r"(?<=>)[^<\n]+" if "</" in text else rng.choice([r"[^,;\t\r\n]+", r"\d+"])
            if cells := list(re.finditer(pattern, lines[one])):
                start, end = rng.choice(cells).span()
                lines[one] = lines[one][:start] + rng.choice(STRAYS) + lines[one][end:]
        text = "".join(lines)
    return text


def test_a_damaged_file_is_read_or_refused(tmp_path):
    fixed = [
        Written(text, TableFormat(), "America/Chicago", [])
        for text in (GREEN_BUTTON, NEM12, PERIODS, HOURS)
    ]
    path = tmp_path / "meter"
    for written in fixed:
        path.write_bytes(written.text.encode())
        assert read_meter(path).unit in ("Wh", "kWh")
    for seed in range(2 * EXAMPLES):
        rng = random.Random(seed)
        written = rng.choice(fixed) if seed % 3 else meter_table(rng)
        path.write_bytes(damaged(rng, written.text).encode())
        within = rng.choice([None, (date(2024, 11, 3), date(2024, 11, 4))])
        try:
            meter = read_meter(path, format=written.format, within=within)
            if isinstance(meter, Intervals):
                clocked = meter.on_clock(rng.choice([written.zone, None]))
                assert (np.diff(clocked.elapsed) > 0).all()
        except FileError as error:
            assert str(path) in str(error), f"seed {seed}"
        except Exception as error:
            error.add_note(f"seed {seed}:\n{path.read_text(encoding='utf-8')}")
            raise
