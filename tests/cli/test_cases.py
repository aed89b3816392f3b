"""Bills and calculations whose results were worked out from the filings, apart from this code."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

from support import tariffc, tariffc_json

CASES = [
    json.loads(line) for line in Path(__file__).with_name("cases.jsonl").read_text().splitlines()
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join(case["args"][:3]))
def test_case(case):
    if "refused" in case:
        result = tariffc(*case["args"])
        assert (result.exit_code, result.stdout) == (1, "")
        assert all(word in result.stderr for word in case["refused"])
        return
    found = tariffc_json(*case["args"])
    assert {name: found[name] for name in case["expect"]} == case["expect"]
    if "lines" in found:
        assert sum(Decimal(line["amount"]) for line in found["lines"]) == Decimal(found["total"])
