"""The random numbers of a loss distribution. Each stream is seeded by a name, so none depends on another."""

import hashlib
import json
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from catrisk_models.engines.monte_carlo import arrivals
from catrisk_models.engines.monte_carlo.factors import levy_moves
from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.engines.monte_carlo.sizes import Sizes
from catrisk_models.spec.arrivals import MarkovModulated
from catrisk_models.spec.dynamics import LevyFactor
from catrisk_models.spec.losses import Losses

DAYS_A_YEAR = 365

_CELLS = 8192


class Batch(NamedTuple):
    """The paths from `start` up to `stop`, which are drawn together."""

    seed: int
    start: int
    stop: int

    @property
    def paths(self) -> int:
        return self.stop - self.start

    def stream(self, *name: str | int) -> Generator:
        digest = hashlib.sha256(json.dumps([self.seed, self.start, *name]).encode()).digest()
        return np.random.default_rng(int.from_bytes(digest))


class Events(NamedTuple):
    """Events in no particular order. Day 1 is tomorrow."""

    path: Integers
    day: Integers
    size: Floats


class Experience(NamedTuple):
    """One peril on a batch of paths. `ticks` is its own clock at the end of each day."""

    events: Events
    spells: arrivals.Spells
    ticks: Floats

    def intensity(self, day: int) -> Floats:
        """Each path's integrated intensity."""
        spells = self.spells
        lived = np.clip(self.ticks[day], spells.start, spells.end) - spells.start
        return np.asarray(np.bincount(spells.path, spells.rate * lived), float)


class RealPeril:
    """A peril without its premium, over some days. `draws` is how many random things a path needs."""

    def __init__(self, losses: Losses, days: int) -> None:
        self._arrivals, self._sizes = losses.arrivals, Sizes(losses.severity)
        self._ticks = np.maximum.accumulate(arrivals.clock(losses, np.arange(days + 1) / DAYS_A_YEAR))
        edges = np.linspace(0, self._ticks[-1], _CELLS + 1)
        self._cell_days = np.searchsorted(self._ticks[:-1], edges, side="right")
        self.draws = 1 + arrivals.expected_events(losses, days / DAYS_A_YEAR)
        if isinstance(losses.arrivals, MarkovModulated):
            self.draws -= self._ticks[-1] * np.diag(losses.arrivals.generator).min()

    def draw(self, paths: int, rng: Generator) -> Experience:
        drawn = list(arrivals.spells(self._arrivals, self._ticks[-1], paths, rng))
        spells = arrivals.Spells(*map(np.concatenate, zip(*drawn, strict=True)))
        length = spells.end - spells.start
        owner = np.repeat(np.arange(len(length)), rng.poisson(spells.rate * length))
        ticks = spells.start[owner] + length[owner] * rng.random(len(owner))
        events = Events(spells.path[owner], self._days(ticks), self._sizes.draw(rng, len(owner)))
        return Experience(events, spells, self._ticks)

    def _days(self, ticks: Floats) -> Integers:
        """A table of even cells gives most days at once; only a cell that spans midnight is searched."""
        cells = np.minimum((ticks * (_CELLS / (self._ticks[-1] or 1.0))).astype(np.int64), _CELLS - 1)
        days = self._cell_days[cells]
        unsure = np.flatnonzero(days != self._cell_days[cells + 1])
        days[unsure] = np.searchsorted(self._ticks[:-1], ticks[unsure], side="right")
        return days


class Walk:
    """A mean-1 Lévy factor on a batch of paths, which is asked for at ever later times."""

    def __init__(self, factor: LevyFactor, paths: int, rng: Generator) -> None:
        self._factor, self._rng = factor, rng
        self._clock, self._logarithm = 0.0, np.zeros(paths)

    def logarithm(self, clock: float) -> Floats:
        assert clock >= self._clock
        if clock > self._clock:
            noise = self._rng.standard_normal((len(self._logarithm), 1))
            moves = levy_moves(self._factor, np.array([clock - self._clock]), noise, self._rng)
            self._clock, self._logarithm = clock, self._logarithm + np.sum(moves, axis=0)[:, 0]
        return self._logarithm
