"""Probabilities and means, read from the prices of simpler contracts on the same losses."""

from collections.abc import Callable

import numpy as np

from catrisk_models.contracts.base import Figures
from catrisk_models.distributions.arrays import Array
from catrisk_models.errors import AccuracyError
from catrisk_models.pricing import price_batch
from catrisk_models.spec.dynamics import ExponentialIndex, Stated
from catrisk_models.spec.instruments import Contract
from catrisk_models.spec.request import Request

__all__ = ["Figures", "mean_payoff", "mean_payoffs", "real_world", "slope"]


def real_world(request: Request) -> Request:
    """The request without its risk load."""
    assert not isinstance(request.model, ExponentialIndex)
    return request.replace(model=request.model.real_world())


def mean_payoffs(request: Request, contract: Contract, *, priced: bool = False, **columns: Array) -> Array:
    """Undiscounted means, at each of the values in `columns`; in the real world unless `priced`."""
    model, market = (request if priced else real_world(request)).model, request.market.replace(rate=0.0)
    model = model if isinstance(model, Stated) else model.replace(short_rate=None)
    batch = price_batch(request.replace(instrument=contract, model=model, market=market), **columns)
    if not batch.accurate.all():
        raise AccuracyError("the exact engine cannot reach its tolerance for it")
    return batch.prices


def mean_payoff(request: Request, contract: Contract, *, priced: bool = False) -> float:
    return float(mean_payoffs(request, contract, priced=priced)[0])


def slope(prices: Callable[[Array], Array], step: float) -> float:
    """A probability as the one-sided slope of prices at 0, by Newton's forward differences."""
    values = prices(step * np.arange(5))
    terms = [(-1) ** (order - 1) * np.diff(values, order)[0] / order / step for order in range(1, 5)]
    if not abs(terms[-1]) < 3e-5:
        raise AccuracyError("the distribution is too rough there for a probability to be read from prices")
    return min(max(float(sum(terms)), 0.0), 1.0)
