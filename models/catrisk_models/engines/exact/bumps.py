"""A request moved a small step along each of the directions that a sensitivity measures."""

import math
from collections.abc import Callable

from catrisk_models.distributions.perils import seasonal_time
from catrisk_models.engines.exact.family import family_of
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex, LossIndex
from catrisk_models.spec.instruments import (
    Coupon,
    IndexContract,
)
from catrisk_models.spec.losses import Losses, Premium
from catrisk_models.spec.market import ZeroCurve
from catrisk_models.spec.request import Request


def volatility_of(request: Request) -> float | None:
    """That of the share, the re-estimation or the correction, if the price has one."""
    model = request.model
    if isinstance(model, CatEquity):
        return model.volatility
    part = model.reestimation if isinstance(model, LossIndex) else getattr(model, "correction", None)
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
    """Every future event e^step times as large. A price in units of loss comes out that much too small."""
    market, growth = request.market, math.exp(step)
    contract, model = family_of(request).with_larger_events(request.instrument, request.model, growth)
    if market.accrued_loss:
        market = market.replace(accrued_loss=market.accrued_loss / growth)
    if past := market.past_events:
        market = market.replace(past_events=tuple(event.replace(loss=event.loss / growth) for event in past))
    return request.replace(instrument=contract, model=model, market=market)


def _each_peril(request: Request, change: Callable[[Losses], Losses]) -> Request:
    model = request.model
    return (
        request.replace(model=model.with_perils(change))
        if isinstance(model, CatEquity | LossIndex)
        else request
    )
