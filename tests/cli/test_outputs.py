"""Arguments, output streams and output files, on Windows and when a run is cut short."""

import errno
import gc
import io
import os
import signal
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import click
import polars as pl
import pytest
from click.testing import CliRunner

from tariffdsl.bulk.run.jobs import Job
from tariffdsl.cli import main
from tariffdsl.cli.process import expand_patterns, set_up_streams

BOOK = """book "Power"
  currency USD

schedule R "Homes"
  effective 2024-01-01
  input usage: kWh
  charge energy "Energy": $0.10 per kWh of usage
"""
READS = "account,start,end,usage,billed\na,2024-01-01,2024-02-01,100,7.50\n"
COMMON = "book.tariff reads.csv --schedule R --rejects rejects.csv"
RUN = f"run {COMMON} -o out.xlsx"
IMPACT = f"impact {COMMON} --before 2024-01-01 --after 2024-02-01 -o out.xlsx"
OUTPUTS = ("out.xlsx", "rejects.csv")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    Path("book.tariff").write_text(BOOK)
    Path("reads.csv").write_text(READS)
    for name in OUTPUTS:
        Path(name).write_text("old")


def tariffc(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def assert_untouched():
    assert sorted(os.listdir()) == ["book.tariff", "out.xlsx", "reads.csv", "rejects.csv"]
    assert [Path(name).read_bytes() for name in OUTPUTS] == [b"old", b"old"]


def deny(monkeypatch, function, name):
    real = getattr(os, function)

    def held(*args, **named):
        if any(Path(str(each)).name == name for each in args):
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(*args, **named)

    monkeypatch.setattr(os, function, held)


@pytest.mark.parametrize("line", [RUN, IMPACT])
@pytest.mark.parametrize("name", OUTPUTS)
@pytest.mark.parametrize("when", ["open", "replace"])
def test_an_output_held_by_excel_leaves_all_as_they_were(monkeypatch, line, name, when):
    if when == "open":
        monkeypatch.setattr(Job, "each", lambda *_: pytest.fail("the work began"))
    deny(monkeypatch, when, name)
    result = tariffc(line)
    assert result.exit_code == 1
    assert f"can't write {name}" in result.output and "close it" in result.output
    assert_untouched()


@pytest.mark.skipif(os.name == "nt", reason="Windows sends no SIGTERM")
@pytest.mark.parametrize("line", [RUN, IMPACT])
def test_sigterm_leaves_nothing_behind(monkeypatch, line):
    def stop(*_):
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Job, "_count", stop)
    assert tariffc(line).exit_code == 143
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    assert_untouched()


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_disk_that_fills_while_a_workbook_is_packed_gives_a_message(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("xlsxwriter.packager.Packager._write_styles_file", full)
    assert "can't write out.xlsx: No space left on device" in tariffc(RUN).output
    gc.collect(1)
    assert_untouched()


def test_on_windows_a_file_is_never_a_pattern(monkeypatch):
    pl.read_csv("reads.csv").write_parquet("reads[1].parquet")
    for name in ("reads1.parquet", "bills1.parquet"):
        Path(name).write_text("other")
    line = "tariffc run *.tariff reads[1].parquet --schedule R -o bills[1].parquet"
    monkeypatch.setattr(sys, "argv", line.split())
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    main(prog_name="tariffc", standalone_mode=False)
    assert pl.read_parquet("bills[1].parquet", glob=False)["total"].to_list() == [10]
    assert Path("bills1.parquet").read_text() == "other"


def test_a_pattern_expands_in_a_folder_with_brackets():
    Path("rates[1]").mkdir()
    (file := Path("rates[1]", "a.tariff")).touch()
    assert [*expand_patterns([str(file.with_stem("*")), "none*"])] == [str(file), "none*"]


def test_redirected_output_is_utf8(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", stream)
    set_up_streams()
    print("₹", end="", flush=True)
    assert stream.buffer.getvalue() == "₹".encode()


def test_an_audit_names_a_net_underbilling():
    assert "Net underbilled $2.50" in " ".join(tariffc(RUN).output.split())


@pytest.mark.parametrize("name", ["bill", "compare", "rebill", "plan", "account", "run", "impact"])
def test_commands_that_read_tables_can_name_columns_and_meters(name):
    assert {"--column", "--meter-id"} <= set(tariffc(f"{name} --help").output.split())


def test_import_offers_neither():
    assert not {"--column", "--meter-id"} & set(tariffc("import urdb --help").output.split())
