"""kVARh, kVAR, kVAh and kVA beside usage."""

from fractions import Fraction

import pytest

from tariffdsl.base.errors import FileError
from tariffdsl.files.meter.read_meter import read_meter

BOTH = ("kVARh", "kVAh")


@pytest.fixture
def read(tmp_path):
    def read(*lines, channels=BOTH):
        path = tmp_path / "meter.csv"
        path.write_text("\n".join(lines) + "\n")
        return read_meter(path, channels=channels)

    return read


def figures(data, unit):
    channel = data.on_clock(None).channels[unit]
    pairs = zip(channel.values.tolist(), channel.missing, strict=True)
    return [None if missing else value * channel.factor for value, missing in pairs]


def table(header, *cells):
    rows = (f"2024-01-01 00:{5 * at:02},1,{cell}" for at, cell in enumerate(cells))
    return f"start,kWh,{header}", *rows


@pytest.mark.parametrize(
    ("header", "unit", "each"),
    [
        ("Reactive energy (kVARh)", "kVARh", 1),
        ("VArh", "kVARh", Fraction(1, 1000)),
        ("kVAR", "kVARh", Fraction(1, 12)),
        ("Demand kVA", "kVAh", Fraction(1, 12)),
    ],
)
def test_a_column_gives_each_intervals_energy(read, header, unit, each):
    assert figures(read(*table(header, 2, "", 7)), unit) == [2 * each, None, 7 * each]


@pytest.mark.parametrize("header", ["kVARh export", "Leading kVARh", "kVA cost", "Max kVA"])
def test_other_columns_are_not_taken_for_a_channel(read, header):
    assert not read(*table(header, 2, 3, 4)).on_clock(None).channels


@pytest.mark.parametrize("cell", ["junk", "-3"])
def test_a_fault_matters_only_if_the_channel_is_wanted(read, cell):
    lines = table("kVARh", 2, cell, 4)
    assert len(read(*lines, channels=()).intervals) == 3
    with pytest.raises(FileError, match="row 3"):
        read(*lines)


def test_rows_marked_with_the_unit(read):
    rows = [
        f"2024-01-01 0{hour}:00,2024-01-01 0{hour + 1}:00,{value + hour},{unit}"
        for hour in range(3)
        for value, unit in ((9, "kWh"), (4, "kVARh"))
    ]
    assert figures(read("start,end,usage,unit", *rows), "kVARh") == [4, 5, 6]


def test_billing_periods(read):
    data = read("start,end,kWh,kW,kVARh,Peak kVA", "2024-01-01,2024-02-01,900,8,400,10")
    assert data.periods[0].channels == {"kVARh": 400, "kVA": 10}
    assert (data.periods[0].demand, data.demand_unit) == (8, "kW")


def test_nem12_adds_shorter_readings_and_leaves_out_exports(read):
    lines = ["100,NEM12,202401030000,A,B"]
    for suffix, unit, minutes, value in (
        ("E1", "kWh", 30, "2"), ("Q1", "VArh", 15, "250"), ("K1", "kVArh", 30, "9")
    ):  # fmt: skip
        lines.append(f"200,NMI1,E1Q1K1,1,{suffix},N1,M1,{unit},{minutes},")
        lines.append(f"300,20240101,{','.join([value] * (1440 // minutes))},A,,,,")
    data = read(*lines, "900")
    assert figures(data, "kVARh") == [Fraction(1, 2)] * 48
    assert "channels K1 were not read" in data.notices[0].message


def test_green_button(read):
    entries = []
    for at, (code, value) in enumerate(((72, 2000), (73, 750))):
        readings = "".join(
            f"<IntervalReading><timePeriod><start>{1704067200 + 900 * n}</start>"
            f"<duration>900</duration></timePeriod><value>{value}</value></IntervalReading>"
            for n in range(2)
        )
        entries += [
            f'<link rel="self" href="T/{at}"/>'
            f"<content><ReadingType><uom>{code}</uom></ReadingType></content>",
            f'<link rel="self" href="U/1/MeterReading/{at}"/><link rel="related" href="T/{at}"/>'
            "<content><MeterReading/></content>",
            f'<link rel="self" href="U/1/MeterReading/{at}/IntervalBlock/1"/>'
            f"<content><IntervalBlock>{readings}</IntervalBlock></content>",
        ]
    data = read("<feed>", *(f"<entry>{each}</entry>" for each in entries), "</feed>")
    assert [each.delivered for each in data.intervals] == [2, 2]
    assert [each.channels for each in data.intervals] == [{"kVARh": Fraction(3, 4)}] * 2
