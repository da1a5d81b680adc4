"""A severity before its floor, cap and tilt, as a mixture of atoms and of scipy's continuous laws."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from catrisk_models.spec import severities as spec

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Mixture:
    """`atoms` with their `chances`, and laws of one `family` with their `weights`.

    `parameters` has one column for each continuous law: its shapes, then its location and scale.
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


_inverse_gaussian = _InverseGaussian(a=0.0, name="inverse_gaussian")


def mixture(severity: spec.Severity) -> Mixture:
    match severity:
        case spec.Table():
            return _table(severity)
        case spec.Fixed():
            return _table(spec.Table(sizes=(severity.size,)))
        case spec.Gamma():
            return _one(stats.gamma, severity.shape, 0, severity.scale)
        case spec.Weibull():
            return _one(stats.weibull_min, severity.shape, 0, severity.scale)
        case spec.Lognormal():
            return _one(stats.lognorm, severity.sigma, 0, np.exp(severity.mu))
        case spec.GeneralisedPareto():
            return _one(stats.genpareto, severity.shape, severity.threshold, severity.scale)
        case spec.InverseGaussian():
            return _one(_inverse_gaussian, severity.mean / severity.shape, 0, severity.shape)
        case spec.Normal():
            return _one(stats.norm, severity.mean, severity.sd)
        case spec.Gumbel():
            return _one(stats.gumbel_r, severity.location, severity.scale)


def largest_tilt(severity: spec.Severity) -> float:
    """The least upper bound of the tilts t at which E[e^(t·Y)] is finite."""
    match severity:
        case _ if severity.cap is not None:
            return np.inf
        case spec.Lognormal():
            return 0.0
        case spec.Weibull(shape=shape) if shape <= 1:
            return 1 / severity.scale if shape == 1 else 0.0
        case spec.GeneralisedPareto(shape=shape) if shape >= 0:
            return 1 / severity.scale if shape == 0 else 0.0
        case spec.Gamma() | spec.Gumbel():
            return 1 / severity.scale
        case spec.InverseGaussian():
            return severity.shape / (2 * severity.mean * severity.mean)
    return np.inf


def _one(family: Any, *parameters: float) -> Mixture:
    return Mixture(np.empty(0), np.empty(0), family, np.array(parameters, float)[:, None], np.ones(1))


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
