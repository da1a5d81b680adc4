"""What every simulated payoff is made of."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from catrisk_models.engines.monte_carlo import factors
from catrisk_models.engines.monte_carlo.families import Floats
from catrisk_models.spec.request import Request

PATHS = "engine.paths"

# Three events of 0.1 are on a trigger of 0.3, not above it.
_ROUNDING = 1e-12


class Payoff(NamedTuple):
    draw: Callable[[int, Generator], Floats]
    """The discounted payoff on a number of new paths."""
    reach: float
    """How far apart two paths' payoffs can be."""
    periods: int = 1
    """How many times each path is observed."""
    is_signed: bool = False
    """Whether its price can be below zero."""


def discounts(request: Request, times: Floats) -> Floats:
    return factors.discounts(request.market.rate, getattr(request.model, "short_rate", None), times)


def exceeds(loss: Floats, level: float) -> Floats:
    return np.where(loss > level * (1 + _ROUNDING), 1.0, 0.0)
