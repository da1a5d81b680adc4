import math

import numpy as np
import pytest
from scipy import stats

from catrisk_models.engines.monte_carlo.severities import SeverityDraws
from catrisk_models.errors import InputError
from catrisk_models.spec.base import parse
from catrisk_models.spec.severities import Severity


def sizes(tilt=0.0, **severity):
    return SeverityDraws(parse(Severity, severity), tilt)


BETA_ROW = {"type": "table", "sizes": [2], "sds": [math.sqrt(16 / 6)], "exposures": [10]}  # 10·Beta(1, 4)


@pytest.mark.parametrize(
    ("severity", "tilt", "known"),
    [
        ({"type": "gamma", "shape": 0.05, "scale": 2}, 0.4, stats.gamma(0.05, scale=10)),
        ({"type": "gamma", "shape": 3, "scale": 2}, -1.5, stats.gamma(3, scale=0.5)),
        ({"type": "gamma", "shape": 1, "scale": 2, "floor": 100}, 0, stats.expon(100, 2)),
        ({"type": "normal", "mean": 1, "sd": 2}, 0.5, stats.norm(3, 2)),
        ({"type": "normal", "mean": 1, "sd": 2, "floor": 9}, 0, stats.truncnorm(4, np.inf, 1, 2)),
        ({"type": "inverse_gaussian", "mean": 2, "shape": 8}, 0.75, stats.invgauss(0.5, scale=8)),
        ({"type": "inverse_gaussian", "mean": 2, "shape": 8}, 0, stats.invgauss(0.25, scale=8)),
        (
            {"type": "gpd", "shape": 0.9, "scale": 1, "threshold": 0, "floor": 10},
            0,
            stats.genpareto(0.9, 10, 10),
        ),
        ({"type": "lognormal", "mu": 1, "sigma": 3}, 0, stats.lognorm(3, scale=math.e)),
        ({"type": "weibull", "shape": 0.2, "scale": 3}, 0, stats.weibull_min(0.2, scale=3)),
        ({"type": "gumbel", "location": 1, "scale": 2}, 0, stats.gumbel_r(1, 2)),
        (BETA_ROW, 0, stats.beta(1, 4, scale=10)),
        ({**BETA_ROW, "floor": 8}, 0, stats.beta(1, 4, 8, 2)),
    ],
)
def test_draws_and_mean_follow_the_known_law(severity, tilt, known):
    law = sizes(tilt, **severity)
    assert stats.kstest(law.draw(np.random.default_rng(1), 4000), known.cdf).pvalue > 1e-3
    assert law.mean() == pytest.approx(known.mean(), rel=1e-8)


def test_floor_then_cap_then_tilt():
    law = sizes(math.log(2), type="table", sizes=[1, 2, 9], floor=1, cap=3)
    drawn = law.draw(np.random.default_rng(1), 30_000)
    assert set(drawn) == {2, 3}
    assert np.mean(drawn == 3) == pytest.approx(8 / 12, abs=0.01)
    assert law.exponential_moment(math.log(2)) == pytest.approx(6)


def test_a_cap_is_an_atom_that_the_tilt_weighs():
    law = sizes(1, type="gamma", shape=1, scale=1, cap=3)  # uniform on [0, 3], and a quarter at 3
    assert law.exponential_moment(1) == pytest.approx(4, rel=1e-9)
    assert np.mean(law.draw(np.random.default_rng(1), 30_000) == 3) == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(
    "severity",
    [
        {"type": "lognormal", "mu": -20, "sigma": 0.01},
        {"type": "weibull", "shape": 0.99, "scale": 1},
        {"type": "gamma", "shape": 2, "scale": 100},
        {"type": "gumbel", "location": 0, "scale": 200},
    ],
)
def test_a_tilt_with_no_expectation_is_refused(severity):
    with pytest.raises(InputError, match="tilt"):
        sizes(0.01, **severity)


def test_a_floor_that_leaves_nothing_is_refused():
    with pytest.raises(InputError, match="floor"):
        sizes(type="table", sizes=[1, 2], floor=2)
