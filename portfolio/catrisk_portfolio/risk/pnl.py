"""Why a position's value changed between two closes.

The units held at the first close are revalued after each of four steps: time, market, events and
recalibration. A step's part is the change that it makes, in the price and in any payment that fell due.
"""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import pairwise

from catrisk_models.errors import CatriskError, InputError
from catrisk_models.pricing import price
from catrisk_models.spec.dynamics import ExponentialIndex, Model
from catrisk_portfolio.books.ageing import rolled
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.events import Event
from catrisk_portfolio.risk.catalogue import fitted_events
from catrisk_portfolio.risk.close import Close
from catrisk_portfolio.risk.rows import SEPARATOR, STALE, Row, Total, joined, largest_first, totals
from catrisk_portfolio.valuation.requests import position_request

STEPS = ("time", "market", "events", "recalibration")
PARTS = (*STEPS, "trades", "cash_paid")
FIGURES = ("start_value", *PARTS, "end_value", "change", "profit")
NAMES = {"new_events": "events", "refitted_events": "recalibration"}
"""Each column of event names, and the part that they explain."""


class PnlAttribution:
    """One model's positions, from one close to a later one."""

    def __init__(self, model_id: str, start: Close, end: Close) -> None:
        self._model_id, self._start, self._end = model_id, start, end
        self._first, self._last = start.day.date, end.day.date

    def explain(self, position: Position, end_price: float) -> Row:
        """`end_price` is that of one unit at the later close: nothing, if it has expired."""
        first, last = self._first, self._last
        was_live = position.inception <= first
        held, end_held = position.quantity_on(first) if was_live else 0.0, position.quantity_on(last)
        due = [date for date in position.payment_dates if first <= date < last]
        notes = [f"the price of {first} {STALE}"] if held and self._start.staleness(position) else []
        paid = {date: self._paid(position, date, notes) for date in due if held or position.quantity_on(date)}
        start_price, moves = self._steps(position, end_price, paid) if held else (0.0, [0.0] * len(STEPS))
        parts = dict(zip(STEPS, (held * move for move in moves), strict=True))
        cash = math.fsum(position.quantity_on(date) * amount for date, amount in paid.items())
        trades = (end_held - held) * end_price + (cash - held * math.fsum(paid.values()))
        booked = [t for t in position.trades or () if t.date <= last and (first < t.date or not was_live)]
        # A fixed quantity has no purchase price, so it comes in at its value.
        cost = math.fsum(trade.quantity * trade.price for trade in booked) if position.trades else trades
        figures = {
            "start_value": held * start_price,
            **parts,
            "trades": trades,
            "cash_paid": -cash,
            "end_value": end_held * end_price,
            "change": end_held * end_price - held * start_price,
            "profit": math.fsum([*parts.values(), trades, -cost]),
        }
        return {name: figure + 0.0 for name, figure in figures.items()} | {
            "since": first,
            "new_events": self._new_events(position) if parts["events"] else None,
            "refitted_events": self._refitted_events if parts["recalibration"] else None,
            "message": joined(notes),
        }

    def _steps(
        self, position: Position, end_price: float, paid: dict[dt.date, float]
    ) -> tuple[float, list[float]]:
        """One unit's first price, and the change that each step makes."""
        start, end = self._start, self._end
        try:
            opening = start.request(position)
            start_price = price(opening).price
        except CatriskError as refusal:
            raise InputError(f"there is no price on {self._first} to start from: {refusal}") from None
        prices = self._prices(position, end_price) if self._last <= position.expiry else [0.0] * len(STEPS)
        foreseen = math.fsum(start.would_pay(position, date) for date in paid)
        actual = math.fsum(paid.values())
        # A payment that was not as foreseen is put down to events if the losses changed, else to the market.
        is_news = opening.market.index_level is not None or any(
            start.loss_to_date(position, date)[:3] != end.loss_to_date(position, date)[:3] for date in paid
        )
        payments = [foreseen, foreseen if is_news else actual, actual, actual]
        worth = pairwise([(start_price, 0.0), *zip(prices, payments, strict=True)])
        return start_price, [(after[0] - before[0]) + (after[1] - before[1]) for before, after in worth]

    def _prices(self, position: Position, end_price: float) -> list[float]:
        """The price after each step. A request that a step leaves as it was is not priced again."""
        market, (end_model, end_market) = self._start.state.require()[1], self._end.state.require()
        known, news = (close.loss_to_date(position, self._last) for close in (self._start, self._end))
        # An index of losses moves by events, so its level belongs to their step.
        moved = end_market.replace(index_level=market.index_level)
        final = position_request(position, self._last, end_model, end_market, news)
        prices, latest = [end_price], final
        for facts in ((end_market, news), (moved, known), (market, known)):
            request = position_request(position, self._last, self._aged_model, *facts)
            prices.append(prices[-1] if request == latest else price(request).price)
            latest = request
        return prices[::-1]

    def _paid(self, position: Position, date: dt.date, notes: list[str]) -> float:
        """Between closes that are far apart, neither may hold the market of a payment date."""
        start, end = self._start.day, self._end.day
        if date >= end.previous_date:
            return end.paid(position, date).amount
        if date == start.date:
            return start.paid(position, date).amount
        if (end.experience(position, date).index is None) == (end.experience(position).index is None):
            with suppress(InputError):
                return end.paid(position, date).amount
        notes.append(f"the payment of {date} is estimated from the market of {end.date}")
        return self._end.would_pay(position, date)

    def _new_events(self, position: Position) -> str | None:
        known, news = (Counter(c.loss_to_date(position, self._last).events) for c in (self._start, self._end))
        return _changes(known, news)

    @cached_property
    def _refitted_events(self) -> str | None:
        return _changes(*(fitted_events(close.day, self._model_id) for close in (self._start, self._end)))

    @cached_property
    def _aged_model(self) -> Model:
        """The first close's model on the later date. Arrivals that the book holds still do not age."""
        model, later = self._start.state.require()[0], self._end.state.require()[0]
        aged = rolled(model, self._first, self._last)
        if isinstance(aged, ExponentialIndex):
            return aged
        assert not isinstance(model, ExponentialIndex)
        assert not isinstance(later, ExponentialIndex)
        still = [peril.arrivals for peril in later.perils]
        perils = tuple(
            new.replace(arrivals=old.arrivals) if old.arrivals in still else new
            for old, new in zip(model.perils, aged.perils, strict=True)
        )
        return aged.replace(losses=perils if isinstance(aged.losses, tuple) else perils[0])


