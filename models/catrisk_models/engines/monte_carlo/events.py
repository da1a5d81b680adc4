"""A peril's events on many paths at once, streamed so that memory does not grow with their number."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from catrisk_models.engines.monte_carlo import arrivals
from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.engines.monte_carlo.severities import SeverityDraws
from catrisk_models.errors import InputError
from catrisk_models.spec.arrivals import MarkovModulated
from catrisk_models.spec.losses import Losses, Premium
from catrisk_models.spec.severities import Fixed, Gamma

MAX_DRAWS = 10**10
MAX_SWITCHES = 100_000
CHUNK = 2**17


class Events(NamedTuple):
    """Some events, in no particular order: the path of each, its time in years from today, and its size."""

    path: Integers
    time: Floats
    size: Floats


class Totals(NamedTuple):
    """Integrated intensity, count and loss, with a row for each path and a column for each period."""

    intensity: Floats
    events: Integers
    loss: Floats


class Peril:
    """Simulates `losses` under its premium. For the real world, pass `losses.replace(premium=None)`."""

    def __init__(self, losses: Losses) -> None:
        premium = losses.premium or Premium()
        self.losses = losses
        self.sizes = SeverityDraws(losses.severity, premium.tilt)
        self._loading = premium.multiple * self.sizes.exponential_moment(premium.tilt)

    def expected_events(self, horizon: float) -> float:
        return self._loading * arrivals.expected_events(self.losses, horizon)

    def fall(self, drop: float) -> float:
        """κ = 1 − E[e^(−drop·Y)], the share of its value that a share loses in an average event."""
        moment, tilt = self.sizes.exponential_moment, self.sizes.tilt
        return 1 - moment(tilt - drop) / moment(tilt)

    def events(self, horizon: float, paths: int, rng: Generator) -> Iterator[Events]:
        """Every event up to `horizon`, a bounded number at a time."""
        end = float(arrivals.clock(self.losses, np.array([horizon]))[0])
        for spell in arrivals.spells(self.losses, end, paths, rng):
            length = spell.end - spell.start
            for owner in owners(rng.poisson(self._loading * spell.rate * length)):
                ticks = spell.start[owner] + length[owner] * rng.random(len(owner))
                yield Events(spell.path[owner], self._times(ticks, horizon), self.sizes.draw(rng, len(owner)))

    def totals(
        self, ends: Floats, paths: int, rng: Generator, weigh: Callable[[Floats], Floats] | None = None
    ) -> Totals:
        """What happens in the periods that run from today to each of `ends` in turn.

        With `weigh`, an event of size y adds weigh(y) to the loss.
        """
        ticks = np.maximum.accumulate(arrivals.clock(self.losses, np.append(0.0, ends)))
        intensity = np.zeros((paths, len(ends)))
        for spell in arrivals.spells(self.losses, ticks[-1], paths, rng):
            overlap = np.diff(np.clip(ticks, spell.start[:, None], spell.end[:, None]))
            intensity[spell.path] += self._loading * spell.rate[:, None] * overlap
        count = rng.poisson(intensity)
        return Totals(intensity, count, self._sums(count.ravel(), rng, weigh).reshape(count.shape))

    def _sums(self, counts: Integers, rng: Generator, weigh: Callable[[Floats], Floats] | None) -> Floats:
        size = self.losses.severity
        if isinstance(size, Fixed):
            one = self.sizes.draw(rng, 1)
            return counts * (weigh(one) if weigh else one)
        if isinstance(size, Gamma) and not (weigh or size.floor or size.cap):
            return rng.gamma(counts * size.shape, size.scale / (1 - self.sizes.tilt * size.scale))
        sums = np.zeros(len(counts))
        for owner in owners(counts):
            sizes = self.sizes.draw(rng, len(owner))
            sums[owner[0] : owner[-1] + 1] += np.bincount(owner - owner[0], weigh(sizes) if weigh else sizes)
        return sums

    def _times(self, ticks: Floats, horizon: float) -> Floats:
        """When the clock shows `ticks`. It is tabulated finely, and wherever a season changes."""
        season = self.losses.season
        months = arrivals.month_ends(season, horizon) if season else np.arange(12 * horizon) / 12
        hours = np.linspace(0, horizon, 4097)
        times = np.union1d(hours, months[(months > 0) & (months < horizon)])
        return np.interp(ticks, np.maximum.accumulate(arrivals.clock(self.losses, times)), times)


def owners(counts: Integers) -> Iterator[Integers]:
    """Each index of `counts`, repeated as often as it says, in pieces of bounded length."""
    ends = np.cumsum(counts)
    for start in range(0, int(ends[-1]), CHUNK):
        first, last = np.searchsorted(ends, [start, start + CHUNK], side="right")
        taken = np.diff(np.minimum(ends[first : last + 1], start + CHUNK), prepend=start)
        yield np.repeat(np.arange(first, first + len(taken)), taken)


def refuse_endless(perils: Sequence[Peril], horizon: float, paths: int, place: str) -> None:
    """Refuse, before any is drawn, more events or changes of state than could be simulated in an hour."""
    draws = sum(peril.expected_events(horizon) for peril in perils)
    for chain in (peril.losses.arrivals for peril in perils):
        if isinstance(chain, MarkovModulated):
            switches = -horizon * np.diag(chain.generator).min()
            if switches > MAX_SWITCHES:
                raise InputError(
                    f"arrivals.generator: {switches:.3g} changes of state a path are more than"
                    f" the limit of {MAX_SWITCHES:,} for a simulation"
                )
            draws += switches
    refuse_draws(draws, paths, place)


def refuse_draws(draws: float, paths: int, place: str) -> None:
    if not draws * paths <= MAX_DRAWS:
        raise InputError(
            f"{place}: {paths:,} paths of {draws:.3g} events each are more than the limit of {MAX_DRAWS:.0e}"
        )
