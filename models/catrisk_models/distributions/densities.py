"""A continuous severity is a log-density and a survival function; quadrature does the rest."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from catrisk_models.distributions.arrays import Array

LOG_ROOT_TAU = math.log(2 * math.pi) / 2
_RUNGS = 30

NARROW = 0.6
"""A distribution is narrow if its standard deviation is below this share of its mean."""


def ladder(scale: float, reach: float, first: int = -_RUNGS) -> Array:
    """Distances that grow fourfold, from far below `scale` to far above it and `reach`."""
    last = _RUNGS + math.ceil(math.log(max(reach / scale, 1.0), 4))
    return scale * 4.0 ** np.arange(first, last + 1)


def log_beta(a: Array, b: Array) -> Array:
    """ln B(a, b). SciPy's loses digits where one is large, so Stirling's series is differenced by hand."""
    small, large = np.minimum(a, b), np.maximum(np.maximum(a, b), 50.0)

    def remainder(x: Array) -> Array:
        return np.asarray((1 / 12 - (1 / 360 - 1 / 1260 / x / x) / x / x) / x)

    rise = (large - 0.5) * np.log1p(small / large) + small * (np.log(small + large) - 1)
    logs = np.asarray(special.gammaln(small) - rise - remainder(small + large) + remainder(large))
    logs[large == 50] = special.betaln(a[large == 50], b[large == 50])
    return logs


class Density(ABC):
    """A density with one peak at most, or a column of them: `row` says which one a point belongs to."""

    lower = 0.0
    upper: Array | float = math.inf

    @abstractmethod
    def edges(self, reach: float) -> Array:
        """Rising sizes, between which the log-density is smooth. The last is near the end or past `reach`."""

    @abstractmethod
    def log_density(self, start: Array, offset: Array, row: Array) -> Array:
        """At start + offset, which come apart so that the distance to an upper end keeps its digits."""

    @abstractmethod
    def survival(self, size: Array) -> Array:
        """P(Y > size), for one size a row."""

    def is_resolved(self, row: Array) -> Array:
        """Whether a row's `edges` are close enough already for a rule on each panel to be exact."""
        return np.zeros(row.shape, bool)

    def misplaced(self, weights: Array) -> float:
        """A bound on the mass that is out of place, where this density only approximates the true one."""
        return 0.0

    def tail_moment(self, size: float, order: int) -> float:
        """E[Y^order; Y > size] at the last edge, where only a heavy tail has any left."""
        return 0.0


class Smooth(Density):
    """It covers all positive sizes with no step or kink, and its moments have closed forms."""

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
class Beta(Density):
    """One beta density a row, each on [lower, lower + width]."""

    a: Array
    b: Array
    width: Array
    lower: float = 0.0

    def __post_init__(self) -> None:
        self.upper: Array = self.lower + self.width
        self._constant = log_beta(self.a, self.b) + np.log(self.width)

    def edges(self, reach: float) -> Array:
        half = self.width[:, None] / 2
        mean = (self.width * self.a / (self.a + self.b))[:, None]
        rising = np.minimum(mean * 4.0 ** np.arange(-24, 12), half)
        falling = 2 * half - half * 4.0 ** -np.arange(22.0)
        if self.a.size > 100:
            # The rows of a long table stop as soon as what lies beyond is negligible.
            near_lower = special.betaincinv(self.a, self.b, 1e-11)[:, None]
            near_upper = special.betaincinv(self.b, self.a, 1e-11)[:, None]
            rising = np.maximum(rising, np.minimum(2 * half * near_lower, 1e-3 * np.minimum(mean, half)))
            falling = np.minimum(falling, 2 * half * (1 - np.minimum(near_upper, 1e-3)))
        return self.lower + np.hstack([rising, falling])

    def log_density(self, start: Array, offset: Array, row: Array) -> Array:
        share = (start - self.lower + offset) / self.width[row]
        rest = np.maximum(self.upper[row] - start - offset, 1e-300) / self.width[row]
        log_rest = np.where(share < 0.5, np.log1p(-np.minimum(share, 0.5)), np.log(rest))
        log_share = np.log(np.maximum(share, 1e-300))
        return np.asarray((self.a[row] - 1) * log_share + (self.b[row] - 1) * log_rest - self._constant[row])

    def survival(self, size: Array) -> Array:
        share = np.clip((size - self.lower) / self.width, 0, 1)
        rest = np.clip((self.upper - size) / self.width, 0, 1)
        near_lower, near_upper = (
            special.betaincc(self.a, self.b, share),
            special.betainc(self.b, self.a, rest),
        )
        return np.asarray(np.where(share < 0.5, near_lower, near_upper))
