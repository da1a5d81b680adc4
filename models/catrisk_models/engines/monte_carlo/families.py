"""A severity before its floor, cap and tilt, as a mixture of atoms and of scipy's distributions."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from catrisk_models.spec import severities as spec

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Mixture:
    """`atoms` with their `chances`, and distributions of one `family` with their `weights`.

    `parameters` has one column for each continuous distribution: its shapes, then its location and scale.
    """

    atoms: Floats
    chances: Floats
    family: Any
    parameters: Floats
    weights: Floats


class _InverseGaussian(type(stats.invgauss)):  # type: ignore[misc]
    """scipy's own quantiles raise an OverflowError far in the tail, so these are found by bisection."""

    def _isf(self, survival: Floats, mean: Floats) -> Floats:
        low, high = np.full_like(survival, -10.0), np.full_like(survival, 10.0)
        low, high = low + np.log(np.minimum(mean, 1)), high + np.log(mean * np.maximum(mean, 1))
        target = np.log(survival)
        for _ in range(52):
            middle = (low + high) / 2
            below = self._logsf(np.exp(middle), mean) > target
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.exp(high)


class _GeneralisedInverseGaussian(type(stats.geninvgauss)):  # type: ignore[misc]
    """scipy integrates afresh for each point and loses the far tail, so the tail is tabulated once."""

    def _sf(self, x: Floats, order: Floats, shape: Floats) -> Floats:
        return _tail_table(float(np.ravel(order)[0]), float(np.ravel(shape)[0])).survival(np.log(x))

    def _isf(self, survival: Floats, order: Floats, shape: Floats) -> Floats:
        return np.exp(_tail_table(float(np.ravel(order)[0]), float(np.ravel(shape)[0])).quantile(survival))


class _TailTable:
    """The distribution of u = ln y, whose density is proportional to exp(order·u − shape·cosh u)."""

    def __init__(self, order: float, shape: float) -> None:
        self._order, self._shape, self._mode = order, shape, math.asinh(order / shape)
        reach = np.geomspace(1e-6, 200, 2000)
        low, high = (
            self._mode + side * reach[np.argmax(self._log_density(self._mode + side * reach) < -depth)]
            for side, depth in ((-1, 50), (1, 720))
        )
        self._edges = np.linspace(low, high, 4001)
        self._beyond = np.append(self._mass(self._edges[:-1], self._edges[1:])[::-1].cumsum()[::-1], 0.0)

    def _log_density(self, u: Floats) -> Floats:
        rise = 2 * np.sinh((u + self._mode) / 2) * np.sinh((u - self._mode) / 2)
        return np.asarray(self._order * (u - self._mode) - self._shape * rise)

    def _mass(self, start: Floats, end: Floats) -> Floats:
        half = (end - start) / 2
        nodes = (start + half)[..., None] + half[..., None] * _NODES
        return np.asarray(half * (np.exp(self._log_density(nodes)) @ _WEIGHTS))

    def survival(self, u: Floats) -> Floats:
        u = np.clip(u, self._edges[0], self._edges[-1])
        edge = np.searchsorted(self._edges, u)
        return np.asarray((self._beyond[edge] + self._mass(u, self._edges[edge])) / self._beyond[0])

    def quantile(self, survival: Floats) -> Floats:
        """Newton's steps on the logarithm of the survival, from a guess in the right cell."""
        logs = np.log(np.maximum(self._beyond / self._beyond[0], 1e-320))
        u = guess = np.interp(-np.log(survival), -logs, self._edges)
        cell = self._edges[1] - self._edges[0]
        for _ in range(3):
            left = np.maximum(self.survival(u), 1e-320)
            hazard = np.maximum(np.exp(self._log_density(u)) / self._beyond[0], 1e-320) / left
            u = np.clip(u + np.log(left / survival) / hazard, guess - cell, guess + cell)
        return np.asarray(u)


_tail_table = lru_cache(maxsize=32)(_TailTable)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)

_MENDED = {
    "invgauss": _InverseGaussian(a=0.0, name="inverse_gaussian"),
    "geninvgauss": _GeneralisedInverseGaussian(a=0.0, name="generalised_inverse_gaussian"),
}


def mixture(severity: spec.Severity) -> Mixture:
    if form := severity.scipy_form:
        family, parameters = _MENDED.get(form[0]) or getattr(stats, form[0]), np.array(form[1], float)
        return Mixture(np.empty(0), np.empty(0), family, parameters[:, None], np.ones(1))
    if isinstance(severity, spec.Table):
        return _table(severity)
    return Mixture(np.array([vars(severity)["size"]]), np.ones(1), stats.beta, np.empty((4, 0)), np.empty(0))


def _table(table: spec.Table) -> Mixture:
    sizes = np.array(table.sizes)
    weights = np.array(table.weights or np.ones_like(sizes))
    weights = weights / weights.sum()
    sds = np.array(table.sds or np.zeros_like(sizes))
    exact, spread = (sds == 0) & (weights > 0), (sds > 0) & (weights > 0)
    exposures = np.array(table.exposures or sizes)[spread]
    mean, variance = sizes[spread] / exposures, (sds[spread] / exposures) ** 2
    total = mean * (1 - mean) / variance - 1
    parameters = np.array([mean * total, (1 - mean) * total, np.zeros_like(mean), exposures])
    return Mixture(sizes[exact], weights[exact], stats.beta, parameters, weights[spread])
