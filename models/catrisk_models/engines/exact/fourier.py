"""Puts on M·e^X from the transform E[e^(zX)], for a Lévy factor M and any independent X.

The trapezoid rule on the line Re z = power gives a damped call plus its copies one period apart. The
copies from far below are linear in the strike and are subtracted; Chernoff's bound keeps those from
above negligible. Every strike picks its line and its resolution by itself.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.levy import Factor
from catrisk_models.distributions.memory import remembered
from catrisk_models.engines.exact.atoms import Atoms
from catrisk_models.engines.exact.factor_puts import factor_puts
from catrisk_models.engines.exact.inversion import (
    AIM,
    ALIASING,
    DAMPING,
    MAX_FREQUENCIES,
    ROUNDING,
    SAFETY,
    Estimate,
    filters,
)
from catrisk_models.engines.exact.nufft import evaluate, frequencies, power_of_two, spectra

POWERS = np.array([0.5, *(2.0 ** np.arange(1, 16))])
_LINES = np.arange(POWERS.size)
_GAPS = POWERS - POWERS[:, None]
_WRAPPING = np.where(_GAPS >= 0, 24 - _GAPS * (DAMPING / POWERS[:, None]), np.inf)
"""By line and higher power: what Chernoff's bound on the tail that wraps round adds to the log-moment."""
_PROBES = 2.0 ** np.arange(0, 24, 0.125)
_USUAL_LOG_STRIKE = -1.5
_FIRST_COUNT = 512


class Transform(NamedTuple):
    """E[e^(zX)] along a line in the first row, and a bound on its rounding error.

    One that is itself found by an inversion adds pairs of rows, for the two parts of its upper band.
    """

    rows: Array
    noise: float


class LogDistribution(ABC):
    """The distribution of X, or a part of it, such as that on the paths that meet a trigger."""

    effort = 0.0
    """What magnifies rounding errors in the transform."""
    max_count = MAX_FREQUENCIES

    @abstractmethod
    def log_moments(self) -> Array:
        """Upper bounds on ln E[e^(power·X)] at the `POWERS`."""

    @abstractmethod
    def transform(self, power: float, period: float, count: int, detail: int) -> Transform:
        """At z = power + 2πik/period for k below `count`. More `detail` refines its own inversion."""

    def rounded(self, rows: Array) -> Transform:
        """A transform that has only the rounding error of an exponential."""
        return Transform(rows, ROUNDING * (4 + self.effort) * abs(rows[0, 0]))

    @abstractmethod
    def atoms(self, power: float, period: float, budget: int) -> Atoms:
        """Some values of X that have positive probability."""

    def spacing(self, period: float) -> float:
        """How close together the spikes of the distribution may be; see `spike_spacing`."""
        return math.inf

    def max_detail(self, count: int) -> int:
        return 0

    @cached_property
    def moments(self) -> Array:
        """`log_moments`, with infinity for those that are too extreme to use."""
        logs = self.log_moments()
        return np.where(np.abs(logs) < 300, logs, np.inf)

    @cached_property
    def _remembered(self) -> dict[tuple[float, float, int, int], Transform]:
        return {}

    def line(self, power: float, period: float, count: int, detail: int) -> Transform:
        """`transform`, remembered while it is small."""
        key = (power, period, count, detail)
        found = self._remembered.get(key)
        if found is None:
            found = self.transform(*key)
            if count <= 2048 and len(self._remembered) < 24:
                self._remembered[key] = found
        return found


def fourier_puts(distribution: LogDistribution, factor: Factor, log_strikes: Array) -> Estimate:
    """E[(1 − M·e^X/strike)⁺]: the put for each unit of its strike."""
    log_moments, lowest = _lowest_log_strikes(factor, distribution.moments.tobytes(), distribution.effort)
    best = ((log_strikes[:, None] >= lowest) * _LINES).max(axis=1)
    # Most strikes share one line. Only where that is not enough does a strike move to its own best line,
    # whose shorter period resolves more with the same frequencies.
    usual = int(((lowest <= _USUAL_LOG_STRIKE) * _LINES).max())
    lines = np.where(log_strikes >= lowest[usual], usual, best)
    value, error = np.zeros((2, log_strikes.size))
    pending = {(line, _FIRST_COUNT, 0): (lines == line).nonzero()[0] for line in set(lines.tolist())}
    while pending:
        (line, count, detail), at = pending.popitem()
        sums = _Line(distribution, factor, float(POWERS[line]), count)
        value[at], outer, inner, floor = sums.puts(log_strikes[at], detail, float(log_moments[line]))
        reducible = outer + inner
        error[at] = reducible + floor
        if reducible.max() <= AIM:
            continue
        failed, steps = (reducible > AIM) & (floor < 10 * AIM), defaultdict(list)
        can_grow = (
            not sums.whole
            and sums.count < distribution.max_count
            and detail <= distribution.max_detail(4 * sums.count)
        )
        for point, blurred in zip(at[failed].tolist(), (outer > inner)[failed].tolist(), strict=True):
            if blurred and best[point] > line:
                steps[int(best[point]), count, detail].append(point)
            elif blurred and can_grow:
                steps[line, min(4 * sums.count, distribution.max_count), detail].append(point)
            elif not blurred and detail < distribution.max_detail(sums.count):
                steps[line, count, detail + 1].append(point)
        for step, points in steps.items():
            pending[step] = np.append(pending.get(step, at[:0]), points)
    return Estimate(value, error)


