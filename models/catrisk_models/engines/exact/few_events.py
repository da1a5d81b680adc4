"""The paths that have only a few of a table's rows, summed exactly by meeting in the middle.

Those paths make the highest steps in the distribution of the total. The sums of up to j rows are listed in
order; a search of one list for each entry of another then covers 2j rows or more. Given the number of events
the result is the same at every date and in every regime, so it is found once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.memory import hold, remembered
from catrisk_models.distributions.perils import Generating
from catrisk_models.distributions.severity import Severity
from catrisk_models.engines.exact.atoms import Atoms, lattice_weights
from catrisk_models.engines.exact.inversion import REACH

Events = tuple[int, ...]
"""The peril of each event on a path, in rising order."""

_MOST_EVENTS = 60
_SORTING = 12
"""What it costs to list a sum, in searches."""
_OVERHEAD = 3000
_BLOCK = 2**17


def _mass(severity: Severity, top: float) -> float:
    return float(severity.chances[: severity.sizes.searchsorted(REACH * top, side="right")].sum())


@remembered(128)
def _sums(severities: tuple[Severity, ...], events: Events, top: float) -> Atoms:
    """The totals of these events up to `top`, given that each is an atom within reach."""
    if len(events) > 1:
        sums = _sums(severities, events[:-1], top).plus(_sums(severities, events[-1:], top), top, 2**62)
    elif events:
        severity = severities[events[0]]
        inside = slice(severity.sizes.searchsorted(top, side="right"))
        sums = Atoms(severity.sizes[inside], severity.chances[None, inside] / _mass(severity, top))
    else:
        sums = Atoms(np.zeros(1), np.ones((1, 1)))
    hold(sums.values, sums.weights)
    return sums


@dataclass(frozen=True, eq=False)
class FewEvents:
    """The `paths` that are summed, each in three parts of `listed` events at most."""

    severities: tuple[Severity, ...]
    top: float
    listed: int
    paths: tuple[Events, ...]

    def weights(self, functions: Sequence[Generating]) -> Array:
        """By case and path."""
        weights = np.ones((1, 1))
        for peril, (severity, generating) in enumerate(zip(self.severities, functions, strict=True)):
            counts = np.array([path.count(peril) for path in self.paths])
            mass = np.array([_mass(severity, self.top)])
            chances = lattice_weights(generating, np.ones(1, int), mass, severity.mass, counts.max() + 1)
            weights = weights * chances[:, counts]
        return weights

    def transform(self, weights: Array, atoms: Sequence[Array], count: int) -> Array:
        """By case, from the transforms of the perils' atoms."""
        one = [
            part / (_mass(severity, self.top) or 1.0)
            for severity, part in zip(self.severities, atoms, strict=True)
        ]
        total = np.zeros((len(weights), count), complex)
        for first in range(0, count, step := max(_BLOCK // len(self.paths), 1)):
            some = slice(first, first + step)
            powers: dict[Events, Array] = {(): np.ones(min(step, count - first), complex)}
            for path in self.paths[1:]:
                powers[path] = powers[path[:-1]] * one[path[-1]][some]
            total[:, some] = weights @ np.array(list(powers.values()))
        return total

    def below(self, amounts: Array, order: int) -> Array:
        """P(total ≤ amount) at order 0, or E[(amount − total)⁺] at order 1; by amount and path."""
        return _below(self, amounts.tobytes(), order)


def _parts(path: Events, listed: int) -> tuple[Events, Events, Events]:
    return path[:listed], path[listed : 2 * listed], path[2 * listed :]


@remembered(32)
def _below(few: FewEvents, packed: bytes, order: int) -> Array:
    amounts = np.frombuffer(packed)
    found = np.zeros((len(few.paths), amounts.size))
    for row, path in zip(found, few.paths, strict=True):
        searched, second, third = (_sums(few.severities, part, few.top) for part in _parts(path, few.listed))
        mass = np.append(0.0, searched.weights.cumsum())
        moment = np.append(0.0, (searched.weights * searched.values).cumsum())
        rooms = (amounts[:, None] - third.values).ravel()
        sums = np.zeros(rooms.size)
        for first in range(0, rooms.size, step := max(_BLOCK // max(second.values.size, 1), 1)):
            # Searches are quickest in rising order.
            left = rooms[first : first + step, None] - second.values[::-1]
            passed = searched.values.searchsorted(left, side="right")
            parts = left * mass[passed] - moment[passed] if order else mass[passed]
            sums[first : first + step] = (parts * second.weights[0, ::-1]).sum(axis=1)
        row[:] = (sums.reshape(amounts.size, -1) * third.weights).sum(axis=1)
    return np.ascontiguousarray(found.T)


@remembered(64)
def few_events(severities: tuple[Severity, ...], top: float, amounts: int, work: float) -> FewEvents:
    """As many events as can be summed at this many `amounts` in about `work` searches."""
    perils = [index for index, one in enumerate(severities) if one.sizes.size and one.sizes[0] <= top]

    def size(events: Events) -> int:
        return int(_sums(severities, events, top).values.size)

    listed, spent = 1, 0
    while listed < _MOST_EVENTS // 2 and math.comb(len(perils) + listed, listed + 1) * _OVERHEAD < work:
        longer = list(combinations_with_replacement(perils, listed + 1))
        spent += sum(_OVERHEAD + _SORTING * size(events[:-1]) * size(events[-1:]) for events in longer)
        if spent > work:
            break
        listed += 1
    paths: list[Events] = [()]
    spent = 0
    for count in range(1, min(3 * listed, _MOST_EVENTS) + 1):
        if count > 1 and math.comb(len(perils) + count - 1, count) * _OVERHEAD > work:
            break
        longer = list(combinations_with_replacement(perils, count))
        spent += sum(_OVERHEAD + amounts * math.prod(map(size, _parts(path, listed)[1:])) for path in longer)
        if spent > work and count > 1:
            break
        paths += longer
    return FewEvents(severities, top, listed, tuple(paths))
