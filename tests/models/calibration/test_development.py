import numpy as np
import pytest
from scipy import stats

from catrisk_models.calibration.fit import calibrate
from catrisk_models.calibration.inputs import DevelopmentSample, Estimates
from catrisk_models.calibration.results import Fit
from catrisk_models.errors import FitError
from catrisk_models.spec.base import parse
from tests.models.calibration.simulated import developed

pytestmark = pytest.mark.filterwarnings("error")

TRUTH = {"volatility": 0.4, "decay": 1.5, "drift": 0.25}


def simulated(seed, events=60, reports=5, **changes):
    random = np.random.default_rng(seed)
    ages = np.cumsum(random.uniform(0.05, 0.5, (events, reports)), axis=1)
    return [Estimates(ages=row.tolist(), losses=developed(row, random, **TRUTH | changes)) for row in ages]


def fit(series):
    return calibrate(DevelopmentSample(type="development", series=series))


def log_likelihood(model, series):
    total = 0
    for each in series:
        for age, time, step in zip(each.ages, np.diff(each.ages), np.diff(np.log(each.losses)), strict=False):
            total += stats.norm.logpdf(step, *model.log_factor(age, time))
    return total


def test_misses_from_known_parameters_are_as_large_as_the_standard_errors_say():
    fits = [fit(simulated(seed)) for seed in range(40)]
    for name, value in TRUTH.items():
        scores = [(getattr(each.model, name) - value) / each.standard_errors[name] for each in fits]
        assert abs(np.mean(scores)) < 0.5
        assert 0.75 < np.std(scores) < 1.3
    assert not any(each.warnings for each in fits)
    assert parse(Fit, fits[0].plain()) == fits[0]


@pytest.mark.parametrize(("events", "free"), [(10, TRUTH), (1, ["volatility"])])
def test_the_fit_maximises_the_likelihood_of_the_factor_that_prices_use(events, free):
    series = simulated(0, events)
    found = fit(series)
    assert list(found.standard_errors) == list(free)
    assert found.log_likelihood == pytest.approx(log_likelihood(found.model, series))
    for name in free:
        for factor in (0.999, 1.001):
            nudged = found.model.replace(**{name: factor * getattr(found.model, name)})
            assert log_likelihood(nudged, series) < found.log_likelihood


def test_few_revisions_are_too_little_to_trust():
    assert fit(simulated(0, 5)).warnings[0].startswith("20 revisions are too little to trust")
    assert "held at 2 and 0" in fit(simulated(0, 1)).warnings[0]
    with pytest.raises(FitError, match=r"2 revisions are too little to trust.*needs at least 3"):
        fit(simulated(0, 2, reports=2))


def test_revisions_that_grow_with_age_end_on_a_bound():
    found = fit(simulated(0, decay=-0.5))
    assert found.model.decay == 0
    assert "ends on a bound" in found.warnings[0]


def test_revisions_at_one_age_cannot_give_a_decay():
    random = np.random.default_rng(0)
    found = fit([Estimates(ages=(0.25, 1), losses=developed([0.25, 1], random, **TRUTH)) for _ in range(40)])
    assert (found.model.decay, found.warnings) == (
        2,
        ("every revision is at the same age, so the decay is held at 2",),
    )


def test_alternatives_lie_on_both_sides():
    found = fit(simulated(0))
    for name in ("volatility", "drift"):
        values = [getattr(each, name) for each in found.alternatives]
        assert min(values) < getattr(found.model, name) < max(values)
