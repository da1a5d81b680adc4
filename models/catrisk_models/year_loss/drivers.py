"""The events and the years that make up most of a book's 99% tail."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.year_loss.measures import TAILS, Tails
from catrisk_models.year_loss.streams import Keys
from catrisk_models.year_loss.table import BookYears

MOST_DRIVERS = 10


class Driver(NamedTuple):
    """An event of a catalogue, or with a `year` that simulated year and its worst event.

    A year of the tail is put down to its worst event. An event's `loss` is its own, on average over those
    years, and its `probability` is that of being a year's worst. A year's is that of one at least as bad.
    The events of a peril that has no ids count as one.
    """

    origin: int
    id: int
    probability: float
    loss: float
    tvar_99: float
    year: int | None = None


class Drivers:
    """`found` lists the events, largest part of the tail first, and then the years, worst first."""

    def __init__(self, years: BookYears, tails: Tails, *, are_periods: bool = False) -> None:
        (aggregate, occurrence), worst, shares = years.book, years.worst, tails.shares["99"]
        weights = tails.ranking.weights
        led = np.flatnonzero((shares > 0) & (aggregate > 0) & (occurrence > 0))
        events, owner = np.unique(
            np.column_stack([worst.origin[led], worst.id[led]]), axis=0, return_inverse=True
        )
        parts = np.bincount(owner, (shares * aggregate)[led], len(events))
        self.found: list[Driver] = []
        self._keys, self._event_of, self._share = worst.key, np.full(len(shares), -1), np.zeros(len(shares))
        for event in np.argsort(-parts, kind="stable")[:MOST_DRIVERS]:
            (origin, id), own = events[event].tolist(), led[owner == event]
            self._event_of[own], self._share[own] = len(self.found), shares[own] / shares[own].sum()
            chance = weights[(worst.id == id) & (worst.origin == origin)].sum() / len(weights)
            loss = (self._share[own] * occurrence[own]).sum()
            self.found.append(Driver(origin, id, float(chance), float(loss), float(parts[event])))
        self._first_year = len(self.found)
        self.found += _worst_years(years, tails, are_periods)
        self._years = np.array([driver.year for driver in self.found[self._first_year :]], np.int64)

    def are_led(self, years: Integers) -> Integers:
        """The places of those `years` whose worst event is a driver."""
        return np.flatnonzero(self._event_of[years] >= 0)

    def add_years(self, hits: Floats, years: Integers, losses: Floats) -> None:
        """Add to `hits`, which has an entry for each driver, a contract's losses in some increasing years."""
        if len(years):
            places = np.minimum(np.searchsorted(years, self._years), len(years) - 1)
            hits[self._first_year :] += np.where(years[places] == self._years, losses[places], 0.0)

    def add_events(self, hits: Floats, years: Integers, keys: Keys, losses: Floats) -> None:
        """The same for its losses from single occurrences, in years that `are_led`."""
        leading = np.flatnonzero(keys == self._keys[years])
        leading = leading[np.argsort(years[leading])]
        np.add.at(hits, self._event_of[years[leading]], self._share[years[leading]] * losses[leading])


def _worst_years(years: BookYears, tails: Tails, are_periods: bool) -> Iterator[Driver]:
    """Of the 95% tail. Drawn years with one loss and one worst event are listed once, but periods each."""
    ranking, worst = tails.ranking, years.worst
    order, chances = ranking.worst(ranking.years_beyond(TAILS["95"]) + 1)
    seen = set[object]()
    for year, chance in zip(order.tolist(), chances.tolist(), strict=True):
        loss, origin, id = float(ranking.losses[year]), int(worst.origin[year]), int(worst.id[year])
        if loss <= 0 or len(seen) == MOST_DRIVERS:
            return
        name = year if are_periods else (loss, id, origin if id >= 0 else 0)
        if name in seen or not ranking.weights[year]:
            continue
        seen.add(name)
        alike = (ranking.losses == loss) & (worst.id == id) & ((worst.origin == origin) | (id < 0))
        share = tails.shares["99"][year if are_periods else alike].sum()
        yield Driver(origin, id, chance, loss, float(share) * loss, year)
