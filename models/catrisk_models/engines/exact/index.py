"""Options, spreads and futures on an index of losses, all from bounded puts and parity."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import cast

import numpy as np

from catrisk_models.contracts import terms_of
from catrisk_models.contracts.index import FUTURE_CAP, FUTURE_UNIT, IndexTerms
from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.levy import Factor
from catrisk_models.distributions.perils import mean_loss
from catrisk_models.engines.exact.compound import compound_of
from catrisk_models.engines.exact.covered import covered_perils
from catrisk_models.engines.exact.family import Family, relative_step
from catrisk_models.engines.exact.inversion import AIM, Estimate
from catrisk_models.engines.exact.points import Points, Valuation, groups
from catrisk_models.engines.exact.reestimation import reestimated_put
from catrisk_models.errors import InputError
from catrisk_models.rates import decayed_time, discount
from catrisk_models.spec.dynamics import LossIndex
from catrisk_models.spec.instruments import (
    CatFuture,
    CatFutureOption,
    IndexContract,
    IndexOption,
    IndexPayoff,
    IndexSpread,
)
from catrisk_models.spec.request import Request

_UNREVISED = Factor()


class Index(ABC):
    """The index at expiry, at each point."""

    @abstractmethod
    def mean(self) -> Array: ...

    @abstractmethod
    def puts(self, strikes: Array, aims: Array | float = AIM) -> Estimate:
        """E[(strike − I)⁺], aiming for an error of this share of the strike."""

    def put_spreads(self, lower: Array, upper: Array, aim: float | None = None) -> Estimate:
        """E[min((upper − I)⁺, upper − lower)]. An `aim` is a share of that width."""
        widths = (upper - lower) / upper
        aims = np.maximum(aim * widths, 1e-9) / 2 if aim else AIM * np.maximum(widths, 0.1) / 2
        high, low = self.puts(upper, aims), self.puts(lower, aims)
        return Estimate(high.value - low.value, high.error + low.error)


def revision_of(contract: IndexContract, model: LossIndex) -> tuple[Factor, float]:
    """The re-estimation that is still to come, as a factor of mean 1 and the growth from its drift."""
    if (revision := model.reestimation) is None:
        return _UNREVISED, 1.0
    faded = math.exp(revision.decay * min(contract.period_end, 0.0))
    clock = faded * decayed_time(revision.decay, contract.expiry - max(contract.period_end, 0.0))
    return Factor.of(revision, clock), math.exp(revision.drift * clock)


class SummedIndex(Index):
    """Accrued and future losses, re-estimated."""

    def __init__(self, contract: IndexContract, model: LossIndex, accrued: Array) -> None:
        self.accrued, self.period = accrued, max(contract.period_end, 0.0)
        self.perils = covered_perils(contract, model)
        self.total = compound_of(self.perils, (self.period,))
        self.factor, self.growth = revision_of(contract, model)

    def mean(self) -> Array:
        return (self.accrued + mean_loss(self.perils, self.period)) * self.growth

    def puts(self, strikes: Array, aims: Array | float = AIM) -> Estimate:
        if self.factor.is_constant:
            value, error = self.total.shortfall(strikes / self.growth - self.accrued)
            return Estimate(value[0] * self.growth, error[0] * self.growth)
        value, error = np.zeros((2, strikes.size))
        for at, aim in enumerate(np.broadcast_to(aims, strikes.shape).tolist()):
            if strike := float(strikes[at]) / self.growth:
                value[at], error[at] = reestimated_put(self.total, self.factor, self.accrued[at], strike, aim)
        return Estimate(value * strikes, error * strikes)

    def put_spreads(self, lower: Array, upper: Array, aim: float | None = None) -> Estimate:
        if not self.factor.is_constant:
            return super().put_spreads(lower, upper, aim)
        value, error = np.zeros((2, upper.size))
        widths, ends = upper - lower, upper / self.growth - self.accrued
        for (width,), at in groups(widths).items():
            if width:
                (value[at],), (error[at],) = self.total.below(ends[at], width / self.growth, aim=aim or AIM)
        return Estimate(value * widths, error * widths)


class _OnLosses(Family[IndexContract, LossIndex]):
    def value(self, contract: IndexContract, model: LossIndex, points: Points) -> Valuation:
        index = SummedIndex(contract, model, points["accrued_loss"])
        return value_on_index(
            contract, index, points, discount(points.request.market.rate, model.short_rate, contract.expiry)
        )

    def triggers(self, contract: IndexContract) -> Sequence[float]:
        return [level for level in cast(IndexTerms, terms_of(contract)).levels if level] or [0.0]

    def level_step(self, contract: IndexContract, model: LossIndex, request: Request) -> float:
        variance, accrued = revision_of(contract, model)[0].variance, request.market.accrued_loss or 0.0
        return max(3e-4 * self.room(contract, request), accrued * relative_step(variance) * bool(variance))


FAMILY = _OnLosses()


def value_on_index(contract: IndexContract, index: Index, points: Points, present: float) -> Valuation:
    """`present` is the discount factor to expiry."""
    match contract:
        case IndexOption():
            value, error = _option(index, points["strike"], contract.right)
            return Valuation(present * value, present * error, points["strike"])
        case IndexSpread():
            upper = points["upper"]
            value, error = _spread(index, points["lower"], upper, contract.right)
            return Valuation(present * value, present * error, upper)
        case IndexPayoff():
            terms = IndexTerms.of_payoff(contract)
            value, error = _piecewise_linear(index, terms, np.ones(points.size))
            return Valuation(present * value, present * error, terms.scale)
        case CatFuture():
            unit = FUTURE_UNIT / points["premium"]
            value, error = _spread(index, np.zeros(points.size), FUTURE_CAP * points["premium"], "call")
            return Valuation(unit * value, unit * error, FUTURE_UNIT)
        case CatFutureOption():
            unit = FUTURE_UNIT / points["premium"]
            strikes, cap = points["strike"] / unit, FUTURE_CAP * points["premium"]
            capped = np.minimum(strikes, cap)
            if contract.right == "call":
                value, error = _spread(index, capped, cap, "call")
            else:
                value, error = _spread(index, np.zeros(points.size), capped, "put")
                value += strikes - capped
            return Valuation(
                present * unit * value, present * unit * error, np.maximum(points["strike"], FUTURE_UNIT)
            )
    raise TypeError(f"{contract.type} is not a contract on an index")


def _piecewise_linear(index: Index, terms: IndexTerms, ones: Array) -> Estimate:
    """The last payoff, less a put spread for each stretch between levels, plus a call beyond them."""
    rises, (value, error) = np.diff(terms.payoffs), np.outer([terms.payoffs[-1], 0.0], ones)
    aim = AIM / max(np.abs(rises).sum() / terms.scale, 1.0)
    for lower, upper, rise in zip(terms.levels, terms.levels[1:], rises.tolist(), strict=False):
        if slope := rise / (upper - lower):
            spread = index.put_spreads(lower * ones, upper * ones, aim)
            value -= slope * np.clip(spread.value, 0.0, upper - lower)
            error += abs(slope) * spread.error
    if terms.final_slope:
        call = _option(index, terms.levels[-1] * ones, "call")
        value += terms.final_slope * call.value
        error += abs(terms.final_slope) * call.error
    return Estimate(value, error)


def _option(index: Index, strikes: Array, right: str) -> Estimate:
    if right == "put":
        puts, error = index.puts(strikes)
        return Estimate(np.clip(puts, 0.0, strikes), error)
    mean = index.mean()
    if not np.isfinite(mean).all():
        raise InputError(
            "model.losses.severity: the mean is infinite, and so is an uncapped call;"
            " give the severity a cap, or price an index_spread"
        )
    puts, error = index.puts(strikes)
    return Estimate(
        np.clip(puts + mean - strikes, np.maximum(mean - strikes, 0.0), mean), error + 2e-12 * mean
    )


def _spread(index: Index, lower: Array, upper: Array, right: str) -> Estimate:
    value, error = index.put_spreads(lower, upper)
    width = upper - lower
    value = np.minimum(np.maximum(value, 0.0), width)
    return Estimate(value if right == "put" else width - value, error)
