"""An exponential Lévy factor M of mean 1, at one date."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from catrisk_models.distributions.arrays import Array, log1p
from catrisk_models.distributions.perils import MAX_EVENTS
from catrisk_models.errors import InputError
from catrisk_models.spec.dynamics import LevyFactor


@dataclass(frozen=True)
class Factor:
    """ln M = drift + a normal of this `variance` + theta·G + sigma·W(G) + a Poisson number of normal jumps.

    G is gamma with this `shape` and scale 1, and `jumps` is the expected number of jumps.
    """

    variance: float = 0.0
    shape: float = 0.0
    theta: float = 0.0
    sigma: float = 0.0
    jumps: float = 0.0
    jump_mean: float = 0.0
    jump_sd: float = 0.0

    @classmethod
    def of(cls, spec: LevyFactor, time: float, variance: float | None = None) -> Self:
        """The factor after `time`. A `variance` replaces that of the Brownian part."""
        fields = {"variance": spec.volatility**2 * time if variance is None else variance}
        if (gamma := spec.variance_gamma) and time and (gamma.theta or gamma.sigma):
            theta, sigma = gamma.theta / gamma.beta, gamma.sigma / math.sqrt(gamma.beta)
            fields |= {"shape": gamma.alpha * time, "theta": theta, "sigma": sigma}
        if (jumps := spec.jumps) and jumps.rate * time and (jumps.mean or jumps.sd):
            if jumps.rate * time * math.exp(min(max(jumps.mean + jumps.sd**2 / 2, 0), 99)) > MAX_EVENTS:
                raise InputError(
                    f"jumps: rate, mean and sd imply more than the limit of {MAX_EVENTS:,} jumps"
                )
            fields |= {"jumps": jumps.rate * time, "jump_mean": jumps.mean, "jump_sd": jumps.sd}
        return cls(**fields)

    @property
    def is_constant(self) -> bool:
        return not (self.variance or self.shape or self.jumps)

    @property
    def clock_growth(self) -> float:
        """ln E[e^(theta·G + sigma·W(G)) | G], per unit of G."""
        return self.theta + self.sigma**2 / 2

    @property
    def jump_growth(self) -> float:
        """ln E[e^jump]."""
        return self.jump_mean + self.jump_sd**2 / 2

    @property
    def drift(self) -> float:
        """What makes the mean 1."""
        clock = self.shape * math.log1p(-self.clock_growth)
        return clock - self.variance / 2 - self.jumps * math.expm1(self.jump_growth)

    def exponent(self, z: Array) -> Array:
        """ln E[M^z]; infinite where a real z is too large."""
        result = z * (self.drift + z * (self.variance / 2))
        if self.shape:
            result = result - self.shape * log1p(z * (-self.theta - z * (self.sigma**2 / 2)))
        if self.jumps:
            result = result + self.jumps * np.expm1(z * (self.jump_mean + z * (self.jump_sd**2 / 2)))
        return result

    def log_decay(self, power: float, frequencies: Array) -> Array:
        """A falling bound on ln |E[M^(power + iu)] / E[M^power]| at the frequencies u."""
        squares = frequencies**2
        decay = squares * (-self.variance / 2)
        if self.shape:
            base = 1 - power * (self.theta + power * self.sigma**2 / 2)
            real, slope = (
                1 + squares * (self.sigma**2 / 2 / base),
                (self.theta + power * self.sigma**2) / base,
            )
            decay = decay - self.shape / 2 * np.log(real**2 + squares * slope**2)
        if self.jumps:
            jumps = self.jumps * math.exp(power * (self.jump_mean + power * self.jump_sd**2 / 2))
            decay = decay + jumps * np.expm1(squares * (-(self.jump_sd**2) / 2))
        return np.asarray(decay)
