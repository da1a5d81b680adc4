"""Options on a share or an exponential index, against integrals that are taken another way."""

import math
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from tests.models.engines.exact.requests import (
    COUNTS,
    GAMMA,
    MIXED,
    assert_covers,
    black_put,
    cat_put,
    count_chances,
    on_share,
    peril,
    poisson,
)

QUIET = peril(poisson(0), GAMMA)
KAPPA = 1 - 1.05**-2


def triggered_put(events, trigger, strike, volatility):
    """With gamma sizes, when this many events are expected."""
    chances = stats.poisson.pmf(COUNTS[1:], events)

    def weighted_put(loss):
        density = chances @ stats.gamma.pdf(loss, 2 * COUNTS[1:], scale=5)
        return density * black_put(100 * math.exp(KAPPA * events - 0.01 * loss), strike, volatility)

    kink = max(100 * (KAPPA * events - math.log(strike / 100)), trigger + 1)
    return integrate.quad(weighted_put, trigger, 900, points=[kink], epsabs=1e-11, limit=200)[0]


@pytest.mark.parametrize("volatility", [1e-9, 0.01, 0.4])
@pytest.mark.parametrize(("trigger", "strike"), [(0, 100), (25, 40), (25, 105), (120, 250)])
def test_a_loss_trigger(volatility, trigger, strike):
    request = on_share(
        cat_put(loss=trigger) | {"strike": strike}, peril(poisson(3), GAMMA), volatility=volatility
    )
    assert_covers(request, triggered_put(3, trigger, strike, volatility))


def test_a_random_intensity_is_compensated_path_by_path():
    draws, weights = special.roots_genlaguerre(40, 1)
    fixed = peril(MIXED, {"type": "fixed", "size": 10})
    counts, kappa = np.arange(3, 400)[:, None], -math.expm1(-0.1)
    puts = black_put(100 * np.exp(kappa * 1.5 * draws - 0.1 * counts), 100, 0.3)
    truth = (stats.poisson.pmf(counts, 1.5 * draws) * puts).sum(axis=0) @ weights
    for trigger in ({"events": 3}, {"loss": 20}):
        assert_covers(on_share(cat_put(**trigger), fixed, volatility=0.3), truth, doubt=1e-9)


@pytest.mark.parametrize(("rate", "mean", "trigger"), [(2, 2, 5), (2, -1, 0), (40, 10, 10), (500, 10, 300)])
def test_normal_sizes_may_raise_the_share(rate, mean, trigger):
    drop, counts = 0.02 / rate, np.arange(1, 2 * rate + 40)
    means, variances = counts * mean, counts * 16.0
    drift = rate * -math.expm1(drop * (8 * drop - mean))

    def weighted_put(loss):
        density = stats.poisson.pmf(counts, rate) @ stats.norm.pdf(loss, means, np.sqrt(variances))
        return density * black_put(100 * math.exp(drift - drop * loss), 100, 0.2)

    edges = np.linspace(trigger, 400 + 15 * rate, 60)
    truth = sum(integrate.fixed_quad(np.vectorize(weighted_put), a, b, n=12)[0] for a, b in pairwise(edges))
    losses = peril(poisson(rate), {"type": "normal", "mean": mean, "sd": 4})
    assert_covers(on_share(cat_put(loss=trigger), losses, drop=drop), truth)


@pytest.mark.parametrize("expiry", [3 / 8760, 9 / 365, 1, 20])
@pytest.mark.parametrize(("theta", "sigma"), [(-0.14, 0.2), (0.3, 0.05), (0, 1.2), (-0.3, 1e-3)])
def test_variance_gamma_without_a_brownian_part(expiry, theta, sigma):
    growth, strikes = theta + sigma**2 / 2, np.array([60, 99.9, 100, 130])

    def puts(quantile):
        clock = max(0.3 * special.gammaincinv(expiry / 0.3, quantile), 1e-200)
        forward = 100 * math.exp(expiry / 0.3 * math.log1p(-0.3 * growth) + growth * clock)
        return black_put(forward, strikes, sigma * math.sqrt(clock))

    truths = integrate.quad_vec(puts, 0, 1 - 1e-15, points=[0.9, 0.99, 0.999], epsabs=1e-9, epsrel=0)[0]
    factor = {"theta": theta, "sigma": sigma, "alpha": 1 / 0.3, "beta": 1 / 0.3}
    for strike, truth in zip(strikes.tolist(), truths, strict=True):
        put = {"type": "european_option", "right": "put", "strike": strike, "expiry": expiry}
        assert_covers(on_share(put, QUIET, volatility=0, variance_gamma=factor), truth)


