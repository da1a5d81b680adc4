"""Books whose deals share events: their tail, its drivers, scenarios and sums by tag."""

import json
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import catrisk
from tests.app.risk.books import bond, by_id, day, only, risk_of, wind, write_book
from tests.app.risk.funds import (
    CLOSE,
    PERIODS,
    deal,
    event_file,
    lost_by_period,
    on_tables,
    period_rows,
    tail_mean,
)
from tests.app.risk.test_reports import printed
from tests.sites import Site

LOSSES = only("losses", paths=20_000)
REGIONS = ["US", "US", "Japan"]
LOST = pd.DataFrame({f"deal {n}": lost_by_period(n) for n in range(3)})
STATED = {"type": "stated", "perils": {"wind": {}}}


def measures(risk):
    return risk["losses"].set_index("measure")


def stated_deal(**terms):
    return deal(9, model="circulars", attachment=None, exhaustion=None, expected_loss=0.05) | terms


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("periods")
    models, held, files = on_tables(3)
    held = [one | {"tags": {"region": region}} for one, region in zip(held, REGIONS, strict=True)]
    with closing(Site(folder / "home")) as site:
        with pytest.MonkeyPatch.context() as patch:
            site.adopt(patch)
            risk = risk_of(write_book(folder, models, held, files, rates=0), CLOSE)
        yield site, risk


@pytest.fixture
def fund(stored, monkeypatch):
    stored[0].adopt(monkeypatch)
    return stored[1]


def test_a_book_on_one_catalogue_of_periods_has_the_figures_of_its_tables(fund):
    found, years = measures(fund), LOST.sum(axis=1)
    assert found.paths["tvar_99"] == PERIODS
    assert found.loc["expected_loss", ["loss", "error"]].tolist() == pytest.approx(
        [years.mean(), years.sem()]
    )
    assert found.loss["tvar_95"] == pytest.approx(tail_mean(years, 20))
    by_event = sum(
        (period_rows(n).set_index(["Period", "EventId"]).Loss - 100).clip(0, 100).unstack(fill_value=0)
        .reindex(index=LOST.index, columns=range(1000), fill_value=0)
        for n in range(3)
    ).max(axis=1)  # fmt: skip
    curves = fund["exceedance"].set_index(["curve", "return_period"])
    for curve, losses in (("aggregate", years), ("occurrence", by_event)):
        for period in (10, 50, 200):
            expected = [np.sort(losses)[-PERIODS // period - 1], tail_mean(losses, PERIODS // period)]
            assert curves.loc[(curve, period), ["loss", "tail_mean"]].tolist() == pytest.approx(expected)
    assert fund["catalogues"][["model", "periods"]].to_numpy().tolist() == [
        [f"m{n}", PERIODS] for n in range(3)
    ]


def test_the_drivers_are_the_worst_periods_and_a_scenario_replays_them(fund):
    drivers = fund["drivers"]
    years, events = (drivers[drivers.kind == kind] for kind in ("year", "event"))
    assert years.loss.tolist() == pytest.approx(LOST.sum(axis=1).nlargest(10).tolist())
    for row in years.itertuples():
        assert set(row.positions.split("; ")) == set(LOST.columns[LOST.loc[row.period] > 0])
    assert 0 < events.tvar_99.sum() <= measures(fund).loss["tvar_99"] * (1 + 1e-12)

    year = years.iloc[-1]
    struck = by_id(catrisk.scenario("test", period=int(year.period)))
    for name, lost in LOST.loc[year.period].items():
        assert struck.stressed_value[name] <= 100 - lost + 1e-6
    event = events.iloc[0]
    alone = [
        (period_rows(n).set_index("EventId").Loss - 100).clip(0, 100).get(int(event.event_id), 0)
        for n in range(3)
    ]
    assert (event.loss, event.hit) == (pytest.approx(sum(alone)), np.count_nonzero(alone))


def test_a_tag_has_its_own_curves_and_its_contributions_add_up(fund):
    report = catrisk.risk("test", by="region")
    alone = report["losses"].set_index(["id", "measure"]).loss
    assert alone["US", "tvar_95"] == pytest.approx(tail_mean(LOST["deal 0"] + LOST["deal 1"], 20))
    curve = report["exceedance"].set_index(["id", "curve", "return_period"]).tail_mean
    assert curve["Japan", "aggregate", 20] == pytest.approx(tail_mean(LOST["deal 2"], 20))
    for part, figure in (("values", "value"), ("contributions", "tvar_95"), ("sensitivities", "theta")):
        sums = by_id(report[part])[figure]
        assert sums["US"] + sums["Japan"] == pytest.approx(sums["book"])
    assert by_id(report["contributions"]).tvar_95_error["Japan"] == pytest.approx(
        by_id(fund["contributions"]).tvar_95_error["deal 2"]
    )
    assert "region Japan" in printed("risk", "--by", "region")
    assert "region=US" in printed("risk", "--by", "region", "--format", "csv")
    rows = json.loads(printed("risk", "--by", "region", "--part", "exposures", "--format", "json"))
    assert [row["id"] for row in rows] == ["book", "Japan", "US"]


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (("risk", "--by", "regoin"), "region"),
        (("risk", "--by", "region", "--part", "hedges"), "not added up by a tag"),
        (("scenario", "--event-id", "99999"), "there is no event 99999"),
        (("scenario", "--period", "401"), "there is no period 401"),
        (("scenario", "--period", "1", "--event-id", "1"), "not both"),
        (("scenario", "--period", "1", "--catalogue", "other"), "catalogue: .*other"),
        (("scenario", "--rate-shift", "0.01", "--catalogue", "t0"), "applies to event_id and period"),
    ],
)
def test_bad_flags_are_refused(fund, arguments, told):
    with pytest.raises(catrisk.CatriskError, match=told):
        printed(*arguments)


