"""What users stored with release 1 still opens. Nothing in the folder `1` may ever be edited."""

import pickle
from decimal import Decimal
from pathlib import Path

import pytest

import tariffdsl

RELEASE = Path(__file__).with_name("1")
BOOKS = [
    *sorted(each.parent for each in RELEASE.glob("*/book.tariff")),
    *sorted(RELEASE.glob("gallery/*.tariff")),
]


def test_every_book_is_here():
    assert len(BOOKS) == 16


@pytest.mark.parametrize("book", BOOKS, ids=lambda path: path.stem)
def test_a_book_checks_and_passes_its_examples(book):
    assert [str(each) for each in tariffdsl.check(book) if each.severity == "error"] == []
    assert tariffdsl.load(book).sheets


def test_a_pickled_book_bills():
    book = pickle.loads((RELEASE / "avista-or-gas.pickle").read_bytes())
    bill = book.bill(410, start="2024-05-01", end="2024-05-31", usage=50)
    assert bill.total == Decimal("71.98")  # Avista's published example
