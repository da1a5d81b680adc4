import datetime as dt
from collections import Counter

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm
from scipy.optimize import curve_fit
from scipy.special import gammaln

from catrisk_models import pricing
from catrisk_models.calibration.arrivals import fit_arrivals
from catrisk_models.calibration.fit import calibrate
from catrisk_models.calibration.inputs import ARRIVAL_FAMILIES, ArrivalSample
from catrisk_models.calibration.results import Fit, figures
from catrisk_models.errors import FitError, InputError
from catrisk_models.spec.base import parse
from catrisk_models.spec.request import Request
from tests.models.calibration.simulated import START, days_sample, regimes

pytestmark = pytest.mark.filterwarnings("error")

YEARS = 40
DAYS = 365 * YEARS
T = np.arange(DAYS + 1) / 365
CALENDAR = np.datetime64(START) + np.arange(DAYS)
YEAR = CALENDAR.astype("datetime64[Y]").astype(int) - 5
MONTH = CALENDAR.astype("datetime64[M]").astype(int) % 12
SWITCHING = [[-0.8, 0.8], [1.5, -1.5]]


def yearly_draws(seed):
    return np.random.default_rng(seed + 100).gamma(1 / 0.3, 0.3, YEARS)[YEAR]


PROCESSES = {
    "poisson": ({"rate": 6}, lambda seed: np.diff(6 * T)),
    "log_linear": ({"rate": 20, "growth": 0.04}, lambda seed: np.diff(500 * np.exp(0.04 * (T - YEARS)))),
    "goel_okumoto": ({"a": 600, "b": 0.05}, lambda seed: np.diff(-600 * np.exp(-0.05 * T))),
    "delayed_s": ({"a": 600, "b": 0.1}, lambda seed: np.diff(-600 * (1 + 0.1 * T) * np.exp(-0.1 * T))),
    "inflection_s": (
        {"a": 900, "b": 0.15, "beta": 12},
        lambda seed: np.diff(900 * (1 - np.exp(-0.15 * T)) / (1 + 12 * np.exp(-0.15 * T))),
    ),
    "negative_binomial": ({"rate": 12, "dispersion": 0.3}, lambda seed: 12 / 365 * yearly_draws(seed)),
    "negative_binomial_trend": (
        {"rate": 20, "growth": 0.04, "dispersion": 0.3},
        lambda seed: np.diff(500 * np.exp(0.04 * (T - YEARS))) * yearly_draws(seed),
    ),
    "mmpp": (
        {"rates.1": 4, "rates.2": 30, "generator.1.2": 0.8, "generator.2.1": 1.5},
        lambda seed: regimes([4, 30], SWITCHING, DAYS, seed + 100),
    ),
}


def simulate(family, seed=0, **settings):
    return days_sample(PROCESSES[family][1](seed), seed, **{"candidates": [family], **settings})


def scores(fit, truth):
    found, errors = figures(fit.model.plain()), fit.candidates[0].standard_errors
    return [(found[name] - value) / errors[name] for name, value in truth.items()]


@pytest.mark.parametrize("family", ARRIVAL_FAMILIES)
def test_misses_from_known_parameters_are_as_large_as_the_standard_errors_say(family):
    fits = [calibrate(simulate(family, seed)) for seed in range(8)]
    misses = np.array([scores(fit, PROCESSES[family][0]) for fit in fits])
    assert np.abs(misses).max() < 3.5
    assert 0.5 < np.sqrt(np.mean(misses**2)) < 1.6
    assert np.median([fit.candidates[0].anderson_darling for fit in fits]) < 2.5
    assert getattr(fits[0].model, "age", YEARS) == pytest.approx(YEARS)
    assert parse(Fit, fits[0].plain()) == fits[0]


@pytest.mark.parametrize("family", ["delayed_s", "negative_binomial", "mmpp"])
def test_the_true_family_has_the_lowest_aic(family):
    assert calibrate(simulate(family, candidates=ARRIVAL_FAMILIES)).model.type == family


def test_three_states_are_recovered_though_two_never_switch_directly():
    generator = [[-0.6, 0.6, 0], [0.5, -1, 0.5], [0, 1, -1]]
    sample = days_sample(regimes([2, 15, 70], generator, DAYS, 1), 1, candidates=["mmpp"], states=3)
    truth = {"rates.1": 2, "rates.2": 15, "rates.3": 70, "generator.1.2": 0.6, "generator.3.2": 1}
    assert np.abs(scores(calibrate(sample), truth)).max() < 3


