"""Tables with other headers, and folders and workbooks as other programs write them."""

import json
import zipfile
from datetime import datetime, timedelta, timezone
from decimal import Decimal, localcontext

import polars as pl
import pytest
import xlsxwriter

import tariffdsl
from tariffdsl import TableFormat
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.files.tables import sniffing, workbook
from tariffdsl.files.tables.number_formats import as_shown
from tariffdsl.files.tables.table import read_table

BOOK = """book "Flat"
  language 1
  currency USD
  time zone "Asia/Kolkata"

schedule R "Flat"
  input usage "Energy": kWh
  charge energy "Energy": $0.10 per kWh of usage
"""
ROW = {"account": ["a"], "start": ["2024-01-01"], "end": ["2024-02-01"]}
DATES = {"start": "Von", "end": "Bis"}
REFUSED = (FileError, InputError)
INDIA = timezone(timedelta(hours=5, minutes=30))


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    path = tmp_path_factory.mktemp("book") / "flat.tariff"
    path.write_text(BOOK)
    return tariffdsl.load(path)


@pytest.fixture(scope="module")
def cascade():
    return tariffdsl.load("cascade-wa-gas")


@pytest.fixture
def run(book, tmp_path):
    def total(reads, rejects=None, meter_id=None, **columns):
        format = TableFormat(columns=columns, meter_id=meter_id)
        output = tmp_path / "bills.csv"
        return book.run(reads, output, schedule="R", table_format=format, rejects=rejects).total

    return total


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def german(tmp_path, header):
    text = f"Bericht\nVon;Bis;{header};usage;Notiz;Notiz\n2024-01-01;2024-02-01;2;7;x;y\n"
    return saved(tmp_path / "reads.csv", text)


@pytest.mark.parametrize(
    ("header", "total"),
    [("Menge", "0.20"), ("Menge (netto)", "0.20"), ("Menge [MWh]", "200"), ("Menge_mwh", "200")],
)
def test_a_named_header_keeps_its_unit(run, tmp_path, header, total):
    assert run(german(tmp_path, header), **DATES, usage=header) == Decimal(total)
    frame = pl.DataFrame({"Von": ROW["start"], "Bis": ROW["end"], header: [2]})
    assert run(frame, **DATES, usage=header) == Decimal(total)


@pytest.mark.parametrize(
    "header", ["Last (kW)", "Last kW", "Menge (1000 kWh)", "Menge x10", "Gas therms"]
)
def test_a_named_header_in_another_unit_is_refused(run, tmp_path, header):
    with pytest.raises(REFUSED, match="can't be read as usage"):
        run(german(tmp_path, header), **DATES, usage=header)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, '"Von".*--column "start=HEADER" --column "end=HEADER"'),
        ({**DATES, "usage": "Mnge"}, 'no column "Mnge"'),
        ({**DATES, "usge": "Menge"}, "nothing here reads"),
        ({**DATES, "usage": "Notiz"}, "same name"),
        ({**DATES, "meter_id": "7"}, "--meter-id"),
    ],
)
def test_no_option_is_ignored(run, tmp_path, options, message):
    with pytest.raises(REFUSED, match=message):
        run(german(tmp_path, "Menge"), **options)


def test_a_named_column_of_units(run, tmp_path):
    reads = saved(tmp_path / "r.csv", "start,end,usage,Einheit\n2024-01-01,2024-02-01,2,MWh\n")
    assert run(reads, unit="Einheit") == 200


def test_named_intervals_at_a_fixed_offset(run, tmp_path):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    hours = [datetime(2024, 1, 1, tzinfo=INDIA) + timedelta(hours=at) for at in range(31 * 24)]
    columns = {"Kunde": ["a"] * 744, "Von": hours, "Menge": [1] * 744, "Menge Wh": [1000] * 744}
    pq.write_table(pa.table(columns), path := tmp_path / "hours.parquet")
    assert run(path, account="Kunde", start="Von", usage="Menge") == Decimal("74.40")
    with pytest.raises(REFUSED, match="is in Wh"):
        run(path, account="Kunde", start="Von", usage="Menge Wh")


