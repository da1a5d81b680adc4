"""One model on a batch of paths: its events, and where its share or index stands on a day."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from catrisk_models import rates
from catrisk_models.distributions.perils import peril_of
from catrisk_models.engines.monte_carlo.families import Floats
from catrisk_models.spec.arrivals import Poisson
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex, LevyFactor, LossIndex, Model
from catrisk_models.spec.instruments import IndexContract
from catrisk_models.spec.losses import Losses
from catrisk_models.spec.request import Request
from catrisk_models.spec.severities import Gumbel
from catrisk_models.year_loss.draws import DAYS_A_YEAR, Batch, Events, Experience, Walk


def perils_in(model: Model) -> tuple[Losses, ...]:
    """An exponential index has one peril, whose sizes are the jumps of its logarithm."""
    if isinstance(model, ExponentialIndex):
        jump = Gumbel(location=model.jump.location, scale=model.jump.scale)
        return (Losses(arrivals=Poisson(rate=model.intensity), severity=jump),)
    return model.perils


def day_of(time: float) -> int:
    return round(time * DAYS_A_YEAR)


def turn(request: Request) -> tuple[int, int]:
    """The order in which `SimulatedPaths.level` must meet contracts: by walk, then by expiry."""
    contract = request.instrument
    if isinstance(request.model, LossIndex) and isinstance(contract, IndexContract):
        return day_of(contract.period_end), day_of(contract.expiry)
    return 0, day_of(contract.expiry)


class SimulatedPaths:
    """`perils` is what happened on each of the model's perils, up to the horizon of `days`."""

    def __init__(self, name: str, perils: Sequence[Experience], batch: Batch, days: int) -> None:
        self.paths, self._days = batch.paths, days
        self.events = Events(*map(np.concatenate, zip(*(peril.events for peril in perils), strict=True)))
        self._name, self._perils, self._batch = name, perils, batch
        self._walk: tuple[int, Walk] | None = None

    def settlement_day(self, request: Request) -> int:
        return min(day_of(request.instrument.expiry), self._days)

    def last_day_at_risk(self, request: Request) -> int:
        contract = request.instrument
        end = contract.period_end if isinstance(contract, IndexContract) else contract.expiry
        return min(day_of(end), self._days)

    def total(self, day: int) -> Floats:
        """Each path's loss by the end of a day."""
        return self._whole if day >= self._days else self._sum(self.events.size * (self.events.day <= day))

    def count(self, day: int) -> Floats:
        return self._sum(np.where(self.events.day <= day, 1.0, 0.0))

    @cached_property
    def path_totals(self) -> Floats:
        """For each event, the whole loss of its path."""
        return self._whole[self.events.path]

    def level(self, request: Request) -> Floats:
        """The share or index on which a contract is settled."""
        model, market, day = request.model, request.market, self.settlement_day(request)
        years, loss = day / DAYS_A_YEAR, self.total(self.last_day_at_risk(request))
        if isinstance(model, CatEquity):
            growth = (rates.zero_rate(market.rate, years) - (market.dividend_yield or 0.0)) * years
            moves = self._factor(model, request, years) - model.drop * loss + self._recovery(model, day)
            return np.asarray((market.spot or 0.0) * np.exp(growth + moves))
        if isinstance(model, ExponentialIndex):
            if correction := model.correction:
                noise = self._factor(LevyFactor(volatility=correction.volatility), request, years)
                loss = loss + correction.drift * years + noise
            return np.asarray((market.index_level or 0.0) * np.exp(loss))
        index = (market.accrued_loss or 0.0) + loss
        period_end = turn(request)[0] / DAYS_A_YEAR
        if (revision := model.reestimation) is None or years <= period_end:
            return index
        already, by_then = (
            rates.decayed_time(revision.decay, max(t - period_end, 0.0)) for t in (0.0, years)
        )
        clock = by_then - already
        return np.asarray(index * np.exp(revision.drift * clock + self._factor(revision, request, clock)))

    def _factor(self, factor: LevyFactor, request: Request, clock: float) -> Floats:
        """Each loss period is revised on its own; a share, or an exponential index, has one walk."""
        which = turn(request)[0]
        if self._walk is None or self._walk[0] != which:
            self._walk = which, Walk(factor, self.paths, self._batch.stream("walk", self._name, which))
        return self._walk[1].logarithm(clock)

    def _recovery(self, model: CatEquity, day: int) -> Floats:
        """κΛ: the drift by which a share makes up, on average, for its falls."""
        falls = (peril_of(losses, False).severity.shrinkage(np.array(model.drop)) for losses in model.perils)
        return np.asarray(
            sum(fall * one.intensity(day) for fall, one in zip(falls, self._perils, strict=True))
        )

    @cached_property
    def _whole(self) -> Floats:
        return self._sum(self.events.size)

    def _sum(self, amounts: Floats) -> Floats:
        return np.asarray(np.bincount(self.events.path, amounts, self.paths), float)
