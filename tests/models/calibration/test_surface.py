import datetime as dt

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

from benchmarks.rows.surface import (
    CATASTROPHE_PUT,
    DATE,
    RATE,
    SPOT,
    price,
    share_model,
    simulated_market,
    trial,
)
from catrisk_models.calibration.chain import clean_surface
from catrisk_models.calibration.requests import SmileFitRequest
from catrisk_models.calibration.returns import daily_returns
from catrisk_models.calibration.surface import Surface
from catrisk_models.calibration.surface_range import RELAXED
from catrisk_models.errors import FitError, InputError
from catrisk_models.spec.base import parse
from tests.models.calibration.simulated import black, chain, quotes

pytestmark = pytest.mark.filterwarnings("error")

TRUTH = share_model(0.2, 60, 0.25, 2, 0.25)


def fitted(market, **changes):
    return parse(SmileFitRequest, market | changes).answer()


def point_of(model):
    clock, severity = model["variance_gamma"], model["losses"]["severity"]
    fall = model["drop"] * severity["shape"] * severity["scale"]
    return np.log(
        [clock["sigma"], clock["alpha"], model["losses"]["arrivals"]["rate"], severity["shape"], fall]
    )


def option_price(model, right, strike, years, forward):
    """On a forward of its own: a lower spot does what a dividend would."""
    scale = forward / (SPOT * np.exp(RATE * years))
    option = {"type": "european_option", "right": right, "strike": float(strike / scale), "expiry": years}
    return scale * price(model, option)


@pytest.fixture(scope="module")
def market():
    return simulated_market(TRUTH, np.random.default_rng(3))


@pytest.fixture(scope="module")
def fit(market):
    return fitted(market)


def test_the_true_price_is_recovered(fit):
    assert price(fit["model"], CATASTROPHE_PUT) == pytest.approx(price(TRUTH, CATASTROPHE_PUT), rel=0.1)
    assert fit["surface"]["inside_spread"] > 0.9
    assert "anchor of 0.25 catastrophes a year (the default) sets the level" in fit["warnings"][0]


def test_the_objective_is_its_formula_on_the_exact_engines_prices(market, fit):
    listed = {(each["expiry"], each["strike"], each["right"]): each for each in market["options"]}
    scores, inside = [], []
    for smile in clean_surface(parse(SmileFitRequest, market)._sample()[0].chain):
        for strike, vol in zip(smile.strikes, smile.vols, strict=True):
            right = "put" if strike < smile.forward else "call"
            bid, ask = (listed[smile.expiry, strike, right][side] for side in ("bid", "ask"))
            up, down = (
                black(right, smile.forward, strike, vol + h, smile.years, RATE) for h in (1e-5, -1e-5)
            )
            value = option_price(fit["model"], right, strike, smile.years, smile.forward)
            scores.append((value - (bid + ask) / 2) / np.hypot((ask - bid) / 2, 0.005 * (up - down) / 2e-5))
            inside.append(bid <= value <= ask)
    rate, shape, fall = point_of(fit["model"])[2:] - np.log([0.25, 2, 0.25])
    expected = 20 * np.mean(2 * (np.hypot(1, scores) - 1)) + 6 * fit["surface"]["cramer_von_mises"]
    expected += (shape / 0.5) ** 2 + (fall / 0.5) ** 2 + (rate / 0.35) ** 2
    assert fit["objective"] == pytest.approx(expected, abs=1e-3)
    assert (fit["surface"]["quotes"], fit["surface"]["inside_spread"]) == (len(inside), np.mean(inside))


def test_the_range_ends_where_an_independent_search_on_exact_prices_does(market, fit):
    sample = parse(SmileFitRequest, market)._sample()[0]
    surface = Surface(clean_surface(sample.chain), daily_returns(sample.returns)[0], 0.25)

    def relaxed(x):
        return np.sum(surface.residuals(x[None], RELAXED)[0, 0] ** 2)

    def log_price(x):
        model = share_model(*np.exp(x).tolist()) | {"volatility": fit["model"]["volatility"]}
        return np.log(price(model, CATASTROPHE_PUT))

    centre, *ends = map(point_of, fit["alternatives"])
    assert [relaxed(x) - relaxed(centre) for x in ends] == pytest.approx([1] * len(ends), abs=0.1)
    for end in (min(ends, key=log_price), max(ends, key=log_price)):
        goal = log_price(end)
        best = minimize(
            lambda x, goal=goal: relaxed(x) + 1e3 * (log_price(x) - goal) ** 2,
            end,
            options={"eps": 1e-5, "maxiter": 8},
        )
        assert best.fun > relaxed(end) - 0.05


