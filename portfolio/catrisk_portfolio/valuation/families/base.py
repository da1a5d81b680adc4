"""A contract that makes one payment, when it settles: an option, a future, a warranty or a layer."""

import datetime as dt
from typing import Any, NamedTuple

from catrisk_models.contracts import SoFar, terms_of
from catrisk_models.errors import InputError
from catrisk_portfolio.books.position import Position, Trade
from catrisk_portfolio.market.known import Found, MarketData
from catrisk_portfolio.market.marks import Mark

FAR_FROM_PAYMENT = 0.1
"""The share of the face or limit by which a last mark may miss the payment without a warning."""


class Yields(NamedTuple):
    """Fractions a year, and the floater's index rate that they rest on."""

    discount_margin: float | None = None
    yield_: float | None = None
    index_rate: float | None = None


class Payments:
    """One unit's payments on any date, if the market stands still from `as_of`. No model enters.

    `stale` and `notes` gather whatever had to be carried forward or assumed, and `data_dates` the last day
    used of an index rate.
    """

    def __init__(self, position: Position, known: MarketData, as_of: dt.date) -> None:
        self.position, self.known, self.as_of = position, known, as_of
        self.terms = terms_of(position.contract)
        self.stale: list[str] = []
        self.notes: list[str] = []
        self.data_dates: dict[str, dt.date] = {}

    def between(self, first: dt.date, last: dt.date) -> list[dt.date]:
        """The dates of payment from `first` up to, but not on, `last`."""
        return [self.position.expiry] if first <= self.position.expiry < last else []

    def amount(self, date: dt.date, so_far: SoFar) -> float:
        """What is paid on one of those dates."""
        return self.settlement(so_far)

    def settlement(self, so_far: SoFar) -> float:
        """The last payment, without any coupon."""
        level = self._level(so_far) if self.terms.needs_level(so_far) else None
        return float(self.terms.settlement(so_far, level))

    def request_terms(self, date: dt.date) -> dict[str, Any]:
        """The fields of its own family that a pricing request on `date` needs."""
        return {}

    def schedule(self, date: dt.date) -> list[tuple[dt.date, dt.date, float, float]]:
        """The start, end, day-count fraction and rate of each coupon that is still to be paid."""
        return []

    def accrued_interest(self, date: dt.date, so_far: SoFar) -> float | None:
        return None

    def published_index(self, date: dt.date) -> float | None:
        """What a floater is earning for 365 days, if that is not the rate of the curve that prices it."""
        return None

    def par(self, date: dt.date, so_far: SoFar) -> float:
        """What it is worth without a model's view of what is still to come."""
        return self.settlement(so_far) if self.terms.underlying == "losses" else 0.0

    def quoted_price(self, mark: Mark, date: dt.date, so_far: SoFar) -> float:
        """A broker's quote as the whole price of one unit on `date`."""
        return mark.price

    def traded_price(self, trade: Trade, so_far: SoFar) -> float:
        """All that was paid for one unit."""
        return trade.price or 0.0

    def yields(self, date: dt.date, so_far: SoFar, price: float) -> Yields:
        return Yields()

    def doubt_of_settlement(self, mark: Mark, so_far: SoFar) -> str | None:
        """A warning, if the last mark tells of a loss that the payment knows nothing of."""
        if self.terms.underlying != "losses":
            return None
        paid = self.settlement(so_far)
        if mark.price - paid <= FAR_FROM_PAYMENT * self.terms.scale:
            return None
        return (
            f"the last mark, {mark.price:,.6g} on {mark.date}, is far above the payment of {paid:,.6g}: "
            "check that its events are listed"
        )

    def _level(self, so_far: SoFar) -> float:
        model = self.position.model
        if self.terms.underlying == "share":
            if model is None:
                raise InputError("it has no model to name the share's closes")
            return self._use(self.known.spot(model, self.as_of))
        if model and self.known.terms.models[model].type == "exponential_index":
            return self.known.index_level(model, self.as_of).value
        if model is None and self.position.actuals is None:
            raise InputError("it has no model or actuals to give the index")
        return float(so_far.accrued_loss)

    def _use(self, found: Found[float]) -> float:
        self.stale += found.stale
        return found.value
