"""Money as other countries write it."""

from decimal import Decimal

import polars as pl
import pytest

import tariffdsl


@pytest.fixture
def bill(tmp_path):
    def bill(header, body, **inputs):
        path = tmp_path / "book.tariff"
        path.write_text(
            f'book "B"\n  {header}\n  input usage: kWh\nschedule s "S"\n  {body}\n', "utf-8"
        )
        book = tariffdsl.load(path)
        return book.bill("s", start="2024-01-01", end="2024-01-31", usage=200, inputs=inputs)

    return bill


RAPPEN = "currency CHF\n  unit rappen = 0.01 CHF"
ZLOTY = 'currency PLN, smallest amount 0.01, sign "zł"'


@pytest.mark.parametrize(
    ("header", "price", "shown", "total"),
    [
        ("currency GBP", "45.5p", "45.5p", "91.00"),
        ("currency GBP", "(7p)", "-7p", "-14.00"),
        ("currency NOK", "19.31 øre", "19.31 øre", "38.62"),
        ("currency NOK", "1.76 kr", "1.76 kr", "352.00"),
        ("currency NOK", "kr 1.76", "1.76 kr", "352.00"),
        ("currency NOK, smallest amount 0.01", "1.76 NOK", "1.76 NOK", "352.00"),
        ("currency INR", "₹8.50", "₹8.50", "1700.00"),
        ("currency EUR", "0.1296 €", "€0.1296", "25.92"),
        ("currency USD", "$(0.00643)", "-$0.00643", "-1.29"),
        ("currency USD", "12.5¢", "$0.125", "25.00"),
        (RAPPEN, "21 rappen", "21 rappen", "42.00"),
        (ZLOTY, "0.62 zł", "0.62 zł", "124.00"),
    ],
)
def test_a_price_is_billed_and_shown(bill, header, price, shown, total):
    found = bill(header, f"charge energy per kWh of usage: {price}")
    assert (found.total, found.lines[0].working) == (Decimal(total), f"200 kWh × {shown} per kWh")


@pytest.mark.parametrize("unit", ["p per kWh", "£ per kWh", "£ per MWh"])
@pytest.mark.parametrize("typed", ["7.5p/kWh", "7.5 pence per kWh", "£75 per MWh", "0.075 £/kWh"])
def test_a_given_price_is_converted(bill, unit, typed):
    assert bill("currency GBP", f"input x: {unit}\n  charge: x of usage", x=typed).total == 15


@pytest.mark.parametrize(("unit", "typed"), [("kr", "50 øre"), ("øre", "kr 0.50"), ("øre", "50")])
def test_money_alone_leaves_the_rest_to_the_declaration(bill, unit, typed):
    body = f"input x: {unit} per kWh\n  charge: x of usage"
    assert bill("currency NOK", body, x=typed).total == 100


@pytest.mark.parametrize("cells", ["0.10 €\t0.02 €", "€0.10 €0.02", "0.14 € -0.02 €"])
def test_a_sign_between_two_cells(bill, cells):
    body = f"charge per kWh of usage:\n    a + b\n    all  {cells}"
    assert bill("currency EUR", body).total == 24


def test_a_books_own_unit_keeps_its_meaning(bill):
    found = bill("currency GBP\n  unit p", "charge: £2 per p of (3 p)")
    assert (found.total, found.lines[0].working) == (6, "3 p × £2.00 per p")


def test_another_currencys_coin_is_refused(bill):
    with pytest.raises(tariffdsl.TariffError, match="øre"):
        bill("currency GBP", "charge: 5 øre per kWh of usage")