def test_richer_families_fall_back_to_the_poisson_likelihood_on_regular_events():
    regular = [START + dt.timedelta(day) for day in range(50, 7300, 100)]
    families = ["poisson", "negative_binomial", "mmpp"]
    sample = ArrivalSample(dates=regular, start=START, end=START + dt.timedelta(7299), candidates=families)
    poisson, *others = calibrate(sample).candidates
    assert poisson.log_likelihood == pytest.approx(73 * np.log(73 / 20) - 73)
    for row in others:
        assert row.status != "ok"
        assert row.log_likelihood == pytest.approx(poisson.log_likelihood, abs=5e-3)


def test_the_negative_binomial_likelihood_is_of_yearly_counts_and_uniform_times_within_years():
    sample = simulate("negative_binomial")
    fit = calibrate(sample)
    by_year = Counter(date.year - START.year for date in sample.dates)
    counts, lengths = np.array([by_year[year] for year in range(YEARS)]), np.bincount(YEAR) / 365
    yearly = stats.nbinom(1 / fit.model.dispersion, 1 / (1 + fit.model.dispersion * fit.model.rate * lengths))
    expected = np.sum(yearly.logpmf(counts) + gammaln(counts + 1) - counts * np.log(lengths))
    assert fit.candidates[0].log_likelihood == pytest.approx(expected)


def test_the_mmpp_likelihood_and_filtered_state_agree_with_a_day_by_day_filter():
    sample = simulate("mmpp")
    fit = calibrate(sample)
    rates, half_day = np.array(fit.model.rates), expm(np.array(fit.model.generator) / 730)
    quiet_day = expm((fit.model.generator - np.diag(rates)) / 365)
    state, total = expm(1000 * np.array(fit.model.generator))[0], 0.0
    for count in np.bincount([(date - START).days for date in sample.dates], minlength=DAYS):
        if count:
            state = (state @ half_day * rates**count * np.exp(-rates / 365)) @ half_day
        else:
            state = state @ quiet_day
        total += np.log(state.sum())
        state /= state.sum()
    assert fit.candidates[0].log_likelihood == pytest.approx(total, abs=1e-7)
    assert fit.model.initial == pytest.approx(state, abs=1e-9)


def test_events_that_share_a_day_do_not_make_a_regime():
    dates = simulate("poisson").dates
    sample = simulate("poisson", candidates=["poisson", "mmpp"]).replace(dates=dates + dates[::5] * 3)
    fit = calibrate(sample)
    assert fit.model.type == "poisson"
    assert fit.candidates[1].message == "a state lasts under two weeks"


def test_an_event_on_the_first_day_is_possible_under_the_delayed_curve():
    sample = simulate("delayed_s")
    assert calibrate(sample.replace(dates=(START, *sample.dates))).model.b == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize("family", ["poisson", "log_linear", "negative_binomial", "mmpp"])
def test_a_season_is_recovered_on_top_of_a_family(family):
    weights = 1 + 0.8 * np.sin(np.arange(12) * np.pi / 6)
    truth, means = PROCESSES[family]
    sample = days_sample(means(0) * weights[MONTH], 0, candidates=[family], season=True)
    fit = calibrate(sample)
    assert np.abs((fit.season.weights - weights) / fit.season_errors).max() < 3.5
    assert np.abs(scores(fit, truth)).max() < 3
    assert fit.candidates[0].aic < calibrate(sample.replace(season=False)).candidates[0].aic
    assert fit.season.start == pytest.approx(sample.end.timetuple().tm_yday / 365)


def test_a_season_that_is_not_there_costs_aic():
    plain, seasonal = (calibrate(simulate("poisson", season=season)) for season in (False, True))
    assert seasonal.candidates[0].aic > plain.candidates[0].aic
    assert seasonal.model.rate == pytest.approx(plain.model.rate, rel=1e-3)


def test_a_month_without_events_is_not_impossible():
    fit = calibrate(days_sample((MONTH == 8) * 0.05, 0, candidates=["poisson"], season=True))
    assert min(fit.season.weights) > 0.005
    assert fit.season.weights[8] > 10
    assert np.mean(fit.season.weights) == pytest.approx(1)


