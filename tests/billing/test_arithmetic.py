"""The rules of arithmetic. Each expected figure is worked out by hand beside it."""

from decimal import Decimal

import pytest

from support import book_of
from tariffdsl import InputError, MissingInputError

HEAD = 'book "Test"\n  input usage: therms\n'


def bill(text, usage=0, start="2020-04-01", end="2020-05-01", **inputs):
    return book_of(HEAD + text).bill("1", start=start, end=end, usage=usage, inputs=inputs)


def amounts(*args, **more):
    return [str(line.amount) for line in bill(*args, **more).lines]


def schedule(*lines):
    return "schedule 1\n" + "".join(f"  {line}\n" for line in lines)


@pytest.mark.parametrize(
    ("rounding", "charge", "credit"),
    [
        ("", "0.13", "-0.13"),
        (", rounded half-even to $0.01", "0.12", "-0.12"),
        (", rounded down to $0.01", "0.12", "-0.12"),
        (", rounded up to $0.05", "0.15", "-0.15"),
        (" rounded to the nearest $0.10", "0.10", "-0.10"),
        (", not rounded", "0.125", "-0.125"),
    ],
)
def test_a_half_cent(rounding, charge, credit):
    text = schedule(f"charge a: $0.125{rounding}", f"charge b: ($0.125){rounding}")
    assert amounts(text) == [charge, credit]


def test_unrounded_lines_leave_a_rounding_line():
    found = bill(schedule("lines not rounded", "charge a: $1 / 3", "charge b: $0.334"))
    assert found.total == Decimal("0.67")  # 0.667333...
    assert found.lines[-1].kind == "rounding"
    assert found.lines[0].amount == Decimal("0.3333333333333333")


def test_a_percentage_applies_to_rounded_lines():
    text = schedule("charge a: $0.004", "charge b: $0.004", "tax t: 100% of subtotal")
    assert amounts(text) == ["0.00", "0.00", "0.00"]


def test_a_charge_by_the_day_the_month_and_the_year():
    text = schedule("charge a: $0.50 per day", "charge b: $7 per month", "charge c: $100 per year")
    assert amounts(text, end="2020-05-11") == ["20.00", "7.00", "8.33"]


def test_units_of_one_dimension_convert():
    text = schedule("charge a: $2 per Dth of usage", "charge b per therm of usage:")
    text += "    first 3 Dth  $1\n    over 30 therms  $0.10\n"
    assert amounts(text, "5 Dth") == ["10.00", "30.00", "2.00"]


def test_a_declared_unit():
    text = "  unit lamp, lamps\n  unit load = 250 therms\n  input lights: lamps\n"
    text += schedule("charge a: $3 per lamp of lights", "charge b: $10 per load of usage")
    assert amounts(text, 500, lights="2 lamps") == ["6.00", "20.00"]


def test_the_order_of_a_bill():
    text = schedule(
        "tax t: 10% of subtotal",
        "fee f: 50% of subtotal",
        "minimum: $10",
        "charge a: $12",
        "subject to 9",
    )
    text += "rider 9\n  charge: -25% of subtotal\n"
    found = bill(text)
    assert [(line.kind, str(line.amount)) for line in found.lines] == [
        ("charge", "12.00"),
        ("rider", "-3.00"),
        ("minimum", "1.00"),
        ("fee", "5.00"),
        ("tax", "1.50"),
    ]


def test_a_minimum_before_riders():
    text = schedule("charge a: $4", "minimum: $10, before riders", "subject to 9")
    assert amounts(text + "rider 9\n  charge: ($3)\n") == ["4.00", "6.00", "-3.00"]


def test_a_minimum_that_does_not_apply_leaves_a_credit_alone():
    text = schedule("charge a: ($4)", "minimum: $10, when usage > 0 therms")
    assert amounts(text) == ["-4.00"]


def revised(old, new):
    return schedule("effective 2020-01-01", *old) + schedule("effective 2020-04-11", *new)


def test_a_revision_splits_its_own_sheet_by_days():
    blocks = "charge gas per therm of usage:\n    first 10 therms  ${}\n    rest  ${}"
    text = revised([blocks.format(3, 6), "subject to 9"], [blocks.format(9, 12), "subject to 9"])
    text += "rider 9\n  charge: $0.01 per therm of usage\n"
    # A third of 30 and of 120; two thirds of 90 and of 240; and the rider in one piece.
    assert amounts(text, 30) == ["10.00", "40.00", "60.00", "160.00", "0.30"]


@pytest.mark.parametrize("minimum", ["basic", "${} per month"])
@pytest.mark.parametrize("days", range(11, 40))
def test_splitting_alone_makes_no_shortfall(minimum, days):
    old, new = (
        [f"charge basic: ${x} per month", f"minimum: {minimum.format(x)}"] for x in ("4.99", "5.35")
    )
    end = f"2020-04-{days + 1}" if days < 30 else f"2020-05-{days - 29:02}"
    assert len(amounts(revised(old, new), end=end)) == 2


