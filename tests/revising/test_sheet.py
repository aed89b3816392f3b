import html
import re
from pathlib import Path

import pytest
from hypothesis import given, settings

import generated
import tariffdsl
from support import book_of, tariffc
from tariffdsl.revising.sheet.html import sheet_html

FILING = {"before": "2018-07-31", "after": "2018-08-01"}


def lines_of(page):
    """A line for each row or paragraph, with [-struck-] and {+underlined+} text."""
    text = " ".join(page[page.index("<body>") :].split())
    text = re.sub(r'(<span class="margin">.*?</span>)(.*?)(</(p|tr|h1|h2)>)', r"\2\1\3", text)
    text = re.sub(r"</?(b|small)>", "", text)
    for tag, mark in {"<del>": "[-", "</del>": "-]", "<ins>": "{+", "</ins>": "+}"}.items():
        text = text.replace(tag, mark)
    text = re.sub(r"</(p|tr|h1|h2|div)>", "\n", text)
    lines = html.unescape(re.sub(r"<[^>]+>", " ", text)).split("\n")
    return [" ".join(line.split()) for line in lines if line.strip()]


def margin_of(page):
    return re.findall(r'class="margin">(.*?)<', page)


@pytest.fixture(scope="module")
def cascade():
    return tariffdsl.load("cascade-wa-gas", examples=False)


@pytest.fixture(scope="module")
def without_prose():
    files = (Path(__file__).parents[2] / "tariffs" / "cascade-wa-gas").glob("*.tariff")
    texts = (each.read_text("utf-8") for each in files)
    return book_of(re.sub(r"(?m)^  (text|riders are)\b.*\n(    .*\n)*", "", "\n".join(texts)))


# The symbols in the margins of the filed sheets, which don't print the riders' prices.
@pytest.mark.parametrize(
    ("schedule", "filed"), [("503", "IIRC"), ("505", "IRRRCI"), ("511", "IRRIC")]
)
def test_the_margin_has_the_symbols_that_cascade_filed(cascade, schedule, filed):
    page = sheet_html(cascade, schedule, **FILING)
    own = margin_of(page[: page.rindex("<tr", 0, page.index("Protected-plus"))])
    assert sorted(own) == sorted(f"({symbol})" for symbol in filed)


def test_the_redline_strikes_and_underlines_only_what_changed(cascade):
    lines = lines_of(sheet_html(cascade, 511, **FILING))
    assert {
        "Basic Service Charge [-$100.00-]{+$125.00+} per month (I)",
        "Next 80,000 therms [-$0.11295-]{+$0.10984+} $0.47993 [-$0.59288-]{+$0.58977+}"
        " per therm (R)",
        "All over 100,000 therms [-$0.02541-]{+$0.02709+} $0.47993 [-$0.50534-]{+$0.50702+}"
        " per therm (I)",
        "Service under this schedule is subject to Schedules 500, {+581, 582, 583, +}593, 594,"
        " 595, 596 and 597. (C)",
        "{+Protected-plus EDIT reversals (581)+} {+($0.00258)+} {+per therm+} (N)",
        "Pipeline cost recovery (597) [-$0.00541-]{+$0.00216+} per therm (R)",
        "Effective [-November 1, 2016-]{+August 1, 2018+}",
    } <= set(lines)
    assert lines[-1].startswith("(I) increase; (R) reduction; (N) new; (D) discontinued;")


def test_a_plain_sheet_is_the_latest_revision_with_its_riders(without_prose):
    page = sheet_html(without_prose, "503")
    assert page == sheet_html(without_prose, "Schedule 503", on="2018-08-01")
    assert not re.search(r'<del>|<ins>|class="(margin|legend)"|<script|<link|src=|url\(', page)
    assert {
        "Fifty-Ninth Revised Sheet No. 503",
        "Canceling Fifty-Eighth Revised Sheet No. 503",
        "Gas used $0.27205 $0.49569 $0.76774 per therm",
        "Minimum charge The Basic Service Charge. $5.00 per month",
        "Temporary federal income tax credit (583) Rider 583, through October 31, 2019 ($0.00643)"
        " per therm",
        "Each bill is due and payable within 15 days of the date of billing.",
        "Effective August 1, 2018",
    } <= set(lines_of(page))
    assert "The rates of Riders 593, 594, 595 and 596 are not shown." in page


def test_a_sheet_has_the_riders_that_are_billed_on_its_day(without_prose):
    assert "($0.00056)" in sheet_html(without_prose, "663")  # though 663 doesn't list rider 583
    later = sheet_html(without_prose, "663", on="2019-11-01")
    assert "($0.00056)" not in later and "Adjustments as of November 1, 2019" in lines_of(later)


def test_a_rider_that_ends_is_struck_whole(cascade):
    page = sheet_html(cascade, "583", before="2019-10-31", after="2019-11-01")
    assert set(margin_of(page)) == {"(D)"} and "<ins>" not in page
    assert "[-Schedule 504-] [-($0.00494)-] [-per therm-] (D)" in lines_of(page)


