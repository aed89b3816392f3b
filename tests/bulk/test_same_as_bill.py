"""`bill_many` must give what `bill` gives: totals, charges, notices and refusals."""

from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import cache
from random import Random

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import generated
import tariffdsl
from support import book_of
from tariffdsl.api.book import engine_of
from tariffdsl.base.amounts import EXACT
from tariffdsl.billing.bill import trace_of
from tariffdsl.bulk.frames import biller, kernels

load = cache(tariffdsl.load)
SEPTEMBER = {"start": date(2018, 9, 1), "end": date(2018, 10, 1)}


def frame_of(rows):
    names = dict.fromkeys(name for row in rows for name in row)
    columns = []
    for name in names:
        cells = [row.get(name) for row in rows]
        kinds = {type(cell) for cell in cells} - {type(None)}
        dtype = pl.Object if len(kinds) > 1 or Fraction in kinds else None
        columns.append(pl.Series(name, cells, pl.Decimal(38, 12) if kinds == {Decimal} else dtype))
    return pl.DataFrame(columns)


def assert_same(book, rows, **options):
    """Returns how many rows were billed."""
    frame = frame_of(rows)
    totals = book.bill_many(frame, keep_refused=True, **options)
    found = book.bill_many(frame, keep_refused=True, charges=True, **options)
    assert all(totals[name].equals(found[name]) for name in ("total", "notices", "error"))
    labels = found.columns[len(frame.columns) + 1 : -2]
    histories = defaultdict(list)
    for row, result in zip(frame.iter_rows(named=True), found.iter_rows(named=True), strict=True):
        account, schedule = row.pop("account", None), row.pop("schedule")
        period = {name: row.pop(name) for name in ("start", "end")}
        past = histories[account] if account else []
        if None in past:
            assert "may depend on it" in result["error"]
            continue
        try:
            bill = book.bill(schedule, **period, inputs=row, history=past, **options)
        except tariffdsl.InputError as error:
            assert (result["total"], result["error"]) == (None, str(error))
            past += [None] * engine_of(book).schedule(schedule).has_memory
            continue
        past.append(bill)
        assert (result["total"], result["error"]) == (bill.total, None), (row, period)
        assert (result["notices"] or "").splitlines() == [
            f"{each.code}: {each.message}" for each in bill.notices
        ]
        assert sum(Fraction(result[label]) for label in labels) == bill.total
        trace, charges = trace_of(bill), defaultdict(Fraction)
        for line in filter(lambda line: line.charge, trace.program.lines):
            charges[line.charge.label] += trace.number(line.amount)
        for label, amount in charges.items():
            assert abs(Fraction(result[label]) - amount) < Fraction(1, 10**5)
    return found["total"].count()


@settings(max_examples=28)
@given(
    generated.tariffs(),
    st.lists(generated.bill_requests(), min_size=1, max_size=4),
    st.randoms(use_true_random=True),
)
def test_generated_tariffs(text, requests, random):
    rows = []
    for request in requests:  # near copies, so that each group has many rows
        for at in range(8):
            start = request["start"] + timedelta(at and random.randint(0, 2))
            inputs = dict(request["inputs"])
            others = {"senior": [True, False], "zone": generated.ZONES}
            others["factor"] = [Decimal("1.5"), Decimal("0.25"), Decimal(2)]
            inputs |= {
                name: random.choice(others[name]) for name in others if at and name in inputs
            }
            usage = Decimal(random.randint(0, 200_000)) / 100 if at else Decimal(request["usage"])
            period = {"start": start, "end": request["end"] + timedelta(random.randint(0, 3))}
            rows.append({"schedule": "A", **period, "usage": usage, **inputs})
    assert_same(book_of(text), rows)


def value_for(wanted, random):
    kind = wanted.type.kind
    if kind == "choice":
        return random.choice(wanted.type.choices)
    if kind == "yes/no":
        return random.random() < 0.5
    if kind == "date":
        return date(2018, 1, 1) + timedelta(random.randint(0, 2000))
    if wanted.maximum is not None:
        return Decimal(int(wanted.maximum * random.randint(0, 1000))) / 1000
    if wanted.type.percent:
        return Decimal(random.randint(0, 1200)) / 10_000
    size = random.randint(1, 10 ** random.choice([1, 2, 3, 4, 5, 6, 13]))
    return Decimal(size % 9 + 1) if wanted.whole else Decimal(size) / 10 ** random.randint(0, 3)


