"""PySAM's bills for a URDB record: as it converts the record, and with its known faults mended."""

import calendar
import contextlib
import copy
import io

import PySAM.Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

YEAR = 2018  # PySAM's year starts on a Monday, and has no leap day
DAYS = [calendar.monthrange(YEAR, month)[1] for month in range(1, 13)]
DEMAND_FIELDS = {"flatdemandstructure": "flatdemandunit", "demandratestructure": "demandrateunit"}


def ladders(record, field="energyratestructure"):
    return record.get(field, [])


def demand_units(record):
    return [record.get(unit, "kW") for field, unit in DEMAND_FIELDS.items() if field in record]


def months_of(record, kind):
    """The ladders that each month uses."""
    periods = ladders(record, f"{kind}ratestructure")
    grids = (record.get(f"{kind}{days}schedule", []) for days in ("weekday", "weekend"))
    for weekday, weekend in zip(*grids, strict=True):
        yield [periods[period] for period in {*weekday, *weekend}]


def has_unlike_limits(record):
    months = (month for kind in ("energy", "demand") for month in months_of(record, kind))
    return any(len(set(map(limits, month))) > 1 for month in months)


def has_negative_price(record):
    energy = (tier for ladder in ladders(record) for tier in ladder)
    return any(tier.get("rate", 0) + tier.get("adj", 0) < 0 for tier in energy)


def limits(ladder):
    return tuple((tier["max"], tier.get("unit", "kWh")) for tier in ladder if "max" in tier)


def units(ladder):
    return [tier.get("unit", "kWh") for tier in ladder]


def all_ladders(record):
    fields = "energyratestructure", "flatdemandstructure", "demandratestructure"
    return [ladder for field in fields for ladder in ladders(record, field)]


def tiers(record):
    return [tier for ladder in all_ladders(record) for tier in ladder]


# What a record may have that PySAM bills otherwise, or not at all.
KINDS = {
    "demand in hp": lambda r: any("hp" in unit for unit in demand_units(r)),
    "a kWh/kW tier after a first tier in kWh": lambda r: any(
        units(each)[0] == "kWh" and "kWh/kW" in dict(limits(each)).values() for each in ladders(r)
    ),
    "periods of one month with different tiers": has_unlike_limits,
    "a ratchet and time-of-use demand": lambda r: (
        r.get("lookbackpercent") and "demandratestructure" in r
    ),
    "a ratchet": lambda r: r.get("lookbackpercent"),
    "a kWh tier after a first tier in kWh/kW": lambda r: any(
        units(each)[0] == "kWh/kW" and "kWh" in units(each) for each in ladders(r)
    ),
    "a daily fixed charge or minimum": lambda r: (
        "$/day" in (r.get("fixedchargeunits"), r.get("minchargeunits"))
    ),
    "a daily demand charge": lambda r: any("daily" in unit for unit in demand_units(r)),
    "a fixed charge under its older name": lambda r: r.get("fixedmonthlycharge"),
    "monthly fuel adjustments": lambda r: any(r.get("fueladjustmentsmonthly", ())),
    "flat demand with no months": lambda r: (
        "flatdemandstructure" in r and "flatdemandmonths" not in r
    ),
    "a limit on a last tier": lambda r: any("max" in each[-1] for each in all_ladders(r)),
    "a negative energy price": has_negative_price,
    "time-of-use tiers, and an export rule other than net metering": lambda r: (
        r.get("dgrules", "Net Metering") != "Net Metering"
        and any(len(month) > 1 and any(map(limits, month)) for month in months_of(r, "energy"))
    ),
    "no energy charge, or a tier with no rate": lambda r: (
        not ladders(r) or any("rate" not in tier for tier in tiers(r))
    ),
    "tiers in kWh/kVA": lambda r: any(tier.get("unit") == "kWh/kVA" for tier in tiers(r)),
    "a minimum with no unit": lambda r: "mincharge" in r and "minchargeunits" not in r,
}


