"""A charge for each meter must not trouble the files of those who have one."""

from decimal import Decimal

import tariffdsl


def test_a_column_of_meter_numbers_is_not_a_count_of_meters():
    read = {"bill_date": "2024-02-03", "start": "2024-01-01", "end": "2024-02-01", "usage": 50}
    rules, rates = tariffdsl.load("cascade-or-gas"), tariffdsl.load("avista-or-gas")
    for column, adjustment in (("meter", "0"), ("meters", "22.50")):
        history = [read | {"billed": "71.98", column: 3}]
        found = rules.rebill(history, discovered="2024-02-10", rates=rates, schedule=410)
        assert found.adjustment == Decimal(adjustment)
