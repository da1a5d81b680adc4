"""What the engines for period loss tables and for stated deals have in common."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from catrisk_models.contracts import Terms
from catrisk_models.errors import AccuracyError
from catrisk_models.rates import discount
from catrisk_models.spec.dynamics import ShortRate
from catrisk_models.spec.market import ZeroCurve
from catrisk_models.spec.request import Request

TOLERANCE = 1e-7
AIM = 3e-8
"""Both are shares of the face or limit."""

_PROBABILITY_TOLERANCE = 1e-6
_RATE_STEP = 1e-5


def checked(terms: Terms[Any] | None, value: float, error: float) -> tuple[float, float]:
    """A price, or without `terms` a probability, with its error. An AccuracyError if that is too large."""
    scale, tolerance = (terms.scale, TOLERANCE) if terms else (1.0, _PROBABILITY_TOLERANCE)
    error = max(error + 1e-13 * abs(value), 1e-10 * scale)
    if not (error <= tolerance * max(scale, 1e-4 * abs(value)) and math.isfinite(value)):
        reached = f"{value:.8g} ± {error:.2g}" if math.isfinite(value + error) else "no finite figure"
        advice = " of the face or limit; the monte_carlo engine can still price it" if terms else ""
        raise AccuracyError(
            f"the exact engine reached {reached}, short of its tolerance of {tolerance:g}{advice}"
        )
    return float(value) + 0.0, float(error)


def rho(
    request: Request, short_rate: ShortRate | None, value: Callable[[Callable[[float], float]], float]
) -> float:
    """The derivative in the whole curve of a `value` that is linear in the discount factors it is given."""
    rate = request.market.rate

    def shifted(step: float) -> Callable[[float], float]:
        moved = (
            rate.replace(rates=tuple(r + step for r in rate.rates))
            if isinstance(rate, ZeroCurve)
            else rate + step
        )
        return partial(discount, moved, short_rate)

    down, up = shifted(-_RATE_STEP), shifted(_RATE_STEP)
    return value(lambda time: (up(time) - down(time)) / (2 * _RATE_STEP))
