"""`bill_many` beside OpenFisca, on a million bills: python benchmarks/bulk.py

Our times are frame in and frame out, with every check and conversion. OpenFisca's are arrays in
and an array out, with the same bill in integer cents, and its tax-benefit system already built.
"""

from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
from harness import best_of, report
from openfisca_core import entities, periods, simulations, taxbenefitsystems, variables

import tariffdsl

COUNT = 1_000_000
TAX = {"municipal_tax": Decimal("0.03")}
MONTH = "2018-09"
# Schedule 505 and its riders from August 2018, in hundred-thousandths of a dollar a therm.
BLOCKS = ((0, 500, 65_844), (500, 4_000, 62_450), (4_000, None, 61_937))
RIDERS = (-314, -151, -312, 320)
BASIC = 6_000

Customer = entities.build_entity("customer", "customers", "A customer", is_person=True)


def cents(amounts, divisor=1_000):
    """Rounds amounts that are not below zero."""
    return (amounts + divisor // 2) // divisor


def gas(customer, period):
    usage = customer("usage", period).astype(np.int64)
    return sum(cents((usage.clip(low, high) - low) * price) for low, high, price in BLOCKS)


def riders(customer, period):
    usage = customer("usage", period).astype(np.int64)
    return sum(cents(usage * abs(price)) * (1 if price > 0 else -1) for price in RIDERS)


def subtotal(customer, period):
    return np.maximum(BASIC + customer("gas", period) + customer("riders", period), BASIC)


def tax(customer, period):
    return cents(customer("subtotal", period) * 3, 100)


def total(customer, period):
    return customer("subtotal", period) + customer("tax", period)


def openfisca_system():
    system = taxbenefitsystems.TaxBenefitSystem([Customer])
    common = {"value_type": int, "entity": Customer, "definition_period": periods.MONTH}
    system.add_variable(type("usage", (variables.Variable,), common))
    for formula in (gas, riders, subtotal, tax, total):
        members = {**common, "formula": formula}
        system.add_variable(type(formula.__name__, (variables.Variable,), members))
    return system


def openfisca_bills(system, usage):
    simulation = simulations.SimulationBuilder().build_default_simulation(system, len(usage))
    simulation.set_input("usage", MONTH, usage)
    return simulation.calculate("total", MONTH)


def one_schedule(random):
    return pl.DataFrame(
        {
            "account": np.arange(COUNT),
            "schedule": ["505"] * COUNT,
            "start": [date(2018, 9, 1)] * COUNT,
            "end": [date(2018, 10, 1)] * COUNT,
            "usage": random.integers(0, 10_000, COUNT),
        }
    )


def mixed(random):
    """Six schedules in no order. Periods start on any day of ten months, August 1 among them."""
    starts = np.datetime64("2018-01-01") + random.integers(0, 295, COUNT)
    return pl.DataFrame(
        {
            "account": np.arange(COUNT),
            "schedule": random.choice(["502", "503", "504", "505", "511", "570"], COUNT),
            "start": starts,
            "end": starts + random.integers(28, 34, COUNT),
            "usage": random.integers(0, 1_000_000, COUNT) / 100,
        }
    )


def main():
    book, system = tariffdsl.load("cascade-wa-gas"), openfisca_system()
    random = np.random.default_rng(505)
    plain, varied = one_schedule(random), mixed(random)
    usage = plain["usage"].to_numpy().astype(np.int32)

    ours = book.bill_many(plain, inputs=TAX)["total"] * 100
    assert (ours.cast(pl.Int64).to_numpy() == openfisca_bills(system, usage)).all()
    for row in book.bill_many(varied, inputs=TAX).gather_every(50).iter_rows(named=True):
        values = {name: row[name] for name in ("start", "end", "usage")}
        assert row["total"] == book.bill(row["schedule"], **values, inputs=TAX).total
    change = date(2018, 8, 1)
    spanning = ((varied["start"] < change) & (varied["end"] > change)).mean()
    print(f"The totals agree. {spanning:.1%} of the mixed bills span the revision.")

    best = best_of(
        25,
        {
            "OpenFisca, Schedule 505": lambda: openfisca_bills(system, usage),
            "bill_many, Schedule 505": lambda: book.bill_many(plain, inputs=TAX),
            "bill_many, mixed": lambda: book.bill_many(varied, inputs=TAX),
        },
    )
    for name, seconds in best.items():
        print(f"{name}: {seconds * 1000:.1f} ms, {COUNT / seconds / 1e6:.1f}M bills a second")
    peer, single, several = best.values()
    report("Speed against OpenFisca's", peer / single, at_least=3)
    report("Time for mixed bills against Schedule 505's", several / single, at_most=4)


if __name__ == "__main__":
    main()
