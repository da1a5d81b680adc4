"""The densities that cover all positive sizes with no step or kink."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from catrisk_models.distributions.arrays import Array, log1p
from catrisk_models.distributions.densities import LOG_ROOT_TAU, Density, ladder

NARROW = 0.6
"""A law is narrow if its standard deviation is below this share of its mean."""


def _exp(log: float) -> float:
    return math.exp(log) if log < 709 else math.inf


class Smooth(Density):
    """Its moments have closed forms."""

    @property
    @abstractmethod
    def expectation(self) -> float: ...

    @property
    @abstractmethod
    def relative_variance(self) -> float:
        """The variance over the square of the mean."""

    @property
    def is_broad(self) -> bool:
        return self.relative_variance >= NARROW**2

    def moment(self, order: int) -> float:
        """E[Y^order], for order 1 or 2."""
        mean = self.expectation
        return mean if order == 1 else mean * mean * (1 + self.relative_variance)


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
