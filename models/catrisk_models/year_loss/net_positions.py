"""What a book holds, netted by contract, as the loss distribution takes it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from catrisk_models.contracts import terms_of
from catrisk_models.contracts.index import IndexTerms
from catrisk_models.distributions.perils import mean_loss, perils_of
from catrisk_models.errors import InputError
from catrisk_models.spec.dynamics import ExponentialIndex, LossIndex
from catrisk_models.spec.instruments import Instrument
from catrisk_models.spec.market import Market
from catrisk_models.spec.request import Request
from catrisk_models.year_loss.paths import turn
from catrisk_models.year_loss.table import BOOK, Part

_COUPONS = ("coupon_times", "coupons")


class Holding(NamedTuple):
    """A position's losses are `quantity` times those of the contract that `request` prices.

    `parts` gives its quantity in other sums than the book's. `past_events` names the market's events, as
    the whole book does.
    """

    id: str
    quantity: float
    request: Request
    parts: Sequence[tuple[Part, float]] = ()
    past_events: tuple[str, ...] = ()


class NetPosition(NamedTuple):
    """One contract, with the quantity of it in each position, and in the book and each of its parts."""

    request: Request
    past_events: tuple[str, ...]
    quantities: dict[str, float]
    by_part: dict[Part, float]

    @property
    def net(self) -> float:
        return self.by_part[BOOK]


def netted(holdings: Iterable[Holding]) -> list[NetPosition]:
    """One model's contracts, in the order that its paths must meet them. Longs and shorts cancel exactly."""
    found: dict[tuple[Instrument, Market, tuple[str, ...]], tuple[Request, list[Holding]]] = {}
    markets: dict[Market, Market] = {}
    for holding in holdings:
        # A large book must fit in memory: equal markets are kept once, and coupons play no part.
        request = holding.request
        contract, market = request.instrument, markets.setdefault(request.market, request.market)
        contract = contract.replace(**{name: None for name in _COUPONS if getattr(contract, name, None)})
        bare = request.replace(instrument=contract, market=market)
        request, own = found.setdefault((contract, market, holding.past_events), (bare, []))
        own.append(holding._replace(request=request))
    return sorted(
        (_net_position(request, own) for request, own in found.values()),
        key=lambda net_position: (turn(net_position.request), min(net_position.quantities)),
    )


def _net_position(request: Request, holdings: Sequence[Holding]) -> NetPosition:
    quantities = defaultdict[Part, list[float]](list)
    for holding in holdings:
        for part, quantity in ((BOOK, holding.quantity), *holding.parts):
            quantities[part].append(quantity)
    return NetPosition(
        request,
        holdings[0].past_events,
        {holding.id: holding.quantity for holding in holdings},
        {part: math.fsum(own) for part, own in quantities.items()},
    )


def refuse_unbounded(request: Request) -> None:
    """A sample says nothing about a mean that does not exist."""
    model, terms = request.model, terms_of(request.instrument)
    if not (isinstance(terms, IndexTerms) and terms.final_slope and (end := terms.contract.period_end) > 0):
        return
    if isinstance(model, ExponentialIndex) and model.intensity and model.jump.scale >= 1:
        raise InputError("with a jump.scale of 1 or more, a call has no finite real-world mean")
    if isinstance(model, LossIndex) and math.isinf(
        mean_loss(perils_of(model.perils, end, priced=False), end)
    ):
        raise InputError("its events have no finite real-world mean, so neither has a call")
