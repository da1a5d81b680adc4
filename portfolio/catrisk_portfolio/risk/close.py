"""A model at the end of a day, and what its contracts would come to if nothing more happened."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

from catrisk_models.rates import zero_rate
from catrisk_models.spec.market import Market
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.risk.rows import STALE
from catrisk_portfolio.valuation.day import ModelState, ValuationDay
from catrisk_portfolio.valuation.loss_to_date import LossToDate, count_losses
from catrisk_portfolio.valuation.payments import payment
from catrisk_portfolio.valuation.requests import position_request


class Close(NamedTuple):
    day: ValuationDay
    state: ModelState

    def request(self, position: Position) -> Request:
        """The request that gives a live position its price on the day."""
        return position_request(
            position, self.day.date, *self.state.require(), self.day.loss_to_date(position)
        )

    def staleness(self, position: Position) -> str | None:
        """A note for the position's figures, if older data stood in. The price history says which."""
        return STALE if self.state.stale or self.day.loss_to_date(position).stale else None

    def loss_to_date(self, position: Position, date: dt.date) -> LossToDate:
        """What has accrued by any date, if there are no events but those that this day knows."""
        return count_losses(position, date, self.day.experience(position))

    def would_pay(self, position: Position, date: dt.date) -> float:
        """One unit's payment on any date, if the market stands still too."""
        loss_to_date = self.loss_to_date(position, date)
        return payment(position, date, loss_to_date, _Standstill(self.state.require()[1], loss_to_date))


@dataclass
class _Standstill:
    market: Market
    loss_to_date: LossToDate

    def spot(self) -> float:
        return self.market.spot or 0.0

    def index(self) -> float:
        return self.market.index_level or self.loss_to_date.accrued_loss

    def shortest_rate(self) -> float:
        return zero_rate(self.market.rate, 0.0)
