"""A book's losses on simulated paths. A path is the same whichever others are computed with it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from catrisk_models.engines.monte_carlo.families import Floats
from catrisk_models.errors import AccuracyError, InputError
from catrisk_models.spec.dynamics import Model
from catrisk_models.year_loss.draws import Batch, Experience, RealPeril
from catrisk_models.year_loss.measures import Estimate, Tails
from catrisk_models.year_loss.net_positions import Holding, NetPosition, netted
from catrisk_models.year_loss.paths import SimulatedPaths, perils_in
from catrisk_models.year_loss.settlement import gain_in_events, gain_on_paths

BLOCK = 10_000
"""Paths are shared out in whole blocks."""

MAX_DRAWS = 200_000_000
_DRAWS_AT_ONCE = 500_000


class Sampling(NamedTuple):
    days: int
    paths: int
    seed: int

    @property
    def blocks(self) -> range:
        return range(-(-self.paths // BLOCK))

    def paths_in(self, blocks: range) -> range:
        return range(blocks.start * BLOCK, min(blocks.stop * BLOCK, self.paths))


class Sample(NamedTuple):
    """For each path, the whole loss and the largest that any one of its events would cause alone."""

    aggregate: Floats
    occurrence: Floats


class Contributions(NamedTuple):
    """The mean loss in each of the book's tails: of a model, and of each of its positions."""

    total: dict[str, Estimate]
    positions: Iterator[tuple[str, dict[str, Estimate]]]


class _Member(NamedTuple):
    perils: Sequence[str]
    net_positions: list[NetPosition]


class _UnitLosses(NamedTuple):
    """What one unit of each of a model's stakes loses, on the batch of paths from `start`."""

    model: str
    start: int
    losses: Iterable[Floats]


def sharing_perils(perils: Mapping[str, Sequence[str]]) -> list[list[str]]:
    """Models, given with the names of their perils, in groups that are independent of each other."""
    groups: list[list[str]] = []
    for model, names in perils.items():
        linked = [
            group for group in groups if any(name in perils[other] for other in group for name in names)
        ]
        groups = [group for group in groups if group not in linked]
        groups.append(sorted(chain([model], *linked)))
    return sorted(groups)