def test_poisson_alternatives_end_the_likelihood_ratio_interval():
    fit = calibrate(simulate("poisson"))
    ratios = np.array([each.rate / fit.model.rate for each in fit.alternatives])
    assert ratios[0] < 1 < ratios[1]
    assert 2 * fit.events * (ratios - 1 - np.log(ratios)) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-2)


def test_recent_years_that_reject_the_rate_draw_a_warning():
    (warning,) = calibrate(simulate("log_linear", candidates=["poisson"])).warnings
    assert "last five years reject the fitted rate as too low" in warning
    assert "too high" in calibrate(simulate("goel_okumoto", candidates=["poisson"])).warnings[0]
    assert calibrate(simulate("log_linear")).warnings == ()


def test_degenerate_catalogues_name_the_cause():
    empty = ArrivalSample(dates=(), start=START, end=START + dt.timedelta(99))
    with pytest.raises(FitError, match="no events from 1975-01-01"):
        calibrate(empty)
    one = empty.replace(dates=(START + dt.timedelta(40),), candidates=("poisson",))
    assert "too few events" in calibrate(one).warnings[0]
    with pytest.raises(FitError, match="too short a history for a season"):
        calibrate(one.replace(season=True))
    with pytest.raises(InputError, match="states"):
        parse(ArrivalSample, {**one.plain(), "states": 1})


def test_a_fitted_negative_binomial_is_priced_with_a_draw_for_each_year():
    sample = simulate("negative_binomial").replace(end=dt.date(2014, 12, 31))
    arrivals = calibrate(sample).model
    bond = {"type": "cat_bond", "face": 1, "attachment": 25.5, "basis": "annual", "expiry": 3}
    losses = {"arrivals": arrivals, "severity": {"type": "fixed", "size": 1}}
    request = {"instrument": bond, "model": {"type": "loss_index", "losses": losses}, "market": {"rate": 0}}
    a_year = stats.nbinom(1 / arrivals.dispersion, 1 / (1 + arrivals.dispersion * arrivals.rate))
    assert pricing.price(parse(Request, request)).price == pytest.approx(a_year.cdf(25) ** 3, abs=1e-7)


def test_the_bootstrap_passes_the_true_process_and_rejects_a_constant_rate():
    for family in ("log_linear", "negative_binomial"):
        assert fit_arrivals(simulate(family), bootstrap=True).candidates[0].anderson_darling_p_value > 0.05
    wrong = fit_arrivals(simulate("log_linear", candidates=["poisson"]), bootstrap=True)
    assert wrong.candidates[0].anderson_darling_p_value == 1 / 200
    assert "fits the event dates poorly" in wrong.warnings[-1]


def test_least_squares_agrees_with_a_general_curve_fitter():
    sample = simulate("inflection_s", least_squares=True)
    times = np.cumsum(np.bincount(YEAR)) / 365
    counts = np.cumsum(np.bincount([date.year - START.year for date in sample.dates]))

    def curve(t, a, b, beta):
        return a * (1 - np.exp(-b * t)) / (1 + beta * np.exp(-b * t))

    expected, _ = curve_fit(curve, times, counts, (900, 0.15, 12))
    fit = calibrate(sample)
    assert (fit.model.a, fit.model.b, fit.model.beta) == pytest.approx(expected, rel=1e-4)
    assert fit.candidates[0].squared_error == pytest.approx(np.sum((curve(times, *expected) - counts) ** 2))


def test_least_squares_errors_allow_for_cumulative_counts():
    fits = [calibrate(simulate("goel_okumoto", seed, least_squares=True)) for seed in range(20)]
    misses = np.array([scores(fit, PROCESSES["goel_okumoto"][0]) for fit in fits])
    assert 0.7 < np.sqrt(np.mean(misses**2)) < 1.4
    slower, faster = fits[0].alternatives
    assert slower.b > fits[0].model.b > faster.b


def test_least_squares_needs_a_curve_and_five_years():
    with pytest.raises(InputError, match="mmpp is not one"):
        parse(ArrivalSample, simulate("mmpp").plain() | {"least_squares": True})
    with pytest.raises(FitError, match="needs 5 years of counts, and there are 2"):
        calibrate(days_sample(np.full(700, 0.1), 0, least_squares=True))
