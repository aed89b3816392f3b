"""Which prices a revision reaches, and what they become."""

import pytest

import tariffdsl
from support import book_of
from tariffdsl import InputError
from tariffdsl.revising.revise.revise import revise_sources

HEAD = 'book "Town"\n  input usage: therms\n'
BLOCKS = "  charge gas per therm of usage:\n    first 50 therms $0.30\n    rest $0.20\n"
TWO = f"schedule 1\n{BLOCKS}schedule 2\n{BLOCKS}"
RIDER = "rider 9\n  charge per therm of usage, by schedule:\n    1 $0.10\n    2 $0.50\n"


def revised(text, *sheets, head=HEAD, **options):
    return revise_sources({"a.tariff": head + text}, sheets, effective="2025-01-01", **options)


def changes(*arguments, **options):
    return {f"{e.sheet}.{e.item}": e.after_text for e in revised(*arguments, **options).changes}


@pytest.mark.parametrize(("currency", "coin"), [("USD", "cents"), ("GBP", "p"), ("NOK", "øre")])
@pytest.mark.parametrize(
    "table",
    [
        "table rate in {} per therm by zone:\n    a 12.000\n    b 0.000",
        "table rates by zone:\n    zone  rate in {} per therm  other in therms\n"
        "    a 12.000 1\n    b 0.000 1",
    ],
)
def test_a_bare_cell_counts_the_coin_of_its_heading(currency, coin, table):
    text = f"schedule 1\n  input zone: one of (a, b)\n  {table.format(coin)}\n"
    text += "  charge gas: rate of usage\n"
    head = f"{HEAD}  currency {currency}\n"

    def total(zone, **options):
        book = book_of(revised(text, head=head, **options).texts["a.tariff"])
        inputs = {"usage": 100, "zone": zone}
        return book.bill(1, start="2025-03-01", end="2025-04-01", inputs=inputs).total

    assert [total(zone, change=f"1 {coin}") for zone in "ab"] == [13, 1]
    assert total("a", prices={"gas.a": f"0.15 {currency}"}) == 15
    assert total("a", prices={"gas.a": "15"}) == 15


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"prices": {"1.gas.1": "0.50"}}, {"1.gas.1": "$0.50"}),
        ({"change": "10%", "only": "2.gas"}, {"2.gas.1": "$0.33", "2.gas.2": "$0.22"}),
        ({"change": "10%", "hold": "2"}, {"1.gas.1": "$0.33", "1.gas.2": "$0.22"}),
        ({"change": "10%", "only": "gas.2"}, {"1.gas.2": "$0.22", "2.gas.2": "$0.22"}),
    ],
)
def test_a_sheets_key_is_not_taken_for_a_blocks_number(options, expected):
    assert changes(TWO, **options) == expected


def test_the_key_of_a_sheet_that_is_not_revised_names_only_a_riders_row():
    assert changes(TWO + RIDER, "9", prices={"2": "0.60"}) == {"9.charge.2": "$0.60"}
    with pytest.raises(InputError, match=r'no price named "1\.gas\.1"'):
        revised(TWO, "2", prices={"1.gas.1": "0.50"})


def test_each_name_in_the_list_of_changes_can_be_typed():
    options = {"effective": "2026-06-01", "dry_run": True}
    listed = tariffdsl.revise("gallery/nes-gsa3", change="10%", **options).changes
    assert "capacity.winter, transition.2" in [each.item for each in listed]
    prices = {each.item: each.after_text for each in listed}
    assert tariffdsl.revise("gallery/nes-gsa3", prices=prices, **options).changes == listed


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("charge a: max($0.50 per therm of usage, $0.00)", {"1.a": "$0.51"}),
        ("charge a: if usage > 0 therms then $5.00 else $0.00", {"1.a": "$5.01"}),
        ("let m = $0.50 per therm * usage\n  charge a: max(m over last 12 bills)",
         {"1.a.m": "$0.51"}),
        ("charge a: -bank\n  carry bank: $0.20 per therm of usage, starting at $0",
         {"1.bank": "$0.21"}),
    ],
)  # fmt: skip
def test_the_prices_in_a_formula(body, expected):
    assert changes(f"schedule 1\n  {body}\n", change="$0.01") == expected


@pytest.mark.parametrize(
    ("body", "options", "code"),
    [
        ("charge b: $0.03 per month", {"change": "10%"}, "change-lost-in-rounding"),
        ("charge b: -5% of a", {"change": "10%", "only": ["a", "b"]}, "percentage-not-changed"),
        ("charge b: ($1.00) per month", {"prices": {"b": "2.00"}}, "sign-differs"),
        ("charge b: f(x = 2)\ncalculation f\n  input x: number\n  result: x * $1.00",
         {"change": "10%"}, "price-not-written"),
    ],
)  # fmt: skip
def test_what_may_surprise_has_a_notice(body, options, code):
    found = revised(f"schedule 1\n  charge a: $5.00 per month\n  {body}\n", **options)
    assert [each.code for each in found.notices] == [code]


@pytest.mark.parametrize("options", [{"change": "10%"}, {"prices": {"b": "$3.00"}}])
def test_a_price_of_the_whole_book_is_refused(options):
    text = "let fee = $2.00\nschedule 1\n  charge a: $5.00\n  charge b: fee\n"
    with pytest.raises(InputError, match=r"b\.fee on Schedule 1 stands outside the sheet"):
        revised(text, **options)
    assert changes(text, change="10%", hold="fee") == {"1.a": "$5.50"}


@pytest.mark.parametrize(
    "options",
    [{"change": "10%", "only": "a"}, {"change": "10%", "hold": "b"}, {"prices": {"a": "$3.00"}}],
)
def test_a_shared_figure_changes_for_both_charges_or_neither(options):
    text = "schedule 1\n  let fee = $2.00\n  charge a: fee\n  charge b: fee\n"
    with pytest.raises(InputError, match=r"a\.fee on Schedule 1 shares its figure with b\.fee"):
        revised(text, **options)
    assert changes(text, change="10%", only=["a", "b"]) == {"1.a.fee": "$2.20"}


def test_one_key_of_a_shared_row_is_refused():
    rider = "rider 9\n  charge per therm of usage, by schedule:\n    1, 2 $0.10\n"
    with pytest.raises(InputError, match="another key of its row"):
        revised(TWO + rider, "9", prices={"2": "0.20"})


def test_a_sheet_of_fees_is_revised_with_its_calculations():
    text = 'sheet 200 "Fees"\n  includes visit\ncalculation visit\n  result: $45.00\n'
    with pytest.raises(InputError, match="name the calculations"):
        revised(text, "200", change="10%")
    assert changes(text, "200", "visit", change="10%") == {"visit.result": "$49.50"}
