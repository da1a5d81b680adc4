"""What a book holds, netted by contract, as the loss distribution takes it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from catrisk_models.distributions.perils import mean_loss, perils_of
from catrisk_models.errors import InputError
from catrisk_models.spec.dynamics import ExponentialIndex
from catrisk_models.spec.instruments import CatBond, IndexOption, Instrument
from catrisk_models.spec.market import Market
from catrisk_models.spec.request import Request
from catrisk_models.year_loss.paths import turn


class Holding(NamedTuple):
    """A position's quantity of the contract that `request` prices."""

    id: str
    quantity: float
    request: Request


class NetPosition(NamedTuple):
    """One contract, and the quantity of it that each position holds."""

    request: Request
    quantities: dict[str, float]

    @property
    def net(self) -> float:
        return math.fsum(self.quantities.values())


def netted(holdings: Iterable[Holding]) -> list[NetPosition]:
    """One model's stakes, in the order that its paths must meet them. A long and a short cancel exactly."""
    net_positions: dict[tuple[Instrument, Market], NetPosition] = {}
    markets: dict[Market, Market] = {}
    for id, quantity, request in holdings:
        # A large book must fit in memory: equal markets are kept once, and coupons play no part.
        contract, market = request.instrument, markets.setdefault(request.market, request.market)
        if isinstance(contract, CatBond):
            contract = contract.replace(coupon_times=None)
        net_position = NetPosition(request.replace(instrument=contract, market=market), {})
        net_positions.setdefault((contract, market), net_position).quantities[id] = quantity
    return sorted(
        net_positions.values(),
        key=lambda net_position: (turn(net_position.request), min(net_position.quantities)),
    )


def refuse_unbounded(request: Request) -> None:
    """A sample says nothing about a mean that does not exist."""
    model, contract = request.model, request.instrument
    if not (isinstance(contract, IndexOption) and contract.right == "call" and contract.period_end > 0):
        return
    if isinstance(model, ExponentialIndex):
        if model.intensity and model.jump.scale >= 1:
            raise InputError("with a jump.scale of 1 or more, a call has no finite real-world mean")
    elif math.isinf(
        mean_loss(perils_of(model.perils, contract.period_end, priced=False), contract.period_end)
    ):
        raise InputError("its events have no finite real-world mean, so neither has a call")
