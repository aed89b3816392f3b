"""A large book's examples run on all cores, and only those that an edit reaches run again."""

import subprocess
import sys

import tariffdsl
from tariffdsl.api.examples import run

SCHEDULE = """schedule {}
  charge basic: $10.00 per month
  example "A month":
    service 2024-01-01 to 2024-02-01
    expect total = $12.00
"""
RIDER = "rider R\n  applies to all schedules\n  charge: fee\n"
FORKING = """
from tariffdsl.api.examples.cores import cleared_on_all_cores
def faults_of(at):
    return [1 / (399 - at)] if at in (7, 399) else []
print(sorted(set(range(400)) - cleared_on_all_cores(faults_of, 400)))
"""


def test_only_the_examples_that_an_edit_reaches_run_again(tmp_path, monkeypatch):
    (tmp_path / "book.tariff").write_text('book "B"\n  let fee = $2.00\n')
    (tmp_path / "rider.tariff").write_text(RIDER)
    for number in range(50):
        (tmp_path / f"{number}.tariff").write_text(SCHEDULE.format(number))
    ran, run_example = [], run.run_example
    monkeypatch.setattr(run, "run_example", lambda *given: ran.append(1) or run_example(*given))

    def run_and_failed():
        ran.clear()
        failed = len(tariffdsl.check(tmp_path))
        return len(ran), failed

    assert run_and_failed() == (50, 0)
    assert run_and_failed() == (0, 0)
    (tmp_path / "7.tariff").write_text(SCHEDULE.format(7).replace("$10.00", "$11.00"))
    assert run_and_failed() == run_and_failed() == (1, 1)
    (tmp_path / "book.tariff").write_text('book "B"\n  let fee = $1.00\n')
    assert run_and_failed() == (50, 49)


def test_workers_never_clear_what_fails_or_crashes():
    printed = subprocess.check_output([sys.executable, "-c", FORKING], text=True)
    # With one core, or no forking, all are left to the caller.
    assert printed.strip() in ("[7, 399]", str(list(range(400))))
