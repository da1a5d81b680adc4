"""A broker's mark as a position's price."""

import datetime as dt
from typing import NamedTuple

from catrisk_models.spec.request import Request
from catrisk_portfolio.market.events import named
from catrisk_portfolio.market.marks import Mark
from catrisk_portfolio.valuation.families import Payments
from catrisk_portfolio.valuation.loss_to_date import LossToDate


class Marking(NamedTuple):
    """The last `mark`, and the `price` of one unit if that mark is to be used."""

    mark: Mark | None = None
    price: float | None = None
    stale: tuple[str, ...] = ()


def marking(payments: Payments, loss_to_date: LossToDate) -> Marking:
    """For a live position, on the date of its `payments`."""
    position, known, date = payments.position, payments.known, payments.as_of
    if fault := known.marks_fault:
        needs_mark = position.quantity_on(date) and date != position.settlement_on(date)
        return Marking(stale=(f"the marks cannot be read: {fault}",) if needs_mark else ())
    mark = known.mark(position.id, date)
    if mark is None or known.terms.marks is None:
        return Marking()
    can_settle = position.model or position.actuals or payments.terms.underlying == "losses"
    if date == position.settlement_on(date) and can_settle:
        return Marking(mark)
    # Brokers stop quoting what a fund has sold, and nothing then rests on the price.
    is_held, oldest = bool(position.quantity_on(date)), known.terms.marks.max_age
    if (date - mark.date).days > oldest and (is_held or position.model):
        too_old = f"its last mark, of {mark.date}, is more than {oldest} days old"
        return Marking(mark, None, (too_old,) if is_held else ())
    stale = _overtaken(payments, mark.date, loss_to_date) if is_held else ()
    return Marking(mark, payments.quoted_price(mark, date, loss_to_date.so_far), stale)


def _overtaken(payments: Payments, marked_on: dt.date, loss_to_date: LossToDate) -> tuple[str, ...]:
    position, news = payments.position, []
    if later := [event for event in loss_to_date.events if (event.reported or event.date) > marked_on]:
        news.append(f"the report of {named(later)}")
    if position.written_down_on(payments.as_of) != position.written_down_on(marked_on):
        news.append("a declared write-down")
    return tuple(f"its mark, of {marked_on}, is from before {what}" for what in news)


def at_multiple(request: Request, multiple: float) -> Request:
    model = request.model
    return (
        request if model.type == "exponential_index" else request.replace(model=model.with_multiple(multiple))
    )
