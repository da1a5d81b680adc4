"""Spikes that events of nearly one size leave in the distribution of their sum.

The transform of such a sum dies away and then revives, so an inversion that stopped at the first quiet
band of frequencies would be wrong without knowing it. It must start beyond the first revival.
"""

import math
from typing import NamedTuple

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.densities import NARROW, Smooth
from catrisk_models.distributions.memory import remembered
from catrisk_models.distributions.perils import Generating, once
from catrisk_models.distributions.severity import Severity
from catrisk_models.engines.exact.atoms import common_unit, lattice_unit, most_events


class _Shape(NamedTuple):
    spacing: float
    mean: float
    continuous_mass: float
    continuous_sd: float
    least_sd: float


def spike_spacing(severities: tuple[Severity, ...], functions: tuple[Generating, ...], reach: float) -> float:
    """The distance between spikes in the distribution of the total up to `reach`; infinite if it has none."""
    if all(isinstance(one.density, Smooth) and one.density.is_broad for one in severities):
        return math.inf
    shapes = [_shape(severity, reach) for severity in severities]
    spacing = math.inf
    # An event that happens once only shifts the total, unless many such may each be there or not.
    are_few = functions.count(once) <= 4
    repeated = (
        shape
        for shape, generating in zip(shapes, functions, strict=True)
        if generating is not once or not (are_few or shape.continuous_mass > 0.999)
    )
    for candidate in (shape.spacing for shape in repeated if shape.spacing < reach / 8):
        revival = np.ones((1, 1))
        for shape, generating in zip(shapes, functions, strict=True):
            blur = min((2 * math.pi * shape.continuous_sd / candidate) ** 2 / 2, 1.0)
            revival = revival * np.abs(generating(np.array([[-0.3 * shape.continuous_mass * blur]])))
        if revival.max() > 1e-11:
            spacing = min(spacing, candidate)
    return spacing


def spacing_near(severities: tuple[Severity, ...], functions: tuple[Generating, ...], reach: float) -> float:
    """The spacing to resolve for a question about totals not far below `reach`, with the atoms listed."""
    spacing = spike_spacing(severities, functions, reach)
    if spacing > reach / 32:
        return spacing
    extent = sum(
        most_events(generating, severity.mass, severity.mass) * _shape(severity, reach).mean
        for severity, generating in zip(severities, functions, strict=True)
        if severity.mass
    )
    if extent < reach / 32:
        return math.inf
    if all(severity.density is None for severity in severities):
        # A lattice is listed whole with far fewer frequencies than it would take to resolve it.
        units = np.array([lattice_unit(severity, reach) for severity in severities])
        return max(spacing, 100 * common_unit(units)) if units.all() else spacing
    return spacing


def finest_feature(severities: tuple[Severity, ...], reach: float) -> float:
    """The least spread of any severity's continuous part, or of any row of it."""
    return min(_shape(severity, reach).least_sd for severity in severities)


@remembered(256)
def _shape(severity: Severity, reach: float) -> _Shape:
    spacing, first_moment, mass, sd, least_sd = math.inf, 0.0, 0.0, 0.0, math.inf
    inside = (severity.sizes > 0) & (severity.sizes <= reach)
    if inside.any():
        sizes, chances = severity.sizes[inside], severity.chances[inside]
        spacing = _atom_spacing(sizes, chances, lattice_unit(severity, reach), reach)
        first_moment = float(sizes @ chances)
    if severity.continuous:
        panels = severity.continuous.panels
        inside = panels.sums[1] <= reach * panels.sums[0]
        masses, sums, squares = (np.bincount(panels.row, one * inside) for one in panels.sums)
        live = masses > 1e-12
        if live.any():
            masses, means = masses[live], np.abs(sums[live] / masses[live])
            sds = np.sqrt(np.maximum(squares[live] / masses - means**2, 0.0))
            mass, sd, least_sd = float(masses.sum()), _median(sds, masses), float(sds.min())
            first_moment += float(masses @ means)
            narrow = sds < NARROW * means
            if narrow.sum() == 1:
                spacing = min(spacing, float(means[narrow][0]))
            elif narrow.any():
                # Rows revive together at their common unit, until their own spread has damped them.
                rows = _atom_spacing(means[narrow], masses[narrow], 0.0, reach)
                spacing = min(spacing, max(rows, _median(sds[narrow], masses[narrow])))
    return _Shape(spacing, first_moment / max(severity.mass, 1e-300), mass, sd, least_sd)


def _atom_spacing(sizes: Array, chances: Array, unit: float, reach: float) -> float:
    if sizes.size == 1 or unit > reach / 2**14:
        return unit or float(sizes[0])
    mean = np.average(sizes, weights=chances)
    is_narrow = np.average((sizes / mean - 1) ** 2, weights=chances) < NARROW**2
    return max(_median(sizes, chances) / 16, reach / 2**14) if is_narrow or sizes.size <= 32 else math.inf


def _median(values: Array, weights: Array) -> float:
    if values.size == 1:
        return float(values[0])
    order = values.argsort()
    running = weights[order].cumsum()
    return float(values[order[running.searchsorted(running[-1] / 2)]])
