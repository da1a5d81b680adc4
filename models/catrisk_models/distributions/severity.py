"""The size of one event after its floor, cap and tilt, as atoms plus a continuous part."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.continuous import Continuous
from catrisk_models.distributions.densities import Beta, Density, Smooth
from catrisk_models.distributions.families import Gamma, density_of
from catrisk_models.distributions.memory import remembered
from catrisk_models.errors import AccuracyError, InputError
from catrisk_models.spec import severities as spec

TIE = 1e-12
"""Amounts this close, relatively, are equal: 0.1 + 0.2 does not exceed 0.3."""

_NONE, _ONE = np.empty(0), np.ones(1)


@dataclass(frozen=True, eq=False)
class Severity:
    """A law of sizes, whose mass is below 1 where some events do not count.

    `sizes` and `chances` are the atoms, in rising order. `steps` are the sizes other than zero at which
    the density starts or ends abruptly.
    """

    sizes: Array
    chances: Array
    steps: Array
    density: Continuous | Smooth | None
    """A smooth density is the whole law. It has closed forms, so it is cut into panels only on demand."""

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
def severity_of(law: spec.SeverityDistribution, tilt: float = 0.0) -> tuple[Severity, float]:
    """The law floored, capped and tilted by e^(tilt·y), and ln E[e^(tilt·Y)] before the tilt."""
    sizes, weights, density, row_weights = _parts(law)
    is_whole = not (tilt or law.floor or law.cap)
    if is_whole and isinstance(density, Smooth) and (density.is_broad or isinstance(density, Gamma)):
        return Severity(_NONE, _NONE, _NONE, density), 0.0
    floor = -math.inf if law.floor is None else law.floor
    cap = math.inf if law.cap is None else law.cap
    sizes, weights = np.minimum(sizes[sizes > floor], cap), weights[sizes > floor]
    total, continuous, steps = float(weights.sum()), None, _NONE
    with np.errstate(all="ignore"):
        if density is not None:
            low = max(floor, density.lower)
            steps = np.append(low, np.minimum(density.upper, cap))
            steps = steps[np.isfinite(steps) & (steps != 0)]
            surviving = row_weights * (1.0 if low == density.lower else density.survival(np.array([low])))
            total += float(surviving.sum())
            if cap < math.inf:
                capped = row_weights * density.survival(np.array([cap])) if cap > low else surviving
                sizes, weights = np.append(sizes, cap), np.append(weights, capped.sum())
            if cap > low and total > 1e-280:
                continuous = Continuous.covering(density, row_weights, low, cap)
        if not total > 1e-280:
            raise InputError(f"losses.severity.floor: no {law.type} event exceeds {floor:g}")
        chances, continuous, log_mass = _tilted(sizes, weights, continuous, tilt)
    if sizes.size > 1:
        sizes, place = np.unique(sizes, return_inverse=True)
        chances = np.bincount(place, chances)
    severity = Severity(sizes[chances > 0], chances[chances > 0], steps, continuous)
    return severity, log_mass - math.log(total) if tilt else 0.0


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


def _parts(law: spec.SeverityDistribution) -> tuple[Array, Array, Density | None, Array]:
    """The atoms and their weights, then the density and the weights of its rows."""
    if isinstance(law, spec.Fixed):
        return np.array([law.size]), _ONE, None, _NONE
    if not isinstance(law, spec.Table):
        return _NONE, _NONE, density_of(law), _ONE
    sizes = np.array(law.sizes)
    weights = np.ones(sizes.size) if law.weights is None else np.array(law.weights) / np.max(law.weights)
    spread = (weights > 0) & (np.array(law.sds or 0.0) > 0)
    if not spread.any():
        return sizes, weights, None, _NONE
    mean, sd, exposure = sizes[spread], np.array(law.sds)[spread], np.array(law.exposures)[spread]
    strength = (mean / sd) * ((exposure - mean) / sd) - 1
    density = Beta(strength * mean / exposure, strength * (exposure - mean) / exposure, exposure)
    return sizes[~spread], weights[~spread], density, weights[spread]
