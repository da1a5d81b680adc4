"""The size of one event after its floor, cap and tilt, as atoms plus a continuous part."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from catrisk_models.cache import kept_arrays
from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.continuous import Continuous
from catrisk_models.distributions.densities import Beta, Density, Smooth
from catrisk_models.distributions.families import Gamma, density_of
from catrisk_models.distributions.memory import hold, remembered
from catrisk_models.distributions.merged_rows import FEW_ROWS, Merged, RowsAndMerged, merge
from catrisk_models.errors import AccuracyError, InputError
from catrisk_models.spec import severities as spec
from catrisk_models.spec.base import Spec
from catrisk_models.spec.columns import Column

TIE = 1e-12
"""Amounts this close, relatively, are equal: 0.1 + 0.2 does not exceed 0.3."""

_NONE, _ONE = np.empty(0), np.ones(1)


@dataclass(frozen=True, eq=False)
class Severity:
    """A severity of sizes, whose mass is below 1 where some events do not count.

    `sizes` and `chances` are the atoms, in rising order. `steps` are the sizes other than zero at which
    the density starts or ends abruptly.
    """

    sizes: Array
    chances: Array
    steps: Array
    density: Continuous | Smooth | None
    """A smooth density is the whole severity. It has closed forms, so it gets panels only on demand."""

    def __post_init__(self) -> None:
        hold(self.sizes, self.chances, self.steps)
        if isinstance(self.density, Continuous):
            hold(self.density.panels.start, self.density.panels.stop, self.density.panels.row)

    @cached_property
    def continuous(self) -> Continuous | None:
        if isinstance(self.density, Smooth):
            with np.errstate(all="ignore"):
                return _tilted(_NONE, _NONE, Continuous.covering(self.density, _ONE, 0.0, math.inf), 0.0)[1]
        return self.density

    @cached_property
    def mass(self) -> float:
        if isinstance(self.density, Smooth):
            return 1.0
        return float(self.chances.sum()) + (self.density.mass if self.density else 0.0)

    @property
    def lowest(self) -> float:
        """The smallest size, if that is negative, or else zero."""
        return self.density.lowest if isinstance(self.density, Continuous) else 0.0

    @property
    def misplaced(self) -> float:
        """A bound on the mass that is out of place because a table's rows were merged."""
        return self.density.misplaced if isinstance(self.density, Continuous) else 0.0

    def moment(self, order: int) -> float:
        """E[Y^order] for order 1 or 2, which may be infinite."""
        return float(self.sizes**order @ self.chances) + (self.density.moment(order) if self.density else 0.0)

    def shrinkage(self, rates: Array) -> Array:
        """E[1 − e^(−rate·Y)] for real rates."""
        if isinstance(self.density, Gamma):
            return -self.density.exponent(rates)
        blocks = chain([(self.sizes, self.chances)], self.continuous.nodes() if self.continuous else ())
        parts = ((np.expm1(-rates[..., None] * sizes) * chances).sum(axis=-1) for sizes, chances in blocks)
        return -np.asarray(sum(parts))

    def unresolved(self, scale: float) -> float:
        """The mass whose place is not known well enough for a question about sizes near `scale`."""
        if isinstance(self.density, Smooth) and scale > 1e-8 * self.density.expectation:
            return 0.0
        return self.continuous.unresolved(scale) if self.continuous else 0.0

    def at_least(self, threshold: float) -> "Severity":
        """Only the events of `threshold` or more."""
        return _above(self, threshold, False)

    def excess_over(self, threshold: float) -> "Severity":
        """Only the events that exceed `threshold`, and the amounts by which they do."""
        return _above(self, threshold, True)

    def limited_to(self, cap: float) -> "Severity":
        return _limited(self, cap)

    def normalised(self) -> "Severity":
        """Given that an event counts."""
        continuous = self.continuous and self.continuous.times(1 / self.mass)
        return Severity(self.sizes, self.chances / self.mass, self.steps, continuous)


@remembered(256)
def _above(severity: Severity, threshold: float, excess: bool) -> Severity:
    sizes, steps = severity.sizes, severity.steps
    kept = sizes > threshold * (1 + TIE) if excess else sizes >= threshold * (1 - TIE)
    shift = threshold if excess else 0.0
    steps = np.append(steps[steps > threshold] - shift, [] if excess else [threshold])
    continuous = severity.continuous and severity.continuous.above(threshold, shift)
    return Severity(sizes[kept] - shift, severity.chances[kept], steps, continuous)


@remembered(256)
def _limited(severity: Severity, cap: float) -> Severity:
    kept, continuous = severity.sizes < cap * (1 - TIE), severity.continuous
    beyond = continuous.mass_above(cap) if continuous else 0.0
    sizes, chances = severity.sizes[kept], severity.chances[kept]
    if capped := beyond + float(severity.chances[~kept].sum()):
        sizes, chances = np.append(sizes, cap), np.append(chances, capped)
    steps = np.append(severity.steps[severity.steps < cap], [cap] if beyond else [])
    return Severity(sizes, chances, steps, continuous and continuous.up_to(cap))


