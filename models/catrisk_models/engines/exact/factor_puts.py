"""Puts on a Lévy factor alone, as a mixture of Black prices over its jump count and its gamma clock.

This holds where a transform does not decay: at short expiries, and without a Brownian part.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.levy import Factor
from catrisk_models.distributions.memory import remembered
from catrisk_models.engines.exact.inversion import SAFETY, Estimate

_AIM = 1e-8
_REFINEMENTS = 7
_BLOCK = 2**14


class _Mixture(NamedTuple):
    """Lognormals, by the logarithms of their means and the deviations of their logarithms."""

    growth: Array
    sd: Array
    weights: Array
    """Their probabilities. A rule whose step is not proven has two more rows, which test it.

    The test weighs the integrand by a wave of nearly two steps, which the rule can only just see. The
    rule's error is the same integral at a wave of one step.
    """


def factor_puts(factor: Factor, log_strikes: Array) -> Estimate:
    """E[(1 − M/strike)⁺]: the put for each unit of its strike."""
    mixture, floor = _mixture(factor, 0), _AIM / 4 if factor.shape else 1e-11 if factor.jumps else 1e-15
    sums = _sums(mixture, log_strikes)
    if len(sums) == 1:
        return Estimate(sums[0], np.full(log_strikes.size, floor))
    for refinement in range(1, _REFINEMENTS):
        if (rough := SAFETY * np.hypot(sums[1], sums[2]) > _AIM).any():
            sums[:, rough] = _sums(_mixture(factor, refinement), log_strikes[rough])
    return Estimate(sums[0], SAFETY * np.hypot(sums[1], sums[2]) + floor)


def _sums(mixture: _Mixture, log_strikes: Array) -> Array:
    """Black's puts of strike 1, summed with each row of weights."""
    sums, block = np.empty((len(mixture.weights), log_strikes.size)), max(_BLOCK // mixture.sd.size, 1)
    for first in range(0, log_strikes.size, block):
        log_forward = mixture.growth - log_strikes[first : first + block, None]
        forward = np.exp(np.minimum(log_forward, 700.0))
        score, puts = mixture.sd / 2 - log_forward / mixture.sd, np.maximum(1 - forward, 0.0)
        # On a short clock most puts are worth just what they would pay now.
        live = ((score > -8.5) & (score < 8.5 + mixture.sd)).ravel().nonzero()[0]
        scores = score.take(live)
        shifted = scores - mixture.sd[live % mixture.sd.size]
        puts.put(live, special.ndtr(scores) - forward.take(live) * special.ndtr(shifted))
        sums[:, first : first + block] = (puts * mixture.weights[:, None]).sum(axis=2)
    return sums


@remembered(64)
def _mixture(factor: Factor, refinement: int) -> _Mixture:
    counts, likelihood = _poisson(factor.jumps) if factor.jumps else (np.zeros(1), np.ones(1))
    clock, weights = np.zeros(1), np.ones((1, 1))
    if factor.shape:
        tested = 1 / math.sqrt(25 + 7 * factor.shape)
        proven = _proven_step(factor, factor.variance + factor.jump_sd**2 * float(counts[-1]))
        clock, chances = _gamma_rule(factor, proven if proven > tested else tested / 4**refinement)
        weights = chances[None] if proven > tested else _with_test(clock, chances)
    growth = factor.drift + factor.variance / 2 + factor.clock_growth * clock
    variance = factor.variance + factor.sigma**2 * clock
    if factor.jumps:
        growth = np.add.outer(factor.jump_growth * counts, growth).ravel()
        variance = np.add.outer(factor.jump_sd**2 * counts, variance).ravel()
        weights = (likelihood[:, None] * weights[:, None]).reshape(len(weights), -1)
    return _Mixture(growth, np.sqrt(np.maximum(variance, 1e-200)), weights)


def _proven_step(factor: Factor, variance: float) -> float:
    """A step in ln G at which the trapezoid rule is sure to be well within the aim, at every strike.

    Where G is turned by an angle into the complex plane, the modulus of the integrand integrates to
    e^`size` at most. The rule's error is then below 2·e^(size − 2π·angle/step).
    """
    if factor.sigma < 1e-50:
        return 0.0
    best, skew = 0.0, (factor.theta / factor.sigma) ** 2
    for angle in (1.3, 1.1, 0.8, 0.5, 0.2):
        cosine = math.cos(angle)
        swell = skew * (1 / cosine - cosine) / 2
        if swell < cosine:
            size = swell * variance / factor.sigma**2 - factor.shape * math.log(cosine - swell)
            best = max(best, 2 * math.pi * angle / (size + math.log(32 / _AIM / math.sqrt(cosine))))
    return best


def _with_test(clock: Array, chances: Array) -> Array:
    phase = 0.9 * np.pi * np.arange(clock.size)
    ripple = chances * np.array([np.cos(phase), np.sin(phase)])
    if clock[0] == 0:
        # The integrand is flat towards zero, where the first node stands for a long run of others.
        ripple[:, 0] -= ripple.sum(axis=1)
    return np.vstack([chances, ripple])


def _poisson(mean: float) -> tuple[Array, Array]:
    """The counts that matter, and their probabilities."""
    spread = 8 * math.sqrt(mean)
    counts = np.arange(max(int(mean - spread), 0), int(mean + spread) + 12)
    logs = np.append(0.0, np.log(mean / counts[1:]).cumsum())
    chances = np.exp(logs - logs.max())
    kept = chances > 1e-15
    return counts[kept], chances[kept] / chances.sum()


def _gamma_rule(factor: Factor, step: float) -> tuple[Array, Array]:
    """Values and probabilities of the gamma clock G: the trapezoid rule in ln G, with this `step`.

    A put moves with √G at most, so the first node, at zero, can stand for all the mass below the others.
    """
    shape, depth = factor.shape, math.log(40 * (1 + abs(factor.theta) + factor.sigma) / _AIM)
    power, size = shape + 0.5, max(shape, 1.0)
    low = max(
        (math.lgamma(shape + 1) - depth) / power - math.log(size),
        -depth / power - math.sqrt(2 * depth / power),
    )
    high = math.log1p(depth / size + math.sqrt(2 * depth / size))
    logs = step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)
    values = size * np.exp(logs)
    if shape < 30:
        chances = step * np.exp(shape * logs - values + (shape * math.log(size) - math.lgamma(shape)))
        return np.concatenate([[0.0], values]), np.concatenate([[max(1 - chances.sum(), 0.0)], chances])
    chances = np.exp(shape * (logs - np.expm1(logs)))
    return values, chances / chances.sum()
