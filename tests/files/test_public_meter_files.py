"""Real downloads. The figures are plain sums of each file's usage cells or <value> elements."""

from decimal import Decimal
from pathlib import Path

import pytest

from tariffdsl.base.errors import FileError
from tariffdsl.files.meter.data import BillingPeriods
from tariffdsl.files.meter.read_meter import read_meter

DATA = Path(__file__).parents[3] / "shared" / "data"
pytestmark = pytest.mark.skipif(
    not DATA.is_dir(), reason="the public data is not beside the checkout"
)

# File, unit, readings, net usage, first day, day of the end, gaps.
FILES = """
coned_electric_15min_import_export.csv kWh 1520 3376.04 2026-01-10 2026-01-26 1
coned_electric_15min_year.csv kWh 34604 27148.61 2025-01-01 2025-12-28 4
coned_electric_billing.csv kWh 24 41195.00 2023-10-07 2026-01-10 1
eversource_gas_cr_line_ends.csv therm 36 3354.00 2019-01-22 2022-01-18 0
eversource_gas_utf16_tabs.csv therm 36 5872 2018-07-10 2021-07-12 0
nationalgrid_gas_billing.csv therm 35 3716.00 2020-06-17 2023-05-18 0
nationalgrid_gas_billing_mdyy_blank_lines.csv therm 86 12619 2015-11-25 2023-02-08 1
nationalgrid_gas_billing_unit_in_header.csv therm 32 1244.00 2022-08-02 2025-08-02 0
electric_coastal_single_family_sample.xml kWh 362 291.018 2011-01-01 2011-01-16 0
electric_coned_billing.xml kWh 24 41195.00 2023-10-07 2026-01-10 1
electric_daily_1year_sample.xml kWh 444 9917.817 2013-01-01 2014-03-21 0
electric_hourly_1month_cost_sample.xml kWh 720 677.130 2014-06-01 2014-07-01 0
electric_hourly_9days_sample.xml kWh 216 199.563 2014-01-01 2014-01-10 0
electric_hourly_export.xml kWh 552 351.425 2019-10-01 2019-10-24 0
electric_pge_sharemydata_dst.xml kWh 49 60.657299 2019-11-02 2019-11-04 0
electric_utilityapi_intervals.xml kWh 300 248.530 2023-02-22 2023-03-07 0
gas_nationalgrid_opower_billing.xml therm 35 3484 2021-05-26 2024-04-26 0
gas_opower_short.xml therm 2 4.166 2013-01-01 2013-01-03 0
utilityapi_monthly_two_readingtypes.xml kWh 22 4842 2022-09-22 2024-07-25 0
"""


@pytest.mark.parametrize("line", FILES.strip().splitlines(), ids=lambda line: line.split()[0])
def test_totals(line):
    name, unit, count, net, first, last, gaps = line.split()
    path = DATA / ("usage" if name.endswith(".csv") else "greenbutton") / name
    meter = read_meter(path, unit=unit if "cr_line_ends" in name else None)
    if isinstance(meter, BillingPeriods):
        readings, found = meter.periods, meter.gaps
        start, end = readings[0].start, readings[-1].end
    else:
        clocked = meter.on_clock(None)
        readings, found = meter.intervals, clocked.gaps
        start, end = clocked.start.date(), clocked.end.date()
    assert (meter.unit, len(readings), len(found)) == (unit, int(count), int(gaps))
    assert sum(r.delivered - (r.received or 0) for r in readings) == Decimal(net)
    assert (str(start), str(end)) == (first, last)


def test_one_account_as_xml_and_as_csv():
    xml, csv = (
        [(p.start, p.end, p.delivered) for p in read_meter(DATA / name).periods]
        for name in ("greenbutton/electric_coned_billing.xml", "usage/coned_electric_billing.csv")
    )
    assert xml == csv


def test_a_file_with_no_unit_and_no_dates():
    path = DATA / "greenbutton" / "gas_billing_no_uom.xml"
    with pytest.raises(FileError, match="--unit"):
        read_meter(path)
    meter = read_meter(path, unit="0.001 therms")
    assert [p.delivered for p in meter.periods[:4]] == [12, 15, 20, 43]
    assert [(p.end - p.start).days for p in meter.periods[:4]] == [29, 30, 32, 29]
    assert (len(meter.periods), str(meter.periods[-1].end), meter.gaps) == (36, "2024-07-16", ())
    assert {n.code for n in meter.notices} == {"dates-assumed", "multiplier-unknown"}
