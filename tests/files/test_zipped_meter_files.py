import zipfile

import pytest

from tariffdsl.base.errors import FileError
from tariffdsl.files.meter import zipped
from tariffdsl.files.meter.read_meter import read_meter
from tariffdsl.files.tables.cells import TableFormat

JANUARY = "start,end,kWh\n2024-01-01,2024-02-01,100\n"
FEBRUARY = "start,end,kWh\n2024-02-01,2024-03-01,70\n"


@pytest.fixture
def read(tmp_path):
    def read(files, meter_id=None, **options):
        with zipfile.ZipFile(tmp_path / "m.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in files.items():
                archive.writestr(name, text)
        return read_meter(tmp_path / "m.zip", format=TableFormat(meter_id=meter_id), **options)

    return read


def usage(meter):
    return [period.delivered for period in meter.periods]


def test_files_are_joined_and_the_rest_are_named(read):
    others = {"bill.pdf": "%PDF", "customer.xml": "<feed/>", "__MACOSX/._a.csv": "\0"}
    meter = read({"a.csv": FEBRUARY, "b.csv": JANUARY, **others})
    assert usage(meter) == [100, 70]
    assert any("bill.pdf, customer.xml" in notice.message for notice in meter.notices)


def test_the_tariffs_unit_or_a_name_chooses_a_file(read):
    files = {"electric.csv": JANUARY, "gas.csv": FEBRUARY.replace("kWh", "therms")}
    assert usage(read(files, prefer="kWh")) == [100]
    assert usage(read(files, prefer="therm")) == usage(read(files, "gas.csv")) == [70]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": JANUARY, "b.csv": JANUARY.replace("100", "5")}, "overlaps row 2 of"),
        ({"a.csv": JANUARY, "b.csv": "x,y\n1,2\n"}, "b.csv"),
        ({"bill.pdf": "%PDF"}, "no meter file, only bill.pdf"),
        ({"a.csv": JANUARY * 100}, "expands to more than"),
    ],
)
def test_refusals(read, monkeypatch, files, message):
    monkeypatch.setattr(zipped, "LARGEST_CONTENTS", 1000)
    with pytest.raises(FileError, match=message):
        read(files)
