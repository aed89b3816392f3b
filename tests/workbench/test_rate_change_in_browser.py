"""A rate change from the New revision dialog to the filing's download, in a real browser."""

import io
import re
import shutil
import zipfile
from decimal import ROUND_HALF_UP, Decimal

import openpyxl
from playwright.sync_api import expect

from support import ROOT

expect.set_options(timeout=60_000)

# From the filed sheets: the basic charge, the cost of gas, and each block's margin. The therms are
# one month's usage in that block.
FILED = {
    "503": ("5.00", "0.49569", [(1_000, "0.27205")]),
    "511": ("125.00", "0.47993", [(20_000, "0.14330"), (80_000, "0.10984"), (20_000, "0.02709")]),
}
# Schedules 581, 582, 583 and 597.
RIDERS = {
    "503": ["-0.00647", "-0.00310", "-0.00643", "0.00488"],
    "511": ["-0.00258", "-0.00123", "-0.00256", "0.00216"],
}
NEW_RIDER = {"503": "0.01250", "511": "0.00400"}
READS = b"""account,schedule,start,end,usage
A,503,2018-09-01,2018-10-01,1000
B,511,2018-09-01,2018-10-01,120000
"""


def raised(margin):
    return (Decimal(margin) * Decimal("1.04")).quantize(Decimal("0.00001"), ROUND_HALF_UP)


def revenue(is_proposed):
    """Every line comes to whole cents, so none needs rounding."""
    total = Decimal(0)
    for schedule, (basic, gas, blocks) in FILED.items():
        riders = RIDERS[schedule] + [NEW_RIDER[schedule]] * is_proposed
        others = Decimal(gas) + sum(map(Decimal, riders))
        total += Decimal(basic)
        for therms, margin in blocks:
            total += therms * (others + (raised(margin) if is_proposed else Decimal(margin)))
    return total


def words_in(package, name):
    xml = zipfile.ZipFile(io.BytesIO(package.read(name))).read("word/document.xml").decode()
    return re.sub(r"<[^>]+>", " ", xml)


def figures_in(package, name):
    workbook = openpyxl.load_workbook(io.BytesIO(package.read(name)), data_only=True)
    cells = (cell for sheet in workbook for row in sheet.values for cell in row)
    return {Decimal(f"{cell:.5f}") for cell in cells if isinstance(cell, int | float)}


def test_raise_cascades_margins_add_a_rider_and_download_the_filing(visit, axe, tmp_path):
    book = shutil.copytree(ROOT / "tariffs/cascade-wa-gas", tmp_path / "cascade")
    saved = {path.name: path.read_bytes() for path in book.iterdir()}
    page = visit(book)

    page.get_by_role("button", name="New revision").click()
    page.get_by_role("button", name="Choose every schedule").click()
    page.get_by_role("group", name="Change only").get_by_label("margin").check()
    page.get_by_label("Percentage", exact=True).fill("4%")
    page.get_by_text("Add a rider").click()
    page.get_by_label("Number", exact=True).fill("598")
    page.get_by_label("Title").fill("Pipeline Safety")
    for schedule, price in NEW_RIDER.items():
        page.get_by_label(f"Price on {schedule}").fill(f"${price}")
    page.get_by_label("Effective").fill("2019-03-01")
    expect(page.locator("#preview")).to_contain_text(f"${raised('0.27205')}")
    assert axe(page) == []
    page.get_by_role("button", name="Add the revision").click()

    expect(page.get_by_label("Present rates on")).to_have_value("2019-02-28")
    expect(page.get_by_label("Proposed rates on")).to_have_value("2019-03-01")
    reads = {"name": "reads.csv", "mimeType": "text/csv", "buffer": READS}
    page.get_by_label("Reads or determinants").set_input_files(reads)
    before, after = revenue(False), revenue(True)
    for tab, text in [
        ("Changes", "Pipeline Safety"),
        ("Redline", f"$0.27205 ${raised('0.27205')}"),
        ("Proof", f"${before:,.2f} before, ${after:,.2f} after"),
        ("Impact", f"Revenue rises by ${after - before:,.2f}"),
    ]:
        page.get_by_role("tab", name=tab).click()
        expect(page.locator("#view")).to_contain_text(text)
        if tab in ("Redline", "Impact"):
            assert axe(page) == []
    with page.expect_download(timeout=120_000) as download:
        page.get_by_role("button", name="Download the filing").click()

    assert download.value.suggested_filename == "filing-2019-03-01.zip"
    with zipfile.ZipFile(download.value.path()) as package:

        def sheet(key, kind):
            [name] = (each for each in package.namelist() if key in each and kind in each)
            return words_in(package, name)

        for schedule, (_, gas, blocks) in FILED.items():
            clean, redline = sheet(schedule, "clean"), sheet(schedule, "redline")
            for _, margin in blocks:
                new = [f"${raised(margin)}", f"${raised(margin) + Decimal(gas)}"]
                assert all(each in clean and each in redline for each in new)
                assert margin in redline and margin not in clean
            assert NEW_RIDER[schedule] in sheet("598", "clean")
        for workbook in ("proof-of-revenue.xlsx", "impact.xlsx"):
            assert {before, after, after - before} <= figures_in(package, workbook)

    page.get_by_role("button", name="Close").click()
    expect(page.locator("#status")).to_have_text("7 files not saved")
    assert {path.name: path.read_bytes() for path in book.iterdir()} == saved
