"""A proof of revenue beside `impact`, on the same million reads: python benchmarks/proof.py"""

import tempfile
from functools import partial
from pathlib import Path

import polars as pl
from bulk_run import write_reads
from harness import best_of, report

import tariffdsl

RATES = {"before": "2018-07-31", "after": "2018-08-01", "inputs": {"municipal_tax": "3%"}}


def main(folder):
    book, text, parquet = tariffdsl.load("cascade-wa-gas"), folder / "a.csv", folder / "a.parquet"
    write_reads(text, 1)
    reads = pl.read_csv(text, schema_overrides={"schedule": pl.String}, try_parse_dates=True)
    # Schedule 502 ends with the old rates. A year's reads have twelve for each account.
    reads = reads.with_columns(pl.col("schedule").replace("502", "503"), pl.col("account") // 12)
    reads.write_csv(text)
    reads.write_parquet(parquet)
    for path in (text, parquet):
        work = {each: partial(getattr(book, each), path, **RATES) for each in ("impact", "proof")}
        impact, proof = (run() for run in work.values())
        assert (proof.before, proof.after) == (impact.before, impact.after)
        times = best_of(3, work)
        print(f"{path.suffix}: impact {times['impact']:.2f} s, proof {times['proof']:.2f} s")
        report("  proof's time over impact's", times["proof"] / times["impact"], at_most=2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
