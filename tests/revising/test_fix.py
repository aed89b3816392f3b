"""Sure fixes are applied; the rest are only offered."""

import codecs

import pytest

import tariffdsl

RIGHT = """\
book "Café Gas"  # kept
  input usage: therms
  input senior: yes/no

schedule 1
  charge   basic: $9.00 per month, when senior
  charge gas per therm of usage:
    first 50 therms  $0.50
    rest             $0.40
"""


@pytest.mark.parametrize(
    ("mark", "encoding", "newline"),
    [(b"", "utf-8", "\n"), (b"", "cp1252", "\r\n"), (codecs.BOM_UTF16_LE, "utf-16-le", "\r\n")],
)
def test_faults_are_mended_in_turn_and_the_rest_is_kept(tmp_path, mark, encoding, newline):
    typed = RIGHT.replace("of usage:", "of usgae").replace(", when", ", if")
    path = tmp_path / "book.tariff"
    path.write_bytes(mark + typed.replace("\n", newline).encode(encoding))
    assert [each.code for each in tariffdsl.fix(path)] == ["syntax", "syntax", "unknown-name"]
    assert path.read_bytes() == mark + RIGHT.replace("\n", newline).encode(encoding)
    assert tariffdsl.fix(path) == ()


def test_a_price_is_only_offered(tmp_path):
    path = tmp_path / "book.tariff"
    path.write_text(typed := RIGHT.replace("$9.00", "$090"), "utf-8")
    assert tariffdsl.fix(path) == ()
    assert path.read_text("utf-8") == typed
    fix = tariffdsl.check(path)[0].to_dict()["fix"]
    assert (fix["text"], fix["sure"]) == ("$0.90", False)


def test_mixed_line_ends_are_kept(tmp_path):
    right = RIGHT.replace("\n", "\r\n", 6).encode()
    path = tmp_path / "book.tariff"
    path.write_bytes(right.replace(b"of usage", b"of usgae"))
    tariffdsl.fix(path)
    assert path.read_bytes() == right
