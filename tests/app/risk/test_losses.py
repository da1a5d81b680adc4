import math

import pytest

import catrisk
from tests.app.risk.books import bond, by_id, cat_put, day, insurer, only, position, risk_of, warranty, wind

LOSSES = only("losses", "exposures")
LEVELS = {"95": 0.05, "99": 0.01, "99_5": 0.005}
REMOTE = wind(-math.log(0.996), {"type": "fixed", "size": 500})


def measures(risk):
    return risk["losses"].set_index("measure")


def exact(instrument, years=1):
    request = {"instrument": instrument | {"expiry": years}, "model": wind(), "market": {"rate": 0}}
    return catrisk.price(request).price


def layer_loss(low, high, years=1):
    """The exact mean of the part of the total loss that lies between two amounts."""
    width = high - low
    return width - exact({"type": "cat_bond", "face": width, "attachment": low, "exhaustion": high}, years)


def test_one_bond_matches_the_exact_engine_and_ignores_the_premium(book):
    held = bond(quantity=10, face=300, exhaustion=400, coupon=0.1)
    risk = risk_of(book({"wind": wind(premium={"multiple": 3})}, [held], risk=LOSSES))
    found, expected = measures(risk), 10 * layer_loss(100, 400)
    assert found.loss["expected_loss"] == pytest.approx(expected, abs=4 * found.error["expected_loss"])
    assert by_id(risk["exposures"]).expected_loss["book"] == pytest.approx(expected, rel=1e-6)
    for level, tail in LEVELS.items():
        at_risk, error = found.loc[f"var_{level}", ["loss", "error"]] / 10
        above, below = (
            exact({"type": "ilw", "limit": 1, "attachment": 100 + at_risk + side * error}) for side in (4, -4)
        )
        assert above < tail < below
        assert error < 0.02 * at_risk
        beyond = 10 * (at_risk + layer_loss(100 + at_risk, 400) / tail)
        assert found.loss[f"tvar_{level}"] == pytest.approx(beyond, abs=4 * found.error[f"tvar_{level}"])
    curve = risk["exceedance"].set_index(["curve", "return_period"]).loss
    assert curve["aggregate", 200] == found.loss["var_99_5"]
    assert (curve["occurrence"] <= curve["aggregate"]).all()


def test_the_horizon_paths_and_seed_are_the_books(book):
    def simulated(seed):
        settings = only("losses", horizon=0.4, paths=12_345, seed=seed)
        return measures(risk_of(book({"wind": wind()}, [bond()], risk=settings))).loc["expected_loss"]

    first, second = simulated(1), simulated(2)
    assert (first.horizon, first.paths) == (0.4, 12_345)
    assert first.loss == pytest.approx(layer_loss(100, 200, 0.4), abs=4 * first.error)
    assert first.loss != second.loss


def test_a_long_and_a_short_cancel_in_every_part(book):
    longs = [bond(quantity=7.3, coupon=0.1), cat_put(quantity=1e6)]
    shorts = [held | {"id": f"short {held['id']}", "quantity": -held["quantity"]} for held in longs]
    risk = risk_of(book({"wind": wind(), "insurer": insurer()}, longs + shorts))
    assert not risk["losses"][["loss", "error"]].any(axis=None)
    assert not risk["exceedance"].loss.any()
    assert "cancels out" in risk["losses"].message[0]
    for part in ("pnl", "sensitivities", "exposures", "scenarios", "contributions", "hedges"):
        figures = risk[part].select_dtypes(float).drop(columns=["put_strike", "event_size"], errors="ignore")
        assert not figures[risk[part].level != "position"].any(axis=None)
        assert figures.any(axis=None)


@pytest.mark.parametrize(
    ("second", "at_risk", "tail"),
    [(None, 0, 80), (REMOTE, 100, 100), ({"type": "loss_index", "losses": "wind"}, 0, 160)],
    ids=["alone", "independent", "on one peril"],
)
def test_two_remote_risks_reach_the_value_at_risk_only_if_independent(book, second, at_risk, tail):
    held = [bond(), *([warranty(model="other", quantity=-1)] if second else [])]
    found = measures(risk_of(book({"wind": REMOTE, "other": second}, held, risk=LOSSES)))
    assert found.loss["var_99_5"] == at_risk
    assert found.loss["var_99"] == 0
    assert found.loss["tvar_99_5"] == pytest.approx(tail, abs=4 * found.error["tvar_99_5"] + 0.5)


