"""Each contract's discounted payoff on simulated paths.

Every payoff here is bounded: a call is the underlying's known mean less what a put leaves of it. So the
standard error can be trusted however heavy the tail is.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from catrisk_models.engines.monte_carlo.covers import FAMILIES as COVERS
from catrisk_models.engines.monte_carlo.events import Peril
from catrisk_models.engines.monte_carlo.families import Floats
from catrisk_models.engines.monte_carlo.frame import PATHS, Payoff, discounts, exceeds
from catrisk_models.engines.monte_carlo.underlyings import Share, index_of
from catrisk_models.errors import InputError
from catrisk_models.spec import instruments as spec
from catrisk_models.spec.dynamics import CatEquity
from catrisk_models.spec.request import Request

FUTURE_POINT = 25_000


def payoff(request: Request, paths: int) -> Payoff:
    return _FAMILIES[request.instrument.type](request, paths)


def _on_share(request: Request, paths: int) -> Payoff:
    option, model = request.instrument, request.model
    assert isinstance(option, spec.EuropeanOption | spec.CatEquityPut)
    assert isinstance(model, CatEquity)
    market, expiry = request.market, np.array([option.expiry])
    share = Share(model, request, expiry)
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

    return Payoff(draw, option.strike * discounts(request, expiry)[0])


def _loss_trigger(put: spec.CatEquityPut, model: CatEquity) -> float:
    """The loss that triggers the put. Multiples are of real-world means."""
    trigger = put.trigger
    multiple = trigger.times_mean_event or trigger.times_mean_total
    if not multiple:
        return trigger.loss or 0.0
    perils = [Peril(losses.replace(premium=None)) for losses in model.perils]
    start, end = put.cover
    counts = np.array([peril.expected_events(end) - peril.expected_events(start) for peril in perils])
    if trigger.times_mean_event:
        counts = counts / counts.sum() if counts.any() else np.full(len(perils), 1 / len(perils))
    mean = sum(count * peril.sizes.mean() for count, peril in zip(counts, perils, strict=True) if count)
    if math.isinf(mean):
        raise InputError("instrument.trigger: cannot be a multiple of an infinite mean")
    return float(multiple * mean)


def _on_index(request: Request, paths: int) -> Payoff:
    contract, expiry = request.instrument, np.array([request.instrument.expiry])
    index, discount = index_of(request, expiry), float(discounts(request, expiry)[0])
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


def _on_any_payoff(request: Request, paths: int) -> Payoff:
    contract, expiry = request.instrument, np.array([request.instrument.expiry])
    assert isinstance(contract, spec.IndexPayoff)
    index, discount = index_of(request, expiry), float(discounts(request, expiry)[0])
    index.refuse_endless(paths, PATHS)
    levels, slope = np.array(contract.levels), contract.final_slope
    rises = np.diff(contract.payoffs) / np.diff(levels)
    known = contract.payoffs[0] + (slope * index.mean() if slope else 0.0)
    if math.isinf(known):
        raise InputError("instrument.final_slope: must be 0 on an index with an infinite mean")

    def draw(count: int, rng: Generator) -> Floats:
        level = index.draw(count, rng).level
        between = (np.clip(level, levels[:-1], levels[1:]) - levels[:-1]) @ rises
        return np.asarray(discount * (known + between - slope * np.minimum(level[:, 0], levels[-1])))

    reach = discount * (np.ptp(contract.payoffs) + abs(slope) * levels[-1])
    return Payoff(draw, float(reach), len(levels), is_signed=True)


_FAMILIES: dict[str, Callable[[Request, int], Payoff]] = {
    **dict.fromkeys(("european_option", "cat_equity_put"), _on_share),
    **dict.fromkeys(("index_option", "index_spread", "cat_future", "cat_future_option"), _on_index),
    "index_payoff": _on_any_payoff,
    **COVERS,
}
