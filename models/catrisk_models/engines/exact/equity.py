"""Options on a share that falls at each catastrophe."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from catrisk_models.contracts import terms_of
from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.levy import Factor
from catrisk_models.distributions.perils import mean_loss, perils_of
from catrisk_models.distributions.severity import TIE
from catrisk_models.engines.exact.compound import compound_of
from catrisk_models.engines.exact.factor_puts import factor_puts
from catrisk_models.engines.exact.family import Family, relative_step
from catrisk_models.engines.exact.fourier import LogDistribution, fourier_puts
from catrisk_models.engines.exact.inversion import AIM, SAFETY, Estimate
from catrisk_models.engines.exact.points import Points, Valuation
from catrisk_models.engines.exact.share import Shocks, shocks_of
from catrisk_models.engines.exact.triggers import (
    EnoughDiscreteLoss,
    EnoughLoss,
    enough_events,
    enough_loss,
    reachable_events,
)
from catrisk_models.errors import InputError
from catrisk_models.rates import discount, forward_variance
from catrisk_models.spec.dynamics import CatEquity
from catrisk_models.spec.instruments import CatEquityPut, EuropeanOption, Trigger
from catrisk_models.spec.market import Market
from catrisk_models.spec.request import Request

ShareOption = EuropeanOption | CatEquityPut


class _OnShare(Family[ShareOption, CatEquity]):
    def value(self, contract: ShareOption, model: CatEquity, points: Points) -> Valuation:
        market, expiry, strikes = points.request.market, contract.expiry, points["strike"]
        present = discount(market.rate, model.short_rate, expiry)
        forwards = points["spot"] * (math.exp(-(market.dividend_yield or 0.0) * expiry) / present)
        factor = Factor.of(model, expiry, forward_variance(model.volatility, model.short_rate, expiry))
        period = contract.cover if isinstance(contract, CatEquityPut) else None
        shocks = shocks_of(perils_of(model.perils, expiry), model.drop, expiry, period)
        distribution = (
            _triggered(contract, model, market, shocks) if isinstance(contract, CatEquityPut) else shocks
        )
        log_strikes = np.log(strikes / forwards)
        if distribution is None:
            puts, error = np.zeros((2, points.size))
        elif shocks.effort and any(shocks.kappas):
            puts, error = _puts(distribution, factor, log_strikes)
        elif distribution is shocks:
            puts, error = factor_puts(factor, log_strikes)
        else:
            (puts, error), chance = factor_puts(factor, log_strikes), _chance(distribution, shocks)
            puts, error = puts * chance.value, error + chance.error
        error = error + sum(2 * peril.events(expiry) * peril.severity.misplaced for peril in shocks.perils)
        puts = np.minimum(np.maximum(puts, 0.0), 1.0) * strikes
        if isinstance(contract, EuropeanOption):
            puts = np.maximum(puts, strikes - forwards)
            if contract.right == "call":
                puts = np.minimum(puts - (strikes - forwards), forwards)
        return Valuation(present * puts, present * strikes * error, strikes)

    def with_larger_events(
        self, contract: ShareOption, model: CatEquity, growth: float
    ) -> tuple[ShareOption, CatEquity]:
        return terms_of(contract).in_unit(growth), model.replace(drop=model.drop * growth)

    def triggers(self, contract: ShareOption) -> Sequence[float]:
        return [contract.trigger.loss or 0.0] if isinstance(contract, CatEquityPut) else []

    def is_sharp(self, contract: ShareOption) -> bool:
        return isinstance(contract, CatEquityPut) and contract.trigger.events is None

    def pinned(self, contract: ShareOption, model: CatEquity) -> ShareOption:
        if isinstance(contract, CatEquityPut) and self.is_sharp(contract):
            return contract.replace(trigger=Trigger.model_construct(loss=trigger_loss(contract, model)))
        return contract

    def level_step(self, contract: ShareOption, model: CatEquity, request: Request) -> float:
        variance = forward_variance(model.volatility, model.short_rate, contract.expiry)
        return (request.market.spot or 0.0) * relative_step(variance)


FAMILY = _OnShare()


def trigger_loss(put: CatEquityPut, model: CatEquity) -> float:
    """The loss that a trigger stands for. Multiples are of real-world means."""
    trigger = put.trigger
    if trigger.loss is not None:
        return trigger.loss
    perils = perils_of(model.perils, put.cover[1], priced=False, start=put.cover[0])
    if trigger.times_mean_total is not None:
        name, multiple, mean = "times_mean_total", trigger.times_mean_total, mean_loss(perils, put.expiry)
    else:
        name, multiple = "times_mean_event", trigger.times_mean_event or 0.0
        counts = [peril.events(put.expiry) for peril in perils]
        counts = counts if any(counts) else [1.0] * len(perils)
        mean = sum(n * peril.severity.moment(1) for n, peril in zip(counts, perils, strict=True) if n)
        mean /= sum(counts)
    if not math.isfinite(mean):
        raise InputError(f"instrument.trigger.{name}: the mean of losses.severity is infinite; give a cap")
    return multiple * mean


def _triggered(put: CatEquityPut, model: CatEquity, market: Market, shocks: Shocks) -> LogDistribution | None:
    """The shocks on the paths that meet the trigger; None if there are none."""
    may_count = any(peril.events(put.expiry) for peril in shocks.counted)
    if put.trigger.events is not None:
        needed = put.trigger.events - (market.accrued_events or 0)
        if needed <= 0:
            return shocks
        return enough_events(shocks, needed) if may_count and needed <= reachable_events(shocks) else None
    loss = trigger_loss(put, model)
    level, slack = loss - (market.accrued_loss or 0.0), TIE * abs(loss)
    level = 0.0 if abs(level) <= slack else level
    if level < 0 and not (may_count and any(severity.lowest for severity in shocks.severities)):
        return shocks
    return enough_loss(shocks, level, slack) if may_count else None


def _puts(distribution: LogDistribution, factor: Factor, log_strikes: Array) -> Estimate:
    """A table's many sums may keep the plain inversion from its aim, and there is then another way."""
    if not isinstance(distribution, EnoughLoss):
        return fourier_puts(distribution, factor, log_strikes)
    shocks, ways = distribution.shocks, [partial(fourier_puts, distribution, factor)]
    atoms = sum(severity.sizes.size for severity in shocks.severities)
    if atoms > 2 and not shocks.random and not any(severity.lowest for severity in shocks.severities):
        is_hard = compound_of(shocks.counted, (shocks.expiry,)).is_hard_to_list(distribution.level)
        ways.insert(0 if is_hard else 1, partial(_puts_on_steps, distribution, factor))
    puts, error = ways[0](log_strikes)
    if ways[1:] and (at := np.flatnonzero(~(error <= 2 * AIM))).size:
        second = ways[1](log_strikes[at])
        better = ~(second.error >= error[at])
        puts[at[better]], error[at[better]] = second.value[better], second.error[better]
    return Estimate(puts, error)