@remembered(64)
def _lowest_log_strikes(factor: Factor, law_moments: bytes, effort: float) -> tuple[Array, Array]:
    """For each line, ln E[(M·e^X)^power], and the lowest log-strike that the line suits.

    Below that it would magnify rounding, or let the tail wrap round.
    """
    own = factor.exponent(POWERS)
    log_moments = np.where(np.abs(own) < 300, own, np.inf) + np.frombuffer(law_moments)
    # A root of something with mean 1 has a mean of at most 1, however extreme the distribution.
    log_moments[0] = min(log_moments[0], 0.0)
    wrapped = ((log_moments + _WRAPPING) / POWERS).min(axis=1)
    magnified = (log_moments - max(7 - math.log1p(effort / 30), 1.0)) / POWERS
    # Above the first line the put comes from the call, whose error must be small beside the strike.
    lowest = np.maximum(np.maximum(wrapped, magnified), -3.0)
    lowest[0] = -np.inf
    return log_moments, lowest


def _payoff(factor: Factor, power: float, count: int) -> tuple[Array, float]:
    """The trapezoid rule's weights for the transform of X along a line, and the sum of their moduli."""
    z = frequencies(power, DAMPING / power, count)
    weights = np.exp(factor.exponent(z)) / (z * (z - 1)) * (2 * power / DAMPING)
    weights[0] /= 2
    return weights, float(np.abs(weights).sum())


_short_payoff = remembered(32)(_payoff)


@remembered(256)
def _cut_off(factor: Factor, power: float) -> tuple[float, float]:
    """A frequency beyond which the factor leaves nothing of any transform, and a bound on what it leaves."""
    left = np.exp(factor.log_decay(power, _PROBES)) / _PROBES
    last = int((left < 1e-11).argmax())
    return (float(_PROBES[last]), float(left[last])) if left[last] < 1e-11 else (math.inf, 0.0)


class _Line:
    """The sum along one line: whole if the factor cuts it short, or else filtered and without its atoms."""

    def __init__(self, distribution: LogDistribution, factor: Factor, power: float, count: int) -> None:
        self.distribution, self.factor, self.power = distribution, factor, power
        self.period = DAMPING / power
        frequency, self.left = _cut_off(factor, power)
        needed = frequency * self.period / (2 * np.pi)
        if needed > 4 * count:
            count = max(
                count,
                power_of_two(
                    min(3 * self.period / distribution.spacing(self.period), distribution.max_count)
                ),
            )
        self.whole = needed <= min(4 * count, distribution.max_count)
        # Rounded up, so that a small change of volatility reuses the distribution's transform.
        self.count = 16 * math.ceil(needed / 16 + 0.1) if self.whole else count

    def puts(self, log_strikes: Array, detail: int, log_moment: float) -> tuple[Array, Array, Array, Array]:
        """Values, and three parts of their error: this sum's, the distribution's own, and one that stays."""
        distribution, power, period = self.distribution, self.power, self.period
        line = distribution.line(power, period, self.count, detail)
        ends = [distribution.line(end, 1.0, 1, detail) for end in (0.0, 1.0)]
        transform, (mass, mean) = line.rows, (end.rows.real for end in ends)
        payoff, gain = (_short_payoff if self.count <= 2048 else _payoff)(self.factor, power, self.count)
        growth = np.exp(-power * log_strikes)
        forward = np.exp(-log_strikes) / -math.expm1((1 - power) * period)
        if self.whole:
            sums = evaluate(transform * payoff, -log_strikes / period) * growth
            value, outer = np.zeros(log_strikes.size), (self.left * math.exp(log_moment)) * growth
        else:
            atoms, first = distribution.atoms(power, period, 4 * self.count), np.eye(len(transform), 1)
            damped = atoms.weights * np.exp(power * atoms.values)
            terms = (transform - first * spectra(-atoms.values / period, damped, self.count)) * payoff
            mass, mean = (
                mass - first * atoms.weights.sum(),
                mean - first * (atoms.weights @ np.exp(atoms.values)),
            )
            cut, band = filters(self.count)
            sums = evaluate(np.vstack([terms * cut, terms[0] * band]), -log_strikes / period) * growth
            value, outer = self._puts_on_atoms(atoms, log_strikes)
            outer += SAFETY * np.abs(sums[-1])
        rows = sums[: len(mass)].real + mass / -math.expm1(-DAMPING) - mean * forward
        inner = SAFETY * np.hypot(rows[1::2], rows[2::2]).max(axis=0, initial=0.0)
        # On the first line the mean alone bounds the tail that wraps round.
        floor = (
            20 * ALIASING + ends[0].noise + np.abs(forward) * (1.0 if power < 1 else ALIASING + ends[1].noise)
        )
        return value + rows[0], outer, inner, floor + (line.noise * gain) * growth

    def _puts_on_atoms(self, atoms: Atoms, log_strikes: Array) -> Estimate:
        value, error = np.zeros((2, log_strikes.size))
        block = max(2**14 // max(atoms.values.size, 1), 1)
        for at in range(0, log_strikes.size if atoms.values.size else 0, block):
            logs = log_strikes[at : at + block, None] - atoms.values
            parts = np.reshape(factor_puts(self.factor, logs.ravel()), (2, *logs.shape))
            value[at : at + block], error[at : at + block] = (parts * atoms.weights).sum(axis=-1)
        return Estimate(value, error)