def test_a_tag_with_too_many_values_for_the_night_is_simulated_when_asked(book, monkeypatch):
    monkeypatch.setattr("catrisk_portfolio.risk.tags.MOST_NIGHTLY_VALUES", 2)
    models, held, files = on_tables(3)
    held = [held[0], *(one | {"tags": {"isin": one["id"]}} for one in held[1:])]
    assert risk_of(book(models, held, files, risk=LOSSES), CLOSE)["tag_losses"].empty
    alone = catrisk.risk("test", by="isin")["losses"].set_index(["measure", "id"]).loss["expected_loss"]
    assert alone[["(none)", "deal 1", "deal 2"]].tolist() == pytest.approx(LOST.mean().tolist())


def test_an_event_strikes_every_table_at_its_mean_loss(book):
    models, held, files = on_tables(2, event_file, basis="occurrence", loss_period_end=day("2026-01-01"))
    models |= {"circulars": STATED, "wind": wind(0)}
    late = deal(0, id="late", loss_period_start=day("2026-12-31"))
    held += [stated_deal(), deal(5, model="wind"), late]
    nightly = [{"id": "storm", "event_id": 3}]
    risk = risk_of(book(models, held, files, rates=0, risk=only("scenarios"), scenarios=nightly), CLOSE)
    struck = by_id(catrisk.scenario("test", event_id="3"))
    pd.testing.assert_series_equal(struck.change, by_id(risk["scenarios"]).change, check_like=True)
    for n in range(2):
        loss = float(event_file(n)[0].splitlines()[3].split(",")[2])
        assert 100 < loss < 200
        assert struck.stressed_value[f"deal {n}"] == pytest.approx(200 - loss, abs=0.1)
    assert struck.change[["late", "deal 5"]].tolist() == [0, 0]
    assert (struck.missing["book"], struck.message["deal 9"]) == (1, "a stated deal has no sizes of events")
    assert "no table on t0" in struck.message["deal 5"]
    more = by_id(catrisk.scenario("test", frequency_factor=2))
    assert more.stressed_value["deal 9"] == pytest.approx(100 * 0.95**2)


def test_stated_perils_drive_the_tail_and_years_that_are_alike_are_listed_once(book):
    model = {"type": "stated", "perils": {"wind": {}, "quake": {}}}
    held = [stated_deal(id="wind", perils="wind"), stated_deal(id="quake", perils="quake", quantity=2)]
    risk = risk_of(book({"circulars": model}, held, risk=LOSSES), CLOSE)
    drivers = risk["drivers"].set_index(["kind", "rank"])
    assert drivers.loc["event", ["catalogue", "positions"]].to_numpy().tolist() == [["quake", "quake"]]
    assert drivers.loc["year"].positions.tolist()[:2] == ["quake; wind", "quake"]
    for kind in ("event", "year"):
        assert drivers.loc[kind].tvar_99.sum() == pytest.approx(measures(risk).loss["tvar_99"])


