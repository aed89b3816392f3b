"""`rebill`, `plan` and `account` for many accounts, and `run` feeding them."""

import csv
import random
import zipfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest

import tariffdsl
from support import book_of, tariffc, tariffc_json
from tariffdsl import FileError, InputError
from tariffdsl.bulk.accounts import job, sources

FOUND = "2024-04-15"
BILLS = """\
account,bill_date,start,end,billed,correct
007,2024-02-03,2024-01-01,2024-02-01,100.00,130.00
8,2024-02-03,2024-01-01,2024-02-01,90.00,50.00
007,2024-03-03,2024-02-01,2024-03-01,100.00,112.50
"""
REBILL = "rebill", "oregon-rule-g", "bills.csv", "--discovered", FOUND
MANY = "--all-accounts", "-o", "out.csv"
# Schedule 503 comes to $42.83 for 50 therms, and to $45.40 with a tax of 6%.
READS = """\
account,schedule,bill_date,start,end,usage,billed,name,zip
00101,503,2018-10-03,2018-09-01,2018-10-01,50,30.00,Ann Example,01234
00102,503,2018-10-03,2018-09-01,2018-10-01,5 Dth,52.83,Bo Example,
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("bills.csv", BILLS)


@pytest.fixture(scope="module")
def oregon():
    return tariffdsl.load("cascade-or-gas", examples=False)


@pytest.fixture(scope="module")
def rule_g():
    return tariffdsl.load("oregon-rule-g", examples=False)


@pytest.fixture(scope="module")
def washington():
    return tariffdsl.load("cascade-wa-gas", examples=False)


def save(name, text):
    Path(name).write_text(text, encoding="utf-8")


def read(name, *columns):
    with open(name, encoding="utf-8", newline="") as file:
        return [tuple(row[each] for each in columns) for row in csv.DictReader(file)]


def rebill_all(book, source="bills.csv", **options):
    return book.rebill(source, discovered=FOUND, all_accounts=True, output="out.csv", **options)


def test_rebill_writes_events():
    summary = tariffc_json(*REBILL, *MANY)
    assert read("out.csv", "account", "date", "kind", "amount") == [
        ("007", FOUND, "adjustment", "42.50"),
        ("8", FOUND, "adjustment", "-40.00"),
    ]
    assert (summary["done"], summary["totals"]) == (2, {"amount": "2.50"})


def test_an_adjustment_has_the_due_date_of_its_letter(rule_g):
    letters = {"letters": "to", "letter_details": {"dated": "2024-06-01"}}
    rebill_all(rule_g, inputs={"due_days": 15}, **letters)
    assert read("out.csv", "date", "due") == [(FOUND, "2024-06-16"), (FOUND, "")]
    assert "due by 2024-06-16" in Path("to/007.txt").read_text(encoding="utf-8")


def test_many_accounts_need_the_flag():
    assert "--all-accounts" in tariffc(*REBILL).stderr
    assert "-o FILE" in tariffc(*REBILL, "--all-accounts").stderr
    assert "--all-accounts" in tariffc(*REBILL, "--rejects", "r.csv").stderr


def test_one_account_writes_the_same_table(rule_g):
    save("one.csv", "".join(line for line in BILLS.splitlines(True) if line[0] != "8"))
    rebill_all(rule_g, "one.csv")
    assert rule_g.rebill("one.csv", discovered=FOUND, output="alone.csv").adjustment == 42.5
    assert Path("alone.csv").read_bytes() == Path("out.csv").read_bytes()


@pytest.mark.parametrize(
    ("row", "account", "cause"),
    [
        ("9,2024-02-03,2024-01-01,2024-02-01,lots,1", "9", "lots"),
        ("9,2024-02-30,2024-01-01,2024-02-01,1,1", "9", "2024-02-30"),
        ("9,2024-02-03,2024-01-01,2024-02-01,1,200.00,5", "9", "beyond the header"),
        (f"9,2024-02-03,2024-01-01,2024-02-01,1,{'9' * 38}", "9", "30 digits"),
        (",2024-02-03,2024-01-01,2024-02-01,1,2", "", "names no account"),
    ],
)
def test_a_bad_account_changes_no_other(rule_g, row, account, cause):
    save("bills.csv", f"{BILLS}{row}\n")
    with pytest.raises(InputError, match=r"(?s)1 of the 3 accounts.*row 5.*--rejects"):
        rebill_all(rule_g, letters="letters")
    assert [each.name for each in Path().iterdir()] == ["bills.csv"]
    assert rebill_all(rule_g, rejects="rejects.csv").rejects == 1
    assert read("out.csv", "amount") == [("42.50",), ("-40.00",)]
    ((*place, error),) = read("rejects.csv", "account", "file", "row", "error")
    assert place == [account, "bills.csv", "5"] and cause in error


def test_a_fault_of_the_whole_file_is_no_reject(rule_g):
    save("bills.csv", BILLS.replace("bill_date", "sent"))
    with pytest.raises(InputError, match="no column named bill_date"):
        rebill_all(rule_g, rejects="rejects.csv")


def test_nothing_that_is_read_is_written_over(rule_g):
    with pytest.raises(FileError, match=r"can't write over bills\.csv"):
        rebill_all(rule_g, rejects="bills.csv")
    assert Path("bills.csv").read_text() == BILLS


def test_the_whole_file_settles_dates_and_decimals(rule_g):
    save(
        "bills.csv",
        "Account No;bill_date;start;end;billed;correct\n"
        "1;03/02/2024;01/01/2024;01/02/2024;1.000;1.200\n"
        "2;23/02/2024;20/01/2024;20/02/2024;1.000,50;1.000,75\n",
    )
    rebill_all(rule_g)
    assert read("out.csv", "account", "amount") == [("1", "200.00"), ("2", "0.25")]


def test_dropped_zeros_are_pointed_out(rule_g):
    save("bills.csv", BILLS.replace("\n8,", "\n7,"))
    assert "accounts-alike" in [each.code for each in rebill_all(rule_g).notices]


def test_letters_have_safe_and_distinct_names(rule_g):
    accounts = ["a1", "A1", "../x", "__/x", "CON", "x" * 300, "=1"]
    head, row = BILLS.splitlines()[0], ",2024-02-03,2024-01-01,2024-02-01,100,"
    rows = [f"{name}{row}{111 + at}" for at, name in enumerate(accounts)]
    save("bills.csv", "\n".join([head, *rows, f"right{row}100"]))
    assert rebill_all(rule_g, letters="letters").letters == len(accounts)
    names = [each.name.lower() for each in Path("letters").iterdir()]
    assert len(set(names)) == len(accounts) and "con.txt" not in names
    assert "$11.00" in Path("letters/a1.txt").read_text()
    save("bills.csv", BILLS)
    assert "older-letters" in [each.code for each in rebill_all(rule_g, letters="letters").notices]


def test_run_keeps_what_the_next_command_needs():
    save("reads.csv", READS)
    options = "--charges", "--set", "municipal_tax=6%"
    summary = tariffc_json("run", "cascade-wa-gas", "reads.csv", "-o", "run.csv", *options)
    assert read("run.csv", "bill_date", "total", "usage", "municipal_tax", "zip") == [
        ("2018-10-03", "45.40", "50", "6%", "01234"),
        ("2018-10-03", "45.40", "5 Dth", "6%", ""),
    ]
    assert "column-ignored" not in [each["code"] for each in summary["notices"]]


def test_a_budget_bill_has_the_unit_of_the_usage_that_run_billed(washington, oregon):
    save("reads.csv", READS)
    washington.run("reads.csv", "run.csv")
    assert read("run.csv", "usage", "usage_unit") == [("50", "therms"), ("5 Dth", "")]
    inputs = {"residential": True, "satisfactory_credit": True, "outstanding_balance": 0}
    terms = {"start": "2018-10-03", "estimate": 40, "inputs": inputs, "rates": washington}
    oregon.plan("budget", "run.csv", all_accounts=True, output="out.csv", letters="to", **terms)
    assert "50 therms" in Path("to/00101.txt").read_text(encoding="utf-8")
    assert "5 Dth" in Path("to/00102.txt").read_text(encoding="utf-8")


def test_run_respells_only_the_numbers_that_it_reads(washington):
    head = "account;schedule;bill_date;start;end;usage;deposit"
    save("reads.csv", f"{head}\n1;503;23.10.2018;01.09.2018;30.09.2018;1.050,5;1.200\n")
    summary = washington.run("reads.csv", "run.csv")
    assert read("run.csv", "bill_date", "usage", "deposit") == [("2018-10-23", "1050.5", "1.200")]
    assert "columns-as-typed" in [each.code for each in summary.notices]


def test_run_keeps_a_typed_percentage_readable(washington):
    reads = pl.read_csv(READS.encode(), infer_schema=False).with_columns(municipal_tax=0.06)
    washington.run(reads, "run.csv")
    assert read("run.csv", "municipal_tax") == [("6%",), ("6%",)]


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_from_reads_to_letters_and_balances(washington, oregon, kind):
    save("reads.csv", READS)
    save("paid.csv", "account,date,kind,amount\n00102,2018-10-10,payment,52.83\n")
    bills, events = f"run.{kind}", f"events.{kind}"
    washington.run("reads.csv", bills, charges=True)
    many = {"all_accounts": True, "letters": "letters", "letter_format": "docx"}
    oregon.rebill(bills, discovered="2018-10-12", output=events, **many)
    oregon.account([bills, events, "paid.csv"], all_accounts=True, output="out.csv")
    assert read("out.csv", "account", "balance") == [("00101", "42.83"), ("00102", "-10.00")]
    with zipfile.ZipFile("letters/00101.docx") as letter:
        text = letter.read("word/document.xml").decode()
    assert "Ann Example" in text and "$12.83" in text


def made_up(seed):
    """Accounts' bills and payments, shuffled together."""
    chance, bills, payments = random.Random(seed), [], []
    for account in range(8):
        for month in range(chance.randint(14, 18)):
            start, end = (date(2022 + at // 12, at % 12 + 1, 1) for at in (month, month + 1))
            billed, correct, paid = (Decimal(chance.randint(1, 30000)) / 100 for _ in range(3))
            own = {"account": f"{account:03}", "bill_date": end, "start": start, "end": end}
            bills.append(own | {"billed": billed, "correct": correct})
            if chance.random() < 0.8:
                event = {"date": end.replace(day=10), "kind": "payment", "amount": paid}
                payments.append({"account": own["account"], **event})
    chance.shuffle(bills)
    chance.shuffle(payments)
    return bills, payments


@pytest.mark.parametrize("seed", range(2))
def test_an_account_among_others_equals_that_account_alone(oregon, rule_g, seed, monkeypatch):
    monkeypatch.setattr(sources, "GROUP_ROWS", 70)
    monkeypatch.setattr(sources, "BATCH_ROWS", 30)
    bills, payments = made_up(seed)
    pl.DataFrame(bills).write_csv("bills.csv")
    pl.DataFrame(payments).write_parquet("paid.parquet")
    joining = {"residential": True, "satisfactory_credit": True, "outstanding_balance": 0}
    plan = {"start": "2023-02-01", "inputs": joining}
    prices = {"inputs": {"late_rate": "2%", "low_income": False, "due_days": 15}}
    rebill_all(oregon)
    oregon.plan("budget", "bills.csv", all_accounts=True, output="plan.csv", **plan)
    rule_g.account(["bills.csv", "paid.parquet"], all_accounts=True, output="ends.csv", **prices)

    adjustments, months, balances = [], [], []
    for name in dict.fromkeys(each["account"] for each in bills):
        own, paid = ([it for it in rows if it["account"] == name] for rows in (bills, payments))
        adjustments.append((name, str(oregon.rebill(own, discovered=FOUND).adjustment)))
        for each in oregon.plan("budget", own, **plan).months:
            months.append((name, str(each.bill_date), str(each.payable), str(each.balance)))
        statement = rule_g.account([own, paid], **prices)
        balances.append((name, str(statement.balance), str(statement.past_due)))
    assert read("out.csv", "account", "amount") == adjustments
    assert read("plan.csv", "account", "bill_date", "payable", "balance") == months
    assert read("ends.csv", "account", "balance", "past_due") == balances


def test_processes_write_the_same_file(rule_g, monkeypatch):
    bills, _ = made_up(0)
    bills[5]["billed"] = None
    rebill_all(rule_g, bills, rejects="rejects.csv")
    alone, shares = [Path(each).read_bytes() for each in ("out.csv", "rejects.csv")], []
    monkeypatch.setattr(job, "CORES", 2)
    monkeypatch.setattr(job, "ROWS_A_PROCESS", 1)
    monkeypatch.setattr(sources, "BATCH_ROWS", 30)
    assert rebill_all(rule_g, bills, rejects="rejects.csv", progress=shares.append).rejects == 1
    assert [Path(each).read_bytes() for each in ("out.csv", "rejects.csv")] == alone
    assert len(shares) > 1 and shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize("held", ["007.txt", "8.txt", "out.csv", "rejects.csv"])
def test_a_file_that_cannot_be_replaced_leaves_tables_and_letters_alone(rule_g, monkeypatch, held):
    Path("letters").mkdir()
    old = {Path(name): "old" for name in ("letters/007.txt", "out.csv", "rejects.csv")}
    for path in old:
        path.write_text("old")
    replace = Path.replace

    def unless_held(path, target):
        if target.name == held:
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", unless_held)
    outputs = {"output": "out.csv", "rejects": "rejects.csv", "letters": "letters"}
    with pytest.raises(FileError, match=f"{held}: Access is denied"):
        rule_g.rebill("bills.csv", discovered=FOUND, all_accounts=True, **outputs)
    left = {path: path.read_text() for path in Path().rglob("*") if path.is_file()}
    assert left == {**old, Path("bills.csv"): BILLS}


def test_one_accounts_adjustment_has_the_due_date_of_its_letter_too():
    save("bills.csv", BILLS.replace("8,2024-02-03,2024-01-01,2024-02-01,90.00,50.00\n", ""))
    letter = "--notice", "to.txt", "--letter-date", "2024-06-01"
    assert tariffc(*REBILL, "--set", "due_days=15", "-o", "out.csv", *letter).exit_code == 0
    assert read("out.csv", "due") == [("2024-06-16",)]


def test_the_output_of_run_needs_no_notice_about_units_or_dates():
    book = book_of("""
        book "B"
          input usage: kWh
          input exports: kWh
        schedule A
          effective 2024-01-01
          charge: $1 per kWh of (usage - exports)
        """)
    header = "schedule,start,end,bill_date,usage,exports"
    save("reads.csv", f"{header}\nA,2024-01-01,2024-02-01,2024-02-03,5,1\n")
    assert book.proof("reads.csv", before="2024-01-01", after="2024-06-01").notices == ()
    for unit, codes in (("kWh", []), ("MWh", ["unit-assumed"])):
        save("r.csv", f"{header},usage_unit\nA,2024-01-01,2024-02-01,2024-02-03,5,1,{unit}\n")
        assert [each.code for each in book.run("r.csv", "out.csv").notices] == codes


def test_a_schedule_of_another_book_points_to_rates(rule_g):
    save("r.csv", READS.replace("00102", "00101").replace("5 Dth", "50").rsplit("\n", 2)[0])
    with pytest.raises(tariffdsl.TariffError, match="name it with --rates"):
        rule_g.rebill("r.csv", discovered=FOUND)
