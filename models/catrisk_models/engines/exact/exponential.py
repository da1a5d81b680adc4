"""Options on an index whose logarithm jumps by Gumbel sizes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.levy import Factor
from catrisk_models.distributions.memory import remembered
from catrisk_models.distributions.perils import MAX_EVENTS
from catrisk_models.engines.exact.atoms import Atoms
from catrisk_models.engines.exact.factor_puts import factor_puts
from catrisk_models.engines.exact.family import Family, relative_step
from catrisk_models.engines.exact.fourier import POWERS, LogDistribution, Transform, fourier_puts
from catrisk_models.engines.exact.index import Index, value_on_index
from catrisk_models.engines.exact.inversion import AIM, Estimate
from catrisk_models.engines.exact.nufft import frequencies
from catrisk_models.engines.exact.points import Points, Valuation
from catrisk_models.errors import InputError
from catrisk_models.rates import zero_rate
from catrisk_models.spec.dynamics import ExponentialIndex
from catrisk_models.spec.instruments import IndexContract
from catrisk_models.spec.request import Request


class _Jumps(LogDistribution):
    """A Poisson number of jumps location − scale·ln G, less what makes e^X have mean 1.

    G is gamma with the shape scale + `margin`; the margin is what keeps the mean finite.
    """

    def __init__(self, events: float, location: float, scale: float, margin: float) -> None:
        self.events, self.location, self.scale, self.margin = events, location, scale, margin
        self.drift = -events * float(np.expm1(self._log_moment(np.ones(1)))[0])
        self.effort = (events + abs(self.drift)) * (1 + abs(math.lgamma(scale + margin)) / 10)

    def _log_moment(self, z: Array) -> Array:
        """ln E[e^(z·jump)]; NaN where it is infinite."""
        shape = self.margin + self.scale * (1 - z)
        logs = np.where(shape.real > 0, special.loggamma(shape), np.nan)
        return np.asarray(self.location * z + logs - special.loggamma(self.margin + self.scale))

    def _exponent(self, z: Array) -> Array:
        return self.drift * z + self.events * np.expm1(self._log_moment(z))

    def log_moments(self) -> Array:
        return self._exponent(POWERS)

    def transform(self, power: float, period: float, count: int, detail: int) -> Transform:
        return self.rounded(np.exp(self._exponent(frequencies(power, period, count)))[None])

    def atoms(self, power: float, period: float, budget: int) -> Atoms:
        no_jump = math.exp(-self.events)
        offsets = np.array([self.drift] if no_jump > 1e-16 and self.drift < 20 else [])
        return Atoms(offsets, np.full((1, offsets.size), no_jump))

    def spacing(self, period: float) -> float:
        shape = self.scale + self.margin
        mean = abs(self.location - self.scale * special.digamma(shape))
        return mean if self.scale * math.sqrt(special.polygamma(1, shape)) < 0.6 * mean else math.inf


_jumps_of = remembered(64)(_Jumps)


@dataclass
class _ExponentialIndex(Index):
    forwards: Array
    factor: Factor
    jumps: _Jumps | None

    def mean(self) -> Array:
        return self.forwards

    def puts(self, strikes: Array, aims: Array | float = AIM) -> Estimate:
        logs = np.log(np.where(strikes > 0, strikes / self.forwards, 1.0))
        value, error = (
            fourier_puts(self.jumps, self.factor, logs) if self.jumps else factor_puts(self.factor, logs)
        )
        return Estimate(np.maximum(value * strikes, strikes - self.forwards), error * strikes)


class _OnExponential(Family[IndexContract, ExponentialIndex]):
    def value(self, contract: IndexContract, model: ExponentialIndex, points: Points) -> Valuation:
        expiry, period = contract.expiry, contract.cover[1] - contract.cover[0]
        rate = zero_rate(points.request.market.rate, expiry)
        # Either measure makes the index grow at the rate; without a correction it then stands still.
        forwards = points["index_level"] * math.exp(rate * (expiry if model.correction else period))
        factor = Factor(variance=model.correction.volatility**2 * expiry if model.correction else 0.0)
        jumps = None
        if period and (model.intensity or model.measure == "esscher"):
            location, scale = model.jump.location, model.jump.scale
            margin = _esscher_margin(model, rate) if model.measure == "esscher" else 1 - scale
            if model.intensity:
                log_events = math.log(model.intensity * period) + _log_tilted(model, margin)
                if log_events > math.log(MAX_EVENTS):
                    raise InputError(
                        f"model.intensity: the measure expects more than the limit of {MAX_EVENTS:,} jumps"
                    )
                jumps = _jumps_of(math.exp(log_events), location, scale, margin)
        return value_on_index(
            contract, _ExponentialIndex(forwards, factor, jumps), points, math.exp(-rate * expiry)
        )

    def with_larger_events(
        self, contract: IndexContract, model: ExponentialIndex, growth: float
    ) -> tuple[IndexContract, ExponentialIndex]:
        jump = model.jump.replace(location=model.jump.location * growth, scale=model.jump.scale * growth)
        return contract, model.replace(jump=jump)

    def level_step(self, contract: IndexContract, model: ExponentialIndex, request: Request) -> float:
        variance = model.correction.volatility**2 * contract.expiry if model.correction else 0.0
        return (request.market.index_level or 0.0) * relative_step(variance)


FAMILY = _OnExponential()


def esscher_parameter(model: ExponentialIndex, rate: float) -> float:
    """The h whose Esscher transform makes the index grow at `rate`."""
    return (1 - _esscher_margin(model, rate)) / model.jump.scale - 1


def _log_tilted(model: ExponentialIndex, margin: float) -> float:
    """ln m(h), where margin = 1 − scale·(h + 1)."""
    location, scale = model.jump.location, model.jump.scale
    return location * ((1 - margin) / scale - 1) + math.lgamma(margin + scale)


@remembered(64)
def _esscher_margin(model: ExponentialIndex, rate: float) -> float:
    """1 − scale·(h + 1), which keeps its digits where h is close to its bound."""
    location, scale = model.jump.location, model.jump.scale
    drift, variance = (
        (model.correction.drift, model.correction.volatility**2) if model.correction else (0.0, 0.0)
    )
    if not model.intensity:
        if not variance and drift != rate:
            raise InputError("model.intensity: with no jumps and no volatility, no Esscher measure exists")
        return 1 - scale * (1 + ((rate - drift) / variance if variance else 0.0))

    def excess_growth(margin: float) -> float:
        gain = location + math.lgamma(margin) - math.lgamma(margin + scale)
        size = math.log(model.intensity) + _log_tilted(model, margin) + max(gain, 0.0)
        jumps = math.copysign(math.exp(min(size, 700.0)) * -math.expm1(-abs(gain)), gain)
        return jumps + drift + variance * ((1 - margin) / scale - 1) - rate

    low, high = 1e-150, 1e12
    if excess_growth(low) <= 0 or excess_growth(high) >= 0:
        raise InputError("model.jump: no Esscher parameter within range makes the index grow at the rate")
    for _ in range(64):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if excess_growth(middle) > 0 else (low, middle)
    return high
