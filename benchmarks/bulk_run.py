"""`tariffc run` beside Polars alone, and its peak memory: python benchmarks/bulk_run.py

`tariffc run` is timed as a whole process, from its start until the bills are safe on the disk.
Polars is timed inside a process that has already started. It reads the same reads into a frame,
with their types, and writes the same bills from a frame, with no wait for the disk.
"""

import filecmp
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from harness import best_of, report

import tariffdsl

MILLION = 1_000_000
TYPES = {"account": pl.String, "schedule": pl.String, "start": pl.Date, "end": pl.Date}
# A process's peak counts from its parent's size, so a small one starts the command.
LAUNCHER = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def write_reads(path, millions):
    """Mixed schedules, dates and fractional usage, with a tenth spanning a revision."""
    random = np.random.default_rng(505)
    with path.open("wb") as file:
        for at in range(millions):
            starts = np.datetime64("2018-01-01") + random.integers(0, 295, MILLION)
            accounts = pl.Series(np.arange(MILLION) + at * MILLION).cast(pl.String).str.zfill(10)
            columns = {
                "account": accounts,
                "schedule": random.choice(["502", "503", "504", "505", "511", "570"], MILLION),
                "start": starts,
                "end": starts + random.integers(28, 34, MILLION),
                "usage": random.integers(0, 1_000_000, MILLION) / 100,
            }
            pl.DataFrame(columns).write_csv(file, include_header=not at)


def command(reads, bills):
    run = ["run", "cascade-wa-gas", reads, "-o", bills, "--set", "municipal_tax=3%"]
    return [sys.executable, "-m", "tariffdsl", *run]


def peak_megabytes(reads, bills):
    found = subprocess.check_output([sys.executable, "-c", LAUNCHER, *command(reads, bills)])
    return int(found) / (1 << 20 if sys.platform == "darwin" else 1 << 10)


def main(folder):
    reads, bills, copy = folder / "reads.csv", folder / "bills.csv", folder / "copy.csv"
    peaks = {}
    for millions in (1, 10):
        write_reads(reads, millions)
        peaks[millions] = peak_megabytes(reads, bills)

    written = pl.read_csv(bills, schema_overrides=TYPES | {"total": pl.Decimal(38, 2)})
    given, book = pl.read_csv(reads, schema_overrides=TYPES), tariffdsl.load("cascade-wa-gas")
    assert written.select(*TYPES).equals(given.select(*TYPES))
    for _, schedule, start, end, usage, total in (
        given.with_columns(written["total"]).gather_every(500).iter_rows()
    ):
        tax = {"municipal_tax": "3%"}
        assert total == book.bill(schedule, start=start, end=end, usage=usage, inputs=tax).total
    del given

    def polars_alone():
        pl.read_csv(reads, schema_overrides=TYPES)
        written.write_csv(copy)

    def ours():
        subprocess.run(command(reads, bills), check=True, stdout=subprocess.DEVNULL)

    def afresh():
        """So that neither pays for deleting a file, or for the other's writing."""
        bills.unlink(missing_ok=True)
        copy.unlink(missing_ok=True)
        os.sync()

    polars_alone()
    assert filecmp.cmp(bills, copy, shallow=False)
    print("The totals agree with book.bill, and both write the same bytes.")
    work = {"tidy": afresh, "Polars alone": polars_alone, "tidy again": afresh, "tariffc run": ours}
    best = best_of(5, work)
    for name in ("Polars alone", "tariffc run"):
        print(f"{name}, 10M rows: {best[name]:.2f} s")
    report("Time against Polars alone", best["tariffc run"] / best["Polars alone"], at_most=1.4)
    for millions, peak in peaks.items():
        report(f"Peak memory in MB, {millions}M rows", peak, at_most=1000)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
