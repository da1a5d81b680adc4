"""A month-end done from a second home that has only a URL and a token. Every part is a process of its own."""

import json
import shutil
from contextlib import closing

import pytest

from catrisk.web.display import money
from tests.app.api.servers import served_by_command
from tests.app.web.clients import Reader
from tests.sites import Site

SUNDAY = "2026-05-31"
BOOK = """
name = "fund"
rates = 0.04
schedule = { month_ends = true }
data.storms = { kind = "events", file = "data/storms.csv" }
risk = { sensitivities = false, hedges = false, scenarios = false, losses = false }

[models.wind]
type = "loss_index"
actuals = { events = "storms" }
losses.arrivals = { type = "poisson", rate = 1.5 }
losses.severity = { type = "lognormal", mu = 2, sigma = 1 }

[[positions]]
id = "gulf-re"
model = "wind"
type = "ilw"
quantity = 1000
inception = 2026-01-01
expiry = 2026-12-31
limit = 100
attachment = 60
basis = "aggregate"
"""


def test_push_run_sign_correct_compare_and_reopen(cluster, tmp_path):
    (folder := tmp_path / "desk" / "data").mkdir(parents=True)
    (book := folder.with_name("fund.toml")).write_text(BOOK)
    (folder / "storms.csv").write_text("date,name,loss\n2026-05-28,Alma,35\n")
    cluster.said("db", "upgrade")
    cluster.fork("worker", "--workers", 1)
    with closing(served_by_command(cluster)) as api, closing(Site(tmp_path / "second")) as analyst:
        token = json.loads(cluster.said("token", "create", "ana", "--role", "admin", "--format", "json"))[
            "token"
        ]
        analyst.set(url=api.url, token=token)
        named, month = ("--book", "fund"), ("--from", "2026-05-01", "--to", SUNDAY)
        reader = Reader(api)

        def rows(*arguments):
            said = analyst.said(*arguments, "--format", "json")
            return json.loads(said[said.index("[\n") :])

        def shown():
            """The month's totals, once the history, the view and the page are seen to agree."""
            history = {row["date"]: row["value"] for row in rows("history", "portfolio", *named)}
            assert {
                str(row["date"]): row["value"] for row in cluster.sql("SELECT * FROM portfolio_history")
            } == history
            assert money(history[SUNDAY], "USD") in reader.text("book", book="fund", date=SUNDAY)
            return history

        analyst.said("push", book)
        shutil.rmtree(folder.parent)
        assert {row["status"] for row in rows("run", "fund", *month)} == {"ok"}
        analyst.said("sign-off", *named, "--through", SUNDAY, "--note", "May close")
        signed = shown()
        assert len(signed) > 20

        (corrected := tmp_path / "storms.csv").write_text("date,name,loss\n2026-05-28,Alma,53\n")
        analyst.said("push", "fund", corrected)
        assert f"{SUNDAY} is signed off" in analyst.said("run", "fund", *month)
        assert shown() == signed

        (change,) = rows("compare", *named, "--date", SUNDAY)
        assert (change["position"], change["before"]) == ("gulf-re", pytest.approx(signed[SUNDAY]))
        assert change["after"] > 1.5 * change["before"]
        assert "data set storms" in change["cause"]

        analyst.said("reopen", *named, "--from", "2026-05-01", "--reason", "Alma's loss was mistyped")
        restated = shown()
        assert restated[SUNDAY] == pytest.approx(change["after"])
        assert [date for date in signed if restated[date] != signed[date]] == [
            "2026-05-28",
            "2026-05-29",
            SUNDAY,
        ]
        assert [(row["action"], row["by"]) for row in rows("trail", *named)] == [
            ("sign-off", "ana"),
            ("reopen", "ana"),
        ]
        assert not list(analyst.home.glob("*.db"))
