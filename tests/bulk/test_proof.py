"""A proof of revenue, from reads and from typed determinants."""

import csv
import pickle
from datetime import date, datetime, timedelta
from decimal import Decimal as D

import polars as pl
import pytest

from support import SHARED, book_of, needs_shared, tariffc, tariffc_json
from tariffdsl import TariffError

TEXT = """
book "Gas"
  input usage: therms
  input size: one of (small, large), default small
schedule R
  charge basic "Basic" per month, by size:
    small    $5.00
    large    $8.00
  charge gas "Gas" per therm of usage:
                        margin    + cost
    first 50 therms     $0.3005   $0.50
    over  50 therms     $0.20     $0.50
  minimum: $10.00
  tax city "City tax": 10% of subtotal
"""
BOOK = book_of(TEXT)
DEARER = book_of(TEXT.replace("$0.20 ", "$0.25 "))
MOVED = book_of(TEXT.replace("50 therms", "60 therms"))
SAME_DAY = {"before": "2024-01-01", "after": "2024-01-01"}


def reads(usages, start=date(2024, 1, 1), days=31, **columns):
    period = {"start": start, "end": start + timedelta(days)}
    return pl.DataFrame({"schedule": "R", **period, "usage": usages, **columns})


READS = reads([0, 10, 10, 55, 200], size=["small"] * 4 + ["large"])


def table(*rows, **more):
    names = "charge", "block", "quantity"
    return [{"schedule": "R", **dict(zip(names, row, strict=True)), **more} for row in rows]


TYPED = [
    *table(("basic", None, "10.5")),
    *table(("gas", 1, "1000.25"), ("Gas", 2, 300)),
]


def figures(proof):
    return [(r.charge, r.block or r.column, r.quantity, r.before, r.after) for r in proof.rows]


def reads_back(book, proof, folder, **rates):
    proof.save(folder / "determinants.csv")
    again = book.proof(folder / "determinants.csv", **rates)
    assert not again.missing
    return again.rows == proof.rows and again.schedules == proof.schedules


def test_rows_come_to_the_bills(tmp_path):
    proof = BOOK.proof(READS, proposed=DEARER)
    # Before tax the bills are 10.00, 13.01, 13.01, 48.53 and 153.03; then 48.78 and 160.53.
    assert figures(proof) == [
        ("basic", "small", 4, 20, 20),
        ("basic", "large", 1, 8, 8),
        ("gas", 1, 120, D("96.06"), D("96.06")),
        ("gas", 2, 155, D("108.50"), D("116.25")),
        ("minimum", None, 1, 5, 5),
        ("city", None, None, D("23.76"), D("24.53")),
        ("rounding", None, 5, D("0.01"), D("0.02")),
    ]
    impact = BOOK.impact(READS, proposed=DEARER)
    assert (proof.before, proof.after) == (impact.before, impact.after)
    assert (proof.rows[5].before_quantity, proof.rows[5].base_rows) == (
        D("237.58"),
        (0, 1, 2, 3, 4),
    )
    assert [(each.name, each.before, each.after) for each in proof.components] == [
        ("margin", D("67.06"), D("74.81")),
        ("cost", D("137.50"), D("137.50")),
    ]
    assert [(b.high, b.bills, b.usage, b.consolidated_usage) for b in proof.bill_frequency] == [
        (0, 1, 0, 0),
        (10, 2, 20, 40),
        (50, 0, 0, 120),
        (100, 1, 55, 175),
        (200, 1, 200, 275),
    ]
    assert reads_back(BOOK, proof, tmp_path, proposed=DEARER)
    assert pickle.loads(pickle.dumps(proof)) == proof


def test_a_moved_edge_gives_each_side_its_quantities(tmp_path):
    proof = BOOK.proof(READS, proposed=MOVED, **SAME_DAY)
    blocks = [(r.block, r.before_quantity, r.after_quantity) for r in proof.rows if r.block]
    assert blocks == [(1, 120, None), (1, None, 135), (2, 155, None), (2, None, 140)]
    assert reads_back(BOOK, proof, tmp_path, proposed=MOVED, **SAME_DAY)
    with pytest.raises(TariffError, match=r"row 2.*other edges"):
        BOOK.proof(TYPED, proposed=MOVED)