def _puts_on_steps(distribution: EnoughLoss, factor: Factor, log_strikes: Array) -> Estimate:
    shocks, exceeded = distribution.shocks, _chance(distribution, distribution.shocks)
    discrete = EnoughDiscreteLoss(shocks, distribution.level, distribution.slack, 1 - exceeded.value.item())
    puts, error = fourier_puts(discrete, factor, log_strikes)
    at_level = factor_puts(factor, log_strikes - shocks.compensation + shocks.drop * distribution.level).value
    return Estimate(puts, error + (1.0 if shocks.has_uncounted else at_level) * exceeded.error)


def _chance(distribution: LogDistribution, shocks: Shocks) -> Estimate:
    """The probability of the paths that `distribution` covers."""
    if isinstance(distribution, EnoughLoss) and not any(severity.lowest for severity in shocks.severities):
        below = compound_of(shocks.counted, (shocks.expiry,)).below(
            np.array([distribution.level]), slack=distribution.slack
        )
        return Estimate(1 - below.value[0], below.error[0])
    for detail in range(distribution.max_detail(1) + 1):
        rows, noise = distribution.line(0.0, 1.0, 1, detail)
        error = SAFETY * np.hypot(rows[1::2].real, rows[2::2].real).max(axis=0, initial=0.0) + noise
        if error <= AIM:
            break
    return Estimate(rows[0].real, error)
