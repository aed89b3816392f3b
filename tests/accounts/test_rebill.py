from datetime import date, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tariffdsl
from accounts.histories import CASCADE, RULE_G, amounts, bills, codes, month
from support import book_of
from tariffdsl.base.errors import MissingInputError, TariffError

AVISTA, WASHINGTON = tariffdsl.load("avista-or-gas"), tariffdsl.load("cascade-wa-gas")


def wrong_by(first, differences):
    return bills(first, [100] * len(differences), correct=[100 + each for each in differences])


@pytest.mark.parametrize(
    ("error", "ran", "months", "discovered", "corrected"),
    [  # OAR 860-036-1440's own four examples
        (-10, "2013-01-01", 24, "2016-07-01", ("2014-01-01", "2015-01-01")),
        (-10, "2013-01-01", 12, "2016-07-01", ("2013-07-01", "2014-01-01")),
        (10, "2012-07-01", 24, "2015-07-01", ("2013-07-01", "2014-07-01")),
        (10, "2012-07-01", 24, "2016-01-01", ("2014-01-01", "2014-07-01")),
    ],
)
def test_oregons_examples(error, ran, months, discovered, corrected):
    history = wrong_by(ran, [0, *[error] * months, 0, 0, 0])
    kept = [
        each for each in RULE_G.rebill(history, discovered=discovered).bills if each.recoverable
    ]
    assert (str(kept[0].start), str(kept[-1].end)) == corrected
    assert {each.recoverable for each in kept} == {error}


def test_a_window_leaves_out_the_bill_twelve_months_before_its_end():
    result = CASCADE.rebill(wrong_by("2022-01-01", [5] * 13), discovered="2023-01-01")
    assert [each.status for each in result.bills] == ["outside-window", *["kept"] * 12]
    assert result.bills[0].working.source.text == "window 12 months ending on the last bill"
    assert result.adjustment == 60


@pytest.mark.parametrize(
    ("error", "discovered", "adjustment"),
    [(5, "2022-01-01", 5), (5, "2022-01-02", 0), (-5, "2023-01-01", -5), (-5, "2023-01-02", 0)],
)
def test_a_bill_dated_on_the_limit_is_kept(error, discovered, adjustment):
    result = CASCADE.rebill(wrong_by("2020-01-01", [error]), discovered=discovered)
    assert result.adjustment == adjustment


@pytest.mark.parametrize("sign", [1, -1])
def test_a_share_of_days_rounds_half_away_from_zero(sign):
    # 15 of April's 30 days, of 5 cents
    history = wrong_by("2020-05-01", [sign * Decimal("0.05")])
    result = RULE_G.rebill(history, discovered="2022-04-16" if sign > 0 else "2023-04-16")
    assert (result.adjustment, result.bills[0].status) == (sign * Decimal("0.03"), "part")


def test_each_direction_is_limited_before_netting():
    history = wrong_by("2021-01-01", [-30, 7, *[0] * 20, 11])
    result = CASCADE.rebill(history, discovered="2022-12-01")
    assert (result.underbilled, result.overbilled, result.adjustment) == (11, -30, -19)


@pytest.mark.parametrize(
    ("inputs", "status"),
    [
        ({"meter_error": "1.99%"}, "waived"),
        ({"meter_error": "-2%"}, "outside-window"),
        ({"uneconomical": "yes"}, "waived"),
        ({"fraud": "yes"}, "unlimited"),
    ],
)
def test_exceptions(inputs, status):
    history = wrong_by("2020-01-01", [9, *[0] * 12])
    first = CASCADE.rebill(history, discovered="2021-01-05", inputs=inputs).bills[0]
    assert (first.status, first.recoverable) == (status, 9 if status == "unlimited" else 0)


def test_a_rules_input_may_be_a_column():
    history = bills("2015-01-01", [100, 100], correct=[110, 130], fraud={1: "yes"})
    assert CASCADE.rebill(history, discovered="2023-01-01").adjustment == 30


def test_bills_again_at_the_rates_then_in_force():
    # Billed on 504 by mistake. 503 in July is 4.00 + 79.05 + 1.28 for rider 597.
    history = bills("2018-08-01", ["84.86"], usage=[100])
    result = CASCADE.rebill(history, discovered="2018-12-01", rates=WASHINGTON, schedule=503)
    assert result.bills[0].correct == result.bills[0].bill.total == Decimal("84.33")
    assert result.adjustment == Decimal("-0.53")


def test_a_meter_error_corrects_usage_that_came_from_readings():
    # 50 therms on a meter 25% fast are 40: 11.25 + 48.59.
    history = bills(
        "2024-06-01", ["71.98"], previous_read=[100], present_read=[150], schedule=[410]
    )
    inputs = {"multifactor": 1, "meter_error": "25%"}
    result = CASCADE.rebill(history, discovered="2024-07-01", rates=AVISTA, inputs=inputs)
    assert result.bills[0].correct == Decimal("59.84")
    assert "The meter did not register" in " ".join(result.letter().split())