class _PnlTotal(Total):
    """Names events in the order of the largest part that they help to explain."""

    def __init__(self, figures: Iterable[str]) -> None:
        super().__init__(figures)
        self._effects: dict[str, dict[str, float]] = {column: {} for column in NAMES}

    def add(self, row: Row) -> None:
        super().add(row)
        for column, effects in self._effects.items():
            for name, weight in weighed_names(row, column).items():
                effects[name] = max(effects.get(name, 0.0), weight)

    def row(self) -> Row:
        return super().row() | {column: largest_first(effects) for column, effects in self._effects.items()}


def pnl_totals(rows: Iterable[Row], since: dt.date, figures: Sequence[str] = FIGURES) -> list[Row]:
    book, *models = totals(rows, partial(_PnlTotal, figures))
    if not models:
        book |= dict.fromkeys(figures, 0.0)
    return [total | {"since": since} for total in (book, *models)]


def weighed_names(row: Row, column: str) -> dict[str, float]:
    """The nth event weighs an nth of the part, so that many small ones do not crowd out another's largest."""
    names = row[column].split(SEPARATOR) if row.get(column) else []
    return {name: abs(row[NAMES[column]]) / rank for rank, name in enumerate(names, 1)}


def _changes(before: Counter[Event], after: Counter[Event]) -> str | None:
    """The largest of the events that are new, have another estimate, or no longer count."""
    gone, come = ({e.label: e.loss or 0.0 for e in events} for events in (before - after, after - before))
    names = {f"{label} (revised)" if label in gone else label: loss for label, loss in come.items()}
    names |= {f"{label} (withdrawn)": loss for label, loss in gone.items() if label not in come}
    return largest_first({name.replace(SEPARATOR, ", "): loss for name, loss in names.items()})
