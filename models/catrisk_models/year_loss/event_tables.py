"""Event loss tables on a catalogue, whose events occur once for the whole book.

An event's occurrences depend on nothing but the seed, the catalogue's name and the event's own id and rate.
So a table that brings new events to a catalogue leaves the years of the others as they were.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from catrisk_models.cache import kept_arrays
from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.year_loss.draws import NO_ID, Clock, Occurrences
from catrisk_models.year_loss.streams import Batch, Keys, branch, chunk_size, counted_off, uniform

# A count with a larger mean is the sum of several, so that each is found in a few steps.
_LARGEST_MEAN = 8.0
_MOST_STEPS = 60
_WORTH_KEEPING = 500
_COUNT, _PATH, _TIME, _HOUR, _SIZE, _FIRST_OCCURRENCE = range(6)


class Arrivals(NamedTuple):
    """Occurrences of the catalogue's `event`th events. `year` counts years of a peril's clock from 0."""

    event: Integers
    path: Integers
    year: Integers
    key: Keys
    quantile: Floats
    """Of secondary uncertainty."""

    def ticks(self, which: Integers) -> Floats:
        return np.asarray(self.year[which] + uniform(self.key[which], _TIME))


class EventCatalogue:
    """Events that each occur as a Poisson process. `ids` increase, and `rates` are yearly.

    A batch keeps the occurrences of a `shared` catalogue, for its other tables.
    """

    def __init__(
        self, name: str, ids: Integers, rates: Floats, *, chunk: int | None = None, shared: bool = False
    ) -> None:
        self.name, self.ids, self.rates, self._is_shared = name, ids, rates, shared
        self.rate = float(rates.sum())
        # Rounded, so that a few more events seldom change it.
        self.chunk = chunk or chunk_size(2 ** math.ceil(math.log2(1 + self.rate)))

    def arrivals(self, batch: Batch, clock: Clock) -> Arrivals:
        years = max(math.ceil(clock.end - 1e-9), 1)

        def draw(batch: Batch) -> Arrivals:
            parts = [self._chunk(batch, c, year) for c in batch.chunks(self.chunk) for year in range(years)]
            return Arrivals(*map(np.concatenate, zip(*parts, strict=True)))

        return batch.once(("catalogue", self.name, years), draw) if self._is_shared else draw(batch)

    def _chunk(self, batch: Batch, chunk: range, year: int) -> Arrivals:
        means = self.rates * len(chunk)
        event, piece = counted_off(np.ceil(means / _LARGEST_MEAN).astype(np.int64))
        keys = branch(branch(batch.key("catalogue", self.name, chunk.start, year), self.ids)[event], piece)
        counts = _poisson(
            np.minimum(means[event] - piece * _LARGEST_MEAN, _LARGEST_MEAN), uniform(keys, _COUNT)
        )
        owner, number = counted_off(counts)
        keys = branch(keys[owner], number + _FIRST_OCCURRENCE)
        path = (uniform(keys, _PATH) * len(chunk)).astype(np.int64) + (chunk.start - batch.start)
        inside = np.flatnonzero((path >= 0) & (path < batch.paths))
        keys = keys[inside]
        return Arrivals(
            event[owner[inside]], path[inside], np.full(len(inside), year), keys, uniform(keys, _SIZE)
        )


def _poisson(means: Floats, chances: Floats) -> Integers:
    """By inversion, so that rates that nearly agree nearly always give the same count."""
    counts, going = np.zeros(len(means), np.int64), np.arange(len(means))
    term = np.exp(-means)
    left = chances - term
    for count in range(1, _MOST_STEPS):
        more = np.flatnonzero(left > 0)
        if not len(more):
            break
        going = going[more]
        counts[going] = count
        term = term[more] * means[going] / count
        left = left[more] - term
    return counts


def beta_quantiles(means: Floats, sds: Floats, chances: Floats) -> Floats:
    """Of beta distributions on 0 to 1. One seed draws the same every night, so a long list is kept."""

    def invert() -> dict[str, Floats]:
        total = means * (1 - means) / (sds * sds) - 1
        shares = betaincinv(means * total, (1 - means) * total, chances)
        # It gives no number where the deviation is negligible.
        return {"shares": np.where(np.isfinite(shares), shares, means)}

    if len(means) < _WORTH_KEEPING:
        return invert()["shares"]
    return kept_arrays(("beta quantiles", means, sds, chances), invert)["shares"]


class EventRows(NamedTuple):
    """A table's columns. A row with an sd has a beta distribution from 0 to its exposure.

    `reported` holds the ids by which users know the events, if they are not the catalogue's.
    """

    ids: Integers
    rates: Floats
    means: Floats
    sds: Floats | None = None
    exposures: Floats | None = None
    reported: Integers | None = None


class EventTable:
    """One table of a `catalogue`. A row that is not among its events occurs on its own, under `name`."""

    def __init__(
        self, name: str, catalogue: EventCatalogue, rows: EventRows, clock: Clock, cap: float | None = None
    ) -> None:
        self.origin, self.rows, self.clock, self.cap = catalogue.name, rows, clock, cap or math.inf
        self.draws = max(catalogue.rate, float(rows.rates.sum())) * max(math.ceil(clock.end - 1e-9), 1)
        places = np.searchsorted(catalogue.ids, rows.ids)
        listed = np.flatnonzero((rows.ids >= 0) & (np.append(catalogue.ids, NO_ID)[places] == rows.ids))
        row_of = np.full(len(catalogue.ids), -1)
        row_of[places[listed]] = listed
        self._parts = [(catalogue, row_of)]
        if len(own := np.delete(np.arange(len(rows.ids)), row_of[row_of >= 0])):
            self._parts.append((EventCatalogue(f"rows of {name}", own, rows.rates[own]), own))

    def draw(self, batch: Batch) -> Occurrences:
        parts = []
        for catalogue, row_of in self._parts:
            drawn = catalogue.arrivals(batch, self.clock)
            row = row_of[drawn.event]
            struck = np.flatnonzero(row >= 0)
            parts.append([row[struck], *(column[struck] for column in drawn[1:])])
        columns = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        return _Struck(self, Arrivals(*columns))


class _Struck(Occurrences):
    """The occurrences for which a table has a loss. Their `event` is its row."""

    def __init__(self, table: EventTable, drawn: Arrivals) -> None:
        rows, row = table.rows, drawn.event
        self._table, self._drawn = table, drawn
        bounds, self._unknown = rows.means[row], np.zeros(len(row), bool)
        if rows.sds is not None and rows.exposures is not None:
            # Cantelli's inequality bounds a quantile of any distribution by its mean and sd.
            sds = rows.sds[row]
            bounds += sds * np.sqrt(drawn.quantile / (1 - drawn.quantile)) * (1 + 1e-9)
            self._unknown = sds > 0
        super().__init__(drawn.path, np.minimum(bounds, table.cap))

    def sizes(self, which: Integers) -> Floats:
        rows, new = self._table.rows, which[self._unknown[which]]
        if len(new):
            assert rows.sds is not None
            assert rows.exposures is not None
            row = self._drawn.event[new]
            exposure = rows.exposures[row]
            mean, sd = rows.means[row] / exposure, rows.sds[row] / exposure
            shares = beta_quantiles(mean, sd, self._drawn.quantile[new])
            self.bounds[new] = np.minimum(exposure * shares, self.bounds[new])
            self._unknown[new] = False
        return self.bounds[which]

    def days(self, which: Integers) -> Integers:
        return self._table.clock.days(self._drawn.ticks(which))

    def times(self, which: Integers) -> Floats:
        return self.days(which) + uniform(self._drawn.key[which], _HOUR)

    def keys(self, which: Integers) -> Keys:
        return self._drawn.key[which]

    def ids(self, which: Integers) -> Integers:
        rows = self._table.rows
        return np.maximum(
            (rows.ids if rows.reported is None else rows.reported)[self._drawn.event[which]], NO_ID
        )

    def intensity(self, day: int) -> float:
        return float(self._table.rows.rates.sum() * self._table.clock.ticks[day])