def convert(record):
    with contextlib.redirect_stdout(io.StringIO()):
        return URDBv8_to_ElectricityRates(copy.deepcopy(record))


def run(rates, load):
    model = PySAM.Utilityrate5.new()
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": [0] * len(load), "degradation": [0]})
    model.Load.load = load
    model.ElectricityRates.assign({"rate_escalation": [0], "ur_yearzero_usage_peaks": [0] * 12})
    model.ElectricityRates.assign(rates)
    model.execute(0)
    names = "utility_bill_w_sys", "dc_fixed_with_system", "dc_tou_with_system", "load"
    return [getattr(model.Outputs, f"year1_monthly_{name}") for name in names]


def bills(record, load):
    return run(convert(record), load)[0]


def mended_bills(record, load):
    """PySAM prices energy and demand from a tidied record; the rest is added here."""
    record = copy.deepcopy(record)
    fixed = record.pop("fixedchargefirstmeter", 0) or record.get("fixedmonthlycharge", 0)
    least = 0 if record.get("minchargeunits") == "$/year" else record.pop("mincharge", 0)
    for field, unit in DEMAND_FIELDS.items():
        if "hp" in record.get(unit, "") and field in record:  # the bills here are given 0 hp
            record[field] = [[{"rate": 0}] for _ in record[field]]
    if "flatdemandstructure" in record:
        record.setdefault("flatdemandmonths", [0] * 12)
    if "energyratestructure" not in record:
        record["energyratestructure"] = [[{"rate": 0}]]
        for days in ("weekday", "weekend"):
            record[f"energy{days}schedule"] = [[0] * 24 for _ in range(12)]
    for ladder in all_ladders(record):
        tidy(ladder)
    # Only net metering pools the tiers, but it withholds a negative energy charge.
    record["dgrules"] = "Buy All Sell All" if has_negative_price(record) else "Net Metering"
    share, months = record.pop("lookbackpercent", 0), record.pop("lookbackmonths", [0] * 12)
    rates = convert(record)
    if share:
        if not rates["ur_dc_enable"]:  # its ratchet needs a demand charge
            free = {"flatdemandstructure": [[{"rate": 0}]], "flatdemandmonths": [0] * 12}
            rates = convert(record | free)
        periods = {row[0] for row in rates["ur_dc_tou_mat"]}
        rates |= {
            "ur_enable_billing_demand": 1,
            "ur_billing_demand_minimum": 0,
            "ur_billing_demand_lookback_period": 11,
            "ur_billing_demand_lookback_percentages": [[100 * share * on, 1] for on in months],
            "ur_dc_billing_demand_periods": [[period, 1] for period in sorted(periods)],
        }
    fuel = record.get("fueladjustmentsmonthly", [0] * 12)
    mended = []
    for days, price, bill, flat, timed, kwh in zip(DAYS, fuel, *run(rates, load), strict=True):
        bill += price * kwh + fixed * (days if record.get("fixedchargeunits") == "$/day" else 1)
        bill += flat * (days - 1) * ("daily" in record.get("flatdemandunit", ""))
        bill += timed * (days - 1) * ("daily" in record.get("demandrateunit", ""))
        floor = least * (days if record.get("minchargeunits") == "$/day" else 1)
        mended.append(max(bill, floor) if least else bill)
    return mended


def tidy(ladder):
    for tier in ladder:
        tier.setdefault("rate", 0)
        if tier.get("unit") == "kWh/kVA":  # the same at a power factor of 100%
            tier["unit"] = "kWh/kW"
    if ladder[-1].get("max") == 0:
        del ladder[-1]["max"]
    if len(ladder) > 1 and "max" not in ladder[-1] and "unit" in ladder[-2]:
        ladder[-1]["unit"] = ladder[-2]["unit"]  # with no limit, its unit means nothing