def test_rejected_rows_count_on_neither_side(tmp_path):
    strict = book_of(TEXT + '  require usage < 100 therms else "Too much."\n')
    proof = BOOK.proof(READS, proposed=strict, rejects=tmp_path / "rejects.csv")
    assert (proof.bills, proof.rejects, proof.before) == (4, 1, D("93.00"))
    assert [row.quantity for row in proof.rows if row.block] == [70, 5]


def test_rows_too_large_for_arrays_are_counted():
    proof = BOOK.proof(reads([D(10**20), D(10)]), proposed=DEARER)
    assert [row.quantity for row in proof.rows if row.block] == [60, 10**20 - 50]
    assert proof.bill_frequency[-1].cumulative_usage == 10**20 + 10


def test_a_period_is_shared_among_revisions(tmp_path):
    book = book_of("""
    book "Power"
      input usage: kWh
    schedule R
      effective 2024-01-01
      charge energy: $0.10 per kWh of usage
      charge meter: $3.00
    schedule R
      effective 2024-01-11
      charge energy: $0.20 per kWh of usage
      charge meter: $6.00
    """)
    proof = book.proof(reads([100], days=30), proposed=book)
    assert [(row.quantity, row.before_price, row.before) for row in proof.rows[:4]] == [
        (D("33.333333"), D("0.10"), D("3.33")),
        (D("66.666667"), D("0.20"), D("13.33")),
        (D("0.333333"), 3, 1),
        (D("0.666667"), 6, 4),
    ]
    assert reads_back(book, proof, tmp_path, proposed=book)


def test_one_line_of_blocks_a_ratchet_a_floor_and_a_formula(tmp_path):
    book = book_of("""
    book "Water"
      input usage: gallons
      proration: days / 30 days, when days < 25 days
    schedule R
      charge basic: $30.00 per month, prorated to at least $20.00
      charge water per 1,000 gallons of usage, as one line:
        first 2,000 gallons    $1.00
        over  2,000 gallons    $3.00
      charge peak: $0.001 per gallon of max(usage over last 2 bills)
      charge odd: max($4.00, 50% of water)
    """)
    frame = pl.concat([reads([5000], days=30), reads([1000], date(2024, 1, 31), 10)])
    proof = book.proof(frame.with_columns(account=pl.lit("A")), proposed=book, **SAME_DAY)
    assert [(row.charge, row.kind, row.quantity, row.before) for row in proof.rows] == [
        ("basic", "priced", D("1.333333"), 40),
        ("basic floor", "minimum", 1, 10),
        ("water", "priced", 3000, 3),
        ("water", "priced", 3000, 9),
        ("peak", "priced", 10000, 10),
        ("odd", "formula", 2, D("9.50")),
        ("rounding", "rounding", 2, 0),
    ]
    assert reads_back(book, proof, tmp_path, proposed=book, **SAME_DAY)
    with pytest.raises(TariffError, match="no one price"):
        book.proof(table(("odd", None, 5)), **SAME_DAY)


def test_intervals_give_a_row_for_each_period():
    book = book_of("""
    book "Power"
      time zone "UTC"
      input usage: kWh
    schedule R
      periods:
        peak       16:00 to 20:00
        off_peak   all other hours
      charge energy per kWh of usage, by period:
        peak        $0.30
        off_peak    $0.10
    """)
    hours = [datetime(2024, 1, 1) + timedelta(hours=at) for at in range(31 * 24)]
    frame = pl.DataFrame({"account": "A", "schedule": "R", "start": hours, "kwh": 1})
    assert figures(book.proof(frame, **SAME_DAY))[:2] == [
        ("energy", "peak", 124, D("37.20"), D("37.20")),
        ("energy", "off_peak", 620, 62, 62),
    ]
    with pytest.raises(TariffError, match="write peak or off_peak"):
        book.proof(table(("energy", None, 5)), **SAME_DAY)


def test_typed_determinants_may_be_fractional():
    proof = BOOK.proof(TYPED, proposed=DEARER)
    assert figures(proof) == [
        ("basic", None, D("10.5"), D("52.50"), D("52.50")),
        ("gas", 1, D("1000.25"), D("800.70"), D("800.70")),
        ("gas", 2, 300, 210, 225),
        ("city", None, None, D("106.32"), D("107.82")),
    ]
    assert {each.code for each in proof.notices} == {"minimum-left-out", "latest-rates"}
    in_dekatherms = BOOK.proof(table(("gas", 2, 30), unit="Dth"), **SAME_DAY)
    assert in_dekatherms.rows[0].quantity == 300


