"""Severity distributions conditioned on a floor, on losses divided by their geometric mean.

Each is parametrised so that its degenerate limit, usually a Pareto tail, lies along one axis. Coordinates
are numbers, or columns with a row for each of many samples, so that a bootstrap fits them all at once.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc, gammaln, log_ndtr

from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.likelihood import Axis, Family, Figure, log_axis
from catrisk_models.calibration.rounding import Rounding
from catrisk_models.spec import severities
from catrisk_models.spec.severities import Severity

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
_FEW_NODES, _MANY_NODES = (np.polynomial.legendre.leggauss(nodes) for nodes in (8, 96))


class Record(NamedTuple):
    """Losses as a list gives them: perhaps rounded, and then restated by `factors`."""

    losses: Array
    floor: float
    factors: Array
    rounding: Rounding | None = None


class SeverityFamily(Family[Severity]):
    def __init__(self, record: Record) -> None:
        self.unit = float(np.exp(np.log(record.losses).mean()))
        self.losses = record.losses / self.unit
        self.spread = float(np.log(self.losses).std())
        self.floor = record.floor or None
        self.lowest = np.array([record.floor / self.unit])
        self.rounding = record.rounding
        self.to_recorded = self.unit / record.factors
        self.observed = self.as_observed(self.losses, self.to_recorded)

    @abstractmethod
    def log_density(self, x: Array, y: Array) -> Array: ...

    @abstractmethod
    def log_survival(self, x: Array, y: Array) -> Array: ...

    def log_between(self, x: Array, low: Array, high: Array) -> Array:
        first = self.log_survival(x, low)
        return np.asarray(first + np.log(-np.expm1(self.log_survival(x, high) - first)))

    def as_observed(self, y: Array, to_recorded: Array) -> Array:
        """What the list would tell of these losses: a row of them or, if rounded, a row of each end."""
        if self.rounding is None:
            return y[None]
        low, high = np.array(self.rounding.intervals(self.rounding.rounded(y * to_recorded))) / to_recorded
        return np.stack([np.maximum(low, self.lowest), high])

    def log_likelihoods(self, x: Array, observed: Array) -> Array:
        """An interval counts by its mean density, so that the figure is comparable with exact losses'."""
        if len(observed) == 1:
            each = self.log_density(x, observed[0])
        else:
            each = self.log_between(x, *observed) - np.log(observed[1] - observed[0])
        return np.asarray((each - self._log_listed(x)).sum(axis=-1) - each.shape[-1] * np.log(self.unit))

    def log_likelihood(self, x: Array) -> float:
        return float(self.log_likelihoods(x, self.observed))

    def log_exceedance(self, x: Array, y: Array) -> Array:
        """ln P(Y > y) among listed events."""
        return self.log_survival(x, y) - self._log_listed(x)

    def uniforms_of(self, x: Array, observed: Array, random: np.random.Generator) -> Array:
        """A rounded loss takes a random place in its interval's share, which makes it uniform again."""
        ends = -np.expm1(self.log_exceedance(x, observed))
        if len(ends) == 1:
            # A floor is often the smallest loss itself, which is no evidence against any model.
            return np.asarray(np.where(observed[0] > self.lowest, ends[0], 0.5 / ends.shape[-1]))
        return np.asarray(ends[0] + random.random(ends[0].shape) * (ends[1] - ends[0]))

    def uniforms(self, x: Array) -> Array:
        return self.uniforms_of(x, self.observed, np.random.default_rng(0))

    def quantiles(self, x: Array, exceedances: Array) -> Array:
        """The losses exceeded with these probabilities, by bisection on their logarithm."""
        low, width = np.full(len(exceedances), -200.0), 400.0
        for _ in range(40):
            width /= 2
            trial = np.maximum(np.exp(low + width), self.lowest)
            low += width * (self.log_exceedance(x, trial) > np.log(exceedances))
        return np.asarray(np.exp(low))

    def risks(self, x: Array) -> Sequence[Figure]:
        """The chances of passing the losses that one event in four, and one in a hundred, exceeds."""

        def chance(loss: float, x: Array) -> float:
            return float(np.fmax(self.log_exceedance(x, np.array([loss]))[0], -50))

        return [partial(chance, loss) for loss in self.quantiles(x, np.array([0.25, 0.01]))]

    def _log_listed(self, x: Array) -> Array | float:
        return self.log_survival(x, self.lowest) if self.floor else 0.0


class Gamma(SeverityFamily):
    """x = ln shape, ln(scale·(1 + shape))."""

    axes = (log_axis("shape", 1e-5, 1e6), log_axis("scale", 1e-6, 1e12))

    def starts(self) -> Sequence[Sequence[float]]:
        shape = self.losses.mean() ** 2 / self.losses.var()
        return [np.log([shape, self.losses.mean() * (1 + 1 / shape)]).tolist()]

    def log_density(self, x: Array, y: Array) -> Array:
        shape, scale = self._parameters(x)
        return np.asarray((shape - 1) * np.log(y / scale) - y / scale - np.log(scale) - gammaln(shape))

    def log_survival(self, x: Array, y: Array) -> Array:
        shape, scale = self._parameters(x)
        return np.asarray(np.log(gammaincc(shape, y / scale)))

    def model(self, x: Array) -> Severity:
        shape, scale = map(float, self._parameters(x))
        return severities.Gamma(shape=shape, scale=scale * self.unit, floor=self.floor)

    def _parameters(self, x: Array) -> tuple[Array, Array]:
        shape, reach = np.exp(x)
        return shape, reach / (1 + shape)


