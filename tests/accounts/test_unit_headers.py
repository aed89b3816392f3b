from decimal import Decimal

import pytest

import tariffdsl


def rebill(header):
    row = {"bill_date": "2024-06-02", "start": "2024-05-01", "end": "2024-06-01", "billed": 70}
    rules, rates = tariffdsl.load("cascade-or-gas"), tariffdsl.load("avista-or-gas")
    return rules.rebill([{**row, header: 50}], discovered="2024-07-01", rates=rates, schedule=410)


def test_a_header_may_state_the_declared_unit():
    assert rebill("Usage (therms)").adjustment == Decimal("1.98")  # the published $71.98, less $70


def test_a_header_may_state_another_that_converts():
    # $11.25 + 500 therms at $1.21464, less $70
    assert rebill("Usage (Dth)").adjustment == Decimal("548.57")
    with pytest.raises(tariffdsl.FileError, match="ccf is not a unit that usage can be given in"):
        rebill("Usage (ccf)")
