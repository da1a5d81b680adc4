"""Why a position's value changed between two closes.

The units held at the first close are revalued after each of four steps: time, market, events and
recalibration. A step's part is the change that it makes, in the price and in any payment that fell due. What
a broker's mark moves beyond them is `marks`, and the exchange rate moves last.
"""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import pairwise

from catrisk_models.errors import NO_FIGURE, InputError
from catrisk_models.pricing import price
from catrisk_models.spec.dynamics import CatEquity, LossIndex, Model
from catrisk_portfolio.books.ageing import rolled
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.events import Event
from catrisk_portfolio.risk.catalogue import fitted_events
from catrisk_portfolio.risk.close import Close
from catrisk_portfolio.risk.rows import SEPARATOR, STALE, Row, Total, joined, largest_first, totals
from catrisk_portfolio.valuation.families import Payments
from catrisk_portfolio.valuation.loss_to_date import LossToDate
from catrisk_portfolio.valuation.requests import request_on
from catrisk_portfolio.valuation.values import model_price

STEPS = ("time", "market", "events", "recalibration")
PARTS = (*STEPS, "marks", "fx", "trades", "cash_paid")
FIGURES = ("start_value", *PARTS, "end_value", "change", "profit")
NAMES = {"new_events": "events", "refitted_events": "recalibration"}
"""Each column of event names, and the part that they explain."""

NOT_A_BUSINESS_DAY = (
    "this is no business day, so its move is counted in the next one's; --since gives the move to this date"
)


