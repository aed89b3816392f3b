import re
from datetime import date
from decimal import Decimal
from textwrap import indent

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import generated
import tariffdsl
from support import book_of, tariffc, tariffc_json
from tariffdsl.api.loading import book_from_sources, check_sources, locate, read_sources
from tariffdsl.revising.diff.diff import diff

HEAD = """book "Test"
  input usage: therms
  input city: one of (Bend, Vale, "La Grande")
"""
BLOCKS = "charge gas per therm of usage:\n  "


def schedule(statements, head=""):
    return book_of(f"{HEAD}{indent(head, '  ')}\nschedule 1\n{indent(statements, '  ')}\n")


def summary(difference):
    return [
        (each.symbol, each.item, each.before, each.after, each.percent and str(each.percent))
        for each in difference.changes
    ]


def marks(old, new, head=""):
    return "".join(each.symbol for each in diff(schedule(old, head), schedule(new, head)).changes)


@pytest.fixture(scope="module")
def cascade():
    return tariffdsl.load("cascade-wa-gas", examples=False)


def test_cascades_filing(cascade):
    found = diff(cascade, before="2018-07-31", after="2018-08-01").changes
    prices = {
        (each.sheet, each.item): (each.symbol, each.before, each.after, each.percent)
        for each in found
    }
    # 60 / 48, .02709 / .02541 and .00488 / .01280
    assert prices["Schedule 505", "Basic Service Charge"] == (
        "I", "$48.00 per month", "$60.00 per month", 25,
    )  # fmt: skip
    assert prices["Schedule 511", "Gas used, all over 100,000 therms, margin"] == (
        "I", "$0.02541 per therm", "$0.02709 per therm", Decimal("6.61"),
    )  # fmt: skip
    assert prices["Rider 597", "Pipeline cost recovery (597), Schedule 503"][3] == Decimal("-61.88")
    assert prices["Rider 597", "Pipeline cost recovery (597), Schedule 512"][0] == "D"
    begun = [each.sheet for each in found if each.item == "The sheet begins"]
    assert begun[:3] == ["Rider 581", "Rider 582", "Rider 583"]
    assert [each.sheet for each in found if each.item.endswith("wacog")] == ["Schedule 502"]


def test_one_book_with_no_dates_lists_each_revision(cascade):
    credit = [each for each in diff(cascade).changes if each.sheet == "Rider 583"]
    assert (credit[0].symbol, credit[0].effective) == ("N", date(2018, 8, 1))
    assert (credit[-1].symbol, credit[-1].effective) == ("D", date(2019, 11, 1))


