"""A dated contract as a pricing request. Date, market, model and accrual may come from different days."""

import datetime as dt
from typing import Any

from catrisk_models.spec.base import parse
from catrisk_models.spec.dynamics import Model
from catrisk_models.spec.instruments import CatBond, Instrument, LayerContract
from catrisk_models.spec.market import Market
from catrisk_models.spec.request import Request, market_fields
from catrisk_portfolio.books.calendar import years_between
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.valuation.loss_to_date import LossToDate


def position_request(
    position: Position, date: dt.date, model: Model, market: Market, loss_to_date: LossToDate
) -> Request:
    """The price of one unit on `date`, which must not be after expiry. It includes that day's payment."""
    instrument = instrument_on(position, date)
    so_far = {
        name: getattr(loss_to_date, name)
        for name in market_fields(instrument, model.type)
        if name in loss_to_date._fields
    }
    return parse(Request, {"instrument": instrument, "model": model, "market": market.replace(**so_far)})


def instrument_on(position: Position, date: dt.date) -> Instrument:
    """The contract with its dates as years from `date`."""
    contract = position.contract
    times: dict[str, Any] = {"expiry": years_between(date, position.expiry)}
    if position.loss_period_end:
        times["loss_period_end"] = years_between(date, position.loss_period_end)
    if isinstance(contract, CatBond):
        times["coupon_times"] = tuple(
            years_between(date, day) for day in position.payment_dates if day >= date
        )
    if isinstance(contract, LayerContract) and contract.basis == "annual":
        # A year that ends today is in `written_down` already.
        resets = [years_between(date, day) for day in position.risk_year_ends[:-1] if day > date]
        times["reset_times"] = (*resets, times["expiry"])
    return contract.replace(**times)
