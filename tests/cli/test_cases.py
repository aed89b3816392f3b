"""Commands whose results were worked out from the filings, apart from this code."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

from support import tariffc, tariffc_json

CASES = [
    json.loads(line) for line in Path(__file__).with_name("cases.jsonl").read_text().splitlines()
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join(case["args"][:3]))
def test_case(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in case.get("files", {}).items():
        Path(name).write_text(text, encoding="utf-8")
    if "refused" in case:
        result = tariffc(*case["args"])
        assert (result.exit_code, result.stdout) == (1, "")
        assert all(word in result.stderr for word in case["refused"])
        return
    found = tariffc_json(*case["args"])
    for path, expected in case["expect"].items():
        first, *rest = path.split(".*.")
        assert ([each[rest[0]] for each in found[first]] if rest else found[first]) == expected
    if "lines" in found:
        assert sum(Decimal(line["amount"]) for line in found["lines"]) == Decimal(found["total"])
