"""Imports the rate database, bills two buildings for a year on each record, and compares PySAM.

    python benchmarks/urdb.py [DATA_FOLDER] [--every N] [--examples N]

The folder has urdb.json.gz, and hourly loads in loads/*.csv. Inputs that a schedule asks for get
the values that PySAM assumes: a power factor of 100%, and zero for all else.
"""

import argparse
import csv
import gzip
import json
import tempfile
import time
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from pathlib import Path

import urdb_pysam as pysam
from harness import report

from tariffdsl import TariffError
from tariffdsl.api.loading import check_sources
from tariffdsl.files.meter.read_meter import read_meter
from tariffdsl.urdb.importer import import_urdb

HALF_CENT = 0.005
FLOAT_ERROR = 1e-6
AGREES, PLAIN = "agree", "none of these"


def read_building(path):
    with path.open() as file:
        hours = [row["kwh"] for row in csv.DictReader(file)]
    first = datetime(pysam.YEAR, 1, 1)
    rows = [{"start": first + timedelta(hours=at), "kwh": kwh} for at, kwh in enumerate(hours)]
    return read_meter(rows), [float(kwh) for kwh in hours]


def bill_years(imported, buildings):
    """Each building's twelve bills. A warning from the checker is a failure too."""
    path = Path(imported.file)
    files = (path.with_name("book.tariff"), path)
    checked = check_sources({each.name: each.read_text(encoding="utf-8") for each in files})
    if checked.diagnostics:
        raise TariffError(checked.diagnostics[0].message)
    (sheet,) = checked.book.sheets
    asked = [
        each.name
        for each in sheet.inputs
        if each.missing or (each.required and not each.name.startswith(("usage", "demand")))
    ]
    inputs = {name: "100%" if name == "power_factor" else 0 for name in asked}
    day = sheet.revisions[0].effective or sheet.revisions[0].through
    years = [
        checked.book.bill_meter(imported.label, meter, inputs=inputs, rates_on=day).bills
        for meter, _ in buildings
    ]
    if any(len(year) != 12 for year in years):
        raise TariffError("a year has not twelve bills")
    return years


def compare(peer, record, years, buildings):
    try:
        theirs = [peer(record, load) for _, load in buildings]
    except Exception:  # PySAM raises nothing narrower
        return "PySAM fails"
    for year, amounts in zip(years, theirs, strict=True):
        for bill, amount in zip(year, amounts, strict=True):
            apart = abs(float(bill.total) - amount) - FLOAT_ERROR
            if not (apart <= HALF_CENT or apart <= HALF_CENT * len(bill.lines)):
                return "differ"
    return AGREES


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--every", type=int, default=1, help="take only every Nth record")
    parser.add_argument("--examples", type=int, default=2, help="labels to list for each outcome")
    options = parser.parse_args()
    source = options.data / "urdb.json.gz"
    with gzip.open(source) as file:
        records = {each["label"]: each for each in json.load(file)["items"][:: options.every]}
    buildings = [read_building(path) for path in sorted(options.data.glob("loads/*.csv"))]
    outcomes, examples, billed = defaultdict(Counter), defaultdict(list), 0
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        result = import_urdb(source, folder, labels=list(records))
        print(f"{result} That took {time.perf_counter() - began:.0f} s.", flush=True)
        for each in result.refused:
            print(f"  {each}")
        for imported in result.imported:
            record = records[imported.label]
            try:
                years = bill_years(imported, buildings)
            except TariffError as error:
                print(f"  {imported.label} FAILS: {error}", flush=True)
                continue
            billed += 1
            outcome = compare(pysam.bills, record, years, buildings)
            kind = next((name for name, has in pysam.KINDS.items() if has(record)), PLAIN)
            if outcome != AGREES:
                outcome += f"; mended: {compare(pysam.mended_bills, record, years, buildings)}"
                examples[kind, outcome].append(imported.label)
            outcomes[kind][outcome] += 1

    print("\nRecords by the first of PySAM's known differences that they have:")
    for kind in filter(outcomes.get, [*pysam.KINDS, PLAIN]):
        print(f"  {kind}")
        for outcome, count in outcomes[kind].most_common():
            labels = examples[kind, outcome][: options.examples]
            print(f"    {count:6,}  {outcome}  {' '.join(labels)}".rstrip())
    agreeing = sum(each[AGREES] for each in outcomes.values())
    print(f"\n{billed:,} of {len(records):,} are billed, and {agreeing:,} agree in all 24 months.")
    report("% that import, check and bill a year", 100 * billed / len(records), at_least=99)
    plain = outcomes[PLAIN]
    report(
        "% of those with none of these that agree",
        100 * plain[AGREES] / plain.total(),
        at_least=100,
    )


if __name__ == "__main__":
    main()