def test_a_ledger_whose_files_share_headers(cascade, tmp_path):
    bills = saved(tmp_path / "b.csv", "Kunde,Datum,Betrag\na,2024-01-05,100\nb,2024-01-05,70\n")
    events = saved(
        tmp_path / "e.csv",
        "Kunde,Datum,Art,Betrag\na,2024-01-09,payment,40\nb,2024-01-09,payment,5\n",
    )
    columns = {"account": "Kunde", "kind": "Art", "date": "Datum", "bill_date": "Datum"}
    columns |= {"amount": "Betrag", "billed": "Betrag"}
    files, output = [bills, events], tmp_path / "out.csv"
    one = TableFormat(columns=columns, meter_id="b")
    assert cascade.account(files, table_format=one, output=output).balance == 65
    assert pl.read_csv(output)["account"].to_list() == ["b"]
    every = TableFormat(columns=columns)
    cascade.account(files, table_format=every, all_accounts=True, output=output)
    assert pl.read_csv(output)["balance"].to_list() == [60, 65]
    with pytest.raises(FileError, match=r"no row is for c.*a and b"):
        cascade.account(files, table_format=TableFormat(columns=columns, meter_id="c"))


def test_a_named_history_is_rebilled_in_its_unit(book):
    rows = [{"Datum": "2024-02-02", "Von": "2024-01-01", "Bis": "2024-02-01", "Soll": 9, "MWh": 2}]
    format = TableFormat(columns={**DATES, "bill_date": "Datum", "billed": "Soll", "usage": "MWh"})
    rules = tariffdsl.load("oregon-rule-g")
    found = rules.rebill(
        rows, discovered="2024-03-01", rates=book, schedule="R", table_format=format
    )
    assert found.bills[0].correct == 200


def test_a_banner_is_not_data(tmp_path):
    text = "Printed 2024-03-01,Page 1\nstart,usage\n2024-01-01,5\n"
    assert read_table(saved(tmp_path / "t.csv", text), ["start"]).numbers("usage") == [5]


def test_quoted_semicolons_under_headers_of_figures(tmp_path):
    path = saved(tmp_path / "t.csv", 'Giorno;00:00;12:00\n"14/05/2024";"1,25";"2,5"\n')
    assert read_table(path).numbers("12:00") == [Decimal("2.5")]


def sheet_of(path, fill):
    with xlsxwriter.Workbook(path) as file:
        sheet = file.add_worksheet()
        sheet.write_row(0, 0, ["start", "end", "usage"])
        sheet.write_row(1, 0, ["2024-01-01", "2024-02-01"])
        fill(file, sheet)
    return path


@pytest.mark.parametrize(
    ("pattern", "number", "total"),
    [
        ('0 "MWh"', 2, "200"),
        (r"0.000\ \M\W\h", 1.234, "123.40"),
        ('#,##0.0," MWh";[Red]-0', 2500, "250"),
        ('0 "MWh used"', 2, "200"),
        ('0 "MWh/month"', 2, "200"),
        ('0,"k kWh"', 2000, "200"),
        ('0 "approx."', 20, "2"),
    ],
)
def test_a_unit_in_a_number_format(run, book, tmp_path, pattern, number, total):
    def fill(file, sheet):
        sheet.write_number(1, 2, number, file.add_format({"num_format": pattern}))

    path = sheet_of(tmp_path / "r.xlsx", fill)
    assert run(path) == Decimal(total)
    if "approx" not in pattern:
        assert book.bill_meter("R", path).total == Decimal(total)


@pytest.mark.parametrize("words", ["kWh x 1000", "thousand kWh", "kWh/day"])
def test_words_that_change_a_number_formats_unit(run, tmp_path, words):
    def fill(file, sheet):
        sheet.write_number(1, 2, 2, file.add_format({"num_format": f'0 "{words}"'}))

    with pytest.raises(tariffdsl.TariffError, match=words):
        run(sheet_of(tmp_path / "r.xlsx", fill))


def test_a_price_per_unit_stays_a_number():
    assert as_shown(Decimal("0.1"), '"$"0.00" per kWh"') == Decimal("0.1")


def test_an_array_formula_that_was_never_calculated(tmp_path):
    path = sheet_of(tmp_path / "r.xlsx", lambda _, it: it.write_array_formula("C2:C3", "={1;2}"))
    cells = read_table(path).cells("usage")
    assert ["no saved result" in cell.reason for cell in cells] == [True, True]


