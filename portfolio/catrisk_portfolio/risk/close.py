"""A model at the end of a day, and what its contracts would come to if nothing more happened."""

import datetime as dt
from collections.abc import Iterable
from typing import NamedTuple

from catrisk_models.errors import InputError
from catrisk_models.spec.dynamics import Model
from catrisk_models.spec.market import Market
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.events import Event
from catrisk_portfolio.risk.rows import STALE
from catrisk_portfolio.valuation.day import ModelState, ValuationDay
from catrisk_portfolio.valuation.loss_to_date import LossToDate, count_losses
from catrisk_portfolio.valuation.marks import Marking, marking
from catrisk_portfolio.valuation.requests import developing, request_on

NO_MODEL = "it is valued on marks alone, with no model"


class Close(NamedTuple):
    """No method prices anything. Amounts are for one unit, in the position's currency."""

    day: ValuationDay
    state: ModelState

    def is_live(self, position: Position) -> bool:
        return self.day.is_live(position)

    def model(self, position: Position) -> tuple[Model, Market]:
        """Its model, and that model's market on the curve of its currency."""
        if position.model is None:
            raise InputError(NO_MODEL)
        return self.state.require()[0], self.day.market(position, self.state).value

    def request(self, position: Position, extra_events: Iterable[Event] = ()) -> Request:
        """The request that gives a live position its model price, after any more events, which are final."""
        day, experience = self.day, self.day.experience(position)
        if extra := tuple(extra_events):
            experience = experience.with_events(extra)
        loss_to_date = count_losses(position, day.date, experience)
        return request_on(day.payments(position), day.date, *self.model(position), loss_to_date)

    def past_events(self, position: Position) -> tuple[Event, ...]:
        """The events behind its request's `past_events`, in the same order."""
        return developing(position, self.state.require()[0], self.day.loss_to_date(position))

    def fx(self, position: Position) -> float:
        return self.day.fx(position).value

    def marking(self, position: Position) -> Marking:
        if self.day.terms.marks is None or not self.is_live(position):
            return Marking()
        return marking(self.day.payments(position), self.day.loss_to_date(position))

    def clean_mark(self, position: Position) -> float | None:
        """The clean price of a bond that is valued at a mark; otherwise None."""
        if (marked := self.marking(position).price) is None:
            return None
        so_far = self.day.loss_to_date(position).so_far
        accrued = self.day.payments(position).accrued_interest(self.day.date, so_far)
        return None if accrued is None else marked - accrued

    def staleness(self, position: Position) -> str | None:
        """A note for the position's figures, if they rest on older data. The price history says which."""
        day = self.day
        try:
            stale = (
                day.experience(position).stale
                or day.fx(position).stale
                or self.marking(position).stale
                or (self.state.model and day.market(position, self.state).stale)
            )
        except InputError:  # Whatever needs the missing data says so itself.
            return None
        return STALE if stale else None

    def loss_to_date(self, position: Position, date: dt.date) -> LossToDate:
        """By any date, if there are no events or write-downs but those that this day knows."""
        return count_losses(position.known_on(self.day.date), date, self.day.experience(position))

    def would_pay(self, position: Position, date: dt.date) -> float:
        """The payment of any date, if the market stands still too."""
        return self.day.payments(position).amount(date, self.loss_to_date(position, date).so_far)