def test_a_schedule_that_looks_back_is_billed_in_sequence():
    book = book_of("""
        book "Ratchet"
          input demand: kW
        schedule 1
          charge ratchet: $10 per kW of max(demand over last 3 bills)
        corrections "Rule"
          limit 6 months before discovery
    """)
    history = bills("2024-01-01", [50, 10, 10, 10], demand=[5, 1, 1, 1], correct={0: 50})
    result = book.rebill(history[::-1], discovered="2024-05-01", schedule=1)
    assert [each.correct for each in result.bills] == [50, 50, 50, 10]


def test_a_missing_input_is_placed_at_its_row():
    history = bills("2024-06-01", [20, 20], usage={0: 10})
    with pytest.raises(MissingInputError, match="row 2: schedule 410 needs usage") as caught:
        CASCADE.rebill(history, discovered="2024-08-01", rates=AVISTA, schedule=410)
    assert caught.value.names == ("usage",)


def spoilt(**cells):
    history = wrong_by("2023-01-01", [1, 2, 3])
    history[2] |= cells
    return history


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (spoilt(start="2023-01-01", end="2023-02-01"), "row 3: the bill .* duplicate of row 2"),
        (spoilt(start="2023-01-31"), "row 3: its period, from 2023-01-31, overlaps that of row 2"),
        (spoilt(start="2023-02-02"), "row 3: a bill is missing between row 2 .*day after the last"),
        (spoilt(end="2023-02-01"), "row 3: the end, 2023-02-01, must be after the start"),
        (spoilt(bill_date="2022-03-01"), "row 3: this bill is dated 2022-03-01, before .* row 2"),
        (spoilt(billed="100.005"), 'row 3, column "billed": "100.005" can\'t be billed'),
        (spoilt(billed=None), 'row 3, column "billed": the cell is empty'),
        (spoilt(correct=None), "row 3: this bill has no correct amount"),
        (spoilt(fraud="maybe"), 'row 3, column "fraud": fraud must be yes or no'),
        (spoilt(frauds="yes"), 'the column "frauds" is not known; did you mean fraud'),
        (spoilt(correct=None, schedule="410"), "has no schedules; name the book .* --rates"),
        (bills("2023-01-01", [1, 1], correct=[1, 1], account="ab"), "row 2.*one account at a"),
        ([], "has no rows"),
    ],
)
def test_bad_histories(history, message):
    with pytest.raises(TariffError, match=message):
        CASCADE.rebill(history, discovered="2023-06-01")


def test_what_made_no_difference_is_noted():
    history = bills("2023-01-01", [1, 1, 1], correct=[2, 2, 2], comment="abc", town={0: "Bend"})
    del history[1]
    result = CASCADE.rebill(history, discovered="2023-03-10", allow_gaps=True, schedule=1)
    assert codes(result) == ["history-gap", "not-billed-again", "column-ignored", "input-ignored"]


@pytest.mark.parametrize(
    ("book", "error", "words"),
    [
        (CASCADE, 7, ["You owe $14.00", "time payment agreement", "appeal and complaint"]),
        (CASCADE, -7, ["We owe you $14.00", "credit this amount"]),
        (RULE_G, 7, ["You owe $14.00", "payment arrangement", "dispute resolution"]),
        (RULE_G, -7, ["We owe you $14.00", "a refund of this amount, or a credit"]),
    ],
)
def test_the_letter_has_what_the_rules_require(book, error, words):
    result = book.rebill(wrong_by("2023-01-01", [0, error, error]), discovered="2023-06-01")
    letter = " ".join(result.letter("Two meters were crossed.").split())
    for each in ("Two meters were crossed.", "from 2023-01-01 through 2023-02-28", *words):
        assert each in letter


@settings(max_examples=30)
@given(
    st.sampled_from([CASCADE, RULE_G]),
    st.lists(st.tuples(amounts, amounts), min_size=1, max_size=30),
    st.integers(0, 1200),
    st.integers(1, 400),
)
def test_a_later_discovery_never_recovers_more(book, pairs, wait, further):
    history = bills("2020-01-01", [each[0] for each in pairs], correct=[each[1] for each in pairs])
    day = month("2020-01-01", len(pairs) - 1) + timedelta(wait)
    sooner, later = (book.rebill(history, discovered=day + timedelta(n)) for n in (0, further))
    assert 0 <= later.underbilled <= sooner.underbilled
    assert sooner.overbilled <= later.overbilled <= 0
    assert sooner.adjustment == sum(each.recoverable for each in sooner.bills)


@settings(max_examples=15)
@given(st.sampled_from([CASCADE, RULE_G]), st.lists(st.integers(0, 900), min_size=1, max_size=14))
def test_a_correct_history_needs_no_adjustment(book, usages):
    history = bills("2018-01-01", usages, usage=usages)
    for row in history:
        period = {"start": row["start"], "end": row["end"]}
        row["billed"] = WASHINGTON.bill(505, **period, usage=row["usage"]).total
    result = book.rebill(history, discovered=date(2019, 6, 1), rates=WASHINGTON, schedule=505)
    assert (result.adjustment, {each.status for each in result.bills}) == (0, {"right"})
