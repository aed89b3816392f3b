from decimal import Decimal

import pytest

from metering.sample import rows, sample
from support import book_of
from tariffdsl import FileError, InputError, MissingInputError

HEADER = "start,end,kWh,demand_peak,usage_peak,Usage Off,demand\n"
JULY = "2021-07-01,2021-08-01,1000,4,300,700,6\n"
FACTOR = """book "Test"
  input usage: kWh
  input power_factor: percent
schedule 1
  charge: $0.10 per kWh of (usage * 90% / power_factor)
"""


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "reads.csv").write_text(text)
        return tmp_path / "reads.csv"

    return save


def test_columns_named_for_inputs_are_read_in_any_order_of_rows(saved):
    file = saved(HEADER + "2021-08-01,2021-09-01,100,1,0,100,2\n" + JULY)
    # 93 + 49 + 48 + 18, and 0 + 7 + 12 + 6
    assert [bill.total for bill in sample().bill_meter("tou", file)] == [208, 25]
    assert [each.total for each in sample().compare(file, ["tou", "flat"]).schedules] == [130, 233]


def test_an_input_that_no_meter_measures(saved):
    book, text = book_of(FACTOR), "start,end,kWh,Power Factor\n2021-07-01,2021-08-01,1000,{}\n"
    assert book.bill_meter(1, saved(text.format("75%"))).total == Decimal("120.00")
    for cell, total in (("75%", 120), ("", 100)):
        assert (
            book.bill_meter(1, saved(text.format(cell)), inputs={"power_factor": "90%"}).total
            == total
        )
    with pytest.raises(FileError, match='row 2, column "Power Factor"'):
        book.bill_meter(1, saved(text.format("poor")))
    with pytest.raises(MissingInputError, match="power_factor"):
        book.bill_meter(1, saved(text.format("")))


def test_registers_beside_usage_in_another_unit_are_refused(saved):
    with pytest.raises(InputError, match="has usage in MWh, but usage_peak is in kWh"):
        sample().bill_meter("tou", saved(HEADER.replace("kWh", "MWh") + JULY))


def test_registers_with_no_total_need_a_unit(saved):
    with pytest.raises(FileError, match="--unit kWh"):
        sample().bill_meter("tou", saved("start,end,usage_peak\n2021-07-01,2021-08-01,5\n"))


def test_such_a_column_among_intervals_is_named():
    readings = [row | {"power_factor": 0.5} for row in rows("2021-07-01", [1] * 24)]
    result = book_of(FACTOR).bill_meter(1, readings, inputs={"power_factor": "90%"})
    [notice] = result.notices
    assert (result.total, notice.code) == (Decimal("2.40"), "column-unread")
    assert '"power_factor"' in notice.message and "tariffc run" in notice.message


def test_a_repeated_period_is_refused_since_its_inputs_may_differ(saved):
    with pytest.raises(FileError, match="repeat"):
        sample().bill_meter("tou", saved(HEADER + JULY + JULY.replace("300,700", "200,800")))