@pytest.mark.parametrize("name", tariffdsl.bundled_books())
def test_file_names_order_and_comments_are_no_change(name):
    sources = read_sources(locate(name))[0].values()
    joined = re.sub(r"(?m)^ *#.*\n", "\n", "\n".join(reversed(sources)))
    other = book_from_sources({"all.tariff": joined}, examples=False)
    assert diff(tariffdsl.load(name, examples=False), other).changes == ()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("charge a: $0.50 per therm of usage", "CHARGE A: 50¢ per therms of (usage)"),
        ("charge a: $0.50 per therm of usage", "charge a per Dth of usage: $5"),
        ("charge a: $0.50 per therm of usage", "charge a: usage * $0.5 per therm"),
        ("charge gas: $1 per therm of usage", BLOCKS + "all $1.000"),
        ("charge a: ($2) per month", "charge a: -$24.00 per year"),
        ("charge a: $1\ncharge b: $2", "charge b: $2\ncharge a: $1"),
        ('charge "A": $1\ncharge "B": $2', 'charge "B": $2\ncharge "A": $1'),
        ("charge a: $1 rounded up to $1", "charge a: $1, rounded up to $1.00"),
        (
            "charge a: $1, when city is one of (Bend, Vale), not rounded",
            "charge a: $1, not rounded, when city is one of (VALE, bend)",
        ),
        (
            BLOCKS + "first 10 therms $1\n  next 30 therms $2\n  over 40 therms $3",
            BLOCKS + "up to 1 Dth $1\n  up to 4 Dth $2\n  rest $3",
        ),
        (BLOCKS + "a + b = total\n  all $1 $2 $3", BLOCKS + "b + a\n  all $2 $1"),
        (
            'charge a by city:\n  Bend, Vale $1\n  "La Grande" $2',
            "charge a by city:\n  LaGrande $2\n  vale $1\n  Bend $1",
        ),
        (
            "charge a by city and billing_month:\n  otherwise Jan $1\n  otherwise otherwise $2",
            "charge a by city and billing_month:\n  billing_month 1 otherwise\n  otherwise $1 $2",
        ),
        (
            "seasons:\n  hot Jun - Sep\n  cold Oct - May",
            "seasons:\n  cold Jan 1 to May 31\n  hot June through September\n  cold Oct - Dec",
        ),
        (
            "charge a: $1",
            'charge a: $1\nexample "E":\n  service 2020-01-01 to 2020-02-01\n  expect a = $1',
        ),
    ],
)
def test_spelling_is_no_change(old, new):
    assert marks(old + "\ncharge z: $9", new + "\ncharge z: $9") == ""


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("charge a: ($2)", "charge a: ($3)", "R"),
        ("charge a: ($2)", "charge a: $1", "I"),
        ("charge a: $1 per therm of -usage", "charge a: $2 per therm of -usage", "R"),
        ("charge a: $9 - $1", "charge a: $9 - $2", "R"),
        ("charge a: $1 + $5", "charge a: $2 + $4", "C"),
        ("let d = $1\ncharge a: $9 - d", "let d = $2\ncharge a: $9 - d", "R"),
        ("let d = $1\ncharge a: -d", "let d = $2\ncharge a: -d", "RR"),
        ("charge a: $1 per month", "charge a: $1 per day", "C"),
        ("charge a: $1", "fee a: $1", "C"),
        ("charge a: $1", "charge a: $1, when city is Bend", "C"),
        ("charge a: $1.5 rounded up to $1", "charge a: ($1.5 rounded up to $1)", "CC"),
        ('charge a "A": $1', 'charge a "B": $1', "T"),
        ('charge a "A": $1', 'charge b "A": $1', "C"),
        ("charge a: $1", "charge b: $1", "DN"),
        ("charge a: $1\nminimum: a", "charge a: $1\nminimum: a, before riders", "C"),
        ('charge a: $1\nnotice "Old."', 'charge a: $1\nnotice "New."', "T"),
        ("charge a: $1\ndue 9 days after billing", "charge a: $1\ndue 8 days after billing", "C"),
        (
            "charge a: $1\ncarry b: b + usage, starting at 0 therms",
            "charge a: $1\ncarry b: b + usage, starting at 0 Dth",
            "C",
        ),
        (BLOCKS + "a + b\n  all $1 $2", BLOCKS + "a + b\n  all $2 $1", "IR"),
        (
            BLOCKS + "first 10 therms $1\n  next 5 therms $2\n  rest $3",
            BLOCKS + "first 20 therms $1\n  next 5 therms $2\n  rest $3",
            "C",
        ),
        (
            BLOCKS + "first 9 therms $1\n  next 5 therms $2\n  next 7 therms $3\n  rest $4",
            BLOCKS + "first 9 therms $1\n  next 7 therms $3\n  next 5 therms $2\n  rest $4",
            "CICR",
        ),
        (
            BLOCKS + "first 10 therms $1\n  rest $3",
            BLOCKS + "first 10 therms $1\n  next 5 therms $2\n  rest $3",
            "N",
        ),
        (
            "charge a by usage:\n  up to 5 therms $1\n  otherwise $2",
            "charge a by usage:\n  up to 6 therms $1\n  otherwise $2",
            "C",
        ),
        (
            "charge a: $1\nperiods:\n  peak 2pm to 7pm\n  off all other hours",
            "charge a: $1\nperiods:\n  peak weekdays 2pm to 7pm\n  off all other hours",
            "C",
        ),
    ],
)
def test_each_change_has_its_symbol(old, new, expected):
    assert marks(old, new) == expected


def test_a_percentage_is_of_the_old_figure_and_never_rounds_to_nothing():
    old, new = "charge a: ($2)\ncharge b: $0\ncharge c: $1,000", "charge a: ($3)\ncharge b: $1\n"
    assert summary(diff(schedule(old), schedule(new + "charge c: $1,000.01"))) == [
        ("R", "A", "($2.00)", "($3.00)", "-50.00"),
        ("I", "B", "$0.00", "$1.00", None),
        ("I", "C", "$1,000.00", "$1,000.01", "0.001"),
    ]


