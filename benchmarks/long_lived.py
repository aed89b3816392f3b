"""The memory that a book holds after bills with many sets of inputs, beside a tenth as many."""

import gc
import random
import tracemalloc

from harness import report

from tariffdsl.api.loading import book_from_sources

NAMES = [f"extra_{number}" for number in range(12)]
LINES = "".join(f"  input {name}: $, default $0\n  charge: {name}\n" for name in NAMES)


def bytes_held(bills):
    book, draw = book_from_sources({"b": f'book "B"\nschedule A\n{LINES}'}), random.Random(1)
    tracemalloc.start()
    for _ in range(bills):
        given = dict.fromkeys(draw.sample(NAMES, 6), 1)  # some of them, in any order
        assert book.bill("A", start="2024-01-01", end="2024-02-01", inputs=given).total == 6
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held


def main():
    few, many = bytes_held(100), bytes_held(1000)
    print(f"100 bills: {few / 1e6:.1f} MB; 1,000 bills: {many / 1e6:.1f} MB")
    report("The larger's memory over the smaller's", many / few, at_most=1.2)


if __name__ == "__main__":
    main()