class PnlAttribution:
    """One model's positions, from one close to a later one."""

    def __init__(self, model_id: str, start: Close, end: Close) -> None:
        self._model_id, self._start, self._end = model_id, start, end
        self._first, self._last = start.day.date, end.day.date

    def explain(self, position: Position, stored: Row) -> Row:
        """`stored` is its row of prices at the later close. The price is 0 if it has expired."""
        first, last, end_price = self._first, self._last, stored["price"]
        held = position.quantity_on(first) if position.held_from <= first else 0.0
        end_held, end_fx = position.quantity_on(last), self._end.fx(position)
        start_fx = self._start.fx(position) if held else end_fx
        due = self._end.day.payments(position).between(first, last)
        notes = [f"the price of {first} {STALE}"] if held and self._start.staleness(position) else []
        paid = {date: self._paid(position, date, notes) for date in due if held or position.quantity_on(date)}
        start_price, moves = self._moves(position, stored, paid, notes) if held else (0.0, [0.0] * 5)
        parts = dict(zip((*STEPS, "marks"), (held * move * start_fx for move in moves), strict=True))
        each_paid = math.fsum(paid.values())
        parts["fx"] = held * (end_price + each_paid) * (end_fx - start_fx)
        cash = math.fsum(position.quantity_on(date) * amount for date, amount in paid.items())
        trades = ((end_held - held) * end_price + (cash - held * each_paid)) * end_fx
        # A fixed quantity has no purchase price, so it comes in at its value.
        cost = self._cost(position, notes) * end_fx if position.trades else trades
        start_value, end_value = held * start_price * start_fx, end_held * end_price * end_fx
        figures = {
            "start_value": start_value,
            **parts,
            "trades": trades,
            "cash_paid": -cash * end_fx,
            "end_value": end_value,
            "change": end_value - start_value,
            "profit": math.fsum([*parts.values(), trades, -cost]),
        }
        return {name: figure + 0.0 for name, figure in figures.items()} | {
            "since": first,
            "new_events": self._new_events(position) if parts["events"] else None,
            "refitted_events": self._refitted_events if parts["recalibration"] else None,
            "message": joined(notes),
        }

    def _moves(
        self, position: Position, stored: Row, paid: dict[dt.date, float], notes: list[str]
    ) -> tuple[float, list[float]]:
        """One unit's first price, and the change that each step and then the marks make."""
        start, before = self._start, position.known_on(self._first)
        marked = start.marking(before).price
        opening = self._opening(before, is_marked=marked is not None)
        start_price = opening if marked is None else marked
        assert start_price is not None
        closing = stored["model_price"] if stored.get("source") else stored["price"]
        if opening is not None and closing is not None:
            prices = self._prices(before, position, closing)
        else:
            if position.model:
                notes.append(
                    "a close has no model price, so all but interest and losses is put down to marks"
                )
            opening = start.day.payments(before).par(self._first, start.day.loss_to_date(before).so_far)
            prices = self._pars(before, position)
        steps = zip(prices, self._payments(before, position, paid), strict=True)
        moves = [(b[0] - a[0]) + (b[1] - a[1]) for a, b in pairwise([(opening, 0.0), *steps])]
        return start_price, [*moves, (stored["price"] - prices[-1]) - (start_price - opening)]

    def _opening(self, position: Position, *, is_marked: bool) -> float | None:
        """The model's price at the first close. A marked position can do without."""
        first = self._first
        try:
            request = self._start.request(position)
            return model_price(self._start.day, position, request).price
        except NO_FIGURE as error:
            if is_marked:
                return None
            if first == position.settlement_on(first):
                return self._start.day.paid(position, first).amount
            why = error if position.model else "it had no recent mark"
            raise InputError(f"there is no price on {first} to start from: {why}") from None

    def _steps(self, before: Position, position: Position) -> list[tuple[Payments, LossToDate] | None]:
        """What is known after time, market and events; None where the contract has then settled.

        A write-down or an extension is news, and so belongs to the events.
        """
        start, end, last = self._start, self._end, self._last
        news = (end.day.payments(position), end.day.loss_to_date(position)) if end.is_live(position) else None
        if last > before.settlement_on(last):
            return [None, None, news]
        known = start.loss_to_date(before, last)
        return [(start.day.payments(before), known), (end.day.payments(before), known), news]

    def _prices(self, before: Position, position: Position, closing: float) -> list[float]:
        """The model's price after each step. A request that a step leaves as it was is not priced again."""
        steps = self._steps(before, position)
        if steps[-1] is None:
            return [0.0] * len(STEPS)
        market, (end_model, end_market) = self._start.model(before)[1], self._end.model(position)
        # An index of losses moves by events, so its level belongs to their step.
        markets = (market, end_market.replace(index_level=market.index_level), end_market)
        latest = request_on(steps[-1][0], self._last, end_model, end_market, steps[-1][1])
        prices, was = [closing], None
        for step, then in zip(reversed(steps), reversed(markets), strict=True):
            if step is None:
                prices.append(0.0)
                continue
            payments, loss_to_date = step
            facts = (then, loss_to_date, payments.position, payments.request_terms(self._last))
            is_as_before = facts == was or (was is None and self._aged_model is end_model)
            request = (
                latest
                if is_as_before
                else request_on(payments, self._last, self._aged_model, then, loss_to_date)
            )
            prices.append(prices[-1] if is_as_before or request == latest else price(request).price)
            latest, was = request, facts
        return prices[::-1]

    def _pars(self, before: Position, position: Position) -> list[float]:
        """The same without a model: what is outstanding, and the interest on it."""
        steps = self._steps(before, position)
        pars = [step[0].par(self._last, step[1].so_far) if step else 0.0 for step in steps]
        return [*pars, pars[-1]]

    def _payments(self, before: Position, position: Position, paid: dict[dt.date, float]) -> list[float]:
        """What fell due, as it is known after each step."""
        if not paid:
            return [0.0] * len(STEPS)
        start, end = self._start, self._end
        due = start.day.payments(before).between(self._first, self._last)
        foreseen, actual = math.fsum(start.would_pay(before, date) for date in due), math.fsum(paid.values())
        # A payment that was not as foreseen is put down to events if the losses changed, else to the market.
        is_news = (
            before.extended_to != position.extended_to
            or (position.model and end.day.terms.models[position.model].type == "exponential_index")
            or any(start.loss_to_date(before, d).so_far != end.loss_to_date(position, d).so_far for d in paid)
        )
        return [foreseen, foreseen if is_news else actual, actual, actual]

    def _paid(self, position: Position, date: dt.date, notes: list[str]) -> float:
        """Between closes that are far apart, neither may hold the market of a payment date."""
        start, end = self._start.day, self._end.day
        if date >= end.previous_date:
            return end.paid(position, date).amount
        if date == start.date:
            return start.paid(position, date).amount
        if (end.experience(position, date).index is None) == (end.experience(position).index is None):
            with suppress(InputError):
                payments = end.payments(position, date)
                amount = payments.amount(date, end.loss_to_date(position, date).so_far)
                notes += payments.notes
                return amount
        notes.append(f"the payment of {date} is estimated from the market of {end.date}")
        return self._end.would_pay(position, date)

    def _cost(self, position: Position, notes: list[str]) -> float:
        """Of the trades between the closes. A clean price adds the interest accrued on the trade's day."""
        day, costs = self._end.day, []
        for trade in position.trades or ():
            if self._first < trade.date <= self._last:
                payments, so_far = day.payments(position), day.loss_to_date(position, trade.date).so_far
                costs.append(trade.quantity * payments.traded_price(trade, so_far))
                notes += payments.notes
        return math.fsum(costs)

    def _new_events(self, position: Position) -> str | None:
        known, news = (close.loss_to_date(position, self._last) for close in (self._start, self._end))
        # An estimate that does not count yet can still move the price, if it may develop.
        names = _changes(Counter(known.events), Counter(news.events)) or _changes(
            Counter(known.estimated), Counter(news.estimated)
        )
        before = position.known_on(self._first)
        write_down = "a declared write-down" if before.write_downs != position.write_downs else None
        return joined(
            [names, write_down, "an extension" if before.extended_to != position.extended_to else None]
        )

    @cached_property
    def _refitted_events(self) -> str | None:
        return _changes(*(fitted_events(close.day, self._model_id) for close in (self._start, self._end)))

    @cached_property
    def _aged_model(self) -> Model:
        """The first close's model on the later date. Arrivals that the book holds still do not age."""
        model, later = self._start.state.require()[0], self._end.state.require()[0]
        aged = rolled(model, self._first, self._last)
        if isinstance(aged, CatEquity | LossIndex):
            assert isinstance(model, CatEquity | LossIndex)
            assert isinstance(later, CatEquity | LossIndex)
            still = [peril.arrivals for peril in later.perils]
            perils = tuple(
                new.replace(arrivals=old.arrivals) if old.arrivals in still else new
                for old, new in zip(model.perils, aged.perils, strict=True)
            )
            aged = aged.replace(losses=perils if isinstance(aged.losses, tuple) else perils[0])
        return later if aged == later else aged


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
    book, *models = totals(rows, partial(_PnlTotal, figures), figures)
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
