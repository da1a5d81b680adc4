"""Maximum likelihood for any family: the estimate, whether it ran to a boundary, and its sampling error."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.optimize import approx_fprime, brentq, minimize

from catrisk_models.calibration.arrays import Array, Mask
from catrisk_models.calibration.results import figures
from catrisk_models.errors import FitError
from catrisk_models.spec.base import Spec

RANGE_DEVIATIONS = 1.6448536269514722
"""Alternatives lie at the ends of a 90% interval."""

_IMPOSSIBLE = -1e100
_AS_GOOD = 1e-3
_STEP = 1e-3

Figure = Callable[[Array], float]
M = TypeVar("M", bound=Spec)


class Axis(NamedTuple):
    """One coordinate's bounds, and what it means to end on each: None if that does no harm."""

    low: float
    high: float
    at_low: str | None
    at_high: str | None


def log_axis(name: str, low: float, high: float) -> Axis:
    return Axis(np.log(low), np.log(high), f"{name} runs to 0", f"{name} runs to infinity")


class Family(ABC, Generic[M]):
    """A parametric model of one sample, in coordinates that are free of the sample's units."""

    axes: tuple[Axis, ...]

    @abstractmethod
    def starts(self) -> Sequence[Sequence[float]]: ...

    @abstractmethod
    def log_likelihood(self, x: Array) -> float: ...

    @abstractmethod
    def model(self, x: Array) -> M: ...

    @abstractmethod
    def uniforms(self, x: Array) -> Array:
        """The sample, transformed so that it is uniform on [0, 1] if the model is true."""

    @abstractmethod
    def risks(self, x: Array) -> Sequence[Figure]:
        """Functions of the coordinates that prices rise and fall with, near the estimate `x`."""


@dataclass(frozen=True)
class Estimate(Generic[M]):
    """A maximum. It has a `covariance` (zero for coordinates held at a harmless bound) or a `boundary`."""

    family: Family[M]
    x: Array
    covariance: Array | None = None
    boundary: str | None = None

    def standard_errors(self) -> dict[str, float]:
        """By the delta method, for each estimated number of the model."""
        if self.covariance is None:
            return {}

        def numbers(x: Array) -> dict[str, float]:
            return figures(self.family.model(x).plain())

        slopes = np.atleast_2d(approx_fprime(self.x, lambda x: list(numbers(x).values()), 1e-6))
        errors = np.sqrt(np.abs(np.einsum("ij,jk,ik->i", slopes, self.covariance, slopes)))
        return {name: float(error) for name, error in zip(numbers(self.x), errors, strict=True) if error > 0}

    def alternatives(self) -> tuple[M, ...]:
        """The models at both ends of each risk's profile-likelihood interval."""
        risks = self.family.risks(self.x)
        return tuple(self.family.model(self._extreme(risk, sign)) for risk in risks for sign in (-1, 1))

    def _extreme(self, risk: Figure, sign: int) -> Array:
        assert self.covariance is not None
        lowest = _height(self.family, self.x) - RANGE_DEVIATIONS**2 / 2
        low, high = bounds_of(self.family).T
        variances, directions = np.linalg.eigh(self.covariance)
        spread = directions * np.sqrt(np.abs(variances))

        # In z the likelihood's contours are nearly circles, and the risk's slope is scaled to 1.
        def point(z: Array) -> Array:
            return np.asarray(np.clip(self.x + spread @ z, low, high))

        def room(z: Array) -> float:
            return max(_height(self.family, point(z)) - lowest, -100.0)

        def within(z: Array) -> Array:
            return z if room(z) >= 0 else z * float(brentq(lambda share: room(share * z), 0, 1, xtol=1e-6))

        slope = sign * approx_fprime(np.zeros(len(low)), lambda z: risk(point(z)), 1e-6)
        size = max(float(np.linalg.norm(slope)), 1e-300)
        first = within(RANGE_DEVIATIONS * slope / size)
        found = minimize(
            lambda z: -sign * (risk(point(z)) - risk(self.x)) / size,
            first,
            method="SLSQP",
            constraints={"type": "ineq", "fun": room},
            options={"maxiter": 20, "ftol": 1e-4, "eps": 1e-5},
        )
        ends = [first, within(found.x)] if np.isfinite(found.x).all() else [first]
        return max(map(point, ends), key=lambda x: sign * risk(x))