@pytest.mark.parametrize("name", tariffdsl.bundled_books())
def test_bundled_books(name):
    book, random = load(name), Random(name)
    engine, rows = engine_of(book), []
    for runner in map(engine.schedule, engine.book.sheets["schedule"]):
        inputs = runner.inputs
        if any(getattr(each, "statistic", None) for each in runner.uses):
            continue  # it bills a meter's intervals, not typed reads
        needed = [n for n, each in inputs.items() if not (each.optional or each.default)]
        patterns = [
            needed,
            ["usage"] * ("usage" in inputs),
            [n for n in inputs if n != "usage"],
            inputs,
        ]
        for _ in range(80):
            edge = random.choice(runner.edges[-3:] or [date(2024, 7, 1).toordinal()])
            start = date.fromordinal(edge + random.randint(-35, 10))
            row = {name: value_for(inputs[name], random) for name in random.choice(patterns)}
            days = random.randint(25, 40) if random.random() < 0.8 else 365
            period = {"start": start, "end": start + timedelta(days)}
            rows.append({"account": len(rows) + 1, "schedule": runner.sheet.key, **period, **row})
    assert not rows or assert_same(book, rows) > 2


EDGES = """
    book "Edges"
      input usage: therms
    schedule A
      charge gas per therm of usage:
        first 500 therms    $0.005
        next  250 therms    $0.125
        rest                $0.61937
      charge refund: ($0.015) per therm of usage
      charge even: ($0.005) per therm of usage, rounded half-even to $0.01
      tax sales: 2.5% of subtotal
"""


def test_half_cents_round_away_from_zero_in_charges_and_credits():
    frame = frame_of([{"schedule": "A", **SEPTEMBER, "usage": each} for each in (1, 3, 5)])
    found = book_of(EDGES).bill_many(frame, charges=True)
    assert found.select("Gas", "Refund", "Even").cast(pl.String).rows() == [
        ("0.01", "-0.02", "0.00"),
        ("0.02", "-0.05", "-0.02"),
        ("0.03", "-0.08", "-0.02"),
    ]


