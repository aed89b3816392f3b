"""`bill_meter` on a year of 15-minute readings, beside only reading the same file.

The rate has time-of-use energy and demand. Every file holds the same made-up readings, and each
bill is checked against separate arithmetic before anything is timed.
"""

import random
import tempfile
from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import iterparse
from zoneinfo import ZoneInfo

import polars as pl
from harness import best_of, report

import tariffdsl

BOOK = """
book "Benchmark"
  time zone "America/Chicago"
schedule TOU
  input usage: kWh
  input demand: kW, metered as demand over 15 minutes
  periods:
    on_peak   weekdays 14:00 to 20:00
    off_peak  all other hours
  charge "On peak": $0.21 per kWh of usage during on_peak
  charge "Off peak": $0.08 per kWh of usage during off_peak
  charge "Demand": $9.00 per kW of demand
"""
FEED = """<?xml version="1.0" encoding="UTF-8"?>
<feed xmlns="http://www.w3.org/2005/Atom">
<entry><content><ReadingType xmlns="http://naesb.org/espi">
<flowDirection>1</flowDirection><powerOfTenMultiplier>0</powerOfTenMultiplier><uom>72</uom>
</ReadingType></content></entry>
<entry><content><IntervalBlock xmlns="http://naesb.org/espi">
{}</IntervalBlock></content></entry></feed>
"""
READING = (
    "<IntervalReading><timePeriod><duration>900</duration><start>{}</start></timePeriod>"
    "<value>{}</value></IntervalReading>\n"
)


def year_of_readings():
    zone, draw = ZoneInfo("America/Chicago"), random.Random(15)
    first = datetime(2023, 1, 1, tzinfo=zone).astimezone(UTC)
    starts = ((first + timedelta(minutes=15 * n)).astimezone(zone) for n in range(365 * 96))
    return [(start, draw.randint(20, 2500)) for start in starts]


def expected_total(readings):
    total = Decimal(0)
    for month in range(1, 13):
        own = [(start, wh) for start, wh in readings if start.month == month]
        peak = sum(wh for start, wh in own if start.weekday() < 5 and 14 <= start.hour < 20)
        rest, highest = sum(wh for _, wh in own) - peak, max(wh for _, wh in own) * 4
        for size, price in ((peak, "0.21"), (rest, "0.08"), (highest, "9")):
            total += (size * Decimal(price) / 1000).quantize(Decimal("0.01"), ROUND_HALF_UP)
    return total


def files_of(readings):
    def table(header, row):
        return header + "".join(row(start, f"{wh / 1000:.3f}") for start, wh in readings)

    return {
        "offsets.csv": table("start,kwh\n", lambda t, kwh: f"{t.isoformat()},{kwh}\n"),
        "local.csv": table("start,kwh\n", lambda t, kwh: f"{t:%Y-%m-%d %H:%M},{kwh}\n"),
        "download.csv": table(
            "Date,Start Time,Usage,Units\n", lambda t, kwh: f"{t:%m/%d/%Y,%H:%M},{kwh},kWh\n"
        ),
        "feed.xml": FEED.format(
            "".join(READING.format(int(start.timestamp()), wh) for start, wh in readings)
        ),
    }


def parse_only(path):
    for _ in iterparse(path):
        pass


def main():
    readings = year_of_readings()
    expected = expected_total(readings)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "book.tariff").write_text(BOOK)
        book = tariffdsl.load(folder)
        for name, text in files_of(readings).items():
            path = Path(folder, name)
            path.write_text(text)
            assert book.bill_meter("TOU", path).total == expected, name
            is_xml = name.endswith(".xml")
            seconds = best_of(
                3 if is_xml else 15,
                {
                    "ours": lambda path=path: book.bill_meter("TOU", path).total,
                    "peer": partial(parse_only if is_xml else pl.read_csv, path),
                },
            )
            peer = "iterparse" if is_xml else "Polars"
            print(f"{name}: {seconds['ours'] * 1e3:.1f} ms; {peer} {seconds['peer'] * 1e3:.1f} ms")
            ratio = seconds["ours"] / seconds["peer"]
            report(f"  Our time over {peer}'s", ratio, at_most=3 if is_xml else 12)


if __name__ == "__main__":
    main()
