"""A proposal's figures are those of the book that it would make."""

import json
import shutil

import pytest

import catrisk
from catrisk_portfolio.risk.losses import BookLosses
from tests.app.api.servers import ok, refused, served_here
from tests.app.risk.books import TODAY, _toml, bond, cat_put, day, insurer, only, risk_of, wind
from tests.app.risk.funds import CLOSE, deal, event_file, lost_by_period, on_tables, period_file
from tests.app.risk.test_reports import printed

LOSSES = only("losses", paths=10_000)
NEW = {
    "data": {"t2": {"kind": "event-table", "file": "t2.csv"}},
    "models": {"m2": {"type": "loss_index", "fit": {"table": "t2"}}},
    "positions": [deal(2)],
}


def figures(path, date=CLOSE):
    """A night's value and measures of loss."""
    risk = risk_of(path, date)
    value = catrisk.history("portfolio", "test").value.iloc[-1]
    return {"value": value, **risk["losses"].set_index("measure").loss}


def tried(proposal):
    return catrisk.what_if("test", proposal).set_index("measure")


def test_each_side_is_the_night_of_that_book_with_or_without_kept_results(book, site, tmp_path, monkeypatch):
    models, held, files = on_tables(3, lambda n: event_file(n, range(1 + 10 * n, 60 + 10 * n)))
    held[0]["quantity"] = 0.25
    after = figures(book(models, held, files, risk=LOSSES))
    del models["m2"], files["t2"]
    before = figures(book(models, [deal(0), deal(1)], files, risk=LOSSES))
    proposal, runs = tmp_path / "proposal.toml", site.count("runs")
    tables = NEW | {"quantities": {'"deal 0"': 0.25}}
    proposal.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in tables.items()))
    loaded, load = set(), BookLosses.load
    monkeypatch.setattr(BookLosses, "load", lambda self, model: loaded.add(model) or load(self, model))
    found = tried(proposal)
    assert loaded == {"m0", "m2"}
    assert found.before.to_dict() == pytest.approx(before, rel=1e-15)
    assert found.after.to_dict() == pytest.approx(after, rel=1e-12)
    assert 0 < found.error["expected_loss"] < catrisk.risk("test")["losses"].error[0]
    assert "tail value at risk 99%" in printed("what-if", str(proposal))

    monkeypatch.setenv("CATRISK_CACHE_MB", "0")
    shutil.rmtree(site.home / "cache")
    assert tried(proposal).equals(found)
    rows = json.loads(printed("what-if", str(proposal), "--format", "json"))
    assert [row["change"] for row in rows] == found.change.tolist()
    assert site.count("runs") == runs


def test_selling_everything_leaves_nothing(book):
    risk_of(book(*on_tables(2, event_file, quantity=0.1), risk=LOSSES), CLOSE)
    assert not tried({"quantities": {"deal 0": 0, "deal 1": 0}}).after.drop("value").any()


def test_a_deal_that_is_random_beside_whole_periods_puts_both_sides_on_a_sample(book):
    risk_of(book(*on_tables(1), risk=LOSSES), CLOSE)
    stated = deal(9, model="circulars", attachment=None, exhaustion=None, expected_loss=0.05, perils="wind")
    stated = {key: value for key, value in stated.items() if value is not None}
    found = tried({"models": {"circulars": {"type": "stated"}}, "positions": [stated]}).loc["expected_loss"]
    assert found.before == pytest.approx(lost_by_period(0).mean())
    assert found.change == pytest.approx(5, abs=4 * found.error)
    assert "differs from the night's by sampling" in found.message


def test_an_option_with_a_new_expiry_meets_the_same_share_as_the_book(book):
    models, held = {"wind": wind(), "insurer": insurer()}, [bond(), cat_put(quantity=-1)]
    new = cat_put("early", expiry=day("2024-12-02"), quantity=-2)
    after = figures(book(models, [*held, new], risk=LOSSES), TODAY)
    figures(book(models, held, risk=LOSSES), TODAY)
    assert tried({"positions": [new]}).after.to_dict() == pytest.approx(after, rel=1e-12)


def test_a_deal_whose_cover_starts_later_is_held_from_today(book):
    risk_of(book({"wind": wind()}, [bond()], risk=LOSSES))
    found = tried({"positions": [bond("later", inception=day("2024-09-01"))]})
    assert 0 < found.change["expected_loss"] < found.before["expected_loss"] / 2
    assert found.change["value"] > found.before["value"]


def test_a_proposal_that_makes_no_sense_is_refused_by_name(book):
    risk_of(book({"wind": wind()}, [bond()], risk=False))
    trades = [{"date": day("2024-06-03"), "quantity": 1, "price": 100}]
    later = {key: value for key, value in bond("new", trades=trades).items() if key != "quantity"}
    for proposal, told in [
        ({}, "changes nothing"),
        ({"quantities": {"bnd": 0}}, "quantities: .*bnd"),
        ({"quantities": {"bond": "all"}}, "quantities: bond: should be a valid number"),
        ({"positions": [bond()]}, "the book has it already"),
        ({"positions": [bond("new", model="fire")]}, "fire"),
        ({"positions": [bond("new", expiry=day("2024-02-01"))]}, "new: has expired"),
        ({"positions": [later]}, "new: holds nothing on 2024-03-05"),
        ({"rates": 0.05}, "rates"),
        ("absent.toml", "absent.toml.*cannot be read"),
    ]:
        with pytest.raises(catrisk.InputError, match=told):
            tried(proposal)


def test_over_http_the_tables_come_in_the_request_and_no_path_is_read(book, tmp_path):
    risk_of(book(*on_tables(2), risk=LOSSES), CLOSE)
    text, settings = period_file(2)
    (on_disk := tmp_path / "t2.csv").write_text(text)

    def job(file, **files):
        proposal = json.loads(json.dumps(NEW | {"data": {"t2": settings | {"file": file}}}, default=str))
        return {"kind": "what_if", "book": "test", "proposal": proposal, **files}

    with served_here() as api:
        client = api.client("submit")
        sent = ok(client.post("/v1/jobs", json=job("t2.csv", files={"t2.csv": text})), 202)["id"]
        named = ok(client.post("/v1/jobs", json=job(str(on_disk))), 202)["id"]
        assert catrisk.job(sent, wait=True, workers=0).status == "done"
        rows = {row["measure"]: row for row in ok(client.get(f"/v1/jobs/{sent}/result"))}
        assert rows["expected_loss"]["change"] == pytest.approx(lost_by_period(2).mean())
        assert catrisk.job(named, wait=True, workers=0).status == "failed"
        assert "Base64" in refused(
            client.post("/v1/jobs", json=job("t2.csv", base64_files={"t2.csv": "!"})), 422
        )
