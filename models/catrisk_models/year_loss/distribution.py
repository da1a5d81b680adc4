"""A book's losses in simulated years. A year is the same whichever others are computed with it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.errors import AccuracyError, InputError
from catrisk_models.year_loss.draws import Peril
from catrisk_models.year_loss.drivers import Drivers
from catrisk_models.year_loss.measures import Estimate, Tails
from catrisk_models.year_loss.net_positions import NetPosition
from catrisk_models.year_loss.paths import SimulatedPaths
from catrisk_models.year_loss.settlement import year_losses
from catrisk_models.year_loss.streams import BLOCK, DRAWS_AT_ONCE, Batch, Keys, Sampling, chunk_size
from catrisk_models.year_loss.table import BookYears, Part, Tally, YearLosses

MAX_DRAWS = 200_000_000

_MOST_REMEMBERED = 4_000_000  # about 80 MB


class Member(NamedTuple):
    """What one model brings to a simulation."""

    perils: Sequence[Peril]
    net_positions: Sequence[NetPosition]


class Contribution(NamedTuple):
    """A position's mean loss in each of the book's tails, and its loss in each of the drivers."""

    id: str
    tails: dict[str, Estimate]
    hits: Floats


class Contributions(NamedTuple):
    total: dict[str, Estimate]
    positions: Iterator[Contribution]


class _Unit(NamedTuple):
    """A contract's `YearLosses`, with years counted from the first of all and events known by their keys."""

    quantities: Mapping[str, float]
    net: float
    years: Integers
    losses: Floats
    event_years: Integers
    event_keys: Keys
    event_losses: Floats


class _Crowded(Exception):
    """The batch has too many events to hold, and must be cut into ones of `size` paths."""

    def __init__(self, size: int) -> None:
        self.size = size


def sharing_events(origins: Mapping[str, Iterable[str]]) -> list[list[str]]:
    """Models, given with the origins of their events, in groups that no event links."""
    groups: list[tuple[set[str], list[str]]] = []
    for model, own in origins.items():
        linked = set(own), [model]
        for group in [group for group in groups if not group[0].isdisjoint(linked[0])]:
            groups.remove(group)
            linked = linked[0] | group[0], linked[1] + group[1]
        groups.append(linked)
    return sorted(sorted(models) for _, models in groups)


def refuse_frequent(perils: Iterable[Peril], sampling: Sampling) -> None:
    draws = sum(peril.draws for peril in perils)
    if not draws * sampling.paths <= MAX_DRAWS:
        raise InputError(
            f"{sampling.paths:,} paths of {draws:,.0f} events each are more than the limit of {MAX_DRAWS:,} "
            "for one model; lower risk.paths"
        )


