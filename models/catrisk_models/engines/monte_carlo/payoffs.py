"""Each contract's discounted payoff on simulated paths.

Every payoff here is bounded: a call is the underlying's known mean less what a put leaves of it. So the
standard error can be trusted however heavy the tail is.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from catrisk_models.engines.monte_carlo import factors
from catrisk_models.engines.monte_carlo.events import Peril, refuse_endless
from catrisk_models.engines.monte_carlo.families import Floats
from catrisk_models.engines.monte_carlo.underlyings import Share, index_of
from catrisk_models.errors import InputError
from catrisk_models.spec import instruments as spec
from catrisk_models.spec.dynamics import CatEquity, LossIndex
from catrisk_models.spec.request import Request

PATHS = "engine.paths"
FUTURE_POINT = 25_000

# Three events of 0.1 are on a trigger of 0.3, not above it.
_ROUNDING = 1e-12


class Payoff(NamedTuple):
    draw: Callable[[int, Generator], Floats]
    """The discounted payoff on a number of new paths."""
    reach: float
    """How far apart two paths' payoffs can be."""
    periods: int = 1
    """How many times each path is observed."""


def payoff(request: Request, paths: int) -> Payoff:
    contract, model = request.instrument, request.model
    if isinstance(model, CatEquity):
        assert isinstance(contract, spec.EuropeanOption | spec.CatEquityPut)
        return _on_share(contract, model, request, paths)
    if isinstance(contract, spec.LossWarranty | spec.CatBond):
        assert isinstance(model, LossIndex)
        return _on_layer(contract, model, request, paths)
    return _on_index(request, paths)


def _discounts(request: Request, times: Floats) -> Floats:
    return factors.discounts(request.market.rate, getattr(request.model, "short_rate", None), times)


def exceeds(loss: Floats, level: float) -> Floats:
    return np.where(loss > level * (1 + _ROUNDING), 1.0, 0.0)


def layer_share(contract: spec.LayerContract, loss: Floats) -> Floats:
    """The share of the contract that each loss uses up."""
    if isinstance(contract, spec.CatBond) and contract.exhaustion is not None:
        return np.clip((loss - contract.attachment) / (contract.exhaustion - contract.attachment), 0, 1)
    return exceeds(loss, contract.attachment)


def _on_share(
    option: spec.EuropeanOption | spec.CatEquityPut, model: CatEquity, request: Request, paths: int
) -> Payoff:
    market, expiry = request.market, np.array([option.expiry])
    share = Share(model, market, expiry)
    share.refuse_endless(paths, PATHS)
    prepaid = (market.spot or 0) * math.exp(-(market.dividend_yield or 0) * option.expiry)
    level = _loss_trigger(option, model) if isinstance(option, spec.CatEquityPut) else 0.0

    def draw(count: int, rng: Generator) -> Floats:
        drawn = share.draw(count, rng)
        price, discount = drawn.level[:, 0], np.exp(-drawn.parts["interest"][:, 0])
        put: Floats = discount * np.maximum(option.strike - price, 0)
        if isinstance(option, spec.EuropeanOption):
            return put if option.right == "put" else np.asarray(put + prepaid - discount * option.strike)
        if option.trigger.events is not None:
            return np.where(drawn.so_far["events"][:, 0] >= option.trigger.events, put, 0.0)
        return put * exceeds(drawn.so_far["loss"][:, 0], level)

    return Payoff(draw, option.strike * _discounts(request, expiry)[0])


def _loss_trigger(put: spec.CatEquityPut, model: CatEquity) -> float:
    """The loss that triggers the put. Multiples are of real-world means."""
    trigger = put.trigger
    multiple = trigger.times_mean_event or trigger.times_mean_total
    if not multiple:
        return trigger.loss or 0.0
    perils = [Peril(losses.replace(premium=None)) for losses in model.perils]
    counts = np.array([peril.expected_events(put.expiry) for peril in perils])
    if trigger.times_mean_event:
        counts = counts / counts.sum() if counts.any() else np.full(len(perils), 1 / len(perils))
    mean = sum(count * peril.sizes.mean() for count, peril in zip(counts, perils, strict=True) if count)
    if math.isinf(mean):
        raise InputError("instrument.trigger: cannot be a multiple of an infinite mean")
    return float(multiple * mean)


