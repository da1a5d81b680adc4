"""The law of X = κΛ − drop·L, which is what catastrophes do to the logarithm of a share."""

import math
from functools import cached_property

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.memory import remembered
from catrisk_models.distributions.perils import Peril
from catrisk_models.engines.exact.atoms import Atoms, atoms_of
from catrisk_models.engines.exact.combs import comb_spacing
from catrisk_models.engines.exact.fourier import POWERS, LogDistribution, Transform
from catrisk_models.engines.exact.nufft import frequencies, power_of_two
from catrisk_models.engines.exact.transforms import size_transform


class Shocks(LogDistribution):
    """X on all paths."""

    def __init__(self, perils: tuple[Peril, ...], drop: float, expiry: float) -> None:
        self.perils, self.drop, self.expiry = perils, drop, expiry
        self.severities = tuple(peril.severity for peril in perils)
        self.functions = tuple(peril.generating((expiry,)) for peril in perils)
        self.kappas = [float(one.shrinkage(np.array(drop))) if drop else 0.0 for one in self.severities]
        self.effort = sum(peril.effort(expiry) for peril in perils)
        self.random = any(peril.arrivals.random for peril in perils)

    @cached_property
    def compensation(self) -> float:
        """E[κΛ]."""
        return sum(k * peril.events(self.expiry) for k, peril in zip(self.kappas, self.perils, strict=True))

    def joint(self, exponents: list[Array], z: Array) -> Array:
        """E[e^(zκΛ)·Π f(Y)], given E[f(Y) − 1] for each peril."""
        parts = zip(self.functions, exponents, self.kappas, strict=True)
        return np.asarray(math.prod(generating(x + z * kappa) for generating, x, kappa in parts))

    def log_laplace(self, rates: Array, powers: Array) -> Array:
        """ln E[e^(power·κΛ − rate·L)] for real pairs; not finite where that is infinite."""
        exponents = [-severity.shrinkage(rates)[None] for severity in self.severities]
        return np.asarray(np.log(self.joint(exponents, powers)[0]))

    def log_moments(self) -> Array:
        return self.log_laplace(self.drop * POWERS, POWERS)

    def exponents(self, power: float, period: float, count: int) -> list[Array]:
        """E[e^(−z·drop·Y) − 1] for each peril, as a row."""
        if count == 1:
            return [-severity.shrinkage(np.array([[power * self.drop]])) for severity in self.severities]
        span, size = period / self.drop, power_of_two(count)
        sizes = [size_transform(one, power * self.drop, span, size, 1.5 * span) for one in self.severities]
        return [one.exponent[None, :count] for one in sizes]

    def transform(self, power: float, period: float, count: int, detail: int) -> Transform:
        if count == 1 and power in (0, 1):
            return Transform(np.ones((1, 1)), 0.0)
        return self.rounded(
            self.joint(self.exponents(power, period, count), frequencies(power, period, count))
        )

    def losses(self, period: float, budget: int) -> Atoms:
        """The atoms of L, where they are atoms of X too."""
        if self.random:
            return Atoms(np.zeros(0), np.zeros((1, 0)))
        reach = (max(self.compensation, 0.0) + period) / self.drop
        return atoms_of(self.severities, self.functions, reach, budget).heaviest(budget // 8)

    def atoms(self, power: float, period: float, budget: int) -> Atoms:
        return self.as_shocks(self.losses(period, budget), power)

    def as_shocks(self, losses: Atoms, power: float) -> Atoms:
        offsets = self.compensation - self.drop * losses.values
        # The weight of a rare total is mostly rounding, which a high power would magnify.
        kept = (losses.weights[0] > 1e-11) & (power * offsets < 600)
        return Atoms(offsets[kept], losses.weights[:, kept])

    def spacing(self, period: float) -> float:
        return self.drop * comb_spacing(self.severities, self.functions, period / self.drop)


shocks_of = remembered(64)(Shocks)
