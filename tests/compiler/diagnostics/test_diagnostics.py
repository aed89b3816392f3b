"""Each file here makes one mistake, and is named for its code."""

import re
from pathlib import Path

import pytest

import tariffdsl
from support import ROOT
from tariffdsl_compiler.diagnostics import CODES, ON_REQUEST
from tariffdsl_compiler.render import render

HERE = Path(__file__).parent
FILES = sorted(path.name for path in HERE.glob("*.tariff"))


@pytest.mark.parametrize("name", FILES)
def test_message(name, snapshot, monkeypatch):
    monkeypatch.chdir(HERE)
    diagnostics = tariffdsl.check(name)
    assert {each.code for each in diagnostics} == {name.split(".")[0]}
    assert all(each.help for each in diagnostics)
    assert "\n\n".join(map(render, diagnostics)) == snapshot


def test_each_code_has_a_file_and_an_entry_in_the_docs():
    assert {name.split(".")[0] for name in FILES} == set(CODES) - ON_REQUEST
    page = (ROOT / "docs" / "diagnostics.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `([a-z-]+)` \|", page, re.MULTILINE)) == set(CODES)
