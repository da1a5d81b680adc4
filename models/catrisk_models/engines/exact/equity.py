"""Options on a share that falls at each catastrophe."""

import math
from functools import partial

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.levy import Factor
from catrisk_models.distributions.perils import mean_loss, perils_of
from catrisk_models.distributions.severity import TIE
from catrisk_models.engines.exact.compound import compound_of
from catrisk_models.engines.exact.factor_puts import factor_puts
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
from catrisk_models.spec.instruments import CatEquityPut, EuropeanOption
from catrisk_models.spec.market import Market


def value_equity(option: EuropeanOption | CatEquityPut, model: CatEquity, points: Points) -> Valuation:
    market, expiry, strikes = points.request.market, option.expiry, points["strike"]
    present = discount(market.rate, model.short_rate, expiry)
    forwards = points["spot"] * (math.exp(-(market.dividend_yield or 0.0) * expiry) / present)
    factor = Factor.of(model, expiry, forward_variance(model.volatility, model.short_rate, expiry))
    period = option.cover if isinstance(option, CatEquityPut) else None
    shocks = shocks_of(perils_of(model.perils, expiry), model.drop, expiry, period)
    law = _triggered(option, model, market, shocks) if isinstance(option, CatEquityPut) else shocks
    log_strikes = np.log(strikes / forwards)
    if law is None:
        puts, error = np.zeros((2, points.size))
    elif shocks.effort and any(shocks.kappas):
        puts, error = _puts(law, factor, log_strikes)
    elif law is shocks:
        puts, error = factor_puts(factor, log_strikes)
    else:
        (puts, error), chance = factor_puts(factor, log_strikes), _chance(law, shocks)
        puts, error = puts * chance.value, error + chance.error
    error = error + sum(2 * peril.events(expiry) * peril.severity.misplaced for peril in shocks.perils)
    puts = np.minimum(np.maximum(puts, 0.0), 1.0) * strikes
    if isinstance(option, EuropeanOption):
        puts = np.maximum(puts, strikes - forwards)
        if option.right == "call":
            puts = np.minimum(puts - (strikes - forwards), forwards)
    return Valuation(present * puts, present * strikes * error, strikes)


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


def _puts(law: LogDistribution, factor: Factor, log_strikes: Array) -> Estimate:
    """A table's many sums may keep the plain inversion from its aim, and there is then another way."""
    if not isinstance(law, EnoughLoss):
        return fourier_puts(law, factor, log_strikes)
    shocks, ways = law.shocks, [partial(fourier_puts, law, factor)]
    atoms = sum(severity.sizes.size for severity in shocks.severities)
    if atoms > 2 and not shocks.random and not any(severity.lowest for severity in shocks.severities):
        is_hard = compound_of(shocks.counted, (shocks.expiry,)).is_hard_to_list(law.level)
        ways.insert(0 if is_hard else 1, partial(_puts_on_steps, law, factor))
    puts, error = ways[0](log_strikes)
    if ways[1:] and (at := np.flatnonzero(~(error <= 2 * AIM))).size:
        second = ways[1](log_strikes[at])
        better = ~(second.error >= error[at])
        puts[at[better]], error[at[better]] = second.value[better], second.error[better]
    return Estimate(puts, error)


def _puts_on_steps(law: EnoughLoss, factor: Factor, log_strikes: Array) -> Estimate:
    shocks, exceeded = law.shocks, _chance(law, law.shocks)
    discrete = EnoughDiscreteLoss(shocks, law.level, law.slack, 1 - exceeded.value.item())
    puts, error = fourier_puts(discrete, factor, log_strikes)
    at_level = factor_puts(factor, log_strikes - shocks.compensation + shocks.drop * law.level).value
    return Estimate(puts, error + (1.0 if shocks.has_uncounted else at_level) * exceeded.error)


def _chance(law: LogDistribution, shocks: Shocks) -> Estimate:
    """The probability of the paths that `law` covers."""
    if isinstance(law, EnoughLoss) and not any(severity.lowest for severity in shocks.severities):
        below = compound_of(shocks.counted, (shocks.expiry,)).below(np.array([law.level]), slack=law.slack)
        return Estimate(1 - below.value[0], below.error[0])
    for detail in range(law.max_detail(1) + 1):
        rows, noise = law.line(0.0, 1.0, 1, detail)
        error = SAFETY * np.hypot(rows[1::2].real, rows[2::2].real).max(axis=0, initial=0.0) + noise
        if error <= AIM:
            break
    return Estimate(rows[0].real, error)
