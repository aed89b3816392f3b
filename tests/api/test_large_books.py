"""An excerpt of a large book gives the diagnostics and the bills of the whole."""

import sys
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tariffdsl
from support import tariffc
from tariffdsl.api import loading
from tariffdsl.api.checking import check_files
from tariffdsl.api.large import excerpts, large_book
from tariffdsl.api.large.large_book import LargeBook

JANUARY = "--start", "2024-01-01", "--end", "2024-02-01"
HEADER = 'book "B"\n  let fee = $2.00\n'
RIDER = "rider R\n  applies to all schedules\n  charge: fee\n"
EXAMPLE = '  example "January":\n    service 2024-01-01 to 2024-02-01\n'
EXTRA = "  charge: $0, part of extra\n"
SPARE = "  input spare: $, default $0\n  charge: spare\n"
PRICE = "calculation c\n  result: price(3, basic)\n"
EXPIRED = "effective 2020-01-01 through 2020-12-31"
LATER = "  effective 2024-01-01\n  subject to T\n"
SIZES = "  input size: one of (small, large), default small\n"


def schedule(key, more="", total="$12.00", example=""):
    charge = "  charge basic: $10.00 per month\n"
    return f"schedule {key}\n{charge}{more}{EXAMPLE}{example}    expect total = {total}\n"


def book(**files):
    """Twelve schedules. `s3` gives more lines for schedule 3, or the whole of its file."""
    sources = {"book": HEADER + files.pop("book", ""), "rider": RIDER}
    for number in range(12):
        text = files.pop(f"s{number}", "")
        sources[f"s{number}"] = text if text.startswith("schedule") else schedule(number, text)
    return sources | files


