"""`rebill`, `plan` and `account` for many accounts, beside `run`: python benchmarks/accounts.py

Each is timed as a whole process, on the same bills. Memory is the peak of a command and its
workers together, sampled twenty times a second. It is measured again on ten times the accounts.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import psutil
from harness import report

import tariffdsl

BILLS = 36
DISCOVERED, JOINED = "2021-10-15", "2019-10-01"
JOINING = {"residential": "yes", "satisfactory_credit": "yes", "outstanding_balance": "0"}
PRICES = {"late_rate": "2%", "low_income": "no", "due_days": "15"}


def settings(inputs):
    return [word for name, value in inputs.items() for word in ("--set", f"{name}={value}")]


MANY = ["--all-accounts", "-o"]
COMMANDS = {
    "run": ["cascade-wa-gas", "reads.csv", "-o", "bills.csv"],
    "rebill": ["cascade-or-gas", "bills.csv", "--discovered", DISCOVERED, *MANY, "events.csv"],
    "plan": [
        *("cascade-or-gas", "budget", "history.csv", "--start", JOINED),
        *(*settings(JOINING), *MANY, "plans.csv"),
    ],
    "account": ["oregon-rule-g", "bills.csv", "events.csv", *settings(PRICES), *MANY, "ends.csv"],
}


def write_reads(folder, accounts):
    """A month at a time, so each account's rows are far apart. Every bill is wrong."""
    random = np.random.default_rng(11)
    days = pl.date_range(date(2018, 9, 1), date(2021, 9, 1), "1mo", eager=True)
    names = pl.Series(np.arange(accounts)).cast(pl.String).str.zfill(8)
    with (folder / "reads.csv").open("wb") as file:
        for month in range(BILLS):
            usage = random.integers(10, 200, accounts)
            start, end = days[month], days[month + 1]
            columns = {"account": names, "schedule": "503", "bill_date": end.replace(day=3)}
            columns |= {"start": start, "end": end, "usage": usage, "billed": usage / 2}
            pl.DataFrame(columns).write_csv(file, include_header=not month)
    # With no schedule, the plan works from the amounts billed.
    reads = pl.scan_csv(folder / "reads.csv", infer_schema=False)
    reads.drop("schedule", "usage").sink_csv(folder / "history.csv")


def measure(folder, name):
    """The command's seconds, and its peak memory in MB."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "tariffdsl", name, *COMMANDS[name]]
    process, peak = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL), 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.05)
    assert process.returncode == 0
    return time.perf_counter() - began, peak / (1 << 20)


def check_against_each_alone(folder):
    book, rule_g = tariffdsl.load("cascade-or-gas"), tariffdsl.load("oregon-rule-g")
    files = ("bills", "history", "events", "plans", "ends")
    frames = [pl.read_csv(folder / f"{name}.csv", infer_schema=False) for name in files]
    names = frames[-1]["account"]
    for name in names.gather_every(max(1, len(names) // 10)):
        bills, history, events, months, (end,) = (
            each.filter(account=name).to_dicts() for each in frames
        )
        assert str(book.rebill(bills, discovered=DISCOVERED).adjustment) == events[0]["amount"]
        plan = book.plan("budget", history, start=JOINED, inputs=JOINING)
        assert [str(each.payable) for each in plan.months] == [it["payable"] for it in months]
        assert str(rule_g.account([bills, events], inputs=PRICES).balance) == end["balance"]
    print("A sample of the accounts agree with each alone.")


def main(folder, options):
    write_reads(folder, options.accounts)
    measure(folder, "run")  # fills the cache of compiled books
    rounds = [{name: measure(folder, name) for name in COMMANDS} for _ in range(options.rounds)]
    check_against_each_alone(folder)
    best = {name: min(each[name][0] for each in rounds) for name in COMMANDS}
    peaks = {name: max(each[name][1] for each in rounds) for name in COMMANDS}
    for name, seconds in best.items():
        print(f"{name}, {options.accounts:,} accounts of {BILLS} bills: {seconds:.2f} s")
    for name in [*COMMANDS][1:]:
        report(f"Time of {name} against run", best[name] / best["run"], at_most=25)
        report(f"Peak memory of {name} in MB", peaks[name], at_most=1000)
    if options.times > 1:
        write_reads(folder, options.accounts * options.times)
        measure(folder, "run")
        for name in [*COMMANDS][1:]:
            what = f"Peak memory of {name} in MB, at {options.times} times the accounts"
            report(what, measure(folder, name)[1], at_most=1000)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accounts", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--times", type=int, default=10, help="1 skips the larger size")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), parser.parse_args())