DRAFT = """
    book "Test"
      input usage: therms
      let floor "Least billed" = {floor} therms
      let unused = $7

    schedule 1
      charge gas "{label}": $1 per therm of max(usage, floor)
      fee hookup: connection
      subject to 9

    calculation connection "Connection charge"
      result: ${connection}

    rider 9
      charge "Credit" per therm of usage, by schedule:
        1    (${credit})
"""


def draft(floor=10, label="Gas", connection=5, credit="0.10"):
    return book_of(DRAFT.format(**locals()))


@pytest.mark.parametrize(
    ("change", "line"),
    [
        ({"credit": "0.20"}, "Credit Rider 9 [-($0.10)-]{+($0.20)+} per therm (R)"),
        ({"floor": 20}, "Least billed: [-10-]{+20+} therms (C)"),
        ({"connection": 6}, "Connection charge: [-$5.00-]{+$6.00+} (I)"),
        (
            {"label": "Gas used"},
            "Gas{+ used+} Applied to the greater of usage and Least billed. $1.00 per therm (T)",
        ),
    ],
)
def test_a_proposal_is_marked_wherever_the_schedule_feels_it(change, line):
    page = sheet_html(draft(), "1", proposed=draft(**change))
    assert line in lines_of(page) and len(margin_of(page)) == 1
    assert "$7" not in page


def two_revisions(first="4.00", second="5.00", title="Home"):
    return book_of(
        f'book "T"\nschedule 1 "{title}"\n  effective 2024-01-01\n  charge a: ${first} per month\n'
        f'schedule 1 "{title}"\n  effective 2025-01-01\n  charge a: ${second} per month\n'
    )


def test_a_redline_that_would_hide_a_change_to_another_revision_is_refused():
    book, proposed = two_revisions(), two_revisions(first="9.00")
    with pytest.raises(tariffdsl.InputError, match="--on 2024-01-01"):
        sheet_html(book, 1, proposed=proposed)
    page = sheet_html(book, 1, proposed=proposed, on="2024-01-01")
    assert "A [-$4.00-]{+$9.00+} per month (I)" in lines_of(page)


def test_a_price_that_is_only_written_differently_is_marked():
    page = sheet_html(two_revisions(), 1, proposed=two_revisions(second="5.000"))
    assert "A [-$5.00-]{+$5.000+} per month (T)" in lines_of(page)


def test_other_words_on_another_revision_are_not_hidden():
    with pytest.raises(tariffdsl.InputError, match="--on 2024-01-01"):
        sheet_html(two_revisions(), 1, proposed=two_revisions(first="4.000"))


def untitled(*lines):
    return book_of(
        "\n  ".join(('book "T"', "currency GBP", "input usage: kWh\nschedule 1", *lines))
    )


def test_components_in_pounds_and_pence_are_added_up():
    blocks = "  margin + cost", "  first 5 kWh  5p  £0.10", "  rest  £0.10  5p"
    lines = lines_of(sheet_html(untitled("charge a per kWh of usage:", *blocks), 1))
    assert "First 5 kWh 5.00p £0.10 15.00p per kWh" in lines
    assert "All additional £0.10 5.00p £0.15 per kWh" in lines


def test_only_a_credit_is_printed_in_brackets():
    page = sheet_html(untitled("tax b: (if usage > 5 kWh then 5% else 2%) of subtotal"), 1)
    assert "taxes. 5% if usage is more than 5 kWh; otherwise 2%" in " ".join(lines_of(page))


def test_a_fee_that_becomes_a_tax_is_put_into_words():
    page = sheet_html(untitled("fee a: £3"), 1, proposed=untitled("tax a: £3"))
    assert "A Billed as a [-fee-]{+tax+}. £3.00 (C)" in lines_of(page)


def test_a_sheet_with_no_title_has_its_number_once():
    assert "Schedule 1 Schedule 1" not in lines_of(sheet_html(untitled("charge a: £3"), 1))


def test_control_characters_are_not_printed():
    page = sheet_html(two_revisions(title="Home \x1b]0;x\x07"), 1)
    assert "Schedule 1 Home \ufffd]0;x\ufffd" in lines_of(page) and "\x1b" not in page


@pytest.mark.parametrize("name", ["1.PDF", "1.docx"])
def test_the_name_of_the_file_chooses_word_or_pdf(name, tmp_path):
    book, path = tmp_path / "book.tariff", tmp_path / name
    book.write_text('book "T"\nschedule 1\n  charge a: $4.25 per month\n')
    assert tariffc("sheet", book, "1", "-o", path).exit_code == 0
    assert path.read_bytes()[:2] == (b"PK" if name == "1.docx" else b"%P")
    assert tariffdsl.check(book, against=path) == ()


