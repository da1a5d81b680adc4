"""Market prices of a model's contracts, paired with the requests that should give them."""

import datetime as dt
from collections.abc import Sequence

from catrisk_models.errors import InputError
from catrisk_models.spec.dynamics import Model
from catrisk_models.spec.market import Market
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.ageing import rolled
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.known import Found, MarketData, nothing_recent
from catrisk_portfolio.valuation.experience import gather_experience
from catrisk_portfolio.valuation.loss_to_date import count_losses
from catrisk_portfolio.valuation.requests import position_request


def quoted_ids(known: MarketData, model_id: str, date: dt.date) -> list[str]:
    """The positions with a quote that may stand for `date`."""
    name = known.terms.models[model_id].fit.quotes
    return sorted({position for _, row in known.recent(name, date) for position in row[1]}) if name else []


def quoted_requests(
    known: MarketData,
    model_id: str,
    date: dt.date,
    model: Model,
    market: Market,
    positions: Sequence[Position],
) -> Found[list[tuple[Request, float]]]:
    """The latest day's quotes.

    One that stands in is set against its contract as it was then: a later coupon or event is no premium.
    """
    name = known.terms.models[model_id].fit.quotes
    assert name is not None
    own = sorted((position for position in positions if position.model == model_id), key=lambda p: p.id)
    for day, (_, prices) in known.recent(name, date):
        quoted = [p for p in own if p.id in prices and p.inception <= day < p.expiry]
        if not quoted:
            continue
        then = market if market.spot is None else market.replace(spot=known.spot(model_id, day).value)
        pairs = []
        for position in quoted:
            loss_to_date = count_losses(
                position, day, gather_experience(known, model_id, position.actuals, day)
            )
            request = position_request(position, day, rolled(model, date, day), then, loss_to_date)
            pairs.append((request, prices[position.id]))
        return Found(pairs, day, known.carried_forward(name, f"quote on {model_id}", day, date))
    raise InputError(nothing_recent(name, f"quote for a live position on {model_id}", date))
