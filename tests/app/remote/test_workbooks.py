import datetime as dt
import io
import math

import openpyxl
import pytest

import catrisk
from catrisk import workbooks
from catrisk.workbooks import Sheet, save
from tests.app.remote.conftest import remotely
from tests.small_book import STORM_DAY


def sheets_of(file):
    """Each sheet's rows, after checking that no cell is a formula or a link."""
    found = {}
    for sheet in openpyxl.load_workbook(file):
        assert not [cell for row in sheet.rows for cell in row if cell.data_type == "f" or cell.hyperlink]
        header, *rows = sheet.values
        found[sheet.title] = [dict(zip(header, row, strict=True)) for row in rows]
    return found


def test_text_stays_text_and_the_rest_keeps_its_type(tmp_path):
    texts = [
        "=1+1",
        "{=A1}",
        "+1",
        "007",
        "1e5",
        "http://example.invalid",
        "2024-01-02",
        "<r><t>a</r>",
        " é ",
    ]
    moment = dt.datetime(2024, 3, 6, 12, tzinfo=dt.timezone(dt.timedelta(hours=2)))
    others = {
        -1.25e-9: -1.25e-9,
        True: True,
        dt.date(2024, 2, 29): dt.datetime.fromisoformat("2024-02-29"),
        dt.date(1900, 1, 2): "1900-01-02",
        moment: dt.datetime.fromisoformat("2024-03-06T10:00"),
        math.inf: "inf",
        math.nan: None,
        "x" * 40_000: "x" * 32_766 + "…",
    }
    save(
        [Sheet("cells", ["n", "cell"], ({"n": 1, "cell": cell} for cell in [*texts, *others]))],
        tmp_path / "a.xlsx",
    )
    assert [row["cell"] for row in sheets_of(tmp_path / "a.xlsx")["cells"]] == [*texts, *others.values()]


def test_rows_beyond_a_sheets_limit_go_on_in_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MOST_ROWS", 3)
    save([Sheet("a", ["n"], ({"n": n} for n in range(6))), Sheet("b", ["n"], [])], tmp_path / "a.xlsx")
    found = {name: [row["n"] for row in rows] for name, rows in sheets_of(tmp_path / "a.xlsx").items()}
    assert found == {"a": [0, 1, 2], "a 2": [3, 4, 5], "b": []}


def test_histories_risk_and_a_valuation_here_and_through_the_service(fund, command, tmp_path):
    def written(*arguments):
        assert (
            command(*arguments, "--book", "small", "--format", "xlsx", "-o", tmp_path / "out.xlsx").status
            == 0
        )
        return sheets_of(tmp_path / "out.xlsx")

    asked = [("history", "prices"), ("risk",), ("risk", "--by", "region"), ("report",)]
    here = history, risk, by_tag, valuation = [written(*each) for each in asked]
    prices = catrisk.history("prices", "small")
    assert [row["date"] for row in history["prices"]] == list(prices["date"])
    assert [row["position"] for row in history["prices"]] == list(prices["position"])
    assert [row["price"] for row in history["prices"]] == pytest.approx(list(prices["price"]), rel=1e-15)
    losses = catrisk.risk("small")["losses"]["loss"]
    for each in (risk, valuation):
        assert [row["loss"] for row in each["losses"]] == pytest.approx(list(losses), rel=1e-15)
    assert "Gulf" in [row["id"] for row in by_tag["values"]]
    (total,) = valuation["portfolio"]
    assert (str(total["date"].date()), total["signed_off"]) == (STORM_DAY, False)
    assert total["value"] == pytest.approx(sum(row["value"] for row in valuation["prices"]))

    client = fund.client("read")
    with remotely(fund, client.secret, tmp_path / "away"):
        assert [written(*each) for each in asked] == here
    assert sheets_of(io.BytesIO(client.get("/v1/workbook?book=small").content)) == valuation
    assert sheets_of(io.BytesIO(client.get("/v1/history/prices?book=small&format=xlsx").content)) == history


def test_the_output_file_says_the_format_and_a_refusal_leaves_it_alone(fund, command, tmp_path):
    asked, file = ("history", "portfolio", "--book"), tmp_path / "out.csv"
    assert command(*asked, "small", "-o", file).out == ""
    assert file.read_text() == (text := command(*asked, "small", "--format", "csv").out)
    assert command(*asked, "other", "-o", file).status == 2
    assert file.read_text() == text
    assert "add -o FILE" in command(*asked, "small", "--format", "xlsx").err
    assert "cannot write" in command(*asked, "small", "-o", tmp_path / "none" / "a.xlsx").err