def maximise(family: Family[M]) -> Estimate[M]:
    """The family's best fit. Trial points may overflow, so call it with numpy's warnings off."""
    free = np.ones(len(family.axes), dtype=bool)
    climbs = [climb(family, np.array(start, dtype=float), free) for start in family.starts()]
    x = max(climbs, key=lambda x: _height(family, x))
    if _height(family, x) <= _IMPOSSIBLE:
        raise FitError("no parameters were found under which the data are possible")
    while True:
        covariance = _covariance(family, x, free)
        edge = _edge(family, x, free, covariance)
        if edge is None:
            break
        index, x, meaning = edge
        if meaning:
            return Estimate(family, x, boundary=meaning)
        free[index] = False
    if covariance is None:
        raise FitError("the data do not determine its parameters")
    return Estimate(family, x, covariance)


def bounds_of(family: Family[M]) -> Array:
    return np.array([(axis.low, axis.high) for axis in family.axes])


def _height(family: Family[M], x: Array) -> float:
    value = family.log_likelihood(x)
    return value if np.isfinite(value) else _IMPOSSIBLE


def climb(family: Family[M], start: Array, free: Mask, sizes: Sequence[float] = (0.3, 0.01)) -> Array:
    """The nearest maximum over the free coordinates. `sizes` are those of successive simplices."""
    bounds = bounds_of(family)
    x = np.clip(start, *bounds.T)

    def depth(moving: Array) -> float:
        x[free] = moving
        return -_height(family, x)

    if len(x) > 3:
        x[free] = minimize(depth, x[free], method="L-BFGS-B", bounds=bounds[free], options={"ftol": 1e-11}).x
    elif free.any():
        # A simplex copes with impossible points; a second, small one undoes a collapse against a bound.
        for size in sizes:
            inward = np.where(x < bounds.mean(axis=1), size, -size)[free]
            simplex = np.vstack([x[free], x[free] + np.diag(inward)])
            options = {"initial_simplex": simplex, "xatol": size * 1e-4, "fatol": 1e-7}
            x[free] = minimize(depth, x[free], method="Nelder-Mead", bounds=bounds[free], options=options).x
    return np.asarray(x)


def _covariance(family: Family[M], x: Array, free: Mask) -> Array | None:
    """The inverse of the observed information, or None if `x` is not a strict maximum."""
    steps = _STEP * np.eye(len(x))[free]
    information = np.empty((len(steps), len(steps)))
    for i, j in combinations_with_replacement(range(len(steps)), 2):
        corners = [a * b * _height(family, x + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1)]
        information[i, j] = information[j, i] = -sum(corners) / (2 * _STEP) ** 2
    curvatures = np.linalg.eigvalsh(information)
    if curvatures[0] < 1e-6 or curvatures[-1] > 1e15:
        return None
    covariance = np.zeros((len(x), len(x)))
    covariance[np.ix_(free, free)] = np.linalg.inv(information)
    return covariance


def _edge(
    family: Family[M], x: Array, free: Mask, covariance: Array | None
) -> tuple[int, Array, str | None] | None:
    """A coordinate that fits as well on its bound: its index, that fit, and what the bound means.

    A likelihood that flattens out stops an optimiser short of the bound, so each loosely determined
    coordinate is put on its nearer bound and the others are fitted again.
    """
    gaps = np.abs(bounds_of(family) - x[:, None])
    for index in np.argsort(gaps.min(axis=1), kind="stable"):
        axis, is_low, is_on = family.axes[index], gaps[index].argmin() == 0, gaps[index].min() < 1e-4
        if free[index] and (is_on or covariance is None or covariance[index, index] > 1):
            pinned, others = x.copy(), free.copy()
            pinned[index], others[index] = axis.low if is_low else axis.high, False
            if not is_on:
                pinned = climb(family, pinned, others)
            if is_on or _height(family, pinned) > _height(family, x) - _AS_GOOD:
                return int(index), pinned, axis.at_low if is_low else axis.at_high
    return None
