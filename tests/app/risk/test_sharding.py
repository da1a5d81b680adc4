"""Risk does not depend on how a night is cut into tasks, or on who does them."""

from contextlib import closing

import pytest

import catrisk
from catrisk_models.errors import InputError
from catrisk_worker.handlers.registry import HANDLERS
from tests.app.risk.books import TODAY, bond, by_id, cat_put, insurer, only, wind, write_book
from tests.sites import Site

MODELS = {"wind": wind(), "fire": wind(1), "insurer": insurer()}
HELD = [
    *(bond(f"wind {n}", attachment=50 + 10 * n, quantity=n - 2.5) for n in range(8)),
    *(bond(f"fire {n}", model="fire", attachment=30 + 10 * n, basis="occurrence") for n in range(6)),
    *(cat_put(f"put {n}", strike=95 + n, quantity=-3) for n in range(4)),
]
PATHS = 25_000


def test_any_workers_shard_size_and_database_give_the_same_bits(tmp_path, monkeypatch, postgres):
    path = write_book(tmp_path, MODELS, HELD, risk={"paths": PATHS})
    with (
        closing(Site(tmp_path / "one")) as one,
        closing(Site(tmp_path / "many", postgres.new_database())) as many,
    ):
        one.adopt(monkeypatch)
        catrisk.run(path, TODAY, workers=0)
        many.set(shard_size=1)
        many.run("run", path, "--date", TODAY, "--workers", 2)
        assert (
            one.count("tasks WHERE kind = 'loss_paths'"),
            many.count("tasks WHERE kind = 'loss_paths'"),
        ) == (0, 2)
        assert many.figures() == one.figures()
        assert all(rows for view, rows in one.figures().items() if view.startswith(("loss", "contribution")))


@pytest.fixture
def risk_without(book, monkeypatch):
    """The risk of a night in which the tasks of one kind fail on the model fire."""

    def run(kind, parts):
        def failing(database, claim, handler=HANDLERS[kind]):
            if claim.payload.get("model", "fire") == "fire":
                raise InputError("it broke")
            return handler(database, claim)

        monkeypatch.setitem(HANDLERS, kind, failing)
        monkeypatch.setenv("CATRISK_SHARD_SIZE", "1")
        (total,) = catrisk.run(
            book(MODELS, HELD, risk=only(*parts, paths=PATHS)), TODAY, workers=0
        ).itertuples()
        assert (total.status, total.missing) == ("failed", 0)
        return catrisk.risk("test")

    return run


def test_a_lost_shard_is_missing_from_the_totals_and_harms_no_price(risk_without):
    found = by_id(risk_without("risk", ["sensitivities"])["sensitivities"])
    assert found.missing[["book", "fire", "wind"]].tolist() == [6, 6, 0]
    assert found.message["book"] == "lacks 6 positions: it broke"


def test_lost_paths_leave_no_distribution_rather_than_a_smaller_one(risk_without):
    found = risk_without("loss_paths", ["losses"])["losses"]
    assert found.loss.isna().all()
    assert set(found.message) == {"it broke"}


def test_lost_contributions_leave_the_books_figures_standing(risk_without):
    found = by_id(risk_without("tail_contributions", ["losses"])["contributions"])
    assert found.tvar_99[["book", "wind"]].notna().all()
    assert (found.missing["fire 0"], found.message["fire 0"]) == (1, "it broke")


def test_paths_are_stored_only_while_a_retry_could_need_them(book, site, monkeypatch):
    def crashing(database, claim):
        raise RuntimeError("it broke")

    def stored():
        return site.count("tasks WHERE kind = 'loss_paths' AND result IS NOT NULL"), site.count(
            "documents WHERE length(body) > 20000"
        )

    monkeypatch.setenv("CATRISK_SHARD_SIZE", "1")
    path = book(MODELS, HELD, risk=only("losses", paths=PATHS))
    with monkeypatch.context() as patch:
        patch.setitem(HANDLERS, "tail_contributions", crashing)
        assert catrisk.run(path, TODAY, workers=0).status.tolist() == ["failed"]
    assert stored() == (2, 2)
    assert catrisk.run(path, TODAY, workers=0).status.tolist() == ["ok"]
    assert stored() == (0, 0)
    assert by_id(catrisk.risk("test")["contributions"]).tvar_99.notna().all()


def test_parts_that_are_turned_off_plan_no_tasks(book, site):
    catrisk.run(book(MODELS, HELD[:1], risk=False), TODAY, workers=0)
    assert {row["kind"] for row in site.sql("SELECT kind FROM tasks")} == {"model", "prices", "portfolio"}
    assert all(frame.empty for frame in catrisk.risk("test").values())
    catrisk.run(book(MODELS, HELD[:1], risk=only("exposures")), TODAY, workers=0)
    assert [part for part, frame in catrisk.risk("test").items() if len(frame)] == ["exposures"]