def test_strict_open_xml(run, tmp_path):
    usual = sheet_of(tmp_path / "usual.xlsx", lambda _, sheet: sheet.write_number(1, 2, 100))
    with zipfile.ZipFile(usual) as old, zipfile.ZipFile(tmp_path / "r.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for kind in ("spreadsheetml", "officeDocument"):
                strict = f"purl.oclc.org/ooxml/{kind}"
                text = text.replace(f"schemas.openxmlformats.org/{kind}/2006", strict)
            new.writestr(name, text)
    assert run(tmp_path / "r.xlsx") == 10


def test_limits(run, tmp_path, monkeypatch):
    monkeypatch.setattr(sniffing, "_LONGEST_LINE", 100)
    monkeypatch.setattr(workbook, "_LARGEST_UNPACKED", 100)
    long = saved(tmp_path / "r.csv", "start,end,usage\n" + "1," * 200 + "\n")
    for read in (run, read_table):
        with pytest.raises(FileError, match="has a line of over"):
            read(long)
    with pytest.raises(FileError, match="unpacks to more than"):
        run(sheet_of(tmp_path / "r.xlsx", lambda *_: None))


def part(path, usage):
    path.parent.mkdir(parents=True, exist_ok=True)
    pl.DataFrame({**ROW, "usage": [usage]}).write_parquet(path)


def test_a_folder_loses_no_rows(run, tmp_path):
    reads = tmp_path / "reads"
    part(reads / "n=1/a.parquet", 100)
    part(tmp_path / "elsewhere/a.parquet", 250)
    (reads / "n=2").symlink_to(tmp_path / "elsewhere")
    assert run(reads) == 35
    stray = saved(reads / "late.csv", "start,end,usage\n")
    with pytest.raises(FileError, match=r"late\.csv is not Parquet"):
        run(reads)
    stray.unlink()
    (reads / "n=3").symlink_to(reads)
    with pytest.raises(FileError, match="count twice"):
        run(reads)


def test_bills_are_not_written_over_a_linked_partition(run, book, tmp_path):
    reads, linked = tmp_path / "reads", tmp_path / "elsewhere/a.parquet"
    part(reads / "n=1/a.parquet", 100)
    part(linked, 250)
    (reads / "n=2").symlink_to(linked.parent)
    with pytest.raises(FileError, match="where the reads"):
        book.run(reads, linked, schedule="R")
    assert run(reads) == 35


def test_files_may_differ_in_a_column_that_is_not_read(run, tmp_path):
    part(tmp_path / "reads/a.parquet", 100)
    later = pl.DataFrame({**ROW, "usage": [250], "remark": ["new"]})
    later.write_parquet(tmp_path / "reads/b.parquet")
    assert run(tmp_path / "reads") == 35
    later.drop("usage").write_parquet(tmp_path / "reads/b.parquet")
    with pytest.raises(FileError, match='"usage" is missing here'):
        run(tmp_path / "reads")


def test_a_delta_table_has_only_its_current_files(run, tmp_path):
    reads = tmp_path / "reads"
    part(reads / "old.parquet", 100)
    part(reads / "new.parquet", 250)
    (reads / "_delta_log").mkdir()
    for at, (action, name) in enumerate([("add", "old"), ("remove", "old"), ("add", "new")]):
        text = json.dumps({action: {"path": f"{name}.parquet"}})
        saved(reads / f"_delta_log/{at:020}.json", text)
    assert run(reads) == 25
    (reads / f"_delta_log/{0:020}.json").unlink()
    with pytest.raises(FileError, match="Delta table"):
        run(reads)


@pytest.mark.parametrize("is_plain", [True, False])
def test_arrow_types(run, tmp_path, is_plain):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    columns = {**ROW, "account": [b"007"], "usage": [250]}
    if not is_plain:
        columns["start"] = [datetime(2024, 1, 1, tzinfo=INDIA)]
        columns["usage"] = pa.array([Decimal(250)], pa.decimal256(76, 38))
    pq.write_table(table := pa.table(columns), path := tmp_path / "r.parquet")
    for reads in (path, table, table.to_pandas()):
        assert run(reads) == 25
        assert pl.read_csv(tmp_path / "bills.csv", infer_schema=False)["account"][0] == "007"


def test_a_cell_shown_with_a_unit_keeps_its_digits_whatever_the_hosts_precision():
    with localcontext(prec=4):
        assert as_shown(Decimal("123456.7"), '0.0 "kWh"') == "123456.7 kWh"