@remembered(64)
def severity_of(given: spec.SeverityDistribution, tilt: float = 0.0) -> tuple[Severity, float]:
    """Floored, capped and tilted by e^(tilt·y); and ln E[e^(tilt·Y)] before the tilt."""
    floor = -math.inf if given.floor is None else given.floor
    cap = math.inf if given.cap is None else given.cap
    with np.errstate(all="ignore"):
        sizes, weights, densities = _parts(given, max(floor, 0.0), tilt)
        whole = densities[0][0] if densities and not (tilt or given.floor or given.cap) else None
        if isinstance(whole, Smooth) and (whole.is_broad or isinstance(whole, Gamma)):
            return Severity(_NONE, _NONE, _NONE, whole), 0.0
        sizes, weights = np.minimum(sizes[sizes > floor], cap), weights[sizes > floor]
        total, parts, steps = float(weights.sum()), [], _NONE
        for density, row_weights in densities:
            low = max(floor, density.lower)
            # Merged rows fade away smoothly, but a cap may cut them short.
            is_merged = isinstance(density, Merged)
            ends = [cap] * int(cap < density.upper) if is_merged else np.minimum(density.upper, cap)
            steps = np.concatenate([steps, [low], np.ravel(ends)])
            surviving = row_weights
            if low > density.lower and not is_merged:
                surviving = row_weights * density.survival(np.array([low]))
            total += float(surviving.sum())
            if cap < math.inf:
                capped = row_weights * density.survival(np.array([cap])) if cap > low else surviving
                sizes, weights = np.append(sizes, cap), np.append(weights, capped.sum())
            if cap > low and total > 1e-280:
                parts.append(Continuous.covering(density, row_weights, low, cap))
        if not total > 1e-280:
            raise InputError(f"losses.severity.floor: no {given.type} event exceeds {floor:g}")
        chances, continuous, log_mass = _tilted(sizes, weights, _together(parts), tilt)
    if sizes.size > 1:
        sizes, place = np.unique(sizes, return_inverse=True)
        chances = np.bincount(place, chances)
    steps = steps[np.isfinite(steps) & (steps != 0)]
    severity = Severity(sizes[chances > 0], chances[chances > 0], steps, continuous)
    return severity, log_mass - math.log(total) if tilt else 0.0


def _together(parts: list[Continuous]) -> Continuous | None:
    if len(parts) < 2:
        return next(iter(parts), None)
    rows, merged = (part.panels.density for part in parts)
    return parts[0].beside(parts[1], RowsAndMerged(rows, merged))


def _tilted(
    sizes: Array, weights: Array, coarse: Continuous | None, tilt: float
) -> tuple[Array, Continuous | None, float]:
    """Atoms' chances and the refined continuous part, which sum to 1; and the logarithm of their divisor."""
    atom_logs = np.log(weights) + tilt * sizes
    peak = float(atom_logs.max(initial=-math.inf))
    if coarse is None:
        chances = np.exp(atom_logs - peak)
        return chances / chances.sum(), None, peak + math.log(chances.sum())
    sliver_logs = np.log(coarse.sliver_chances) + tilt * coarse.sliver_sizes
    panels, heaviest = replace(coarse.panels, tilt=tilt).refined()
    peak = max(peak, heaviest, sliver_logs.max())
    chances, sliver_chances = np.exp(atom_logs - peak), np.exp(sliver_logs - peak)
    panels = replace(panels, log_weight=panels.log_weight - peak)
    mass = chances.sum() + sliver_chances.sum() + sum(part.sum() for _, part in panels.nodes())
    if not 0 < mass < math.inf:
        raise AccuracyError("losses.severity: its parameters are too extreme for floating point")
    panels = replace(panels, log_weight=panels.log_weight - math.log(mass))
    refined = replace(coarse, panels=panels, sliver_chances=sliver_chances / mass)
    return chances / mass, refined, peak + math.log(mass)


def _parts(
    given: spec.SeverityDistribution, floor: float, tilt: float
) -> tuple[Array, Array, list[tuple[Density, Array]]]:
    """The atoms and their weights, then each density with the weights of its rows."""
    if isinstance(given, spec.Fixed):
        return np.array([given.size]), _ONE, []
    if not isinstance(given, spec.Table):
        return _NONE, _NONE, [(density_of(given), _ONE)]
    hold_table(given)
    sizes = np.asarray(given.sizes)
    weights = (
        np.ones(sizes.size) if given.weights is None else np.asarray(given.weights) / np.max(given.weights)
    )
    spread = (weights > 0) & (np.asarray(given.sds or 0.0) > 0)
    rows, densities = np.flatnonzero(spread), []

    def betas(rows: Array) -> tuple[Beta, Array]:
        mean, sd, exposure = sizes[rows], np.asarray(given.sds)[rows], np.asarray(given.exposures)[rows]
        strength = (mean / sd) * ((exposure - mean) / sd) - 1
        return Beta(strength * mean / exposure, strength * (exposure - mean) / exposure, exposure), weights[
            rows
        ]

    if rows.size > FEW_ROWS:
        key = ("merged rows", given.sizes, given.weights, given.sds, given.exposures, floor, tilt)
        if kept := kept_arrays(key, partial(lambda every: merge(*betas(every), floor, tilt), rows)):
            unit, below, error = (float(kept[name]) for name in ("unit", "below", "error"))
            merged: Density = Merged(unit, kept["knots"], kept["series"], below, error)
            rows, densities = rows[kept["left"]], [(merged, kept["weight"][None])]
    return sizes[~spread], weights[~spread], [betas(rows), *densities] if rows.size else densities


def hold_table(given: Spec) -> None:
    """A remembered call keeps its arguments alive, and a table may be long."""
    hold(*(field.array for field in vars(given).values() if isinstance(field, Column)))