def test_weighted_periods_count_in_proportion(book):
    rows = "Period,PeriodWeight,EventId,Loss\n1,0.004,1,200\n2,0.016,2,150\n3,0.08,3,110\n"
    models, held, files = on_tables(1, lambda _: (rows, {"kind": "event-table"}))
    found = measures(risk_of(book(models, held, files, risk=LOSSES), CLOSE)).loss
    assert found[["expected_loss", "var_99", "tvar_99"]].tolist() == pytest.approx([2, 50, 70])


def test_something_else_random_makes_the_periods_a_sample(book):
    models, held, files = on_tables(2)
    held += [stated_deal()]
    found = measures(risk_of(book(models | {"circulars": STATED}, held, files, risk=LOSSES), CLOSE))
    expected = LOST[["deal 0", "deal 1"]].mean().sum() + 5
    assert found.paths["expected_loss"] == 20_000
    assert found.loss["expected_loss"] == pytest.approx(expected, abs=4 * found.error["expected_loss"])
    assert "on circulars are simulated independently of the deals on m0 and m1" in found.message["var_99"]


def test_rows_read_as_events_are_shared_among_themselves_and_said_to_be_apart_from_whole_years(book):
    models, held, files = on_tables(3, basis="occurrence")
    for name in ("m0", "m1"):
        models[name]["fit"]["years"] = False
    files["t1"] = files["t0"]
    held[1]["quantity"] = -1
    path = book(models, held, files, risk=only("losses", "exposures", paths=20_000))
    risk = risk_of(path, CLOSE)
    parts, told = (
        by_id(risk["contributions"]).tvar_99,
        "because of a severity floor or fit.years = false: m0 and m1",
    )
    assert parts["deal 0"] == -parts["deal 1"] > 0
    assert told in risk["losses"].message[0]
    assert any(told in message for message in catrisk.check(path).message)


def test_models_that_settle_on_the_same_events_but_share_no_peril_are_named(book):
    files = {"storms": ("date,loss,peril\n2024-02-01,5,wind\n2024-02-02,5,quake\n", {"kind": "events"})}
    quake = {"events": "storms", "where": {"peril": "quake"}}
    windy = {"events": "storms", "where": {"peril": "wind"}}
    models = {"a": wind(actuals=windy), "b": wind(1, actuals=windy), "c": wind(actuals=quake)}
    held = [bond(name, model=name) for name in models]
    message = risk_of(book(models, held, files, risk=only("losses", paths=2000)))["losses"].message[0]
    assert message.startswith("a and b settle on the same events of storms but share no peril")


def test_shards_workers_and_the_order_of_positions_change_no_bit(tmp_path, monkeypatch):
    models, held, files = on_tables(3)
    more = {f"e{n}": event_file(n) for n in range(2)}
    models |= {name: {"type": "loss_index", "fit": {"table": name}} for name in more} | {"circulars": STATED}
    held += [stated_deal(), *(deal(n, id=f"{m} {n}", model=m, attachment=n) for m in more for n in range(10))]
    held = [one | {"tags": {"odd": str(n % 2)}} for n, one in enumerate(held)]
    figures = []
    for shard_size, order in ((200, 1), (1, -1)):
        with closing(Site(tmp_path / f"home {shard_size}")) as site:
            site.set(shard_size=shard_size)
            site.adopt(monkeypatch)
            risk = only("losses", paths=25_000)
            catrisk.run(
                write_book(tmp_path, models, held[::order], files | more, risk=risk), CLOSE, workers=0
            )
            assert site.count("tasks WHERE kind = 'loss_paths'") == (0 if shard_size > 1 else 2)
            figures.append(site.figures())
    assert figures[0] == figures[1]
    assert all(figures[0][view] for view in ("driver_history", "tag_exceedance_history", "catalogue_history"))
