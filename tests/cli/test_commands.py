import json
import os
import subprocess
import sys

import pytest

import tariffdsl
from support import ROOT, tariffc, tariffc_json
from tariffdsl.cli import COMMANDS

MISTAKES = ROOT / "tests" / "compiler" / "diagnostics"
SPLIT = (
    "bill cascade-wa-gas 663 --start 2018-07-19 --end 2018-08-17 --usage 157022 --billed-on"
    " 2018-08-20"
)
READS = (
    "bill avista-or-gas 410 --start 2024-05-01 --end 2024-05-31 --set previous_read=9990 --set"
    " present_read=20 --set meter_dials=4 --set multifactor=1.049 --set city=lagrande --estimated"
)


@pytest.mark.parametrize(
    "command",
    [
        pytest.param(SPLIT, id="split bill"),
        pytest.param(f"{READS} --explain", id="explained bill"),
        pytest.param(f"{READS} --format json", id="bill as json"),
        pytest.param(
            "bill gallery/sdge-gas residential --start 2024-12-27 --end 2025-01-28 --usage 97 --set"
            " allowance=39",
            id="split therms",
        ),
        pytest.param(
            "calc avista-or-gas availability_424 --set annual_usage=100 --set space_heating=30%"
            " --explain",
            id="calc",
        ),
        pytest.param("compile avista-or-gas 410", id="compile"),
        pytest.param("compile gallery/bc-hydro-1101", id="compile blocks"),
        pytest.param("show cascade-wa-gas 663", id="show"),
    ],
)
def test_output(command, snapshot):
    result = tariffc(*command.split())
    assert result.exit_code == 0
    assert result.stdout == snapshot


@pytest.mark.parametrize("book", tariffdsl.bundled_books())
def test_bundled_books_are_faultless_and_compile(book):
    assert tariffc("check", "--strict", book).exit_code == 0
    compile(tariffc("compile", book).stdout, book, "exec")
    assert tariffc_json("show", book)["sheets"]


def test_generated_code_is_the_same_in_every_process():
    def compiled(seed):
        command = [sys.executable, "-m", "tariffdsl", "compile", "cascade-wa-gas"]
        return subprocess.check_output(command, env={**os.environ, "PYTHONHASHSEED": seed})

    assert compiled("1") == compiled("2")


def test_a_bill_loads_no_heavy_library():
    code = (
        f"import sys; from tariffdsl.cli import main;main({SPLIT.split()},"
        " standalone_mode=False);print({'numpy', 'polars', 'openpyxl', 'jinja2', 'starlette',"
        " 'pygls'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip().endswith(b"set()")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help(name):
    assert f"Usage: tariffc {name}" in tariffc(name, "--help").stdout


def test_a_folder_of_books_is_checked_book_by_book(tmp_path):
    for name in ("shelf/a", "shelf/b", "c/book"):
        (path := tmp_path / f"{name}.tariff").parent.mkdir(exist_ok=True)
        path.write_text('book "T"\nschedule 1\n  charge a: rate')
    assert [each.code for each in tariffdsl.check(tmp_path)] == ["unknown-name"] * 3


def test_strict_fails_on_warnings():
    warned = MISTAKES / "price-jump.tariff"
    assert (tariffc("check", warned).exit_code, tariffc("check", "--strict", warned).exit_code) == (
        0,
        1,
    )


def test_check_as_json_and_as_annotations(monkeypatch):
    monkeypatch.chdir(MISTAKES)
    result = tariffc("check", "blocks-gap.tariff", "--format", "json")
    (found,) = json.loads(result.stdout)["diagnostics"]
    assert result.exit_code == 1
    assert [found[key] for key in ("code", "severity", "file", "line", "column")] == [
        "blocks-gap",
        "error",
        "blocks-gap.tariff",
        8,
        11,
    ]
    annotation = tariffc("check", "ambiguous-percentage.tariff", "--format", "github").stdout
    assert annotation.startswith(
        "::error file=ambiguous-percentage.tariff,line=7,col=13,title=ambiguous-percentage::is this"
        " 3%25 of"
    )
    assert annotation.count("\n") == 1


def test_a_failing_example_stops_a_bill_unless_it_is_skipped():
    command = [
        "bill",
        MISTAKES / "example-failed.tariff",
        "1",
        "--start",
        "2024-05-01",
        "--end",
        "2024-05-31",
        "--usage",
        "50",
    ]
    refused = tariffc(*command)
    assert refused.exit_code == 1 and "--skip-examples" in refused.stderr
    assert tariffc_json(*command, "--skip-examples")["total"] == "36.25"


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        ("check cascade-wa-gsa", 1, "did you mean cascade-wa-gas"),
        (
            "bill cascade-wa-gas 503 --start 03/04/2018 --end 2018-05-01",
            2,
            "2018-03-04 for March 4",
        ),
        (
            "bill cascade-wa-gas 503 --start 2018-04-01 --end 2018-05-01 --set usage",
            2,
            "NAME=VALUE",
        ),
        ("bill cascade-wa-gas 512 --start 2018-04-01 --end 2018-05-01", 1, "omitted"),
        ("calc cascade-wa-gas weatherization_rebate --set therms_saved=1", 1, "--on"),
        ("show cascade-wa-gas 5055", 1, "505"),
    ],
)
def test_refusals(command, status, words):
    result = tariffc(*command.split())
    assert (result.exit_code, result.stdout) == (status, "")
    assert words in result.stderr


def test_check_against_a_filing_and_for_coverage(tmp_path):
    book, filed = tmp_path / "a.tariff", tmp_path / "filed.txt"
    book.write_text(
        'book "B"\ncalculation c "C"\n  result: max($12.50, $3.00, $2.00)\n'
        '  example "E":\n    expect result = $12.50\n'
    )
    filed.write_text("$21.50, and at least $3.00 or $2.00")
    result = tariffc("check", book, "--against", filed, "--coverage")
    assert result.exit_code == 0
    assert "the filing has 21.50" in result.stdout
    assert "Examples cover 1 of 3 figures (33%)." in result.stdout
    assert tariffc("check", book, "--against", filed, "--strict").exit_code == 1
    found = tariffc_json("check", book, "--coverage")
    assert found["coverage"] == {"figures": 3, "covered": 1, "share": 1 / 3}
    assert "coverage" not in tariffc_json("check", book)
    absent = tariffc("check", book, "--against", tmp_path / "absent.pdf")
    assert absent.exit_code == 1 and "can't read" in absent.stderr


@pytest.mark.parametrize("format", ["text", "json"])
def test_check_mends_what_it_can_and_reports_the_rest(tmp_path, format):
    book = tmp_path / "a.tariff"
    text = (
        'book "B"\nschedule A "A"\n  input usage "Gas": therms\n'
        '  charge gas "Gas": $1.25 per therm of usgae\n  charge other "Other": $5 per furlong\n'
    )
    book.write_text(text)
    result = tariffc("check", book, "--fix", "--format", format)
    assert result.exit_code == 1
    assert book.read_text() == text.replace("usgae", "usage")
    if format == "json":
        found = json.loads(result.stdout)
        assert [[each["line"] for each in found[key]] for key in ("fixed", "diagnostics")] == [
            [4],
            [5],
        ]
    else:
        assert f"Mended {book}:4: " in result.stdout and "furlong" in result.stdout
