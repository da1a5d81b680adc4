"""Discrete distributions of an amount, kept only up to the largest amount that matters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from catrisk_models.contracts.base import Floats

_SAME = 1e-13


@dataclass(frozen=True, eq=False)
class Atoms:
    """Increasing `values` with their `chances`. What these lack of 1 lies beyond the largest value."""

    values: Floats
    chances: Floats

    @classmethod
    def of(cls, values: Floats, chances: Floats, top: float = np.inf) -> Self:
        """From values in any order. Equal ones are merged, and those above `top` are dropped."""
        kept = np.flatnonzero((values <= top) & (chances > 0))
        order = kept[np.argsort(values[kept])]
        values, chances = values[order], chances[order]
        if not values.size:
            return cls(values, chances)
        firsts = np.flatnonzero(np.append(True, np.diff(values) > _SAME * values[1:]))
        return cls(values[firsts], np.add.reduceat(chances, firsts))

    @classmethod
    def certain(cls, value: float, chance: float = 1.0) -> Self:
        return cls(np.array([value]), np.array([chance]))

    @classmethod
    def mixed(cls, *parts: "Atoms") -> Self:
        return cls.of(np.concatenate([p.values for p in parts]), np.concatenate([p.chances for p in parts]))

    def __len__(self) -> int:
        return self.values.size

    @cached_property
    def _chance_below(self) -> Floats:
        return np.append(0.0, self.chances.cumsum())

    @cached_property
    def _area_below(self) -> Floats:
        """E[(value − X)⁺] at each value, after a 0. Its terms are positive, so nothing cancels."""
        return np.append([0.0, 0.0], (np.diff(self.values) * self._chance_below[1:-1]).cumsum())

    def below(self, levels: Floats) -> Floats:
        """P(X ≤ level)."""
        return self._chance_below[self.values.searchsorted(levels, side="right")]

    def shortfall(self, levels: Floats) -> Floats:
        """E[(level − X)⁺]."""
        if not len(self):
            return np.zeros_like(levels)
        count = self.values.searchsorted(levels, side="right")
        return self._area_below[count] + (levels - self.values[count - 1]) * self._chance_below[count]

    def up_to(self, top: float) -> "Atoms":
        count = self.values.searchsorted(top, side="right")
        return self if count == len(self) else Atoms(self.values[:count], self.chances[:count])

    def plus(self, other: "Atoms", top: float) -> "Atoms":
        """The sum with an independent amount, pair by pair."""
        values = np.add.outer(self.values, other.values).ravel()
        chances = np.multiply.outer(self.chances, other.chances).ravel()
        if min(len(self), len(other)) == 1:
            return Atoms(values, chances).up_to(top)
        return Atoms.of(values, chances, top)

    def loaded(self, multiple: float) -> "Atoms":
        """With its distribution function F turned into F^multiple."""
        return (
            self
            if multiple == 1
            else Atoms(self.values, np.diff(np.minimum(self._chance_below, 1.0) ** multiple))
        )

    def split(self, most: int) -> tuple["Atoms", "Atoms"]:
        """Up to `most` atoms that stand out, such as no loss or one capped loss, and the rest."""
        if len(self) <= most:
            return self, NOTHING
        heavy = self.chances > 4 * np.partition(self.chances, -most - 1)[-most - 1]
        return Atoms(self.values[heavy], self.chances[heavy]), Atoms(
            self.values[~heavy], self.chances[~heavy]
        )


NOTHING = Atoms(np.empty(0), np.empty(0))
ZERO = Atoms.certain(0.0)
