"""Bonds, warranties and options on losses, against closed forms and Panjer's recursion."""

import math

import numpy as np
import pytest
from scipy import integrate, signal, special, stats

from tests.models.engines.exact.requests import (
    CHAIN,
    COUNTS,
    GAMMA,
    MIXED,
    assert_covers,
    black_put,
    bond,
    count_chances,
    on_losses,
    panjer,
    peril,
    poisson,
    warranty,
)
from tests.models.properties.pricing import exact

RATES = {3: 1.0, 7: 0.6, 20: 0.3, 55: 0.1}
TABLE = peril(poisson(2), {"type": "table", "sizes": list(RATES), "weights": list(RATES.values())})


def gamma_shortfall(chances, level):
    shapes = 2 * COUNTS[1:]
    parts = level * special.gammainc(shapes, level / 5) - 5 * shapes * special.gammainc(shapes + 1, level / 5)
    return chances[0] * level + chances[1:] @ parts


@pytest.mark.parametrize("arrivals", [poisson(3), MIXED, CHAIN])
@pytest.mark.parametrize("attachment", [0.01, 25, 140])
def test_gamma_sizes(arrivals, attachment):
    chances, losses = count_chances(arrivals), peril(arrivals, GAMMA)
    exceeded = chances[1:] @ special.gammaincc(2 * COUNTS[1:], attachment / 5)
    assert_covers(on_losses(warranty(attachment), losses), exceeded)
    for width in (0.5, 60):
        left = gamma_shortfall(chances, attachment + width) - gamma_shortfall(chances, attachment)
        assert_covers(on_losses(bond(attachment, attachment + width), losses), left / width)


@pytest.mark.parametrize("shape", [0.3, 10, 27, 30, 3000])
@pytest.mark.parametrize("attachment", [2, 30, 95])
def test_inverse_gaussian_sizes_from_broad_to_nearly_fixed(shape, attachment):
    counts = COUNTS[1:]
    sums = stats.invgauss(10 / (counts * shape), scale=counts**2 * shape)
    losses = peril(poisson(4), {"type": "inverse_gaussian", "mean": 10, "shape": shape})
    truth = 1 - math.exp(-4) - stats.poisson.pmf(counts, 4) @ sums.cdf(attachment)
    assert_covers(on_losses(warranty(attachment), losses), truth)


@pytest.mark.parametrize(
    "size",
    [
        *({"type": "lognormal", "mu": 1, "sigma": sigma} for sigma in (0.56, 1.5, 3)),
        *({"type": "weibull", "shape": shape, "scale": 4} for shape in (0.2, 1, 1.7)),
    ],
)
@pytest.mark.parametrize(("rate", "attachment"), [(0.1, 0.01), (5, 30), (2000, 9000), (3, 1e6)])
def test_a_smooth_law_has_the_price_that_its_panels_give(size, rate, attachment):
    by_panels = exact(on_losses(warranty(attachment), peril(poisson(rate), size | {"cap": 1e9})))
    assert_covers(
        on_losses(warranty(attachment), peril(poisson(rate), size)), by_panels.price, by_panels.error
    )


@pytest.mark.parametrize("franchise", [None, 7])
def test_a_table_with_coupons_and_an_accrued_loss(franchise):
    def left(time):
        rates = {size: rate * time for size, rate in RATES.items() if size >= (franchise or 0)}
        return math.exp(-0.03 * time) * panjer(rates, 70) @ np.clip((70 - np.arange(71)) / 40, 0, 1)

    terms = bond(40, 80, expiry=1.5, coupon=0.1, coupons_per_year=2, franchise=franchise)
    truth = left(1.5) + 0.05 * (left(0.5) + left(1) + left(1.5))
    assert_covers(on_losses(terms, TABLE, {"rate": 0.03, "accrued_loss": 10}), truth)


def test_the_occurrence_basis_adds_up_each_event_s_layer():
    truth = panjer({2: 0.6, 15: 0.3, 30: 0.1}, 24) @ (24 - np.arange(25)) / 30
    assert_covers(on_losses(bond(5, 35, basis="occurrence"), TABLE, {"written_down": 0.2}), truth)


@pytest.mark.parametrize(("attachment", "exhaustion"), [(20, 60), (100, 105)])
def test_the_annual_basis_convolves_the_years(attachment, exhaustion):
    width = exhaustion - attachment

    def year(length, accrued):
        chances = panjer({size: rate * length for size, rate in RATES.items()}, exhaustion - accrued)
        return np.bincount(np.maximum(np.arange(chances.size) + accrued - attachment, 0), chances)

    total = signal.convolve(signal.convolve(year(0.5, 12), year(1, 0)), year(1, 0))[: width + 1]
    request = on_losses(bond(attachment, exhaustion, basis="annual", expiry=2.5), TABLE, {"accrued_loss": 12})
    assert_covers(request, total @ np.linspace(1, 0, width + 1))


def test_the_annual_basis_with_continuous_sizes():
    chances = count_chances(poisson(3))

    def left(first_year):
        room = 40 - max(first_year - 30, 0)
        return (gamma_shortfall(chances, 30 + room) - gamma_shortfall(chances, 30)) / 40

    def density(loss):
        return chances[1:] @ stats.gamma.pdf(loss, 2 * COUNTS[1:], scale=5)

    quiet = chances[0] + chances[1:] @ special.gammainc(2 * COUNTS[1:], 6)
    truth = quiet * left(0) + integrate.quad(lambda loss: density(loss) * left(loss), 30, 70, epsabs=1e-12)[0]
    assert_covers(on_losses(bond(30, 70, basis="annual", expiry=2), peril(poisson(3), GAMMA)), truth)


@pytest.mark.parametrize("market", [{"accrued_loss": 60}, {"accrued_loss": 900}, {"written_down": 1}])
@pytest.mark.parametrize("losses", [TABLE, peril(MIXED, GAMMA)])
def test_an_annual_bond_that_is_already_lost_pays_its_recovery(losses, market):
    terms = bond(20, 60, basis="annual", expiry=2.5, coupon=0.08, recovery=0.25, franchise=5)
    assert_covers(on_losses(terms, losses, market), 0.25)


@pytest.mark.parametrize("volatility", [0.02, 0.6])
@pytest.mark.parametrize("accrued", [5, 45])
def test_a_reestimated_index(volatility, accrued):
    chances = count_chances(poisson(3))

    def weighted_put(loss):
        density = chances[1:] @ stats.gamma.pdf(loss, 2 * COUNTS[1:], scale=5)
        return density * black_put(accrued + loss, 50, volatility)

    truth = integrate.quad(weighted_put, 0, 600, points=[50 - accrued], epsabs=1e-11, limit=200)[0]
    put = {"type": "index_option", "right": "put", "strike": 50, "expiry": 2, "loss_period_end": 1}
    request = on_losses(
        put, peril(poisson(3), GAMMA), {"accrued_loss": accrued}, reestimation={"volatility": volatility}
    )
    assert_covers(request, truth + chances[0] * black_put(accrued, 50, volatility))


@pytest.mark.parametrize("volatility", [0.001, 0.3])
def test_a_reestimated_index_of_fixed_sizes(volatility):
    counts = np.arange(1, 600)
    truth = stats.poisson.pmf(counts, 300) @ black_put(1.7 * counts, 500, volatility)
    put = {"type": "index_option", "right": "put", "strike": 500, "expiry": 2, "loss_period_end": 1}
    losses = peril(poisson(300), {"type": "fixed", "size": 1.7})
    assert_covers(on_losses(put, losses, reestimation={"volatility": volatility}), truth)
