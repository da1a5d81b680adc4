from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

from benchmarks.rows.rejections import p_value_of_fit
from catrisk_models.calibration.fit import calibrate
from catrisk_models.calibration.inputs import GumbelSample, SeveritySample
from catrisk_models.calibration.results import Fit
from catrisk_models.calibration.rounding import Rounding, rounding_of
from catrisk_models.calibration.severity_families import GeneralisedInverseGaussian, Record
from catrisk_models.errors import FitError
from catrisk_models.spec.base import parse

pytestmark = pytest.mark.filterwarnings("error")

FLOOR = 10.0
DISTRIBUTIONS = {
    "gamma": ({"shape": 2.0, "scale": 15.0}, lambda shape, scale: stats.gamma(shape, scale=scale)),
    "lognormal": ({"mu": 3.0, "sigma": 1.2}, lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
    "weibull": ({"shape": 0.8, "scale": 30.0}, lambda shape, scale: stats.weibull_min(shape, scale=scale)),
    "gpd": ({"shape": 0.4, "scale": 8.0}, lambda shape, scale: stats.genpareto(shape, FLOOR, scale)),
    "inverse_gaussian": (
        {"mean": 40.0, "shape": 50.0},
        lambda mean, shape: stats.invgauss(mean / shape, scale=shape),
    ),
}


def draw(known, count, seed=0):
    losses = known.rvs(3 * count, random_state=seed)
    return losses[losses > FLOOR][:count]


def fit(losses, *families, floor=FLOOR, **settings):
    named = {"candidates": families} if families else {}
    return calibrate(SeveritySample(losses=list(map(float, losses)), floor=floor, **named, **settings))


def scipy_form(model):
    truth, make = DISTRIBUTIONS[model.type]
    return make(**{name: getattr(model, name) for name in truth})


def log_likelihood(model, losses):
    known = scipy_form(model)
    return np.sum(known.logpdf(losses) - known.logsf(FLOOR))


@pytest.mark.parametrize("family", DISTRIBUTIONS)
def test_misses_from_known_parameters_are_as_large_as_the_standard_errors_say(family):
    truth, make = DISTRIBUTIONS[family]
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
        known = scipy_form(row.model)
        uniforms = 1 - known.sf(losses) / known.sf(FLOOR)
        standard = {"loc": 0, "scale": 1}
        anderson = stats.goodness_of_fit(stats.uniform, uniforms, known_params=standard, n_mc_samples=1)
        assert row.log_likelihood == pytest.approx(log_likelihood(row.model, losses), abs=1e-8)
        for name, factor in product(DISTRIBUTIONS[row.family][0], (0.999, 1.001)):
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
    known = stats.lognorm(sigma, scale=np.exp(mu))
    inside = (known.logpdf(losses[:, None, None]) - known.logsf(FLOOR)).sum(axis=0) >= edge
    for size in (50, 150, 400):
        plausible = (known.sf(size) / known.sf(FLOOR))[inside]
        ours = [scipy_form(each).sf(size) / scipy_form(each).sf(FLOOR) for each in found.alternatives]
        assert 0.9 < np.ptp(ours) / np.ptp(plausible) < 1.05


def test_plotted_quantiles_invert_the_fitted_distribution():
    found = fit(draw(stats.gamma(2, scale=15), 500), "gamma")
    known = scipy_form(found.model)
    assert len(found.points) <= 200
    for point in found.points[::20]:
        assert known.sf(point.quantile) / known.sf(FLOOR) == pytest.approx(point.observed)
        assert known.sf(point.loss) / known.sf(FLOOR) == pytest.approx(point.fitted)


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


def test_the_generalised_inverse_gaussian_agrees_with_scipy():
    losses = draw(stats.geninvgauss(0.7, 0.8, scale=25), 150)
    row = fit(losses, "gig").candidates[0]

    def height(order, shape, scale):
        known = stats.geninvgauss(order, shape, scale=scale)
        return known.logpdf(losses).sum() - len(losses) * known.logsf(FLOOR)

    found = np.array([row.model.order, row.model.shape, row.model.scale])
    assert row.log_likelihood == pytest.approx(height(*found), abs=1e-5)
    assert all(
        height(*found * (1 + step)) < height(*found) for step in np.vstack([np.eye(3), -np.eye(3)]) / 200
    )
    assert abs(row.model.order - 0.7) < 3 * row.standard_errors["order"]
    assert row.anderson_darling_p_value > 0.05


def test_the_generalised_inverse_gaussian_gives_each_interval_its_chance():
    losses, known = np.array([10.0, 15, 40, 200]), stats.geninvgauss(0.7, 0.8, scale=25)
    family = GeneralisedInverseGaussian(Record(losses, FLOOR, np.ones(4), Rounding(5)))
    x = np.array([0.7, np.log(0.8 * 25 / family.unit), np.log(0.8 / 25 * family.unit)])
    low, high = np.maximum(losses - 2.5, FLOOR), losses + 2.5
    expected = np.log((known.cdf(high) - known.cdf(low)) / (high - low) / known.sf(FLOOR)).sum()
    with np.errstate(divide="ignore"):
        assert family.log_likelihood(x) == pytest.approx(expected)


def test_bootstrap_p_values_agree_with_the_table_for_a_fitted_normal():
    # D'Agostino and Stephens's approximation, for the logarithms of lognormal losses.
    for seed in range(40):
        row = fit(stats.lognorm(1).rvs(60, random_state=seed), "lognormal", floor=0).candidates[0]
        if (adjusted := row.anderson_darling * (1 + 0.75 / 60 + 2.25 / 60**2)) > 0.6:
            expected = np.exp(1.2937 - 5.709 * adjusted + 0.0186 * adjusted**2)
            assert row.anderson_darling_p_value == pytest.approx(expected, rel=0.45, abs=0.005)
        else:
            assert row.anderson_darling_p_value > 0.07


@pytest.mark.parametrize(("family", "step"), [("lognormal", 0), ("gpd", 0.1)])
def test_a_true_model_has_uniform_p_values(family, step):
    found = np.array([p_value_of_fit(seed, family, step) for seed in range(20)])
    assert stats.kstest(found, "uniform").pvalue > 0.01
    assert np.sum(found <= 0.01) <= 2


@pytest.mark.parametrize(("smaller_listed", "floor"), [(None, 10), (True, 7.5)])
def test_rounded_losses_have_the_likelihood_of_their_intervals(smaller_listed, floor):
    losses = 5 * np.round(stats.genpareto(0.4, floor, 8).rvs(400, random_state=2) / 5)
    found = fit(losses, "gpd", smaller_listed=smaller_listed)

    def depth(x):
        known = stats.genpareto(x[0], floor, x[1])
        return -np.log(known.sf(losses - 2.5) - known.sf(losses + 2.5)).sum()

    expected = minimize(depth, (0.4, 8), method="Nelder-Mead", options={"xatol": 1e-7}).x
    assert (found.model.shape, found.model.scale) == pytest.approx(expected, rel=1e-4)
    assert (found.rounding, found.model.threshold, found.warnings) == (5, floor, ())
    assert any("poorly" in text for text in fit(losses, "gpd", floor=7.5, rounding=0).warnings)


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (lambda y: y, None),
        (lambda y: y.round(3), None),
        (lambda y: y.round(), Rounding(1)),
        (lambda y: y.round() * 1e9, Rounding(1e9)),
        (lambda y: (y / 2.5).round() * 2.5, Rounding(2.5)),
        (lambda y: np.array([float(f"{each:.2g}") for each in y]), Rounding(1, 2)),
    ],
)
def test_rounding_is_read_from_the_losses(record, expected):
    assert rounding_of(record(draw(stats.lognorm(1.5, scale=40), 100)), 0, None) == expected


def test_a_stated_rounding_that_the_losses_contradict_is_refused():
    with pytest.raises(FitError, match=r"not rounded to 5: one is 12\.5"):
        fit([10, 12.5, 20, 45], "gpd", rounding=5)


@pytest.mark.parametrize("family", ["gpd", "lognormal"])
def test_a_floor_far_below_the_smallest_loss_draws_a_warning(family):
    losses = draw(stats.genpareto(0.4, FLOOR, 8), 200)
    assert any(
        "implausibly far above the floor of 2" in text for text in fit(losses, family, floor=2).warnings
    )


def test_the_gumbel_test_passes_gumbel_losses_and_rejects_heavier_ones():
    light, heavy = (known.rvs(80, random_state=0).tolist() for known in (stats.gumbel_r(9), stats.lognorm(1)))
    assert calibrate(GumbelSample(losses=light, unit=10)).anderson_darling_p_value > 0.05
    assert "poorly" in calibrate(GumbelSample(losses=heavy, unit=10)).warnings[0]
