from decimal import Decimal

import pytest

import tariffdsl
from support import tariffc, tariffc_json
from tariffdsl.api.loading import locate
from tariffdsl.revising.init import write_book


def test_the_starter_book_is_clean_and_bills(tmp_path):
    folder = tmp_path / "new" / "my rates"
    result = tariffc("init", folder)
    assert f'tariffc check "{folder}"' in result.stdout
    assert tariffc("check", "--strict", folder).exit_code == 0
    assert tariffc("fmt", "--check", folder).exit_code == 0
    bill = tariffdsl.load(folder).bill("101", start="2025-05-01", end="2025-06-01", usage=60)
    assert bill.total == 10 + 50 + 8 - Decimal("1.20")
    assert "A bill is due 20 days after" in tariffdsl.sheet_html(tariffdsl.load(folder), 101)


@pytest.mark.parametrize("book", ["cascade-wa-gas", "gallery/tokyo-gas"])
def test_a_copy_has_the_same_bytes(tmp_path, book):
    files = tariffc_json("init", tmp_path, "--from", book)["files"]
    originals = {path.name: path.read_bytes() for path in locate(book).files.values()}
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == originals
    assert len(files) == len(originals)


@pytest.mark.parametrize(("target", "message"), [(".", "already holds"), ("x.tariff", "is a file")])
def test_nothing_is_overwritten(tmp_path, target, message):
    (tmp_path / "x.tariff").write_text("mine")
    result = tariffc("init", tmp_path / target)
    assert result.exit_code == 1 and message in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_unknown_book_leaves_no_folder(tmp_path):
    result = tariffc("init", tmp_path / "new", "--from", "cascade-wa")
    assert result.exit_code == 1 and "cascade-wa-gas" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_book_is_written_whole_or_not_at_all(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(tariffdsl.FileError, match=r"notes\.txt"):
        write_book(tmp_path, {"book.tariff": b"", "notes.txt": b""})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
