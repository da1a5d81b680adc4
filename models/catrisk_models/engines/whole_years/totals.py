"""The sum of independent discrete amounts, which may have 100,000 values each.

Short distributions are added pair by pair. Long ones are split into a few heavy atoms and many light ones.
Every outcome with at most two light atoms is then counted exactly, by searching sorted values. The others,
which are both rare and smooth, are put on a lattice without changing their mean, and convolved.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from catrisk_models.contracts.base import Floats
from catrisk_models.contracts.cover import Profile
from catrisk_models.engines.whole_years.atoms import NOTHING, ZERO, Atoms

_MOST_HEAVY = 4
_MOST_ATOMS = 2**21
_MOST_ROUND_NODES = 2**22


class Effort(NamedTuple):
    """The nodes of a lattice, and the most pairs of values that are added one by one."""

    nodes: int
    pairs: int


EFFORTS = (Effort(2**14, 2**16), Effort(2**16, 2**18), Effort(2**18, 2**22), Effort(2**21, 2**23))


@dataclass(frozen=True)
class Lattice:
    """Nodes from 0 to a little past `top`. If it `is_round`, every value is on a node."""

    top: float
    step: float
    size: int
    pairs: int
    is_round: bool = False

    @classmethod
    def under(cls, top: float, effort: Effort, amounts: Sequence[Atoms] = (), *, sharp: bool = False) -> Self:
        """`top` falls midway between nodes, unless round amounts meet a `sharp` trigger."""
        unit = _round_unit(amounts, top) if sharp and top > 0 else 0.0
        step = unit or top / (effort.nodes + 0.5) or 1.0
        return cls(top, step, int(max(top / step, 0)) + 4 * len(amounts) + 8, effort.pairs, unit > 0)

    def spread(self, atoms: Atoms) -> Floats:
        """Each atom shared between the nodes beside it, so as to keep its mean."""
        places = atoms.values / self.step
        if self.is_round:
            return np.bincount(np.rint(places).astype(int), atoms.chances, self.size).astype(float)
        nodes = places.astype(int)
        upper = atoms.chances * (places - nodes)
        lower = np.bincount(nodes, atoms.chances - upper, self.size)
        return np.asarray(lower + np.bincount(nodes + 1, upper, self.size), float)

    def convolved(self, *pairs: tuple[Floats | None, Floats]) -> Floats | None:
        """The sum of the pairs' convolutions. None stands for no weight at all."""
        length = fft.next_fast_len(2 * self.size, real=True)
        spectra = [
            fft.rfft(a, length) * fft.rfft(b, length)
            for a, b in pairs
            if a is not None and a.any() and b.any()
        ]
        return np.asarray(fft.irfft(sum(spectra), length)[: self.size]) if spectra else None

    def atoms(self, weights: Floats) -> Atoms:
        return Atoms(np.asarray(self.step * np.arange(self.size), float), weights)


def _round_unit(amounts: Sequence[Atoms], top: float) -> float:
    """The largest decimal unit that divides every value up to `top`; 0 if it would take too many nodes."""
    values, least = (
        np.concatenate([one.values[one.values <= top] for one in amounts]),
        top / _MOST_ROUND_NODES,
    )
    if not values.any():
        return 0.0
    digit = 10.0 ** math.floor(math.log10(least))
    counts = np.rint(values / digit)
    if np.abs(values / digit - counts).max() > 1e-5:
        return 0.0
    unit = digit * float(np.gcd.reduce(counts.astype(np.int64)))
    return unit if unit >= least else 0.0


