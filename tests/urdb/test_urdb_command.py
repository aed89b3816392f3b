"""`tariffc import urdb`: the files that it reads, and those that it writes."""

import csv
import gzip
import io
import json
from decimal import Decimal

import pytest

import tariffdsl
from support import SHARED, needs_shared, tariffc, tariffc_json
from tariffdsl_compiler.figures import MONTHS
from urdb.records import AFTERNOONS, FLAT, energy

RECORD = {
    "label": "ab12",
    "name": 'Café "A" # 1',
    "utility": "Lakeside Power",
    "startdate": 1484380800,
    "fixedchargefirstmeter": 12.5,
    **energy([{"rate": 0.1, "max": 500}, {"rate": 0.15}], [{"rate": 0.25}], weekday=AFTERNOONS),
    "flatdemandstructure": [[{"rate": 3}], [{"rate": 4.5}]],
    "flatdemandmonths": [0] * 11 + [1],
    "lookbackpercent": 0.75,
    "lookbackmonths": [False] * 11 + [True],
}

ROW = {
    **{name: RECORD[name] for name in ("label", "name", "utility")},
    "startdate": "1/14/2017 8:00",
    "fixedchargefirstmeter": 12.5,
    "energyratestructure/period0/tier0max": 500,
    "energyratestructure/period0/tier0rate": 0.1,
    "energyratestructure/period0/tier1rate": 0.15,
    "energyratestructure/period1/tier0rate": 0.25,
    "energyratestructure/period2/tier0rate": "",
    "energyweekdayschedule": AFTERNOONS,
    "energyweekendschedule": AFTERNOONS,
    "flatdemandstructure/period0/tier0rate": 3,
    "flatdemandstructure/period1/tier0rate": 4.5,
    **{f"flatDemandMonth_{name[:3].lower()}": int(name == "December") for name in MONTHS},
    "lookbackpercent": 0.75,
    **{f"lookbackmonth{at}": "TRUE" if at == 11 else "" for at in range(12)},
}
FAULTY = {"label": "bad1", **energy([{"rate": 1}, {"rate": 2}])}


def as_csv(*rows, separator=","):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), delimiter=separator)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


@pytest.fixture
def run(tmp_path):
    def run(content, *options):
        data = content if isinstance(content, bytes) else json.dumps(content).encode()
        (tmp_path / "rates").write_bytes(data)
        return tariffc("import", "urdb", tmp_path / "rates", "-o", tmp_path / "book", *options)

    return run


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "book"


def keys(folder):
    assert tariffdsl.check(folder) == ()
    return sorted(each.name for each in tariffdsl.load(folder).sheets)


