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
from catrisk_portfolio.market.marks import Mark
from catrisk_portfolio.valuation.experience import gather_experience
from catrisk_portfolio.valuation.families import payments_of
from catrisk_portfolio.valuation.loss_to_date import count_losses
from catrisk_portfolio.valuation.requests import request_on


def quoted_ids(known: MarketData, model_id: str, date: dt.date) -> list[str]:
    """The positions with a quote that may stand for `date`."""
    name = known.terms.models[model_id].fit.quotes
    try:
        rows = known.recent(name, date) if name else []
    except InputError:  # The model fails with this reason when it is built.
        return []
    return sorted({position for _, row in rows for position in row[1]})


def quoted_requests(
    known: MarketData,
    model_id: str,
    date: dt.date,
    model: Model,
    market: Market,
    positions: Sequence[Position],
) -> Found[list[tuple[Request, float]]]:
    """The latest day's quotes, as whole prices of one unit.

    An older one is set against its contract as it was then: a later coupon or event is no risk load.
    A position with a multiple of its own says nothing of the model's.
    """
    name = known.terms.models[model_id].fit.quotes
    assert name is not None
    own = sorted((p for p in positions if p.model == model_id and p.multiple is None), key=lambda p: p.id)
    for day, row in known.recent(name, date):
        quoted = [p for p in own if p.id in row[1] and p.held_from <= day < p.settlement_on(day)]
        if not quoted:
            continue
        then = market if market.spot is None else market.replace(spot=known.spot(model_id, day).value)
        pairs = []
        for position in quoted:
            losses = count_losses(position, day, gather_experience(known, model_id, position.actuals, day))
            payments = payments_of(position, known, day)
            curve = then.replace(rate=known.rate(date, position.currency).value)
            request = request_on(payments, day, rolled(model, date, day), curve, losses)
            quote = Mark(row[1][position.id], day, known.quoted_as(name))
            pairs.append((request, payments.quoted_price(quote, day, losses.so_far)))
        return Found(pairs, day, known.carried_forward(name, f"quote on {model_id}", day, date))
    raise InputError(nothing_recent(name, f"quote for a live position on {model_id}", date))
