"""The formulas in the workbooks, recalculated by a spreadsheet engine."""

from decimal import ROUND_HALF_UP, Decimal

import ironcalc
import openpyxl
import polars as pl
import pytest

from support import book_of

BOOK = """\
book "Town Gas"
  input usage: therms
schedule R "Homes"
  subject to 90, 91, 92
  charge basic "=1+1": $10.00 per month
  charge gas "Gas" per therm of usage:
                        margin    "gas cost"   total
    first 100 therms    $0.30125  $0.50000     $0.80125
    over  100 therms    $0.20000  $0.50000     $0.70000
schedule C "Shops"
  subject to 90, 91, 92
  charge basic "Basic": $50.00 per month
rider 90 "Fund"
  charge fund "Fund": 1.5 cents per therm of usage
rider 91 "Pipes"
  charge pipes "Pipes" per month by schedule:
    R  $2.00
    C  $2.00
rider 92 "Tax"
  tax city "City tax": 3% of subtotal
"""
PROPOSED = BOOK.replace("$10.00", "$12.00")
READS = pl.DataFrame(
    {
        "account": ["1", "2", "3"],
        "schedule": ["R", "R", "C"],
        "start": "2020-01-01",
        "end": "2020-02-01",
        "usage": [33, 151, 200],
    }
)


class Spreadsheet:
    def __init__(self, report, folder):
        report.save(path := folder / "report.xlsx")
        self.stored = openpyxl.load_workbook(path, data_only=True)
        self.written = openpyxl.load_workbook(path)
        self.model = ironcalc.load_from_xlsx(str(path), "en", "UTC", "en")
        self.model.evaluate()

    def place(self, tab, label, heading):
        rows = list(self.stored[tab].values)
        row = next(
            at
            for at, each in enumerate(rows, 1)
            if label in (e and str(e).strip() for e in each[:2])
        )
        return self.stored.sheetnames.index(tab), row, rows[0].index(heading) + 1

    def __getitem__(self, key):
        return round(Decimal(self.model.get_cell_value(*self.place(*key))), 6)

    def __setitem__(self, key, typed):
        self.model.set_user_input(*self.place(*key), typed)
        self.model.evaluate()

    def formulas_give_stored_values(self):
        count = 0
        for at, sheet in enumerate(self.written):
            for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
                stored = self.stored[sheet.title][cell.coordinate].value
                found = self.model.get_cell_value(at, cell.row, cell.column)
                assert found == ("" if stored is None else pytest.approx(stored, abs=1e-7)), cell
                count += 1
        return count


def cents(amount):
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)


@pytest.fixture(scope="module")
def proof():
    return book_of(BOOK).proof(READS, proposed=book_of(PROPOSED))


def test_a_proofs_formulas_give_its_figures(proof, tmp_path):
    sheets = Spreadsheet(proof, tmp_path)
    assert sheets.formulas_give_stored_values() > 80
    assert sheets["Schedules", "All", "After"] == proof.after
    assert sheets.written["R"]["A2"].data_type == "s"


def test_everything_follows_a_component(proof, tmp_path):
    sheets = Spreadsheet(proof, tmp_path)
    base, tax = (sheets["R", "City tax", each] for each in ("Quantity after", "After"))
    sheets["R", "of which margin", "Price after"] = "0.405"
    # The first block has 33 + 100 therms.
    rise = cents(133 * Decimal("0.905")) - cents(133 * Decimal("0.80125"))
    rise += cents((base + rise) * Decimal("0.03")) - tax
    assert sheets["Schedules", "All", "After"] == proof.after + rise
    assert sheets["Schedules", "All", "Change"] == proof.change + rise
    assert sheets["Schedules", "All", "%"] == round((proof.change + rise) / proof.before, 4)
    assert sheets["Schedules", "All", "Before"] == proof.before
    assert sheets["Components", "margin", "After"] == Decimal("53.87") + Decimal("10.20")


def test_a_riders_one_price_is_in_one_cell(proof, tmp_path):
    sheets = Spreadsheet(proof, tmp_path)
    sheets["R", "Fund", "Price after"] = "0.02"
    sheets["R", "Pipes", "Price after"] = "9"
    sheets["R", "City tax", "Price after"] = "0.1"
    assert sheets["C", "Fund", "After"] == 4
    assert sheets["C", "Pipes", "After"] == 2
    assert sheets["C", "Total", "After"] == Decimal("61.60")  # (50 + 4 + 2) * 1.1


def test_a_moved_edge_and_a_minimum(tmp_path):
    proposed = PROPOSED.replace("100 therms", "120 therms").replace(
        "$50.00 per month", "$50.00 per month\n  minimum: $80.00"
    )
    proof = book_of(BOOK).proof(READS, proposed=book_of(proposed))
    sheets = Spreadsheet(proof, tmp_path)
    assert sheets.formulas_give_stored_values() > 80
    assert "Does not follow the prices" in [row[-1] for row in sheets.stored["C"].values]


def test_a_long_sum_stays_a_formula(tmp_path):
    count = 102  # more than one formula may name, with their components between them
    blocks = "".join(f"    up to {n} therms  $1  $2\n" for n in range(1, 52))
    charge = f" per therm of usage:\n    margin + cost\n{blocks}    rest  $1  $2\n"
    book = book_of(f"{BOOK.partition('  subject')[0]}  charge a{charge}  charge b{charge}")
    typed = [
        {"schedule": "R", "charge": name, "block": block, "quantity": 10}
        for name in "ab"
        for block in range(1, count // 2 + 1)
    ]
    sheets = Spreadsheet(book.proof(typed, proposed=book), tmp_path)
    assert sheets.formulas_give_stored_values() > count
    assert next(sheets.stored["R"].values)[-1] == "Parts of long sums"
    sheets["R", "of which margin", "Price after"] = "5"
    assert sheets["Schedules", "All", "After"] == count * 30 + 40
    assert sheets["Components", "margin", "After"] == count * 10 + 40


def test_an_impacts_totals_and_changes_follow(tmp_path):
    impact = book_of(BOOK).impact(READS, proposed=book_of(PROPOSED))
    sheets = Spreadsheet(impact, tmp_path)
    assert sheets.formulas_give_stored_values() > 50
    sheets["Charges by schedule", "Basic", "After"] = "60"
    for tab in ("Schedules", "Charges"):
        assert sheets[tab, "All", "Change"] == impact.change + 10
    assert sheets["Charges", "Basic", "%"] == Decimal("0.2")
    assert "ranked apart" in list(sheets.stored["About"].values)[-1][1]
