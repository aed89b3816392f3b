"""Small records, and a bill for any record worked out hour by hour, straight from its grids."""

import calendar
import json
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from tariffdsl.api.loading import check_sources
from tariffdsl.revising.format.formatter import format_source
from tariffdsl.urdb.schedules import HEADER, schedule_text

HOURS = [datetime(2018, 1, 1) + timedelta(hours=at) for at in range(8760)]
SUMMER = range(5, 9)


def grid(period_of=lambda month, hour: 0):
    return [[int(period_of(month, hour)) for hour in range(24)] for month in range(12)]


def energy(*ladders, weekday=None, weekend=None):
    return {
        "energyratestructure": list(ladders),
        "energyweekdayschedule": weekday or grid(),
        "energyweekendschedule": weekend or weekday or grid(),
    }


FLAT = energy([{"rate": 0.1}])
AFTERNOONS = grid(lambda month, hour: 14 <= hour < 20)
BY_SEASON = grid(lambda month, hour: month in SUMMER)


def exact(record):
    return json.loads(json.dumps(record), parse_float=Decimal)


def text_of(record, grids=False):
    return schedule_text(exact(record), "a1", grids=grids)


def book_from(record, grids=False):
    """Its schedule, `a1`, must have no warning, and be in the standard layout."""
    text = text_of(record, grids)
    report = check_sources({"book.tariff": HEADER, "a1.tariff": text})
    assert [each.message for each in report.diagnostics] == [], text
    assert format_source(text) == text
    return report.book


def _fraction(value):
    return Fraction(str(value))


def _ladder_cost(ladder, quantity, size_of):
    cost = reached = Fraction(0)
    for tier in ladder:
        end = _fraction(tier["max"]) * size_of(tier) if tier.get("max") else quantity
        end = max(reached, min(end, quantity))
        cost += (end - reached) * (_fraction(tier.get("rate", 0)) + _fraction(tier.get("adj", 0)))
        reached = end
    return cost


def _by_period(record, kind, hours):
    found = {}
    for moment, kwh in hours if f"{kind}ratestructure" in record else ():
        days = "weekend" if moment.weekday() > 4 else "weekday"
        period = record[f"{kind}{days}schedule"][moment.month - 1][moment.hour]
        found.setdefault(period, []).append(kwh)
    return found


def _has_prices(structure):
    return any(tier.get("rate") or tier.get("adj") for ladder in structure for tier in ladder)


def year_by_hand(record, load):
    """Twelve unrounded bills, with no exports and a power factor of 100%."""
    peaks, bills = {}, []

    def ratcheted(series, month, peak):
        earlier = peaks.setdefault(series, {})
        counted = record.get("lookbackmonths", [True] * 12)
        highest = max((each for at, each in earlier.items() if counted[at]), default=0)
        earlier[month] = peak
        return max(peak, highest * _fraction(record.get("lookbackpercent", 0)))

    for month in range(12):
        days = calendar.monthrange(2018, month + 1)[1]
        hours = [(at, kwh) for at, kwh in zip(HOURS, load, strict=True) if at.month == month + 1]
        usage = Fraction(sum(kwh for _, kwh in hours))
        peak = ratcheted("all", month, Fraction(max(kwh for _, kwh in hours)))

        def per(unit, days=days):
            return days if "daily" in unit or unit == "$/day" else 1

        def size_of(tier, peak=peak):
            unit = tier.get("unit", "kWh")
            return per(unit) * (peak if "/" in unit else 1)

        bill = _fraction(record.get("fixedchargefirstmeter", 0))
        bill *= per(record.get("fixedchargeunits", ""))
        for period, readings in _by_period(record, "energy", hours).items():
            whole = _ladder_cost(record["energyratestructure"][period], usage, size_of)
            bill += whole * Fraction(sum(readings)) / usage
        flat = record.get("flatdemandstructure", [])
        if flat:
            ladder = flat[record.get("flatdemandmonths", [0] * 12)[month]]
            bill += _ladder_cost(ladder, peak, lambda _: 1) * per(record.get("flatdemandunit", ""))
        timed = _by_period(record, "demand", hours)
        weekdays, weekends = (record.get(f"demand{d}schedule", []) for d in ("weekday", "weekend"))
        is_seasonal = all(len({*a, *b}) == 1 for a, b in zip(weekdays, weekends, strict=True))
        for period, readings in timed.items():
            demand = Fraction(max(readings))
            if not _has_prices(flat):
                demand = peak if is_seasonal else ratcheted(period, month, demand)
            cost = _ladder_cost(record["demandratestructure"][period], demand, lambda _: 1)
            bill += cost * per(record.get("demandrateunit", ""))
        if record.get("mincharge"):
            bill = max(bill, _fraction(record["mincharge"]) * per(record["minchargeunits"]))
        bills.append(bill)
    return bills


def assert_within_line_rounding(bills, expected):
    for bill, amount in zip(bills, expected, strict=True):
        assert abs(Fraction(bill.total) - amount) <= Fraction(len(bill.lines), 200), str(bill)
