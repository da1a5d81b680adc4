"""Estimates that were revised after a contract had settled on them."""

import datetime as dt
from collections.abc import Iterable
from contextlib import suppress

from catrisk_models.errors import InputError
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.events import named
from catrisk_portfolio.valuation.day import ValuationDay
from catrisk_portfolio.valuation.loss_to_date import count_losses

NOTICE_STANDS = dt.timedelta(366)
"""How long after a revision every run repeats its notice, so that no schedule of runs can miss it."""
MOST_NOTICES = 50


def revision_notices(day: ValuationDay, positions: Iterable[Position]) -> tuple[str, ...]:
    """One for each settled position whose payment today's estimates would have changed."""
    notices = []
    for position in positions:
        # A list that cannot be read is reported by the run that kept going without it.
        with suppress(InputError):
            if not day.is_live(position) and (notice := _notice(day, position)):
                notices.append(notice)
    more = len(notices) - MOST_NOTICES
    rest = [f"the payments of {more:,} more settled positions would have changed too"] if more > 0 else []
    return (*sorted(notices)[:MOST_NOTICES], *rest)


def _notice(day: ValuationDay, position: Position) -> str | None:
    settled_on, last = position.settlement_on(day.date), position.loss_period[1]
    since, experience = max(settled_on, day.date - NOTICE_STANDS), day.experience(position)
    news = [
        event
        for event in (*experience.events, *experience.below_floor)
        if (event.reported or event.date) > since and min(event.date, event.first_reported or last) <= last
    ]
    if not news or not position.quantity_on(settled_on):
        return None
    then, now = day.loss_to_date(position, settled_on), count_losses(position, settled_on, experience)
    changed = {event.id or event.label for event in set(then.estimated) ^ set(now.estimated)}
    news = [event for event in news if (event.id or event.label) in changed]
    if not news or then.is_from_index or now.is_from_index:
        return None
    terms, states = day.payments(position).terms, (then.so_far, now.so_far)
    # A put's share price is beside the point: what changes is whether it was triggered.
    on_share = terms.underlying == "share"
    paid, due = (float(terms.settlement(one, 0.0 if on_share else one.accrued_loss)) for one in states)
    if abs(due - paid) <= 1e-12 * terms.scale:
        return None
    if on_share:
        outcome = "it would have been triggered" if due else "it would not have been triggered"
    else:
        outcome = f"it would have paid {due:,.8g} a unit, not {paid:,.8g}"
    return (
        f"{position.id} settled on {settled_on}, and the estimate of {named(news)} has been revised since: "
        f"{outcome} (the payment stands)"
    )
