"""How much a price owes to the luck of the table's own sample of years.

Each period's influence is the derivative of the price in its weight, found by differentiating a coarse copy
of the calculation backwards. The price's variance is the sum of the squared influences over the sample.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from catrisk_models.contracts.base import Floats
from catrisk_models.engines.whole_years.atoms import Atoms
from catrisk_models.engines.whole_years.expectation import Attempt, Past
from catrisk_models.engines.whole_years.outlook import Outlook
from catrisk_models.engines.whole_years.totals import EFFORTS

_NODES = 256
"""The last node stands for every amount beyond the top."""


def standard_error(outlook: Outlook, weights: Mapping[float, float], multiple: float) -> float:
    years = outlook.years
    if outlook.profile.levels[-1] < 0:
        return 0.0
    influence = np.zeros(years.chances.size)
    for past in Attempt(outlook, EFFORTS[0]).pasts():
        influence += _influence(outlook, past, weights, multiple)
    return math.sqrt(years.squared_chances @ np.square(influence - years.chances @ influence))


def _influence(outlook: Outlook, past: Past, weights: Mapping[float, float], multiple: float) -> Floats:
    top = outlook.profile.levels[-1]
    profile = np.append(outlook.profile.at(_amounts(top)), 0.0)
    last = max(map(outlook.year_of, weights), default=0)
    finished = [_Year(outlook, past, year, math.inf, multiple) for year in range(last)]
    before = [_on_nodes(past.added, top)]
    for year in finished:
        before.append(_sum(before[-1], year.added))
    # `later` is the value of the payments in the years after this one, at each total that it may end with.
    influence, later = np.zeros(outlook.years.chances.size), np.zeros(_NODES + 1)
    for number in range(last, -1, -1):
        dated = [(finished[number], later)] if number < last else []
        dated += [
            (_Year(outlook, past, number, time, multiple), weight * profile)
            for time, weight in weights.items()
            if outlook.year_of(time) == number
        ]
        for year, value in dated:
            influence += year.influence(_mean_after(value, before[number]))
        later = sum((_mean_after(value, year.added) for year, value in dated), np.zeros(_NODES + 1))
    return influence


class _Year:
    """One risk year up to a time, on the nodes."""

    def __init__(self, outlook: Outlook, past: Past, year: int, until: float, multiple: float) -> None:
        top, years = outlook.year_top(year), outlook.years
        self._size = years.chances.size
        self._places = [_nodes(years.amounts(one, past.skipped), top) for one in outlook.windows(year, until)]
        self._periods = [np.bincount(places, years.chances, _NODES + 1) for places in self._places]
        self._running = _total([] if year or past.running is None else [_on_nodes(past.running, top)])
        below = np.clip(_total(self._periods).cumsum(), 1e-12, 1.0)
        self._stretch = multiple * below ** (multiple - 1)
        passed = _nodes(outlook.passed_on(_amounts(top), year), outlook.profile.levels[-1])
        self._passed = np.append(passed, _NODES) if top >= 0 else np.full(_NODES + 1, _NODES)
        amount = _sum(np.diff(below**multiple, prepend=0.0), self._running)
        self.added = np.asarray(np.bincount(self._passed, amount, _NODES + 1), float)

    def influence(self, value: Floats) -> Floats:
        """That of each period, given the value of each amount that the year may add to the total."""
        value = _mean_after(value[self._passed], self._running)
        by_amount = (self._stretch * -np.diff(value, append=value[-1]))[::-1].cumsum()[::-1]
        influence = np.zeros(self._size)
        for at, places in enumerate(self._places):
            influence += _mean_after(by_amount, _total(self._periods[:at] + self._periods[at + 1 :]))[places]
        return influence


def _step(top: float) -> float:
    return max(top, 1e-200) / (_NODES - 0.5)


def _amounts(top: float) -> Floats:
    return _step(top) * np.arange(_NODES) * (top > 0)


def _nodes(amounts: Floats, top: float) -> np.ndarray:
    return np.rint(np.minimum(amounts / _step(top), _NODES)).astype(int)


def _on_nodes(atoms: Atoms, top: float) -> Floats:
    """What lies beyond the top leaves nothing whatever follows, and needs no weight."""
    return np.asarray(np.bincount(_nodes(atoms.values, top), atoms.chances, _NODES + 1), float)


def _sum(first: Floats, second: Floats) -> Floats:
    both = np.convolve(first, np.trim_zeros(second, "b") if second[0] == 1 else second)
    return np.append(both[:_NODES], both[_NODES:].sum())


def _total(parts: Sequence[np.ndarray]) -> Floats:
    return np.asarray(reduce(_sum, parts) if parts else np.eye(1, _NODES + 1)[0], float)


def _mean_after(value: Floats, chances: Floats) -> Floats:
    """At each node, the mean of `value` once an amount with these chances has been added."""
    if chances[0] == 1:
        return value
    return np.asarray(np.correlate(np.append(value, np.full(_NODES, value[-1])), chances), float)