def test_a_books_value_is_reported_with_the_prices_it_sets():
    old, new = (schedule("charge a: rate of usage", f"let rate = ${n} per therm") for n in (4, 5))
    found = diff(old, new).changes
    assert [(each.sheet, each.symbol, each.after) for each in found] == [
        ("Book", "I", "$5.00 per therm"),
        ("Schedule 1", "I", "$5.00 per therm"),
    ]


def test_moving_an_effective_date_shows_the_days_whose_price_changes():
    text = HEAD + "schedule 1\n  charge a: $1\nschedule 1\n  effective {}\n  charge a: $2\n"
    found = diff(book_of(text.format("2020-01-01")), book_of(text.format("2020-03-01"))).changes
    assert [(each.effective, each.through) for each in found if each.symbol == "R"] == [
        (date(2020, 1, 1), date(2020, 2, 29))
    ]


def test_the_order_of_an_accounts_charges_is_part_of_its_meaning():
    text = 'book "T"\naccount "A"\n  on bill:\n    {}\n    {}\n'
    lines = "charge a: $5", "charge b: 1% of unpaid"
    found = diff(book_of(text.format(*lines)), book_of(text.format(*reversed(lines))))
    assert [each.item for each in found.changes] == ["On bill, B, order", "On bill, A, order"]


@pytest.mark.parametrize("name", ["cascade-or-gas", "g1-billing-plans", "oregon-rule-g"])
def test_no_figure_in_the_rules_changes_unreported(name):
    text = "\n".join(read_sources(locate(name))[0].values())
    text = re.sub(r"(?m)^ *#.*\n|^  example .*\n(?:    .*\n|\n)*", "", text)
    book, compared = book_of(text), 0
    for figure in list(re.finditer(r"(?<![\w.,-])[1-8](?=[0-9.]*\b)", text))[::6]:
        edited = text[: figure.start()] + str(int(figure[0]) + 1) + text[figure.end() :]
        if other := check_sources({"test.tariff": edited}, examples=False).book:
            assert diff(book, other).changes, text[figure.start() - 40 : figure.end() + 20]
            compared += 1
    assert compared >= 3


def outcome(book, request):
    try:
        return sorted(line.amount for line in book.bill("A", **request).lines)
    except tariffdsl.InputError:
        return None


SLIPS = [
    ("1", "2"), ("0", "5"), ("therm ", "Dth "), ("per day", "per month"), ("summer", "winter"),
    ("up to", "down to"), ("min(", "max("), (" + ", " - "), ("not rounded", "as one line"),
    ("fee ", "tax "), (", grossed up", ""), (", before riders", ""), (", as one line", ""),
    ("is not", "is"), (" < ", " >= "), ("$", "-$"), ("north, south", "south, north"), ("  $", " $"),
]  # fmt: skip


@settings(max_examples=25)
@given(generated.tariffs(), st.lists(generated.bill_requests(), min_size=2, max_size=2), st.data())
def test_books_that_bill_differently_differ(text, requests, data):
    old, new = data.draw(st.sampled_from([slip for slip in SLIPS if slip[0] in text]))
    at = data.draw(st.sampled_from([found.start() for found in re.finditer(re.escape(old), text)]))
    other = check_sources({"a": text[:at] + new + text[at + len(old) :]}).book
    assume(other)
    book = book_of(text)
    alike = all(outcome(book, each) == outcome(other, each) for each in requests)
    assert alike or diff(book, other).changes


def test_the_command_compares_a_draft_whose_examples_fail(tmp_path):
    tariffc("init", tmp_path / "old")
    tariffc("init", tmp_path / "new")
    assert tariffc("diff", tmp_path / "old", tmp_path / "new").stdout == "No change in meaning.\n"
    path = tmp_path / "new" / "101.tariff"
    path.write_text(path.read_text().replace("$0.80000", "$0.90000"))
    assert tariffc("diff", tmp_path / "old", tmp_path / "new").stdout.splitlines()[:2] == [
        "Schedule 101, from 2025-01-01",
        "  (I)  Gas used, all over 50 therms  $0.80000  ->  $0.90000  per therm  +12.50%",
    ]
    found = tariffc_json(
        "diff", tmp_path / "old", "--proposed", tmp_path / "new", "--after", "2025-06-01"
    )
    (change,) = found["changes"]
    assert (change["kind"], change["percent"], found["notices"]) == ("increase", "12.50", [])
    assert (change["source"]["file"], change["source"]["line"]) == (str(path), 16)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["--before", "2018-01-01"], 2, "both --before and --after"),
        (["avista-or-gas", "--proposed", "avista-or-gas"], 2, "once"),
        (["--before", "2017-01-01", "--after", "2018-09-01"], 1, "covers service from 2017-11-01"),
    ],
)
def test_a_wrong_call_says_why(arguments, code, message):
    result = tariffc("diff", "cascade-wa-gas", *arguments)
    assert result.exit_code == code and message in result.stderr


