"""Checking a book, examples included, beside checking one ten times as large."""

from harness import best_of, report

from tariffdsl.api.loading import check_sources
from tariffdsl.billing.engine import parse_source

SCHEDULE = """schedule {0}
  effective {1}
  charge basic: $60.00 per month
  charge gas per therm of usage:
    first 500 therms    $0.60
    over  500 therms    $0.50
  minimum: basic
  subject to R
  example "600 therms":
    service {1} to {2}
    usage = 600 therms
    expect total = $416.00
"""


def book(schedules):
    rows = "".join(f"    {n}  $0.01\n" for n in range(schedules))
    sources = {
        "book.tariff": 'book "Synthetic"\n  input usage: therms\n',
        "rider.tariff": f"rider R\n  charge per therm of usage, by schedule:\n{rows}",
    }
    for n in range(schedules):
        revisions = (SCHEDULE.format(n, f"{year}-01-01", f"{year}-02-01") for year in (2019, 2020))
        sources[f"{n}.tariff"] = "".join(revisions)
    return sources


def check(sources):
    parse_source.cache_clear()
    assert check_sources(sources, passed=set()).diagnostics == ()


def main():
    small, large = book(100), book(1000)
    seconds = best_of(3, {"small": lambda: check(small), "large": lambda: check(large)})
    print(f"100 schedules: {seconds['small']:.2f} s; 1,000 schedules: {seconds['large']:.2f} s")
    report("The larger's time over the smaller's", seconds["large"] / seconds["small"], at_most=12)


if __name__ == "__main__":
    main()
