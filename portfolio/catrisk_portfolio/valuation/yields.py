"""The rate at which a bond's remaining payments are worth its price."""

import math
from collections.abc import Sequence

_MOST_STEPS = 200


def money_market_yield(price: float, flows: Sequence[tuple[float, float]]) -> float | None:
    """The y at which price = Σ amount_k / Π (1 + y·years_j), for `flows` of (years, amount); else None."""
    longest = max((years for years, _ in flows), default=0.0)
    if longest <= 0:
        return None
    # What is paid with no time to run is not discounted at any rate.
    while flows[0][0] == 0:
        price, flows = price - flows[0][1], flows[1:]
    if price <= 0 or not any(amount > 0 for _, amount in flows):
        return None
    rate, floor = 0.0, -1 / longest
    for _ in range(_MOST_STEPS):
        worth, slope = _present_value(rate, flows)
        if not (0 < worth < math.inf and slope < 0):
            return None
        # The logarithm is convex and nearly straight, so Newton's steps close in from below.
        step = -math.log(worth / price) * worth / slope
        rate = max(rate + step, (rate + floor) / 2)
        if abs(step) <= 1e-11 * max(abs(rate), 1.0):
            return rate
    return None


def _present_value(rate: float, flows: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """The value, and its derivative in the rate."""
    worth = slope = duration = 0.0
    discount = 1.0
    for years, amount in flows:
        growth = 1 + rate * years
        if growth <= 0:
            return math.inf, 0.0
        discount /= growth
        duration += years / growth
        worth += amount * discount
        slope -= amount * discount * duration
    return worth, slope
