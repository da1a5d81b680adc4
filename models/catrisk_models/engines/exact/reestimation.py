"""Puts on an index (accrued + L)·Z, where Z is a re-estimation factor.

Given L the put is known, and varies on the scale of L itself. So it is cut by smooth windows into
pieces, each four times smaller than the last, and each piece is integrated against the distribution of L at
its own level.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.levy import Factor
from catrisk_models.engines.exact.compound import Compound, top_above
from catrisk_models.engines.exact.factor_puts import factor_puts
from catrisk_models.engines.exact.inversion import ROUNDING, SAFETY, Estimate, filters, span_for
from catrisk_models.engines.exact.level import Level

_NEGLIGIBLE = 1e-11

Payoff = Callable[[Array], Estimate]


class _Piece(NamedTuple):
    value: float
    blur: float
    """The part of the error that more frequencies would reduce."""
    floor: float


def reestimated_put(
    total: Compound, factor: Factor, accrued: float, strike: float, aim: float
) -> tuple[float, float]:
    """E[(1 − (accrued + L)·Z/strike)⁺] and a bound on its error."""

    def payoff(losses: Array) -> Estimate:
        index = (accrued + losses) / strike
        # Below zero the put is linear, which joins on smoothly.
        value, error = 1 - index, np.zeros(index.size)
        value[index > 0], error[index > 0] = factor_puts(factor, -np.log(index[index > 0]))
        return Estimate(value, error)

    if not total.effort:
        (value,), (error,) = payoff(np.zeros(1))
        return value, error
    top = first_top = _worthless_from(payoff, strike)
    value, error = 0.0, _NEGLIGIBLE
    while 1e-10 * strike < top < math.inf:
        counts, is_first = total.counts(top), top == first_top
        most_unlisted = 4096 * total.has_light_atoms(top)
        # A payoff that is smooth enough does not feel the total's spikes, which then need no resolving.
        blind = [count for count in (1024, 4096) if 4 * count <= counts[0]]
        # The last piece reaches down to zero, which only pays once the top is near the strike.
        for count in (blind + counts)[:2] if top < 100 * strike else ():
            rest = _piece(
                total.level(top, count, count > most_unlisted),
                payoff,
                is_first,
                is_last=True,
                is_blind=count in blind,
            )
            if rest.blur <= aim / 3:
                return value + rest.value, error + rest.blur + rest.floor
        for count in blind + counts:
            piece = _piece(
                total.level(top, count, count > most_unlisted),
                payoff,
                is_first,
                is_last=False,
                is_blind=count in blind,
            )
            if piece.blur <= aim / 6:
                break
        value, error, top = value + piece.value, error + piece.blur + piece.floor, top / 4
    return value, math.inf


def _worthless_from(payoff: Payoff, strike: float) -> float:
    """The top of a level beyond which the put is negligible."""
    tops = top_above(np.array(strike)) * 2.0 ** np.arange(-1, 7)
    while tops[0] < 1e100 * strike:
        if (small := payoff(tops).value < _NEGLIGIBLE).any():
            return float(tops[small.argmax()])
        tops = tops * 2.0**tops.size
    return math.inf


def _fall(x: Array) -> Array:
    """A smooth step from 1 up to x = 1/4 to 0 from x = 1."""
    return np.asarray(special.erfc(13 * (x - 0.625)) / 2)


def _piece(level: Level, payoff: Payoff, is_first: bool, *, is_last: bool, is_blind: bool) -> _Piece:
    """The expectation of the payoff within one window. A blind level may have missed the total's spikes."""

    def windowed(losses: Array) -> Estimate:
        x = losses / level.top
        window = (_fall(0.25 - 1.5 * x) if is_last else 1 - _fall(4 * x)) * (1.0 if is_first else _fall(x))
        value, error = payoff(losses)
        return Estimate(value * window, error * window)

    values, weights = level.atoms.values, level.atoms.weights[0]
    kept = (values <= level.top) & (np.abs(weights) > 1e-16)
    at_atoms = windowed(values[kept])
    value, floor = weights[kept] @ at_atoms.value, level.floor + np.abs(weights[kept]) @ at_atoms.error
    if level.is_atomic:
        return _Piece(value, 0.0, floor)
    size = 2 * level.count
    within = int(size / span_for(level.effort))
    steps = np.arange(-within // 2 if is_last else within // 16, within + 1)
    losses = steps * (level.period / size)
    samples, growth, damped = windowed(losses), np.exp(level.damping * losses), np.zeros(size)
    damped[steps] = samples.value * growth
    terms = filters(level.count) * level.without_atoms[0]
    chances = fft.irfft(terms[0], size)
    spectrum, integrand = fft.rfft([damped, damped * chances])
    band = 2 / size * abs(terms[1] @ spectrum[:-1].conj())
    if is_blind:
        beyond = 1 - filters(level.count)[0]
        band += 2 / size * abs(level.without_atoms[0, 0]) * (beyond @ np.abs(spectrum[:-1]))
    # What the trapezoid rule misses at a kink is less than the integrand's highest frequencies.
    missed = 2 * np.abs(integrand[-size // 32 :]).max()
    noise = ROUNDING * (4 + level.effort) * 2 / size * (np.abs(level.transform[0]) @ np.abs(spectrum[:-1]))
    floor += (
        noise + np.abs(chances[steps] * growth) @ samples.error + level.floor * np.abs(samples.value).max()
    )
    return _Piece(value + integrand[0].real, SAFETY * band + missed, floor)