class Group:
    """The stakes on some models that share perils. Each peril's events are drawn once for them all."""

    def __init__(self, sampling: Sampling) -> None:
        self._sampling = sampling
        self._perils: dict[str, RealPeril] = {}
        self._models: dict[str, _Member] = {}
        self._remembered: list[_UnitLosses] = []

    def __len__(self) -> int:
        return sum(len(member.net_positions) for member in self._models.values())

    def add(self, name: str, model: Model, peril_names: Sequence[str], holdings: Iterable[Holding]) -> None:
        """Adds nothing if it raises a CatriskError."""
        days, paths, _ = self._sampling
        with np.errstate(all="ignore"):
            named = zip(peril_names, perils_in(model), strict=True)
            perils = {peril: self._perils.get(peril) or RealPeril(losses, days) for peril, losses in named}
        draws = sum(peril.draws for peril in perils.values())
        if not draws * paths <= MAX_DRAWS:
            raise InputError(
                f"{paths:,} paths of {draws:,.0f} events each are more than the limit of {MAX_DRAWS:,} "
                "for one model; lower risk.paths"
            )
        self._perils |= perils
        self._models[name] = _Member(peril_names, netted(holdings))

    @np.errstate(all="ignore")
    def sample(self, blocks: range, *, remember: bool = False) -> Sample:
        """`remember` keeps each stake's losses, so that `contributions` need not draw these paths again."""
        return Sample(*np.hstack([self._sample(*drawn, remember) for drawn in self._batches(blocks)]))

    @np.errstate(all="ignore")
    def contributions(self, tails: Tails) -> dict[str, Contributions]:
        """By model."""
        totals = {name: tails.no_sums() for name in self._models}
        units = {name: tails.no_sums(len(member.net_positions)) for name, member in self._models.items()}
        for name, start, losses in self._remembered or self._drawn_again():
            total = np.zeros(1)
            for net_position, sums, of_one in zip(
                self._models[name].net_positions, units[name], losses, strict=True
            ):
                sums += tails.sums(of_one, start)
                total = total + net_position.net * of_one
            totals[name] += tails.sums(total, start)
        return {
            name: Contributions(
                tails.averages(totals[name]), _by_position(member.net_positions, units[name], tails)
            )
            for name, member in self._models.items()
        }

    def _sample(self, batch: Batch, perils: Mapping[str, Experience], remember: bool) -> Sample:
        aggregate = np.zeros(batch.paths)
        by_event = {name: np.zeros(len(peril.events.size)) for name, peril in perils.items()}
        for name, simulated in self._simulated(batch, perils):
            names, net_positions = self._models[name]
            losses: Iterable[Floats] = _unit_losses(net_positions, simulated)
            if remember:
                losses = list(losses)
                self._remembered.append(_UnitLosses(name, batch.start, losses))
            aggregate += sum(
                net_position.net * of_one for net_position, of_one in zip(net_positions, losses, strict=True)
            )
            in_events = _event_losses(net_positions, simulated)
            if not (np.isfinite(aggregate).all() and np.isfinite(in_events).all()):
                raise AccuracyError(f"the simulated losses on {name} overflow")
            ends = np.cumsum([len(by_event[peril]) for peril in names])
            for peril, own in zip(names, np.split(in_events, ends[:-1]), strict=True):
                by_event[peril] += own
        occurrence = np.zeros(batch.paths)
        for peril, own in by_event.items():
            np.maximum.at(occurrence, perils[peril].events.path, own)
        return Sample(aggregate, occurrence)

    def _drawn_again(self) -> Iterator[_UnitLosses]:
        for batch, perils in self._batches(self._sampling.blocks):
            for name, simulated in self._simulated(batch, perils):
                yield _UnitLosses(
                    name, batch.start, _unit_losses(self._models[name].net_positions, simulated)
                )

    def _batches(self, blocks: range) -> Iterator[tuple[Batch, dict[str, Experience]]]:
        """Frequent events make for fewer paths at once, so that memory is bounded."""
        size = max(int(_DRAWS_AT_ONCE / (sum(peril.draws for peril in self._perils.values()) or 1)), 1)
        needed = {
            peril for member in self._models.values() if member.net_positions for peril in member.perils
        }
        for block in blocks:
            paths = self._sampling.paths_in(range(block, block + 1))
            for start in paths[::size]:
                batch = Batch(self._sampling.seed, start, min(start + size, paths.stop))
                drawn = {
                    name: peril.draw(batch.paths, batch.stream("peril", name))
                    for name, peril in self._perils.items()
                    if name in needed
                }
                yield batch, drawn

    def _simulated(
        self, batch: Batch, perils: Mapping[str, Experience]
    ) -> Iterator[tuple[str, SimulatedPaths]]:
        for name, (names, net_positions) in self._models.items():
            if net_positions:
                yield (
                    name,
                    SimulatedPaths(name, [perils[peril] for peril in names], batch, self._sampling.days),
                )


def _unit_losses(net_positions: Sequence[NetPosition], simulated: SimulatedPaths) -> Iterator[Floats]:
    return (-gain_on_paths(net_position.request, simulated) for net_position in net_positions)


def _event_losses(net_positions: Sequence[NetPosition], simulated: SimulatedPaths) -> Floats:
    losses = np.zeros(len(simulated.events.size))
    for net_position in net_positions:
        which, gains = gain_in_events(net_position.request, simulated)
        losses[which] -= net_position.net * gains
    return losses


def _by_position(
    net_positions: Sequence[NetPosition], sums: Floats, tails: Tails
) -> Iterator[tuple[str, dict[str, Estimate]]]:
    for net_position, own in zip(net_positions, sums, strict=True):
        unit = tails.averages(own)
        for id, quantity in net_position.quantities.items():
            yield id, {level: estimate.times(quantity) for level, estimate in unit.items()}


def together(samples: Iterable[Sample], paths: int) -> Sample:
    """The sample of a book, from those of its independent groups on the same paths."""
    whole = Sample(*np.zeros((2, paths)))
    for sample in samples:
        whole = Sample(whole.aggregate + sample.aggregate, np.maximum(whole.occurrence, sample.occurrence))
    return whole
