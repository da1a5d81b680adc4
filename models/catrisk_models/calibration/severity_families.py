"""Size laws conditioned on a floor, on losses divided by their geometric mean.

Each is parametrised so that its degenerate limit, usually a Pareto tail, lies along one axis.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import gammaincc, gammaln, log_ndtr

from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.likelihood import Axis, Family, Figure, log_axis
from catrisk_models.spec import severities
from catrisk_models.spec.severities import Severity

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


class SeverityFamily(Family[Severity]):
    def __init__(self, losses: Array, floor: float) -> None:
        self.unit = float(np.exp(np.log(losses).mean()))
        self.sizes = losses / self.unit
        self.spread = float(np.log(self.sizes).std())
        self.floor = floor or None
        self.lowest = np.array([floor / self.unit])

    @abstractmethod
    def log_density(self, x: Array, y: Array) -> Array: ...

    @abstractmethod
    def log_survival(self, x: Array, y: Array) -> Array: ...

    def log_likelihood(self, x: Array) -> float:
        each = np.log(self.unit) + self._log_listed(x)
        return float(self.log_density(x, self.sizes).sum() - len(self.sizes) * each)

    def log_exceedance(self, x: Array, y: Array) -> Array:
        """ln P(Y > y) among listed events."""
        return self.log_survival(x, y) - self._log_listed(x)

    def uniforms(self, x: Array) -> Array:
        return -np.expm1(self.log_exceedance(x, self.sizes))

    def quantiles(self, x: Array, exceedances: Array) -> Array:
        """The sizes exceeded with these probabilities, by bisection on their logarithm."""
        low, width = np.full(len(exceedances), -200.0), 400.0
        for _ in range(40):
            width /= 2
            trial = np.maximum(np.exp(low + width), self.lowest)
            low += width * (self.log_exceedance(x, trial) > np.log(exceedances))
        return np.asarray(np.exp(low))

    def risks(self, x: Array) -> Sequence[Figure]:
        """The chances of passing the sizes that one event in four, and one in a hundred, exceeds."""

        def chance(size: float, x: Array) -> float:
            return float(np.fmax(self.log_exceedance(x, np.array([size]))[0], -50))

        return [partial(chance, size) for size in self.quantiles(x, np.array([0.25, 0.01]))]

    def _log_listed(self, x: Array) -> float:
        return float(self.log_survival(x, self.lowest)[0]) if self.floor else 0.0


class Gamma(SeverityFamily):
    """x = ln shape, ln(scale·(1 + shape))."""

    axes = (log_axis("shape", 1e-5, 1e6), log_axis("scale", 1e-6, 1e12))

    def starts(self) -> Sequence[Sequence[float]]:
        shape = self.sizes.mean() ** 2 / self.sizes.var()
        return [np.log([shape, self.sizes.mean() * (1 + 1 / shape)]).tolist()]

    def log_density(self, x: Array, y: Array) -> Array:
        shape, scale = self._parameters(x)
        return np.asarray((shape - 1) * np.log(y / scale) - y / scale - np.log(scale) - gammaln(shape))

    def log_survival(self, x: Array, y: Array) -> Array:
        shape, scale = self._parameters(x)
        return np.asarray(np.log(gammaincc(shape, y / scale)))

    def model(self, x: Array) -> Severity:
        shape, scale = self._parameters(x)
        return severities.Gamma(shape=shape, scale=scale * self.unit, floor=self.floor)

    def _parameters(self, x: Array) -> tuple[float, float]:
        shape, reach = np.exp(x).tolist()
        return shape, reach / (1 + shape)


class Lognormal(SeverityFamily):
    """x = mu/sigma², ln sigma, with logarithms of sizes in units of their standard deviation."""

    axes = (Axis(-50, 50, "mu runs to minus infinity", "mu runs to infinity"), log_axis("sigma", 0.1, 12))

    def starts(self) -> Sequence[Sequence[float]]:
        return [(0, 0)]

    def log_density(self, x: Array, y: Array) -> Array:
        mu, sigma = self._parameters(x)
        return np.asarray(-(((np.log(y) - mu) / sigma) ** 2) / 2 - np.log(sigma * y) - _LOG_ROOT_TWO_PI)

    def log_survival(self, x: Array, y: Array) -> Array:
        mu, sigma = self._parameters(x)
        return np.asarray(log_ndtr((mu - np.log(y)) / sigma))

    def model(self, x: Array) -> Severity:
        mu, sigma = self._parameters(x)
        return severities.Lognormal(mu=mu + float(np.log(self.unit)), sigma=sigma, floor=self.floor)

    def _parameters(self, x: Array) -> tuple[float, float]:
        return float(x[0] * np.exp(2 * x[1]) * self.spread), float(np.exp(x[1]) * self.spread)


class Weibull(SeverityFamily):
    """x = ln shape, and the logarithm of the hazard at size 1, both scaled by the sizes' spread."""

    def __init__(self, losses: Array, floor: float) -> None:
        super().__init__(losses, floor)
        # Below this shape the scale underflows.
        self.axes = (log_axis("shape", 0.03 * max(self.spread, 1), 100), log_axis("1/scale", 1e-6, 100))

    def starts(self) -> Sequence[Sequence[float]]:
        return [(0, -0.3)]

    def log_density(self, x: Array, y: Array) -> Array:
        shape = np.exp(x[0]) / self.spread
        return np.asarray(x[1] - np.log(self.spread) + (shape - 1) * np.log(y) + self.log_survival(x, y))

    def log_survival(self, x: Array, y: Array) -> Array:
        return np.asarray(-np.exp(x[1] - x[0]) * y ** (np.exp(x[0]) / self.spread))

    def model(self, x: Array) -> Severity:
        shape = float(np.exp(x[0]) / self.spread)
        scale = self.unit * float(np.exp((x[0] - x[1]) / shape))
        return severities.Weibull(shape=shape, scale=scale, floor=self.floor)


