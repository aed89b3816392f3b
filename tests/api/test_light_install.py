"""`load`, `check` and `bill` need only the packages that docs/embedding.md lists."""

import subprocess
import sys

import pytest

PRELUDE = """
import sys
LIGHT = {"attr", "attrs", "click", "lark", "platformdirs", "tzdata"}
LIGHT |= {"tariffdsl", "tariffdsl_compiler"}

class Absent:
    def find_spec(self, name, path, target=None):
        if name.partition(".")[0] not in {*LIGHT, *sys.stdlib_module_names} and name[0] != "_":
            raise ModuleNotFoundError(name=name)

sys.meta_path.insert(0, Absent())
"""
SEPTEMBER = "--start 2018-09-01 --end 2018-10-01"


@pytest.fixture
def python(tmp_path):
    (tmp_path / "history.csv").write_text("start,end,Usage (Dth)\n2018-08-01,2018-09-01,5\n")

    def run(code, *args):
        command = [sys.executable, "-c", PRELUDE + code, *args]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


def tariffc(python, line):
    return python("from tariffdsl.cli import main; main()", *line.split())


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("--help", "rebill"),
        ("check oregon-rule-g", "No faults found"),
        (f"bill cascade-wa-gas 503 {SEPTEMBER} --usage 50 --history history.csv", "$42.83"),
    ],
)
def test_checking_and_billing_work(python, line, printed):
    done = tariffc(python, line)
    assert done.returncode == 0, done.stderr
    assert printed in done.stdout + done.stderr


@pytest.mark.parametrize(
    "line",
    [
        "run cascade-wa-gas history.csv -o bills.csv",
        "bill cascade-wa-gas 503 --meter history.csv",
        "sheet cascade-wa-gas 503 -o sheet.pdf",
        "serve cascade-wa-gas --no-browser",
        "lsp",
    ],
)
def test_another_command_names_the_package_that_it_lacks(python, line):
    done = tariffc(python, line)
    assert done.returncode == 1
    assert "which is not installed: pip install" in done.stderr and "Traceback" not in done.stderr


def test_so_does_a_method(python):
    code = """
import tariffdsl
try:
    tariffdsl.load("cascade-wa-gas").bill_many([])
except tariffdsl.TariffError as error:
    print(isinstance(error, ImportError), error)
"""
    assert python(code).stdout.startswith("True this needs ")
