"""The rows that a date knows, looked up by date. Where a day has none, a recent day's are used."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain
from operator import itemgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from catrisk_models.errors import InputError
from catrisk_models.spec.market import Rate, ZeroCurve
from catrisk_portfolio.books.calendar import Calendar
from catrisk_portfolio.books.config import BookConfig, ModelTerms, PriceBasis
from catrisk_portfolio.market.catalogues import Catalogue, CatalogueEvents
from catrisk_portfolio.market.events import Event, latest_estimates
from catrisk_portfolio.market.loss_tables import LossTable
from catrisk_portfolio.market.marks import Mark, basis_of, latest_marks
from catrisk_portfolio.market.rates import Fixings, curve_of, shortest_tenor

T = TypeVar("T")

QUOTE_COLUMNS = ("expiry", "strike", "right", "bid", "ask", "price", "implied_vol")
LONGEST_GAP = 5
"""Business days for which old prices, options, rates and quotes may be carried forward."""

CATALOGUES = " catalogues"
"""Where the parts hold the book's catalogues. No data set's name starts with a space."""
FAULTS = " faults"
"""Where they hold why some data sets and marks could not be read, in a run that kept going."""
_TABLES_HELD = 4

Row = Sequence[Any]
Parts = Mapping[str, Sequence[Any]]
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
        self.parts = parts
        self._rows: dict[str, list[Row]] = {}
        self._events: dict[tuple[str, dt.date], tuple[Event, ...]] = {}
        self._fixings: dict[tuple[str, bool, dt.date], Fixings] = {}
        self._marks: dict[dt.date, dict[str, Mark | str]] = {}
        self._tables: dict[str, LossTable] = {}

    def rows(self, name: str) -> list[Row]:
        if name not in self._rows:
            self._rows[name] = list(chain.from_iterable(self._parts_of(name)))
        return self._rows[name]

    @cached_property
    def _faults(self) -> dict[str, dict[str, str]]:
        return self.parts[FAULTS][0] if FAULTS in self.parts else {"data": {}, "marks": {}}

    def _parts_of(self, name: str) -> Sequence[Any]:
        """Whatever asks for a data set that could not be read fails with the reason."""
        if fault := self._faults["data"].get(name):
            raise InputError(fault)
        return self.parts[name]

    def through(self, name: str, date: dt.date) -> list[Row]:
        rows = self.rows(name)
        return rows[: bisect_right(rows, date.isoformat(), key=itemgetter(0))]

    def recent(self, name: str, date: dt.date) -> list[tuple[dt.date, Row]]:
        """The rows that may stand for `date`, newest first."""
        earliest = self.calendar.previous(self._last_business_day(date), LONGEST_GAP).isoformat()
        rows = reversed(self.through(name, date))
        return [(dt.date.fromisoformat(row[0]), row) for row in rows if row[0] >= earliest]

    def events(self, name: str, date: dt.date) -> tuple[Event, ...]:
        if (name, date) not in self._events:
            self._events[name, date] = latest_estimates(self.rows(name), date)
        return self._events[name, date]

    def list_ended(self, name: str, date: dt.date) -> tuple[str, ...]:
        """Why an event list makes a result stale, if it does."""
        end = self.terms.data[name].observed_through(date)
        return (f"{name} lists events only through {end}",) if end < self._last_business_day(date) else ()

    def rate(self, date: dt.date, currency: str | None = None) -> Found[Rate]:
        """The zero curve of a currency, by default the book's."""
        name = self.terms.rates_of(currency)
        if not isinstance(name, str):
            return Found(name)
        row, day, stale = self._latest(name, "rates", date)
        return Found(self._curve(name, row), day, stale)

    def fixings(self, index: float | str | None, currency: str | None, date: dt.date) -> Fixings:
        """A floater's `index_rate` on each day that it was published through `date`.

        A data set gives its shortest tenor, as published; None gives the currency's shortest zero rate.
        """
        source = self.terms.rates_of(currency) if index is None else index
        if not isinstance(source, str):
            return Fixings((dt.date.min,), (source.rates[0] if isinstance(source, ZeroCurve) else source,))
        key = (source, index is None, date)
        if key not in self._fixings:
            rows = self.through(source, date)
            if not rows:
                raise InputError(f"{source} has no rate on or before {date}")
            days = tuple(dt.date.fromisoformat(row[0]) for row in rows)
            rates = (
                row[2][0] if index else self._curve(source, shortest_tenor(row)).rates[0] for row in rows
            )
            stale = self.carried_forward(source, "rates", days[-1], date)
            self._fixings[key] = Fixings(days, tuple(rates), source, stale)
        return self._fixings[key]

    def fx(self, currency: str | None, date: dt.date) -> Found[float]:
        """The book's currency for one unit of `currency`."""
        source = (self.terms.currencies or {})[currency].fx if currency else 1.0
        if not isinstance(source, str):
            return Found(source)
        row, day, stale = self._latest(source, "exchange rate", date)
        return Found(row[1], day, stale)

    @property
    def marks_fault(self) -> str | None:
        """Why the book's marks could not be read at all, in a run that kept going."""
        return self._faults["data"].get(self.terms.marks.quotes) if self.terms.marks else None

    def mark(self, position_id: str, date: dt.date) -> Mark | None:
        """A position's latest mark, however old, or None if it has never been quoted."""
        if self.terms.marks is None:
            return None
        if date not in self._marks:
            self._marks[date] = latest_marks(self.through(self.terms.marks.quotes, date))
        mark = self._faults["marks"].get(position_id) or self._marks[date].get(position_id)
        if isinstance(mark, str):
            raise InputError(f"its mark cannot be read: {mark}")
        return mark

    def quoted_as(self, name: str) -> PriceBasis:
        """Whether the prices in a data set of quotes are clean or dirty."""
        rows = self.rows(name)
        return basis_of(rows[-1]) if rows else "dirty"

    def loss_table(self, name: str) -> LossTable:
        """Only the few most lately used stay in memory."""
        if (table := self._tables.pop(name, None)) is None:
            part = self._parts_of(name)[0]
            table = LossTable.from_part(part() if callable(part) else part)
        self._tables[name] = table
        if len(self._tables) > _TABLES_HELD:
            del self._tables[next(iter(self._tables))]
        return table

    @cached_property
    def catalogues(self) -> tuple[Catalogue, ...]:
        """In order of name. Runs stored before tables could share events have none."""
        listed = self.rows(CATALOGUES) if CATALOGUES in self.parts else ()
        return tuple(Catalogue(name, tuple(tables), *rest) for name, tables, *rest in listed)

    def catalogue_of(self, table: str) -> Catalogue | None:
        return next((catalogue for catalogue in self.catalogues if table in catalogue.tables), None)

    def catalogue_events(self, name: str) -> CatalogueEvents:
        """It loads none of the catalogue's tables."""
        part = self.parts[f"{CATALOGUES} {name}"][0]
        return CatalogueEvents(np.asarray(part["keys"]), np.asarray(part["rates"]))

    def _curve(self, name: str, row: Row) -> ZeroCurve:
        try:
            return curve_of(row, self.terms.data[name].quoted)
        except InputError as error:
            raise InputError(f"{name} on {row[0]}: {error}") from None

    def spot(self, model_id: str, date: dt.date) -> Found[float]:
        model = self._model(model_id)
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
        model = self._model(model_id)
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
        due = self._last_business_day(date)
        return (f"{name} has no {what} for {due}, so {day} stands in",) if day < due else ()

    def _model(self, model_id: str) -> ModelTerms:
        if fault := self.terms.models[model_id].fault:
            raise InputError(fault)
        return self.terms.models[model_id]

    def _last_business_day(self, date: dt.date) -> dt.date:
        return date if self.calendar.is_business_day(date) else self.calendar.previous(date)

    def _latest(self, name: str, what: str, date: dt.date) -> Found[Row]:
        for day, row in self.recent(name, date):
            return Found(row, day, self.carried_forward(name, what, day, date))
        raise InputError(nothing_recent(name, what, date))


def nothing_recent(name: str, what: str, date: dt.date) -> str:
    return f"{name} has no {what} for {date} or the {LONGEST_GAP} business days before it"
