"""The distribution of the total loss L up to one size, at one resolution.

Atoms, and paths with one continuous event, are taken out of the transform and summed exactly. What is
left is smooth enough to invert.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.continuous import Continuous
from catrisk_models.distributions.perils import Generating
from catrisk_models.distributions.severity import Severity
from catrisk_models.engines.exact.atoms import Atoms, atoms_of, beside_one_event, lattice_unit
from catrisk_models.engines.exact.few_events import FewEvents
from catrisk_models.engines.exact.from_left import is_smooth_before, left_filters
from catrisk_models.engines.exact.inversion import (
    ALIASING,
    DAMPING,
    MAX_FREQUENCIES,
    NEARBY,
    REACH,
    ROUNDING,
    SAFETY,
    Estimate,
    atom_reach,
    filters,
    span_for,
)
from catrisk_models.engines.exact.light_atoms import LightAtoms, Parted, parted
from catrisk_models.engines.exact.nufft import evaluate, frequencies, interpolated, on_grid, spectra
from catrisk_models.engines.exact.transforms import severity_transform
from catrisk_models.errors import AccuracyError


@dataclass(eq=False)
class Paths:
    """L in several cases at once, such as at several dates. `mix`, if given, sums the cases into one."""

    severities: tuple[Severity, ...]
    functions: tuple[Generating, ...]
    effort: float
    """Roughly the expected number of events, which is what magnifies rounding errors."""
    mix: Array | None = None
    needs_continuous_event: bool = False
    """Whether the paths that have only atoms are left out."""
    sums_single_events: bool = True
    """Whether paths with one continuous event may be summed apart. That visits every row, for each amount."""

    @cached_property
    def doubt(self) -> float:
        """The probability of an event that its severity's own approximation may have misplaced."""
        doubt = 0.0
        for severity, generating in zip(self.severities, self.functions, strict=True):
            if severity.misplaced:
                doubt += float(np.ptp(generating(np.array([[0.0, -severity.misplaced]])), axis=1).max())
        return doubt

    def most_atoms(self, wanted: int) -> int:
        """Each has a weight for every case before they are mixed, and memory is limited."""
        return wanted if self.mix is None else min(wanted, max(2**23 // int(self.mix.shape[1]), 64))

    def transform(self, exponents: Iterable[Array]) -> Array:
        """E[Π f(Y)] by case, given E[f(Y) − 1] for each peril."""
        lines = [x[None] for x in exponents]

        def cases(some: slice) -> Array:
            parts = [generating(x[:, some]) for generating, x in zip(self.functions, lines, strict=True)]
            return math.prod(parts[1:], start=parts[0])

        if self.mix is None:
            return cases(slice(None))
        # There may be far more cases before they are mixed, so they are taken a block at a time.
        block = max(2**20 // self.mix.shape[1], 16)
        return np.hstack([self.mix @ cases(slice(at, at + block)) for at in range(0, lines[0].size, block)])


class Level:
    """L up to `top`, resolved by `count` frequencies.

    Of a table's sums it takes out all that it can list, or only those of the heavy rows, or the paths with a
    `few` events.
    """

    def __init__(
        self, paths: Paths, top: float, count: int, lists_all: bool = True, few: FewEvents | None = None
    ) -> None:
        if count > 4 * MAX_FREQUENCIES:
            raise AccuracyError("the distribution of the total loss has more spikes than can be resolved")
        # These are copied so that a level and the total that remembers it do not keep each other alive.
        self.severities, self.functions = paths.severities, paths.functions
        self.effort, self.mix = paths.effort, paths.mix
        self.top, self.count, self.period = top, count, span_for(self.effort) * top
        self.damping, reach = DAMPING / self.period, REACH * top
        self.s = frequencies(self.damping, self.period, count)
        self._sizes = [
            severity_transform(one, self.damping, self.period, count, reach) for one in self.severities
        ]
        self.transform = paths.transform(sizes.exponent for sizes in self._sizes)
        """E[e^(−sL)] over all paths, by case."""
        self._parts = [Parted(one, None) if lists_all else parted(one) for one in self.severities]
        self._listed = [part.heavy for part in self._parts]
        self._few = few
        if paths.needs_continuous_event or few:
            self.atoms = Atoms(np.zeros(0), np.zeros((len(self.transform), 0)), complete=not few)
        else:
            reach = atom_reach(top, self.period, count)
            self.atoms = atoms_of(self._listed, self.functions, reach, paths.most_atoms(16 * count)).mixed(
                self.mix
            )
            if any(part.light for part in self._parts):
                self.atoms = replace(self.atoms, complete=False)
        self.is_atomic = self.atoms.complete and not any(sizes.has_continuous for sizes in self._sizes)
        if self.is_atomic:
            only_atoms = self.transform
        elif few:
            weights = few.weights(self.functions)
            self._few_weights = weights if self.mix is None else self.mix @ weights
            only_atoms = few.transform(self._few_weights, [sizes.atoms for sizes in self._sizes], count)
        elif paths.needs_continuous_event:
            only_atoms = paths.transform(sizes.exponent - sizes.continuous for sizes in self._sizes)
        else:
            only_atoms = self._transform_of(self.atoms)
        self.without_atoms = self.transform - only_atoms
        self.floor = 4 * ALIASING + paths.doubt
        self.floor += (1 + self.effort) * sum(one.unresolved(top) for one in self.severities)
        if self.atoms.values.size > 1 or few:
            self.floor += 1e-13 * (10 + self.effort) ** 0.75
        self._singles, self._rest = self._without_singles(paths.sums_single_events)

    def _transform_of(self, atoms: Atoms) -> Array:
        if atoms.is_only_zero:
            return atoms.weights
        damped = atoms.weights * np.exp(-self.damping * atoms.values)
        return spectra(atoms.values / self.period, damped, self.count)

    def _without_singles(
        self, of_densities: bool
    ) -> tuple[list[tuple[Continuous | LightAtoms, Atoms]], Array]:
        """The paths with one light atom, or one event of a density that jumps; and the transform without."""
        singles: list[tuple[Continuous | LightAtoms, Atoms]] = []
        rest, reach = self.without_atoms, REACH * self.top
        for index, (severity, sizes, (heavy, light)) in enumerate(
            zip(self.severities, self._sizes, self._parts, strict=True)
        ):
            events: list[tuple[Continuous | LightAtoms, Array]] = []
            is_rough = severity.steps.size or not self.atoms.is_only_zero
            if of_densities and is_rough and sizes.has_continuous and severity.continuous:
                events.append((severity.continuous, sizes.continuous))
            if light and not self._few:
                inside = heavy.sizes <= reach
                listed = self._transform_of(Atoms(heavy.sizes[inside], heavy.chances[None, inside]))
                events.append((light, sizes.atoms - listed))
            if events:
                atoms = beside_one_event(self._listed, self.functions, index, self.effort, reach).mixed(
                    self.mix
                )
                singles += [(part, atoms) for part, _ in events]
                rest = rest - self._transform_of(atoms) * sum(transform for _, transform in events)
        return singles, rest

    def below(self, amounts: Array, slack: Array) -> Estimate:
        """P(L ≤ amount)."""
        value, error = self._invert(1 / self.s, amounts, step_effect=1.0)
        smooth = [is_smooth_before(self.severities, one, self.period, self.count) for one in amounts.tolist()]
        if any(smooth):
            left = self._invert(1 / self.s, amounts, step_effect=1.0, from_left=True)
            value, error = np.where(smooth & (left.error < error), left, (value, error))
        return Estimate(value + self._summed_below(amounts, slack), error + self.floor)

    def mean_below(self, amounts: Array, slack: Array, weights: Array) -> Estimate:
        """Σ weight·P(L ≤ amount), as a column. The noise at the amounts largely cancels, as is measured."""
        value, error = self._invert(1 / self.s, amounts, step_effect=1.0, mean=weights)
        value += (self._summed_below(amounts, slack) * weights).sum(axis=1, keepdims=True)
        return Estimate(value, error + self.floor * weights.sum())

    def _summed_below(self, amounts: Array, slack: Array) -> Array:
        listed = self.atoms.weights
        if not self.atoms.is_only_zero:
            listed = self._running[0][:, self.atoms.values.searchsorted(amounts + slack, side="right")]
        return listed + self._summed(amounts, 0, slack)

    def shortfall(self, amounts: Array, is_range: bool = False) -> Estimate:
        """E[(amount − L)⁺] / amount."""
        value, error = self._invert(1 / self.s**2, amounts, step_effect=self._unit / 4, is_range=is_range)
        value += self._atom_shortfall(amounts) + self._summed(amounts, 1)
        return Estimate(value / amounts, error / amounts + (self.floor + 20 * ALIASING))

    def layer(self, amounts: Array, width: float) -> Estimate:
        """The expected share left of the layer from amount − width, which is positive, to amount."""
        payoff = np.expm1(self.s * -width) / (self.s * self.s * -width)
        value, error = self._invert(payoff, amounts, step_effect=min(self._unit / width, 1.0))
        if self.atoms.is_only_zero and not self._singles:
            return Estimate(value + self.atoms.weights, error + self.floor)
        if width > 1e-6 * self.top:
            ends = np.append(amounts, amounts - width)
            upper, lower = np.split(self._atom_shortfall(ends) + self._summed(ends, 1), 2, axis=1)
            return Estimate(value + (upper - lower) / width, error + (self.floor + 2e-15 * self.top / width))
        # Shortfalls would cancel across so thin a layer.
        for at, amount in enumerate(amounts):
            shares = np.clip((amount - self.atoms.values) / width, 0.0, 1.0)
            value[:, at] += (self.atoms.weights * shares).sum(axis=1)
        inside = [self._summed(amounts - width * share, 0) for share in np.linspace(0, 1, 33)[1::2]]
        return Estimate(value + sum(inside) / 16, error + self.floor + np.abs(inside[0] - inside[-1]) / 256)

    @cached_property
    def _unit(self) -> float:
        """The step of a lattice of atoms that was too fine to list, or 0."""
        if self.atoms.complete:
            return 0.0
        return max(lattice_unit(severity, REACH * self.top) for severity in self.severities)

    @cached_property
    def _running(self) -> Array:
        sums = np.zeros((2, len(self.atoms.weights), self.atoms.values.size + 1))
        np.cumsum([self.atoms.weights, self.atoms.weights * self.atoms.values], axis=2, out=sums[..., 1:])
        return sums

    def _atom_shortfall(self, amounts: Array) -> Array:
        if self.atoms.is_only_zero:
            return np.asarray(np.maximum(amounts, 0.0) * self.atoms.weights)
        mass, moment = self._running[..., self.atoms.values.searchsorted(amounts)]
        return np.asarray(amounts * mass - moment)

    def _summed(self, amounts: Array, order: int, slack: Array | float = 0.0) -> Array | float:
        """The probability (order 0) or shortfall (order 1) of the paths in `_singles` and `_few`."""
        total: Array | float = 0.0
        if self._few:
            total = (self._few_weights[:, None] * self._few.below(amounts + slack, order)).sum(axis=-1)
        for event, atoms in self._singles:
            room = amounts - atoms.values[:, None]
            room = (
                room + slack if isinstance(event, LightAtoms) else np.where(np.abs(room) <= slack, 0.0, room)
            ).T
            parts = event.below(room.ravel())[order].reshape(room.shape)
            total = total + (atoms.weights[:, None] * parts).sum(axis=-1)
        return total

    def _invert(
        self,
        payoff: Array,
        amounts: Array,
        step_effect: float,
        *,
        from_left: bool = False,
        mean: Array | None = None,
        is_range: bool = False,
    ) -> Estimate:
        """The inverse of the remaining transform times `payoff`, at each amount or as a weighted `mean`.

        `step_effect` is the most that the payoff changes when one step of an unlisted lattice is blurred.
        A caller who takes the largest error over a whole range of amounts needs none measured beside them.
        """
        if self.is_atomic:
            return Estimate(*np.zeros((2, len(self.atoms.weights), amounts.size if mean is None else 1)))
        # A block of cases at a time, since the grid takes eight times the memory of the transform.
        block = max(2**19 // self.count, 1)
        parts = [
            self._invert_cases(slice(at, at + block), payoff, amounts, step_effect, from_left, mean, is_range)
            for at in range(0, len(self._rest), block)
        ]
        return parts[0] if len(parts) == 1 else Estimate(*np.concatenate(parts, axis=1))

    def _invert_cases(
        self,
        cases: slice,
        payoff: Array,
        amounts: Array,
        step_effect: float,
        from_left: bool,
        mean: Array | None,
        is_range: bool,
    ) -> Estimate:
        rest, places = self._rest[cases], amounts / self.period
        growth = np.exp(self.damping * amounts) * (2 / self.period)

        def grown(sums: Array) -> Array:
            return sums * growth if mean is None else (sums @ (growth * mean))[..., None]

        weights = filters(self.count)
        if from_left:
            weights = left_filters(self.s * (self.period / self.count), weights)
        terms = weights[:, None] * (rest * payoff)
        terms[..., 0] *= 0.5
        grid = on_grid(terms)
        whole, band = interpolated(grid, places)
        error = SAFETY * np.abs(grown(band.real if from_left else band))
        if not (self.atoms.complete or is_range):
            # Atoms that were too many to list act as noise, which one point could miss by luck.
            nearby = interpolated(grid[1], (places + NEARBY[:, None] / self.count).ravel())
            noise = grown(nearby.reshape(len(rest), NEARBY.size, -1))
            error = np.maximum(error, SAFETY * np.abs(noise).max(axis=1))
        if self._unit:
            density = np.abs(evaluate(filters(self.count)[0] * rest, places).real)
            error += grown(density) * (self._unit * step_effect / 2)
        rounding = (
            ROUNDING * (4 + self.effort) * np.abs(self.transform[cases] * payoff).sum(axis=1, keepdims=True)
        )
        return Estimate(grown(whole.real), error + grown(rounding * np.ones(amounts.size)))
