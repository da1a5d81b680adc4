"""How far the share model is from a smile and from daily returns, with exact slopes.

A point is x = ln(sigma, alpha, rate, shape, mean), where shape and mean are those of the gamma
distribution of a catastrophe's fall in the log-price. Every function takes many points at once, one a row.
Option values and the distribution of returns are Fourier integrals on fixed nodes, so each is one matrix
product.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catrisk_models.calibration import black
from catrisk_models.calibration.arrays import Array, Complex
from catrisk_models.calibration.chain import Smile
from catrisk_models.calibration.returns import TRADING_DAYS

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_RADIANS_A_PANEL = 32.0
_LEAST_VALUE = 1e-12


class Errors(NamedTuple):
    """Relative errors in implied volatility, and the model's distribution less the sample's mid-steps.

    Each is indexed [point, 0 for the error and then its slope in each coordinate, quote or return].
    """

    vols: Array
    chances: Array

    @property
    def arpe(self) -> Array:
        return np.asarray(np.abs(self.vols[:, 0]).mean(axis=1))

    @property
    def ks(self) -> Array:
        return np.asarray(np.abs(self.chances[:, 0]).max(axis=1) + 0.5 / self.chances.shape[2])


class Integrals:
    """The model's option values at some expiries, and its distribution of daily returns.

    `fineness` multiplies the number of nodes. Quotes run through the smiles in order.
    """

    def __init__(self, smiles: Sequence[Smile], returns: Array, fineness: float = 1.0) -> None:
        daily = float(returns.std(ddof=1))
        self.volatility = daily * math.sqrt(TRADING_DAYS / 12)
        self.deviations = np.concatenate([smile.vols * math.sqrt(smile.years) for smile in smiles])
        log_strikes = [np.log(smile.strikes / smile.forward) for smile in smiles]
        self.distances = np.abs(np.concatenate(log_strikes))
        self.ceilings = np.exp(-self.distances / 2)
        self.mid_steps = (np.arange(len(returns)) + 0.5) / len(returns)
        centred = np.sort(returns) - returns.mean()

        # The Brownian part bounds both integrands, whatever the other parameters are.
        # Lewis: value = ceiling − ∫ Re(e^(−iuk)·E[e^((½ + iu)X)]) / (π(u² + ¼)) du.
        reaches = [6.5 / (self.volatility * math.sqrt(smile.years)) for smile in smiles]
        u, weights = _panels(0.75, max(reaches), fineness * (self.distances.max() + 0.4))
        weights /= np.pi * (u * u + 0.25)
        self.to_values = []
        for smile, logs, reach in zip(smiles, log_strikes, reaches, strict=True):
            used = len(_NODES) * int(np.searchsorted(u[:: len(_NODES)], reach) + 1)
            self.to_values.append((smile.years, _real_part(np.outer(u[:used], logs), weights[:used])))
        # Gil-Pelaez: P(X ≤ x) = ½ − ∫ Re(e^(−ivx)·E[e^(ivX)] / (iπv)) dv.
        reach = 4.8 / (self.volatility / math.sqrt(TRADING_DAYS))
        v, weights = _panels(8.0, reach, fineness * (np.abs(centred).max() + 3 * daily))
        self.to_chances = _real_part(np.outer(v, centred) + np.pi / 2, weights / (np.pi * v))
        self.option_nodes = len(u)
        self.s = np.concatenate([0.5 + 1j * u, [1], 1j * v])

    def values_and_chances(self, x: Array) -> tuple[Array, Array]:
        """Values in the units of `black.value`, and the chances of `Errors`, both indexed as there."""
        cumulants, n = self._cumulants(x), self.option_nodes
        # The share is a martingale for options, and returns are centred on their mean.
        options = cumulants[:, :, :n] - self.s[:n] * cumulants[:, :, n, None]
        daily = cumulants[:, :, n + 1 :]
        daily[:, [0, 3, 5]] += np.exp(x[:, 2] + x[:, 4])[:, None, None] * self.s[n + 1 :]

        parts = [_integrate(years * options[:, :, : len(rule) // 2], rule) for years, rule in self.to_values]
        values = -np.concatenate(parts, axis=2)
        values[:, 0] += self.ceilings
        chances = -_integrate(daily / TRADING_DAYS, self.to_chances)
        chances[:, 0] += 0.5 - self.mid_steps
        return values, chances

    def __call__(self, x: Array) -> Errors:
        vols, chances = self.values_and_chances(x)
        values = np.clip(vols[:, 0], _LEAST_VALUE, 0.999 * self.ceilings)
        deviations = black.implied_deviation(self.distances, values, self.deviations)
        vols /= (black.vega(self.distances, deviations) * self.deviations)[:, None]
        vols[:, 0] = deviations / self.deviations - 1
        return Errors(vols, chances)

    def _cumulants(self, x: Array) -> Complex:
        """ln E[e^(sX)] for a year without drift at each node s, and its slope in each coordinate."""
        sigma, alpha, rate, shape, mean = np.exp(x).T[:, :, None]
        squares = self.s * self.s
        clock = 1 - sigma * sigma / (2 * alpha) * squares
        jump = 1 + mean / shape * self.s
        log_jump = _log(jump)
        variance_gamma = -alpha * _log(clock)
        jumps = rate * np.exp(-shape * log_jump)
        result = np.empty((len(x), 6, len(self.s)), dtype=complex)
        result[:, 1] = sigma * sigma * squares / clock
        result[:, 2] = variance_gamma - 0.5 * result[:, 1]
        result[:, 3] = jumps - rate
        result[:, 5] = -mean * self.s * jumps / jump
        result[:, 4] = -shape * log_jump * jumps - result[:, 5]
        result[:, 0] = self.volatility**2 / 2 * squares + variance_gamma + result[:, 3]
        return result


class SmileErrors(Integrals):
    """For one expiry."""

    def __init__(self, smile: Smile, returns: Array, fineness: float = 1.0) -> None:
        super().__init__([smile], returns, fineness)
        self.years = smile.years


def _panels(first: float, reach: float, frequency: float) -> tuple[Array, Array]:
    """Gauss nodes and weights on [0, reach]: panels widen from `first` until oscillation limits them."""
    widest = _RADIANS_A_PANEL / frequency
    edges = [0.0, min(first, widest)]
    while edges[-1] < reach:
        edges.append(edges[-1] + min(3 * edges[-1], widest))
    halves = np.diff(edges)[:, None] / 2
    return (np.array(edges[:-1])[:, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()


def _real_part(phases: Array, weights: Array) -> Array:
    """The matrix that takes interleaved real and imaginary parts of f to Σ weight·Re(e^(−i·phase)·f)."""
    parts = np.stack([np.cos(phases), np.sin(phases)], axis=1) * weights[:, None, None]
    return np.asarray(parts.reshape(2 * len(weights), -1))


def _integrate(exponents: Complex, matrix: Array) -> Array:
    """The integrals of e^exponent and of its slopes. Overwrites `exponents`."""
    # The floor keeps out subnormal numbers, which are very slow.
    exponents[:, 0] = np.exp(np.maximum(exponents[:, 0].real, -100) + 1j * exponents[:, 0].imag)
    exponents[:, 1:] *= exponents[:, :1]
    flat = exponents.reshape(-1, exponents.shape[2]).view(np.float64)
    return np.asarray((flat @ matrix).reshape(*exponents.shape[:2], -1))


def _log(z: Complex) -> Complex:
    """Several times faster than numpy's complex logarithm."""
    result = np.empty_like(z)
    result.real, result.imag = np.log(np.abs(z)), np.arctan2(z.imag, z.real)
    return result
