import csv

import pytest

import tariffdsl
from tariffdsl.base.errors import FileError

BOOK = """book "Example"
  language 1
  currency USD
  time zone "America/Phoenix"
  input usage: kWh

schedule flat "Flat"
  charge "Energy": $1.00 per kWh of usage
"""


@pytest.mark.parametrize(
    "fault",
    [
        "2024-11-03 09:00,2024-11-03 10:00,7",
        "2024-11-03 01:00,2024-11-03 02:00,7",
        "2024-11-04 09:00,2024-11-04 08:00,7",
        "2024-11-04 09:00,2024-11-04 10:00,many",
    ],
    ids=["overlap", "repeat where clocks don't change", "ends before it starts", "no number"],
)
def test_a_fault_refuses_only_its_own_dates(tmp_path, fault):
    (tmp_path / "b.tariff").write_text(BOOK, encoding="utf-8")
    book, meter = tariffdsl.load(tmp_path / "b.tariff"), tmp_path / "m.csv"
    rows = [
        f"2024-11-0{day} {at}:00,2024-11-0{day} {at + 1}:00,2" for day in (2, 3) for at in range(24)
    ]
    meter.write_text("\n".join(["start,end,kWh", *rows, fault]), encoding="utf-8")
    asked = ["2024-11-02", "2024-11-03"]
    result = book.bill_meter("flat", meter, read_dates=asked)
    assert result.total == 48
    assert any("row 50" in notice.message for notice in result.notices)
    assert book.compare(meter, read_dates=asked).schedules[0].total == 48
    rows = csv.DictReader(meter.read_text(encoding="utf-8").splitlines())
    assert book.bill_meter("flat", rows, read_dates=asked).total == 48
    with pytest.raises(FileError, match="row 50"):
        book.bill_meter("flat", meter, read_dates=["2024-11-02", "2024-11-05"])
