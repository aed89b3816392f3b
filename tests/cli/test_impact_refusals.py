"""`impact` says why it compares nothing, and ignores no option."""

import pytest
from click.testing import CliRunner

from tariffdsl.cli import main

IMPACT = ["impact", "cascade-wa-gas", "--schedule=503", "--before=2018-07-31", "--after=2018-08-01"]


def test_the_causes_are_given_when_every_row_is_rejected(tmp_path):
    reads, rejects = tmp_path / "reads.csv", tmp_path / "rejects.csv"
    reads.write_text("start,end,usage\n2018-09-01,2018-10-01,-5\n")
    result = CliRunner().invoke(main, [*IMPACT, str(reads), "--rejects", str(rejects)])
    assert result.exit_code == 1
    assert "row 2: usage can't be negative" in result.output
    assert not rejects.exists()


@pytest.mark.parametrize("option", ["--column=usage=Menge", "--meter-id=7"])
def test_typical_bills_refuse_the_options_for_reads(option):
    result = CliRunner().invoke(main, [*IMPACT, option])
    assert result.exit_code == 2
    assert "need READS" in result.output
