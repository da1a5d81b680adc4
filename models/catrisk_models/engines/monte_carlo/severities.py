"""Draws of event sizes, and the few expectations that drifts and triggers need."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.random import Generator

from catrisk_models.engines.monte_carlo.families import Floats, Integers, mixture
from catrisk_models.errors import AccuracyError, InputError
from catrisk_models.spec.severities import GeneralisedPareto, Severity, Table

# Tanh-sinh quadrature on [0, 1], which is not troubled by a density's poles at the ends of a cell.
_STEPS = np.arange(-18, 19) / 6
_NODES = (1 + np.tanh(np.pi / 2 * np.sinh(_STEPS))) / 2
_WEIGHTS = np.pi / 24 * np.cosh(_STEPS) / np.cosh(np.pi / 2 * np.sinh(_STEPS)) ** 2

_SURVIVALS = np.exp(-np.concatenate([np.exp(np.arange(-34.0, 0)), np.arange(1.0, 690)]))
_DEVIATIONS = np.array([-8, -3, -1, 0, 1, 3, 8, 24, 72])


class SeverityDraws:
    """One peril's sizes: conditioned on exceeding the floor, then capped, then tilted by e^(tilt·y)."""

    @np.errstate(all="ignore")
    def __init__(self, severity: Severity, tilt: float = 0.0) -> None:
        if tilt > 0 and severity.cap is None and tilt >= severity.tail_rate:
            raise InputError(f"premium.tilt: E[e^(tilt·Y)] is infinite for this {severity.type} size")
        self.severity, self.tilt = severity, tilt
        self._mix = mix = mixture(severity)
        self._floor = -math.inf if severity.floor is None else severity.floor
        self._cap = math.inf if severity.cap is None else severity.cap
        self._above_floor = mix.family.sf(self._floor, *mix.parameters)
        self._kept = float(mix.weights @ self._above_floor + mix.chances[mix.atoms > self._floor].sum())
        if not self._kept > 1e-250:
            raise InputError(f"severity.floor: next to no size exceeds {self._floor:g}")

    def exponential_moment(self, z: float) -> float:
        """E[e^(z·Y)] before the tilt."""
        if z == 0:
            return 1.0
        return self._expect(
            lambda y, log_p: np.exp(z * y + log_p), lambda y, log_p: z * np.exp(z * y + log_p)
        )

    def mean(self) -> float:
        """E[Y] after the tilt; infinite for a heavy enough tail."""
        severity, tilt = self.severity, self.tilt
        if isinstance(severity, GeneralisedPareto) and severity.cap is None and not tilt:
            # Too much of this mean can lie beyond the floating-point numbers for quadrature.
            start = max(self._floor, severity.threshold)
            scale = severity.scale + severity.shape * (start - severity.threshold)
            return start + scale / (1 - severity.shape) if severity.shape < 1 else math.inf
        return self._expect(
            lambda y, log_p: y * np.exp(tilt * y + log_p),
            lambda y, log_p: (1 + tilt * y) * np.exp(tilt * y + log_p),
        ) / self.exponential_moment(tilt)

    @np.errstate(all="ignore")
    def draw(self, rng: Generator, count: int) -> Floats:
        """`count` independent sizes."""
        propose = self._propose_plainly if self._kept > 0.1 and not self.tilt else self._propose_by_cell
        parts, missing, proposed = [np.empty(0)], count, 0
        while missing:
            parts.append(propose(rng, missing))
            proposed += missing
            missing -= len(parts[-1])
            if proposed > 200 * count + 10_000:
                raise AccuracyError("premium.tilt: is too strong for its sizes to be simulated")
        return np.concatenate(parts)

    def _propose_plainly(self, rng: Generator, count: int) -> Floats:
        mix = self._mix
        if not len(mix.atoms) and len(mix.weights) == 1:
            sizes = mix.family.rvs(*mix.parameters[:, 0], size=count, random_state=rng)
        else:
            rows = _pick(rng, self._row_ladder, count) - len(mix.atoms)
            sizes, spread = np.empty(count), rows >= 0
            sizes[~spread] = mix.atoms[rows[~spread]]
            if spread.any():
                sizes[spread] = mix.family.rvs(*mix.parameters[:, rows[spread]], random_state=rng)
        # A tiny size may round to a floor of 0, which it does exceed.
        kept = sizes[sizes > self._floor] if self._kept < 1 else sizes
        return np.asarray(np.minimum(kept, self._cap))

    def _propose_by_cell(self, rng: Generator, count: int) -> Floats:
        """Pick a cell at the greatest weight that the tilt gives it, invert within it, and thin."""
        mix, (atoms, _), (survivals, peaks, ladder) = self._mix, self._atoms, self._cells
        picks = _pick(rng, ladder, count) - len(atoms)
        row, cell = np.divmod(picks[picks >= 0], peaks.shape[1])
        within = survivals[row, cell] + (survivals[row, cell + 1] - survivals[row, cell]) * rng.random(
            len(row)
        )
        sizes, kept = np.empty(count), np.ones(count, bool)
        sizes[picks < 0] = atoms[picks[picks < 0]]
        sizes[picks >= 0] = spread = np.minimum(mix.family.isf(within, *mix.parameters[:, row]), self._cap)
        kept[picks >= 0] = rng.random(len(row)) < np.exp(self.tilt * spread - peaks[row, cell])
        return sizes[kept]

    @cached_property
    def _row_ladder(self) -> Floats:
        return np.cumsum(np.concatenate([self._mix.chances, self._mix.weights]))

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        """The sizes that have a probability of their own, the cap among them, and those probabilities."""
        mix = self._mix
        kept = mix.atoms > self._floor
        atoms, chances = np.minimum(mix.atoms[kept], self._cap), mix.chances[kept]
        if math.isfinite(self._cap):
            capped = mix.weights @ mix.family.sf(max(self._cap, self._floor), *mix.parameters)
            atoms, chances = np.append(atoms, self._cap), np.append(chances, capped)
        return atoms, chances / self._kept

    @cached_property
    def _knots(self) -> Floats:
        """For each continuous distribution, sizes from floor to cap between which it changes little."""
        mix = self._mix
        parameters = mix.parameters[:, :, None]
        if isinstance(self.severity, Table) or not len(mix.weights):
            exposures = parameters[-1]
            mean, variance = mix.family.stats(*parameters)
            even = np.linspace(0, 1, 2 + int(min(abs(self.tilt) * exposures.max(initial=0) / 2, 60)))
            near = np.clip(mean + np.sqrt(variance) * _DEVIATIONS, 0, exposures)
            knots = np.sort(np.hstack([near, even * exposures]))
        else:
            survivals = self._above_floor * _SURVIVALS
            knots = mix.family.isf(survivals[survivals > 1e-300], *parameters)
            knots = knots[:, np.isfinite(knots[0])]
        return np.asarray(np.maximum(np.minimum(knots, self._cap), self._floor))

    @cached_property
    def _cells(self) -> tuple[Floats, Floats, Floats]:
        """Survival at the knots, each cell's peak of tilt·y, and cumulative weights of atoms and cells."""
        mix, knots, (atoms, chances) = self._mix, self._knots, self._atoms
        survivals = mix.family.sf(knots, *mix.parameters[:, :, None])
        survivals[:, 0] = self._above_floor
        peaks = np.maximum(self.tilt * knots[:, :-1], self.tilt * knots[:, 1:])
        masses = np.maximum(-np.diff(survivals), 0) * mix.weights[:, None] / self._kept
        logs = np.concatenate([np.log(chances) + self.tilt * atoms, (np.log(masses) + peaks).ravel()])
        return survivals, peaks, np.cumsum(np.exp(logs - logs.max()))

    @np.errstate(all="ignore")
    def _expect(
        self, value: Callable[[Floats, Floats], Floats], slope: Callable[[Floats, Floats], Floats]
    ) -> float:
        """E[f(Y)] before the tilt, integrating by parts in each cell.

        `value` and `slope` give f(y)·p and f′(y)·p from y and ln p, so that neither factor overflows.
        """
        mix, knots, (atoms, chances) = self._mix, self._knots, self._atoms
        parameters, log_weights = mix.parameters[:, :, None], np.log(mix.weights / self._kept)[:, None]
        survivals = mix.family.sf(knots, *parameters)
        survivals[:, 0] = self._above_floor
        starts, widths, beyond = knots[:, :-1], np.diff(knots), survivals[:, 1:]
        cells = value(starts, np.log(np.maximum(-np.diff(survivals), 0)) + log_weights)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            y = starts + node * widths
            rest = np.maximum(mix.family.sf(y, *parameters) - beyond, 0)
            cells += weight * widths * slope(y, np.log(rest) + log_weights)
        total = float(cells.sum() + value(atoms, np.log(chances)).sum())
        unbounded = not isinstance(self.severity, Table) and len(cells) and knots[0, -1] < self._cap
        if not math.isfinite(total) or (unbounded and abs(cells[0, -1]) > 1e-9 * abs(cells).sum()):
            raise AccuracyError("severity: its tail, after any premium.tilt, is too heavy to simulate")
        return total


def _pick(rng: Generator, ladder: Floats, count: int) -> Integers:
    """Indices drawn in proportion to the steps of a cumulative sum."""
    return np.asarray(np.searchsorted(ladder, rng.random(count) * ladder[-1], side="right"))