def test_models_fitted_to_the_same_events_share_them_or_say_that_they_do_not(book):
    storms = "".join(f"{2004 + n // 2}-09-{1 + n % 2:02},{10 + n**2 / 5}\n" for n in range(40))
    files = {"storms": (f"date,loss\n{storms}", {"kind": "events", "observed": day("2004-01-01")})}
    fit = {"events": "storms", "arrivals": "poisson", "severity": "lognormal"}

    def long_and_short(other):
        models = {"wind": {"type": "loss_index", "fit": fit}, "other": {"type": "loss_index"} | other}
        held = [bond(), bond("short", model="other", quantity=-1)]
        return risk_of(book(models, held, files, risk=only("losses", paths=2000)))["losses"]

    assert not long_and_short({"fit": fit, "premium": {"multiple": 2}}).loss.any()
    struck = by_id(catrisk.scenario("test", event={"model": "other", "loss": 150})).change
    assert struck["bond"] < 0 < struck["short"]
    unlike = long_and_short({"fit": fit | {"severity": "gamma"}})
    assert unlike.loss.max() > 50
    assert "other and wind are fitted to the same events in different ways" in unlike.message[0]


def test_contributions_add_up_by_model_and_book_and_a_hedge_is_negative(book):
    models = {"wind": wind(), "fire": wind(1), "insurer": insurer(losses=["wind", "fire"])}
    held = [bond(quantity=10), warranty(attachment=150), cat_put(quantity=-20), bond("b", model="fire")]
    risk = risk_of(book(models, held, risk=only("losses", paths=20_000)))
    parts, columns = by_id(risk["contributions"]), [f"tvar_{level}" for level in LEVELS]
    by_model = parts[parts.level == "position"].groupby("model")[columns].sum()
    assert by_model.to_numpy() == pytest.approx(parts.loc[by_model.index, columns].to_numpy(), rel=1e-12)
    assert by_model.sum().tolist() == pytest.approx(measures(risk).loss[columns].tolist(), rel=1e-12)
    assert parts.loc["book", columns].tolist() == measures(risk).loss[columns].tolist()
    assert parts.tvar_99["warranty"] < 0 < parts.tvar_99_error["put"] < parts.tvar_99["put"]
    assert not risk["losses"].market_implied.any()


def test_what_cannot_be_simulated_is_left_out_and_named(book):
    wild = wind(1, {"type": "gpd", "shape": 1.5, "scale": 10, "threshold": 0})
    models = {"wind": wind(), "wild": wild, "insurer": insurer(spot=None, fit={"prices": "closes"})}
    held = [bond(), cat_put(), position("call", "index_option", "wild", right="call", strike=50)]
    files = {"closes": ("date,close\n2024-01-02,100\n", {"kind": "prices"})}
    risk = risk_of(book(models, held, files, risk=only("losses", paths=5000)))
    found, parts = measures(risk).loc["expected_loss"], by_id(risk["contributions"])
    assert (found.missing, found.message) == (2, "lacks 2 positions: call and put")
    assert found.loss == pytest.approx(layer_loss(100, 200), abs=4 * found.error)
    assert "no finite real-world mean" in parts.message["call"]
    assert "closes has no close" in parts.message["put"]
    assert parts.tvar_99[["call", "put", "wild", "insurer"]].isna().all()

    nothing = measures(risk_of(book(models, held[1:], files, risk=only("losses", paths=5000))))
    assert nothing.loss.isna().all()


def test_a_book_that_has_run_off_can_lose_nothing(book):
    path = book({"wind": wind()}, [bond(expiry=day("2024-03-04"))], risk={"paths": 2000})
    for date in ("2024-03-04", "2024-03-05", "2024-03-06"):
        risk = risk_of(path, date)
        assert risk["losses"].loss.tolist() == [0] * 7
        assert not any(frame.missing.any() for frame in risk.values() if "missing" in frame)


def test_exposures_say_how_near_each_trigger_is(book):
    files = {"storms": ("date,loss\n2024-02-01,120\n2024-02-09,5\n", {"kind": "events"})}
    held = [
        bond(quantity=2),
        bond("each", basis="occurrence"),
        cat_put(trigger={"events": 3}),
        warranty(quantity=-1),
    ]
    models = {"wind": wind(actuals="storms"), "insurer": insurer()}
    found = by_id(risk_of(book(models, held, files, risk=only("exposures")))["exposures"])
    assert found.loc["bond", ["accrued", "trigger_level", "written_down"]].tolist() == [125, 100, 0.25]
    assert found.expected_loss["bond"] == pytest.approx(2 * layer_loss(0, 75))
    assert found.expected_loss_rate["bond"] == pytest.approx(0.25 + layer_loss(0, 75) / 100)
    assert math.isnan(found.accrued["each"])
    assert found.written_down["each"] == pytest.approx(0.2)
    assert found.loc["put", ["accrued", "trigger_level"]].tolist() == [2, 3]
    assert found.trigger_probability["put"] == pytest.approx(-math.expm1(-2))
    assert found.expected_loss["warranty"] == pytest.approx(0, abs=1e-6)
