import codecs
import re
from pathlib import Path
from textwrap import dedent

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import generated
from support import ROOT, tariffc, tariffc_json
from tariffdsl.api.loading import locate
from tariffdsl.base.errors import BookError
from tariffdsl.billing.engine import parse_source
from tariffdsl.revising.format import formatter
from tariffdsl.revising.format.formatter import format_source

BUNDLED = [path.read_text("utf-8") for path in sorted(ROOT.glob("tariffs/*/*.tariff"))]
UNTIDY = 'BOOK  "Café"\n     INPUT usage :therms\n'
TIDY = 'book "Café"\n  input usage: therms\n'


def formatted(text):
    return format_source(dedent(text).lstrip("\n"))


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("LET  Rate=MIN( a,b )*-2", "let Rate = MIN(a, b) * -2"),
        ("let a = b-c - - d/ 2", "let a = b - c - -d / 2"),
        ("let a = $ 1,200.50+ .50 ¢ + 2/3 %", "let a = $1,200.50 + .50¢ + 2/3%"),
        ("let a = b ×c – 1", "let a = b × c - 1"),
        ("let a = b , Rounded Half - Even To $0.01", "let a = b, rounded half-even to $0.01"),
        ("input a : $ / therm ,optional", "input a: $/therm, optional"),
        ("input a:YES / NO", "input a: yes/no"),
        ("input a: one of( North,South )", "input a: one of (North, South)"),
        ("true - up every 12 months", "true-up every 12 months"),
        ("notice  “Two  spaces – kept # here”#Why", 'notice "Two  spaces – kept # here"  #Why'),
        ('notice "A ""quoted"" word"', 'notice "A ""quoted"" word"'),
        ("effective August  1,  2018", "effective August 1, 2018"),
    ],
)
def test_words_are_spaced_and_keywords_lowered(typed, expected):
    assert formatted(typed) == expected + "\n"


def test_tables_line_up_on_the_decimal_point():
    assert formatted("""
        schedule 1
         charge gas per therm of usage:
          margin+wacog=total
          first 500 therms $0.1 $0.40 $0.5 # lifeline
          next 3,500 therms ($10.125) $0.4 ($9.725)
          rest top $0.4 top_total # unknown
         table fee by city and month:
              month Jan Feb
              "Gold Hill",Bend 3% 12.5%
              Vale 10% 2%
         periods:
          on_peak weekdays 2pm-7pm
          off: all other hours
    """) == dedent("""\
        schedule 1
          charge gas per therm of usage:
                                  margin     + wacog  = total
            first   500 therms      $0.1       $0.40     $0.5      # lifeline
            next  3,500 therms    ($10.125)    $0.4     ($9.725)
            rest                  top          $0.4     top_total  # unknown
          table fee by city and month:
            month                Jan      Feb
            "Gold Hill", Bend     3%    12.5%
            Vale                 10%     2%
          periods:
            on_peak    weekdays 2pm - 7pm
            off:       all other hours
    """)


def test_breaks_and_comments_stay_and_blank_lines_are_tidied():
    assert formatted("""


        # About the plan.
        corrections "Rule 6"

              let a =
                         if b then 1

                               # why
                               else 2


              underbilling:
               limit 2 years before discovery
                # the end of the block
          # About the example.
              example "One":
                  history:
                      bill_date billed
                      2020-01-12 90.00
                      2020-02-12 100.00
        # About the rider.
        rider 1
           charge per therm of usage,
            by schedule:
            1 $1


    """) == dedent("""\
        # About the plan.
        corrections "Rule 6"
          let a =
            if b then 1
              # why
              else 2

          underbilling:
            limit 2 years before discovery
            # the end of the block

          # About the example.
          example "One":
            history:
              bill_date     billed
              2020-01-12     90.00
              2020-02-12    100.00

        # About the rider.
        rider 1
          charge per therm of usage,
              by schedule:
            1    $1
    """)


@pytest.mark.parametrize("text", ["", "# only this\n", "table a:\n  one  $1\n"])
def test_what_the_parser_does_not_read_is_kept(text):
    assert format_source(text) == text


def test_a_syntax_error_comes_with_its_diagnostics():
    with pytest.raises(BookError) as caught:
        formatted('book "A"\n  let a = = 1\n')
    assert [each.line for each in caught.value.diagnostics] == [2]


@pytest.mark.parametrize("spoilt", ["let a = 2  # one", "let a = 1", "let a = 01  # one"])
def test_a_layout_that_says_something_else_is_refused(spoilt, monkeypatch):
    monkeypatch.setattr(formatter._Layout, "lines", lambda self: [spoilt])
    with pytest.raises(BookError, match="would change what it says"):
        formatted("let a=1 # one")


