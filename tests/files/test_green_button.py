from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from tariffdsl.base.errors import FileError
from tariffdsl.files.meter.daylight_saving import offset_at
from tariffdsl.files.meter.local_time import LocalTime
from tariffdsl.files.meter.read_meter import read_meter
from tariffdsl.files.tables.cells import TableFormat

HOUR, DAY = 3600, 86_400


def utc(*parts):
    return int(datetime(*parts, tzinfo=UTC).timestamp())


JANUARY = utc(2024, 1, 15, 8)


def tags(**fields):
    return "".join(f"<e:{tag}>{text}</e:{tag}>" for tag, text in fields.items())


def entry(content, address, *related):
    links = "".join(f'<link rel="related" href="{href}"/>' for href in related)
    return f'<entry><link rel="self" href="{address}"/>{links}<content>{content}</content></entry>'


def series(key, values, start=JANUARY, step=HOUR, meter=1, extra="", **kind):
    owner = f"UsagePoint/{meter}/MeterReading/{key}"
    readings = "".join(
        tags(
            IntervalReading=extra
            + tags(timePeriod=tags(duration=step, start=start + n * step), value=value)
        )
        for n, value in enumerate(values)
    )
    return (
        entry(tags(IntervalBlock=readings), f"{owner}/IntervalBlock/1")
        + entry("<e:MeterReading/>", owner, f"ReadingType/{key}")
        + entry(tags(ReadingType=tags(**{"uom": 72, **kind})), f"ReadingType/{key}")
    )


def clock(offset, saving=HOUR):
    rules = tags(dstEndRule="B40E2000", dstOffset=saving, dstStartRule="360E2000", tzOffset=offset)
    return entry(tags(LocalTimeParameters=rules), "LocalTimeParameters/1")


def feed(*entries):
    return (
        '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">'
        f"{''.join(entries)}</feed>"
    )


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "m.xml").write_text(text, encoding=encoding)
        return read_meter(tmp_path / "m.xml", **options)

    return read


def usage(meter):
    return [(str(i.delivered), i.received and str(i.received)) for i in meter.intervals]


def codes(result):
    return [notice.code for notice in result.notices]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_multipliers_and_directions(read, encoding):
    text = feed(
        series(1, [1500, 250]),
        series(11, [1, 2], flowDirection=19, powerOfTenMultiplier=3),
        series(2, [500, -1750], flowDirection=4),
    )
    meter = read('\n<?xml version="1.0" encoding="utf-8"?>' + text, encoding)
    assert (meter.unit, usage(meter)) == ("kWh", [("1.500", "1"), ("0.250", "2")])
    assert usage(read(text, unit="Wh"))[0] == ("1500", "1000")


def test_a_declared_encoding(read):
    text = '<?xml version="1.0" encoding="Shift_JIS"?>' + feed(
        "<title>電気、</title>", series(1, [5])
    )
    assert usage(read(text, "shift_jis")) == [("0.005", None)]


def test_net_usage(read):
    meter = read(feed(series(1, [500, -1750], flowDirection=4)))
    assert usage(meter) == [("0.500", 0), ("0", "1.750")]
    assert codes(meter) == ["net-usage"]


def test_unlike_series_are_never_added(read):
    text = feed(
        series(1, [3000], step=DAY),
        series(2, [1000, 2000]),
        series(3, [7000], uom=169, powerOfTenMultiplier=-3, meter=2),
        series(4, [9, 9], uom=73),
    )
    assert usage(read(text)) == [("1.000", None), ("2.000", None)]
    assert set(codes(read(text))) == {"series-chosen"}
    assert usage(read(text, prefer="Dth")) == usage(read(text, unit="therms")) == [("7.000", None)]
    with pytest.raises(FileError, match="not ccf"):
        read(text, unit="ccf")


