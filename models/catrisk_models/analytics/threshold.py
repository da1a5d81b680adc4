"""The chance that the total of positive losses has not exceeded a level, as time passes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.perils import MAX_EVENTS, Peril
from catrisk_models.engines.exact.compound import Compound
from catrisk_models.engines.exact.inversion import AIM
from catrisk_models.errors import AccuracyError
from catrisk_models.spec.seasons import DAYS_A_YEAR

_PLAIN = (1.0, 0.0)
_SMOOTH = 1e-6
_MOST_DATES = 10_000
_MOST_STEPPED_DATES = 1500
_DATES_AT_ONCE = 128


@dataclass
class Threshold:
    """Met once the losses of `perils` exceed `level`; a total within `slack` of it is on it."""

    perils: tuple[Peril, ...]
    level: float
    slack: float = 0.0
    _dates_asked: int = field(default=0, init=False)

    @property
    def is_stepped(self) -> bool:
        """The last digits of an event table's staircase cost far more than all the rest."""
        return sum(peril.severity.sizes.size for peril in self.perils) > 2 * len(self.perils)

    @property
    def tolerance(self) -> float:
        """Of a time, relative."""
        return 1e-3 if self.is_stepped else 1e-4

    def unmet(self, times: Array, *, averaged: bool = False) -> Array:
        """Rows of P(not met by each time) and its error. `averaged` runs each season steadily."""
        dates, places = np.unique(times, return_inverse=True)
        # These figures come unasked with a price, so the work spent on one is bounded.
        self._dates_asked += dates.size
        if self._dates_asked > (most := _MOST_STEPPED_DATES if self.is_stepped else _MOST_DATES):
            raise AccuracyError(f"it needs the distribution of the loss at more than {most:,} dates")
        perils = [replace(peril, season=None) if averaged else peril for peril in self.perils]
        clocks = [_steady_clock(peril) if averaged else _PLAIN for peril in self.perils]
        batches = np.split(dates, range(_DATES_AT_ONCE, dates.size, _DATES_AT_ONCE))
        aim = self.tolerance / 10 if self.is_stepped else AIM
        return np.hstack([self._unmet(perils, clocks, batch, aim) for batch in batches])[:, places]

    def _unmet(
        self, perils: list[Peril], clocks: list[tuple[float, float]], times: Array, aim: float
    ) -> Array:
        effort = sum(peril.effort(float(times[-1])) for peril in perils)
        if self.level > self.slack and effort > 10 * MAX_EVENTS:
            raise AccuracyError("the trigger lies too many events away")
        total = Compound(
            tuple(peril.severity for peril in perils),
            tuple(
                p.generating(tuple(speed * times + lead))
                for p, (speed, lead) in zip(perils, clocks, strict=True)
            ),
            effort,
        )
        if abs(self.level) <= self.slack:
            return np.array([total.nothing[:, 0], 1e-13 * total.nothing[:, 0]])
        return np.array(total.below(np.array([self.level]), slack=self.slack, aim=aim))[..., 0]

    def unmet_by(self, time: float) -> Array:
        """P(not met by `time`) and its error, as exactly as a price."""
        chance, error = self._unmet(list(self.perils), [_PLAIN] * len(self.perils), np.array([time]), AIM)[
            :, 0
        ]
        if not error <= 1e-6:
            raise AccuracyError(f"its probability is known to {error:.1g} only")
        return np.array([min(max(chance, 0.0), 1.0), error])

    def is_likely_met(self, time: float) -> bool:
        return bool(self.unmet(np.array([time]))[0, 0] < 0.5)

    def time_until(self, chance: float, latest: float) -> float:
        """When the probability of not being met first falls to `chance`, which it has by `latest`."""
        early, late = 0.0, latest
        while True:
            times = np.linspace(early, late, 17)
            chances, errors = self.unmet(times)
            step = min(max(int(np.count_nonzero(chances > chance)), 1), 16)
            early, late = times[step - 1], times[step]
            if late - early <= late * (self.tolerance if self.is_stepped else 1e-5):
                break
        if not errors[step] <= self.tolerance / 5:
            raise AccuracyError(f"its probability is known to {errors[step]:.1g} only")
        return float(np.interp(chance, [chances[step], chances[step - 1]], [late, early]))

    def time_unmet(self, start: float, end: float) -> Array:
        """The expected time between `start` and `end` for which it is not met, and the error of that."""
        if not any(peril.season for peril in self.perils):
            return _integral(self.unmet, np.array([start, end]), degree=12)
        if start >= 1:
            # Seasons average out over years in which the probability changes slowly.
            steepest = -np.diff(self.unmet(np.linspace(start, end, 9))[0]).min()
            if steepest < min(0.2, self.tolerance * start * (end - start) / 8):
                return _integral(partial(self.unmet, averaged=True), np.array([start, end]), degree=12)
        if end - start > 1:
            return self.time_unmet(start, (start + end) / 2) + self.time_unmet((start + end) / 2, end)
        turns = {
            start + turn for peril in self.perils for turn in _turns_of_season(peril, start, end - start)
        }
        edges = [start, *sorted(turn for turn in turns if start < turn < end), end]
        return _integral(self.unmet, np.array(edges), degree=6 if start < 4 else 4)


def _turns_of_season(peril: Peril, start: float, length: float) -> list[float]:
    """How long after `start`, and within `length`, the rate of events changes."""
    if not peril.season:
        return []
    season = peril.season.later(start)
    edges = np.array([0.0, *season.month_ends(length), length])
    rates = np.diff([season.elapsed(edge) for edge in edges.tolist()]) / np.diff(edges)
    return list(edges[1:-1][~np.isclose(rates[1:], rates[:-1], rtol=1e-6)])


def _steady_clock(peril: Peril) -> tuple[float, float]:
    """The speed of the season's clock over the years, and how far ahead of that it is on average."""
    if not peril.season:
        return _PLAIN
    years, length = (4, 4 + 1 / DAYS_A_YEAR) if peril.season.year else (1, 1.0)
    times = np.array([0.0, *_turns_of_season(peril, 0.0, length), length])
    return years / length, float(
        np.trapezoid(peril.clocks(tuple(times)) - times * years / length, times)
    ) / length


def _integral(unmet: Callable[[Array], Array], edges: Array, degree: int) -> Array:
    """The integral and its error, by Clenshaw–Curtis panels that are halved until they are smooth.

    All the panels of a round share one transform. Their ends are nodes, so no fall can hide between two.
    """
    nodes, total = chebyshev.chebpts2(degree + 1), np.zeros(2)
    areas = np.array([0 if order % 2 else 1 / (1 - order**2) for order in range(degree + 1)])
    starts, widths, allowed = edges[:-1], np.diff(edges), _SMOOTH * np.ptp(edges) / (edges.size - 1)
    while starts.size:
        times = starts + widths * (nodes[:, None] + 1) / 2
        chances, errors = unmet(times.ravel()).reshape(2, *times.shape)
        series, noise = chebyshev.chebfit(nodes, chances, degree), errors.max(axis=0)
        roughness = np.abs(series[-2:]).sum(axis=0)
        rough = (roughness * widths > allowed) & (roughness > 4 * noise)
        total += np.array([areas @ series, roughness + noise])[:, ~rough] @ widths[~rough]
        halves = widths[rough] / 2
        starts, widths = np.concatenate([starts[rough], starts[rough] + halves]), np.tile(halves, 2)
    return total
