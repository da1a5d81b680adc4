import datetime as dt

import numpy as np
import pytest
from scipy import stats

from benchmarks.rows.rejections import backtest_of, simulated_list
from catrisk_models.calibration.backtest import run_backtest, usual_first_year
from catrisk_models.calibration.catalogue import select_catalogue
from catrisk_models.calibration.fit import calibrate
from catrisk_models.calibration.inputs import ArrivalMethod, BacktestSample, Event, Level
from catrisk_models.calibration.results import Fit
from catrisk_models.errors import FitError
from catrisk_models.spec.base import parse

pytestmark = pytest.mark.filterwarnings("error")

POISSON = ArrivalMethod(candidates=["poisson"])
PRICES = tuple(Level(date=dt.date(year, 1, 1), level=1.08 ** (year - 1980)) for year in range(1980, 2030))


def inflated(listed):
    """The same events in the money of their day."""
    return listed.replace(
        events=tuple(
            each.replace(loss=each.loss * PRICES[each.date.year - 1980].level) for each in listed.events
        )
    )


def test_a_forecast_is_the_compound_poisson_distribution_of_the_earlier_years():
    listed = simulated_list(1, rate=1)
    exponential = {"type": "gamma", "shape": 1, "scale": 5}
    found = run_backtest(
        BacktestSample(listed=listed, first_year=2015, arrivals=POISSON, given_severity=exponential)
    )
    assert parse(Fit, found.plain()) == found
    assert {row.events == 0 for row in found.years} == {True, False}
    for row in found.years:
        rate = (
            sum(each.date.year < row.year for each in listed.events)
            / (dt.date(row.year, 1, 1) - listed.start).days
            * 365
        )
        counts = np.arange(1, 40)

        def below(amount, rate=rate, counts=counts):
            return np.exp(-rate) + stats.poisson.pmf(counts, rate) @ stats.gamma.cdf(amount, counts, scale=5)

        assert row.loss == pytest.approx(
            sum(each.loss for each in listed.events if each.date.year == row.year)
        )
        assert row.forecast_events == pytest.approx(rate, rel=1e-5)
        assert row.percentile == pytest.approx(below(row.loss) if row.loss else np.exp(-rate) / 2, abs=1e-5)
        points = [below(each) for each in (row.point_50, row.point_90, row.point_99)]
        assert points == pytest.approx([max(0.5, np.exp(-rate)), 0.9, 0.99], abs=1e-4)


def test_a_year_is_forecast_by_the_fit_to_the_years_before_it_alone():
    listed = simulated_list(2, dispersion=0.5)
    row = backtest_of(listed, "negative_binomial", years=3).years[0]
    earlier = select_catalogue(listed.through(2021))
    assert row.arrivals == calibrate(earlier.arrivals(ArrivalMethod(candidates=["negative_binomial"]))).model
    assert row.severity == calibrate(earlier.severity(("lognormal",))).model


def test_true_models_pass_with_uniform_percentiles():
    tests = [backtest_of(simulated_list(seed), years=12) for seed in range(4)]
    assert not any(test.failed or test.warnings for test in tests)
    assert stats.kstest([row.percentile for test in tests for row in test.years], "uniform").pvalue > 0.05


def test_a_missed_trend_fails_and_fitting_it_passes():
    listed = simulated_list(0, rate=1, growth=0.06, dispersion=0.2)
    constant = backtest_of(listed, years=12)
    assert constant.failed
    assert constant.events.ratio > 2
    above = sum(row.percentile > 0.9 for row in constant.years)
    assert constant.above_90.p_value == pytest.approx(stats.binom.sf(above - 1, 12, 0.1))
    assert "fails" in constant.warnings[0]
    assert "negative_binomial_trend" in constant.warnings[0]
    assert not backtest_of(listed, "negative_binomial_trend", years=12).failed


def test_missed_inflation_fails_and_restating_passes():
    nominal = inflated(simulated_list(0))
    assert "restating" in backtest_of(nominal, years=12).warnings[0]
    assert not backtest_of(nominal.replace(index=PRICES), years=12).failed


def test_restating_raises_the_floor_to_where_the_list_is_complete():
    real = simulated_list(0)
    # Inflation brings losses above the floor in later years that would have been unlisted in the first.
    small = Event(date=dt.date(2020, 5, 1), loss=2.0)
    listed = inflated(real).replace(index=PRICES)
    catalogue = select_catalogue(listed.replace(events=(*listed.events, small)))
    assert catalogue.floor == pytest.approx(1.08**44)
    assert catalogue.losses == pytest.approx(sorted(each.loss * 1.08**44 for each in real.events))
    assert "complete only from 29.556" in catalogue.restatement[0]
    with pytest.raises(FitError, match="begins on 1981-01-01, and must have a level by the first day"):
        select_catalogue(listed.replace(index=PRICES[1:]))


def test_a_year_with_an_unknown_loss_is_listed_and_not_tested():
    listed = simulated_list(0)
    found = backtest_of(listed.replace(events=(*listed.events, Event(date=dt.date(2023, 9, 1)))), years=3)
    assert ([row.year for row in found.years], list(found.skipped)) == ([2022, 2024], ["2023"])


@pytest.mark.parametrize("year", [1984, 2025])
def test_too_few_years_are_refused_with_the_years_that_would_do(year):
    with pytest.raises(FitError, match=r"needs 5 whole years before it.*from 1985 to 2024"):
        run_backtest(BacktestSample(listed=simulated_list(0), first_year=year))


def test_the_usual_backtest_leaves_ten_years_and_ten_losses_before_it():
    listed, rare = simulated_list(0), simulated_list(0, rate=0.4)
    assert usual_first_year(listed, POISSON) == 1995
    assert usual_first_year(listed, ArrivalMethod()) == 2015
    assert usual_first_year(listed.through(1999), POISSON) == 1990
    assert usual_first_year(listed.through(1989), POISSON) is None
    assert usual_first_year(rare, POISSON) == rare.events[9].date.year + 1
