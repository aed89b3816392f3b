import json
from pathlib import Path

import docx
import openpyxl
import pytest

import tariffdsl
from support import book_of, tariffc
from tariffdsl import FileError, InputError

BOOK = """\
book "Town Gas"
  input usage: therms
  let fee = $1.00
schedule R "Homes"
  revision "Original" effective 2020-01-01
  charge gas "Gas": $1.00 per therm of usage
schedule C "Shops"
  effective 2020-01-01
  charge basic "Basic": fee
rider 90 "Fund"
  effective 2020-01-01
  applies to R
  charge fund "Fund": $0.10 per therm of usage
"""
NEXT = """\
schedule R "Homes"
  revision "First" effective 2021-01-01
  charge gas "Gas": $1.04 per therm of usage
"""
DAYS = {"before": "2020-12-31", "after": "2021-01-01"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def file(proposed, **options):
    options = {"format": "html", "proposed": book_of(proposed)} | options
    return tariffdsl.filing(book_of(BOOK), "out", **options)


def statuses(filed):
    return {each.sheet: each.status for each in filed.sheets}


def text(name):
    return Path("out", name).read_text(encoding="utf-8")


def test_the_command_writes_word_files_and_workbooks():
    Path("book.tariff").write_text(BOOK + NEXT)
    Path("private").mkdir()
    Path("private/r.csv").write_text(
        "account,schedule,start,end,usage\nSmith,R,2020-03-01,2020-04-01,100\n"
    )
    days = "--before", DAYS["before"], "--after", DAYS["after"]
    arguments = "filing", "book.tariff", *days, "--reads", "private/r.csv", "-o", "out"
    files = json.loads(tariffc(*arguments, "--format", "json").stdout)["files"]
    assert sorted(map(Path, files)) == sorted(Path("out").iterdir())
    assert len(files) == 7
    rows = docx.Document("out/list-of-changes.docx").tables[0].rows
    assert any({"(I)", "+4.00%"} <= {cell.text for cell in row.cells} for row in rows)
    for name in ("proof-of-revenue", "impact"):
        book = openpyxl.load_workbook(f"out/{name}.xlsx", data_only=True)
        assert list(book["Schedules"].values)[-1][-4:-1] == (110, 114, 4)
        said = str([list(sheet.values) for sheet in book])
        assert "Smith" not in said and "private" not in said


def test_determinants_give_no_impact():
    filed = file(BOOK + NEXT, reads=[{"schedule": "R", "charge": "gas", "quantity": "100"}])
    assert {e.name for e in Path("out").glob("*.xlsx")} == {
        "proof-of-revenue.xlsx",
        "typical-bills.xlsx",
    }
    assert "no-impact" in [each.code for each in filed.notices]


@pytest.mark.parametrize(
    ("proposed", "expected"),
    [
        (BOOK + NEXT, {"Schedule R": "revised"}),
        (BOOK.replace("$0.10", "$0.20"), {"Rider 90": "revised"}),
        (BOOK.replace("fee = $1", "fee = $2"), {"Schedule C": "revised", "book": "revised"}),
        (BOOK.replace("  let", "  due 20 days after billing\n  let"),
         {"Schedule R": "affected", "Schedule C": "affected", "book": "revised"}),
        (BOOK.replace("rider 90", "rider 91"), {"Rider 91": "new", "Rider 90": "discontinued"}),
        (BOOK.replace("\n  applies", " through 2020-12-31\n  applies") + NEXT,
         {"Schedule R": "revised", "Rider 90": "discontinued"}),
        (BOOK.replace('"Shops"', '"Shops"\n  advice "A-1"'), {"Schedule C": "revised"}),
    ],
)  # fmt: skip
def test_each_change_is_filed(proposed, expected):
    filed = file(proposed)
    assert statuses(filed) == expected
    for each in filed.sheets:
        assert "<del" in text(each.redline) or "<ins" in text(each.redline)
        assert "<del" not in text(each.clean)
        assert ("is discontinued" in text(each.clean)) == (each.status == "discontinued")


def test_a_calculation_is_filed_on_its_sheet_and_not_on_a_bare_account():
    old = BOOK + (
        'calculation visit "Visit"\n  result: $45.00\n'
        'account "Ledger"\n  on call:\n    charge call "Call": visit\n'
        'sheet 10 "Fees"\n  includes visit\nsheet 9 "Terms"\n  text "Use": "Be careful."\n'
    )
    new = old.replace("$45", "$50").replace("careful", "kind").replace("$1.00 per", "$1.01 per")
    filed = tariffdsl.filing(book_of(old), "out", proposed=book_of(new), format="html")
    assert list(statuses(filed)) == ["Schedule 9", "Schedule 10", "Schedule R"]
    assert "Ledger" not in text("index-of-sheets.html")
    assert "$50.00" in text("list-of-changes.html").partition("Schedule 10: Visit")[2]


@pytest.mark.parametrize(
    ("fee", "expected"), [("$1", ["Rule 5"]), ("$2", ["Schedule C", "Rule 5", "book"])]
)
def test_a_rules_change_is_filed_once_on_its_own_sheet(fee, expected):
    old = BOOK + 'rule "Rule 5"\n  let deposit = $40.00\n'
    new = old.replace("$40", "$50").replace("fee = $1", f"fee = {fee}")
    filed = tariffdsl.filing(book_of(old), "out", proposed=book_of(new), format="html")
    assert list(statuses(filed)) == expected
    listed = text("list-of-changes.html")
    assert listed.count("$50.00") == 1
    assert "$50.00" in listed.partition("Rule 5")[2].partition("</table>")[0]


def test_changes_on_other_days_are_not_hidden():
    proposed = BOOK.replace("$1.00 per", "$1.01 per") + NEXT
    with pytest.raises(InputError, match="not all in force on any one day"):
        file(proposed)
    assert [each.code for each in file(proposed, **DAYS).notices] == ["changes-on-other-days"]


def test_the_list_of_changes_has_figures_and_no_remarks():
    file(BOOK + NEXT + '  text "Terms": "The fee is {fee}."\n  reading "Ask the developer"\n')
    assert "The fee is $1.00." in text("list-of-changes.html")
    assert "developer" not in text("list-of-changes.html")


def test_a_sheet_that_keeps_its_number_is_noticed():
    filed = file(BOOK.replace("$1.00 per", "$1.01 per"))
    assert [each.code for each in filed.notices] == ["revision-not-counted"]


def test_names_are_safe_and_distinct():
    keys = '"../a:b"', '"a*b?"', '"水"'
    more = "".join(f'schedule {key} "New"\n  charge basic "Basic": $1.00\n' for key in keys)
    names = [each.clean for each in file(BOOK + more).sheets]
    assert names == ["schedule-a-b-clean.html", "schedule-a-b_2-clean.html", "schedule-clean.html"]


def test_another_filings_files_are_refused_and_kept():
    file(BOOK + NEXT)
    Path("out/letter.docx").write_text("Dear Secretary")
    file(BOOK + NEXT)
    held = {each: each.read_bytes() for each in Path("out").iterdir()}
    with pytest.raises(FileError, match=r"schedule-r-clean\.html"):
        file(BOOK.replace("$0.10", "$0.20"))
    assert {each: each.read_bytes() for each in Path("out").iterdir()} == held


def test_a_failure_writes_nothing():
    with pytest.raises(InputError, match="nothing to file"):
        file(BOOK)
    with pytest.raises(FileError, match=r"absent\.csv"):
        file(BOOK + NEXT, reads="absent.csv")
    assert not Path("out").exists()
    Path("out/schedule-r-redline.html").mkdir(parents=True)
    with pytest.raises(FileError, match="not an ordinary file"):
        file(BOOK + NEXT)
    assert len(list(Path("out").iterdir())) == 1
