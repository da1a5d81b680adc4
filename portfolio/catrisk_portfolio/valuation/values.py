"""One position's row in the price history."""

import math
from dataclasses import dataclass
from typing import Literal

from catrisk_models.errors import CatriskError
from catrisk_models.pricing import price
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.valuation.day import ModelState, ValuationDay


@dataclass(frozen=True, kw_only=True)
class PositionValue:
    """`price`, its numerical `error` and its calibration range, `low` to `high`, are for one unit.

    A failed mark has no price or value, but keeps any cash that is known.
    """

    quantity: float
    price: float | None = None
    value: float | None = None
    cash: float | None
    error: float | None = None
    low: float | None = None
    high: float | None = None
    status: Literal["ok", "stale", "failed"]
    message: str | None
    request: Request | None = None
    greeks: dict[str, float] | None = None


def value_position(
    day: ValuationDay, position: Position, state: ModelState, *, greeks: bool = False
) -> PositionValue:
    """Values a position that has a row on the day. What goes wrong is in the status and message."""
    try:
        holding = day.holding(position, state)
        priced = price(holding.request, greeks=greeks) if holding.request else None
    except CatriskError as refusal:
        return failed_value(day, position, str(refusal))
    notes = [*holding.stale, *holding.notes]
    low = high = None
    if holding.request is None or priced is None:
        notes.insert(0, f"expired on {position.expiry}")
    elif state.alternatives:
        try:
            low, high = _calibration_range(holding.request, priced.price, state)
        except CatriskError as refusal:
            notes.append(f"the price has no calibration range: {refusal}")
    unit_price = priced.price if priced else 0.0
    return PositionValue(
        quantity=holding.quantity,
        price=unit_price,
        value=holding.quantity * unit_price + 0.0,  # a short position is worth 0, not −0
        cash=holding.cash,
        error=priced.error if priced else 0.0,
        low=low,
        high=high,
        status="stale" if holding.stale else "ok",
        message="; ".join(notes) or None,
        request=holding.request,
        greeks=priced.greeks if priced else None,
    )


def failed_value(day: ValuationDay, position: Position, reason: str) -> PositionValue:
    """The row of a position that has no price. A coupon is paid whatever becomes of the model."""
    try:
        cash, stale, notes = day.cash(position)
    except CatriskError as refusal:
        reasons = dict.fromkeys((reason, str(refusal)))
        return PositionValue(
            quantity=position.quantity_on(day.date), cash=None, status="failed", message="; ".join(reasons)
        )
    message = "; ".join((reason, *stale, *notes))
    return PositionValue(quantity=position.quantity_on(day.date), cash=cash, status="failed", message=message)


def _calibration_range(request: Request, central: float, state: ModelState) -> tuple[float, float]:
    """Fits are independent, so the largest moves that each allows add in quadrature."""
    falls, rises = [], []
    for models in state.alternatives:
        moves = [price(request.replace(model=model)).price - central for model in models]
        falls.append(min(0.0, *moves))
        rises.append(max(0.0, *moves))
    return max(central - math.hypot(*falls), 0.0), central + math.hypot(*rises)
