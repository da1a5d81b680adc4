"""What one unit of a contract pays on a payment date. No model enters: only what has happened."""

import datetime as dt
import math
from typing import Protocol

from catrisk_models.spec.instruments import (
    CatBond,
    CatEquityPut,
    CatFuture,
    CatFutureOption,
    EuropeanOption,
    IndexOption,
    IndexSpread,
    LayerContract,
    LossWarranty,
)
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.valuation.loss_to_date import LossToDate, exceeds, layer

FUTURE_UNIT = 25_000
HIGHEST_LOSS_RATIO = 2


class Fixings(Protocol):
    """What the market showed on a payment date. Each raises a CatriskError if it is not known."""

    def spot(self) -> float: ...
    def index(self) -> float: ...
    def shortest_rate(self) -> float: ...


def payment(position: Position, date: dt.date, loss_to_date: LossToDate, fixings: Fixings) -> float:
    """It asks only for the fixings that it needs: a put that was never triggered needs no share price."""
    match contract := position.contract:
        case EuropeanOption():
            return _option(contract.right, fixings.spot(), contract.strike)
        case CatEquityPut():
            return (
                _option("put", fixings.spot(), contract.strike)
                if _is_triggered(contract, loss_to_date)
                else 0.0
            )
        case IndexOption():
            return _option(contract.right, fixings.index(), contract.strike)
        case IndexSpread():
            strike = contract.lower if contract.right == "call" else contract.upper
            return min(_option(contract.right, fixings.index(), strike), contract.upper - contract.lower)
        case CatFuture():
            return _future(fixings.index(), contract.premium)
        case CatFutureOption():
            return _option(contract.right, _future(fixings.index(), contract.premium), contract.strike)
        case LossWarranty():
            return contract.limit * share_lost(contract, loss_to_date)
        case CatBond():
            lost = share_lost(contract, loss_to_date)
            coupon = contract.coupon / contract.coupons_per_year
            if contract.floating and lost < 1:
                coupon += math.expm1(fixings.shortest_rate() / contract.coupons_per_year)
            principal = 1 - (1 - contract.recovery) * lost if date == position.expiry else 0.0
            return contract.face * (coupon * (1 - lost) + principal)


def share_lost(contract: LayerContract, loss_to_date: LossToDate) -> float:
    """The write-down so far, with that of the running risk year."""
    running = 0.0 if contract.basis == "occurrence" else layer(contract, loss_to_date.accrued_loss)
    return min(loss_to_date.written_down + running, 1.0)


def _is_triggered(put: CatEquityPut, loss_to_date: LossToDate) -> bool:
    if put.trigger.events is not None:
        return loss_to_date.accrued_events >= put.trigger.events
    return exceeds(loss_to_date.accrued_loss, put.trigger.loss or 0.0)


def _option(right: str, level: float, strike: float) -> float:
    return max(level - strike if right == "call" else strike - level, 0.0)


def _future(index: float, premium: float) -> float:
    return FUTURE_UNIT * min(index / premium, HIGHEST_LOSS_RATIO)
