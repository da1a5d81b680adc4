"""A request moved a small step along each of the directions that a sensitivity measures."""

import math
from collections.abc import Callable

import numpy as np

from catrisk_models.distributions.perils import peril_of, seasonal_time
from catrisk_models.engines.exact.equity import trigger_loss
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex, LossIndex
from catrisk_models.spec.instruments import (
    CatEquityPut,
    CatFutureOption,
    Coupon,
    ExcessOfLoss,
    IndexContract,
    IndexPayoff,
    LayerContract,
    Trigger,
)
from catrisk_models.spec.losses import Losses, Premium
from catrisk_models.spec.market import ZeroCurve
from catrisk_models.spec.request import Request

TRIGGERS = ("strike", "lower", "upper", "attachment", "exhaustion")
"""The totals at which a contract's payoff bends or jumps."""

_LOSS_AMOUNTS = (*TRIGGERS, "premium", "franchise", "event_deductible", "event_cap", "aggregate_deductible")


def pinned(request: Request) -> Request:
    """The same request with its dates listed and its trigger as an amount, so that no bump moves them."""
    contract, model = request.instrument, request.model
    if (
        isinstance(contract, CatEquityPut)
        and isinstance(model, CatEquity)
        and contract.trigger.events is None
    ):
        contract = contract.replace(trigger=Trigger.model_construct(loss=trigger_loss(contract, model)))
    if coupons := getattr(contract, "schedule", None):
        contract = contract.replace(coupons=coupons, coupon=0.0, floating=False, coupon_times=None)
    if isinstance(contract, LayerContract) and contract.basis == "annual":
        contract = contract.replace(reset_times=contract.risk_year_ends)
    return request.replace(instrument=contract)


def volatility_of(request: Request) -> float | None:
    """That of the share, the re-estimation or the correction, if the price has one."""
    model = request.model
    if isinstance(model, CatEquity):
        return model.volatility
    part = model.reestimation if isinstance(model, LossIndex) else model.correction
    return part.volatility if part and isinstance(request.instrument, IndexContract) else None


def volatility(request: Request, step: float) -> Request:
    model, moved = request.model, (volatility_of(request) or 0.0) + step
    if isinstance(model, CatEquity):
        return request.replace(model=model.replace(volatility=moved))
    name = "reestimation" if isinstance(model, LossIndex) else "correction"
    return request.replace(model=model.replace(**{name: getattr(model, name).replace(volatility=moved)}))


def rate(request: Request, step: float) -> Request:
    old = request.market.rate
    new = old.replace(rates=tuple(r + step for r in old.rates)) if isinstance(old, ZeroCurve) else old + step
    return request.replace(market=request.market.replace(rate=new))


def accrued_loss(request: Request, step: float) -> Request:
    return request.replace(
        market=request.market.replace(accrued_loss=(request.market.accrued_loss or 0.0) + step)
    )


def level(request: Request, step: float) -> Request:
    """The spot, or the level of the index."""
    if isinstance(request.model, LossIndex):
        return accrued_loss(request, step)
    name = "spot" if isinstance(request.model, CatEquity) else "index_level"
    return request.replace(market=request.market.replace(**{name: getattr(request.market, name) + step}))


def frequency(request: Request, step: float) -> Request:
    """Every intensity times e^step."""
    if isinstance(request.model, ExponentialIndex):
        return request.replace(
            model=request.model.replace(intensity=request.model.intensity * math.exp(step))
        )

    def more_often(losses: Losses) -> Losses:
        premium = losses.premium or Premium()
        return losses.replace(premium=premium.replace(multiple=premium.multiple * math.exp(step)))

    return _each_peril(request, more_often)


def time(request: Request, step: float) -> Request:
    """`step` years later, with no event in between."""
    contract, market = request.instrument, request.market
    changes: dict[str, object] = {"expiry": contract.expiry - step}
    for name in ("loss_period_start", "loss_period_end"):
        if (at := getattr(contract, name, None)) is not None:
            changes[name] = at - step
    for name in ("coupon_times", "reset_times"):
        if times := getattr(contract, name, None):
            changes[name] = tuple(max(at - step, 0.0) for at in times)
    if coupons := getattr(contract, "coupons", None):
        changes["coupons"] = tuple(_nearer(coupon, min(step, coupon.time)) for coupon in coupons)
    if market.past_events:
        market = market.replace(
            past_events=tuple(one.replace(age=one.age + step) for one in market.past_events)
        )

    def later(losses: Losses) -> Losses:
        arrivals, season = losses.arrivals, losses.season
        lived = seasonal_time(season, step)
        arrivals = arrivals.aged(step, lived)
        if arrivals is losses.arrivals and not season:
            return losses
        return losses.replace(arrivals=arrivals, season=season and season.later(step))

    return _each_peril(request.replace(instrument=contract.replace(**changes), market=market), later)


def _nearer(coupon: Coupon, step: float) -> Coupon:
    floats_from = None if coupon.floats_from is None else coupon.floats_from - step
    return coupon.replace(time=coupon.time - step, floats_from=floats_from)


def size(request: Request, step: float) -> Request:
    """Every future event e^step times as large, by restating the contract in a unit that much larger."""
    contract, model, market, growth = request.instrument, request.model, request.market, math.exp(step)
    if isinstance(model, ExponentialIndex):
        jump = model.jump.replace(location=model.jump.location * growth, scale=model.jump.scale * growth)
        return request.replace(model=model.replace(jump=jump))
    market = market.replace(accrued_loss=(market.accrued_loss or 0.0) / growth)
    if past := market.past_events:
        market = market.replace(past_events=tuple(event.replace(loss=event.loss / growth) for event in past))
    if isinstance(model, CatEquity):
        if isinstance(contract, CatEquityPut) and (loss := contract.trigger.loss) is not None:
            contract = contract.replace(trigger=contract.trigger.replace(loss=loss / growth))
        return request.replace(
            instrument=contract, model=model.replace(drop=model.drop * growth), market=market
        )
    amounts: dict[str, object] = {
        name: amount / growth for name in _LOSS_AMOUNTS if (amount := getattr(contract, name, None))
    }
    if isinstance(contract, CatFutureOption):
        del amounts["strike"]
    elif isinstance(contract, ExcessOfLoss):
        amounts["limit"] = contract.limit / growth
    elif isinstance(contract, IndexPayoff):
        amounts["levels"] = tuple(level / growth for level in contract.levels)
        amounts["final_slope"] = contract.final_slope * growth
    if isinstance(contract, LayerContract) and contract.franchise and _is_an_atom(contract.franchise, model):
        del amounts["franchise"]
    return request.replace(instrument=contract.replace(**amounts), market=market)


def _is_an_atom(amount: float, model: LossIndex) -> bool:
    """Whether events of just this size would stop counting if they were any smaller."""
    return any(np.isclose(peril_of(one).severity.sizes, amount, 1e-3, 0).any() for one in model.perils)


def _each_peril(request: Request, change: Callable[[Losses], Losses]) -> Request:
    model = request.model
    if isinstance(model, ExponentialIndex):
        return request
    return request.replace(model=model.replace(losses=tuple(map(change, model.perils))))
