"""A peril's events on a batch of paths, and the walk of a share or an index."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from catrisk_models.engines.monte_carlo import arrivals
from catrisk_models.engines.monte_carlo.factors import levy_moves
from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.engines.monte_carlo.severities import SeverityDraws
from catrisk_models.spec.arrivals import MarkovModulated
from catrisk_models.spec.dynamics import LevyFactor
from catrisk_models.spec.losses import Losses
from catrisk_models.spec.seasons import DAYS_A_YEAR, Season
from catrisk_models.year_loss.streams import Batch, Keys, branch, chunk_size, only

NEVER = 1 << 30
"""The day of an event that falls beyond the horizon."""

NO_ID = -1

_CELLS = 8192


class Occurrences(ABC):
    """One peril's events on a batch, each on a `path` counted from the batch's first.

    Few events reach a layer, so all else is worked out only for those that are asked for. `bounds` are
    at least the sizes, and come down to them as they become known.
    """

    def __init__(self, path: Integers, bounds: Floats) -> None:
        self.path, self.bounds = path, bounds

    @abstractmethod
    def days(self, which: Integers) -> Integers:
        """Day 1 is tomorrow."""

    @abstractmethod
    def keys(self, which: Integers) -> Keys:
        """What tells an occurrence from all others. It is the same in every model that it strikes."""

    @abstractmethod
    def intensity(self, day: int) -> Floats | float:
        """Each path's integrated intensity."""

    def sizes(self, which: Integers) -> Floats:
        return self.bounds[which]

    def times(self, which: Integers) -> Floats:
        """What puts events in order: their days, and within a day the order in which they are listed."""
        return self.days(which).astype(float)

    def ids(self, which: Integers) -> Integers:
        """The events' ids in their catalogue."""
        return np.full(len(which), NO_ID)


class Peril(Protocol):
    """Perils of one `origin` have the same occurrences. `draws` is how many random things a path needs."""

    @property
    def origin(self) -> str: ...

    @property
    def draws(self) -> float: ...

    def draw(self, batch: Batch) -> Occurrences: ...


class Clock:
    """A peril's own time, which takes up its season and any trend. `ticks` is that at the end of each day."""

    def __init__(self, ticks: Floats) -> None:
        self.ticks = np.maximum.accumulate(ticks)
        self.end = float(self.ticks[-1])

    @classmethod
    def of(cls, losses: Losses, days: int) -> "Clock":
        return cls(arrivals.clock(losses, np.arange(days + 1) / DAYS_A_YEAR))

    @classmethod
    def of_season(cls, season: Season | None, days: int) -> "Clock":
        if season is None:
            return cls(np.arange(days + 1) / DAYS_A_YEAR)
        times = [0.0, *season.month_ends(days / DAYS_A_YEAR), days / DAYS_A_YEAR]
        return cls(np.interp(np.arange(days + 1) / DAYS_A_YEAR, times, list(map(season.elapsed, times))))

    def days(self, ticks: Floats) -> Integers:
        """A table of even cells gives most days at once; only a cell that spans midnight is searched."""
        cells = np.minimum((ticks * (_CELLS / (self.end or 1.0))).astype(np.int64), _CELLS - 1)
        days = self._cell_days[cells]
        unsure = np.flatnonzero(days != self._cell_days[cells + 1])
        days[unsure] = np.searchsorted(self.ticks[:-1], ticks[unsure], side="right")
        return np.where(ticks > self.end, NEVER, days)

    @cached_property
    def _cell_days(self) -> Integers:
        return np.searchsorted(self.ticks[:-1], np.linspace(0, self.end, _CELLS + 1), side="right")


class _Chunk(NamedTuple):
    path: Integers
    tick: Floats
    size: Floats
    key: Keys


class _Drawn(Occurrences):
    def __init__(self, events: _Chunk, spells: arrivals.Spells, clock: Clock) -> None:
        super().__init__(events.path, events.size)
        self._days, self._keys, self._spells, self._clock = clock.days(events.tick), events.key, spells, clock

    def days(self, which: Integers) -> Integers:
        return self._days[which]

    def keys(self, which: Integers) -> Keys:
        return self._keys[which]

    def intensity(self, day: int) -> Floats:
        spells = self._spells
        lived = np.clip(self._clock.ticks[day], spells.start, spells.end) - spells.start
        return np.asarray(np.bincount(spells.path, spells.rate * lived), float)


class ModelledPeril:
    """A peril given by its distributions of frequency and severity, without its risk load."""

    @np.errstate(all="ignore")
    def __init__(self, name: str, losses: Losses, days: int) -> None:
        self.origin, self._losses, self._sizes = name, losses, SeverityDraws(losses.severity)
        self._clock = Clock.of(losses, days)
        self.draws = 1 + arrivals.expected_events(losses, days / DAYS_A_YEAR)
        if isinstance(losses.arrivals, MarkovModulated):
            self.draws -= self._clock.end * np.diag(losses.arrivals.generator).min()

    def draw(self, batch: Batch) -> Occurrences:
        return batch.once(("peril", self.origin), self._draw)

    def _draw(self, batch: Batch) -> Occurrences:
        events, spells = zip(
            *(self._chunk(batch, c) for c in batch.chunks(chunk_size(self.draws))), strict=True
        )
        return _Drawn(
            _Chunk(*map(np.concatenate, zip(*events, strict=True))),
            arrivals.Spells(*map(np.concatenate, zip(*spells, strict=True))),
            self._clock,
        )

    def _chunk(self, batch: Batch, chunk: range) -> tuple[_Chunk, arrivals.Spells]:
        rng = batch.stream(chunk, "peril", self.origin)
        drawn = list(arrivals.spells(self._losses, self._clock.end, len(chunk), rng))
        spells = arrivals.Spells(*map(np.concatenate, zip(*drawn, strict=True)))
        spells = spells._replace(path=spells.path + (chunk.start - batch.start))
        length = spells.end - spells.start
        owner = np.repeat(np.arange(len(length)), rng.poisson(spells.rate * length))
        events = _Chunk(
            spells.path[owner],
            np.minimum(spells.start[owner] + length[owner] * rng.random(len(owner)), self._clock.end),
            self._sizes.draw(rng, len(owner)),
            branch(batch.key("peril", self.origin, chunk.start), np.arange(len(owner))),
        )
        inside = (spells.path >= 0) & (spells.path < batch.paths)
        if inside.all():
            return events, spells
        return only(events, inside[owner]), only(spells, inside)


class Walk:
    """A mean-1 Lévy factor on a batch of paths, which is asked for at ever later times."""

    def __init__(self, factor: LevyFactor, batch: Batch, *name: str | int) -> None:
        chunks = list(batch.chunks())
        self._factor, self._streams = factor, [(len(one), batch.stream(one, "walk", *name)) for one in chunks]
        self._own = slice(batch.start - chunks[0].start, batch.stop - chunks[0].start)
        self._clock, self._logarithm = 0.0, np.zeros(batch.paths)

    def logarithm(self, clock: float) -> Floats:
        assert clock >= self._clock
        if clock > self._clock:
            step = np.array([clock - self._clock])
            moves = [
                np.sum(levy_moves(self._factor, step, rng.standard_normal((paths, 1)), rng), axis=0)[:, 0]
                for paths, rng in self._streams
            ]
            self._clock, self._logarithm = clock, self._logarithm + np.concatenate(moves)[self._own]
        return self._logarithm
