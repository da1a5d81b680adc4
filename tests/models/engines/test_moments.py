import math

import numpy as np
import pytest
from scipy import optimize, stats

from catrisk_models.engines.monte_carlo.paths import sample_paths
from catrisk_models.errors import InputError
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from tests.models.properties.draws import INDEX, LAYER, SHARE, draw, scale_of
from tests.models.properties.fund_terms import draw_with_terms
from tests.models.properties.pricing import changed, exact, with_terms
from tests.models.properties.test_edges import GAMMA, black_put, on_index, poisson, warranty

LAWS = ("gamma", "lognormal", "weibull")
PUT = {
    "instrument": {"type": "cat_equity_put", "strike": 80, "expiry": 2, "trigger": {"loss": 40}},
    "model": {
        "type": "cat_equity",
        "drop": 0.01,
        "volatility": 0.2,
        "losses": {"arrivals": poisson(2), "severity": GAMMA},
    },
    "market": {"spot": 80, "rate": 0.05},
}


def approximate(request, law="gamma"):
    return exact(request | {"engine": {"type": "moments", "law": law}})


def matched(law, mean, variance):
    family = {"gamma": stats.gamma, "lognormal": stats.lognorm, "weibull": stats.weibull_min}[law]
    shape = optimize.brentq(lambda s: family.var(s) / family.mean(s) ** 2 - variance / mean**2, 0.2, 6)
    return family(shape, scale=mean / family.mean(shape))


@pytest.mark.parametrize("law", LAWS)
def test_a_catastrophe_put_is_black_scholes_averaged_over_the_matched_law(law):
    lift = 4 * (1 - 1.05**-2)
    puts = matched(law, 40, 600).expect(
        lambda loss: black_put(80 * np.exp(0.1 + lift - 0.01 * loss), 80, 0.2 * math.sqrt(2)),
        lb=40,
        ub=3e4,
        points=[200, 999],
    )
    priced = approximate(PUT, law)
    assert abs(priced.price - math.exp(-0.1) * puts) <= priced.error < 8e-6


@pytest.mark.parametrize("law", LAWS)
def test_an_index_call_and_a_warranty_follow_the_matched_law(law):
    model = {"type": "negative_binomial", "rate": 4, "dispersion": 0.5}, GAMMA
    total = matched(law, 40, 600 + 0.5 * 40**2)
    assert approximate(warranty(70, *model), law).price == pytest.approx(total.sf(70), abs=1e-8)
    call = on_index({"type": "index_option", "right": "call", "strike": 70}, *model)
    assert approximate(call, law).price == pytest.approx(total.expect(lambda x: x - 70, lb=70), abs=1e-6)


def test_a_markov_chain_adds_its_variance():
    chain = {"type": "mmpp", "rates": [1, 12], "generator": [[-1, 1], [2, -2]], "initial": [1, 0]}
    request = changed(warranty(90, chain, GAMMA), "model.losses.premium.multiple", 1.5)
    losses = sample_paths(parse(Request, request), paths=200_000, steps=1)["loss"][:, 1]
    assert approximate(request).price == pytest.approx(
        matched("gamma", losses.mean(), losses.var()).sf(90), abs=2e-3
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", [*SHARE, *INDEX, *LAYER])
def test_it_approaches_the_exact_price_as_events_become_many_and_small(kind, seed):
    request = draw(seed, kind=kind)
    request["model"]["losses"] = {"arrivals": poisson(300), "severity": GAMMA | {"scale": 0.04}}
    request = with_terms(request, expiry=max(request["instrument"]["expiry"], 1))
    request["market"] = {
        name: request["market"][name] for name in ("rate", "spot") if name in request["market"]
    }
    if kind in LAYER:
        request = with_terms(request, basis="aggregate", reset_times=None, franchise=0.02, attachment=22)
    if kind == "cat_bond":
        request = with_terms(request, exhaustion=50)
    if kind == "cat_equity_put":
        request = with_terms(request, trigger={"times_mean_total": 1})
    assert approximate(request).price == pytest.approx(exact(request).price, abs=2e-3 * scale_of(request))


@pytest.mark.parametrize(
    "terms",
    [
        {"loss_period_start": 0.2, "loss_period_end": 0.9},
        {"event_deductible": 3, "event_cap": 12},
        {"coupons": [{"time": 0, "amount": 0.02}, {"time": 1, "amount": 0.03, "floats_from": 0}]},
    ],
)
def test_with_many_events_a_fund_s_terms_count_as_in_the_exact_engine(terms):
    past = [{"loss": 40, "age": 0.3}, {"loss": 25, "age": 0.1, "final": True}]
    request = {
        "instrument": {
            "type": "cat_bond",
            "face": 1,
            "attachment": 500,
            "exhaustion": 2500,
            "expiry": 1,
            **terms,
        },
        "model": {
            "type": "loss_index",
            "losses": {"arrivals": poisson(150), "severity": GAMMA},
            "development": {"volatility": 0.6, "drift": 0.4},
        },
        "market": {"rate": 0.05, "past_events": past, "written_down": 0.1},
    }
    assert approximate(request).price == pytest.approx(exact(request).price, abs=2e-5)


def test_without_events_it_is_exact():
    quiet = changed(changed(PUT, "model.losses.arrivals.rate", 0), "market.accrued_loss", 41)
    assert approximate(quiet).price == pytest.approx(exact(quiet).price, abs=1e-7)


@pytest.mark.parametrize(
    ("request_", "named"),
    [
        (with_terms(PUT, trigger={"events": 2}), "trigger.events"),
        (warranty(9, poisson(1), GAMMA, basis="occurrence"), "basis"),
        (warranty(9, poisson(1), GAMMA, basis="annual", expiry=2), "basis"),
        (
            warranty(9, poisson(1), {"type": "gpd", "shape": 0.5, "scale": 1, "threshold": 0}),
            "variance is infinite",
        ),
        (
            changed(PUT, "model.losses.severity", {"type": "normal", "mean": -1, "sd": 1}),
            "mean is not positive",
        ),
        (with_terms(PUT, loss_period_start=0.5), "loss_period_start"),
        (with_terms(PUT, loss_period_end=1), "loss_period_end"),
        (draw_with_terms(0, "excess_of_loss"), "instrument.type"),
        (draw(0, kind="exponential_index"), "exponential_index"),
    ],
)
def test_what_it_cannot_mean_is_refused_by_name(request_, named):
    with pytest.raises(InputError, match=named):
        approximate(request_)