def test_a_charge_with_no_determinant_is_named():
    proof = BOOK.proof(TYPED[1:2], proposed=DEARER)
    assert proof.missing == (("R", "basic"), ("R", "gas"))
    assert 'no determinant for "basic" and "gas", block 2' in proof.notices[0].message
    assert "without 2 charges" in str(proof)


def test_written_determinants_follow_another_proposal(tmp_path):
    BOOK.proof(READS, **SAME_DAY).save(tmp_path / "a.csv")
    proof = BOOK.proof(tmp_path / "a.csv", proposed=DEARER, **SAME_DAY)
    tax, rounding = proof.rows[-2:]
    assert (tax.after_quantity, tax.after, rounding.after) == (D("245.31"), D("24.53"), 0)
    assert "determinants-changed" in {each.code for each in proof.notices}


@pytest.mark.parametrize("rates, is_afresh", [(["10%"] * 2, True), ([None, "10%"], False)])
def test_a_tax_from_the_reads_follows_if_every_bill_paid_it(tmp_path, rates, is_afresh):
    text = TEXT.replace("10% of subtotal", "rate of subtotal, when rate is given")
    text = text.replace("schedule R", "  input rate: percent, optional\nschedule R")
    book, dearer = book_of(text), book_of(text.replace("$0.20 ", "$0.25 "))
    book.proof(reads([50, 150], rate=rates), **SAME_DAY).save(tmp_path / "a.csv")
    proof = book.proof(tmp_path / "a.csv", proposed=dearer, **SAME_DAY)
    assert proof.rows[-2].after_quantity == (D("165.05") if is_afresh else D("115.03"))
    assert ("base-as-typed" in {each.code for each in proof.notices}) != is_afresh


@pytest.mark.parametrize(
    "rows, message",
    [
        (table(("gass", 1, 5)), 'row 1: .* no charge "gass"; did you mean gas'),
        (table(("gas", None, 5)), "has blocks 1 to 2"),
        (table(("gas", 3, 5)), "no block 3"),
        (table(("gas", "1.5", 5)), "numbered 1, 2, 3"),
        (table(("gas", 1, None)), "quantity is empty"),
        (table(("gas", 1, 5), ("gas", 1, 6)), "row 2: .* given twice"),
        (table(("gas", 1, 5), unit="kWh"), "counted in therms, not kWh"),
        (table(("gas", 1, 5), side="old"), "before or after"),
        (table(("gas", 1, 5), schedule="X"), "row 1: there is no schedule"),
        (table(("basic", None, 5), column="huge"), 'no column "huge"'),
        (table(("city", None, 5)), "percentage of other charges"),
        (table(("rounding", None, 5)), 'no charge "rounding"'),
    ],
)
def test_faulty_determinants_are_refused(rows, message):
    with pytest.raises(TariffError, match=message):
        BOOK.proof(rows, proposed=DEARER)


def test_the_schedule_is_given_once():
    with pytest.raises(TariffError, match="schedule is given twice"):
        BOOK.proof(TYPED, schedule="R", **SAME_DAY)


def power(*lines):
    return book_of("\n  ".join(('book "Power"', "input usage: kWh\nschedule R", *lines)))


def codes(proof):
    return {each.code for each in proof.notices}


@pytest.mark.parametrize("name", ["rounding", '"minimum"', '"Minimum"', '"\'a"', '"=a"'])
def test_a_charge_may_have_any_name(name, tmp_path):
    book = power(f"charge {name}: $5", "charge e: $0.10 per kWh of usage", "minimum: $9")
    proof = book.proof(reads([10, 200]), **SAME_DAY)
    assert [row.before for row in proof.rows] == [10, 21, 3, 0]
    assert reads_back(book, proof, tmp_path, **SAME_DAY)


