"""Parity, bounds, monotony and units, each to within the errors that the prices state."""

import math
from itertools import pairwise

import numpy as np
import pytest

from catrisk_models.engines.monte_carlo.factors import discounts
from catrisk_models.engines.monte_carlo.underlyings import index_of
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from tests.models.properties.draws import INDEX, KINDS, LAYER, SHARE, draw, has_mean, scale_of
from tests.models.properties.pricing import changed, exact, with_terms

seeds = pytest.mark.parametrize("seed", range(10))


def discount(request):
    parsed = parse(Request, request)
    expiry = np.array([parsed.instrument.expiry])
    return discounts(parsed.market.rate, getattr(parsed.model, "short_rate", None), expiry)[0]


def prepaid_share(request):
    return 100 * math.exp(-request["market"].get("dividend_yield", 0) * request["instrument"]["expiry"])


def call_less_put(request):
    return exact(with_terms(request, right="call")).price - exact(with_terms(request, right="put")).price


def assert_rising(requests):
    for low, high in pairwise(map(exact, requests)):
        assert low.price <= high.price + low.error + high.error


@seeds
def test_parity_on_the_share(seed):
    request = draw(seed, kind="european_option")
    strike = scale_of(request)
    forward = prepaid_share(request) - strike * discount(request)
    assert call_less_put(request) == pytest.approx(forward, abs=2e-7 * strike)


@seeds
@pytest.mark.parametrize("kind", ["index_option", "exponential_index"])
def test_parity_on_an_index(kind, seed):
    requests = (draw(f"{seed} {attempt}", kind=kind) for attempt in range(20))
    request = next(
        r for r in requests if "strike" in r["instrument"] and has_mean(r["model"].get("losses", []))
    )
    mean = index_of(parse(Request, request), np.array([request["instrument"]["expiry"]])).mean()
    strike = scale_of(request)
    assert call_less_put(request) == pytest.approx(discount(request) * (mean - strike), abs=2e-7 * strike)


@seeds
def test_parity_on_the_future(seed):
    request = draw(seed, kind="cat_future_option")
    terms = {name: value for name, value in request["instrument"].items() if name not in ("right", "strike")}
    future = exact({**request, "instrument": terms | {"type": "cat_future"}}).price
    forward = discount(request) * (future - request["instrument"]["strike"])
    assert call_less_put(request) == pytest.approx(forward, abs=3e-7 * 25_000)


@seeds
def test_a_call_spread_and_a_put_spread_make_up_the_width(seed):
    request = draw(seed, kind="index_spread")
    width = request["instrument"]["upper"] - request["instrument"]["lower"]
    both = sum(exact(with_terms(request, right=right)).price for right in ("call", "put"))
    assert both == pytest.approx(discount(request) * width, rel=2e-7)


@seeds
def test_a_put_struck_far_above_the_share_shows_its_martingale_mean(seed):
    request = draw(seed, kind="european_option")
    request = changed(changed(request, "model.volatility", 0.1), "model.variance_gamma", None)
    put = exact(with_terms(request, right="put", strike=30_000, expiry=0.5))
    half_year = with_terms(request, expiry=0.5)
    assert 30_000 * discount(half_year) - put.price == pytest.approx(prepaid_share(half_year), rel=1e-4)


def bounds(request):
    terms, factor = request["instrument"], discount(request)
    match terms["type"], terms.get("right"):
        case "european_option", "call":
            return max(prepaid_share(request) - terms["strike"] * factor, 0), prepaid_share(request)
        case "european_option", "put":
            return max(terms["strike"] * factor - prepaid_share(request), 0), terms["strike"] * factor
        case "cat_equity_put", _:
            plain = {"type": "european_option", "right": "put", "strike": terms["strike"]}
            market = {name: value for name, value in request["market"].items() if "accrued" not in name}
            return 0, exact(
                {**request, "instrument": plain | {"expiry": terms["expiry"]}, "market": market}
            ).price
        case "index_spread", _:
            return 0, (terms["upper"] - terms["lower"]) * factor
        case (("index_option" | "cat_future_option"), "put"):
            return 0, terms["strike"] * factor
        case (("cat_future" | "cat_future_option"), _):
            return 0, 50_000 * (1 if terms["type"] == "cat_future" else factor)
        case "ilw", _:
            return 100 * factor * request["market"].get("written_down", 0), 100 * factor
        case "cat_bond", _ if not terms["coupon"] and "floating" not in terms:
            return 100 * factor * terms.get("recovery", 0), 100 * factor
    return 0, math.inf


@seeds
@pytest.mark.parametrize("kind", KINDS)
def test_a_price_is_within_its_bounds_and_its_tolerance(kind, seed):
    request = draw(f"bounds {kind} {seed}", kind=kind)
    priced, (low, high), tolerance = exact(request), bounds(request), 1e-7 * scale_of(request)
    assert max(low - tolerance, 0) <= priced.price <= high + tolerance
    assert 0 <= priced.error <= tolerance


@seeds
@pytest.mark.parametrize("kind", [*SHARE, "index_option", "cat_future_option"])
def test_a_put_rises_with_its_strike(kind, seed):
    request = draw(seed, kind=kind)
    put = with_terms(request, right="put") if "right" in request["instrument"] else request
    assert_rising(with_terms(put, strike=put["instrument"]["strike"] * x) for x in (0.5, 1, 1.0001, 2))


@seeds
@pytest.mark.parametrize(("key", "levels"), [("loss", (90, 30.001, 30, 0)), ("events", (9, 3, 2, 0))])
def test_a_catastrophe_put_rises_as_its_trigger_falls(key, levels, seed):
    request = draw(seed, kind="cat_equity_put")
    request["market"] = {name: value for name, value in request["market"].items() if "accrued" not in name}
    assert_rising(with_terms(request, trigger={key: level}) for level in levels)


@seeds
def test_a_warranty_rises_as_its_attachment_falls(seed):
    request = draw(seed, kind="ilw")
    attachment = request["instrument"]["attachment"]
    assert_rising(with_terms(request, attachment=attachment * x) for x in (2, 1.0001, 1, 0.5, 0))


@seeds
def test_a_bond_rises_with_its_attachment(seed):
    request = with_terms(draw(seed, kind="cat_bond"), floating=False)
    attachment = request["instrument"]["attachment"]
    assert_rising(with_terms(request, attachment=attachment * x) for x in (0, 0.5, 0.9999, 1))


@seeds
@pytest.mark.parametrize("kind", [*SHARE, *INDEX, *LAYER])
def test_dollars_or_billions_make_no_difference(kind, seed):
    billions, dollars = (exact(draw(f"units {kind} {seed}", unit, kind=kind)) for unit in (1, 1e9))
    unit = 1e9 if kind in ("index_option", "index_spread") else 1
    assert abs(dollars.price / unit - billions.price) <= billions.error + dollars.error / unit
