"""A dated contract, and how much of it the book holds."""

import datetime as dt
import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from catrisk_models.spec.base import AnyCase, Flag, NonNegative, Number, Positive, Share, Spec
from catrisk_models.spec.instruments import Instrument
from catrisk_portfolio.books.calendar import dates_back
from catrisk_portfolio.books.fields import Actuals, Currency, Date, Dates, Name, NumberOrName, OneOrMore, Tags

NO_MODEL = ""
"""Where positions are grouped by model, the key of those that have only marks."""


def _day_count(word: Any) -> Any:
    return word.lower().replace(" ", "").replace("actual", "act") if isinstance(word, str) else word


def _underscored(word: Any) -> Any:
    return "_".join(word.replace("-", " ").split()) if isinstance(word, str) else word


DayCount = Annotated[Literal["act/360", "act/365", "30/360", "act/act"], BeforeValidator(_day_count)]
BusinessDay = Annotated[Literal["following", "modified_following"], AnyCase, BeforeValidator(_underscored)]


class Trade(Spec):
    """A purchase, or with a negative quantity a sale."""

    date: Date = Field(description="The day of the trade.")
    quantity: Number = Field(description="Units bought; a sale is negative.")
    price: NonNegative | None = Field(
        default=None, description="Paid for one unit, in the position's currency, accrued interest included."
    )
    clean_price: NonNegative | None = Field(
        default=None, description="For a bond, in place of price: per 100 of original face, without interest."
    )

    @model_validator(mode="after")
    def _has_one_price(self) -> Self:
        if self.price is None and self.clean_price is None:
            raise ValueError("needs a price, or for a bond a clean_price")
        if self.price is not None and self.clean_price is not None:
            raise ValueError("has both price and clean_price; give one")
        return self


class WriteDown(Spec):
    """A loss of principal that the issuer has declared."""

    date: Date = Field(description="The day from which it holds.")
    share: Share = Field(description="The total share of the original face lost by then, from 0 to 1.")


class PositionHeader(Spec):
    """The keys of a position that are not terms of its instrument."""

    id: Name = Field(description="The position's name, which is unique in the book.")
    model: Name | None = Field(
        default=None, description="The model that prices it. A position with marks needs none."
    )
    inception: Date = Field(description="The day on which the contract, and its first coupon period, start.")
    expiry: Date = Field(description="The day on which it settles.")
    loss_period_end: Date | None = Field(
        default=None, description="The last day on which an event counts; by default expiry."
    )
    quantity: Number | None = Field(
        default=None, description="Units held throughout, negative if sold. Give this or trades."
    )
    trades: tuple[Trade, ...] | None = Field(
        default=None, description="Purchases and sales, which add up to the holding."
    )
    actuals: Actuals | None = Field(
        default=None, description="The events that it settles on, in place of its model's."
    )
    loss_period_start: Date | None = Field(
        default=None, description="The first day on which an event counts; by default inception."
    )
    reset_dates: Dates | None = Field(
        default=None,
        description="The last days of the risk years before the final one; "
        "by default they step back from loss_period_end by years.",
    )
    extended_to: Date | None = Field(
        default=None, description="The day on which an extended bond settles. It applies from expiry on."
    )
    extension_coupon: NonNegative | None = Field(
        default=None, description="The coupon, or a floater's spread, after expiry, as a fraction a year."
    )
    day_count: DayCount | None = Field(
        default=None, description="How a bond's coupon periods are measured; by default act/act."
    )
    end_of_month: Flag | None = Field(
        default=None, description="Whether every coupon falls on the last day of its month."
    )
    business_day: BusinessDay | None = Field(
        default=None,
        description="How a coupon date that is not a business day moves; by default it does not.",
    )
    coupon_dates: Dates | None = Field(
        default=None, description="A bond's coupon dates, in place of those counted back from expiry."
    )
    index_rate: NumberOrName | None = Field(
        default=None,
        description="A floater's index: a fraction a year, or a rates data set; "
        "by default the shortest zero rate of its currency.",
    )
    write_downs: Annotated[tuple[WriteDown, ...], OneOrMore] | None = Field(
        default=None, description="A bond's declared losses of principal."
    )
    currency: Currency | None = Field(
        default=None, description="The currency of its prices and payments; by default the book's."
    )
    tags: Tags | None = Field(
        default=None, description="Labels by which risk can be added up, such as region."
    )
    multiple: Positive | None = Field(
        default=None, description="Its own risk load, as a factor, in place of its model's premium.multiple."
    )

    @property
    def model_key(self) -> str:
        return self.model or NO_MODEL

    @property
    def loss_period(self) -> tuple[dt.date, dt.date]:
        """The first and last day on which an event counts."""
        return self.loss_period_start or self.inception, self.loss_period_end or self.expiry

    @property
    def risk_year_ends(self) -> tuple[dt.date, ...]:
        """The last day of each risk year. The final one ends with the loss period."""
        first, last = self.loss_period
        return dates_back(last, 12, first) if self.reset_dates is None else (*self.reset_dates, last)

    @property
    def held_from(self) -> dt.date:
        return min(self.inception, self.trades[0].date) if self.trades else self.inception

    def settlement_on(self, date: dt.date) -> dt.date:
        """The day on which it settles, as seen on `date`: an extension is known only from expiry on."""
        return self.extended_to if self.extended_to and date >= self.expiry else self.expiry

    def has_row(self, date: dt.date, previous_business_day: dt.date) -> bool:
        """Whether it is held on `date`, or pays its last cash."""
        return self.held_from <= date and previous_business_day <= self.settlement_on(date)

    def quantity_on(self, date: dt.date) -> float:
        """The holding at the close, after that day's trades."""
        if self.quantity is not None:
            return self.quantity
        return math.fsum(trade.quantity for trade in self.trades or () if trade.date <= date)

    def written_down_on(self, date: dt.date) -> float:
        """The share of its face that had been declared lost by `date`."""
        return next((loss.share for loss in reversed(self.write_downs or ()) if loss.date <= date), 0.0)

    def known_on(self, date: dt.date) -> Self:
        """Without what happens later, so that booking it does not change an earlier date's inputs."""
        changes: dict[str, Any] = {}
        if self.trades and self.trades[-1].date > date:
            changes["trades"] = tuple(trade for trade in self.trades if trade.date <= date)
        if self.write_downs and self.write_downs[-1].date > date:
            changes["write_downs"] = tuple(loss for loss in self.write_downs if loss.date <= date) or None
        if self.extended_to and date < self.expiry:
            changes |= {"extended_to": None, "extension_coupon": None}
        return self.replace(**changes) if changes else self


class Position(PositionHeader):
    """`contract` is the instrument as it stood at inception; a valuation moves its times to the day.

    Trades and write-downs are in order of date, and `currency` is None if it is the book's.
    """

    contract: Instrument


class RejectedPosition(Spec):
    """A row that could not be loaded in a run that keeps going. It has what little could be read of it."""

    id: str
    reason: str
    model: str | None = None
    instrument: str | None = None
    first: dt.date | None = None
    last: dt.date | None = None

    def has_row(self, date: dt.date, previous_business_day: dt.date) -> bool:
        """Unless its dates are sound, and show that it is not held."""
        return (self.first or date) <= date and previous_business_day <= (self.last or date)
