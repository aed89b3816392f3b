import random
import re

import pytest

import tariffdsl
from support import book_of
from tariffdsl.revising.sheet.html import sheet_html
from tariffdsl_compiler.check.book import check_book
from tariffdsl_compiler.syntax.parser import parse

BOOK = """
book "Town Gas"
  riders are called "Schedule"
  symbol K for moved out
  symbol M for moved in
  input usage: therms
  due 15 days after billing
  proration: days / 30 days, when days < 25 days
  let floor = 20 therms
  let fuel = $0.11 per therm
  seasons:
    winter  January through March
    summer  April through December

calculation handling
  let each_bill = $1.50
  result: each_bill * 2

schedule 1 "Homes"
  effective 2024-01-01
  text "Availability": "For homes."
  charge basic "Basic": $4.00 per month
  subject to 9

schedule 1 "Homes"
  effective 2025-01-01
  text "Availability": "For homes."
  let billed_usage = max(usage, floor) * 1.02
  let postage = $0.60
  charge basic "Basic": $5.00 per month
  charge gas "Gas": $0.50 per therm of billed_usage, when usage > 3 therms
  charge cost "Fuel": fuel of usage, when season is winter
  charge extra "Extra": handling + postage
  minimum: $19.00 per month
  total rounded to nearest $0.05
  subject to 9
  reading "A note for developers."
  text "Terms": "Pay {basic} and {postage} within {due}; {{sic}}."

rider 9 "Surcharge"
  effective 2024-01-01
  charge "Surcharge": 7% of basic

rider 8 "Tax"
  effective 2024-06-01 through 2025-06-30
  applies to all schedules
  let tax_rate = 3% + 1%
  tax city "City tax": tax_rate of subtotal
"""


def load(text):
    return book_of(text)


def words_of(page):
    body = page[page.index("<body>") :]
    return " ".join(re.sub(r"<[^>]+>", " ", re.sub(r"<del>.*?</del>", "", body)).split())


def redline(old, new, name=1):
    return sheet_html(load(old), name, proposed=load(new))


def errors(text):
    found = check_book([parse("book.tariff", text)]).diagnostics
    return [(each.code, each.span.text) for each in found]


def test_prose_is_printed_with_its_figures_and_without_formulas():
    page = words_of(sheet_html(load(BOOK), 1))
    assert "Pay $5.00 per month and $0.60 within 15 days; {sic}." in page
    assert "subject to Schedules 8 and 9" in page
    assert re.search("Availability.*Rate.*Minimum charge.*Rate adjustments.*Terms", page)
    assert not re.search("Rider|developers|1.02|3 therms|7%|prorated", page)


def test_a_named_figure_is_marked_in_the_prose_alone():
    page = redline(BOOK, BOOK.replace("$0.60", "$0.70"))
    assert "<del>$0.60</del><ins>$0.70</ins>" in page
    assert "Other changes" not in page


def test_a_formula_that_the_prose_hides_is_marked_after_it():
    page = words_of(redline(BOOK, BOOK.replace("1.02", "1.03")))
    assert "1.03" in page.partition("Other changes")[2]


def mutations():
    """The book with each figure changed in turn, and with some changes of words."""
    chance = random.Random(14)
    for found in re.finditer(r"(?<=[ $])\d+(?=\.\d|%| therms| days)|(?<=\* )2\b", BOOK):
        figure = int(found[0]) + chance.randint(1, 4)
        yield f"{BOOK[: found.start()]}{figure}{BOOK[found.end() :]}"
    for old, new in [
        ("March\n    summer  April", "January\n    summer  February"),
        ("is winter", "is summer"),
        ("max(", "min("),
        ("2025-01-01", "2025-02-01"),
        ("2024-06-01", "2024-08-01"),
        ("2025-06-30", "2025-01-31"),
        ("of basic", "of subtotal"),
        ('basic "Basic": $4', 'base "Basic": $4'),
        ("tax city", "charge city"),
        ("  subject to 9\n  reading", "  reading"),
        ("  input usage", "  rate changes use the last day\n  input usage"),
        ("  input usage", "  lines rounded up to $1\n  input usage"),
        ("  input usage", "  currency CAD\n  input usage"),
    ]:
        assert old in BOOK
        yield BOOK.replace(old, new)


def bills(book):
    periods = [("2024-07-01", "2024-07-31"), ("2024-12-15", "2025-01-15")]
    periods += [("2025-02-01", "2025-02-21")]
    found = [book.bill(1, start=a, end=b, usage=n) for a, b in periods for n in (4, 90)]
    return [(each.total, each.currency, each.due) for each in found]


