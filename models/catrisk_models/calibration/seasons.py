"""Monthly seasons, and the clock on which seasonal arrivals have none."""

import datetime
from dataclasses import dataclass

import numpy as np

from catrisk_models.calibration.arrays import Array, Indices
from catrisk_models.calibration.inputs import DAYS_A_YEAR, ArrivalSample
from catrisk_models.errors import FitError

_NEIGHBOURS = np.eye(12) - np.roll(np.eye(12), 1, axis=1)
_ROUGHNESS = _NEIGHBOURS.T @ _NEIGHBOURS


@dataclass(frozen=True)
class MonthlyWeights:
    """Weights of mean 1, their standard errors, and how many parameters they count for in an AIC."""

    weights: Array
    errors: Array
    parameters: float


@dataclass(frozen=True)
class Timeline:
    """A span of days on the season's clock, in years, and the day of each event in it."""

    midnights: Array
    new_years: Indices
    days: Indices
    season: MonthlyWeights | None
    end: datetime.date

    @property
    def length(self) -> float:
        return float(self.midnights[-1])

    @property
    def noons(self) -> Array:
        return (self.midnights[self.days] + self.midnights[self.days + 1]) / 2

    @property
    def log_pace(self) -> float:
        """What turns a log-likelihood of times on this clock into one of calendar times."""
        return float(np.log(np.diff(self.midnights)[self.days] * DAYS_A_YEAR).sum()) if self.season else 0.0


def timeline(sample: ArrivalSample) -> Timeline:
    span = np.datetime64(sample.start) + np.arange((sample.end - sample.start).days + 1)
    years = span.astype("datetime64[Y]")
    days = np.sort(np.array([(date - sample.start).days for date in sample.dates], dtype=np.int64))
    new_years = np.concatenate([[0], 1 + np.flatnonzero(years[1:] != years[:-1]), [len(span)]])
    if not sample.season:
        return Timeline(np.arange(len(span) + 1) / DAYS_A_YEAR, new_years, days, None, sample.end)
    if len(span) < DAYS_A_YEAR:
        raise FitError(f"too short a history for a season: {len(span)} days, where it needs a year")
    # A month's weight is spread evenly over its days, as it is in pricing.
    starts = span.astype("datetime64[M]")
    months = (starts - years).astype(np.int64)
    shares = 1 / ((starts + 1).astype(span.dtype) - starts.astype(span.dtype)).astype(float)
    exposures = np.bincount(months, shares, minlength=12).astype(float)
    season = _smooth(np.bincount(months[days], minlength=12), exposures)
    midnights = np.append(0, np.cumsum(season.weights[months] * shares)) / 12
    return Timeline(midnights, new_years, days, season, sample.end)


def _smooth(counts: Indices, exposures: Array) -> MonthlyWeights:
    """Poisson likelihood less half the squared steps in log-rate from each month to the next.

    The penalty weighs about as much as two events a month: it keeps empty months possible,
    and fades as the catalogue grows.
    """
    log_rates = np.log((counts + 0.5) / exposures)
    for _ in range(50):
        expected = exposures * np.exp(log_rates)
        covariance = np.linalg.inv(np.diag(expected) + _ROUGHNESS)
        step = covariance @ (counts - expected - _ROUGHNESS @ log_rates)
        log_rates += step
        if np.abs(step).max() < 1e-10:
            break
    weights = np.exp(log_rates) / np.exp(log_rates).mean()
    slopes = np.diag(weights) - np.outer(weights, weights) / 12
    errors = np.sqrt(np.diag(slopes @ covariance @ slopes.T))
    # The level belongs to the arrival family.
    return MonthlyWeights(weights, errors, float(np.diag(covariance) @ expected - 1))
