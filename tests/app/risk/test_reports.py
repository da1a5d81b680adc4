"""One stored night, as the command line, SQL and HTTP show it."""

import io
import json
import re
from contextlib import closing

import pandas as pd
import pytest
from typer.testing import CliRunner

import catrisk
from catrisk.cli.main import app
from catrisk_db.figures import FIGURES
from catrisk_db.queries.risk import PARTS
from tests.app.api.servers import ok, refused, served_here
from tests.app.risk.books import bond, cat_put, insurer, wind, write_book
from tests.sites import Site

FILES = {"storms": ("name,date,loss\nStorm Ada,2024-03-05,130\n", {"kind": "events"})}
HELD = [*(bond(f"bond {n}", quantity=1000 * n) for n in range(1, 18)), cat_put("=1+1", quantity=-1e5)]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    models = {"wind": wind(actuals="storms"), "insurer": insurer()}
    with closing(Site(folder / "home")) as site, pytest.MonkeyPatch.context() as patch:
        site.adopt(patch)
        path = write_book(folder, models, HELD, FILES, risk={"paths": 2000})
        catrisk.run(path, start="2024-03-01", end="2024-03-05", workers=0)
        patch.undo()
        yield site


@pytest.fixture(autouse=True)
def _use(stored, monkeypatch):
    stored.adopt(monkeypatch)


def printed(command, *flags):
    result = CliRunner().invoke(app, [command, "--book", "test", *flags], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def report(*flags):
    return json.loads(printed("risk", "--format", "json", *flags))


def test_the_table_has_every_part_and_only_the_largest_positions():
    text, book = printed("risk"), report()["pnl"][0]
    assert text.startswith(f"test on 2024-03-05: worth {book['end_value']:,.0f}.")
    for told in (
        "New events: Storm Ada",
        "tail value at risk 99.5%",
        "1 in 200",
        "more events",
        "gamma puts",
    ):
        assert told in text
    assert f"{book['events']:,.0f}" in text
    assert "and 3 more: see --part pnl" in text
    assert "bond 1 " not in text.partition("What it can lose")[0]
    assert len(re.findall(r"bond \d+", printed("risk", "--part", "pnl"))) == 17


def test_json_python_and_sql_give_the_same_figures(stored):
    whole, frames = report(), catrisk.risk("test")
    assert list(whole) == ["book", "date", "currency", "run", "value", "status", "message", *PARTS]
    for part in PARTS:
        view = FIGURES[part].view
        assert report("--part", part) == whole[part]
        figures = frames[part].select_dtypes(float)
        in_sql = stored.sql(f"SELECT * FROM {view} WHERE date = '2024-03-05' ORDER BY 3, 4, 5")
        if not in_sql:
            assert not whole[part]
            continue
        assert list(in_sql[0]) == ["book", *FIGURES[part].columns]
        for rows in (whole[part], in_sql):
            pd.testing.assert_frame_equal(
                pd.DataFrame(rows)[list(figures)].astype(float), figures, check_exact=True
            )


def test_csv_has_a_row_for_each_figure_or_a_parts_own_columns():
    whole = report()
    table = pd.read_csv(io.StringIO(printed("risk", "--format", "csv")))
    assert not table.duplicated(["part", "scenario", "level", "id", "figure"]).any()
    book = table[(table.level == "book") & table.scenario.isna()].set_index(["part", "figure"]).sort_index()
    at_risk = next(row for row in whole["losses"] if row["measure"] == "var_99")
    for place in (("losses", "var_99"), ("exceedance", "aggregate_1_in_100")):
        assert book.loc[place, ["value", "error"]].tolist() == pytest.approx(
            [at_risk["loss"], at_risk["error"]]
        )
    assert book.value["portfolio", "value"] == book.value["pnl", "end_value"] == pytest.approx(whole["value"])
    assert book.text["pnl", "new_events"] == "Storm Ada"
    assert "'=1+1" in set(table.id)
    assert printed("risk", "--part", "hedges", "--format", "csv").startswith("level,id,model,delta_shares,")


def test_the_commands_explain_a_span_and_try_a_scenario():
    assert report("--from", "2024-03-01", "--to", "2024-03-04")["pnl"][0]["since"] == "2024-03-01"
    assert "unexplained" in printed("risk", "--since", "2024-03-01", "--part", "pnl")
    flags = ("--event", "wind=50", "--spot-factor", "0.9")
    expected = catrisk.scenario("test", event={"model": "wind", "loss": 50}, spot_factor=0.9).change.tolist()
    assert [row["change"] for row in json.loads(printed("scenario", *flags, "--format", "json"))] == expected
    assert "share prices -10%; an event of 50 on wind today" in printed("scenario", *flags)


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (("risk", "--date", "2024-03-06"), "2024-03-06"),
        (("risk", "--since", "2024-02-01"), "2024-02-01"),
        (("risk", "--since", "2024-03-01", "--part", "losses"), "applies to the part pnl"),
        (("scenario", "--event", "50"), "a model and a loss"),
        (("scenario",), "needs at least one"),
    ],
)
def test_bad_flags_are_refused(arguments, told):
    with pytest.raises(catrisk.CatriskError, match=told):
        printed(*arguments)


def test_http_gives_the_totals_each_parts_history_and_scenario_jobs():
    whole = report()
    with served_here() as api:
        client = api.client("submit")
        totals = {part: [row for row in whole[part] if row.get("level") != "position"] for part in PARTS}
        served = ok(client.get("/v1/risk", params={"book": "test"}))
        for part, rows in totals.items():
            assert sorted(served[part], key=repr) == sorted(rows, key=repr)
        history = ok(client.get("/v1/risk/losses", params={"book": "test", "measure": "tvar_99"}))["items"]
        assert [row["date"] for row in history] == ["2024-03-01", "2024-03-04", "2024-03-05"]
        job = {"kind": "scenario", "book": "test", "scenario": {"frequency_factor": 1.25}}
        job_id = ok(client.post("/v1/jobs", json=job), 202)["id"]
        catrisk.job(job_id, wait=True, workers=0)
        nightly = next(row for row in whole["scenarios"] if row["scenario"] == "more events")
        assert ok(client.get(f"/v1/jobs/{job_id}/result"))[0]["change"] == nightly["change"]
        assert "other" in refused(client.get("/v1/risk", params={"book": "other"}), 404)
        refused(api.anonymous.get("/v1/risk", params={"book": "test"}), 401)
