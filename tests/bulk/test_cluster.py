"""A real Dask scheduler and two worker processes, all on loopback."""

import signal
import socket
import subprocess
import sys
import threading
from datetime import date

import polars as pl
import pytest

import tariffdsl
from support import ROOT, book_of, tariffc
from tariffdsl.bulk.io import parquet, sources
from tariffdsl.bulk.run import cluster

distributed = pytest.importorskip("distributed")

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
DAYS = {"before": "2018-07-31", "after": "2018-08-01"}


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The scheduler's address, and the workers."""
    folder = tmp_path_factory.mktemp("dask")
    file, processes = str(folder / "scheduler.json"), []
    worker = "worker", "--no-nanny", "--nthreads", "1", "--local-directory", str(folder)
    try:
        for role in (("scheduler", "--port", "0"), worker, worker):
            command = [sys.executable, "-m", "dask", *role, "--scheduler-file", file, *LOOPBACK]
            processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        with distributed.Client(scheduler_file=file, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def reads(tmp_path, monkeypatch):
    """Twelve partitions, a month each, with a bad row among them."""
    monkeypatch.chdir(tmp_path)
    frame = pl.read_csv(ROOT / "tariffs/cascade-wa-gas/synthetic-reads.csv", try_parse_dates=True)
    frame[500, "usage"] = -1
    (tmp_path / "reads").mkdir()
    for month in range(12):
        frame.gather_every(12, month).write_parquet(f"reads/part.{month}.parquet")
    return tmp_path


def assert_same_run(book, folder, scheduler, progress=None):
    here = book.run("reads", "here.csv", rejects="here-rejects.csv", charges=True)
    there = book.run(
        "reads",
        "there.csv",
        rejects="there-rejects.csv",
        charges=True,
        scheduler=scheduler,
        progress=progress,
    )
    assert here == there and here.rows == 960 and here.rejects
    for name in ("here.csv", "here-rejects.csv"):
        assert (folder / name).read_bytes() == (folder / f"t{name}").read_bytes()


def test_impact_is_the_same(dask, reads):
    command = "impact", "cascade-wa-gas", "reads", *(f"--{k}={v}" for k, v in DAYS.items())
    command += "--rejects", "rejects.csv", "--format", "json"
    there = tariffc(*command, "--scheduler", dask[0])
    assert there.exit_code == 0 and there.stdout == tariffc(*command).stdout


def test_proof_is_the_same(dask, reads):
    book, options = tariffdsl.load("cascade-wa-gas"), {**DAYS, "rejects": "rejects.csv"}
    assert book.proof("reads", scheduler=dask[0], **options) == book.proof("reads", **options)


def test_all_accounts_is_the_same(dask, reads):
    rows = "".join(f"{at},2024-02-03,2024-01-01,2024-02-01,100,{at}\n" for at in ("x", 90, 125))
    (reads / "bills.csv").write_text(f"account,bill_date,start,end,billed,correct\n{rows}")
    command = "rebill", "oregon-rule-g", "bills.csv", "--discovered=2024-03-01", "--all-accounts"
    there = tariffc(*command, "-o", "there.csv", "--rejects=r.csv", "--scheduler", dask[0])
    assert there.stdout == tariffc(*command, "-o", "here.csv", "--rejects=r.csv").stdout
    assert pl.read_csv("there.csv")["amount"].to_list() == [-10, 25]


def test_an_account_may_be_in_every_partition(dask, reads, monkeypatch):
    monkeypatch.setattr(sources, "ACCOUNT_ROWS", 300)
    schedules = "".join(
        f"schedule {key}\n  charge peak: $1 per therm of max(usage over last 12 bills)\n"
        for key in (503, 504, 505, 511, 570)
    )
    assert_same_run(book_of(f'book "Peaks"\n  input usage: therms\n{schedules}'), reads, dask[0])
    last = pl.col("account") == "SYNTHETIC-001"
    peak = pl.read_parquet("reads/*.parquet").filter(last)["usage"].max()
    bills = pl.read_csv("there.csv", try_parse_dates=True).filter(last)
    assert bills.filter(pl.col("start") > date(2018, 9, 30))["total"].item() == peak


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_worker_is_killed_midway(dask, reads, monkeypatch):
    monkeypatch.setattr(parquet, "PIECE_ROWS", 40)
    address, (victim, survivor) = dask
    killer = threading.Timer(0.5, victim.kill)

    def progress(share):
        # Frozen first, so that it is sure to die with parts in hand.
        if share > 0.2 and killer.ident is None:
            victim.send_signal(signal.SIGSTOP)
            killer.start()

    assert_same_run(tariffdsl.load("cascade-wa-gas"), reads, address, progress)
    assert (victim.wait(5), survivor.poll()) == (-signal.SIGKILL, None)


def test_a_scheduler_that_is_not_there(reads, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        result = tariffc("run", "cascade-wa-gas", "reads", "-o", "b.csv", "--scheduler", address)
    assert result.exit_code == 1
    assert f"can't reach a Dask scheduler at {address}" in result.stderr
    assert not (reads / "b.csv").exists()


def test_dask_releases_that_differ_get_a_message(dask, reads, monkeypatch):
    monkeypatch.setattr(distributed, "__version__", "2001.1.0")
    result = tariffc("run", "cascade-wa-gas", "reads", "-o", "bills.csv", "--scheduler", dask[0])
    assert result.exit_code == 1 and "but this computer has 2001.1.0" in result.stderr