def test_cents_are_printed_as_typed():
    book = book_of('book "T"\n  input usage: kWh\nschedule 1\n  charge a: (1.50¢) per kWh of usage')
    assert "A (1.50¢) per kWh" in lines_of(sheet_html(book, "1"))


def test_labels_stay_text():
    page = sheet_html(draft(), "1", proposed=draft(label="<b onclick=x> & {{ 7 * 7 }}"))
    assert "&lt;b onclick=x&gt; &amp; {{ 7 * 7 }}" in page and "<b onclick" not in page


@pytest.mark.parametrize("name", tariffdsl.bundled_books())
def test_every_bundled_sheet_prints(name):
    book = tariffdsl.load(name, examples=False)
    assert book.title in html.unescape(sheet_html(book, "book"))
    for sheet in book.sheets:
        page = sheet_html(book, f"{sheet.kind} {sheet.name}" if sheet.name else sheet.kind)
        assert sheet.title in html.unescape(page) and "<h2>" in page


def test_a_rule_prints_by_its_title():
    rule_g = tariffdsl.load("oregon-rule-g", examples=False)
    page = sheet_html(rule_g, "rule g 1, fractional periods")
    assert "Monthly charges are prorated in the ratio of" in page and "is due" not in page


def numbers(text):
    return {each.rstrip("0").rstrip(".") for each in re.findall(r"\$([0-9]+\.[0-9]+)", text)}


@settings(max_examples=12)
@given(generated.tariffs())
def test_a_redline_loses_no_price_of_either_revision(text):
    page = sheet_html(book_of(text), "A", before="2020-02-29", after="2020-03-01")
    assert numbers(text) <= numbers(page)


def test_the_command_writes_the_page(tmp_path, cascade):
    path = tmp_path / "505.html"
    dates = "--before", FILING["before"], "--after", FILING["after"]
    assert tariffc("sheet", "cascade-wa-gas", "505", *dates, "-o", path).exit_code == 0
    assert path.read_text("utf-8") == sheet_html(cascade, "505", **FILING)
    assert tariffc("sheet", "cascade-wa-gas", "505", *dates).stdout_bytes == path.read_bytes()


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["5050"], 1, "did you mean 505"),
        (["593"], 1, "is omitted from this book"),
        (["583", "--on", "2020-01-01"], 1, "it holds from 2018-08-01 through 2019-10-31"),
        (["505", "--on", "2017-01-01"], 1, "covers service from 2017-11-01"),
        (["505", "--before", "2018-01-01"], 2, "both --before and --after"),
        (["505", "--on", "2018-01-01", "--after", "2018-09-01"], 2, "either --on"),
        (["505", "-o", "505.tariff"], 2, "505.html"),
    ],
)
def test_a_wrong_call_says_why(arguments, code, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = tariffc("sheet", "cascade-wa-gas", *arguments)
    assert result.exit_code == code and message in result.stderr
    assert not list(tmp_path.iterdir())


ELECTRIC = """book "Test"
  unit lamp, lamps
  input usage: kWh
  input demand: kW
  input lights: lamps

schedule 1
  effective 10/31/2025
  updated each quarter
  let billed_kw = max(demand, 75% of (max(demand over previous 11 months) otherwise 0 kW), 25 kW)
  charge service "Service": $5 per bill
  charge energy "Energy": 11.25 cents/kWh of usage in excess of 10 kWh
  charge capacity "Capacity": $5/kW of billed_kw
  charge lighting "Lighting": $3/lamp/month of lights
  minimum charge: service + capacity
  subject to D, LATER, NM

rider D
  effective 2025-10-31 through 2025-11-30
  charge: $1

rider LATER
  effective 2027-01-01
  charge: $1

rider NM
  applies to all
  let used = min($9, energy + lighting)
  charge "Solar": -used
  tax "Tax": 6 percent of subtotal
"""


@pytest.mark.parametrize(
    "line",
    [
        "These rates are updated each quarter.",
        "Service $5.00 per bill",
        "Energy Applied to usage in excess of 10 kWh. 11.25¢ per kWh",
        "Lighting Applied to lights. $3.00 per lamp per month",
        "Minimum charge The Service charge plus the Capacity charge",
        "Solar Rider NM A credit equal to “used”",
        "Tax Rider NM. Applied to all charges and fees, before taxes. 6%",
        "Used (Rider NM): The lesser of $9.00 and (the Energy charge plus the Lighting charge).",
        "Billed kw: The greatest of demand, 75% of (the highest demand over the previous 11 months,"
        " or 0 kW if there is none) and 25 kW.",
        "Service under this schedule is subject to Riders D, LATER and NM."
        " Rider D is not in force: it ended on November 30, 2025."
        " Rider LATER is not in force: it takes effect on January 1, 2027.",
    ],
)
def test_formulas_and_idle_riders_are_put_into_words(line):
    assert line in lines_of(sheet_html(book_of(ELECTRIC), 1, on="2026-01-01"))
