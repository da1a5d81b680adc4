"""A dated contract, and how much of it the book holds."""

import datetime as dt
import math

from catrisk_models.spec.base import NonNegative, Number, Spec
from catrisk_models.spec.instruments import CatBond, Instrument
from catrisk_portfolio.books.calendar import dates_back
from catrisk_portfolio.books.fields import Actuals, Date, Name


class Trade(Spec):
    """A purchase, or with a negative quantity a sale, at a price per unit."""

    date: Date
    quantity: Number
    price: NonNegative


class PositionHeader(Spec):
    """The keys of a position that are not terms of its instrument."""

    id: Name
    model: Name
    inception: Date
    expiry: Date
    loss_period_end: Date | None = None
    quantity: Number | None = None
    trades: tuple[Trade, ...] | None = None
    actuals: Actuals | None = None


class Position(PositionHeader):
    """`contract` is the instrument as it stood at inception; a valuation moves its times to the day."""

    contract: Instrument

    def has_row(self, date: dt.date, previous_business_day: dt.date) -> bool:
        """Whether it is live on `date`, or pays its last cash."""
        return self.inception <= date and previous_business_day <= self.expiry

    def quantity_on(self, date: dt.date) -> float:
        """The holding at the close, after that day's trades."""
        if self.quantity is not None:
            return self.quantity
        return math.fsum(trade.quantity for trade in self.trades or () if trade.date <= date)

    def known_on(self, date: dt.date) -> "Position":
        """Without later trades, so that booking one does not change an earlier date's inputs."""
        if not self.trades or self.trades[-1].date <= date:
            return self
        return self.replace(trades=tuple(trade for trade in self.trades if trade.date <= date))

    @property
    def payment_dates(self) -> tuple[dt.date, ...]:
        """A bond's coupon dates; for any other contract, expiry alone."""
        if isinstance(self.contract, CatBond):
            return dates_back(self.expiry, 12 // self.contract.coupons_per_year, self.inception)
        return (self.expiry,)

    @property
    def risk_year_ends(self) -> tuple[dt.date, ...]:
        return dates_back(self.expiry, 12, self.inception)
