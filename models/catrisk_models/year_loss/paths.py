"""One model on a batch of paths: its events, and where its share or index stands on a day."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from catrisk_models import rates
from catrisk_models.distributions.perils import peril_of
from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.spec.arrivals import Poisson
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex, LevyFactor, LossIndex
from catrisk_models.spec.instruments import IndexContract, LossContract
from catrisk_models.spec.losses import Losses
from catrisk_models.spec.request import Request
from catrisk_models.spec.seasons import DAYS_A_YEAR
from catrisk_models.spec.severities import Gumbel
from catrisk_models.year_loss.draws import NEVER, Occurrences, Peril, Walk
from catrisk_models.year_loss.streams import Batch, digest
from catrisk_models.year_loss.table import EventLosses

# A bound is taken to reach a level that it misses by no more than rounding.
_NEARLY = 1 - 1e-9


def perils_in(model: CatEquity | LossIndex | ExponentialIndex) -> tuple[Losses, ...]:
    """An exponential index has one peril, whose sizes are the jumps of its logarithm."""
    if isinstance(model, ExponentialIndex):
        jump = Gumbel(location=model.jump.location, scale=model.jump.scale)
        return (Losses(arrivals=Poisson(rate=model.intensity), severity=jump),)
    return model.perils


def day_of(time: float) -> int:
    return round(time * DAYS_A_YEAR)


def origin_number(origin: str) -> int:
    """What stands for a peril or a catalogue in an array. It is never 0."""
    return digest(origin) % 2**52 + 1


def days_at_risk(request: Request) -> tuple[int, int]:
    """Events count after the first of these days, and through the second."""
    contract = request.instrument
    start, end = contract.cover if isinstance(contract, LossContract) else (0.0, contract.expiry)
    return day_of(start), day_of(end)


def turn(request: Request) -> tuple[int, int, int]:
    """The order in which `SimulatedPaths.level` must meet contracts: by walk, then by expiry."""
    contract = request.instrument
    if isinstance(request.model, LossIndex) and isinstance(contract, IndexContract):
        return day_of(contract.period_end), days_at_risk(request)[0], day_of(contract.expiry)
    return 0, 0, day_of(contract.expiry)


def has_walk(request: Request, days: int) -> bool:
    """Whether the level on which it settles has moves of its own within a horizon, beside its events."""
    model, contract = request.model, request.instrument
    if isinstance(model, LossIndex) and isinstance(contract, IndexContract):
        period_end, _, expiry = turn(request)
        return model.reestimation is not None and min(expiry, days) > period_end
    return isinstance(model, CatEquity) or (isinstance(model, ExponentialIndex) and bool(model.correction))


class SimulatedPaths:
    """The events of all a model's perils are numbered in one run, peril after peril."""

    def __init__(self, name: str, perils: Sequence[Peril], batch: Batch) -> None:
        self.batch, self.paths, self._days = batch, batch.paths, batch.sampling.days
        self._name, self._origins = name, [peril.origin for peril in perils]
        self._numbers = np.array(list(map(origin_number, self._origins)))
        self._drawn = [peril.draw(batch) for peril in perils]
        self._ends = np.cumsum([0, *(len(drawn.path) for drawn in self._drawn)])
        self.event_count = int(self._ends[-1])
        self.path = np.concatenate([drawn.path for drawn in self._drawn])
        self._bounds = np.concatenate([drawn.bounds for drawn in self._drawn])
        self._walk: tuple[tuple[int, ...], Walk] | None = None

    def reaching(self, least: float, total: float | Floats = 0.0, origin: str | None = None) -> Integers:
        """The events that may be as large as `least`, on paths whose losses may add up to `total`."""
        if origin is not None:
            number = self._origins.index(origin)
            return np.asarray(self._ends[number] + np.flatnonzero(self._drawn[number].bounds >= least))
        if isinstance(total, np.ndarray):
            which = np.flatnonzero((self._totals >= total * _NEARLY)[self.path])
        elif total > least:
            which = np.flatnonzero(self._path_totals >= total * _NEARLY)
        else:
            return np.flatnonzero(self._bounds >= least * _NEARLY)
        return which[self._bounds[which] >= least * _NEARLY] if least else which

    def within(self, which: Integers, first: int, last: int) -> tuple[Integers, Integers]:
        """Those of the events that fall after the `first` day and through the `last`, and their days."""
        days = self._each(which, lambda drawn: drawn.days)
        kept = np.flatnonzero((days > first) & (days <= min(last, NEVER - 1)))
        return which[kept], days[kept]

    def sizes(self, which: Integers) -> Floats:
        return self._each(which, lambda drawn: drawn.sizes)

    def times(self, which: Integers) -> Floats:
        return self._each(which, lambda drawn: drawn.times)

    def named(self, which: Integers, losses: Floats) -> EventLosses:
        """Losses from some events, under the names that other models have for them too."""
        origins = np.repeat(self._numbers, np.diff(np.searchsorted(which, self._ends)))
        keys, ids = self._each(which, lambda drawn: drawn.keys), self._each(which, lambda drawn: drawn.ids)
        return EventLosses(losses, self.path[which], keys, ids, origins)

    def between(self, first: int, last: int) -> tuple[Integers, Floats]:
        """Every event after the `first` day and through the `last`, with its size."""
        days, sizes = self._all
        which = np.flatnonzero((days > first) & (days <= last))
        return which, sizes[which]

    def revision(self, event: str) -> Floats:
        """The standard normal by which an event that has happened develops, in every contract."""
        batch, chunks = self.batch, list(self.batch.chunks())
        drawn = [batch.stream(chunk, "development", event).standard_normal(len(chunk)) for chunk in chunks]
        return np.concatenate(drawn)[batch.start - chunks[0].start : batch.stop - chunks[0].start]

    def level(self, request: Request, loss: Floats) -> Floats:
        """The share or index on which a contract is settled, after the `loss` that moves it on each path."""
        model, market = request.model, request.market
        day = min(day_of(request.instrument.expiry), self._days)
        years, level = day / DAYS_A_YEAR, level_after(request, loss)
        if isinstance(model, CatEquity):
            growth = (rates.zero_rate(market.rate, years) - (market.dividend_yield or 0.0)) * years
            moves = self._factor(model, request, years) - model.drop * loss + self._recovery(model, day)
            return np.asarray((market.spot or 0.0) * np.exp(growth + moves))
        if not has_walk(request, self._days):
            return level
        if isinstance(model, ExponentialIndex) and (correction := model.correction):
            noise = self._factor(LevyFactor(volatility=correction.volatility), request, years)
            return np.asarray(level * np.exp(correction.drift * years + noise))
        revision = model.reestimation if isinstance(model, LossIndex) else None
        assert revision is not None
        period_end = turn(request)[0] / DAYS_A_YEAR
        already, by_then = (
            rates.decayed_time(revision.decay, max(t - period_end, 0.0)) for t in (0.0, years)
        )
        clock = by_then - already
        return np.asarray(level * np.exp(revision.drift * clock + self._factor(revision, request, clock)))

    def _factor(self, factor: LevyFactor, request: Request, clock: float) -> Floats:
        """Each loss period is revised on its own; a share, or an exponential index, has one walk."""
        which = turn(request)[:2]
        if self._walk is None or self._walk[0] != which:
            self._walk = which, Walk(factor, self.batch, self._name, *(which if which[1] else which[:1]))
        return self._walk[1].logarithm(clock)

    def _recovery(self, model: CatEquity, day: int) -> Floats:
        """κΛ: the drift by which a share makes up, on average, for its falls."""
        falls = (peril_of(losses, False).severity.shrinkage(np.array(model.drop)) for losses in model.perils)
        return np.asarray(
            sum(fall * one.intensity(day) for fall, one in zip(falls, self._drawn, strict=True))
        )

    def _each(
        self, which: Integers, figure: Callable[[Occurrences], Callable[[Integers], NDArray[Any]]]
    ) -> NDArray[Any]:
        if len(self._drawn) == 1 or not len(which):
            return figure(self._drawn[0])(which)
        cuts = np.searchsorted(which, self._ends)
        own = ((n, which[cuts[n] : cuts[n + 1]]) for n in np.flatnonzero(np.diff(cuts)))
        return np.concatenate([figure(self._drawn[n])(events - self._ends[n]) for n, events in own])

    @cached_property
    def _all(self) -> tuple[Integers, Floats]:
        every = np.arange(self.event_count)
        return self._each(every, lambda drawn: drawn.days), self.sizes(every)

    @cached_property
    def _totals(self) -> Floats:
        return np.asarray(np.bincount(self.path, self._bounds, self.paths), float)

    @cached_property
    def _path_totals(self) -> Floats:
        return np.asarray(self._totals[self.path])


def level_after(request: Request, loss: Floats) -> Floats:
    """The share or index if it met some more `loss` now, and nothing else moved."""
    model, market = request.model, request.market
    if isinstance(model, CatEquity):
        return np.asarray((market.spot or 0.0) * np.exp(-model.drop * loss))
    if isinstance(model, ExponentialIndex):
        return np.asarray((market.index_level or 0.0) * np.exp(loss))
    return (market.accrued_loss or 0.0) + loss
