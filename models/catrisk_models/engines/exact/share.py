"""The distribution of X = κΛ − drop·L, which is what catastrophes do to the logarithm of a share."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.memory import remembered
from catrisk_models.distributions.perils import Generating, Peril
from catrisk_models.engines.exact.atoms import Atoms, atoms_of
from catrisk_models.engines.exact.fourier import POWERS, LogDistribution, Transform
from catrisk_models.engines.exact.nufft import frequencies, power_of_two
from catrisk_models.engines.exact.periodicity import spike_spacing
from catrisk_models.engines.exact.transforms import severity_transform


class Shocks(LogDistribution):
    """X on all paths. Every event moves the share, but only those of the `period` count toward a trigger."""

    def __init__(
        self, perils: tuple[Peril, ...], drop: float, expiry: float, period: tuple[float, float] | None = None
    ) -> None:
        self.perils, self.drop, self.expiry = perils, drop, expiry
        self.severities = tuple(peril.severity for peril in perils)
        self.functions = tuple(peril.generating((expiry,)) for peril in perils)
        self.kappas = [float(one.shrinkage(np.array(drop))) if drop else 0.0 for one in self.severities]
        self.effort = sum(peril.effort(expiry) for peril in perils)
        self.random = any(peril.arrivals.random for peril in perils)
        self.counted, self.counted_functions, self._in_and_out = perils, self.functions, []
        if period and period != (0.0, expiry):
            self.counted = tuple(peril.during(*period) for peril in perils)
            self.counted_functions = tuple(peril.generating((expiry,)) for peril in self.counted)
            self._in_and_out = [peril.in_and_out(period, expiry) for peril in perils]

    @property
    def has_uncounted(self) -> bool:
        return bool(self._in_and_out)

    @cached_property
    def _uncounted_events(self) -> list[float]:
        pairs = zip(self.perils, self.counted, strict=True)
        return [max(peril.events(self.expiry) - part.events(self.expiry), 0.0) for peril, part in pairs]

    def uncounted(self, exponents: list[Array]) -> Array:
        """ln E[Π f(Y)] over the uncounted events for a known Λ, given E[f(Y) − 1] for each peril."""
        return np.asarray(
            sum(events * x for events, x in zip(self._uncounted_events, exponents, strict=True))
        )

    def weighted(self, z: Array, exponents: list[Array]) -> list[Generating]:
        """The generating functions of the counted events, with each path weighted by the rest of e^(zX).

        That is e^(zκΛ), and the falls at events that do not count, for which `exponents` are those at z.
        """
        if not self.has_uncounted:
            return [
                partial(shifted, f, z * kappa) for f, kappa in zip(self.functions, self.kappas, strict=True)
            ]
        parts = zip(self._in_and_out, self.kappas, exponents, strict=True)
        return [partial(shifted, partial(_given, f, y + z * kappa), z * kappa) for f, kappa, y in parts]

    def real_exponents(self, powers: Array) -> list[Array]:
        """E[e^(−power·drop·Y) − 1] for each peril, if there are uncounted events to need it."""
        return [-one.shrinkage(powers * self.drop) for one in self.severities] if self.has_uncounted else []

    @cached_property
    def compensation(self) -> float:
        """E[κΛ]."""
        return sum(k * peril.events(self.expiry) for k, peril in zip(self.kappas, self.perils, strict=True))

    def joint(self, exponents: list[Array], z: Array) -> Array:
        """E[e^(zκΛ)·Π f(Y)], given E[f(Y) − 1] for each peril."""
        parts = zip(self.functions, exponents, self.kappas, strict=True)
        return np.asarray(math.prod(generating(x + z * kappa) for generating, x, kappa in parts))

    def log_laplace(self, rates: Array, powers: Array) -> Array:
        """ln E[e^(power·X)] with the counted losses damped at `rate` in place of power·drop, for real pairs.

        It is not finite where that mean is infinite.
        """
        parts = zip(self.weighted(powers, self.real_exponents(powers)), self.severities, strict=True)
        return np.asarray(np.log(math.prod(f(-one.shrinkage(rates)[None]) for f, one in parts))[0])

    def log_moments(self) -> Array:
        return self.log_laplace(self.drop * POWERS, POWERS)

    def exponents(self, power: float, period: float, count: int) -> list[Array]:
        """E[e^(−z·drop·Y) − 1] for each peril, as a row."""
        if count == 1:
            return [-severity.shrinkage(np.array([[power * self.drop]])) for severity in self.severities]
        span, size = period / self.drop, power_of_two(count)
        sizes = [
            severity_transform(one, power * self.drop, span, size, 1.5 * span) for one in self.severities
        ]
        return [one.exponent[None, :count] for one in sizes]

    def transform(self, power: float, period: float, count: int, detail: int) -> Transform:
        if count == 1 and power in (0, 1):
            return Transform(np.ones((1, 1)), 0.0)
        return self.rounded(
            self.joint(self.exponents(power, period, count), frequencies(power, period, count))
        )

    def losses(self, period: float, budget: int, above: float = -math.inf) -> Atoms:
        """The atoms of L, where they are atoms of X too, on the paths whose counted loss is `above` this."""
        if self.random:
            return Atoms(np.zeros(0), np.zeros((1, 0)))
        reach = (max(self.compensation, 0.0) + period) / self.drop
        counted = atoms_of(self.severities, self.counted_functions, reach, budget).heaviest(budget // 8)
        kept = counted.values > above
        counted = Atoms(counted.values[kept], counted.weights[:, kept])
        if not (self.has_uncounted and kept.any()):
            return counted
        others = [partial(_poisson, events) for events in self._uncounted_events]
        return counted.plus(atoms_of(self.severities, others, reach, budget), reach, budget).heaviest(
            budget // 8
        )

    def atoms(self, power: float, period: float, budget: int) -> Atoms:
        return self.as_shocks(self.losses(period, budget), power)

    def as_shocks(self, losses: Atoms, power: float) -> Atoms:
        offsets = self.compensation - self.drop * losses.values
        # The weight of a rare total is mostly rounding, which a high power would magnify.
        kept = (losses.weights[0] > 1e-11) & (power * offsets < 600)
        return Atoms(offsets[kept], losses.weights[:, kept])

    def spacing(self, period: float) -> float:
        return self.drop * spike_spacing(self.severities, self.functions, period / self.drop)


def shifted(generating: Generating, shift: Array, x: Array) -> Array:
    """`generating` with each path weighted by e^(shift·Λ)."""
    return generating(x + shift)


def _given(function: Callable[[Array, Array], Array], y: Array, x: Array) -> Array:
    return function(x, np.asarray(y))


def _poisson(events: float, x: Array) -> Array:
    return np.asarray(np.exp(events * x))


shocks_of = remembered(64)(Shocks)