class Lognormal(SeverityFamily):
    """x = mu/sigma², ln sigma, with logarithms of losses in units of their standard deviation."""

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
        mu, sigma = map(float, self._parameters(x))
        return severities.Lognormal(mu=mu + float(np.log(self.unit)), sigma=sigma, floor=self.floor)

    def _parameters(self, x: Array) -> tuple[Array, Array]:
        return x[0] * np.exp(2 * x[1]) * self.spread, np.exp(x[1]) * self.spread


class Weibull(SeverityFamily):
    """x = ln shape, and the logarithm of the hazard at a loss of 1, both scaled by the losses' spread."""

    def __init__(self, record: Record) -> None:
        super().__init__(record)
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
        excess = self.losses - self.lowest
        return [(0.5, np.log(np.median(excess[excess > 0])))]

    def log_density(self, x: Array, y: Array) -> Array:
        return np.asarray((1 + x[0]) * self.log_survival(x, y) - x[1])

    def log_survival(self, x: Array, y: Array) -> Array:
        excess = (y - self.lowest) * np.exp(-x[1])
        shape = x[0] + 1e-100  # the limit at 0 is the exponential
        return np.asarray(-np.log1p(np.maximum(shape * excess, -1)) / shape)

    def model(self, x: Array) -> Severity:
        scale = self.unit * float(np.exp(x[1]))
        return severities.GeneralisedPareto(shape=float(x[0]), scale=scale, threshold=self.floor or 0.0)


class InverseGaussian(SeverityFamily):
    """x = ln shape, ln(decay/(1 + shape)), where the tail falls as e^(−decay·y/2), decay = shape/mean²."""

    axes = (log_axis("shape", 1e-6, 1e7), log_axis("1/mean", 1e-12, 1e4))

    def starts(self) -> Sequence[Sequence[float]]:
        shape = 1 / (np.mean(1 / self.losses) - 1 / self.losses.mean())
        return [np.log([shape, shape / (1 + shape) / self.losses.mean() ** 2]).tolist()]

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
        mean, shape = map(float, self._parameters(x))
        return severities.InverseGaussian(mean=mean * self.unit, shape=shape * self.unit, floor=self.floor)

    def _parameters(self, x: Array) -> tuple[Array, Array]:
        shape, damped = np.exp(x)
        return (shape / (1 + shape) / damped) ** 0.5, shape


class GeneralisedInverseGaussian(SeverityFamily):
    """x = order, ln χ, ln ψ, where the density is proportional to y^(order − 1)·e^(−(χ/y + ψy)/2)."""

    axes = (
        Axis(-30, 30, "order runs to minus infinity", "order runs to infinity"),
        log_axis("shape", 1e-6, 1e4)._replace(at_low="it runs to a gamma distribution"),
        log_axis("shape", 1e-8, 1e4)._replace(at_low="it runs to an inverse gamma distribution"),
    )
    _DISTANCES = np.geomspace(1e-9, 100, 50)

    def starts(self) -> Sequence[Sequence[float]]:
        return [(-0.5, -2 * np.log(self.spread), -2 * np.log(self.spread))]

    def log_density(self, x: Array, y: Array) -> Array:
        return np.asarray(self._log_kernel(x, np.log(y)) - np.log(y) - self._log_above(x, np.zeros(1)))

    def log_survival(self, x: Array, y: Array) -> Array:
        return self._log_above(x, y) - self._log_above(x, np.zeros(1))

    def log_between(self, x: Array, low: Array, high: Array) -> Array:
        return self._log_mass(x, np.log(low), np.log(high), _FEW_NODES) - self._log_above(x, np.zeros(1))

    def model(self, x: Array) -> Severity:
        shape, scale = np.exp([(x[1] + x[2]) / 2, (x[1] - x[2]) / 2]).tolist()
        return severities.GeneralisedInverseGaussian(
            order=float(x[0]), shape=shape, scale=scale * self.unit, floor=self.floor
        )

    def _log_kernel(self, x: Array, t: Array) -> Array:
        """The density of t = ln y, but for its constant. It is concave."""
        return np.asarray(x[0] * t - (np.exp(x[1] - t) + np.exp(x[2] + t)) / 2)

    def _log_above(self, x: Array, y: Array) -> Array:
        """The kernel's integral above ln y, over the stretch where it is within e^−35 of its peak."""
        start = np.log(y)
        peak = np.maximum((x[1] - x[2]) / 2 + np.arcsinh(x[0] * np.exp(-(x[1] + x[2]) / 2)), start)
        faint = self._log_kernel(x, peak)[..., None] - 35
        below, above = (
            self._log_kernel(x[..., None], peak[..., None] + side * self._DISTANCES) < faint
            for side in (-1, 1)
        )
        low = np.maximum(peak - self._DISTANCES[below.argmax(axis=-1)], start)
        return self._log_mass(x, low, peak + self._DISTANCES[above.argmax(axis=-1)], _MANY_NODES)

    def _log_mass(self, x: Array, low: Array, high: Array, rule: tuple[Array, Array]) -> Array:
        half = (high - low) / 2
        logs = self._log_kernel(x[..., None], low[..., None] + half[..., None] * (1 + rule[0]))
        top = logs.max(axis=-1)
        return np.asarray(top + np.log(half * (np.exp(logs - top[..., None]) @ rule[1])))


SEVERITIES: dict[str, type[SeverityFamily]] = {
    "gamma": Gamma,
    "lognormal": Lognormal,
    "weibull": Weibull,
    "gpd": GeneralisedPareto,
    "inverse_gaussian": InverseGaussian,
    "gig": GeneralisedInverseGaussian,
}
