from decimal import Decimal
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from support import book_of
from tariffdsl import FileError, InputError, TableFormat
from tariffdsl.files.tables.table import read_table

FLAT = """
book "Gas"
  input usage: therms
schedule f "Flat"
  charge "Gas": $1 per therm of usage
"""
PERIOD = {"start": "2018-09-01", "end": "2018-10-01"}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(header, *cells, separator=",", **options):
    lines = [f"start|end|{header}", *(f"2018-09-01|2018-10-01|{each}" for each in cells)]
    Path("reads.csv").write_text("\n".join(lines).replace("|", separator))
    return book_of(FLAT).run("reads.csv", "bills.csv", schedule="f", **options)


@pytest.mark.parametrize(("separator", "mark"), [(",", ","), ("\t", ","), (";", ".")])
def test_one_stray_mark_does_not_make_thousands_into_decimals(separator, mark):
    cells = [f'"{each}"'.replace(",", mark) for each in ("1,234", "4,500", "800", "12,50")]
    with pytest.raises(FileError, match=r"row 2.*--decimal-mark.*row 5"):
        run("usage", *cells, separator=separator)
    with pytest.raises(FileError, match=r"row 2.*--decimal-mark.*row 5"):
        read_table("reads.csv").numbers("usage")
    told = run("usage", *cells, separator=separator, table_format=TableFormat(decimal_mark=mark))
    assert told.total == Decimal("818.23")


def test_a_few_slips_among_many_numbers_settle_nothing():
    thousands = [f'"{number:,}"' for number in range(1000, 1200)]
    with pytest.raises(FileError, match="--decimal-mark"):
        run("usage", '"1,5"', '"12,50"', '"130,5"', *thousands)


def test_decimal_commas_against_another_columns_points_are_refused():
    with pytest.raises(FileError, match="--decimal-mark"):
        run("usage|billed", "1,234|$5.00", "12,50|$6.00", separator=";")


def test_a_column_of_decimal_commas_is_read():
    assert run("usage", '"1,250"', '"0,5"', '"2,75"', '"12,50"').total == 17
    assert run("usage", "1,250", "2,750", "0,5", separator=";").total == Decimal("4.50")


def test_a_date_order_that_rests_on_one_date_has_a_notice():
    rows = "9/1/2018,10/1/2018,1\n10/1/2018,11/1/2018,1\n11/1/2018,21/1/2018,1"
    Path("reads.csv").write_text(f"start,end,usage\n{rows}")
    (notice,) = book_of(FLAT).run("reads.csv", "bills.csv", schedule="f").notices
    assert 'row 4: only "21/1/2018"' in notice.message
    assert read_table("reads.csv").notices == (notice,)


def test_a_header_may_name_the_unit():
    assert run("Usage (therms)", "5").total == 5
    frame = pl.DataFrame({**PERIOD, "Usage [Therm]": [5]})
    assert book_of(FLAT).bill_many(frame, schedule="f")["total"].to_list() == [5]
    assert run("Usage (Dth)", "5").total == 50
    with pytest.raises(InputError, match=r"row 2: .* both therms and Dth"):
        run("Usage (Dth)", "5 therms")


def test_a_headers_unit_is_converted_for_each_declaration():
    book = book_of("""
book "Gas"
schedule a "Large"
  input usage: Dth
  charge "Gas": $1 per Dth of usage
schedule b "Small"
  input usage: therms
  charge "Gas": $1 per therm of usage
""")
    reads = pl.DataFrame({**PERIOD, "schedule": ["a", "b"], "Usage (therms)": 5})
    assert book.bill_many(reads)["total"].to_list() == [Decimal("0.50"), 5]


@pytest.mark.parametrize("header", ["unit", "UOM", "Usage Units"])
def test_a_column_of_units_is_converted(header):
    assert run(f"usage|{header}", "5|therms", "5|Dth").total == 55
    with pytest.raises(InputError, match='"thrms", in the column'):
        run(f"usage|{header}", "5|thrms")
    with pytest.raises(InputError, match=r"row 1.*is in ccf"):
        book_of(FLAT).bill_many(pl.DataFrame({**PERIOD, "usage": [5], header: "ccf"}), schedule="f")
    assert run(f"usage|{header}", "5|THM", "5 Dth|Dth", "1|").total == 56


def test_wide_arrow_decimals_are_exact_or_refused():
    arrow = pytest.importorskip("pyarrow")

    def table(text):
        usage = arrow.array([Decimal(text)], arrow.decimal256(76, 38))
        return arrow.table({"start": ["2018-09-01"], "end": ["2018-10-01"], "usage": usage})

    for text, total in (("50.25", "50.25"), ("1.00499999999999999999", "1.00")):
        assert book_of(FLAT).bill_many(table(text), schedule="f")["total"][0] == Decimal(total)
    with pytest.raises(InputError, match=r"usage.*38 digits"):
        book_of(FLAT).bill_many(table("50." + "1" * 38), schedule="f")


def test_a_sheet_that_continues_the_table_has_a_notice():
    book = openpyxl.Workbook()
    book.active.append(["start", "end", "usage"])
    book.active.append([*PERIOD.values(), 5])
    book.create_sheet("more").append([*PERIOD.values(), 7])
    book.create_sheet("notes").append(["Exported in 2018"])
    book.save("reads.xlsx")
    (notice,) = book_of(FLAT).run("reads.xlsx", "bills.csv", schedule="f").notices
    assert 'sheet "more" has no header' in notice.message


def test_a_rejected_account_is_written_as_in_the_bills():
    frame = pl.DataFrame({"account": [1.0], **PERIOD, "usage": -1})
    book_of(FLAT).run(frame, "bills.csv", schedule="f", rejects="rejects.csv")
    assert pl.read_csv("rejects.csv", infer_schema=False)["account"].to_list() == ["1"]


def test_an_apartments_number_is_no_unit():
    summary = run("usage|unit", "5|4B", "5|Rear")
    assert (summary.total, [each.code for each in summary.notices]) == (10, ["column-ignored"])


def test_a_fraction_under_a_percent_sign_is_refused():
    """It is what a spreadsheet holds for a cell that shows 6%."""
    book = book_of(FLAT + "  input rate: percent\n  tax t: rate of subtotal\n")
    reads = pl.DataFrame({**PERIOD, "usage": 100, "Rate %": [6.0, 0.06]})
    assert book.bill_many(reads[:1], schedule="f")["total"].to_list() == [106]
    with pytest.raises(InputError, match=r"row 2: 0.06 could be"):
        book.bill_many(reads, schedule="f")