@pytest.mark.parametrize(
    "key, rows, columns",
    [
        ("usage", ("up to 20 kWh", "over 20 kWh"), ["price 1", "price 2"]),
        ("usage", ("from 0 kWh", "from 20 kWh"), ["price 1", "price 2"]),
        ("billing_month", ("Jan", "otherwise"), ["January", "other"]),
        ("senior", ("yes", "no"), ["yes", "no"]),
    ],
)
def test_a_tables_rows_are_named_as_the_book_has_them(key, rows, columns):
    heading = f"charge e per kWh of usage, by {key}:"
    book = power("input senior: yes/no", heading, f"  {rows[0]}  $0.30", f"  {rows[1]}  $0.20")
    typed = [row for each in columns for row in table(("e", None, 100), column=each)]
    proof = book.proof(typed, **SAME_DAY)
    assert [(row.column, row.before) for row in proof.rows] == [(columns[0], 30), (columns[1], 20)]


def test_a_band_whose_edge_moves_needs_a_quantity_for_each_side(tmp_path):
    heading = "charge e per kWh of usage, by usage:"
    book, moved = (power(heading, f"  up to {n} kWh $2", f"  over {n} kWh $1") for n in (50, 70))
    with pytest.raises(TariffError, match="other edges"):
        book.proof(table(("e", None, 5), column="price 1"), proposed=moved)
    # No bill changes its band, so only the edge tells the sides apart.
    proof = book.proof(reads([10, 100]), proposed=moved, **SAME_DAY)
    assert reads_back(book, proof, tmp_path, proposed=moved, **SAME_DAY)


@pytest.mark.parametrize(
    "charge", ["$2 per kWh of usage in excess of @ kWh", "$2 per kWh of usage, when usage > @ kWh"]
)
def test_one_quantity_for_a_charge_that_is_counted_otherwise_has_a_notice(charge):
    book, moved = (power(f"charge e: {charge.replace('@', each)}") for each in ("50", "70"))
    assert "quantity-reused" in codes(book.proof(table(("e", None, 5)), proposed=moved))
    assert "quantity-reused" not in codes(book.proof(table(("e", None, 5)), proposed=book))


def test_a_typed_price_that_the_book_overrules_has_a_notice():
    book = power("charge e: $0.10 per kWh of usage")
    proof = book.proof(table(("e", None, 100), before_price="0.1", after_price="0.7"), **SAME_DAY)
    assert (proof.after, codes(proof)) == (10, {"price-not-used"})


def test_a_charge_that_is_off_by_default_has_a_notice():
    book = power("input senior: yes/no, default no", "charge b: $30", "charge d: -$1, when senior")
    proof = book.proof(table(("b", None, 2)), **SAME_DAY)
    assert (proof.before, proof.missing, codes(proof)) == (60, (), {"default-left-out"})


def test_items_that_nobody_has_are_not_missing(tmp_path):
    book = book_of("""
    book "Lights"
      unit lamp, lamps
    schedule R
      input lamps: lamps, for each fixture, default 0 lamps
      table price in $ per lamp by fixture:
        small    $1.005
        large    $2.00
      charge lighting: price of lamps, for each fixture
    """)
    proof = book.proof(reads([0, 0], lamps_small=1).drop("usage"), **SAME_DAY)
    assert [row.before for row in proof.rows] == [D("2.01"), D("0.01")]
    assert reads_back(book, proof, tmp_path, **SAME_DAY)


def test_no_two_rows_read_the_same():
    book = power(
        "seasons:\n    summer  June through August\n    winter  December through February",
        "  mild  March through May, September through November",
        'charge a "Energy" per kWh of usage, by season:\n    season  summer  winter, mild',
        "  first 5 kWh $1 $2\n    next 5 kWh $1 $2\n    next 5 kWh $1 $2\n    rest $1 $2",
        'charge b "Fee": $1\n  charge c "Fee": $2',
    )
    assert [row.label for row in book.proof(reads([20]), **SAME_DAY).rows[1:-1]] == [
        "Energy, next 5 kWh, winter (block 2)",
        "Energy, next 5 kWh, winter (block 3)",
        "Energy, the rest, winter",
        "Fee (b)",
        "Fee (c)",
    ]


def test_bill_frequency_has_the_edge_of_a_monthly_block():
    book = power("charge e per kWh of usage:", "  first 300 kWh per month $1", "  rest $2")
    proof = book.proof(reads([250, 400]), **SAME_DAY)
    assert [(b.high, b.consolidated_usage) for b in proof.bill_frequency] == [
        (300, 550),
        (500, 650),
    ]


