"""`check` and `bill` after an edit to one file of a large book, beside a cold `check`.

Each is a new process: python benchmarks/large_book.py [SCHEDULES]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from checking import book
from harness import report

BILL = ["7", "--start", "2020-03-01", "--end", "2020-04-01", "--usage", "100"]


def timed(cache, *arguments):
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "tariffdsl", *arguments],
        env=os.environ | {"TARIFFDSL_CACHE": str(cache)},
        check=True,
        capture_output=True,
        text=True,
    )
    return time.perf_counter() - began, done.stdout


def main(scratch, schedules):
    folder, cache = scratch / "book", scratch / "cache"
    folder.mkdir()
    for name, text in book(schedules).items():
        (folder / name).write_text(text)
    edited = folder / "7.tariff"
    original = edited.read_text()

    def set_basic_charge(dollars):
        text = original.replace("$60.00", f"${dollars}.00")
        edited.write_text(text.replace("$416.00", f"${356 + dollars}.00"))

    timed(cache, "check", "avista-or-gas")  # so that the cold check doesn't build the parser
    cold = timed(cache, "check", folder)[0]
    set_basic_charge(61)
    check = timed(cache, "check", folder)[0]
    set_basic_charge(62)
    bill, printed = timed(cache, "bill", folder, *BILL)
    assert "$123.00" in printed  # 62 + 100 × (0.60 + 0.01)
    print(f"{schedules:,} schedules: cold {cold:.1f} s; check {check:.1f} s; bill {bill:.1f} s")
    report("check after an edit / a cold check", check / cold, at_most=0.2)
    report("bill after an edit / a cold check", bill / cold, at_most=0.2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 3000)