def test_ranges_cover_the_truth():
    assert sum(trial(seed).is_covered for seed in range(8)) >= 7


def test_more_ordinary_volatility_is_not_read_as_catastrophes(fit):
    rougher = share_model(0.25, 60, 0.25, 2, 0.25)
    other = fitted(simulated_market(rougher, np.random.default_rng(3)))
    assert price(other["model"], CATASTROPHE_PUT) == pytest.approx(
        price(fit["model"], CATASTROPHE_PUT), rel=0.1
    )


def test_the_anchor_moves_the_price_and_not_the_range(market, fit):
    higher = fitted(market, catastrophe_rate=0.6)
    assert price(higher["model"], CATASTROPHE_PUT) > 1.05 * price(fit["model"], CATASTROPHE_PUT)
    first, second = (
        [price(model, CATASTROPHE_PUT) for model in each["alternatives"]] for each in (fit, higher)
    )
    assert first == pytest.approx(second, rel=0.01)
    assert "0.6 catastrophes a year (as given)" in higher["warnings"][0]


def test_the_event_probability_scales_losses_and_nothing_else(market, fit):
    model = fitted(market, event_probability=0.1, shares=30)["model"]
    severity = model["losses"]["severity"]
    assert severity["shape"] * severity["scale"] == pytest.approx(0.1 * SPOT * 30)
    assert price(model, CATASTROPHE_PUT) == pytest.approx(price(fit["model"], CATASTROPHE_PUT))


def test_the_volatility_at_the_money_gives_the_exact_engines_price(fit):
    forward, years = fit["forward"], (dt.date.fromisoformat(fit["expiry"]) - DATE).days / 365
    expected = option_price(fit["model"], "call", forward, years, forward)
    assert black("call", forward, forward, fit["at_the_money"]["model_vol"], years, RATE) == pytest.approx(
        expected
    )
    assert fit["at_the_money"]["market_vol"] == pytest.approx(fit["at_the_money"]["model_vol"], rel=0.05)


def test_cumulants_are_the_derivatives_of_the_generating_function(market, fit):
    sigma, alpha, rate, shape, fall = np.exp(point_of(fit["model"]))
    s = np.exp(2j * np.pi * np.arange(64) / 64)
    year = (fit["model"]["volatility"] * s) ** 2 / 2 - alpha * np.log(1 - (sigma * s) ** 2 / (2 * alpha))
    year += rate * ((1 + fall / shape * s) ** -shape - 1)
    expected = np.fft.fft(year).real[2:5] / 64 * [2, 6, 24] / 252
    model, sample = fit["cumulants"]["model"], fit["cumulants"]["sample"]
    assert [model[name] for name in ("variance", "third", "fourth")] == pytest.approx(expected, rel=1e-8)
    returns = np.diff(np.log([row["close"] for row in market["prices"]]))
    assert (model["mean"], sample["variance"]) == pytest.approx((returns.mean(), returns.var(ddof=1)))
    assert sample["excess_kurtosis"] == pytest.approx(stats.kurtosis(returns, bias=False))


def test_each_expiry_has_its_own_forward_and_band_of_strikes():
    wide = range(40, 170, 2)
    listed = (
        quotes(15) + quotes(30, 0.01, wide) + quotes(120, 0.03, wide) + quotes(700, 0, wide) + quotes(800)
    )
    smiles = clean_surface(chain(listed + quotes(200, strikes=(95, 100, 105))))
    assert [round(365 * smile.years) for smile in smiles] == [30, 120, 700]
    assert [smile.implied_yield for smile in smiles] == pytest.approx([0.01, 0.03, 0], abs=1e-9)
    assert [tuple(smile.strikes[[0, -1]]) for smile in smiles] == [(80, 120), (66, 142), (50, 150)]


def test_what_cannot_be_fitted_or_has_no_effect_is_refused(market):
    with pytest.raises(FitError, match="has 3 usable quotes and 5 are needed"):
        clean_surface(chain(quotes(200, strikes=(95, 100, 105))))
    with pytest.raises(FitError, match="no expiry from 20 to 730 days"):
        clean_surface(chain(quotes(15)))
    for change in ({"expiries": "month", "catastrophe_rate": 0.2}, {"penalty": False}):
        with pytest.raises(InputError, match=list(change)[-1]):
            fitted(market, **change)


def test_one_short_expiry_draws_a_warning(market):
    month = [each for each in market["options"] if (each["expiry"] - DATE).days == 30]
    assert any("short ones cannot tell" in text for text in fitted(market, options=month)["warnings"])
