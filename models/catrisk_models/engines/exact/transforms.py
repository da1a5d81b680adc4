"""Laplace transforms of event sizes, on the regular frequencies that an inversion asks for."""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.continuous import Continuous
from catrisk_models.distributions.densities import Smooth
from catrisk_models.distributions.families import Gamma
from catrisk_models.distributions.memory import remembered
from catrisk_models.distributions.panels import POINTS, WEIGHTS
from catrisk_models.distributions.severity import Severity
from catrisk_models.engines.exact.nufft import (
    CELLS_A_FREQUENCY,
    HALF_STENCIL,
    Spectrum,
    frequencies,
    spectra,
    stencil,
)

F = TypeVar("F", bound=Callable[..., Any])

_WAVES = 3
"""A 16-point rule integrates this many waves to rounding error."""

_PANEL = _WAVES * CELLS_A_FREQUENCY
_TOUCHED = np.arange(1 - HALF_STENCIL, _PANEL + HALF_STENCIL)
_ZERO = np.array(0.0)


class SeverityTransform(NamedTuple):
    """E[e^(−sY) − 1] over the whole severity, and E[e^(−sY)] over its continuous part and over its atoms."""

    exponent: Array
    continuous: Array
    has_continuous: bool
    atoms: Array = _ZERO


def severity_transform(
    severity: Severity, damping: float, period: float, count: int, reach: float
) -> SeverityTransform:
    """At s = damping + 2πik/period, for k below `count`. Sizes beyond `reach` may count as infinite."""
    return _kept(_compute, count)(severity, damping, period, count, reach)


def _kept(function: F, count: int) -> F:
    """`function`, with as many of its results remembered as suits their length."""
    return (
        function
        if count > 2**16
        else cast(F, _remembering(function, 256 if count <= 1024 else 32 if count <= 2**14 else 4))
    )


@cache
def _remembering(function: Callable[..., Any], results: int) -> Callable[..., Any]:
    return remembered(results)(function)


def _compute(
    severity: Severity, damping: float, period: float, count: int, reach: float
) -> SeverityTransform:
    density = severity.density
    if isinstance(density, Smooth):
        if isinstance(density, Gamma):
            exponent = density.exponent(frequencies(damping, period, count))
        else:
            exponent = _smooth_exponent(density, damping, period, count, reach)
        return SeverityTransform(exponent, exponent + 1, True)
    continuous, mass, beyond = np.zeros(count, complex), 0.0, 0.0
    if density:
        continuous, mass, beyond = _kept(_of_density, count)(density, damping, period, count, reach)
    # Subtracting the rule's own mass keeps its error from being multiplied by the number of events.
    exponent = continuous - (mass + beyond)
    atoms = _ZERO
    if severity.sizes.size:
        inside = slice(severity.sizes.searchsorted(reach, side="right"))
        sizes = severity.sizes[inside]
        damped = severity.chances[inside] * np.exp(-damping * sizes)
        if sizes.size <= 4:
            atoms = spectra(sizes / period, damped[None], count)[0]
        else:
            spectrum = Spectrum(count)
            spectrum.add_rising(sizes / period, damped)
            atoms = spectrum.values()
        exponent += atoms
        exponent -= severity.chances.sum()
    return SeverityTransform(exponent, continuous, mass > 0, atoms)


def _of_density(
    density: Continuous, damping: float, period: float, count: int, reach: float
) -> tuple[Array, float, float]:
    """The transform up to `reach`, the mass that its rule holds, and the mass beyond."""
    spectrum, mass = Spectrum(count), 0.0
    for sizes, chances in density.fine_nodes(reach, _WAVES * period / count):
        spectrum.add(sizes / period, chances * np.exp(-damping * sizes))
        mass += chances.sum()
    return spectrum.values(), mass, density.mass_above(reach)


def _smooth_exponent(density: Smooth, damping: float, period: float, count: int, reach: float) -> Array:
    """A broad severity needs no panels of its own: one rule, fixed to the grid's cells, suits them all."""
    cell = period / (CELLS_A_FREQUENCY * count)
    panels = max(math.ceil(reach / (_PANEL * cell)), 1)
    places, weights, cells, (near, far) = (_kept_rule if panels <= 512 else _rule)(panels)
    sizes = places * cell
    chances = np.exp(density.log_density(sizes, _ZERO, _ZERO) + math.log(cell)) * weights
    damped, spectrum = chances * np.exp(-damping * sizes), Spectrum(count)
    spread = damped[: len(near)] @ near, damped[len(near) :].reshape(-1, len(far)) @ far
    spectrum.add_spread(cells, np.concatenate(spread, axis=None))
    beyond = density.survival(np.array(panels * _PANEL * cell))
    return spectrum.values() - float(chances.sum() + beyond)


def _rule(panels: int) -> tuple[Array, Array, Array, tuple[Array, Array]]:
    """Nodes and weights, in cells, over equal panels of which the first is cut ever finer towards zero.

    Then the cells that the panels touch, and how the first panel and any other spread their nodes over them.
    """
    edges = _PANEL * np.append(3.0 ** np.arange(-28, 0), np.arange(1, panels + 1))
    widths = np.diff(edges)[:, None]
    places = (edges[:-1, None] + widths * POINTS).ravel()
    cells = _PANEL * np.arange(panels)[:, None] + _TOUCHED
    kernels = _kernel(places[places < _PANEL]), _kernel(_PANEL * POINTS)
    return places, (widths * WEIGHTS).ravel(), cells.ravel(), kernels


_kept_rule = lru_cache(maxsize=32)(_rule)


def _kernel(positions: Array) -> Array:
    cells, kernel = stencil(positions)
    matrix = np.zeros((positions.size, _TOUCHED.size))
    np.put_along_axis(matrix, cells - _TOUCHED[0], kernel, axis=1)
    return matrix
