"""Atoms that land on a trigger, beside a density that is infinite at zero and so leaves a spike above it."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from tests.models.engines.exact.requests import (
    COUNTS,
    MIXED,
    assert_covers,
    bond,
    cat_put,
    count_chances,
    on_losses,
    on_share,
    peril,
    poisson,
    warranty,
)

SCALE = 40
FIXED = peril(poisson(1), {"type": "fixed", "size": 10})


def spiky(shape, **terms):
    return {"type": "gamma", "shape": shape, "scale": SCALE, **terms}


def gamma_below(shape, amount, scale=SCALE):
    """P(sum ≤ amount) for each of the `COUNTS` of gamma sizes."""
    return np.append(amount >= 0, special.gammainc(shape * COUNTS[1:], max(amount, 0) / scale))


@pytest.mark.parametrize("arrivals", [poisson(3), MIXED])
@pytest.mark.parametrize("shape", [0.05, 0.5])
def test_an_attachment_at_the_cap(arrivals, shape):
    chances = count_chances(arrivals)
    truth = 1 - chances @ gamma_below(shape, 20) - chances[1] * special.gammaincc(shape, 20 / SCALE)
    losses = peril(arrivals, spiky(shape, cap=20))
    assert_covers(on_losses(warranty(20), losses), truth)
    assert_covers(on_losses(bond(20, None, basis="annual"), losses), 1 - truth)


@pytest.mark.parametrize("attachment", [30, 29.999])
def test_an_attachment_on_or_just_below_a_sum_of_fixed_sizes(attachment):
    chances = count_chances(poisson(3))
    below = sum(stats.poisson.pmf(n, 1) * chances @ gamma_below(0.05, attachment - 10 * n) for n in range(4))
    assert_covers(on_losses(warranty(attachment), [FIXED, peril(poisson(3), spiky(0.05))]), 1 - below)


@pytest.mark.parametrize("shape", [0.05, 0.5])
def test_a_loss_trigger_on_a_sum_of_fixed_sizes(shape):
    chances, shrunk = count_chances(poisson(3)), (1 + 0.01 * SCALE) ** (-shape * COUNTS)
    drift = -math.expm1(-0.1) + 3 * (1 - shrunk[1])

    def put_given(normal, fixed):
        growth = drift + 0.2 * normal - 0.02 - 0.1 * fixed
        least = max(20 - 10 * fixed, growth / 0.01)
        paid, lost = (1 - gamma_below(shape, least, scale) for scale in (SCALE, SCALE / (1 + 0.01 * SCALE)))
        return math.exp(-(normal**2) / 2) * chances @ (paid - math.exp(growth) * shrunk * lost)

    def put(fixed):
        kink = (0.01 * max(20 - 10 * fixed, 0) + 0.02 + 0.1 * fixed - drift) / 0.2
        left = integrate.quad(put_given, -12, kink, (fixed,), epsabs=1e-11)[0]
        right = integrate.quad(put_given, kink, kink + 12, (fixed,), epsabs=1e-11)[0]
        return 100 * (left + right) / math.sqrt(2 * math.pi)

    truth = sum(stats.poisson.pmf(fixed, 1) * put(fixed) for fixed in range(14))
    assert_covers(on_share(cat_put(loss=20), [FIXED, peril(poisson(3), spiky(shape))]), truth, doubt=1e-9)