def test_books_that_bill_differently_never_give_an_unmarked_redline():
    book, tried = load(BOOK), 0
    present = bills(book)
    assert not re.search(r"<(del|ins)>", sheet_html(book, 1, proposed=load(BOOK)))
    for text in mutations():
        try:
            proposed = load(text)
        except tariffdsl.TariffError:
            continue
        if bills(proposed) != present:
            tried += 1
            try:
                page = sheet_html(book, 1, proposed=proposed)
            except tariffdsl.InputError as refusal:
                assert "would hide" in str(refusal)
            else:
                assert re.search(r'<(del|ins)>|class="margin">\(', page), text
    assert tried >= 25


def test_moved_text_has_the_books_symbols():
    paragraph = '  text "Resale": "No resale."\n'
    old = f'{BOOK}sheet 200 "Rules"\n  text "General": "Be fair."\n{paragraph}sheet 201 "More"\n'
    new = old.replace(paragraph, "") + paragraph
    assert re.search(r"\(K\) \(? ?Moved to Schedule 201", words_of(redline(old, new, 200)))
    assert re.search(r"\(M\) \(? ?Moved from Schedule 200", words_of(redline(old, new, 201)))


@pytest.mark.parametrize(
    ("statement", "found"),
    [
        ('text "A": "Pay {basci}."', ("unknown-name", "{basci}")),
        ('text "A": "Pay {twice}."', ("bad-value", "{twice}")),
        ('text "A": "Pay {basic."', ("bad-value", "{")),
        ('text "A": "Pay {old_fee}."', ("bad-value", "{old_fee}")),
        ('text: "Pay."', ("incomplete", 'text: "Pay."')),
        ("includes nothing", ("unknown-sheet", "nothing")),
        ("paper letter", ("misplaced", "paper letter")),
    ],
)
def test_a_slip_in_what_is_printed_is_an_error(statement, found):
    assert errors(
        'book "B"\ncalculation old_fee\n  effective 2020-01-01 through 2024-12-31\n  result: $3\n'
        "schedule 1\n  effective 2024-01-01\n  charge basic: $5.00 per month\n"
        f"  charge twice: basic * 2\n  {statement}\n"
    ) == [found]


def test_diff_lists_changes_of_prose_and_of_the_imprint():
    new = BOOK.replace("Pay {", "Send {").replace("  reading", '  advice "25-1"\n  reading')
    changes = tariffdsl.diff(load(BOOK), load(new)).changes
    assert {(each.symbol, each.item) for each in changes} == {
        ("C", "Terms, Text"),
        ("T", "Advice number"),
    }


def test_an_expected_value_may_be_unconfirmed():
    text = 'example "x":\n  expect total = $1,000.00, unconfirmed  # why\n  expect gas = $1,000\n'
    lines = parse("book.tariff", text).statements[0].body
    assert [(e.text.text, e.unconfirmed) for e in lines] == [("$1,000.00", True), ("$1,000", False)]


def test_cascades_fees_and_rules_print_as_one_sheet_each():
    book = tariffdsl.load("cascade-wa-gas", examples=False)
    fees = words_of(sheet_html(book, 200, on="2018-07-31"))
    assert "$45.00" in fees and "$20.00" in fees
    assert "$18.77 per therm" in words_of(sheet_html(book, 301))
    assert "$34.12" in words_of(sheet_html(book, "Rule 21"))


@pytest.mark.parametrize(
    ("words", "formula", "shows_formula"),
    [
        ("The fee is {fee.rate} of the cost.", "cost + rate * cost", True),
        ("The fee is the cost and {fee.rate} more.", "cost + rate * cost", False),
        ("The fee is {fee.rate} of it.", "$50.00 + rate * cost", True),
    ],
)
def test_a_reworded_paragraph_stands_for_formulas_but_not_figures(words, formula, shows_formula):
    text = """
book "Town Gas"
sheet 200 "Fees"
  text "Fee" for fee: "{words}"
  includes fee
calculation fee
  input cost: $
  let rate = {rate}
  result: {formula}
"""
    old = text.format(words="The fee is {fee.rate} of the cost.", rate="2%", formula="rate * cost")
    new = text.format(words=words, rate="3%", formula=formula)
    page = sheet_html(book_of(old), 200, proposed=book_of(new))
    assert ("Other changes that bear on this sheet" in page) == shows_formula
