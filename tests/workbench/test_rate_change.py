"""New revision and the review, as the page asks for them."""

import base64

import pytest

from tariffdsl.base.errors import TariffError
from tariffdsl.workbench import uploads
from tariffdsl.workbench.actions import ACTIONS
from tariffdsl.workbench.folder import BookFolder
from tariffdsl.workbench.session import PageRequest, Session

DAYS = {"before": "2021-06-01", "after": "2021-06-01"}


@pytest.fixture
def ask(book, tmp_path):
    session = Session(BookFolder.open(str(book)), tmp_path)
    return lambda action, **body: ACTIONS[action](session, PageRequest(body))


def upload(text, name="mine.csv"):
    return {"name": name, "data": base64.b64encode(text.encode()).decode()}


def edit(book, old, new):
    return {"1.tariff": (book / "1.tariff").read_text().replace(old, new)}


def changed(answer):
    found = (each for sheet in answer["sheets"] for each in sheet["changes"])
    return {each["after"] for each in found if each["symbol"] in "IR"}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"percent": "4"}, {"$10.40 per month", "$0.52 per therm"}),
        ({"amount": "-0.01", "hold": ["basic"]}, {"$0.49 per therm"}),
        ({"prices": {"1.basic": "$12.00"}}, {"$12.00 per month"}),
    ],
)
def test_a_revision_is_previewed_and_nothing_is_written(ask, book, fields, expected):
    saved = (book / "1.tariff").read_text()
    answer = ask("revise", sheets=["1"], effective="2022-01-01", **fields)
    assert changed(answer) == expected
    assert (book / "1.tariff").read_text() == saved
    assert ask("review", edits=answer["texts"]) == {"before": "2021-12-31", "after": "2022-01-01"}


def test_the_dialog_offers_each_price_with_its_figure(ask):
    schedule = ask("revisable")["sheets"][0]
    assert schedule["names"] == ["basic", "gas"]
    assert schedule["prices"] == {"1.basic": "$10.00", "1.gas.rate": "$0.50"}


def test_a_revenue_target_shows_its_residue(ask):
    """$100 of basic charges leave $403 for 700 therms. That is $0.5757, and $0.58 gives $406."""
    reads = upload("schedule,charge,quantity\n1,basic,10\n1,gas,700\n")
    fields = {"revenue": "503", "hold": ["basic"], "reads": reads}
    answer = ask("revise", sheets=["1"], effective="2022-01-01", **fields)
    assert changed(answer) == {"$0.58 per therm"}
    assert [amount for _, amount in answer["facts"]] == ["$503.00", "$506.00", "$3.00"]


def test_an_edit_within_a_revision_is_compared_on_one_day(ask, book):
    edits = edit(book, "$10.00", "$11.00")
    days = ask("review", edits=edits)
    assert days == {"before": "2021-01-01", "after": "2021-01-01"}
    assert changed(ask("changes", edits=edits, **days)) == {"$11.00 per month"}


def test_edits_on_other_dates_are_pointed_out(ask, book):
    answer = ask("changes", edits=edit(book, "$8.00", "$9.00"), **DAYS)
    assert answer["sheets"] == []
    assert "to Schedule 1 on other days" in answer["notices"][0]


def test_determinants_give_a_proof_but_no_impact(ask, book):
    reads = upload("schedule,charge,quantity\n1,basic,10\n1,gas,700\n1,assistance,700\n")
    request = {"edits": edit(book, "$10.00", "$11.00"), "reads": reads, **DAYS}
    proof = ask("proof", **request)
    assert "$464.00 before, $474.00 after" in proof["headline"]
    assert ("Quantities", "mine.csv") in proof["facts"]
    with pytest.raises(TariffError, match="choose reads"):
        ask("impact", **request)


def test_a_book_with_an_error_is_refused_with_its_place(ask, book):
    with pytest.raises(TariffError, match=r"1\.tariff, line 11"):
        ask("changes", edits=edit(book, "$10.00 per month", "$10.00 per moth"), **DAYS)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (upload("x" * 101), "mine.csv is over the workbench's limit"),
        (upload("x", "../mine.csv"), "can't be used as a name"),
        ({"name": "mine.csv", "data": "?"}, "did not arrive whole"),
        (upload("colour,size\nred,1\n"), r"^[^/\\]*mine\.csv"),
    ],
)
def test_a_bad_upload_is_refused_by_its_own_name(ask, monkeypatch, file, message):
    monkeypatch.setattr(uploads, "LARGEST_UPLOAD", 100)
    with pytest.raises(TariffError, match=message):
        ask("proof", reads=file, **DAYS)


def test_the_reads_are_read_as_the_dialog_says(ask, book):
    """One month of $10.00 + 60 × $0.50 + 60 × $0.02. Read month first, it would be a day."""
    reads = upload("account,schedule,start,end,Burnt\nA,1,01/03/2021,01/04/2021,60\n")
    chosen = {"reads": reads, "date_order": "dmy", "columns": "usage = Burnt"}
    request = {"edits": edit(book, "$10.00", "$11.00"), **chosen, **DAYS}
    assert "$41.20 before, $42.20 after" in ask("proof", **request)["headline"]
    assert "rises by $1.00" in ask("impact", **request)["headline"]
    assert "impact.xlsx" in ask("filing", format="html", **request)["names"]
    target = {"sheets": ["1"], "effective": "2022-01-01", "revenue": "46", "hold": ["basic"]}
    assert changed(ask("revise", **target, **chosen)) == {"$0.60 per therm"}
