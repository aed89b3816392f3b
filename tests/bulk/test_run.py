import csv
import os
import subprocess
import sys
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from random import Random

import openpyxl
import polars as pl
import pytest

import tariffdsl
from support import book_of, tariffc, tariffc_json
from tariffdsl import FileError, InputError
from tariffdsl.api.book import engine_of
from tariffdsl.bulk.io import delimited, parquet, sources, writers

HEADER = "account,schedule,start,end,usage\n"
# The totals are those of the sheets' own examples.
READS = HEADER + (
    "007,503,2018-09-01,2018-10-01,50\n"
    "008,505,2018-09-01,2018-10-01,4500\n"
    "009,505,2018-03-01,2018-04-01,4500.0\n"
)
BILLS = [("007", "42.83"), ("008", "2864.09"), ("009", "2940.87")]
BAD = "010,503,2018-09-01,2018-10-01,fifty\n011,503,2018-09-31,2018-10-01,5\n"
RUN = "run", "cascade-wa-gas"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def book():
    return tariffdsl.load("cascade-wa-gas")


def saved(text, name="reads.csv"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


def rows_of(name, *columns):
    with open(name, encoding="utf-8", newline="") as file:
        return [tuple(row[each] for each in columns) for row in csv.DictReader(file)]


def typed_reads():
    types = {"account": pl.String, "start": pl.Date, "end": pl.Date}
    return pl.read_csv(READS.encode(), schema_overrides=types)


def test_bills_are_written_in_order_and_summed():
    summary = tariffc_json(*RUN, saved(READS), "-o", "bills.csv")
    assert rows_of("bills.csv", "account", "total") == BILLS
    assert rows_of("bills.csv", "notices")[0] == ("omitted-sheet no-municipal-tax",)
    assert (summary["rows"], summary["bills"], summary["total"]) == (3, 3, "5847.79")
    assert summary["schedules"][1] == {"schedule": "505", "bills": 2, "total": "5804.96"}
    assert summary["notices"][0]["message"].startswith("3 bills: No municipal tax")


EUROPEAN = (
    "Reads;;;;\n\nAccount;Schedule;Start;End;Usage\n"
    "007;503;01.09.2018;01.10.2018;50\n"
    "008;505;01.09.2018;01.10.2018;4.500\n"
    "009;505;31.03.2018;30.04.2018;4500,0\n"
)
FORMS = {
    "utf-16 with tabs": READS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "mark and CRLF": READS.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": READS.replace("\n", "\r"),
    "no last line end": READS.rstrip(),
    "empty rows": READS.replace("\n", "\n\n,,,,\n"),
    "quoted": "".join(f'"{line}"\n'.replace(",", '","') for line in READS.splitlines()),
    "quoted and empty": READS.replace("\n", ',""\n').replace('""', "municipal_tax", 1),
    "whole numbers with points": READS.replace(",505,", ",505.0,"),
    "padded": READS.replace(",", " , "),
    "trailing commas": READS.replace("\n", ",,\n"),
    "guarded zeros": READS.replace("007", '="007"'),
    "units and thousands": READS.replace(",50\n", ",5 Dth\n").replace("4500\n", '"4,500"\n'),
    "names over two lines": READS.replace("\n", ',"Zoë,\nJr"\n').encode("cp1252"),
    "settled only by the last row": EUROPEAN,
}


@pytest.mark.parametrize("block", [16, 1 << 20])
@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(book, form, block, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", block)
    book.run(saved(FORMS[form]), "bills.csv")
    assert rows_of("bills.csv", "account", "total") == BILLS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "1,503,1/9/2018,1/10/2018,5\n", "row 2.*give --date-order"),
        (EUROPEAN.replace("4500,0", "4500"), "row 5.*give --decimal-mark"),
        (READS + '1,503,2018-09-01,2018-10-01,"1,5"\n', "row 5.*different decimal marks"),
        (READS.replace("usage", "usgae"), "did you mean usage"),
        (READS.replace("schedule", "rate"), "no column named schedule; add it, or give --schedule"),
        (READS + '1,"503,2018\n', "row 5: a quotation mark is not closed"),
        (b"PAR1\x15\x00 cut short", "can't read reads.csv as Parquet"),
        ("", "is empty"),
    ],
)
def test_a_fault_in_the_whole_file(book, text, words):
    with pytest.raises(FileError, match=words):
        book.run(saved(text), "bills.csv", rejects="rejects.csv")
    assert os.listdir() == ["reads.csv"]