def test_a_split_percentage_is_of_the_lines_of_its_own_days():
    text = revised(
        ["charge a: $30", "fee f: 10% of subtotal"], ["charge a: $60", "fee f: 40% of subtotal"]
    )
    assert amounts(text) == ["10.00", "40.00", "1.00", "16.00"]


def test_the_rates_of_the_last_day():
    text = "  rate changes use the last day\n" + revised(["charge a: $30"], ["charge a: $60"])
    assert amounts(text) == ["60.00"]
    assert amounts(text, end="2020-04-11") == ["30.00"]


def test_a_rider_stops_when_the_schedule_stops_listing_it():
    text = revised(["charge a: $0", "subject to 9"], ["charge a: $0"]) + "rider 9\n  charge: $30\n"
    assert amounts(text) == ["0.00", "0.00", "10.00"]


def test_a_dated_calculation_splits_the_charges_that_use_it():
    text = schedule("charge a: cost of usage", "charge b: $1")
    text += "calculation cost\n  effective 2020-01-01\n  result: $3 per therm\n"
    text += "calculation cost\n  effective 2020-04-11\n  result: $60 per Dth\n"
    assert amounts(text, 10) == ["10.00", "40.00", "1.00"]


SEASONS = "seasons:\n    summer  April 21 through September\n    winter  October through April 20"


def test_a_season_splits_only_the_charges_that_follow_it():
    text = schedule(SEASONS, "charge a: $0.01", "charge b per therm of usage, by season:")
    found = bill(text + "    summer  $3\n    winter  $6\n", 10)
    assert [(line.label, str(line.amount), line.days) for line in found.lines] == [
        ("A", "0.01", None),
        ("B (summer)", "10.00", 10),
        ("B (winter)", "40.00", 20),
    ]


def test_a_missing_price_matters_only_in_its_season():
    text = schedule(
        SEASONS,
        'missing m: $ because "Torn."',
        "charge a: m, when season is summer",
        "charge b: $1",
    )
    assert amounts(text, end="2020-04-21") == ["1.00"]
    with pytest.raises(MissingInputError, match="Torn") as refusal:
        bill(text, end="2020-04-22")
    assert refusal.value.names == ("m",)


@pytest.mark.parametrize(
    ("usage", "amount"),
    [(0, "1.00"), ("99.9", "1.00"), (100, "2.00"), (200, "2.00"), ("200.1", "3.00"), (301, "4.00")],
)
def test_band_edges(usage, amount):
    rows = [
        "under 100 therms  $1",
        "up to 200 therms  $2",
        "over 200 therms  $3",
        "over 300 therms  $4",
    ]
    assert amounts(schedule("charge a by usage:", *(f"  {row}" for row in rows)), usage) == [amount]


def test_a_table_on_two_keys():
    text = schedule(
        'input size: one of ("5/8", 1)',
        "input inside: yes/no",
        "charge a by size and inside:",
        '  "5/8"  yes  $1',
        '  "5/8"  no   $2',
        "  1      otherwise  $3",
    )
    assert amounts(text, size="5/8", inside=False) == ["2.00"]
    assert amounts(text, size=1, inside="Yes") == ["3.00"]


def test_a_key_with_no_row_is_refused():
    text = schedule("input phases: whole number", "charge a by phases:", "  1  $5", "  3  $9")
    assert amounts(text, phases=3) == ["9.00"]
    with pytest.raises(InputError, match="no row for this phases"):
        bill(text, phases=2)


def test_dividing_by_zero_is_refused_only_where_it_happens():
    guarded = schedule("charge a: if usage > 0 therms then $6 * 1 therm / usage else $0")
    assert (amounts(guarded, 4), amounts(guarded, 0)) == (["1.50"], ["0.00"])
    with pytest.raises(InputError, match="divide by usage"):
        bill(schedule("charge a: ($6 * 1 therm / usage) otherwise $1"), 0)


def test_blocks_refuse_a_negative_quantity():
    text = schedule("charge a per therm of usage - 5 therms:", "  first 1 therm  $1", "  rest  $2")
    with pytest.raises(InputError, match="negative"):
        bill(text, 4)


def test_blocks_sized_by_demand_and_pooled():
    text = schedule(
        "input demand: kW",
        "input peak: therms",
        "charge a per therm of peak, blocks measured on usage:",
        "  first 10 therms per kW of demand  $1",
        "  over 10 therms per kW of demand   $2",
    )
    assert amounts(text, 100, demand=4, peak=25) == ["10.00", "30.00"]  # a quarter of 40 and of 60


@pytest.mark.parametrize(
    ("formula", "result"),
    [
        ("2020-01-31 + 1 month", "2020-02-29"),
        ("2020-02-29 - 1 year", "2019-02-28"),
        ("August 1, 2018 + 2 weeks", "2018-08-15"),
        ("2020-03-01 - 2020-02-01", "29"),
        ("2/3% * 300", "2"),
        ("65.844¢", "0.65844"),
    ],
)
def test_formulas(formula, result):
    assert str(book_of(f'book "T"\ncalculation c\n  result: {formula}').calc("c").result) == result