TEXT = json.dumps(RECORD, ensure_ascii=False, indent=1)
COMMAS = {k: str(v).replace(".", ",") if isinstance(v, float) else v for k, v in ROW.items()}
FORMS = {
    "reply": {"items": [RECORD]},
    "list": [RECORD],
    "pages": b'{"items": []}\n' + json.dumps({"items": [RECORD]}).encode(),
    "gzip": gzip.compress(TEXT.encode()),
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")},
    "csv": as_csv(ROW).encode("utf-8-sig"),
    "csv gzip": gzip.compress(as_csv(ROW).encode()),
    "csv utf-16": as_csv(ROW, separator="\t").encode("utf-16"),
    "csv decimal commas": as_csv(COMMAS, separator=";").encode("cp1252"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_schedule(run, folder, form):
    assert run(RECORD).exit_code == 0
    schedule = folder / "ab12.tariff"
    expected = schedule.read_bytes()
    schedule.unlink()
    assert run(FORMS[form]).exit_code == 0
    assert schedule.read_bytes() == expected
    assert tariffdsl.load(folder).sheets[0].title == 'Café "A" # 1'


def test_a_guessed_encoding_is_reported_and_can_be_given(run, folder):
    data = json.dumps({**RECORD, "name": "Тариф"}, ensure_ascii=False).encode("cp1251")
    assert "give --encoding" in run(data).stdout
    assert "--encoding" not in run(data, "--encoding", "cp1251", "--overwrite").stdout
    assert tariffdsl.load(folder).sheets[0].title == "Тариф"


def test_a_refusal_is_listed_and_the_rest_are_written(run, folder):
    result = run([FAULTY, RECORD, 7], "--format", "json")
    assert result.exit_code == 1
    assert "bad1 (record 1) is refused: tier 0" in result.stderr
    printed = json.loads(result.stdout)
    assert [each["label"] for each in printed["imported"]] == keys(folder) == ["ab12"]
    assert [each["place"] for each in printed["refused"]] == ["record 1", "record 3"]


def test_a_bad_cell_refuses_only_its_row(run, folder):
    result = run(as_csv(ROW, {**ROW, "label": "cd34", "fixedchargefirstmeter": "ten"}).encode())
    assert 'cd34 (row 3) is refused: fixedchargefirstmeter is "ten"' in result.stderr
    assert keys(folder) == ["ab12"]


def test_no_folder_is_made_for_nothing(run, folder):
    assert run(FAULTY).exit_code == 1
    assert not folder.exists()


def test_any_label_stays_in_the_folder(run, folder):
    labels = ["../up", "..up", "book", "CON", 'say "x"', "é", "x" * 300, "2018-01-01", "1e5", "all"]
    assert run([{**FLAT, "label": each} for each in labels]).exit_code == 0
    assert keys(folder) == sorted(labels)
    assert sorted(each.name for each in folder.parent.iterdir()) == ["book", "rates"]


def test_repeated_and_absent_labels(run, folder):
    result = run([RECORD, RECORD, {**FLAT, "label": "AB12"}, FLAT])
    assert "record 2 repeats record 1" in result.stdout
    assert "(record 3) is refused: record 1 has the same label" in result.stderr
    assert keys(folder) == ["ab12", "record-4"]


def test_an_edited_file_is_replaced_only_on_request(run, folder):
    run(RECORD)
    assert run(RECORD).exit_code == 0
    for name in ("ab12.tariff", "book.tariff"):
        (folder / name).write_bytes((folder / name).read_bytes() + b"# mine\n")
    both = [{**FLAT, "label": "cd34"}, RECORD]
    result = run(both)
    assert (result.exit_code, keys(folder)) == (1, ["ab12"])
    assert "would replace ab12.tariff" in result.stderr
    assert run(both, "--overwrite").exit_code == 0
    assert b"# mine" not in (folder / "ab12.tariff").read_bytes()
    assert b"# mine" in (folder / "book.tariff").read_bytes()


@pytest.mark.parametrize("options", [("--label", "AB12"), ("--utility", "lakeside")])
def test_choosing_records(run, folder, options):
    assert run([FAULTY, RECORD, {**FLAT, "label": "cd34"}], *options).exit_code == 0
    assert keys(folder) == ["ab12"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (RECORD, ("--label", "zz"), "is labelled zz"),
        (RECORD, ("--utility", "zz"), 'has "zz" in its name'),
        ({"items": []}, (), "holds no records"),
        ({"error": {"message": "No key was given"}}, (), "error from the API: No key was given"),
        (b'{"items": [\n{"label": ', (), "line 2, column 11"),
        (b'{"mincharge": 1, "mincharge": 2}', (), '"mincharge" two values'),
        (b"[" * 100_000, (), "too deep"),
        (gzip.compress(TEXT.encode())[:-20], (), "cut short"),
        (b"start,kwh\n2018-01-01,3\n", (), "label"),
        (b"", (), "empty"),
    ],
    ids=range(10),
)
def test_bad_files(run, folder, content, options, message):
    result = run(content, *options)
    assert (result.exit_code, folder.exists()) == (1, False)
    assert message in result.stderr


@needs_shared
def test_a_row_of_the_real_bulk_file(folder):
    printed = tariffc_json("import", "urdb", SHARED / "data/urdb-bulk-row.csv", "-o", folder)
    rows = [{"start": f"2018-01-06 {hour:02}:00", "kwh": 100} for hour in range(24)]
    (bill,) = tariffdsl.load(folder).bill_meter(printed["imported"][0]["label"], rows)
    # A winter Saturday: $128.13 + 2,400 kWh × ($0.10655 + $0.00125) + 100 kW × $3.90.
    assert bill.total == Decimal("776.85")
    assert "urdb-unknown-field" not in {each.code for each in bill.notices}


@pytest.mark.parametrize("month", ["April", "apr", 4, "04"])
def test_net_metering_is_settled_in_the_true_up_month(tmp_path, month):
    # April alone is in the second period, whose surplus is worth 3 cents.
    april = [[int(at == 3)] * 24 for at in range(12)]
    prices = energy([{"rate": 0.1, "sell": 0.02}], [{"rate": 0.1, "sell": 0.03}], weekday=april)
    path = tmp_path / "rate.json"
    path.write_text(json.dumps({"label": "a1", "dgrules": "Net Metering", **prices}))
    tariffdsl.import_urdb(path, tmp_path / "book", true_up_month=month)
    book, inputs = tariffdsl.load(tmp_path / "book"), {"usage": 100, "exports": 300, "banked": 50}
    assert book.bill("a1", start="2018-04-01", end="2018-05-01", inputs=inputs).total == -7.5
    assert book.bill("a1", start="2018-12-01", end="2019-01-01", inputs=inputs).total == 0


@pytest.mark.parametrize("month", ["13", "0", "Spring"])
def test_an_unknown_true_up_month_is_refused(tmp_path, month):
    result = tariffc("import", "urdb", "rate.json", "-o", tmp_path, "--true-up-month", month)
    assert result.exit_code and f'the true-up month is "{month}"' in result.output