# A book, an edit to schedule 3, and the codes before and after it. Most show in another file.
EDITS = {
    "a price": ({}, schedule(3).replace("$10", "$11"), [], ["example-failed"]),
    "a slip": ({}, "  charge: basik\n", [], ["unknown-name"]),
    "a broken header": ({}, "schedule 3 3\n  charge: $1\n", [], ["syntax"]),
    "another's key": ({}, schedule(4), [], ["duplicate-name"]),
    "a rider's key": ({}, schedule("R"), [], ["duplicate-name"]),
    "a key that a table lists": (
        {"t": "rider T\n  charge by schedule:\n    3  $0\n", "s3": "  subject to T\n"},
        schedule(33),
        [],
        ["unknown-sheet"],
    ),
    "the last use of a value": (
        {"book": "  let free = $0\n", "s3": "  charge: free\n"},
        "",
        [],
        ["unused-name"],
    ),
    "the last use in prose": (
        {"book": "  let free = $0\n", "s3": '  text "Fee": "It is {free}."\n'},
        "",
        [],
        ["unused-name"],
    ),
    "the last use of the seasons": (
        {
            "book": "  seasons:\n    cold  Nov 1 to Mar 31\n    warm  Apr 1 to Oct 31\n",
            "s3": "  charge: $1, when season is warm\n",
        },
        "",
        [],
        ["unused-name"],
    ),
    "the last to take a rider": (
        {"t": "rider T\n  charge: $0\n", "s3": "  subject to T\n"},
        "",
        [],
        ["rider-mismatch"],
    ),
    "the last to total a group": (
        {"s3": f"{EXTRA}  tax: 0% of extra\n", "s5": EXTRA},
        "",
        [],
        ["unused-name"],
    ),
    "the last to expect a group": (
        {
            "s3": schedule(3, EXTRA, example="    expect extra = $0\n"),
            "s5": EXTRA,
        },
        "",
        [],
        ["unused-name"],
    ),
    "the last line of a labelled group": (
        {"book": '  group extra "Extra"\n', "s3": EXTRA},
        "",
        [],
        ["unknown-name"],
    ),
    "a line named as another's word": (
        {"s5": "  tax: 0% of shortfall\n"},
        "  charge shortfall: $0\n",
        [],
        ["unknown-name"],
    ),
    "the last acknowledged warning": (
        {"book": '  acknowledge unused-name because "A draft."\n', "s3": "  let draft = 1\n"},
        "",
        [],
        ["unused-acknowledgement"],
    ),
    "the first to list an omitted sheet": (
        {
            "book": '  omitted 9X because "Lost."\n',
            "s5": schedule(5, example="    expect notice omitted-sheet\n"),
        },
        "  subject to 9X\n",
        [],
        ["example-failed"],
    ),
    "an input that another's example gives": (
        {"s3": SPARE, "s5": schedule(5, example="    spare = $1\n")},
        "",
        [],
        ["example-failed"],
    ),
    "a price that a rider's example bills": (
        {"rider": f"{RIDER}{EXAMPLE}    schedule 3\n    expect total = $12.00\n"},
        schedule(3, "  charge: $1\n", "$13.00"),
        [],
        ["example-failed"],
    ),
    "a price that a schedule's example bills": (
        {"s5": schedule(5, example="    schedule 3\n")},
        schedule(3, "  charge: $1\n", "$13.00"),
        [],
        ["example-failed"],
    ),
    "a key that an example names": (
        {"s5": schedule(5, example="    schedule 3\n")},
        schedule(33),
        [],
        ["example-failed"],
    ),
    "a price that a calculation reads": (
        {"c": f'{PRICE}  example "It":\n    expect result = $10 per month\n'},
        schedule(3, total="$13.00").replace("$10", "$11"),
        [],
        ["example-failed"],
    ),
    "a choice that a rider's table lacks": (
        {
            "t": "rider T\n  charge by size:\n    small  $0\n    large  $0\n",
            **dict.fromkeys(("s2", "s3", "s5"), f"{SIZES}  subject to T\n"),
        },
        SIZES.replace("large", "middling, large") + "  subject to T\n",
        [],
        ["table-choice-missing"],
    ),
    "a limit on an input that another's example gives": (
        {"s3": SPARE, "s5": schedule(5, example="    spare = $7\n")},
        SPARE.replace("$0", "$0, at most $5"),
        [],
        ["example-failed"],
    ),
    "the schedule that an expired rider reads": (
        {"t": f"rider T\n  {EXPIRED}\n  applies to 3\n  charge: price(basic)\n", "s3": LATER},
        schedule(3, LATER).replace("charge basic", "charge base"),
        [],
        ["unknown-name"],
    ),
    "a series that a rider reads on one schedule": (
        {
            "t": "rider T\n  charge: max(spot, $0 per kWh) * 1 kWh\n",
            **dict.fromkeys(("s2", "s3", "s5"), "  let spot = $0 per kWh\n  subject to T\n"),
        },
        "schedule 3\n  input spot: $ per kWh, series\n  subject to T\n",
        [],
        ["misplaced"],
    ),
    "a revision in another file": (
        {"later": "schedule 3\n  effective 2025-01-01\n  charge basic: $11.00 per month\n"},
        "  effective 2025-01-01\n",
        [],
        ["example-outside-revision", "revisions-overlap"],
    ),
}
_folders = count()


def described(diagnostics):
    return [each.to_dict() for each in diagnostics]


def in_new_folder():
    folder = f"book {next(_folders)}"
    return lambda sources: {f"{folder}/{name}": text for name, text in sources.items()}


def checked_both_ways(sources):
    """The codes, once an excerpt is seen to give them too: when first checked, and again."""
    whole = described(check_files(sources, sources).diagnostics)
    for _ in range(2):
        assert described(LargeBook(sources).check()[0].diagnostics) == whole
    return sorted(each["code"] for each in whole)


@pytest.fixture
def three_cores(monkeypatch):
    monkeypatch.setattr(large_book, "CORES", 3)
    monkeypatch.setattr(large_book, "_LEAST_FOR_A_CORE", 300)
    monkeypatch.setattr(large_book, "in_processes", lambda _, parts, cores: map(verdicts, parts))


def verdicts(excerpt):
    return excerpts.Verdicts.of(excerpt.check())


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_seen_wherever_it_tells(name, three_cores):
    files, edit, before, after = EDITS[name]
    placed, first, second = in_new_folder(), book(**files), book(**files | {"s3": edit})
    assert checked_both_ways(placed(first)) == before
    assert checked_both_ways(placed(second)) == after
    assert checked_both_ways(placed(first)) == before
    assert checked_both_ways(in_new_folder()(second)) == after


