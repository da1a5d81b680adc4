"""What a contract pays on average in the real world."""

import math

from catrisk_models.errors import InputError
from catrisk_models.pricing import price
from catrisk_models.rates import zero_rate
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex, Stated
from catrisk_models.spec.instruments import IndexContract
from catrisk_models.spec.market import Market
from catrisk_models.spec.request import Request

_LARGEST_LOG_GROWTH = 100


def expected_payoff(request: Request) -> float:
    """Undiscounted and without the premium. A share grows on average at today's forward rate."""
    model, market = request.model, request.market.replace(rate=0.0)
    if isinstance(model, ExponentialIndex):
        return _on_exponential_index(request, model)
    if isinstance(model, CatEquity):
        rate = zero_rate(request.market.rate, request.instrument.expiry)
        market = market.replace(dividend_yield=(market.dividend_yield or 0.0) - rate)
    model = model.real_world() if isinstance(model, Stated) else model.real_world().replace(short_rate=None)
    return price(request.replace(model=model, market=market)).price


def _on_exponential_index(request: Request, model: ExponentialIndex) -> float:
    """Merton's measure changes only the drift. So start from the real-world mean, at a rate of zero."""
    contract, jump = request.instrument, model.jump
    assert isinstance(contract, IndexContract)
    growth = model.correction.drift * contract.expiry if model.correction else 0.0
    if (events := model.intensity * (contract.cover[1] - contract.cover[0])) == 0:
        model = model.replace(intensity=0.0, jump=jump.replace(location=0.0, scale=0.5))
    elif jump.scale < 1:
        growth += events * math.expm1(min(jump.location + math.lgamma(1 - jump.scale), _LARGEST_LOG_GROWTH))
    else:
        growth = math.inf
    if growth > _LARGEST_LOG_GROWTH:
        raise InputError("the index has no finite real-world mean, so the expected loss is not worked out")
    market = Market(rate=0.0, index_level=(request.market.index_level or 0.0) * math.exp(growth))
    return price(request.replace(model=model.replace(measure="merton"), market=market)).price