@dataclass(frozen=True)
class Total:
    """A sum's outcomes, by how many light atoms they take."""

    lattice: Lattice
    heavy: Atoms
    """None."""
    light: Atoms = NOTHING
    """One."""
    pairs: tuple[tuple[Atoms, Atoms], ...] = ()
    """Two, as independent amounts that are still to be added."""
    two: Floats | None = None
    """The same, on the lattice."""
    more: Floats | None = None
    roundings: int = 1
    """How many of an outcome's amounts may have been moved to a node."""

    @classmethod
    def of(cls, amounts: Sequence[Atoms], lattice: Lattice, *, smooth: bool = False) -> "Total":
        """If it is `smooth`, the first amount stands for a density, and so goes on the lattice at once."""
        total = cls(lattice, ZERO)
        if smooth:
            total, amounts = (
                cls(lattice, NOTHING, more=lattice.spread(amounts[0].up_to(lattice.top))),
                amounts[1:],
            )
        for amount in amounts:
            total = total.plus(amount)
        return total

    def plus(self, amount: Atoms) -> "Total":
        lattice, top = self.lattice, self.lattice.top
        amount = amount.up_to(top)
        is_whole = not (len(self.light) or self.pairs or self.more is not None)
        if is_whole and (len(self.heavy) == 1 or len(self.heavy) * len(amount) <= lattice.pairs):
            return replace(self, heavy=self.heavy.plus(amount, top))
        longest = max(len(self.light) + len(self.heavy), len(amount), *(len(b) for _, b in self.pairs))
        most = min(max(_MOST_ATOMS // max(longest, 1) // 2, 1), _MOST_HEAVY)
        (heavy, demoted), (new_heavy, new_light) = self.heavy.split(most), amount.split(most)
        light = Atoms.mixed(self.light, demoted)
        on_heavy, on_light = lattice.spread(new_heavy), lattice.spread(new_light)
        pairs = (*((a, b.plus(new_heavy, top)) for a, b in self.pairs), (light, new_light))
        return Total(
            lattice,
            heavy.plus(new_heavy, top),
            Atoms.mixed(light.plus(new_heavy, top), heavy.plus(new_light, top)),
            tuple((a, b) for a, b in pairs if len(a) and len(b)),
            lattice.convolved((self.two, on_heavy), (lattice.spread(light), on_light)),
            lattice.convolved((self.two, on_light), (self.more, on_heavy + on_light)),
            self.roundings + 1,
        )

    @property
    def is_exact(self) -> bool:
        """Whether `atoms` is the distribution itself."""
        return self.lattice.is_round or (self.two is None and self.more is None)

    def atoms(self) -> Atoms:
        rough = [self.lattice.atoms(part) for part in (self.two, self.more) if part is not None]
        return Atoms.mixed(self.heavy, self.light, *rough).up_to(self.lattice.top)

    def mean(self, profile: Profile, last: Atoms) -> tuple[float, float]:
        """The expected profile at this total plus one more amount, and the error of that."""
        value = _mean(profile, self.heavy, last) + _mean(profile, self.light, last)
        heavy, light = last.split(_MOST_HEAVY) if self.pairs else (NOTHING, last)
        for shift, chance in zip(heavy.values.tolist(), heavy.chances.tolist(), strict=True):
            value += chance * sum(
                _mean(profile, a, Atoms(b.values + shift, b.chances)) for a, b in self.pairs
            )
        error = 0.0
        for weights, rest in ((self.two, light), (self.more, last)):
            if weights is not None and len(rest):
                rough, rough_error = self._on_lattice(profile, weights, rest)
                value, error = value + rough, error + rough_error
        return value, error

    def _on_lattice(self, profile: Profile, weights: Floats, last: Atoms) -> tuple[float, float]:
        lattice, reach = self.lattice, self.roundings * self.lattice.step
        nodes = lattice.atoms(weights)
        if lattice.is_round:
            return _mean(profile, nodes, last), 0.0
        if profile.is_step:
            # A node stands for the cell around it. Its error shows in how rough and bent the result is.
            edges, chances = np.append(0.0, nodes.values + lattice.step / 2), np.append(0.0, weights.cumsum())
            near = profile.levels[0] + reach * np.arange(-3, 4)
            below = [last.chances @ np.interp(level - last.values, edges, chances) for level in near]
            doubt = np.abs(np.diff(below, 3)).max() + abs(np.diff(below, 2)[2]) / 4
            return profile.values[0] * below[3], abs(profile.values[0]) * doubt
        # Keeping the mean does no harm, except to outcomes that may have been carried across a kink.
        # Those gain at most half of the mean distance that they were moved.
        error = 0.0
        for kink, bend in _kinks(profile):
            rooms = kink - last.values[::-1]
            near_kink = float(
                last.chances[::-1] @ (nodes.below(rooms + 2 * reach) - nodes.below(rooms - 2 * reach))
            )
            error += abs(bend * near_kink) * math.sqrt(self.roundings) * lattice.step / 4
        return _mean(profile, nodes, last), error


def _kinks(profile: Profile) -> list[tuple[float, float]]:
    """The levels and weights with which the profile is a sum of weight·(level − total)⁺."""
    slopes = np.diff(profile.values) / np.maximum(np.diff(profile.levels), 1e-300)
    bends = np.diff(slopes, prepend=0.0, append=0.0).tolist()
    return [(level, bend) for level, bend in zip(profile.levels, bends, strict=True) if level > 0 and bend]


def _mean(profile: Profile, first: Atoms, second: Atoms) -> float:
    """The expected profile at the sum of two independent amounts, exactly."""
    if len(first) < 2:
        return float(first.chances.sum() * (second.chances @ profile.at(second.values + first.values.sum())))
    values, chances = second.values[::-1], second.chances[::-1]
    if profile.is_step:
        return profile.values[0] * float(chances @ first.below(profile.levels[0] - values))
    return sum(bend * float(chances @ first.shortfall(level - values)) for level, bend in _kinks(profile))
