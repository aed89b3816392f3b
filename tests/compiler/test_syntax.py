import re
from decimal import Decimal

import pytest

import tariffdsl
from support import book_of, diagnostics_of
from tariffdsl_compiler.check.scope import RESERVED
from tariffdsl_compiler.syntax import parser_tables

CLEAN = """\
book "Café Gas"
  input usage: therms

schedule 505 "General Service"
  effective 2018-08-01
  charge basic "Basic": $60.00 per month  # a comment
  charge gas "Gas" per therm of usage:
    first 500 therms    $0.65844
    over  500 therms    $0.49569
  charge balancing: $0.0004 per therm of usage
  charge credit: -$1.00 per month
"""
# 60 + 329.22 + 247.85 + 0.40 - 1
TOTAL = Decimal("636.47")


def curly(text):
    return re.sub(r'"([^"]*)"', r"“\1”", text)


SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": curly(CLEAN).replace("$0.65844", "65.844¢").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace("  ", "\t").encode(),
    "curly quotes": curly(CLEAN).encode(),
    "one curly quote": CLEAN.replace('"Basic"', '“Basic"').encode(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0").encode(),
    "typographic minus": CLEAN.replace("-$", "−$").replace("8-0", "8–0").encode(),
    "capitals": re.sub(r"\n.*", lambda line: line[0].upper(), CLEAN).encode(),
    "filed figures": CLEAN.replace("$0.0004", "$.0004").replace("$0.49", "$ 0.49").encode(),
    "slashes": (
        CLEAN.replace("0004 per therm", "0004/therm").replace("0 therms", "0 therms/month").encode()
    ),
    "no final newline": CLEAN.rstrip().encode(),
    "trailing spaces and blank lines": CLEAN.replace("\n", " \t\n\n").encode(),
    "zero-width spaces": CLEAN.replace("\n", "\u200b\n\u200b").encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_as_people_save_it(how, tmp_path):
    (tmp_path / "Book.TARIFF.txt").write_bytes(SAVED[how])
    book = tariffdsl.load(tmp_path)
    assert book.bill("505", start="2018-09-01", end="2018-10-01", usage=1000).total == TOTAL
    assert (book.title, book.warnings) == ("Café Gas", ())


def test_the_grammar_has_no_conflicts():
    lark = parser_tables.build_lark(strict=True)
    declared = re.findall(r"^%declare (.*)", parser_tables.grammar_text(), re.MULTILINE)
    assert not {each.name for each in lark.terminals} & set(" ".join(declared).split())


@pytest.mark.parametrize(
    "word", sorted({word for word in parser_tables.tables().keywords if word.isalpha()} - RESERVED)
)
def test_a_keyword_can_be_a_name(word):
    book = book_of(f"""
        book "Test"
        schedule 1
          input size: therms
          let {word} = $2 per therm
          charge a: {word} * size + size * {word}, when {word} > $0 per therm
          charge b per therm of size:
            first 1 therm  {word}
            rest           {word}
        schedule 2
          charge {word}: $3
          tax t: 100% of {word}
          example "A charge of that name":
            service 2020-01-01 to 2020-02-01
            expect {word} = ${6 if word == "total" else 3}
        """)
    assert book.bill("1", start="2020-01-01", end="2020-02-01", inputs={"size": 5}).total == 30


def test_a_list_of_sheets_needs_no_spaces():
    riders = "".join(f"rider {key}\n  charge: $1\n" for key in (581, 582, "G-1"))
    book = book_of(f'book "T"\nschedule 1A\n  charge a: $0\n  subject to 581,582,g-1\n{riders}')
    assert book.bill("1a", start="2020-01-01", end="2020-02-01").total == 3


def test_every_fault_is_reported_in_one_run():
    found = diagnostics_of("""
        book "Test"
          input usage: therms
        schedule 1
          let rate = $1 per therm +
          charge a: rate of usage
          charge b: $1 per kWh of usage
          charge c: usgae * rte
        schedule 2
          charge a: $1
          example "Wrong":
            service 2020-01-01 to 2020-02-01
            expect total = $2
        """)
    assert [(each.line, each.code) for each in found] == [
        (5, "syntax"),
        (7, "unit-mismatch"),
        (8, "unknown-name"),
        (8, "unknown-name"),
        (13, "example-failed"),
    ]


def test_a_renamed_line_does_not_leave_a_rider_with_no_base():
    found = diagnostics_of("""
        book "Test"
        schedule 1
          effective 2019-01-01
          charge basic: $1
        schedule 1
          effective 2020-01-01
          charge customer: $1
        rider 9
          applies to all schedules
          charge: 5% of basic
        """)
    assert [(each.line, each.code) for each in found] == [(11, "unknown-name")]


def chain(step, length, order=1):
    lets = [f"  let a{n + 1} = {step.format(f'a{n}')}\n" for n in range(length)]
    return (
        f'book "T"\ncalculation c\n  input a0: number\n{"".join(lets[::order])}  result:'
        f" a{length}\n"
    )


def formula(text):
    return f'book "T"\ncalculation c\n  result: {text}\n'


TOO_MUCH = {
    "brackets": formula("(" * 900 + "1 + 1" + ")" * 900),
    "signs": formula("-" * 1500 + "1"),
    "words": formula("1 + " * 5000 + "1"),
    "digits": formula("9" * 50_000),
    "a long chain": chain("{} + 1", 3000),
    "a long chain, backwards": chain("{} + 1", 3000, order=-1),
    "squaring": chain("{0} * {0}", 40),
    "squaring a constant": chain("{0} * {0}", 40).replace("input a0: number", "let a0 = 1.1"),
    "fractions": chain("{0} + 1 / {0}", 20),
    "taxes on taxes": (
        'book "T"\nschedule 1\n  charge t0: $1\n'
        + "".join(f"  tax t{n}: 1% of t{n - 1}\n" for n in range(400, 0, -1))
    ),
    "size": "# comment\n" * 200_000,
    "errors": 'book "T"\n' + "?\n" * 20_000,
}


@pytest.mark.parametrize("what", TOO_MUCH)
def test_limits(what):
    assert "limit-exceeded" in {each.code for each in diagnostics_of(TOO_MUCH[what])}


def test_large_books_within_the_limits_work():
    assert book_of(chain("{} + 1", 30, order=-1)).calc("c", inputs={"a0": 2}).result == 32
    charges = "".join(f"  charge c{n}: $0.01 per therm of usage\n" for n in range(1500))
    book = book_of(f'book "T"\nschedule 1\n  input usage: therms\n{charges}')
    assert book.bill("1", start="2020-01-01", end="2020-02-01", usage=2).total == 30
