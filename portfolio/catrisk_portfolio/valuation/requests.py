"""A dated contract as a pricing request. Its date, market, model and losses may come from different days."""

import datetime as dt
from typing import Any

from catrisk_models.spec.base import parse
from catrisk_models.spec.dynamics import LossIndex, Model
from catrisk_models.spec.market import Market, PastEvent
from catrisk_models.spec.request import Request, market_fields
from catrisk_portfolio.books.calendar import ONE_DAY, years_between
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.events import Event
from catrisk_portfolio.valuation.families import Payments
from catrisk_portfolio.valuation.loss_to_date import LossToDate, years_back


def request_on(
    payments: Payments, date: dt.date, model: Model, market: Market, loss_to_date: LossToDate
) -> Request:
    """The price of one unit on `date`, which must not be after it settles. It includes that day's payment."""
    position = payments.position
    instrument = vars(position.contract) | _times(position, date, model) | payments.request_terms(date)
    so_far: dict[str, Any] = loss_to_date.so_far._asdict()
    if events := developing(position, model, loss_to_date):
        past = (
            PastEvent(
                loss=event.settlement_loss or 0.0,
                age=years_between(event.date, date),
                final=event.final,
                years_back=back,
            )
            for event, back in zip(events, years_back(position, date, events), strict=True)
        )
        so_far = loss_to_date.declared._asdict() | {"past_events": tuple(past)}
    wanted = market_fields(position.contract, model.type)
    market = market.replace(**{name: value for name, value in so_far.items() if name in wanted})
    if market.written_down == 0 and getattr(position.contract, "basis", None) == "aggregate":
        market = market.replace(written_down=None)
    return parse(Request, {"instrument": instrument, "model": own_model(position, model), "market": market})


def own_model(position: Position, model: Model) -> Model:
    """The model with the position's own multiple, if it has one."""
    if position.multiple is None or model.type == "exponential_index":
        return model
    return model.with_multiple(position.multiple)


def develops(position: Position, model: Model) -> bool:
    has_development = isinstance(model, LossIndex) and model.development is not None
    return has_development and "past_events" in position.contract.market_fields


def developing(position: Position, model: Model, loss_to_date: LossToDate) -> tuple[Event, ...]:
    """The events that a request lists one by one: all the loss period's, if any may still develop."""
    events = loss_to_date.estimated if develops(position, model) else ()
    return () if all(event.final for event in events) else events


def _times(position: Position, date: dt.date, model: Model) -> dict[str, Any]:
    """The contract's dates as years from the close of `date`."""
    fields, settlement = vars(position.contract), position.settlement_on(date)
    first, last = position.loss_period
    times: dict[str, Any] = {"expiry": years_between(date, settlement)}
    if "loss_period_end" in fields:
        # Events on the first day count, so cover starts at the close of the day before.
        start = years_between(date, first - ONE_DAY)
        times["loss_period_start"] = start if start > 0 else None
        ends_early = position.loss_period_end or last < settlement
        times["loss_period_end"] = years_between(date, last) if ends_early else None
    if "reset_times" in fields and (fields.get("basis") == "annual" or _has_whole_years(model)):
        # A year that ends today is in `written_down` already.
        resets = [years_between(date, day) for day in position.risk_year_ends[:-1] if day > date]
        times["reset_times"] = (*resets, max(years_between(date, last), 0.0))
    return times


def _has_whole_years(model: Model) -> bool:
    return model.type == "stated" or (isinstance(model, LossIndex) and any(p.years for p in model.perils))