def retyped(text, random, with_remarks):
    """The same statements with other spaces, indents and capitals."""
    gaps = [" ", "  ", "\t", "\u00a0", "     "]
    parsed = parse_source("test.tariff", text)
    pieces, at = [], 0
    for token in parsed.tokens:
        before, word = text[at : token.span.start], text[token.span.start : token.span.end]
        if at and "\n" not in before and (before or token.type in ("COMMA", "COLON", "RPAR")):
            before = random.choice(gaps)
        is_keyword = token.type == word.upper()
        pieces += [
            before,
            random.choice([word, word.upper(), word.title()]) if is_keyword else word,
        ]
        at = token.span.end
    step, lines = random.choice([" ", "  ", "\t"]), []
    for line in "".join([*pieces, text[at:]]).split("\n"):
        code = line.lstrip(" ")
        if with_remarks and random.random() < 0.15:
            for _ in range(random.randint(1, 3)):
                lines.append(" " * random.randint(0, 9) + random.choice(["", '# a "note', "#"]))
        endings = ["", "", "", "  ", "# why – so" * with_remarks]
        lines.append(step * (len(line) - len(code)) + code + random.choice(endings))
    return "\n".join(lines)


texts = st.one_of(st.sampled_from(BUNDLED), generated.tariffs())
randoms = st.randoms(use_true_random=True)


@settings(max_examples=40)
@given(texts, randoms)
def test_meaning_comments_and_digits_are_kept_and_a_second_run_changes_nothing(text, random):
    typed = retyped(text, random, with_remarks=True)
    once = format_source(typed)
    assert parse_source("a", once).statements == parse_source("a", text).statements
    for pattern in (r"(?m)#.*?(?=\s*$)", r"[0-9][0-9,.]*[0-9]|[0-9]"):
        assert re.findall(pattern, once) == re.findall(pattern, typed)
    assert format_source(once) == once
    assert not re.search(r"[ \t]\n|\n\n\n|\A\n|\n\n\Z", once)


@settings(max_examples=20)
@given(texts, randoms)
def test_there_is_one_layout(text, random):
    typed = retyped(text, random, with_remarks=False)
    assert format_source(typed) == format_source(text)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_a_file_keeps_its_encoding_and_line_ends(tmp_path, mark, encoding, newline):
    path = tmp_path / "book.tariff"
    path.write_bytes(mark + UNTIDY.replace("\n", newline).encode(encoding))
    assert tariffc("fmt", path).exit_code == 0
    assert path.read_bytes() == mark + TIDY.replace("\n", newline).encode(encoding)


def test_an_editors_text_keeps_its_mark_and_line_ends():
    typed, expected = ("\ufeff" + each.replace("\n", "\r\n") for each in (UNTIDY, TIDY))
    assert format_source(typed) == expected


def test_check_writes_nothing_and_fails_until_the_folder_is_formatted(tmp_path):
    path = tmp_path / "inner" / "book.tariff"
    path.parent.mkdir()
    path.write_text(UNTIDY, "utf-8")
    result = tariffc("fmt", "--check", tmp_path)
    assert (result.exit_code, result.stdout, path.read_text("utf-8")) == (1, f"{path}\n", UNTIDY)
    assert tariffc_json("fmt", tmp_path, path)["changed"] == [str(path)]
    written = path.stat().st_ino
    assert tariffc("fmt", "--check", tmp_path).exit_code == tariffc("fmt", path).exit_code == 0
    assert path.stat().st_ino == written


def test_faulty_files_are_left_and_the_others_formatted(tmp_path):
    contents = {"a": b"let  a = = 1\n", "b": b"PK\x03\x04\0\0\x01\0", "c": UNTIDY.encode()}
    for name, content in contents.items():
        (tmp_path / f"{name}.tariff").write_bytes(content)
    result = tariffc("fmt", tmp_path)
    assert result.exit_code == 1
    assert "a.tariff:1:" in result.stderr and "b.tariff is not plain text" in result.stderr
    found = {path.stem: path.read_bytes() for path in tmp_path.iterdir()}
    assert found == contents | {"c": TIDY.encode()}


def test_a_bundled_book_is_not_rewritten_by_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = locate("avista-or-gas").files.values()
    before = list(map(Path.read_bytes, files))
    result = tariffc("fmt", "avista-or-gas")
    assert result.exit_code == 1 and "init FOLDER --from avista-or-gas" in result.stderr
    assert list(map(Path.read_bytes, files)) == before


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("let a = $5 / kW / month", "let a = $5/kW/month"),
        ("let a = 5.4 cents / kWh * b / c", "let a = 5.4 cents/kWh * b / c"),
        ("let a = $3 / lamp / months", "let a = $3/lamp/months"),
        ("let a = $6.15 / 1,000 gallons", "let a = $6.15/1,000 gallons"),
        ("let a = $6/2 + $6/max(b, c)", "let a = $6 / 2 + $6 / max(b, c)"),
        ("let a = 6  percent OF b In Excess  Of c", "let a = 6 percent of b in excess of c"),
        ("Minimum Charge : $5 PER bill", "minimum charge: $5 per bill"),
        ("Updated Each  Quarter", "updated each quarter"),
        ("updated each December 25th", "updated each December 25th"),
        ("Applies To ALL", "applies to all"),
        ("effective  10/31/2025", "effective 10/31/2025"),
    ],
)
def test_the_spellings_of_filed_sheets(typed, expected):
    assert formatted(typed) == expected + "\n"