def test_an_event_trigger_counts_the_events_so_far():
    chances, shapes = count_chances(poisson(3))[2:], 2 * COUNTS[2:]
    level = 100 * KAPPA * 3
    forwards = 100 * math.exp(3 * KAPPA) * 1.05**-shapes
    puts = 100 * special.gammaincc(shapes, level / 5) - forwards * special.gammaincc(shapes, level * 0.21)
    request = on_share(cat_put(events=3), peril(poisson(3), GAMMA), {"accrued_events": 1}, volatility=0)
    assert_covers(request, chances @ puts)


@pytest.mark.parametrize(("measure", "scale"), [("merton", 0.3), ("esscher", 0.3), ("esscher", 1.4)])
def test_an_exponential_index(measure, scale):
    def moment(z):
        return mpmath.fp.exp(0.2 * z) * mpmath.fp.gamma(1 - scale * z)

    def excess_growth(h):
        return 2 * (moment(h + 1) - moment(h)) + 0.01 + 0.09 * h - 0.03

    h = optimize.brentq(excess_growth, -30, 1 / scale - 1 - 1e-9, xtol=1e-14) if measure == "esscher" else 0

    def exponent(z):
        return 0.045 * z * (z - 1) + 2 * (moment(h + z) - moment(h) - z * (moment(h + 1) - moment(h)))

    def integrand(u):
        z = 0.5 + 1j * u
        return (mpmath.fp.exp(exponent(z) + z * (0.03 - math.log(1.2))) / (u * u + 0.25)).real

    truth = (
        1.2 * math.exp(-0.03) * (1 - integrate.quad(integrand, 0, 40, epsabs=1e-13, limit=200)[0] / math.pi)
    )
    model = {
        "type": "exponential_index",
        "measure": measure,
        "intensity": 2,
        "jump": {"location": 0.2, "scale": scale},
        "correction": {"drift": 0.01, "volatility": 0.3},
    }
    put = {"type": "index_option", "right": "put", "strike": 1.2, "expiry": 1}
    assert_covers({"instrument": put, "model": model, "market": {"rate": 0.03, "index_level": 1}}, truth)


def test_jumps_that_all_but_wipe_out_the_share_or_the_index():
    put = {"type": "european_option", "right": "put"}
    assert_covers(on_share(put, peril(poisson(5000), GAMMA), drop=0.2), 100)
    assert_covers(on_share(put, peril(poisson(3), GAMMA), volatility=60), 100)
    model = {
        "type": "exponential_index",
        "measure": "merton",
        "intensity": 50,
        "jump": {"location": 0, "scale": 0.95},
        "correction": {"volatility": 0.4},
    }
    put = {"type": "index_option", "right": "put", "strike": 2, "expiry": 1}
    assert_covers({"instrument": put, "model": model, "market": {"rate": 0, "index_level": 1}}, 2)


@pytest.mark.parametrize(("expiry", "trigger"), [(1 / 365, 0), (1 / 365, 8.96), (1, 8.96), (1, 20)])
@pytest.mark.parametrize("steady_rate", [0, 2])
def test_a_loss_trigger_on_a_table_with_a_random_intensity(expiry, trigger, steady_rate):
    cents, steady = (
        np.array([164, 362, 732, 1988]),
        peril(poisson(steady_rate), {"type": "fixed", "size": 2.5}),
    )
    totals, kappa = np.arange(2**15), -np.expm1(-cents / 1e4).mean()
    one_event = np.fft.rfft(np.bincount(cents, minlength=totals.size) / 4)
    others = steady_rate * expiry * (np.fft.rfft(totals == 250) - 1)
    truth, drift = 0.0, steady_rate * expiry * -math.expm1(-0.025)
    for draw, weight in zip(*special.roots_genlaguerre(24, 1), strict=True):
        events = 0.5 * draw * expiry
        chances = np.fft.irfft(np.exp(events * (one_event - 1) + others))
        puts = black_put(100 * np.exp(kappa * events + drift - totals / 1e4), 100, 0.2 * math.sqrt(expiry))
        truth += weight * (chances * puts)[totals > round(100 * trigger)].sum()
    table = peril(MIXED | {"rate": 1}, {"type": "table", "sizes": (cents / 100).tolist()})
    request = on_share(cat_put(loss=trigger) | {"expiry": expiry}, [steady, table])
    assert_covers(request, truth, doubt=1e-9)
