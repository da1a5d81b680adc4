import datetime as dt

import numpy as np
import pytest
from scipy import stats

from catrisk_models.calibration.fit import calibrate
from catrisk_models.calibration.inputs import Event, EventList, YearsSample
from catrisk_models.errors import FitError

pytestmark = pytest.mark.filterwarnings("error")


def fit(kind, years, floor=0):
    """`years` has each whole year's losses. The part years at either end have losses that must not count."""
    rows = enumerate([[1e9], *years, [1e9]], start=1900)
    events = [Event(date=dt.date(year, 7, 1), loss=float(loss)) for year, losses in rows for loss in losses]
    listed = EventList(events=events, floor=floor, start=events[0].date, end=events[-1].date)
    return calibrate(YearsSample(type=kind, listed=listed))


def test_yearly_totals_agree_with_scipy():
    totals = stats.gamma(1.529, scale=10.16).rvs(26, random_state=0)
    found = fit("yearly_totals", [[], *np.outer(totals, [0.3, 0.7]), []])
    models = {row.family: row.model for row in found.candidates}
    assert (found.years, found.quiet_years) == (28, 2)
    for family, known in (("gamma", stats.gamma), ("weibull", stats.weibull_min)):
        shape, _, scale = known.fit(totals, floc=0)
        assert (models[family].shape, models[family].scale) == pytest.approx((shape, scale), rel=1e-4)
    assert models["lognormal"].mu == pytest.approx(np.log(totals).mean(), abs=1e-5)


def test_block_maxima_agree_with_scipy_and_reject_a_gumbel_for_a_heavy_tail():
    maxima = stats.genextreme(-0.5, 100, 30).rvs(60, random_state=0)
    found = fit("block_maxima", np.outer(maxima, [0.5, 1]))
    shape, location, scale = stats.genextreme.fit(maxima, -0.5, loc=100, scale=30)
    assert list(found.model.plain().values()) == pytest.approx([location, scale, -shape], rel=1e-3)
    assert (found.gumbel.location, found.gumbel.scale) == pytest.approx(stats.gumbel_r.fit(maxima), rel=1e-4)
    assert found.log_likelihood == pytest.approx(
        stats.genextreme.logpdf(maxima, shape, location, scale).sum()
    )
    assert "rejects a Gumbel distribution" in found.warnings[0]


def test_a_quiet_year_is_a_maximum_below_the_floor():
    maxima = stats.gumbel_r(100, 30).rvs(80, random_state=1)
    found = fit("block_maxima", maxima[:, None], floor=95)
    censored = stats.CensoredData.left_censored(np.maximum(maxima, 95), maxima < 95)
    assert found.quiet_years == np.sum(maxima < 95)
    assert (found.gumbel.location, found.gumbel.scale) == pytest.approx(
        stats.gumbel_r.fit(censored), rel=1e-4
    )


def test_gumbel_maxima_have_uniform_p_values():
    samples = stats.gumbel_r(200, 30).rvs((20, 30, 1), random_state=0)
    assert (
        stats.kstest([fit("block_maxima", each).gumbel_p_value for each in samples], "uniform").pvalue > 0.05
    )


@pytest.mark.parametrize("kind", ["yearly_totals", "block_maxima"])
def test_too_few_years_are_refused(kind):
    with pytest.raises(FitError, match="needs 10 whole years with a loss, and there are 9"):
        fit(kind, np.arange(1, 10)[:, None])