class Simulation:
    """The years of some `groups` of models. `load` gives a model's member, which is held only while in use.

    With `remember`, and room for it, `sample` keeps each contract's losses for `contributions`.
    """

    def __init__(
        self,
        sampling: Sampling,
        groups: Sequence[Sequence[str]],
        load: Callable[[str], Member],
        *,
        remember: bool = False,
    ) -> None:
        self._sampling, self._groups, self._load = sampling, groups, lru_cache(maxsize=1)(load)
        self._room = _MOST_REMEMBERED if remember else -1
        self._remembered = defaultdict[str, list[list[_Unit]]](list)

    @np.errstate(all="ignore")
    def sample(self, span: range | None = None) -> BookYears:
        """Of all the paths, or those in `span`."""
        span = range(self._sampling.paths) if span is None else span
        years = BookYears(len(span))
        for group in self._groups:
            waiting = [span] if span else []
            while waiting:
                batch = Batch(self._sampling, piece := waiting.pop(0))
                try:
                    years.include(self._tally(group, batch), piece.start - span.start)
                except _Crowded as crowded:
                    waiting[:0] = _cut(piece, crowded.size)
        return years

    @np.errstate(all="ignore")
    def contributions(self, model: str, tails: Tails, drivers: Drivers) -> Contributions:
        total = tails.no_sums()
        found: dict[int, tuple[Mapping[str, float], Floats, Floats]] = {}
        for units in self._remembered.pop(model, None) or self._drawn_again(model, drivers):
            losses = np.zeros(self._sampling.paths)
            for number, unit in enumerate(units):
                _, sums, hits = found.setdefault(
                    number, (unit.quantities, tails.no_sums(), np.zeros(len(drivers.found)))
                )
                sums[:] = tails.sums(unit.losses, unit.years, sums)
                losses[unit.years] += unit.net * unit.losses
                drivers.add_years(hits, unit.years, unit.losses)
                led = drivers.are_led(unit.event_years)
                drivers.add_events(hits, unit.event_years[led], unit.event_keys[led], unit.event_losses[led])
            years = np.flatnonzero(losses)
            total = tails.sums(losses[years], years, total)
        return Contributions(tails.averages(total), _by_position(found.values(), tails))

    def _tally(self, group: Sequence[str], batch: Batch) -> BookYears:
        tally, draws, remembered = Tally(batch.paths), dict[str, float](), defaultdict[str, list[_Unit]](list)
        for model in group:
            perils, net_positions = self._load(model)
            if not net_positions:
                continue
            draws |= {peril.origin: peril.draws for peril in perils}
            if (size := _paths_at_once(sum(draws.values()))) < batch.paths:
                raise _Crowded(size)
            simulated = SimulatedPaths(model, perils, batch)
            by_event = defaultdict[Part, Floats](partial(np.zeros, simulated.event_count))
            for net_position in net_positions:
                unit, quantities = year_losses(net_position, simulated), net_position.by_part
                if not (np.isfinite(unit.losses).all() and np.isfinite(unit.event_losses).all()):
                    raise AccuracyError(f"the simulated losses on {model} overflow")
                tally.add_years(unit, quantities)
                for part, quantity in quantities.items():
                    by_event[part][unit.events] += quantity * unit.event_losses
                self._room -= len(unit.years) + len(unit.events)
                if self._room >= 0:
                    remembered[model].append(_unit(net_position, unit, simulated))
            for part, losses in by_event.items():
                struck = np.flatnonzero(losses)
                tally.add_events(part, simulated.named(struck, losses[struck]))
        for model, units in remembered.items():
            self._remembered[model].append(units)
        if self._room < 0:
            self._remembered.clear()
        return tally.total()

    def _drawn_again(self, model: str, drivers: Drivers) -> Iterator[Iterable[_Unit]]:
        perils, net_positions = self._load(model)

        def units(simulated: SimulatedPaths) -> Iterator[_Unit]:
            for net_position in net_positions:
                unit = year_losses(net_position, simulated)
                led = drivers.are_led(simulated.path[unit.events] + simulated.batch.start)
                unit = unit._replace(events=unit.events[led], event_losses=unit.event_losses[led])
                yield _unit(net_position, unit, simulated)

        size = _paths_at_once(sum(peril.draws for peril in perils))
        for piece in _cut(range(self._sampling.paths), size) if net_positions else ():
            yield units(SimulatedPaths(model, perils, Batch(self._sampling, piece)))


def _paths_at_once(draws: float) -> int:
    return int(DRAWS_AT_ONCE / max(draws, 1)) // BLOCK * BLOCK or chunk_size(draws)


def _cut(span: range, size: int) -> list[range]:
    starts = range(span.start - span.start % size, span.stop, size)
    return [range(max(start, span.start), min(start + size, span.stop)) for start in starts]


def _unit(net_position: NetPosition, unit: YearLosses, simulated: SimulatedPaths) -> _Unit:
    start, events = simulated.batch.start, simulated.named(unit.events, unit.event_losses)
    return _Unit(
        net_position.quantities,
        net_position.net,
        unit.years + start,
        unit.losses,
        events.year + start,
        events.key,
        events.loss,
    )


def _by_position(
    contracts: Iterable[tuple[Mapping[str, float], Floats, Floats]], tails: Tails
) -> Iterator[Contribution]:
    for quantities, sums, hits in contracts:
        unit = tails.averages(sums)
        for id, quantity in quantities.items():
            yield Contribution(
                id, {level: one.times(quantity) for level, one in unit.items()}, quantity * hits
            )
