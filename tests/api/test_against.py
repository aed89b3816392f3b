import re

import pytest

import tariffdsl
from support import SHARED, needs_shared
from tariffdsl.api.loading import locate, read_sources


@pytest.fixture
def against(tmp_path):
    def check(sheets, *filings):
        (tmp_path / "book.tariff").write_text(f'book "B"\n{sheets}\n', "utf-8")
        paths = [tmp_path / f"filed{at}.txt" for at in range(len(filings))]
        for path, text in zip(paths, filings, strict=True):
            path.write_text(text, "utf-8")
        found = tariffdsl.check(tmp_path, against=paths)
        assert not [each for each in found if each.severity == "error"]
        return [each for each in found if each.code == "not-in-filing"]

    return check


def result(figure, more=""):
    return f'calculation c "C"\n  {more}\n  result: {figure}\n'


@pytest.mark.parametrize(
    ("figure", "printed"),
    [
        ("$0.0004", "Charge.....$.0004 per therm"),
        ("$0.0725", "7.25¢"),
        ("$0.0725", "Cents per kWh\nAll 7.25"),
        ("7.25 cents", "$0.0725"),
        ("($0.00647)", "-0.00647"),
        ("$574.00", "$574"),
        ("3,500 therms", "3500"),
        ("20000 therms", "20\u00a0000"),
        ("$1,234.56", "1.234,56"),
        ("2.0%", "Ashland\t2.0"),
        ("1.5%", "1½ percent"),
        ("24 months", "two years"),
        ("45 days", "forty-five days"),
        ("$0.49569 + $0.49304", "$0.4956949304"),
        ("$0.29484 + $0.27205", "$0.29484.27205"),
        ("$0.62827 + $0.62323", "$0.62827-62323"),
        ("0.00417 + 0.00379", "0.00417 379"),
        ("$5.00 + $14.00", "$5.0014.00"),
        ("$48.00 + $60.00", "$4860.00"),
        ("4.469% + 4.431%", "4.469431%"),
        ("20,000 therms + 25,000 therms", "20,00025,000"),
        ("$2,041.51", "$2,04 1.51"),
        ("2018-08-01", "the 1st day of August, 2018"),
        ("2018-08-01", "8/1/18"),
        ("2016-11-01", "November August 1, 20168"),
        ("$1 * 100% * 1 + $0", "nothing"),
    ],
)
def test_a_figure_is_found_however_it_is_printed(against, figure, printed):
    assert against(result(figure), printed) == []


@pytest.mark.parametrize(
    ("figure", "printed", "nearest"),
    [
        ("$1.12464", "$1.21464 and $1.13389", "1.21464"),
        ("$12.1464", "$1.21464 and $11.25", "1.21464"),
        ("$7.25", "7.25¢", "7.25 cents"),
        ("2%", "$2.00 and 3%", "3%"),
        ("$15.00", "$1500.00", "1500.00"),
        ("$0.123", "$0.123145", "0.123145"),
        ("$0.56949", "$0.49569", "0.49569"),
        ("$21", "$12 from May 21, 2020", "12"),
        ("5,300 therms", "3,500 and 5,000", "3,500"),
        ("2019-08-01", "August 1, 2018, to October 31, 2019", "2018-08-01"),
    ],
)
def test_a_slip_is_reported_with_the_figure_that_was_meant(against, figure, printed, nearest):
    (found,) = against(result(figure), printed)
    assert found.message == f"{figure} is not in filed0.txt; the filing has {nearest}"


def test_a_redline_that_shares_digits_needs_both_revisions(against):
    old, new = result("$10.00", "effective 2016-11-01"), result("$13.00", "effective 2018-08-01")
    filed = "$130.00, from November 1, 2016 and August 1, 2018"
    assert against(old + new, filed) == []
    assert [each.span.text for each in against(new, filed)] == ["$13.00"]


def test_any_document_may_have_the_figure(against):
    assert against(result("$5.25 + $6.75"), "$5.25", "$6.75") == []


def test_examples_rounding_and_limits_are_not_compared(against):
    sheet = result("n * $5.25, rounded to nearest $0.05", 'input n "N": number, at most 12')
    assert against(sheet + '  example "E":\n    n = 2\n    expect result = $10.50', "$5.25") == []


@pytest.mark.parametrize(("named", "left"), [("", 0), ("for result", 0), ('for "$6.75"', 1)])
def test_it_can_be_acknowledged(against, named, left):
    sheet = result("$5.25 + $6.75", f'acknowledge not-in-filing {named} because "By statute."')
    assert len(against(sheet, "$9.00")) == left


@needs_shared
@pytest.mark.parametrize(
    ("book", "filing", "absent"),
    [
        ("avista-or-gas", "avista-oregon-gas", []),
        ("cascade-or-gas", "cascade-oregon-rule-6", []),
        ("cascade-wa-gas", "cascade-washington-2018", ["$0.50534"]),  # the scan misprints it
        ("g1-billing-plans", "g1-billing-plans", []),
        ("oregon-rule-g", "oregon-rule-g", ["45 days", "2/3%", "8%", "11"]),  # from a statute
    ],
)
def test_the_bundled_books_follow_their_filings(book, filing, absent):
    found = tariffdsl.check(book, against=SHARED / "filings" / f"{filing}.txt")
    assert [each.span.text for each in found] == absent


@needs_shared
def test_swapped_digits_are_caught_throughout_a_redline(against):
    (text,) = (
        text
        for name, text in read_sources(locate("cascade-wa-gas"))[0].items()
        if name.endswith("597.tariff")
    )
    prices = {each for each in re.findall(r"\$0\.\d{5}", text) if each[-1] != each[-2]}
    # Rider 581 has a price of $0.00096.
    swapped = sorted({each[:-2] + each[-1] + each[-2] for each in prices} - {"$0.00096"})
    filing = (SHARED / "filings" / "cascade-washington-2018.txt").read_text("utf-8")
    assert [each.span.text for each in against(result(" + ".join(swapped)), filing)] == swapped
