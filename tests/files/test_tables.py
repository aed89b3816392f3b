import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tariffdsl.base.errors import FileError
from tariffdsl.files.tables.sniffing import detect_layout
from tariffdsl.files.tables.table import TableFormat, read_table

COLUMNS = ("bill_date", "billed")
DATES = [date(2018, 1, 5), date(2018, 2, 15)]
AMOUNTS = [Decimal("1234.50"), Decimal("-12")]
CLEAN = "bill_date,billed\n2018-01-05,1234.50\n2018-02-15,-12\n"


@pytest.fixture
def read(tmp_path):
    def read(content, required=COLUMNS, **options):
        path = tmp_path / "history.csv"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, required, TableFormat(**options), name="history.csv")

    return read


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r").rstrip(),
        CLEAN.replace(",", " | "),
        CLEAN.replace("\n", ",,\n") + "\x1a",
        "sep=:\n" + CLEAN.replace(",", ":"),
        "Café, Müller; history\n\nBill Date;BILLED (€)x;Billed\n5.1.2018;;1.234,50 €\n;;\n"
        "15.2.2018;;-12\n".encode("cp1252"),
        '"Bill\nDate", Billed ($) ,note\n1/5/18, "$1,234.50" \n2/15/18,(12.00),"a\nb"\n',
        workbook(["History"], [], ["BillDate", "billed"], [DATES[0], 1234.5], [43146, "(12)"]),
    ],
)
def test_every_form_gives_the_same_table(read, content):
    table = read(content)
    assert table.dates("bill_date") == DATES
    assert table.numbers("billed") == AMOUNTS
    assert table.notices == ()


