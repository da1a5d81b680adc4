"""The density of each parametric severity. A new one needs a class here, and a line in `_DENSITIES`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from catrisk_models.distributions.arrays import Array, log1p
from catrisk_models.distributions.densities import LOG_ROOT_TAU, Beta, Density, Smooth, ladder
from catrisk_models.distributions.panels import POINTS, WEIGHTS
from catrisk_models.spec.severities import SeverityDistribution


def _exp(log: float) -> float:
    return math.exp(log) if log < 709 else math.inf


@dataclass
class Gamma(Smooth):
    shape: float
    scale: float

    @property
    def expectation(self) -> float:
        return self.shape * self.scale

    @property
    def relative_variance(self) -> float:
        return 1 / self.shape

    def exponent(self, s: Array) -> Array:
        """E[e^(−sY) − 1]; infinite where a real s is too far below zero."""
        return np.asarray(np.expm1(-self.shape * log1p(self.scale * s)))

    def edges(self, reach: float) -> Array:
        return ladder(self.scale * max(self.shape, 1.0), reach)

    def log_density(self, start: Array, offset: Array, row: Array) -> Array:
        shape = self.shape
        ratio = (start + offset) / (self.scale * shape)
        # Taken about the mean, or a large shape would cancel every digit.
        if shape < 1000:
            constant = shape * math.log(shape) - shape - math.lgamma(shape)
        else:
            constant = math.log(shape) / 2 - LOG_ROOT_TAU - 1 / (12 * shape) + 1 / (360 * shape**3)
        result: Array = (shape - 1) * np.log(ratio) - shape * (ratio - 1)
        return result + (constant - math.log(self.scale * shape))

    def survival(self, size: Array) -> Array:
        return np.asarray(special.gammaincc(self.shape, size / self.scale))


@dataclass
class Weibull(Smooth):
    shape: float
    scale: float

    @property
    def expectation(self) -> float:
        return self.scale * _exp(math.lgamma(1 + 1 / self.shape))

    @property
    def relative_variance(self) -> float:
        return _exp(math.lgamma(1 + 2 / self.shape) - 2 * math.lgamma(1 + 1 / self.shape)) - 1

    def edges(self, reach: float) -> Array:
        return ladder(self.scale, reach)

    def log_density(self, start: Array, offset: Array, row: Array) -> Array:
        log = np.log((start + offset) / self.scale)
        result: Array = (self.shape - 1) * log - np.exp(self.shape * log)
        return result + math.log(self.shape / self.scale)

    def survival(self, size: Array) -> Array:
        return np.asarray(np.exp(-((size / self.scale) ** self.shape)))

    def tail_moment(self, size: float, order: int) -> float:
        power = 1 + order / self.shape
        share = special.gammaincc(power, np.power(size / self.scale, self.shape))
        return float(self.scale**order * special.gamma(power) * share)


@dataclass
class Lognormal(Smooth):
    mu: float
    sigma: float

    @property
    def expectation(self) -> float:
        return _exp(self.mu + self.sigma**2 / 2)

    @property
    def relative_variance(self) -> float:
        return _exp(self.sigma**2) - 1

    def edges(self, reach: float) -> Array:
        return ladder(math.exp(self.mu), reach)

    def log_density(self, start: Array, offset: Array, row: Array) -> Array:
        log = np.log((start + offset) * math.exp(-self.mu))
        result: Array = log * (log * (-0.5 / self.sigma**2) - 1)
        return result - (self.mu + math.log(self.sigma) + LOG_ROOT_TAU)

    def survival(self, size: Array) -> Array:
        return np.asarray(special.ndtr((self.mu - np.log(size)) / self.sigma))

    def tail_moment(self, size: float, order: int) -> float:
        log_share = special.log_ndtr((self.mu - math.log(size)) / self.sigma + order * self.sigma)
        return float(np.exp(order * self.mu + (order * self.sigma) ** 2 / 2 + log_share))


@dataclass
class InverseGaussian(Smooth):
    mean: float
    shape: float

    @property
    def expectation(self) -> float:
        return self.mean

    @property
    def relative_variance(self) -> float:
        return self.mean / self.shape

    def edges(self, reach: float) -> Array:
        return ladder(self.mean, reach)

    def log_density(self, start: Array, offset: Array, row: Array) -> Array:
        size = start + offset
        result: Array = -1.5 * np.log(size) - self.shape / 2 * (size / self.mean - 1) ** 2 / size
        return result + (math.log(self.shape) / 2 - LOG_ROOT_TAU)

    def survival(self, size: Array) -> Array:
        root = np.sqrt(self.shape / size)
        near, far = root * (size / self.mean - 1), root * (size / self.mean + 1)
        mirror = special.erfcx(far / math.sqrt(2)) * np.exp(-(near**2) / 2) / 2
        return np.asarray(np.maximum(special.ndtr(-near) - mirror, 0.0))


@dataclass
class GeneralisedInverseGaussian(Smooth):
    """Its Bessel functions overflow easily, so they are integrated over t = ln(y/scale) in logarithms."""

    order: float
    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._log_totals = [self._log_mass(self.order + power, -math.inf) for power in range(3)]

    def _log_mass(self, order: float, start: float) -> float:
        """ln ∫ exp(order·t − shape·(cosh t − 1)) dt from `start` up. The integrand is log-concave."""

        def log(t: Array | float) -> Array:
            return np.asarray(order * t - 2 * self.shape * np.sinh(np.clip(t, -600, 600) / 2) ** 2)

        peak = max(math.asinh(order / self.shape), start)
        distances = 2.0 ** np.arange(-40, 11)
        below, above = (
            distances[(log(peak + side * distances) < log(peak) - 50).argmax()] for side in (-1, 1)
        )
        edges = np.linspace(max(peak - below, start) if peak > start else start, peak + above, 257)
        widths = np.diff(edges)[:, None]
        heights = np.exp(np.minimum(log(edges[:-1, None] + widths * POINTS) - log(peak), 0.0))
        return float(log(peak) + np.log((heights * widths * WEIGHTS).sum()))

    @property
    def expectation(self) -> float:
        return self.scale * _exp(self._log_totals[1] - self._log_totals[0])

    @property
    def relative_variance(self) -> float:
        mass, first, second = self._log_totals
        return math.expm1(second + mass - 2 * first)

    def edges(self, reach: float) -> Array:
        return ladder(self.expectation, max(reach, self.scale / self.shape))

    def log_density(self, start: Array, offset: Array, row: Array) -> Array:
        ratio = (start + offset) / self.scale
        result: Array = (self.order - 1) * np.log(ratio) - self.shape / 2 * (ratio - 1) ** 2 / ratio
        return result - (self._log_totals[0] + math.log(self.scale))

    def survival(self, size: Array) -> Array:
        logs = [self._log_mass(self.order, start) for start in np.log(size / self.scale).ravel().tolist()]
        return np.asarray(np.exp(np.minimum(np.reshape(logs, np.shape(size)) - self._log_totals[0], 0.0)))


@dataclass
class Pareto(Density):
    """The generalised Pareto severity of shape 0 or more; a negative shape makes it a `Beta`."""

    shape: float
    scale: float
    lower: float

    def edges(self, reach: float) -> Array:
        return np.asarray(
            self.lower + np.append(0.0, ladder(self.scale / (1 + self.shape), max(reach, self.lower), 0))
        )

    def _hazard(self, excess: Array) -> Array:
        if self.shape < 1e-100:
            return excess / self.scale
        return np.asarray(np.log1p(excess * (self.shape / self.scale)) / self.shape)

    def log_density(self, start: Array, offset: Array, row: Array) -> Array:
        hazard = self._hazard(start - self.lower + offset)
        return np.asarray(-(1 + self.shape) * hazard - math.log(self.scale))

    def survival(self, size: Array) -> Array:
        return np.asarray(np.exp(-self._hazard(size - self.lower)))

    def tail_moment(self, size: float, order: int) -> float:
        if order * self.shape >= 1:
            return math.inf
        # This far out the severity is a plain power.
        return float(self.survival(np.array(size))) * size**order / (1 - order * self.shape)


@dataclass
class _TwoSided(Density):
    location: float
    scale: float
    lower = -math.inf

    def edges(self, reach: float) -> Array:
        distances = ladder(self.scale, max(reach, abs(self.location)), 0)
        return np.asarray(self.location + np.concatenate([-distances[::-1], distances]))


class Normal(_TwoSided):
    def log_density(self, start: Array, offset: Array, row: Array) -> Array:
        score = (start - self.location + offset) / self.scale
        return np.asarray(-score * score / 2 - (math.log(self.scale) + LOG_ROOT_TAU))

    def survival(self, size: Array) -> Array:
        return np.asarray(special.ndtr((self.location - size) / self.scale))


class Gumbel(_TwoSided):
    def log_density(self, start: Array, offset: Array, row: Array) -> Array:
        score = (start - self.location + offset) / self.scale
        return np.asarray(-score - np.exp(-score) - math.log(self.scale))

    def survival(self, size: Array) -> Array:
        return np.asarray(-np.expm1(-np.exp((self.location - size) / self.scale)))


def _generalised_pareto(shape: float, scale: float, threshold: float) -> Density:
    if shape >= -1e-12:
        return Pareto(max(shape, 0.0), scale, threshold)
    power = np.array([-1 / shape])
    return Beta(np.ones(1), power, scale * power, threshold)


_DENSITIES: dict[str, Callable[[Any], Density]] = {
    "gamma": lambda given: Gamma(given.shape, given.scale),
    "weibull": lambda given: Weibull(given.shape, given.scale),
    "lognormal": lambda given: Lognormal(given.mu, given.sigma),
    "gpd": lambda given: _generalised_pareto(given.shape, given.scale, given.threshold),
    "inverse_gaussian": lambda given: InverseGaussian(given.mean, given.shape),
    "gig": lambda given: GeneralisedInverseGaussian(given.order, given.shape, given.scale),
    "normal": lambda given: Normal(given.mean, given.sd),
    "gumbel": lambda given: Gumbel(given.location, given.scale),
}


def density_of(severity: SeverityDistribution) -> Density:
    """The density of a parametric severity, before its floor and cap."""
    return _DENSITIES[severity.type](severity)
