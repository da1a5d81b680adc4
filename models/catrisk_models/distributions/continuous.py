"""The part of a severity that has a density."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.densities import Density
from catrisk_models.distributions.panels import Panels


@dataclass(frozen=True, eq=False)
class Continuous:
    """Panels, and slivers: the mass that lies too close to an end, or too far out, for panels."""

    panels: Panels
    sliver_sizes: Array
    sliver_chances: Array
    endless: bool
    """Whether the last sliver stands for an unbounded tail."""

    @classmethod
    def covering(cls, density: Density, weights: Array, low: float, cap: float) -> Self:
        """Coarse panels over the sizes from `low` to `cap`. Each row of the density has its weight."""
        edges = np.atleast_2d(density.edges(max(low, 0.0 if cap == math.inf else cap)))
        edges = np.minimum(np.maximum(edges, low), cap)
        row, rung = np.nonzero(edges[:, 1:] > edges[:, :-1])
        panels = Panels(density, edges[row, rung], edges[row, rung + 1], row, np.log(weights))
        first, last = edges[:, 0], edges[:, -1]
        above_low = 1.0 if low == density.lower else density.survival(np.array([low]))
        above_cap = 0.0 if cap == math.inf else density.survival(np.array([cap]))
        before, after = above_low - density.survival(first), density.survival(last) - above_cap
        sizes = np.append((low + first) / 2 if low >= 0 else first, last)
        masses = np.maximum(np.append(before * weights, after * weights), 0.0)
        # The last sliver marks where the tail starts even if it is empty.
        kept = np.append(masses[:-1] > 0, True)
        order = sizes[kept].argsort(kind="stable")
        endless = cap == math.inf and bool(np.isinf(density.upper).any())
        return cls(panels, sizes[kept][order], masses[kept][order], endless)

    def beside(self, other: Self, both: Density) -> Self:
        """With another part, whose rows follow these in the density of `both`."""
        mine, theirs = self.panels, other.panels
        panels = Panels(
            both,
            np.append(mine.start, theirs.start),
            np.append(mine.stop, theirs.stop),
            np.append(mine.row, theirs.row + mine.log_weight.size),
            np.append(mine.log_weight, theirs.log_weight),
        )
        sizes = np.append(self.sliver_sizes, other.sliver_sizes)
        order = sizes.argsort(kind="stable")
        return type(self)(
            panels, sizes[order], np.append(self.sliver_chances, other.sliver_chances)[order], False
        )

    @cached_property
    def misplaced(self) -> float:
        """A bound on the mass that an approximate density has out of place."""
        error = self.panels.density.misplaced(np.exp(self.panels.log_weight[-1:]))
        return error * (math.e**2 if self.panels.tilt > 0 else 1.0)

    @cached_property
    def mass(self) -> float:
        return float(self.panels.sums[0].sum() + self.sliver_chances.sum())

    @cached_property
    def lowest(self) -> float:
        """The smallest size, if that is negative, or else zero."""
        starts = self.panels.start.min(initial=math.inf) - self.panels.shift
        return float(min(starts, self.sliver_sizes.min(initial=0.0)))

    def moment(self, order: int) -> float:
        """E[Y^order] over this part, for order 1 or 2. It may be infinite."""
        panels, slivers = self.panels, self.sliver_sizes**order * self.sliver_chances
        if self.endless and not panels.tilt:
            tail = panels.density.tail_moment(float(self.sliver_sizes[-1]) + panels.shift, order)
            slivers[-1] = tail * math.exp(panels.log_weight[0])
        return float(panels.sums[order].sum() + slivers.sum())

    def nodes(self) -> Iterator[tuple[Array, Array]]:
        """Blocks of sizes and probabilities that integrate any slowly varying function."""
        yield from ((sizes.ravel(), chances.ravel()) for sizes, chances in self.panels.nodes())
        yield self.sliver_sizes, self.sliver_chances

    def fine_nodes(self, reach: float, step: float) -> Iterator[tuple[Array, Array]]:
        """The same up to `reach`, on panels no wider than `step`."""
        inside = self.sliver_sizes <= reach
        sizes, chances = self.sliver_sizes[inside], self.sliver_chances[inside]
        for block in self.panels.fine_nodes(reach, step):
            yield np.concatenate([block[0], sizes]), np.concatenate([block[1], chances])
            sizes, chances = sizes[:0], chances[:0]
        if sizes.size:
            yield sizes, chances

    def mass_above(self, size: float) -> float:
        """To full relative accuracy."""
        return self.panels.mass_above(size) + float(self.sliver_chances[self.sliver_sizes > size].sum())

    def below(self, sizes: Array) -> tuple[Array, Array]:
        """P(Y ≤ size) and E[(size − Y)⁺] over this part."""
        chance, shortfall = self.panels.below(sizes)
        passed = self.sliver_sizes.searchsorted(sizes, side="right")
        mass = np.append(0.0, self.sliver_chances.cumsum())[passed]
        moment = np.append(0.0, (self.sliver_sizes * self.sliver_chances).cumsum())[passed]
        return chance + mass, shortfall + sizes * mass - moment

    def unresolved(self, scale: float) -> float:
        """The mass whose place is not known well enough for a question about sizes near `scale`."""
        doubtful = (self.sliver_sizes > 1e-9 * scale) & (self.sliver_sizes < 1e-17 * self._typical)
        if self.endless and self.sliver_sizes[-1] < 2 * scale:
            doubtful[-1] = True
        return float(self.sliver_chances[doubtful].sum())

    @cached_property
    def _typical(self) -> float:
        masses = self.panels.sums[0]
        return float(self.panels.stop[masses.argmax()]) - self.panels.shift if masses.size else 0.0

    def above(self, threshold: float, shift: float) -> Self:
        """The sizes beyond `threshold`, less `shift`."""
        kept, panels = self.sliver_sizes > threshold, self.panels.above(threshold)
        return type(self)(
            replace(panels, shift=panels.shift + shift),
            self.sliver_sizes[kept] - shift,
            self.sliver_chances[kept],
            self.endless and bool(kept[-1]),
        )

    def up_to(self, limit: float) -> Self:
        """The sizes of `limit` or less."""
        kept = self.sliver_sizes <= limit
        endless = self.endless and bool(kept[-1])
        return type(self)(
            self.panels.up_to(limit), self.sliver_sizes[kept], self.sliver_chances[kept], endless
        )

    def times(self, factor: float) -> Self:
        """With every probability multiplied by `factor`."""
        panels = replace(self.panels, log_weight=self.panels.log_weight + math.log(factor))
        return replace(self, panels=panels, sliver_chances=self.sliver_chances * factor)