@pytest.fixture
def total_of_row(tmp_path):
    path = tmp_path / "book.tariff"
    path.write_text(
        'book "B"\n  currency NOK\nschedule s "S"\n  input spot: kr per kWh\n'
        "  charge: spot of 200 kWh\n",
        "utf-8",
    )

    def total(header, cell):
        row = {"schedule": "s", "start": "2024-01-01", "end": "2024-02-01", header: cell}
        return tariffdsl.load(path).bill_many(pl.DataFrame([row]))["total"][0]

    return total


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("spot", "50 øre"),
        ("spot", "kr 0.50"),
        ("spot (øre/kWh)", "50"),
        ("spot (kr/MWh)", "500 kr"),
    ],
)
def test_money_in_a_table(total_of_row, header, cell):
    assert total_of_row(header, cell) == 100


def test_another_currency_in_a_header_is_refused(total_of_row):
    with pytest.raises(tariffdsl.TariffError, match="EUR"):
        total_of_row("spot (EUR/MWh)", "50")


def total_of_column(tmp_path, currency, unit, header, cell, named=False):
    path = tmp_path / "book.tariff"
    path.write_text(
        f'book "B"\n  currency {currency}\nschedule s "S"\n  input rate: {unit}\n'
        "  charge: rate of 200 kWh\n",
        "utf-8",
    )
    reads, out = tmp_path / "reads.csv", tmp_path / "bills.csv"
    reads.write_text(f"schedule,start,end,{header}\ns,2024-01-01,2024-01-31,{cell}\n", "utf-8")
    format = tariffdsl.TableFormat(columns={"rate": header} if named else {})
    tariffdsl.load(path).run(reads, out, table_format=format)
    return pl.read_csv(out, infer_schema=False)["total"].item()


@pytest.mark.parametrize(
    ("currency", "unit", "header", "cell", "named"),
    [
        ("GBP", "p per kWh", "Rate (£)", "0.10", False),
        ("GBP", "p per kWh", "rate £", "0.10", False),
        ("GBP", "p per kWh", "rate (£)", "10p", False),
        ("GBP", "p per kWh", "rate (p)", "10", False),
        ("GBP", "£ per kWh", "rate (pence)", "10", False),
        ("USD", "cents per kWh", "rate ($)", "0.10", False),
        ("USD", "cents per kWh", "rate_usd", "0.10", False),
        ("USD", "$ per kWh", "rate (¢)", "10", False),
        ("CLP, smallest amount 0.01", "CLP per kWh", "rate ($)", "0.10", False),
        ("GBP", "p per kWh", "Price £", "0.10", True),
        ("GBP", "p per kWh", "MWh price (£)", "100", True),
        ("EUR", "ct per kWh", "price_eur_mwh", "100", True),
        ("EUR", "€ per kWh", "price_EUR_per_MWh", "100", True),
    ],
)
def test_money_in_a_header_is_converted(tmp_path, currency, unit, header, cell, named):
    assert total_of_column(tmp_path, currency, unit, header, cell, named) == "20.00"


@pytest.mark.parametrize("header", ["rate (€)", "rate ¢"])
def test_a_header_in_other_money_is_refused(tmp_path, header):
    with pytest.raises(tariffdsl.TariffError, match="can't be read as rate"):
        total_of_column(tmp_path, "GBP", "p per kWh", header, "10")


def test_a_balance_in_pence_moves_by_what_a_split_bill_credits(tmp_path):
    path = tmp_path / "book.tariff"
    sheets = (
        f'schedule s "S"\n  effective {day}\n  charge energy: {price} per kWh of 33 kWh\n'
        "  let draw = min(bank, energy)\n  charge: -draw\n"
        "  carry bank: bank - draw, starting at 1001p\n"
        for day, price in [("2024-01-01", "10p"), ("2024-01-16", "11p")]
    )
    path.write_text('book "B"\n  currency GBP\n' + "".join(sheets), "utf-8")
    found = tariffdsl.load(path).bill("s", start="2024-01-01", end="2024-01-31", history=[])
    # 16.5 kWh at each price is £1.65 and £1.82, which leaves 1,001p - 347p.
    assert (found.total, found.balances[0].text) == (0, "654p")
