"""E[e^(zX); L ≤ level]: a share's shocks on the paths that stay within a loss trigger.

For each z this is a filtered Laplace inversion like those of a `Level`. Each uses a window of one long
transform of the sizes, centred on its own frequency.
"""

import math
from functools import lru_cache

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.severity import Severity
from catrisk_models.engines.exact.atoms import Atoms, atoms_of, beside_one_event
from catrisk_models.engines.exact.fourier import Transform
from catrisk_models.engines.exact.from_left import is_smooth_before, left_filters
from catrisk_models.engines.exact.inversion import (
    DAMPING,
    NEARBY,
    REACH,
    ROUNDING,
    atom_reach,
    filters,
    span_for,
)
from catrisk_models.engines.exact.nufft import power_of_two, spectra
from catrisk_models.engines.exact.share import Shocks
from catrisk_models.engines.exact.transforms import severity_transform
from catrisk_models.errors import AccuracyError

EXTRA_DAMPING = 6.0
"""The most that rounding up a tilt adds to the damping over one period."""

_BLOCK = 2**13
_MAX_SPECTRUM = 2**21
_SERIES_TERMS = 18
_SHORT_LINE = 2**18


def rows_for(shocks: Shocks) -> int:
    """Atoms that are too many to list act as noise, which a test at the level alone could miss by luck."""
    is_noisy = sum(severity.sizes.size for severity in shocks.severities) > 2
    return 3 + 2 * NEARBY.size * is_noisy


