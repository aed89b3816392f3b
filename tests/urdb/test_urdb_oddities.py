"""A record's odd figure stands, is acknowledged, and earns a notice."""

import pytest

from tariffdsl.api.loading import check_sources
from tariffdsl.urdb.schedules import HEADER, schedule_text


def tiers(*rates):
    *lower, last = rates
    rows = [{"rate": rate, "max": 100 * at} for at, rate in enumerate(lower, 1)]
    hours = [[0] * 24] * 12
    return {
        "energyratestructure": [[*rows, {"rate": last}]],
        "energyweekdayschedule": hours,
        "energyweekendschedule": hours,
    }


@pytest.mark.parametrize(
    ("record", "code"),
    [
        (tiers(9.5), "price-implausible"),
        (tiers(0.0009), "price-implausible"),
        (tiers(0.1, 0.9), "price-outlier"),
        (tiers(0.1, 0.11, 0.12, -0.13), "sign-differs"),
    ],
)
def test_an_odd_figure_is_acknowledged(record, code):
    text = schedule_text(record, "odd")
    assert f"acknowledge {code} because" in text
    assert "urdb-odd-figure" in text
    assert not check_sources({"book": f"{HEADER}\n{text}"}).diagnostics
