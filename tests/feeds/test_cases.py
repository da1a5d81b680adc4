"""Files that were once misread or refused, with their right answers."""

import json

import pytest

from catrisk.cli.read import read_settings
from catrisk_feeds import ReadOptions, read
from catrisk_models.errors import InputError
from tests.shared import CASES

FOLDER = CASES / "files"


def read_case(case):
    flags = dict(zip(case["flags"][::2], case["flags"][1::2], strict=True))
    column, select = ([flags[flag]] if flag in flags else None for flag in ("--column", "--select"))
    periods = int(flags["--periods"]) if "--periods" in flags else None
    options = ReadOptions(**read_settings(column, select, periods=periods))
    return read(case["kind"], FOLDER / case["file"], options).table


@pytest.mark.parametrize(
    "case", json.loads((FOLDER / "expected.json").read_text()), ids=lambda case: case["file"]
)
def test_case(case):
    if "column" not in case:
        with pytest.raises(InputError) as caught:
            read_case(case)
        assert case["names"] in str(caught.value).replace(case["file"], "")
        return
    table = read_case(case)
    figures = table[case["column"]].dropna()
    assert (len(figures), figures.sum()) == (case["count"], pytest.approx(case["sum"], rel=1e-12))
    assert "last_date" not in case or str(table["date"].max().date()) == case["last_date"]
