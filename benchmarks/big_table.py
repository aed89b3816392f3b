"""`run` with a read for each row of a table of zip codes, beside ten times as many of both."""

import tempfile
from functools import partial
from pathlib import Path

from harness import best_of, report

import tariffdsl

BOOK = """book "State Electric"
schedule R
  input zip: one of rate
  charge basic: $10.00 per month
  tax local: rate of subtotal
  table rate by zip:
"""


def job(folder, count):
    zips = range(10_000, 10_000 + count)
    book, reads = folder / f"{count}.tariff", folder / f"{count}.csv"
    book.write_text(BOOK + "".join(f"    {each}  {2 + each % 5}%\n" for each in zips))
    reads.write_text("start,end,zip\n" + "".join(f"2024-01-01,2024-02-01,{e}\n" for e in zips))
    run = partial(tariffdsl.load(book).run, reads, folder / "bills.csv", schedule="R")
    assert run().total * 10 == count * 104  # the taxes average 4%
    return run


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        seconds = best_of(5, {count: job(Path(scratch), count) for count in (400, 4000)})
    print(f"400 zip codes: {seconds[400] * 1e3:.0f} ms; 4,000: {seconds[4000] * 1e3:.0f} ms")
    report("The larger's time over the smaller's", seconds[4000] / seconds[400], at_most=12)