def test_bad_rows_fail_the_run_and_leave_the_old_file():
    result = tariffc(*RUN, saved(READS + BAD), "-o", saved("old", "bills.csv"))
    assert result.exit_code == 1
    assert "2 of the 5 rows of reads.csv can't be billed" in result.stderr
    assert 'row 5: usage must be a number like 50 therms, not "fifty"' in result.stderr
    assert 'row 6: column "start": "2018-09-31" is not a date' in result.stderr
    assert Path("bills.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["bills.csv", "reads.csv"]


@pytest.mark.parametrize("block", [40, 1 << 20])
def test_every_row_is_a_bill_or_a_reject(book, block, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", block)
    others = "\n012,503,2018-09-01,2018-10-01,1,234\n013,503,2018-09-01,2018-10-01\nTotal,,,,9\n"
    summary = book.run(saved(READS + BAD + others), "bills.csv", rejects="rejects.csv")
    assert (summary.rows, summary.bills, summary.rejects) == (8, 3, 5)
    assert rows_of("bills.csv", "account", "total") == BILLS
    assert rows_of("rejects.csv", "row", "account", "usage") == [
        ("5", "010", "fifty"),
        ("6", "011", "5"),
        ("8", "012", "1,234"),
        ("9", "013", ""),
        ("10", "Total", "9"),
    ]
    causes = [each for (each,) in rows_of("rejects.csv", "error")]
    assert "beyond the header's 5 columns" in causes[2] and "this is a total" in causes[4]
    assert summary.notices[0].message.startswith("3 bills")


def test_a_comma_that_pushes_only_an_empty_cell_over_the_edge(book):
    text = HEADER.replace("\n", ",note\n") + "1,503,2018-09-01,2018-10-01,5,\n"
    with pytest.raises(InputError, match="row 3: the row has too many cells"):
        book.run(saved(text + "2,503,2018-09-01,2018-10-01,1,234,\n"), "bills.csv")


def test_workbooks_in_and_out(book):
    workbook = openpyxl.Workbook()
    september = [datetime(2018, 9, 1), datetime(2018, 10, 1)]
    workbook.active.append([*HEADER.strip().split(","), "Municipal Tax"])
    workbook.active.append([7, 503, *september, 50, 0.06])
    workbook.active.append(["=1+1", "505", "2018-09-01", 43374, "450 Dth", "0%"])
    workbook.active.append([9, 503, *september, "#N/A"])
    workbook.active["A2"].number_format = "000"
    workbook.active["A3"].data_type = "s"
    workbook.save("reads.xlsx")
    book.run("reads.xlsx", "bills.xlsx", rejects="rejects.xlsx")
    sheet = openpyxl.load_workbook("bills.xlsx").active
    assert [row[:5] for row in sheet.values][1:] == [
        ("007", "503", *september, 45.40),
        ("=1+1", "505", *september, 2864.09),
    ]
    assert sheet["A3"].data_type == "s"
    assert "spreadsheet error #N/A" in openpyxl.load_workbook("rejects.xlsx").active["B2"].value


def test_a_formula_stays_text_in_csv(book):
    book.run(saved(READS.replace("007", "=1+1").replace("008", "@a").replace("009", "-9")), "b.csv")
    assert rows_of("b.csv", "account") == [("'=1+1",), ("'@a",), ("-9",)]


def test_a_sheet_that_would_overflow_is_refused(book, monkeypatch):
    monkeypatch.setattr(writers, "SHEET_ROWS", 3)
    with pytest.raises(FileError, match="a sheet holds only 2 rows"):
        book.run(saved(READS), "bills.xlsx")
    assert os.listdir() == ["reads.csv"]


def test_a_partitioned_folder_in_and_parquet_out(book):
    for (account, schedule), rows in typed_reads().group_by("account", "schedule"):
        folder = Path(f"reads/schedule={schedule}")
        folder.mkdir(parents=True, exist_ok=True)
        rows.drop("schedule").write_parquet(folder / f"part.{int(account) + 1}.parquet")
    saved("", "reads/_SUCCESS")
    book.run("reads", "bills.parquet", charges=True)
    bills = pl.read_parquet("bills.parquet")
    assert bills.select("account", "total").rows() == [(a, Decimal(b)) for a, b in BILLS]
    assert bills["Basic Service Charge"].to_list() == [5, 60, 48]
    with pytest.raises(FileError, match="that is where the reads"):
        book.run("reads", "reads/bills.parquet")


@pytest.mark.parametrize("output", ["bills.csv", "bills.xlsx", "bills.parquet"])
def test_no_rows(book, output):
    assert book.run(saved(HEADER), output).rows == 0
    assert Path(output).stat().st_size


def test_a_frame_with_no_accounts_and_other_columns(book):
    frame = typed_reads().rename({"account": "name"}).drop("schedule").head(1)
    summary = book.run(frame, "bills.csv", schedule=503, rates_on="2018-03-01")
    assert rows_of("bills.csv", "row", "total") == [("1", "44.17")]
    assert '"name" is not among the book\'s inputs' in summary.notices[0].message


def test_audit():
    billed = ["billed", "$42.83", '"2,900.00"', "2940.37", "", "lost", "42.835"]
    lines = READS.splitlines() + READS.splitlines()[1:2] * 3
    text = "".join(f"{line},{amount}\n" for line, amount in zip(lines, billed, strict=True))
    command = *RUN, saved(text), "-o", "bills.csv", "--rejects", "rejects.csv"
    audit = tariffc_json(*command)["audit"]
    assert rows_of("bills.csv", "difference") == [("0.00",), ("35.91",), ("-0.50",), ("",)]
    assert rows_of("rejects.csv", "billed") == [("lost",), ("42.835",)]
    assert (audit["compared"], audit["differing"], audit["difference"]) == (3, 2, "35.41")
    assert (audit["overbilled_by"], audit["underbilled_by"]) == ("35.91", "0.50")
    assert [(each["row"], each["account"]) for each in audit["largest"]] == [(3, "008"), (4, "009")]
    result = tariffc(*command)
    assert "3 bills compared, 2 different" in result.stdout
    assert "2 rows were rejected; see rejects.csv" in result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("output", ["bills.csv", "bills.xlsx", "bills.parquet"])
def test_a_full_disk_leaves_the_old_file(book, output, monkeypatch):
    import resource

    saved(HEADER + "".join(f"{n},503,2018-09-01,2018-10-01,{n}\n" for n in range(2000)))
    saved("old", output)
    # Python would save a module that it imports meanwhile cut short, and fail on it later.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(FileError, match=f"can't write {output}"):
            book.run("reads.csv", output)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert Path(output).read_text() == "old"
    assert len(os.listdir()) == 2


def test_a_killed_run_leaves_the_old_file():
    script = (
        "import os, tariffdsl; tariffdsl.load('cascade-wa-gas')"
        ".run('reads.csv', 'bills.csv', progress=lambda _: os._exit(9))"
    )
    saved(READS), saved("old", "bills.csv")
    ended = subprocess.run([sys.executable, "-c", script], env=os.environ | {"TMPDIR": os.getcwd()})
    assert (ended.returncode, Path("bills.csv").read_text()) == (9, "old")


RATCHET = """
    book "Ratchet"
      input usage: kWh
    schedule A
      charge demand: $1 per kWh of max(usage over last 3 bills)
"""


@pytest.mark.parametrize("name", ["reads.csv", "reads.parquet"])
def test_an_accounts_rows_may_be_anywhere(name, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 600)
    monkeypatch.setattr(parquet, "PIECE_ROWS", 17)
    monkeypatch.setattr(sources, "ACCOUNT_ROWS", 20)
    random, rows = Random(1), []
    for account in range(10):
        usages = [random.randint(1, 99) for _ in range(6)]
        for at, usage in enumerate(usages):
            period = date(2020, at + 1, 1), date(2020, at + 2, 1)
            rows.append((f"{account:02}", *period, usage, max(usages[max(0, at - 2) : at + 1])))
    random.shuffle(rows)
    frame = pl.DataFrame(rows, ["account", "start", "end", "usage", "peak"], orient="row")
    (frame.write_csv if name.endswith("csv") else frame.write_parquet)(name)
    summary = book_of(RATCHET).run(name, "bills.csv", schedule="A")
    assert rows_of("bills.csv", "account", "total") == [(r[0], f"{r[4]}.00") for r in rows]
    assert summary.notices[-1].message.startswith("20 bills, such as: For max(usage")


def test_intervals(monkeypatch):
    monkeypatch.setattr(parquet, "PIECE_ROWS", 1000)
    monkeypatch.setattr(sources, "INTERVAL_ROWS", 1500)
    book = book_of("""
        book "Hourly"
          input usage: kWh
        schedule A
          charge energy: $0.10 per kWh of usage
    """)
    hours = [datetime(2021, 1, 1) + timedelta(hours=each) for each in range(31 * 24)]
    rows = [(name, hour, kwh) for hour in hours for kwh, name in enumerate("abcd", 1)]
    rows[402] = (*rows[402][:2], 10**13)
    del rows[503]
    pl.DataFrame(rows, ["account", "start", "kwh"], orient="row").write_parquet("hours.parquet")
    summary = book.run("hours.parquet", "bills.csv", schedule="A", rejects="rejects.csv")
    assert rows_of("bills.csv", "account", "total") == [
        ("a", "74.40"),
        ("b", "148.80"),
        ("d", "297.20"),
    ]
    assert [bool(each) for (each,) in rows_of("bills.csv", "notices")] == [False, False, True]
    assert summary.notices[0].message.startswith("1 bill: ")
    ((account, error),) = rows_of("rejects.csv", "account", "error")
    assert account == "c" and "row 403" in error
    dearer = book_of(next(iter(engine_of(book).sources.values())).replace("0.10", "0.15"))
    impact = book.impact("hours.parquet", proposed=dearer, schedule="A", rejects="rejects.csv")
    assert (impact.change, impact.rejects) == (Decimal("260.20"), 1)
    halves = ["2021-01-01", "2021-01-11", "2021-02-01"]
    book.run("hours.parquet", "b.csv", schedule="A", rejects="r.csv", read_dates=halves)
    assert rows_of("b.csv", "total")[:2] == [("24.00",), ("50.40",)]


def test_many_rows_on_few_days_keep_their_dates(book, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 4000)
    days = [date(2018, 9, 1) + timedelta(at // 150 + at % 3) for at in range(600)]
    rows = [(str(day), str(day + timedelta(30)), str(day) * (day.day % 2)) for day in days]
    lines = "".join(f"503,{start},{end},{billed_on},1\n" for start, end, billed_on in rows)
    book.run(saved(f"schedule,start,end,bill_date,usage\n{lines}"), "bills.csv")
    assert rows_of("bills.csv", "start", "end", "bill_date") == rows
