"""A first book, as `catrisk init` writes it."""

import json
import tomllib

import jsonschema
import pytest

import catrisk

SHEET = """\
ID,Type,Quantity,Face,Inception,Expiry,Coupon,Perils,Expected loss,Model
a,cat_bond,10,100,2025-01-01,2027-12-31,6%,US wind,2%,"my ""own"" ] deals"
b,cat_bond,10,100,2025-01-01,2027-12-31,4%,Séisme,1%,"my ""own"" ] deals"
"""


def test_the_starter_passes_check_runs_today_and_fits_the_published_schema(site, tmp_path):
    assert "invented bonds" in site.said("init", tmp_path / "first")
    book = tmp_path / "first" / "book.toml"
    assert catrisk.check(book).empty
    assert catrisk.run(book, workers=0).status.tolist() == ["ok"]
    assert set(catrisk.history("prices", "first").source) == {"mark"}
    schema = json.loads(book.with_name("book.schema.json").read_text())
    jsonschema.validate(tomllib.loads(book.read_text()), schema)


@pytest.mark.parametrize("sheet_folder", ["fund", "elsewhere"])
def test_a_sheet_of_stated_deals_is_a_whole_book(site, tmp_path, sheet_folder):
    sheet = tmp_path / sheet_folder / "deals [June].csv"
    sheet.parent.mkdir()
    sheet.write_text(SHEET, encoding="utf-8")
    book = catrisk.init(tmp_path / "fund", sheet)
    assert catrisk.run(book, "2026-06-30", workers=0).positions.tolist() == [2]
    assert tomllib.loads(book.read_text())["models"]['my "own" ] deals']["perils"].keys() == {
        "us_wind",
        "séisme",
    }


def test_no_model_or_exchange_rate_is_invented_for_the_users_own_positions(site, tmp_path):
    sheet = tmp_path / "deals.csv"
    sheet.write_text(
        "id,model,type,quantity,inception,expiry,limit,attachment,currency\n"
        "a,wind,ilw,1,2026-01-01,2026-12-31,100,50,\nb,wind,ilw,1,2026-01-01,2026-12-31,100,50,EUR\n"
    )
    said = site.said("init", tmp_path / "fund", "--from", sheet, status=1)
    assert all(word in said for word in ("cannot run yet", "wind", "EUR"))
    text = (tmp_path / "fund" / "book.toml").read_text()
    assert "# [models.wind]" in text
    assert "# [currencies.EUR]" in text


def test_nothing_is_overwritten_and_a_bad_sheet_leaves_nothing_behind(tmp_path):
    (tmp_path / "marks.csv").write_text("mine")
    with pytest.raises(catrisk.InputError, match=r"would overwrite .*marks\.csv"):
        catrisk.init(tmp_path)
    with pytest.raises(catrisk.InputError, match=r"absent\.csv"):
        catrisk.init(tmp_path / "new", tmp_path / "absent.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("marks.csv", "mine")]
