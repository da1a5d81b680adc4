"""The first four cumulants of a day's log-return, in the fitted share model and in the sample."""

import numpy as np
from scipy.stats import kstat

from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.results import Cumulants
from catrisk_models.calibration.returns import TRADING_DAYS


def of_sample(returns: Array) -> Cumulants:
    """Fisher's k-statistics, which are unbiased."""
    return _named(*(float(kstat(returns, order)) for order in (1, 2, 3, 4)))


def of_model(x: Array, volatility: float, mean_return: float) -> Cumulants:
    """At a point of `smile_errors`. The drift is set so that the mean is the sample's."""
    sigma, alpha, rate, shape, mean = np.exp(x).tolist()
    _, second, third, fourth = (rate * np.cumprod((shape + np.arange(4)) * mean / shape)).tolist()
    yearly = volatility**2 + sigma**2 + second, -third, 3 * sigma**4 / alpha + fourth
    return _named(mean_return, *(cumulant / TRADING_DAYS for cumulant in yearly))


def _named(mean: float, variance: float, third: float, fourth: float) -> Cumulants:
    return Cumulants(
        mean=mean,
        variance=variance,
        third=third,
        fourth=fourth,
        skewness=third / variance**1.5,
        excess_kurtosis=fourth / variance**2,
    )
