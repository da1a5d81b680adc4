from itertools import product

import numpy as np
import pytest
from scipy import stats

from catrisk_models.calibration.fit import calibrate
from catrisk_models.calibration.inputs import GumbelSample, SeveritySample
from catrisk_models.calibration.results import Fit
from catrisk_models.errors import FitError
from catrisk_models.spec.base import parse

pytestmark = pytest.mark.filterwarnings("error")

FLOOR = 10.0
LAWS = {
    "gamma": ({"shape": 2.0, "scale": 15.0}, lambda shape, scale: stats.gamma(shape, scale=scale)),
    "lognormal": ({"mu": 3.0, "sigma": 1.2}, lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
    "weibull": ({"shape": 0.8, "scale": 30.0}, lambda shape, scale: stats.weibull_min(shape, scale=scale)),
    "gpd": ({"shape": 0.4, "scale": 8.0}, lambda shape, scale: stats.genpareto(shape, FLOOR, scale)),
    "inverse_gaussian": (
        {"mean": 40.0, "shape": 50.0},
        lambda mean, shape: stats.invgauss(mean / shape, scale=shape),
    ),
}


def draw(law, count, seed=0):
    losses = law.rvs(3 * count, random_state=seed)
    return losses[losses > FLOOR][:count]


def fit(losses, *families, floor=FLOOR):
    named = {"candidates": families} if families else {}
    return calibrate(SeveritySample(losses=list(map(float, losses)), floor=floor, **named))


def law_of(model):
    truth, make = LAWS[model.type]
    return make(**{name: getattr(model, name) for name in truth})


def log_likelihood(model, losses):
    law = law_of(model)
    return np.sum(law.logpdf(losses) - law.logsf(FLOOR))


@pytest.mark.parametrize("family", LAWS)
def test_misses_from_known_parameters_are_as_large_as_the_standard_errors_say(family):
    truth, make = LAWS[family]
    rows = [fit(draw(make(**truth), 600, seed), family).candidates[0] for seed in range(16)]
    for name, value in truth.items():
        scores = np.array([(getattr(row.model, name) - value) / row.standard_errors[name] for row in rows])
        assert np.abs(scores).max() < 3.5
        assert 0.5 < np.sqrt(np.mean(scores**2)) < 1.6


def test_every_candidates_statistics_agree_with_scipy():
    losses = draw(stats.lognorm(0.8, scale=30), 200)
    found = fit(losses)
    assert [row.aic for row in found.candidates] == sorted(row.aic for row in found.candidates)
    for row in found.candidates:
        law = law_of(row.model)
        uniforms = 1 - law.sf(losses) / law.sf(FLOOR)
        known = {"loc": 0, "scale": 1}
        anderson = stats.goodness_of_fit(stats.uniform, uniforms, known_params=known, n_mc_samples=1)
        assert row.log_likelihood == pytest.approx(log_likelihood(row.model, losses), abs=1e-8)
        for name, factor in product(LAWS[row.family][0], (0.999, 1.001)):
            nudged = row.model.replace(**{name: factor * getattr(row.model, name)})
            assert log_likelihood(nudged, losses) < row.log_likelihood
        assert row.aic == pytest.approx(4 - 2 * row.log_likelihood)
        assert row.ks == pytest.approx(stats.kstest(uniforms, "uniform").statistic)
        assert row.anderson_darling == pytest.approx(anderson.statistic)
    assert parse(Fit, found.plain()) == found


def test_without_a_floor_the_lognormal_fit_is_the_textbook_one():
    losses = stats.lognorm(2).rvs(50, random_state=1)
    model = fit(losses, "lognormal", floor=0).model
    assert (model.mu, model.sigma) == pytest.approx((np.log(losses).mean(), np.log(losses).std()), abs=1e-5)
    assert model.floor is None


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_unit_of_money_changes_nothing(unit):
    losses = draw(stats.lognorm(1.5, scale=10), 100)
    plain, scaled = fit(losses), fit(losses * unit, floor=FLOOR * unit)
    for one, other in zip(plain.candidates, scaled.candidates, strict=True):
        assert (one.family, one.status) == (other.family, other.status)
        assert other.log_likelihood + 100 * np.log(unit) == pytest.approx(one.log_likelihood, abs=1e-5)


def test_a_gamma_that_runs_to_shape_zero_is_marked_and_not_chosen():
    losses = draw(stats.genpareto(0.9, FLOOR, 9), 200)
    found = fit(losses, "gamma", "gpd")
    assert found.model.type == "gpd"
    assert (found.candidates[1].status, found.candidates[1].message) == ("boundary", "shape runs to 0")
    with pytest.raises(FitError, match=r"gamma ends on a boundary \(shape runs to 0\)"):
        fit(losses, "gamma")


def test_alternatives_are_the_ends_of_a_90_percent_likelihood_interval():
    losses = draw(stats.lognorm(1.2, scale=20), 80)
    found = fit(losses, "lognormal")
    edge = found.candidates[0].log_likelihood - stats.chi2.ppf(0.9, 1) / 2
    assert [log_likelihood(each, losses) for each in found.alternatives] == pytest.approx(
        [edge] * 4, abs=1e-2
    )

    mu, sigma = np.meshgrid(np.linspace(1, 4, 120), np.linspace(0.7, 2.2, 120))
    law = stats.lognorm(sigma, scale=np.exp(mu))
    inside = (law.logpdf(losses[:, None, None]) - law.logsf(FLOOR)).sum(axis=0) >= edge
    for size in (50, 150, 400):
        plausible = (law.sf(size) / law.sf(FLOOR))[inside]
        ours = [law_of(each).sf(size) / law_of(each).sf(FLOOR) for each in found.alternatives]
        assert 0.9 < np.ptp(ours) / np.ptp(plausible) < 1.05


def test_plotted_quantiles_invert_the_fitted_law():
    found = fit(draw(stats.gamma(2, scale=15), 500), "gamma")
    law = law_of(found.model)
    assert len(found.points) <= 200
    for point in found.points[::20]:
        assert law.sf(point.quantile) / law.sf(FLOOR) == pytest.approx(point.observed)
        assert law.sf(point.loss) / law.sf(FLOOR) == pytest.approx(point.fitted)


@pytest.mark.parametrize(
    ("losses", "family", "warning"),
    [
        (draw(stats.genpareto(1.5, FLOOR, 8), 200), "gpd", "infinite mean"),
        (draw(stats.lognorm(1, scale=50), 12), "lognormal", "too few events"),
        (np.append(np.linspace(20, 25, 50), np.linspace(900, 1000, 50)), "lognormal", "poorly"),
    ],
)
def test_doubtful_fits_warn(losses, family, warning):
    assert any(warning in text for text in fit(losses, family).warnings)


def test_a_sound_fit_does_not_warn():
    assert fit(draw(stats.gamma(2, scale=15), 200), "gamma").warnings == ()


@pytest.mark.parametrize(
    ("losses", "cause"), [((), "no events"), ((12.0,), "only one event"), ((12.0,) * 9, "identical")]
)
def test_degenerate_losses_name_the_cause(losses, cause):
    for sample in (SeveritySample(losses=losses, floor=FLOOR), GumbelSample(losses=losses)):
        with pytest.raises(FitError, match=cause):
            calibrate(sample)


def test_gumbel_moments_recover_known_parameters_within_their_standard_errors():
    draws = stats.gumbel_r(300, 200).rvs((150, 200), random_state=0)
    fits = [calibrate(GumbelSample(losses=losses.tolist(), unit=1000)) for losses in draws]
    for name, value in (("location", 0.3), ("scale", 0.2)):
        scores = [(getattr(each.model, name) - value) / each.standard_errors[name] for each in fits]
        assert abs(np.mean(scores)) < 0.3
        assert 0.85 < np.std(scores) < 1.15
    jump = fits[0].model
    expected = stats.gumbel_r(jump.location, jump.scale).logpdf(draws[0] / 1000).sum()
    assert fits[0].parameters()["jump.log_likelihood"] == pytest.approx(expected)