near_edges = st.builds(
    lambda edge, step, places: EXACT.add(edge, Decimal(step).scaleb(-places)),
    st.sampled_from([0, 500, 750, 2**31 // 61937, 2**31, 2**63 // 61937, 2**63, 10**24]),
    st.integers(-3, 3),
    st.sampled_from([0, 0, 1, 3, 9, 12]),
)


@settings(max_examples=60)
@given(st.lists(st.one_of(near_edges, generated.decimals(1000, 1)), min_size=1, max_size=20))
def test_block_edges_and_huge_usage(usages):
    assert_same(_edges(), [{"schedule": "A", **SEPTEMBER, "usage": each} for each in usages])


@cache
def _edges():
    return book_of(EDGES)


@settings(max_examples=60)
@given(
    st.sampled_from(
        [
            st.one_of(st.floats(), st.floats(0, 1000), generated.decimals(10**6, 4).map(float)),
            st.integers(-5, 2**63 - 1),
            st.one_of(st.text("0123456789.eE+-, _", max_size=8), st.floats(0).map(str)),
            st.sampled_from(["1e-400", "1e400", "nan", "inf", "5 Dth", "0.10000000000000001", "7"]),
            st.one_of(st.integers(0, 9), st.fractions(0, 9), st.booleans(), st.just("3")),
        ]
    ).flatmap(lambda each: st.lists(st.one_of(each, each, st.none()), min_size=1, max_size=12))
)
def test_values_of_every_type(usages):
    assert_same(_edges(), [{"schedule": "A", **SEPTEMBER, "usage": each} for each in usages])


def test_a_few_hard_rows_do_not_drag_the_others_along(monkeypatch):
    exact, original = [], biller.Biller.bill_exactly

    def counting(self, row, *others):
        exact.append(row)
        return original(self, row, *others)

    monkeypatch.setattr(biller.Biller, "bill_exactly", counting)
    monkeypatch.setattr(kernels, "CHUNK_BYTES", 512)
    usages = [Decimal(each) * 997 / 10 for each in range(600)]
    usages[7], usages[70], usages[500] = Decimal(10**9), Decimal("0.123456789012"), Decimal(10**20)
    usages[8] = Decimal("1.123456789")
    period = {"start": date(2018, 7, 15), "end": date(2018, 8, 15)}
    assert_same(load("cascade-wa-gas"), [{"schedule": "505", **period, "usage": u} for u in usages])
    assert set(exact) == {70, 500}


CALENDAR = """
    book "Calendar"
      input usage: therms
      input joined: date
      input term: whole number
    schedule A
      let metered = $0.50 per therm * usage
      table rent by term:
        1     $5
        12    $3
        24    metered
      charge hire: rent
      charge welcome: ($2), when start < joined + 6 months
      charge lock: ($1), when end < joined + term * 1 month
      charge july: $7, when billing_month is July
"""


@pytest.mark.parametrize("years", [2, 3000])
def test_dates_and_tables(years):
    random, rows = Random(years), []
    for _ in range(200):
        start = date(2018, 1, 1) + timedelta(random.randint(0, 365 * years))
        inputs = {
            "joined": start - timedelta(random.randint(0, 400)),
            "usage": random.randint(0, 99),
        }
        period = {"start": start, "end": start + timedelta(30)}
        rows.append({"schedule": "A", **period, **inputs, "term": random.choice([1, 12, 24, 2])})
    assert 100 < assert_same(book_of(CALENDAR), rows) < 200


MEMORY = """
    book "Memory"
      input usage: kWh
      input exported: kWh, default 0 kWh
    schedule ratchet
      let peak = max(usage over last 4 bills)
      let low = min(usage over previous 3 months) otherwise 0 kWh
      charge demand: $0.0375 per kWh of (peak + low)
      let cold = average(usage over previous 6 bills in Dec, Jan) otherwise 9 kWh
      charge winter: $0.01 per kWh of cold
      require usage < 990 kWh else "Too much."
    schedule net
      let net = usage - exported - bank
      carry bank "Bank": max(-net, 0 kWh), starting at 0 kWh
      charge energy: $0.11 per kWh of max(net, 0 kWh)
    schedule thirds
      carry pot: (pot + usage) / 3, starting at 0 kWh
      charge energy: $0.11 per kWh of pot
"""


def accounts_of(random, count):
    rows = []
    for account in range(1, count + 1):
        schedule, day = random.choice(["ratchet", "net", "thirds"]), date(2019, 10, account % 3 + 1)
        for _ in range(random.randint(1, 9)):
            day += timedelta(20 * (random.random() < 0.05))
            row = {"account": f"{account:03}", "schedule": schedule, "start": day}
            day += timedelta(30)
            row |= {"end": day, "usage": Decimal(random.randint(0, 10_000)) / 10}
            if schedule == "net":
                row["exported"] = random.choice([None, random.randint(0, 1500)])
                row["bank"] = 40 if random.random() < 0.05 else None
            rows.append(row)
            schedule = "net" if random.random() < 0.02 else schedule
    return rows


@pytest.mark.parametrize("seed", range(3))
def test_bills_that_depend_on_earlier_ones(seed):
    book, rows = book_of(MEMORY), accounts_of(Random(seed), 60)
    assert assert_same(book, rows) > 200
    frame = frame_of(rows).with_row_index("at")
    ordered, shuffled = (
        book.bill_many(each, keep_refused=True).sort("at")
        for each in (frame, frame.sample(fraction=1, shuffle=True, seed=seed))
    )
    assert ordered.equals(shuffled)


def test_ordinary_accounts_are_billed_in_waves(monkeypatch):
    monkeypatch.delattr(biller.Biller, "bill_exactly")
    months = [date(2020, month, 1) for month in (1, 2, 3, 4)]
    frame = pl.DataFrame(
        {
            "account": [1, 1, 1, 2, 2, 2],
            "start": months[:3] * 2,
            "end": months[1:] * 2,
            "usage": [100, 100, 100, 10, 400, 20],
            "exported": [250, 0, 0, 0, 0, 0],
        }
    )
    book = book_of(MEMORY)
    net = book.bill_many(frame, schedule="net")["total"].cast(pl.String)
    assert net.to_list() == ["0.00", "0.00", "5.50", "1.10", "44.00", "2.20"]
    # (400 + 10) kWh at $0.0375 is $15.38, and January's 10 kWh at $0.01 is $0.10.
    assert book.bill_many(frame, schedule="ratchet")["total"][5] == Decimal("15.48")


def test_rates_on_one_day():
    rows = [{"schedule": each, **SEPTEMBER, "usage": 4500} for each in ("503", "505")]
    assert assert_same(load("cascade-wa-gas"), rows, rates_on="2018-03-01") == 2


def test_a_table_of_many_choices_gives_each_row_its_own_rate():
    zips = range(10_000, 10_300)
    rows = "".join(f"    {each}  {each % 50 + 20}%\n" for each in zips)
    book = book_of(
        'book "B"\nschedule R\n  input zip: one of rate\n  charge: $1.00 per month\n'
        f"  tax: rate of subtotal\n  table rate by zip:\n{rows}"
    )
    reads = pl.DataFrame({"start": "2024-01-01", "end": "2024-02-01", "zip": list(map(str, zips))})
    totals = book.bill_many(reads, schedule="R")["total"]
    assert [each * 100 for each in totals] == [120 + each % 50 for each in zips]
