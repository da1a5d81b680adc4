"""Severities and arrival processes, against SciPy's distributions and quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from catrisk_models.distributions.perils import peril_of
from catrisk_models.spec.base import parse
from catrisk_models.spec.losses import Losses

SIZES = [
    ({"type": "gamma", "shape": 1.5, "scale": 4}, stats.gamma(1.5, scale=4)),
    ({"type": "weibull", "shape": 1.3, "scale": 6}, stats.weibull_min(1.3, scale=6)),
    ({"type": "weibull", "shape": 4, "scale": 6}, stats.weibull_min(4, scale=6)),
    ({"type": "lognormal", "mu": 1, "sigma": 0.8}, stats.lognorm(0.8, scale=math.e)),
    ({"type": "gpd", "shape": 0.2, "scale": 3, "threshold": 1}, stats.genpareto(0.2, 1, 3)),
    ({"type": "gpd", "shape": -0.2, "scale": 3, "threshold": 1}, stats.genpareto(-0.2, 1, 3)),
    ({"type": "inverse_gaussian", "mean": 6, "shape": 9}, stats.invgauss(6 / 9, scale=9)),
    ({"type": "gig", "order": -1.7, "shape": 0.8, "scale": 9}, stats.geninvgauss(-1.7, 0.8, scale=9)),
    ({"type": "gig", "order": 2, "shape": 12, "scale": 4}, stats.geninvgauss(2, 12, scale=4)),
    ({"type": "normal", "mean": 4, "sd": 3}, stats.norm(4, 3)),
    ({"type": "gumbel", "location": 4, "scale": 2}, stats.gumbel_r(4, 2)),
    (
        {"type": "table", "sizes": [5], "sds": [10**0.5], "exposures": [15]},
        stats.beta(4 / 3, 8 / 3, scale=15),
    ),
]
FIXED = {"type": "fixed", "size": 1}


def peril(severity=FIXED, arrivals=None, **more):
    arrivals = arrivals or {"type": "poisson", "rate": 1}
    return peril_of(parse(Losses, {"arrivals": arrivals, "severity": severity, **more}))


@pytest.mark.parametrize(("size", "law"), SIZES)
def test_the_moments_of_a_whole_law(size, law):
    severity = peril(size).severity
    assert severity.mass == pytest.approx(1, abs=1e-14)
    assert [severity.moment(1), severity.moment(2)] == pytest.approx(
        [law.moment(1), law.moment(2)], rel=1e-10
    )


@pytest.mark.parametrize(("size", "law"), SIZES)
def test_a_law_is_floored_then_capped_then_tilted(size, law):
    def expected(function):
        inside = integrate.fixed_quad(lambda y: function(y) * np.exp(0.05 * y) * law.pdf(y), 2, 12, n=60)[0]
        return (inside + function(12) * math.exp(0.6) * law.sf(12)) / law.sf(2)

    priced = peril(size | {"floor": 2, "cap": 12}, premium={"multiple": 1.5, "tilt": 0.05})
    loading = expected(lambda y: 1)
    assert priced.events(1) == pytest.approx(1.5 * loading, rel=1e-11)
    assert priced.severity.moment(1) == pytest.approx(expected(lambda y: y) / loading, rel=1e-11)
    shrinkage = expected(lambda y: -np.expm1(-0.1 * y)) / loading
    assert priced.severity.shrinkage(np.array(0.1)) == pytest.approx(shrinkage, rel=1e-11)


def test_a_long_table_of_beta_laws_keeps_its_mean_and_variance():
    sizes = np.random.default_rng(1).lognormal(3, 2, 300)
    sds = sizes * np.geomspace(0.05, 1.9, 300)
    table = {"type": "table", "sizes": sizes.tolist(), "sds": sds.tolist(), "exposures": (5 * sizes).tolist()}
    severity = peril(table).severity
    assert severity.moment(1) == pytest.approx(sizes.mean(), rel=1e-11)
    assert severity.moment(2) == pytest.approx((sizes**2 + sds**2).mean(), rel=1e-11)


def test_a_heavy_tail_has_an_infinite_moment():
    severity = peril({"type": "gpd", "shape": 0.7, "scale": 3, "threshold": 0}).severity
    assert (severity.moment(1), severity.moment(2)) == (pytest.approx(10, rel=1e-11), math.inf)


@pytest.mark.parametrize(
    ("arrivals", "curve"),
    [
        ({"type": "goel_okumoto"}, lambda t: 1 - math.exp(-t / 2)),
        ({"type": "delayed_s"}, lambda t: 1 - (1 + t / 2) * math.exp(-t / 2)),
        ({"type": "inflection_s", "beta": 3}, lambda t: (1 - math.exp(-t / 2)) / (1 + 3 * math.exp(-t / 2))),
    ],
)
def test_a_growth_curve_runs_on_from_its_age(arrivals, curve):
    aged = peril(arrivals=arrivals | {"a": 20, "b": 0.5, "age": 1.5})
    assert aged.events(2) == pytest.approx(20 * (curve(3.5) - curve(1.5)), rel=1e-13)


def test_a_season_keeps_a_year_s_events_in_its_months():
    july_only = peril(season={"weights": [0] * 6 + [5] + [0] * 5, "start": 0.75})
    assert [july_only.events(time) for time in (0.7, 0.75 + 1 / 24, 1, 2)] == pytest.approx([0, 0.5, 1, 2])


@pytest.mark.parametrize("states", [2, 7])
@pytest.mark.parametrize("points", [5, 500])
def test_a_markov_chain_s_generating_function_is_a_matrix_exponential(states, points):
    random = np.random.default_rng(states)
    rates, generator = random.uniform(0, 9, states), random.uniform(0, 4, (states, states))
    generator -= np.diag(generator.sum(axis=1))
    chain = {"type": "mmpp", "rates": rates.tolist(), "generator": generator.tolist()}
    x = np.exp(1j * np.linspace(0, 6, points)) * 0.9 - 1
    stationary = linalg.expm(1000 * generator)[0]
    truth = linalg.expm(1.5 * (generator + x[:, None, None] * np.diag(rates))).sum(axis=2) @ stationary
    assert peril(arrivals=chain).generating((1.5,))(x[None])[0] == pytest.approx(truth, abs=1e-11)
