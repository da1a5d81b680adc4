"""An arrival curve by least squares on the cumulative count at the end of each year."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import approx_fprime

from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.arrival_families import ArrivalProcess
from catrisk_models.calibration.likelihood import RANGE_DEVIATIONS, Estimate, Family, bounds_of, maximise
from catrisk_models.errors import FitError
from catrisk_models.spec.arrivals import Arrivals

FEWEST_YEARS = 5


class Squares(ArrivalProcess):
    """A curve whose height, to the optimiser, falls with its squared error."""

    def __init__(self, curve: ArrivalProcess) -> None:
        super().__init__(curve.timeline)
        self.curve, self.axes = curve, curve.axes
        year_ends = self.timeline.new_years[1:]
        self.times = self.timeline.midnights[year_ends]
        self.counts = np.searchsorted(self.timeline.days, year_ends)

    def starts(self) -> Sequence[Sequence[float]]:
        return self.curve.starts()

    def expected(self, x: Array, times: Array) -> Array:
        return self.curve.expected(x, times)

    def model(self, x: Array) -> Arrivals:
        return self.curve.model(x)

    def squared_error(self, x: Array) -> float:
        return float(np.sum((self.expected(x, self.times) - self.counts) ** 2))

    def log_likelihood(self, x: Array) -> float:
        return -self.squared_error(x) / self.count


@dataclass(frozen=True)
class CurveEstimate(Estimate[Arrivals]):
    """It is not the likelihood's maximum, so its alternatives come from its covariance alone."""

    def alternatives(self) -> tuple[Arrivals, ...]:
        assert self.covariance is not None
        (risk,) = self.family.risks(self.x)
        slope = approx_fprime(self.x, risk, 1e-6)
        step = RANGE_DEVIATIONS * self.covariance @ slope / np.sqrt(slope @ self.covariance @ slope)
        ends = (np.clip(self.x + sign * step, *bounds_of(self.family).T) for sign in (-1, 1))
        return tuple(map(self.family.model, ends))


def least_squares(curve: Family[Arrivals]) -> Estimate[Arrivals]:
    assert isinstance(curve, ArrivalProcess)
    squares = Squares(curve)
    if len(squares.times) < FEWEST_YEARS:
        raise FitError(
            f"least squares needs {FEWEST_YEARS} years of counts, and there are {len(squares.times)}"
        )
    found = maximise(squares)
    if found.boundary:
        return Estimate(curve, found.x, boundary=found.boundary)
    # Cumulative counts are not independent: two have the earlier one's variance in common.
    means = curve.expected(found.x, squares.times)
    solver = np.linalg.pinv(approx_fprime(found.x, lambda x: curve.expected(x, squares.times), 1e-6))
    return CurveEstimate(curve, found.x, solver @ np.minimum.outer(means, means) @ solver.T)
