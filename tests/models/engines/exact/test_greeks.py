"""Sensitivities, against Black and Scholes's formulas and against differences of whole prices."""

import math

import numpy as np
import pytest
from scipy import stats

import catrisk
from tests.models.engines.exact.differences import central_differences, movable
from tests.models.engines.exact.requests import (
    COUNTS,
    GAMMA,
    cat_put,
    count_chances,
    on_losses,
    on_share,
    peril,
    poisson,
    warranty,
)
from tests.models.properties.draws import KINDS, scale_of


def greeks(request):
    return catrisk.price(request, greeks=True).greeks


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize(("strike", "expiry"), [(100, 1), (60, 2), (135, 0.5), (100.2, 3 / 8760)])
def test_without_events_they_are_those_of_black_and_scholes(right, strike, expiry):
    option = {"type": "european_option", "right": right, "strike": strike, "expiry": expiry}
    sign, sd = 1 if right == "call" else -1, 0.2 * math.sqrt(expiry)
    share, cash = 100 * math.exp(-0.02 * expiry), strike * math.exp(-0.05 * expiry)
    score = math.log(share / cash) / sd + sd / 2
    held, owed = (
        sign * share * stats.norm.cdf(sign * score),
        sign * cash * stats.norm.cdf(sign * (score - sd)),
    )
    bend = share * stats.norm.pdf(score)
    formulas = {
        "delta": held / 100,
        "gamma": bend / (100**2 * sd),
        "vega": bend * math.sqrt(expiry),
        "theta": 0.02 * held - 0.05 * owed - bend * sd / (2 * expiry),
        "rho": expiry * owed,
        "frequency": 0,
        "size": 0,
    }
    request = on_share(option, peril(poisson(0), GAMMA), {"rate": 0.05, "dividend_yield": 0.02})
    assert greeks(request) == pytest.approx(formulas, rel=2e-5)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_they_match_central_differences_to_four_digits(kind, seed):
    request = movable(seed, kind)
    priced, alone = catrisk.price(request, greeks=True), catrisk.price(request)
    assert (priced.price, priced.error) == (alone.price, alone.error)
    slopes = central_differences(seed, kind)
    assert slopes
    for name, (slope, unit) in slopes.items():
        noise = (1e-6 if name == "gamma" else 1e-8) * scale_of(request) / unit
        assert priced.greeks[name] == pytest.approx(slope, rel=1e-4, abs=noise), name


@pytest.mark.parametrize("room", [30, 1, 0.01, 1e-4])
def test_a_warranty_follows_the_density_right_up_to_its_trigger(room):
    request = on_losses(warranty(40), peril(poisson(3), GAMMA), {"accrued_loss": 40 - room})
    density = count_chances(poisson(3))[1:] @ stats.gamma.pdf(room, 2 * COUNTS[1:], scale=5)
    found = greeks(request)
    assert found["accrued_loss"] == pytest.approx(density, rel=1e-4, abs=1e-9)
    assert found["size"] == pytest.approx(room * density, rel=1e-4, abs=1e-9)


def test_a_catastrophe_put_s_are_smooth_as_its_trigger_nears():
    def at(accrued):
        request = on_share(
            cat_put(loss=40), peril(poisson(3), GAMMA), {"accrued_loss": accrued, "rate": 0.03}
        )
        return list(greeks(request).values())

    rows = np.array([at(accrued) for accrued in np.linspace(39, 39.99, 12).tolist()])
    assert (np.abs(np.diff(rows, 4, axis=0)) <= 1e-4 * np.abs(rows).max(axis=0)).all()


def test_an_atom_on_the_trigger_leaves_no_spike():
    found = greeks(on_losses(warranty(15), peril(poisson(2), {"type": "fixed", "size": 5})))
    assert (found["size"], found["accrued_loss"]) == pytest.approx((0, 0), abs=1e-6)
    assert found["frequency"] == pytest.approx(2 * stats.poisson.pmf(3, 2), rel=1e-5)