def test_hourly_prices(tmp_path):
    lines = "input spot: $ per kWh, series", "charge energy: @ * spot of usage"
    book, dearer = (power(lines[0], lines[1].replace("@", each)) for each in ("100%", "110%"))
    hours = [datetime(2024, 1, 1) + timedelta(hours=at) for at in range(31 * 24)]
    frame = pl.DataFrame({"account": "A", "schedule": "R", "start": hours, "kwh": [1, 3] * 372})
    series = pl.DataFrame({"start": hours, "spot": ["-0.02", "0.25"] * 372})
    proof = book.proof(frame, proposed=dearer, series=series, **SAME_DAY)
    # 372 × (3 × 0.25 - 0.02), and a tenth more.
    assert figures(proof)[0] == ("energy", None, 1488, D("271.56"), D("298.72"))
    assert (proof.rows[0].kind, proof.rows[0].before_price) == ("formula", None)
    assert reads_back(book, proof, tmp_path, proposed=dearer, **SAME_DAY)
    with pytest.raises(TariffError, match="no one price"):
        book.proof(table(("energy", None, 1488)), **SAME_DAY)


def test_the_command_agrees_with_impact(tmp_path):
    book, rates = "cascade-wa-gas", ("--before", "2018-07-31", "--after", "2018-08-01")
    sample, written = f"{book}/synthetic-reads.csv", tmp_path / "a.csv"
    proof = tariffc_json("proof", book, sample, *rates, "-o", written)
    assert D(proof["after"]) - D(proof["before"]) == D("-6678.84")
    assert tariffc_json("proof", book, written, *rates)["rows"] == proof["rows"]
    assert tariffc("proof", book, written, *rates, "-o", written).exit_code
    assert tariffc("proof", book, written).exit_code == 2


@needs_shared
def test_santa_monica():
    def schedule(name, *edges):
        prices = zip(edges, ("2.87", "4.29", "6.44"), strict=True)
        blocks = "".join(f"    up to {edge} ccf  ${price}\n" for edge, price in prices)
        return f"schedule {name}\n  charge water per ccf of usage:\n{blocks}    rest  $10.07\n"

    single, multi = "RESIDENTIAL_SINGLE", "RESIDENTIAL_MULTI"
    head = 'book "Santa Monica"\n  input usage: ccf\n'
    book = book_of(head + schedule(single, 14, 40, 148) + schedule(multi, 4, 9, 20))
    raw = pl.read_csv(SHARED / "data/ratecase/santa-monica-reads.csv.gz")
    start = pl.date("year", "month", 1)
    frame = raw.filter(pl.col("class").is_in([single, multi])).select(
        schedule="class", start=start, end=start.dt.offset_by("1mo"), usage="usage_ccf"
    )
    proof = book.proof(frame, **SAME_DAY)
    assert [row.quantity for row in proof.rows if row.block] == [
        *(1_127_924, 967_656, 376_478, 50_916),
        *(306_534, 347_721, 642_603, 3_624_593),
    ]
    assert [each.before for each in proof.schedules] == [D("10325628.56"), D("43009490.50")]


@needs_shared
def test_eversource():
    with open(SHARED / "data/ratecase/eversource-ct-proof.csv", encoding="utf-8") as file:
        filed = list(csv.DictReader(file))

    def book(side):
        text = 'book "Eversource"\n  input usage: kWh\n'
        for rate in dict.fromkeys(row["rate"] for row in filed):
            text += f"schedule {rate}\n"
            for row in (each for each in filed if each["rate"] == rate):
                price = f"${row[f'{side}_rate']}".replace("$-", "-$")
                basis = "month" if row["unit"] == "bills" else "kWh of usage"
                text += f'  charge "{row["line"]}": {price} per {basis}\n'
        return book_of(text)

    typed = [
        {
            "schedule": r["rate"],
            "charge": r["line"],
            "quantity": r["determinant"],
            "unit": r["unit"],
        }
        for r in filed
    ]
    proof = book("present").proof(typed, proposed=book("proposed"))
    gaps = [
        abs(round(amount / 1000, 2) - D(line[f"{side}_revenue_k"]))
        for row, line in zip(proof.rows, filed, strict=True)
        for side, amount in (("present", row.before), ("proposed", row.after))
    ]
    # The filing's own arithmetic is out by this much in two places.
    assert [each for each in gaps if each] == [D("0.01")] * 2