def test_rows_are_numbered_as_the_user_sees_them(read):
    table = read("Title\n\nbill_date,billed\n\n2018-01-05,1\n,\n2018-02-05,oops\n")
    assert table.rows == (5, 7)
    assert table.where(1) == "history.csv, row 7"
    with pytest.raises(FileError, match='row 7, column "billed": "oops" is not a number'):
        table.numbers("billed")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("Title\ndate,billed\n2018-01-05,1\n", 'row 2: there is no column named bill_date.*"date"'),
        ("bill_date,billed,Bill Date\n", "same name"),
        (CLEAN + "2018-03-05,1,234.50\n", 'row 4: "234.50" is beyond'),
        ("bill_date,billed,note\n2018-01-05,5,\n2018-03-05,1,234.50,\n", "row 3.*one number"),
        (CLEAN + '2018-03-05,"5\n2018-04-05,6\n', "row 4: a quotation mark"),
        ("bill_date,kind,billed\n2018-01-05,bill,5\n,Total,5\n", "row 3: this is a total"),
        (CLEAN + "Total,1222.50\n", 'row 4.*"Total" is not a date'),
        ("2017-12-05,7\n" + CLEAN, "above this header"),
        ("bill_date,billed\n1/13/2018,1\n13/2/2018,1\n", r"row 3.*different orders.*row 2"),
        ("bill_date,billed\n1/2/2018,1\n", "row 2.*--date-order"),
        ("bill_date;billed\n2018-01-05;1.234\n", "row 2.*1.234 or 1234.*--decimal-mark"),
        ("bill_date;billed\n2018-01-05;1.5\n2018-01-05;1,5\n", "row 3.*different decimal marks"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"old Excel file \(.xls\)"),
        (b"PK\x03\x04 cut short", "damaged workbook"),
        ("<html><table>", "web page"),
        (workbook(COLUMNS, [DATES[0], "=1+1"]), "row 2.*no saved result"),
        (workbook(COLUMNS, [DATES[0], "#DIV/0!"]), "row 2.*#DIV/0!"),
        (workbook(COLUMNS, [DATES[0], 1], ["15/02/2018", 1]), "row 3.*may have swapped"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(FileError, match=message):
        table = read(content)
        table.dates("bill_date")
        table.numbers("billed")


def test_options_settle_ambiguity(read):
    content = "bill_date;billed;town\n1/2/2018;1.234;Köln\n".encode("mac-roman")
    table = read(content, date_order="dmy", decimal_mark=",", encoding="mac-roman")
    assert table.dates("bill_date") == [date(2018, 2, 1)]
    assert table.numbers("billed") == [1234]
    assert table.texts("town") == ["Köln"]
    with pytest.raises(FileError, match="not a text encoding"):
        read(CLEAN, encoding="base64")


def test_mixed_and_unknown_encodings(read):
    assert read("town\nKöln\nZürich\n".encode() + b"Li\xe8ge", ["town"]).texts("town") == [
        "Köln",
        "Zürich",
        "Liège",
    ]
    assert [n.code for n in read("town\n北京市".encode("gbk"), ["town"]).notices] == [
        "encoding-assumed"
    ]


def test_other_columns_settle_ambiguity(read):
    table = read("bill_date;end;billed;usage\n1/2/2018;28/2/2018;1.234;5,5\n")
    assert table.dates("bill_date") == [date(2018, 2, 1)]
    assert table.numbers("billed") == [1234]


def test_values_and_empty_cells(read):
    table = read('account;usage;tax\n007;1.234,5 Dth;6,5 %\n="08";50\n', ["account"])
    assert table.texts("account") == ["007", "08"]
    assert table.values("usage") == ["1234.5 Dth", "50"]
    assert table.values("tax") == ["6.5%", None]
    assert table.other_columns(["Account", "usage"]) == ["tax"]
    with pytest.raises(FileError, match='row 3, column "tax": the cell is empty'):
        table.require("usage", "tax")


def test_an_unnamed_column_is_reported(read):
    table = read(",bill_date,billed\n0,2018-01-05,1\n")
    assert [notice.code for notice in table.notices] == ["column-unnamed"]


def test_spreadsheet_cells(read):
    book = workbook(["account", "tax", "on", "junk"], [42, 0.1 + 0.2, datetime(2018, 1, 5), "#N/A"])
    book.active.append([505, True, 41643])
    book.active["A2"].number_format = "00000"
    book.epoch = CALENDAR_MAC_1904
    table = read(book, ["account"])
    assert table.texts("account") == ["00042", "505"]
    assert table.numbers("account") == [42, 505]
    assert table.values("tax") == [Decimal("0.3"), True]
    assert table.dates("on") == [date(2018, 1, 5)] * 2


def test_formulas_need_a_real_result(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["saved", "placeholder", "zero"])
        sheet.write_formula(1, 0, "=1+1", value=2)
        sheet.write_row(1, 1, ["=1+1", 0])
    table = read_table(tmp_path / "a.xlsx")
    assert table.numbers("saved") + table.numbers("zero") == [2, 0]
    with pytest.raises(FileError, match="no saved result"):
        table.numbers("placeholder")


def test_sheets(read):
    book = workbook(["Notes"])
    for title, amount in (("2018", 1), ("2019", 2)):
        sheet = book.create_sheet(title)
        sheet.append(COLUMNS)
        sheet.append([DATES[0], amount])
    with pytest.raises(FileError, match=r'"2018", "2019".*--worksheet'):
        read(book)
    assert read(book, worksheet="2019").numbers("billed") == [2]
    del book["2019"]
    assert read(book).where(0) == 'history.csv, sheet "2018", row 2'


def test_rows_from_python():
    rows = [
        {"bill_date": DATES[0], "billed": 0.1},
        {"Bill Date": "2/15/2018", "billed": "1.234", "usage": 5},
    ]
    table = read_table(iter(rows), COLUMNS)
    assert table.dates("bill_date") == DATES
    assert table.numbers("billed") == [Decimal("0.1"), Decimal("1.234")]
    assert table.values("usage") == [None, Decimal(5)]
    assert read_table([], COLUMNS).dates("bill_date") == []
    with pytest.raises(FileError, match=r"row 1.*NaN is not a number"):
        read_table([{"billed": float("nan")}]).numbers("billed")
    with pytest.raises(FileError, match="must map column names"):
        read_table([("2018-01-05", 1)])


def test_layout_from_the_head_of_a_large_file(tmp_path):
    path = tmp_path / "reads.csv"
    path.write_bytes(('"A\r\ntitle"\r\nBill Date;Billed\r\n' + "é;€\r\n" * 200_000).encode())
    layout = detect_layout(path, COLUMNS)
    assert (layout.encoding, layout.separator, layout.newline) == ("utf-8", ";", "\r\n")
    assert (layout.header_row, layout.header_lines) == (2, 3)
    assert layout.headers == ("Bill Date", "Billed")


def test_text_files_load_no_heavy_library(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN)
    script = (
        "import sys; from tariffdsl.files.tables.table import read_table; read_table(sys.argv[1]);"
        "assert not {'openpyxl', 'numpy', 'polars'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.csv"], check=True)