def test_any_run_of_edits_to_any_mix_of_them(three_cores):
    texts = [text for files, *_ in EDITS.values() for n, text in files.items() if n[0] == "s"]
    texts += [edit for _, edit, *_ in EDITS.values()]
    edits = st.tuples(st.sampled_from(["s3", "s5", "s11"]), st.sampled_from(texts))

    @settings(max_examples=10)
    @given(st.sets(st.sampled_from(list(EDITS)), max_size=3), st.lists(edits, max_size=3))
    def agrees(mix, changes):
        placed, files = in_new_folder(), {}
        for name in sorted(mix):
            files |= EDITS[name][0]
        for change in [(), *changes]:
            files.update([change] if change else [])
            checked_both_ways(placed(book(**files)))

    agrees()


def test_whether_quantities_are_split_is_the_same_for_any_order_of_schedules():
    head = 'book "B"\n  rate changes split quantities rounded to nearest 1 kWh\n'
    rider = "rider R\n  applies to all schedules\n  charge: rate of usage\n"
    gas, power = (
        f"schedule {unit}\n  input usage: {unit}\n  let rate = $1 per {unit}\n"
        for unit in ("therm", "kWh")
    )
    for text in (head + gas + power + rider, head + power + gas + rider):
        assert check_files({"b": text}, ()).checked.book.splits_quantities


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "_LARGE", 0)
    files = {"book": '  omitted 9X because "Lost."\n', "s8": "  subject to 9X\n"}
    for name, text in book(**files, s9=SPARE).items():
        (tmp_path / f"{name}.tariff").write_text(text)
    return tmp_path


def test_after_an_edit_few_files_are_checked(folder, monkeypatch):
    sizes, check = [], excerpts.check_files
    monkeypatch.setattr(
        excerpts, "check_files", lambda *a, **k: sizes.append(tuple(map(len, a))) or check(*a, **k)
    )
    assert tariffdsl.check(folder) == ()
    (folder / "s3.tariff").write_text(schedule(3, "  charge meter: $1\n", "$13.00"))
    assert tariffdsl.check(folder) == ()
    # Two shared files and the edited one, with the only two of their kinds.
    assert (sizes[0], sizes[-1]) == ((14, 14), (5, 3))


def test_a_bill_from_an_excerpt_is_the_whole_books(folder):
    tariffdsl.check(folder)
    (folder / "s3.tariff").write_text(schedule(3, "  charge: $1\n", "$13.00"))
    asked = [
        ("bill", folder, *call, *JANUARY, "--explain")
        for call in (["3"], ["4", "--set", "spare=$1"], ["8"], ["4", "--set", "spar=1"], ["77"])
    ]
    printed = [tariffc(*each, interleaved=True).output for each in asked]
    assert "$13.00" in printed[0] and "9X" not in printed[0]
    assert "does not use spare" in printed[1] and "9X" in printed[2]
    tariffdsl.load(folder)  # from here on, the cache has the whole book
    assert printed == [tariffc(*each, interleaved=True).output for each in asked]


def test_a_failed_example_on_another_schedule_refuses_a_bill(folder):
    (folder / "s3.tariff").write_text(schedule(3, total="$1.00"))
    assert "s3.tariff" in tariffc("bill", folder, "4", *JANUARY).stderr
    assert "$12.00" in tariffc("bill", folder, "4", *JANUARY, "--skip-examples").stdout
    with pytest.raises(tariffdsl.BookError, match=r"s3\.tariff"):
        tariffdsl.load(folder)


@pytest.mark.parametrize("has_loky", [True, False])
def test_with_real_processes_or_none(folder, monkeypatch, has_loky):
    monkeypatch.setattr(large_book, "CORES", 2)
    monkeypatch.setattr(large_book, "_LEAST_FOR_A_CORE", 250)
    monkeypatch.chdir(folder)
    (folder / "random.py").write_text("raise SystemExit('this is not for the workers')")
    if not has_loky:
        monkeypatch.setitem(sys.modules, "loky", None)
    (folder / "s3.tariff").write_text(schedule(3, total="$1.00"))
    sources = loading.read_sources(loading.locate(folder))[0]
    report, excerpt = LargeBook(sources).check()
    assert [each.code for each in report.diagnostics] == ["example-failed"]
    assert len(excerpt.subjects) == (3 if has_loky else 14)
