"""The requests behind the Run dialog, the drafts and the file commands."""

import base64
import os
from pathlib import Path

import pytest

from tariffdsl import TariffError
from tariffdsl.workbench.actions import ACTIONS
from tariffdsl.workbench.folder import BookFolder
from tariffdsl.workbench.session import PageRequest, Session

SPOT = """book "Spot"
  language 1
  currency USD
  time zone "America/Chicago"

schedule hourly "Hourly"
  input usage: kWh
  input price: $ per kWh, series
  charge energy "Energy": price of usage

calculation deposit "Deposit"
  input homes: whole number
  result: $25 * homes
"""


def ask(book, action, **body):
    session = Session(BookFolder.open(str(book)), Path.cwd())
    return ACTIONS[action](session, PageRequest(body))


def upload(text):
    return [{"name": "table.csv", "data": base64.b64encode(text.encode()).decode()}]


def version_of(book, name):
    return BookFolder.open(str(book)).read(name).version


def test_a_meter_file_with_a_series_and_a_calculation_use_the_unsaved_book(tmp_path):
    edits = {"spot.tariff": SPOT}
    meter = upload("start,kwh\n2024-07-03 13:00,30\n2024-07-03 14:00,70\n")
    series = upload("start,price ($/MWh)\n2024-07-03 13:00,-10\n2024-07-03 14:00,85\n")
    case = {"kind": "schedule", "sheet": "hourly", "edits": edits, "meter": meter}
    assert "$5.65" in ask(tmp_path, "run", **case, series=series)["text"]  # -$0.30 + $5.95
    with pytest.raises(TariffError, match="price"):
        ask(tmp_path, "run", **case)
    case = {"kind": "calculation", "sheet": "deposit", "edits": edits}
    assert "$75.00" in ask(tmp_path, "run", **case, inputs={"homes": "3"})["text"]
    with pytest.raises(TariffError, match="homes"):
        ask(tmp_path, "run", **case, inputs={"homes": " "})


def test_a_plan_and_a_rebill():
    book = "cascade-or-gas"
    sheets = ask(book, "runnable")["sheets"]
    rules = next(each["name"] for each in sheets if each["kind"] == "corrections")
    bills = "bill_date,start,end,billed,correct\n2024-03-03,2024-02-01,2024-03-01,260.00,217.00\n"
    case = {"kind": "plan", "sheet": "budget", "start": "2024-03-01", "estimate": "100"}
    assert "$160.00" in ask(book, "run", **case, history=upload(bills))["text"]
    case = {"kind": "corrections", "sheet": rules, "discovered": "2024-03-10"}
    assert "$43.00" in ask(book, "run", **case, history=upload(bills))["text"]
    with pytest.raises(TariffError, match="no bundled book"):
        ask(book, "run", **case, history=upload(bills), rates=".")


def test_the_starter_book_goes_only_into_an_empty_folder(tmp_path):
    assert ask(tmp_path, "check")["files"] == []
    ask(tmp_path, "start")
    assert ask(tmp_path, "check")["schedules"]
    with pytest.raises(TariffError, match="already holds a book"):
        ask(tmp_path, "start")


def test_two_tabs_drafts_are_both_kept_and_a_damaged_one_is_reported(book, state, tmp_path):
    before = sorted(os.listdir(book))
    for tab in "abc":
        ask(book, "keep", drafts=[{"id": tab, "name": "7.tariff", "text": tab}])
    (damaged := next(state.glob("drafts/*/c.json"))).write_text("{")
    assert ask(book, "drafts")["unreadable"] == [str(damaged)]
    assert {each["text"] for each in ask(book, "drafts")["drafts"]} == {"a", "b"}
    assert ask(tmp_path, "drafts")["drafts"] == []
    assert sorted(os.listdir(book)) == before
    with pytest.raises(TariffError, match="valid"):
        ask(book, "keep", drop=["../a"])


@pytest.mark.parametrize("to", ["1", "1.TARIFF", "../7", ""])
def test_a_rename_overwrites_nothing_and_stays_in_the_book(book, to):
    before = {path: path.read_bytes() for path in book.iterdir()}
    with pytest.raises(TariffError):
        ask(book, "rename", name="7.tariff", to=to, version=version_of(book, "7.tariff"))
    assert {path: path.read_bytes() for path in book.iterdir()} == before


def test_only_the_version_on_show_is_deleted_and_it_comes_back_byte_for_byte(book):
    path, seen = book / "7.tariff", version_of(book, "7.tariff")
    path.write_bytes(theirs := b"# caf\xe9\r\n")
    with pytest.raises(TariffError, match="changed by another program"):
        ask(book, "delete", name=path.name, version=seen)
    gone = ask(book, "delete", name=path.name, version=version_of(book, path.name))
    path.write_text("# new")
    with pytest.raises(TariffError, match="already has"):
        ask(book, "restore", name=path.name, id=gone["id"])
    path.unlink()
    ask(book, "restore", name=path.name, id=gone["id"])
    assert path.read_bytes() == theirs


def test_a_one_file_book_keeps_its_file(book):
    with pytest.raises(TariffError, match="folder of your own"):
        ask(book / "7.tariff", "delete", name="7.tariff", version=version_of(book, "7.tariff"))


def test_a_book_that_was_never_saved_has_no_saved_bill(tmp_path):
    text = 'book "B"\n  language 1\n  currency USD\nschedule 1 "S"\n  charge "C": $5 per month\n'
    case = {"schedule": "1", "start": "2024-01-01", "end": "2024-02-01"}
    bill = ask(tmp_path, "bill", edits={"new.tariff": text}, **case)
    assert bill["total"] == "$5.00"
    assert not bill.get("saved")


def test_a_one_file_book_takes_a_new_rider_into_its_file(book, tmp_path):
    whole = tmp_path / "whole.tariff"
    whole.write_text("\n".join(path.read_text() for path in sorted(book.iterdir(), reverse=True)))
    rider = {"key": "8", "title": "Safety", "prices": {"1": "$0.01"}}
    texts = ask(whole, "revise", effective="2022-01-01", rider=rider)["texts"]
    assert list(texts) == ["whole.tariff"]
    assert 'rider 8 "Safety"' in texts["whole.tariff"]
