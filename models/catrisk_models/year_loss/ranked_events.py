"""The perils of stated deals: a Poisson stream of events, each with a rank.

An event's rank is the yearly frequency of events that are at least as bad. Its size is the reciprocal, its
return period. Ranks are drawn in bands, so the worst events are the same however far down a book looks.
"""

import math

import numpy as np

from catrisk_models.engines.monte_carlo.families import Integers
from catrisk_models.year_loss.draws import Clock, Occurrences
from catrisk_models.year_loss.event_tables import Arrivals, EventCatalogue
from catrisk_models.year_loss.streams import BLOCK, Batch, Keys

_EDGES = np.append(0.0, 2.0 ** np.arange(-5, 7))


def origin_of(peril: str) -> str:
    """A name that no model or data set of a book is likely to have."""
    return f"{peril} (stated)"


class RankedPeril:
    """The events of a peril up to the rank `deepest`, at least."""

    def __init__(self, name: str, deepest: float, clock: Clock) -> None:
        bands = max(int(np.searchsorted(_EDGES, deepest)), 1)
        self.origin, self.clock = origin_of(name), clock
        self._bands = EventCatalogue(self.origin, np.arange(bands), np.diff(_EDGES)[:bands], chunk=BLOCK)
        self.draws = self._bands.rate * math.ceil(clock.end)

    def draw(self, batch: Batch) -> Occurrences:
        return _Ranked(self._bands.arrivals(batch, self.clock), self._bands, self.clock)


class _Ranked(Occurrences):
    def __init__(self, drawn: Arrivals, bands: EventCatalogue, clock: Clock) -> None:
        super().__init__(drawn.path, 1 / (_EDGES[drawn.event] + bands.rates[drawn.event] * drawn.quantile))
        self._drawn, self._rate, self._clock = drawn, bands.rate, clock

    def days(self, which: Integers) -> Integers:
        return self._clock.days(self._drawn.ticks(which))

    def keys(self, which: Integers) -> Keys:
        return self._drawn.key[which]

    def intensity(self, day: int) -> float:
        return float(self._rate * self._clock.ticks[day])
