from io import BytesIO

import docx
import pytest

import tariffdsl
from accounts.histories import CASCADE as RULE_6
from accounts.histories import RULE_G
from tariffdsl import FileError, InputError

SENDER = {"utility": "Example Gas", "account": "7", "name": "Pat Doe", "address": "1 Elm St"}
PERIODS = "bill_date,start,end,billed,correct\n"
ONE_BILL = "bill_date,billed,correct\n2024-02-03,100,400"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="history.csv"):
    with open(name, "w", encoding="utf-8") as file:
        file.write(f"{text}\n")
    return name


def words(letter):
    return " ".join(str(letter).split())


def codes(letter):
    return [each.code for each in letter.notices]


def corrected(history=ONE_BILL, book=RULE_6, discovered="2024-02-10", **inputs):
    return book.rebill(saved(history), discovered=discovered, inputs=inputs)


def test_the_period_has_only_the_days_that_are_charged():
    history = PERIODS + (
        "2022-01-03,2021-12-01,2022-01-01,100,131\n2022-02-03,2022-01-01,2022-02-01,100,131\n"
        "2022-03-03,2022-02-01,2022-03-01,100,128\n2022-04-03,2022-03-01,2022-04-01,100,100\n"
        "2022-05-03,2022-04-01,2022-05-01,100,105"
    )
    letter = words(corrected(history, RULE_G, "2024-01-21").letter())
    assert (
        "for service from 2022-01-21 through 2022-02-28 and from 2022-04-01 through 2022-04-30."
    ) in letter
    assert "2022-01-01" not in letter
    assert "2022-02-03 is adjusted for 11 of its 31 days" in letter
    assert "No adjustment is made for the bill dated 2022-01-03, because the rule's time" in letter
    assert "You owe $44.00." in letter  # 11 + 28 + 5


@pytest.mark.parametrize(
    ("inputs", "said"),
    [
        ({}, "the span of a correction, here to bills dated 2023-01-04 or later."),
        ({"uneconomical": "yes"}, "dated 2023-01-03 and 2024-01-03: a correction is uneconomical."),
        ({"fraud": "yes"}, "time limits do not apply to the bills dated 2023-01-03 and 2024-01-03"),
    ],
)  # fmt: skip
def test_the_letter_says_why_a_bill_was_cut_or_not(inputs, said):
    history = saved("bill_date,billed,correct\n2023-01-03,10,20\n2024-01-03,10,20")
    result = RULE_6.rebill(history, discovered="2024-01-10", inputs=inputs, allow_gaps=True)
    assert said in words(result.letter())


def test_the_due_date_is_counted_from_the_letters_date():
    result = corrected()
    assert "Date: 2024-02-10" in result.letter()
    assert "You owe $300.00. Payment is due by 2024-03-03." in result.letter()  # 22 days
    later = str(result.document(dated="2024-03-01"))
    assert "Date: 2024-03-01" in later
    assert "Payment is due by 2024-03-23." in later
    with pytest.raises(InputError, match="can't be dated 2024-02-09"):
        result.document(dated="2024-02-09")


def test_the_sender_is_told_what_the_letter_lacks():
    result = corrected()
    lacks = ["circumstances-missing", "addressee-missing", "utility-assumed"]
    assert codes(result.document()) == codes(result.document(" ")) == lacks
    assert result.letter().startswith("Cascade Natural Gas, Oregon\n\nDate: 2024-02-10\n\nNotice")
    assert codes(result.document("A misread.", **SENDER)) == []
    undated = corrected(PERIODS + "2024-02-03,2024-01-01,2024-02-01,1,2", RULE_G)
    assert codes(undated.document("A misread.", **SENDER)) == ["due-date-missing"]
    assert "is due" not in undated.letter()
    with pytest.raises(TypeError, match="adress"):
        result.document(adress="1 Elm St")


def test_the_addressee_is_the_latest_in_the_history():
    result = corrected(
        "Account No,Name,Address,City,State,ZIP,Circumstances,bill_date,billed,correct\n"
        '007,,"2 Oak Av\nFlat 3",,MA,01002,,2024-02-03,10,20\n'
        "007,Pat Doe,1 Elm St,Bend,OR,97701,A misread.,2024-01-03,10,20"
    )
    assert not [each for each in result.notices if each.code == "column-ignored"]
    letter = result.letter("For all.")
    assert "Account: 007\n\nPat Doe\n2 Oak Av\nFlat 3\nMA 01002\n\n" in letter
    assert "A misread." in letter
    assert "For all." not in letter
    assert "Account: 7\n\nPat Doe\n1 Elm St\n\n" in str(result.document(**SENDER))


def test_a_late_closing_bill_does_not_send_the_letter_to_the_old_home():
    history = saved(
        "bill_date,start,end,billed,correct,address\n"
        "2024-02-03,2024-01-05,2024-02-01,10,20,2 New St\n"
        "2024-02-05,2024-01-01,2024-01-10,5,6,1 Old St"
    )
    assert (
        "2 New St" in RULE_6.rebill(history, discovered="2024-02-10", allow_overlaps=True).letter()
    )


def test_the_apostrophe_that_guards_a_spreadsheet_is_not_printed():
    history = "bill_date,billed,correct,name,address\n2024-02-03,10,20,'@Home Ltd,'t Hoekje 1"
    assert "\n@Home Ltd\n't Hoekje 1\n" in corrected(history).letter()