class Untriggered:
    """At evenly spaced `z` on one line. Weights are tilted by the real part; the rest of z is a phase."""

    def __init__(self, shocks: Shocks, level: float, slack: float, z: Array, exponents: list[Array]) -> None:
        """`exponents` are the perils' E[e^(−z·drop·Y) − 1], which only uncounted events need."""
        self.shocks, self.level, self.slack = shocks, level, slack
        self.tilt, self.waves = float(z[0].real) * shocks.drop, z.imag * shocks.drop
        power = np.array(z[0].real)
        self.envelopes = shocks.weighted(power, real := shocks.real_exponents(power))
        # A random Λ needs a case for each z. With a known one, a single case and a phase will do.
        self.functions, self.phase = self.envelopes, np.ones(1)
        if shocks.random:
            self.functions = shocks.weighted(z[:, None], [x[:, None] for x in exponents])
        else:
            uncounted = shocks.uncounted(exponents) - shocks.uncounted(real) if shocks.has_uncounted else 0.0
            self.phase = np.exp(1j * shocks.compensation * z.imag + uncounted)

    def transform(self, top: float, count: int, highest: float, budget: int) -> Transform:
        """From `count` frequencies on either side of each z's. No z of the line is above `highest`.

        About `budget` atoms at most are listed.
        """
        shocks = self.shocks
        rows = np.zeros((rows_for(shocks), self.waves.size), complex)
        reach = atom_reach(top, span_for(shocks.effort) * top, count)
        atoms = atoms_of(shocks.severities, self.functions, reach, budget, self.tilt, self.envelopes)
        if atoms.is_only_zero:
            rows[0] = atoms.weights[:, 0] * (self.level + self.slack >= 0)
        else:
            inside = atoms.values <= self.level + self.slack
            rows[0] = self._waves_at(atoms.values[inside], atoms.weights[:, inside])
        magnitude = abs(rows[0, 0]) * (1 if atoms.values.size == 1 else 100)
        if top and not (atoms.complete and all(one.density is None for one in shocks.severities)):
            rest, size = self._without_atoms(atoms, top, count, highest)
            rows, magnitude = rows + rest, magnitude + size
        return Transform(rows * self.phase, ROUNDING * (4 + shocks.effort) * magnitude)

    def _without_atoms(self, atoms: Atoms, top: float, count: int, highest: float) -> tuple[Array, float]:
        """The rows for the other paths, and the size of the terms that were summed for them."""
        shocks, level = self.shocks, self.level
        period, reach = span_for(shocks.effort) * top, REACH * top
        # The tilt and the length are rounded up, so that several lines share one transform of the sizes.
        extra = EXTRA_DAMPING * max(math.ceil(self.tilt * period / EXTRA_DAMPING), 1) / period
        damping, step = DAMPING / period + extra - self.tilt, 2 * np.pi / period
        length = max(power_of_two(highest * shocks.drop / step + count + 1), 2 * count)
        if length > _MAX_SPECTRUM:
            raise AccuracyError("the trigger is too large beside the share's volatility to be resolved")
        cut = min(reach, 50 / extra - min(one.lowest for one in shocks.severities))
        sizes = [
            severity_transform(one, DAMPING / period + extra, period, length, cut)
            for one in shocks.severities
        ]

        rows = np.zeros((rows_for(shocks), self.waves.size), complex)
        taken = [] if atoms.is_only_zero else [(atoms, np.ones(length))]
        for index, severity in enumerate(shocks.severities):
            if sizes[index].has_continuous and (severity.steps.size or atoms.values.size > 1):
                beside = beside_one_event(
                    shocks.severities, self.functions, index, shocks.effort, reach, self.tilt, self.envelopes
                )
                taken.append((beside := beside.heaviest(8), sizes[index].continuous))
                rows[0] += self._one_event(severity, beside)

        centres, offsets = np.rint(self.waves / step).astype(int), np.arange(1 - count, count)
        indices = (
            centres[:, None] + offsets if shocks.random else np.arange(1 - count, centres[-1] + count)[None]
        )
        parts = [f(_mirrored(one.exponent, indices)) for f, one in zip(self.functions, sizes, strict=True)]
        rest = math.prod(parts[1:], start=parts[0])
        magnitude = np.abs(rest[0, : offsets.size] / (damping + 1j * step * offsets)).sum()
        if atoms.is_only_zero:
            rest = rest - atoms.weights
        for part, event in taken:
            places, damped = part.values / period, part.weights * np.exp(-damping * part.values)
            if shocks.random:
                found = _two_sided(places, damped * np.exp(np.outer(centres, -2j * np.pi * places)), count)
            else:
                found = _mirrored(spectra(places, damped, length)[0], indices)
            rest = rest - found * _mirrored(event, indices)
        windows = rest if shocks.random else _windows(rest[0], offsets.size)
        poles = damping + 1j * (step * centres - self.waves)
        sums = self._sum(windows, centres, poles, period, count)
        return rows + sums * (np.exp(poles * level) / period), magnitude * math.exp(damping * level) / period

    def _sum(self, windows: Array, centres: Array, poles: Array, period: float, count: int) -> Array:
        """Each window times the transform of the trigger's step, filtered."""
        offsets, sums = (2j * np.pi / period) * np.arange(1 - count, count), []
        weights = _two_sided_filters(count, rows_for(self.shocks))
        phases = np.exp(offsets * self.level)
        turned = weights * phases
        from_left = is_smooth_before(self.shocks.severities, self.level, period, count)
        # The series holds all its terms at once, so it is for short lines only.
        if not from_left and 4 * len(windows) < poles.size <= _SHORT_LINE // count:
            return _sums_by_series(windows, centres, poles, turned, offsets)
        for at in range(0, poles.size, block := max(_BLOCK // count, 1)):
            s = poles[at : at + block, None] + offsets
            terms = windows[slice(at, at + block) if self.shocks.random else centres[at : at + block]] / s
            if from_left:
                whole, band = left_filters(s * (period / count), weights[:2].real) * (terms * phases)
                bands = [band.sum(axis=1), np.zeros(len(band))]
                sums.append(np.array([whole.sum(axis=1), *bands * (len(weights) // 2)]))
            else:
                sums.append(turned @ terms.T)
        return np.concatenate(sums, axis=1)

    def _waves_at(self, sizes: Array, weights: Array) -> Array:
        """Σ weight·e^(−i·wave·size) for each wave, from one row of weights or one for each."""
        waves = self.waves
        if len(weights) > 1 or min(waves.size, sizes.size) <= 4:
            return np.asarray((weights * np.exp(np.outer(-1j * waves, sizes))).sum(axis=1))
        turned = weights[0] * np.exp(-1j * waves[0] * sizes)
        parts = np.array([turned.real, turned.imag] if waves[0] or np.iscomplexobj(weights) else weights)
        sums = spectra(sizes * ((waves[1] - waves[0]) / (2 * np.pi)), parts, power_of_two(waves.size))
        return np.asarray(np.array([1, 1j])[: len(parts)] @ sums[:, : waves.size])

    def _one_event(self, severity: Severity, beside: Atoms) -> Array:
        """The paths with these atoms and one continuous event, which together stay within the level."""
        continuous = severity.continuous
        assert continuous
        total, step = np.zeros(self.waves.size, complex), 18 / max(self.waves[-1], self.tilt, 1e-300)
        for value, weight in zip(beside.values.tolist(), beside.weights.T, strict=True):
            room = 0.0 if abs(self.level - value) <= self.slack else self.level - value
            for sizes, chances in continuous.fine_nodes(min(room, 50 / max(self.tilt, 1e-300)), step):
                total += weight * self._waves_at(value + sizes, (chances * np.exp(-self.tilt * sizes))[None])
        return total


def _sums_by_series(windows: Array, centres: Array, poles: Array, weights: Array, offsets: Array) -> Array:
    """Σ weight·window/(pole + offset) for many poles that share few windows.

    A pole's imaginary part is at most π/DAMPING of its real part, so a short series in it is exact.
    """
    damping = poles[0].real
    powers = np.vander(damping / (damping + offsets), _SERIES_TERMS + 1, increasing=True)[:, 1:]
    moments = (weights[:, None] * windows) @ powers
    nearness = np.vander(-1j * poles.imag / damping, _SERIES_TERMS, increasing=True)
    return np.asarray((moments[:, centres] * nearness).sum(axis=-1) / damping)


def _windows(values: Array, width: int) -> Array:
    """A view of every run of `width` values. NumPy's own takes longer to make than these take to sum."""
    shape, strides = (values.size - width + 1, width), (values.itemsize, values.itemsize)
    return np.ndarray(shape, values.dtype, np.ascontiguousarray(values).data, strides=strides)


def _mirrored(transform: Array, indices: Array) -> Array:
    """A real measure's transform at frequencies of either sign."""
    values = transform[np.abs(indices)]
    return np.asarray(np.conjugate(values, out=values, where=indices < 0))


def _two_sided(places: Array, weights: Array, count: int) -> Array:
    """`spectra` of complex weights, at the frequencies of either sign below `count`."""
    if places.size * count <= 2**20:
        return np.asarray(weights @ np.exp(np.outer(places, -2j * np.pi * np.arange(1 - count, count))))
    real, imaginary = (spectra(places, part, count) for part in (weights.real, weights.imag))
    return np.hstack([(real.conj() + 1j * imaginary.conj())[:, :0:-1], real + 1j * imaginary])


@lru_cache(maxsize=8)
def _two_sided_filters(count: int, rows: int) -> Array:
    """Over both signs: the cut-off, then the two parts of the one-sided upper band at each place."""
    cut, band = np.hstack([filters(count)[:, :0:-1], filters(count)])
    turns = np.arange(1 - count, count) / count
    bands = [band * np.exp(2j * np.pi * place * turns) for place in (0, *NEARBY)[: rows // 2]]
    return np.array([cut, *(part for one in bands for part in (one, 1j * one * np.sign(turns)))])