LIGHTS = "unit lamp, lamps\ninput lights: lamps\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("charge a: $0.10/therm of usage", "charge a: $0.10 per therm of usage"),
        ("charge a: $0.10/therms of usage", "charge a: 10 cents per therm of usage"),
        ("charge a: $100/1,000 therms of usage", "charge a: $0.10 per therm of usage"),
        ("charge a: -$3/lamp/month of lights", "charge a: ($3) per lamp per month of lights"),
        ("charge a: lights * $3/lamp", "charge a: $3 per lamp of lights"),
        ("charge a: $5 per bill", "charge a: $5"),
        ("charge a: max($5, $6) per bill", "charge a: max($5, $6)"),
        ("charge a: $5\ntax t: 6 percent of subtotal", "charge a: $5\ntax t: 6% of subtotal"),
        ("charge a: $5\nminimum charge: $9", "charge a: $5\nminimum: $9"),
        ("effective 10/31/2025\ncharge a: $5", "effective 2025-10-31\ncharge a: $5"),
        ("updated each May 1st\ncharge a: $5", "updated each May 1\ncharge a: $5"),
    ],
)
def test_the_spellings_of_filed_sheets_are_no_change(old, new):
    assert marks(old, new, LIGHTS) == ""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("$0.10/therm of usage", "$0.12 per therm of usage"),
        ("10 cents/therms of usage", "12 cents/therms of usage"),
        ("$5/lamp of lights", "$6 per lamp of lights"),
        ("$5 per bill", "$6 per bill"),
        (
            "$0.10/therm of usage in excess of 5 therms",
            "$0.12 per therm of usage in excess of 5 therms",
        ),
        ("$5 in excess of $1/therm * usage", "$6 in excess of $1/therm * usage"),
    ],
)
def test_a_fifth_more_is_an_increase_however_it_is_spelt(old, new):
    books = (schedule(f"charge a: {each}", LIGHTS) for each in (old, new))
    [change] = diff(*books).changes
    assert change.symbol == "I"
    assert change.percent == (None if old.startswith("$5 in") else 20)


def test_a_higher_threshold_of_money_is_a_reduction():
    charge = "charge a: $1/therm * usage in excess of ${}"
    assert marks(charge.format(5), charge.format(6)) == "R"


def test_a_slash_before_a_name_still_divides():
    assert marks("charge a: $30/days", "charge a: $30 per day") == "C"


def test_a_heading_counts_beside_a_price_with_a_unit():
    charge = "charge a per lamp per {} of lights:\n  all $3 per lamp"
    assert marks(charge.format("day"), charge.format("month"), LIGHTS) == "C"


def test_how_often_rates_are_updated():
    cycles = ("month", "quarter", "January 1")
    books = [schedule(f"effective 2025-01-01\nupdated each {e}\ncharge a: $5") for e in cycles]
    said = [f"These rates are updated each {each}." for each in cycles]
    assert summary(diff(*books[:2])) == [("C", "Updates", *said[:2], None)]
    assert summary(diff(*books[1:])) == [("C", "Updates", *said[1:], None)]


def test_a_later_revisions_date_is_text_in_every_comparison():
    first = "schedule 1\n  effective 2025-01-01\n  charge a: $5\n"
    old, new = book_of(HEAD + first), book_of(HEAD + first + first.replace("2025", "2026"))
    found = diff(old, new), diff(new, before="2025-12-31", after="2026-01-01")
    assert [summary(each) for each in found] == [
        [("T", "Effective", "2025-01-01", "2026-01-01", None)]
    ] * 2


def test_no_row_is_wider_than_the_page():
    charges = f'charge a "{"Long " * 10}name": ${{0}}\ncharge b: ${{0}},000.00000 per Dth of usage'
    text = str(diff(schedule(charges.format(100)), schedule(charges.format(999))))
    assert max(map(len, text.splitlines())) <= 100
    assert text.count("+899.00%") == 2
