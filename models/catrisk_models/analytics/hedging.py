"""The shares and puts that offset an option on a share, and what they leave exposed to an event."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from catrisk_models.distributions.perils import mean_loss, perils_of
from catrisk_models.pricing import price
from catrisk_models.spec.dynamics import CatEquity
from catrisk_models.spec.instruments import CatEquityPut
from catrisk_models.spec.request import Request

_LEAST_GAMMA = 1e-6  # times the spot


class Leg(NamedTuple):
    """One unit's delta and gamma, and its gain when the event strikes."""

    delta: float
    gamma: float
    gain: float


class Hedge(NamedTuple):
    """What to buy (or, if negative, to sell), and the loss in the event with each hedge in place."""

    delta_shares: float
    loss_unhedged: float
    loss_delta_hedged: float
    gamma_shares: float | None = None
    gamma_puts: float | None = None
    loss_gamma_hedged: float | None = None


def mean_event(model: CatEquity) -> float | None:
    """The real-world mean size of the coming year's events, if that is finite and positive."""
    perils = perils_of(model.perils, 1.0, priced=False)
    events = sum(peril.events(1.0) for peril in perils)
    size = mean_loss(perils, 1.0) / events if events else 0.0
    return size if 0 < size < math.inf else None


def struck(request: Request, size: float) -> Request:
    """The request just after an event: the share has fallen, and a trigger that is on risk is nearer."""
    model, market, contract = request.model, request.market, request.instrument
    assert isinstance(model, CatEquity)
    market = market.replace(spot=fallen(market.spot or 0.0, model.drop, size))
    if isinstance(contract, CatEquityPut) and (contract.loss_period_start or 0.0) <= 0 <= contract.period_end:
        if contract.trigger.events is None:
            market = market.replace(accrued_loss=(market.accrued_loss or 0.0) + size)
        else:
            market = market.replace(accrued_events=(market.accrued_events or 0) + 1)
    return request.replace(market=market)


def fallen(spot: float, drop: float, loss: float) -> float:
    """A share's price after a loss. However large that is, the price stays positive."""
    return spot * math.exp(-min(drop * loss, 100))


def leg(request: Request, unit_price: float, greeks: Mapping[str, float], size: float | None) -> Leg:
    gain = price(struck(request, size)).price - unit_price if size else 0.0
    return Leg(greeks["delta"], greeks["gamma"], gain)


def hedging_legs(put: Request, size: float | None) -> tuple[Leg, Leg | None]:
    """The share and the put that a hedge is made of. A put without gamma is of no use, and is None."""
    priced, spot = price(put, greeks=True), put.market.spot or 0.0
    assert priced.greeks is not None
    share = Leg(1.0, 0.0, (struck(put, size or 0.0).market.spot or 0.0) - spot)
    has_gamma = priced.greeks["gamma"] * spot > _LEAST_GAMMA
    return share, leg(put, priced.price, priced.greeks, size) if has_gamma else None


def hedge(quantity: float, held: Leg, share: Leg, put: Leg | None) -> Hedge:
    """Shares alone cancel the delta. Or puts cancel the gamma, and shares the delta that is then left."""
    delta_shares, loss = -quantity * held.delta, -quantity * held.gain
    with_shares = Hedge(delta_shares, loss, loss - delta_shares * share.gain)
    if put is None:
        return with_shares
    puts = -quantity * held.gamma / put.gamma
    shares = delta_shares - puts * put.delta
    left = loss - shares * share.gain - puts * put.gain
    return with_shares._replace(gamma_shares=shares, gamma_puts=puts, loss_gamma_hedged=left)