def test_parts_of_one_series_are_joined(read):
    meter = read(
        feed(series(1, [1000]), series(2, [2], JANUARY + HOUR, 900, powerOfTenMultiplier=3))
    )
    assert (usage(meter), codes(meter)) == ([("1.000", None), ("2", None)], [])


@pytest.mark.parametrize("parameters", [clock(-28800), clock(28800), clock(-28800, -28800)])
def test_the_files_own_clock(read, parameters):
    meter = read(feed(parameters, series(1, [1, 2, 3, 4], utc(2019, 11, 3, 7))))
    for zone in (None, "America/Los_Angeles"):
        clocked = meter.on_clock(zone)
        assert (clocked.local_start % DAY // HOUR).tolist() == [0, 1, 1, 2]
        assert (clocked.gaps, clocked.notices) == ((), ())
    assert codes(meter.on_clock("America/Chicago")) == ["time-zone-differs"]


@pytest.mark.parametrize(
    ("zone", "rules"),
    [
        ("America/New_York", LocalTime(-5 * HOUR, HOUR, 0x360E2000, 0xB40E2000)),
        ("Europe/Berlin", LocalTime(HOUR, HOUR, 0x3E0E2000, 0xAE0E3000)),
        ("Australia/Sydney", LocalTime(10 * HOUR, HOUR, 0xA21E2000, 0x440E3000)),
        ("America/Phoenix", LocalTime(-7 * HOUR, HOUR, 0xFFFFFFFF, 0xFFFFFFFF)),
    ],
)
def test_daylight_saving_rules_agree_with_the_zone_database(zone, rules):
    year = range(utc(2024, 1, 1), utc(2025, 1, 1), HOUR)
    assert [t for t in year if rules.offset_at(t) != offset_at(zone, t)] == []


def test_local_times_written_as_utc(read):
    meter = read(feed(clock(0), series(1, [1, 2], utc(2019, 10, 1))))
    assert meter.on_clock("America/Chicago").start == datetime(2019, 10, 1)
    assert codes(meter) == ["times-taken-as-local"]


@pytest.mark.parametrize("hour", [0, 5, 19])
def test_billing_periods(read, hour):
    when = {"start": utc(2024, 1, 15, hour), "step": 30 * DAY}
    estimated = tags(ReadingQuality=tags(quality=8))
    meter = read(
        feed(
            clock(-18000),
            series(1, [500_000], extra=estimated, **when),
            series(2, [7500], uom=38, **when),
        )
    )
    [period] = meter.periods
    assert (period.start, period.end) == (date(2024, 1, 15), date(2024, 2, 14))
    assert (period.delivered, period.demand, period.estimated) == (500, Decimal("7.5"), True)


@pytest.mark.parametrize(
    ("summary", "expected"), [(1875, 1875), (1_875_000, 1_875_000), (7, 1_875_000)]
)
def test_a_multiplier_is_ignored_only_if_the_summary_contradicts_it(read, summary, expected):
    total = tags(overallConsumptionLastPeriod=tags(powerOfTenMultiplier=3, uom=72, value=summary))
    bills = series(1, [1_875_000], step=30 * DAY, powerOfTenMultiplier=3)
    meter = read(feed(clock(-28800), bills, entry(tags(UsageSummary=total), "UsageSummary/1")))
    assert meter.periods[0].delivered == expected
    assert codes(meter) == (["multiplier-ignored"] if expected == 1875 else [])


def test_a_block_that_describes_itself(read):
    heading = tags(interval=tags(unitOfMeasure="kWH", secondsPerInterval=900, start=JANUARY))
    readings = "".join(tags(IntervalReading=tags(value=value)) for value in ("0.25", "1.5"))
    meter = read(feed(entry(tags(IntervalBlock=heading + readings), "")))
    assert usage(meter) == [("0.25", None), ("1.5", None)]
    assert meter.intervals[1].start == JANUARY + 900


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE feed [<!ENTITY a "1">]>' + feed(series(1, ["&a;"])), "never expanded"),
        (feed(series(1, [1]))[:-20], "not complete XML"),
        ("<html><body>Please sign in</body></html>", "no Green Button readings"),
        (feed(series(1, [1], uom=0)), "--unit"),
        (feed(series(1, [1, "NaN"])), 'reading 2: the value "NaN" is not a number'),
        (feed(series(1, [1, ""])), "reading 2: there is no value"),
        (feed(series(1, [1], flowDirection=19)), "no readings of usage"),
        (feed(series(1, [100, 105, 9], accumulationBehaviour=1)), "no clear rollover"),
        (feed(series(1, [1], dataQualifier=2)), "only averages"),
        (feed(series(1, [1]), series(2, [1], meter=2)), "usage points, 1, 2; .* --meter-id"),
        (feed(series(1, [1]), series(2, [2], tou=2)), "reading 2.*overlaps reading 1"),
        (feed(*(series(1, [1], step=n * DAY) for n in (2, 3, 4))), "all 3 readings start on"),
        (feed(series(1, [1]), series(2, [1], uom=169)).replace("related", "x"), "links don't show"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(FileError, match=message):
        read(text)


def month(key, value, **kind):
    return series(key, [value * 1000], utc(2024, 1, 1), 31 * DAY, **kind)


@pytest.mark.parametrize(
    "others",
    [
        [month(1, 2000, commodity=7), month(2, 700, commodity=1)],
        [month(1, 2000, commodity=10), month(2, 700, commodity=1)],
        [month(1, 200, tou=1), month(2, 500, tou=2), month(3, 700)],
        [month(1, 350, tou=1), month(2, 350, tou=2)],
        [month(1, 9000, accumulationBehaviour=1), month(2, 700)],
        [series(1, [""], uom=23), month(2, 700)],
        [series(1, [""], uom=169), month(2, 700)],
    ],
)
def test_usage_and_demand_are_chosen_by_their_codes(read, others):
    demands = [
        month(7, 1, uom=38, dataQualifier=2),
        month(8, 90, uom=38, dataQualifier=8, accumulationBehaviour=3),
        month(9, 10, uom=38, dataQualifier=8),
    ]
    [period] = read(feed(*others, *demands)).periods
    assert (period.delivered, period.demand) == (700, 10)


def test_a_dial_is_billed_by_its_differences(read):
    meter = read(feed(series(1, [99_000_000, 99_700_000, 400_000], accumulationBehaviour=1)))
    assert [(i.start - JANUARY, i.delivered) for i in meter.intervals] == [
        (HOUR, 700),
        (2 * HOUR, 700),
    ]


def test_each_usage_point_has_its_own_clock(read):
    text = feed(
        *(clock(-n * HOUR).replace("Parameters/1", f"Parameters/{n}") for n in (5, 8)),
        *(entry("<e:UsagePoint/>", f"UsagePoint/{n}", f"LocalTimeParameters/{n}") for n in (5, 8)),
        *(series(n, [n * 1000], meter=n) for n in (5, 8)),
    )
    for n in (5, 8):
        [interval] = read(text, format=TableFormat(meter_id=str(n))).intervals
        assert (interval.delivered, interval.offset) == (n, -n * HOUR)


def test_starts_show_a_missing_duration(read):
    text = feed(series(1, [1, 2, 3], step=900)).replace(tags(duration=900), "")
    assert [interval.duration for interval in read(text).intervals] == [900] * 3


def test_questionable_readings_are_estimates(read):
    meter = read(feed(series(1, [1], extra=tags(ReadingQuality=tags(quality=10)))))
    assert (meter.intervals[0].estimated, codes(meter)) == (True, ["readings-questionable"])


def test_compensated_volume_is_preferred(read):
    raw = series(1, [10], uom=166)
    assert codes(read(feed(raw))) == ["volume-uncompensated"]
    assert usage(read(feed(raw, series(2, [11], uom=167)))) == [("11", None)]
