"""The rows that a date knows, looked up by date. Where a day has none, a recent day's stand in."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any, Generic, NamedTuple, TypeVar

from catrisk_models.bootstrap import zero_curve
from catrisk_models.errors import InputError
from catrisk_models.spec.market import Rate, ZeroCurve
from catrisk_portfolio.books.calendar import Calendar
from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.market.events import Event, latest_estimates

T = TypeVar("T")

QUOTE_COLUMNS = ("expiry", "strike", "right", "bid", "ask", "price", "implied_vol")
LONGEST_GAP = 5
"""Business days for which old prices, options, rates and quotes may stand in."""

Row = Sequence[Any]
Parts = Mapping[str, Sequence[Sequence[Row]]]
"""Each data set's rows, in parts. A dated row starts with the day it became known, and they are in order."""


class Found(NamedTuple, Generic[T]):
    """A value, the day that it is from (None if the book gives it), and why that makes a result stale."""

    value: T
    date: dt.date | None = None
    stale: tuple[str, ...] = ()


class MarketData:
    """Every look-up takes a date, and sees no row after it."""

    def __init__(self, terms: BookConfig, parts: Parts) -> None:
        self.terms = terms
        self.calendar = Calendar(terms.calendar)
        self._parts = parts
        self._rows: dict[str, list[Row]] = {}
        self._events: dict[tuple[str, dt.date], tuple[Event, ...]] = {}

    def rows(self, name: str) -> list[Row]:
        if name not in self._rows:
            self._rows[name] = list(chain.from_iterable(self._parts[name]))
        return self._rows[name]

    def through(self, name: str, date: dt.date) -> list[Row]:
        rows = self.rows(name)
        return rows[: bisect_right(rows, date.isoformat(), key=itemgetter(0))]

    def recent(self, name: str, date: dt.date) -> list[tuple[dt.date, Row]]:
        """The rows that may stand for `date`, newest first."""
        earliest = self.calendar.previous(date, LONGEST_GAP).isoformat()
        rows = reversed(self.through(name, date))
        return [(dt.date.fromisoformat(row[0]), row) for row in rows if row[0] >= earliest]

    def events(self, name: str, date: dt.date) -> tuple[Event, ...]:
        if (name, date) not in self._events:
            self._events[name, date] = latest_estimates(self.rows(name), date)
        return self._events[name, date]

    def list_ended(self, name: str, date: dt.date) -> tuple[str, ...]:
        """Why an event list makes a result stale, if it does."""
        end = self.terms.data[name].observed_through(date)
        return (f"{name} lists events only through {end}",) if end < date else ()

    def rate(self, date: dt.date) -> Found[Rate]:
        name = self.terms.rates
        if not isinstance(name, str):
            return Found(name)
        (_, tenors, rates), day, stale = self._latest(name, "rates", date)
        if self.terms.data[name].quoted == "zero":
            return Found(ZeroCurve(tenors=tenors, rates=rates), day, stale)
        try:
            return Found(_bootstrapped(tuple(tenors), tuple(rates)), day, stale)
        except InputError as refusal:
            raise InputError(f"{name} on {day}: {refusal}") from None

    def spot(self, model_id: str, date: dt.date) -> Found[float]:
        model = self.terms.models[model_id]
        if model.spot is not None:
            return Found(model.spot)
        assert model.fit.prices is not None
        row, day, stale = self._latest(model.fit.prices, "close", date)
        return Found(row[1], day, stale)

    def index(self, name: str, date: dt.date) -> Found[float] | None:
        """The last level published, however old: an index stands until it is revised."""
        rows = self.through(name, date)
        return Found(rows[-1][1], dt.date.fromisoformat(rows[-1][0])) if rows else None

    def index_level(self, model_id: str, date: dt.date) -> Found[float]:
        """The level of an exponential index."""
        model = self.terms.models[model_id]
        if model.index_level is not None:
            return Found(model.index_level)
        assert model.index is not None
        found = self.index(model.index, date)
        if found is None:
            raise InputError(f"{model.index} has no level on or before {date}")
        if found.value <= 0:
            raise InputError(
                f"{model.index} is {found.value:g} on {found.date}, and an exponential index is positive"
            )
        return found

    def index_age(self, name: str, published: dt.date | None, date: dt.date) -> tuple[str, ...]:
        old = published is not None and published < self.calendar.previous(date, LONGEST_GAP)
        return (f"{name} was last published on {published}",) if old else ()

    def carried_forward(self, name: str, what: str, day: dt.date, date: dt.date) -> tuple[str, ...]:
        """Why a row of `day` makes a result for `date` stale. Friday's close is not stale on Saturday."""
        due = date if self.calendar.is_business_day(date) else self.calendar.previous(date)
        return (f"{name} has no {what} for {due}, so {day} stands in",) if day < due else ()

    def _latest(self, name: str, what: str, date: dt.date) -> Found[Row]:
        for day, row in self.recent(name, date):
            return Found(row, day, self.carried_forward(name, what, day, date))
        raise InputError(nothing_recent(name, what, date))


def nothing_recent(name: str, what: str, date: dt.date) -> str:
    return f"{name} has no {what} for {date} or the {LONGEST_GAP} business days before it"


_bootstrapped = lru_cache(maxsize=64)(zero_curve)