def test_a_city_that_is_an_input_completes_an_address_in_parts():
    rules = 'corrections "R"\n  input city: one of tax\n  table tax by city:\n    Medford  5%'
    book, row = (
        tariffdsl.load(saved(f'book "B"\n{rules}', "rules.tariff")),
        "2024-02-03,10,20,Medford",
    )
    head = "bill_date,billed,correct,city,address"
    in_parts = corrected(f"{head},state,zip\n{row},1 Elm St,OR,97501", book).document()
    assert "1 Elm St\nMedford, OR 97501\n" in str(in_parts)
    assert "city-assumed" in codes(in_parts)
    whole = corrected(f"{head}\n{row},Box 4 Salem OR", book).document()
    assert "Medford" not in str(whole)
    assert "city-assumed" not in codes(whole)


def test_no_bill_is_said_to_have_been_found_wrong_before_it_was_made():
    letter = words(corrected(f"{ONE_BILL}\n2024-03-03,100,150").letter())
    assert "found a billing error. Counting the bills since then, 2 of your bills were" in letter


OWN_RULES = """\
book "Example Gas"
  language 1
  currency USD

corrections "Rule 9"
  underbilling:
    limit 6 months before discovery
  overbilling:
    limit 3 years before discovery
    interest: 10% per year
  adjustment: $0, when abs(adjustment) < $5, because "amounts under $5 are not billed"
"""


def test_interest_has_its_own_row():
    book = tariffdsl.load(saved(OWN_RULES, "rules.tariff"))
    letter = words(
        corrected("bill_date,billed,correct\n2022-03-01,300,100", book, "2023-03-01").letter()
    )
    assert "Interest -$20.00" in letter  # a year on $200
    assert (
        "includes $20.00 of interest owed to you, up to 2023-03-01. We owe you $220.00." in letter
    )
    assert letter.endswith("please contact us.")


def test_interest_is_explained_though_the_rule_changes_the_total():
    book = tariffdsl.load(saved(OWN_RULES, "rules.tariff"))
    letter = words(
        corrected("bill_date,billed,correct\n2022-03-01,4,1", book, "2023-03-01").letter()
    )
    assert "includes $0.30 of interest owed to you, up to 2023-03-01." in letter
    assert "changes the total from -$3.30 to $0.00" in letter


def test_a_change_to_the_final_amount_is_explained():
    book = tariffdsl.load(saved(OWN_RULES, "rules.tariff"))
    letter = words(corrected("bill_date,billed,correct\n2024-02-03,10,13", book).letter())
    assert "Changed by rule -$3.00" in letter
    assert "from $3.00 to $0.00: amounts under $5 are not billed. You owe nothing more" in letter


def test_a_letter_is_saved_in_the_format_of_its_name(tmp_path):
    letter = corrected().document("A <misread>.", **SENDER)
    for name in ("a.txt", "a.html", "a.docx"):
        letter.save(name)
    assert (tmp_path / "a.txt").read_text() == f"{letter}\n"
    assert "<p>A &lt;misread&gt;.</p>" in (tmp_path / "a.html").read_text()
    assert "A <misread>." in [each.text for each in docx.Document("a.docx").paragraphs]
    with pytest.raises(FileError):
        letter.save("a.pdf")
    assert not (tmp_path / "a.pdf").exists()


BUDGET = (
    "bill_date,start,end,usage (therms),billed,event\n"
    "2023-01-12,2022-12-10,2023-01-10,1800,200,\n"
    "2023-02-12,2023-01-10,2023-02-10,161.5,180,\n"
    "2023-03-12,2023-02-10,2023-03-10,40,50,withdrawal\n"
    "2023-04-12,2023-03-10,2023-04-10,30,45,"
)


def budget(history=BUDGET):
    return RULE_6.plan("budget", saved(history), start="2023-01-12", estimate=100)


def test_a_budget_bill_has_what_rule_6_requires():
    bill = budget().bill("2023-02-12", **SENDER)
    assert codes(bill) == []
    tables = docx.Document(BytesIO(bill.to_bytes("docx"))).tables
    assert [[cell.text for cell in row.cells] for each in tables for row in each.rows[1:]] == [
        ["2023-01-10 through 2023-02-09", "161.5 therms", "$180.00"],
        ["Balance before this bill", "$100.00"],  # 200 billed, and 100 paid
        ["Charge for this period", "$180.00"],
        ["Balance of your account", "$280.00"],
        ["Instalment", "$100.00"],
        ["Balance once this bill is paid", "$180.00"],
    ]
    assert "Please pay $100.00 by 2023-03-06." in str(bill)


def test_a_bill_on_leaving_or_off_the_plan_has_no_instalment():
    plan = budget()
    leaving, after = words(plan.bill("2023-03-12")), words(plan.bill())
    assert "Payable for this period $50.00 Settlement of the earlier balance $180.00" in leaving
    assert "Please pay $230.00" in leaving
    assert "not now on a payment plan" in after
    assert "Please pay $45.00" in after
    assert "Instalment" not in leaving + after


def test_a_bill_invents_no_usage_and_no_date():
    plan = budget("bill_date,billed\n2023-01-12,200")
    assert codes(plan.bill(**SENDER)) == ["usage-missing"]
    assert "not given" in str(plan.bill())
    with pytest.raises(
        InputError, match="no bill dated 2023-01-13; the nearest is dated 2023-01-12"
    ):
        plan.bill("2023-01-13")


def test_a_bill_names_the_plan_that_the_account_is_on_by_then():
    book = (
        'book "Example Gas"\n  language 1\n  currency USD\n\n'
        'plan trial "Trial Plan"\n  payable: $10\n  becomes level after 1 month\n\n'
        'plan level "Level Plan"\n  payable: $20'
    )
    history = saved("bill_date,billed\n2023-01-12,15\n2023-02-12,15")
    plan = tariffdsl.load(saved(book, "plans.tariff")).plan("trial", history, start="2023-01-12")
    assert "Your plan: Trial Plan" in str(plan.bill("2023-01-12"))
    assert "Your plan: Level Plan" in str(plan.bill())
