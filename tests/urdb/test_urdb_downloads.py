"""The bulk JSON and lists of pages give the schedules that the API's own records give."""

import json
from pathlib import Path

import pytest

import tariffdsl

EVENINGS = [[int(hour >= 17) for hour in range(24)]] * 12
API = {
    "label": "5a01",
    "name": "General",
    "utility": "Example Power",
    "startdate": 1514764800,
    "energyratestructure": [[{"rate": 0.1}], [{"max": 50, "rate": 0.2}, {"rate": 0.3}]],
    "energyweekdayschedule": EVENINGS,
    "energyweekendschedule": EVENINGS,
    "flatdemandstructure": [[{"rate": 4}]],
    "flatdemandunit": "kVA",
    "coincidentratestructure": [[{"rate": 0}], [{"rate": 6}]],
    "coincidentschedule": EVENINGS,
    "demandreactivepowercharge": 0.5,
    "energyattrs": [{"Rider": "2%"}],
}
DUMP = {
    "_id": {"$oid": "5a01"},
    "rateName": "General",
    "utilityName": "Example Power",
    "energyRateStrux": [{"energyRateTiers": each} for each in API["energyratestructure"]],
    "energyWeekdaySched": EVENINGS,
    "energyWeekendSched": EVENINGS,
    "flatDemandStrux": [{"flatDemandTiers": [{"rate": {"$numberInt": "4"}}]}],
    "flatDemandUnits": "kVA",
    "coincidentRateStrux": [{"coincidentRateTiers": [{"rate": rate}]} for rate in (0, 6)],
    "coincidentSched": EVENINGS,
    "demandReactPwrCharge": 0.5,
    "energyKeyVals": [{"key": "Rider", "val": "2%"}],
}


@pytest.fixture
def imported(tmp_path):
    def run(download):
        (file := tmp_path / "rates.json").write_text(json.dumps(download))
        return tariffdsl.import_urdb(file, tmp_path / "book", utility="example", overwrite=True)

    return run


@pytest.mark.parametrize(
    "day", ["2018-01-01T00:00:00Z", 1514764800000, {"$numberLong": "1514764800000"}]
)
def test_the_dump_gives_the_same_schedule_as_the_api(imported, day):
    expected = Path(imported(API).imported[0].file).read_text()
    (found,) = imported([DUMP | {"effectiveDate": {"$date": day}}]).imported
    assert Path(found.file).read_text() == expected


def test_a_field_given_twice_must_agree(imported):
    ends = {"endDate": {"$date": "2019-01-01T00:00:00Z"}, "enddate": "2020-01-01"}
    assert "given twice" in imported([DUMP | ends]).refused[0].reason
    other = {"coincidentrateschedule": [[0] * 24] * 12}
    assert "disagree" in imported(API | other).refused[0].reason


def test_a_list_of_pages_is_read_unless_one_is_an_error(imported):
    pages = [{"items": [API]}, {"items": [API | {"label": "5a02"}]}, {"items": []}]
    assert [each.label for each in imported(pages).imported] == ["5a01", "5a02"]
    with pytest.raises(tariffdsl.FileError, match="error from the API: slow down"):
        imported([*pages, {"error": {"message": "slow down"}}])