class GeneralisedPareto(SeverityFamily):
    """x = shape, ln scale. The threshold is the floor."""

    axes = (Axis(-0.95, 10, "shape runs to -1", "shape runs to infinity"), log_axis("scale", 1e-9, 1e6))

    def starts(self) -> Sequence[Sequence[float]]:
        excess = self.sizes - self.lowest
        return [(0.5, np.log(np.median(excess[excess > 0])))]

    def log_density(self, x: Array, y: Array) -> Array:
        return np.asarray((1 + x[0]) * self.log_survival(x, y) - x[1])

    def log_survival(self, x: Array, y: Array) -> Array:
        excess = (y - self.lowest) * np.exp(-x[1])
        return np.asarray(-np.log1p(np.maximum(x[0] * excess, -1)) / x[0] if x[0] else -excess)

    def model(self, x: Array) -> Severity:
        scale = self.unit * float(np.exp(x[1]))
        return severities.GeneralisedPareto(shape=float(x[0]), scale=scale, threshold=self.floor or 0.0)


class InverseGaussian(SeverityFamily):
    """x = ln shape, ln(decay/(1 + shape)), where the tail falls as e^(−decay·y/2), decay = shape/mean²."""

    axes = (log_axis("shape", 1e-6, 1e7), log_axis("1/mean", 1e-12, 1e4))

    def starts(self) -> Sequence[Sequence[float]]:
        shape = 1 / (np.mean(1 / self.sizes) - 1 / self.sizes.mean())
        return [np.log([shape, shape / (1 + shape) / self.sizes.mean() ** 2]).tolist()]

    def log_density(self, x: Array, y: Array) -> Array:
        mean, shape = self._parameters(x)
        return np.asarray(np.log(shape / y**3) / 2 - shape * (y / mean - 1) ** 2 / (2 * y) - _LOG_ROOT_TWO_PI)

    def log_survival(self, x: Array, y: Array) -> Array:
        mean, shape = self._parameters(x)
        root = np.sqrt(shape / y)
        direct = log_ndtr(root * (1 - y / mean))
        reflected = log_ndtr(-root * (1 + y / mean)) + 2 * shape / mean
        return np.asarray(direct + np.log(-np.expm1(reflected - direct)))

    def model(self, x: Array) -> Severity:
        mean, shape = self._parameters(x)
        return severities.InverseGaussian(mean=mean * self.unit, shape=shape * self.unit, floor=self.floor)

    def _parameters(self, x: Array) -> tuple[float, float]:
        shape, damped = np.exp(x).tolist()
        return (shape / (1 + shape) / damped) ** 0.5, shape


SEVERITIES: dict[str, type[SeverityFamily]] = {
    "gamma": Gamma,
    "lognormal": Lognormal,
    "weibull": Weibull,
    "gpd": GeneralisedPareto,
    "inverse_gaussian": InverseGaussian,
}