def _on_index(request: Request, paths: int) -> Payoff:
    contract, expiry = request.instrument, np.array([request.instrument.expiry])
    index, discount = index_of(request, expiry), float(_discounts(request, expiry)[0])
    index.refuse_endless(paths, PATHS)
    # Each payoff is constant + slope × (the index clipped to [low, high]).
    match contract:
        case spec.IndexOption(right="put"):
            low, high, constant, slope = 0.0, contract.strike, contract.strike, -1.0
        case spec.IndexOption():
            low, high, constant, slope = 0.0, contract.strike, index.mean(), -1.0
            if math.isinf(constant):
                raise InputError("instrument.right: a call on an infinite mean has no price; cap it")
        case spec.IndexSpread(lower=low, upper=high):
            constant, slope = (-low, 1.0) if contract.right == "call" else (high, -1.0)
        case spec.CatFuture():
            low, high, constant, slope = 0.0, 2 * contract.premium, 0.0, FUTURE_POINT / contract.premium
            discount = 1.0
        case spec.CatFutureOption(strike=strike):
            slope = FUTURE_POINT / contract.premium
            at_strike = min(strike / slope, 2 * contract.premium)
            if contract.right == "call":
                low, high, constant = at_strike, 2 * contract.premium, -slope * at_strike
            else:
                low, high, constant, slope = 0.0, at_strike, strike, -slope

    def draw(count: int, rng: Generator) -> Floats:
        return discount * (constant + slope * np.clip(index.draw(count, rng).level[:, 0], low, high))

    return Payoff(draw, discount * abs(slope) * (high - low))


def _on_layer(
    contract: spec.LossWarranty | spec.CatBond, model: LossIndex, request: Request, paths: int
) -> Payoff:
    perils = [Peril(losses) for losses in model.perils]
    refuse_endless(perils, contract.expiry, paths, PATHS)
    coupon_times, coupons = _coupons(contract, request)
    resets = np.empty(0)
    if contract.basis == "annual":
        resets = _counted_back(contract.expiry, 1, contract.reset_times)
    times = np.unique(np.concatenate([coupon_times, resets, [contract.expiry]]))

    # The payoff is `whole` plus, at each time, a sum in proportion to the share written down.
    discounts, per_write_down = _discounts(request, times), np.zeros(len(times))
    paid = np.searchsorted(times, coupon_times)
    per_write_down[paid] = -coupons * discounts[paid]
    if isinstance(contract, spec.CatBond):
        whole = contract.face * discounts[-1] - per_write_down.sum()
        per_write_down[-1] -= contract.face * (1 - contract.recovery) * discounts[-1]
    else:
        whole, per_write_down[-1] = 0.0, contract.limit * discounts[-1]

    def weigh(sizes: Floats) -> Floats:
        counted = np.where(sizes >= (contract.franchise or 0), sizes, 0)
        return layer_share(contract, counted) if contract.basis == "occurrence" else counted

    def draw(count: int, rng: Generator) -> Floats:
        weighing = weigh if contract.franchise or contract.basis == "occurrence" else None
        losses = sum(peril.totals(times, count, rng, weighing).loss for peril in perils)
        losses = np.asarray(losses)
        finished = np.full(count, request.market.written_down or 0.0)
        running, value = np.full(count, request.market.accrued_loss or 0.0), np.full(count, whole)
        for time, loss, amount in zip(times, losses.T, per_write_down, strict=True):
            running += loss
            written = np.minimum(
                finished + (running if contract.basis == "occurrence" else layer_share(contract, running)), 1
            )
            value += amount * written
            if time in resets:
                finished, running = written, np.zeros(count)
        return value

    return Payoff(draw, float(abs(per_write_down).sum()), len(times))


def _counted_back(expiry: float, per_year: int, listed: tuple[float, ...] | None) -> Floats:
    if listed is not None:
        return np.array(listed, float)
    earlier = expiry - np.arange(math.ceil(expiry * per_year), 0, -1) / per_year
    return np.append(earlier[earlier > 1e-9], expiry)


def _coupons(contract: spec.LossWarranty | spec.CatBond, request: Request) -> tuple[Floats, Floats]:
    """The coupon dates, and what each pays if nothing is written down."""
    if isinstance(contract, spec.LossWarranty) or contract.coupon_times == ():
        return np.empty(0), np.empty(0)
    period = 1 / contract.coupons_per_year
    times = _counted_back(contract.expiry, contract.coupons_per_year, contract.coupon_times)
    rates = np.full(len(times), contract.coupon * period)
    if contract.floating:
        rates += _discounts(request, times - period) / _discounts(request, times) - 1
    return times, contract.face * rates
