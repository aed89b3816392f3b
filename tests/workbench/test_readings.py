"""The form and the live bill, for a rate whose example gives intervals."""

from support import book_of
from tariffdsl.workbench.forms import forms
from tariffdsl.workbench.preview import BillCase, preview

BOOK = """
book "Test"
schedule A
  input usage: kWh
  input called: yes/no, series
  periods:
    critical  12:00 to 24:00
    ordinary  all other hours
  charge energy per kWh of usage, by period:
    critical  $0.50
    ordinary  $0.10
  example "One event":
    service 2024-07-01 to 2024-07-02
    readings:
      start             end               usage
      2024-07-01 00:00  2024-07-01 12:00  10
      2024-07-01 12:00  2024-07-02 00:00  4
    expect total = $3.00
"""


def test_an_examples_readings_fill_the_bill():
    book = book_of(BOOK)
    (form,) = forms(book)
    assert "called" not in [each["name"] for each in form["inputs"]]
    (example,) = form["revisions"][0]["examples"]
    case = BillCase("A", example["start"], example["end"], {}, None, example["readings"])
    edited = book_of(BOOK.replace("$0.50", "$0.75").replace("$3.00", "$4.00"))
    shown = preview(case, edited, book, "usage")
    assert (shown["total"], shown["saved"]["total"], shown["chart"]) == ("$4.00", "$3.00", None)
