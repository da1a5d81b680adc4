"""One position's row in the price history."""

import datetime as dt
import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from catrisk_models.analytics.implied import implied_multiple
from catrisk_models.cache import kept_bytes
from catrisk_models.errors import NO_FIGURE, InputError
from catrisk_models.pricing import Price, poisson_message, price, sampling_interval
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.marks import Mark
from catrisk_portfolio.valuation.day import Cash, ModelState, ValuationDay
from catrisk_portfolio.valuation.families import Payments
from catrisk_portfolio.valuation.loss_to_date import LossToDate
from catrisk_portfolio.valuation.marks import at_multiple, marking
from catrisk_portfolio.valuation.requests import develops, own_model, request_on

_ROUNDING = 1e-9
_PRICE = struct.Struct("<dd")


@dataclass(frozen=True, kw_only=True)
class PositionValue:
    """The price history's figures, and what they rest on. `request` gives `model_price`.

    A failed position has no price or value, but keeps any cash that is known.
    """

    quantity: float
    price: float | None = None
    value: float | None = None
    cash: float | None
    error: float | None = None
    low: float | None = None
    high: float | None = None
    accrued_interest: float | None = None
    clean_price: float | None = None
    discount_margin: float | None = None
    yield_: float | None = None
    source: Literal["mark", "model"] | None = None
    mark_date: dt.date | None = None
    model_price: float | None = None
    implied_multiple: float | None = None
    currency: str | None
    fx_rate: float | None = None
    status: Literal["ok", "stale", "failed"]
    message: str | None
    request: Request | None = None
    mark: Mark | None = None
    index_rate: float | None = None
    schedule: Sequence[tuple[dt.date, dt.date, float, float]] = ()
    data_dates: Mapping[str, dt.date] = field(default_factory=dict)
    """The last day used of each data set that is the position's own, and not its model's."""


class _Modelled(NamedTuple):
    request: Request
    priced: Price
    stale: tuple[str, ...]


def value_position(day: ValuationDay, position: Position, state: ModelState) -> PositionValue:
    """Values a position that has a row on the day. What goes wrong is in the status and message."""
    try:
        return _Valuation(day, position, state).value()
    except NO_FIGURE as error:
        return failed_value(day, position, str(error))


def failed_value(day: ValuationDay, position: Position, reason: str) -> PositionValue:
    """The row of a position that has no price. A coupon is paid whatever becomes of the model."""
    cash: float | None
    try:
        amount, stale, notes = _cash(day, day.payments(position))
        cash, reasons = amount and amount * day.fx(position).value, (reason, *stale, *notes)
    except NO_FIGURE as error:
        cash, reasons = None, (reason, str(error))
    return PositionValue(
        quantity=position.quantity_on(day.date),
        cash=cash,
        currency=position.currency or day.terms.currency,
        status="failed",
        message=_joined(reasons),
    )


def model_price(day: ValuationDay, position: Position, request: Request) -> Price:
    """A price on a vendor's table is worth keeping: the next night's profit and loss starts from it."""
    if day.terms.models[position.model_key].fit.table is None:
        return price(request)

    def compute() -> bytes:
        priced = price(request)
        return _PRICE.pack(priced.price, priced.error)

    value, error = _PRICE.unpack(kept_bytes(("price", request), compute))
    return Price(value, error, request.engine.type)


def risk_basis(request: Request, row: Mapping[str, Any]) -> tuple[Request, float]:
    """The request that a stored price's sensitivities and scenarios start from, and what it gives."""
    if row.get("implied_multiple") is not None:
        request = at_multiple(request, row["implied_multiple"])
        return request, price(request).price
    if row.get("source") != "mark":
        return request, row["price"]
    return request, price(request).price if row["model_price"] is None else row["model_price"]


class _Valuation:
    """One position on one day, with the reasons that it is stale and the notes that go beside it."""

    def __init__(self, day: ValuationDay, position: Position, state: ModelState) -> None:
        self._day, self._position, self._state = day, position, state
        self._payments, self._quantity = day.payments(position), position.quantity_on(day.date)
        self._stale: list[str] = []
        self._notes: list[str] = []

    def value(self) -> PositionValue:
        day, position, payments = self._day, self._position, self._payments
        fx, cash = day.fx(position), _cash(day, payments)
        figures = self._live() if day.is_live(position) else self._settled()
        stale = [*self._stale, *payments.stale, *fx.stale, *cash.stale]
        return PositionValue(
            quantity=self._quantity,
            value=self._quantity * (figures["price"] or 0.0) * fx.value + 0.0,  # never −0
            cash=cash.amount * fx.value,
            currency=position.currency or day.terms.currency,
            fx_rate=fx.value,
            status="stale" if stale else "ok",
            message=_joined([*stale, *self._notes, *payments.notes, *cash.notes]),
            data_dates=self._data_dates(figures, fx.date),
            **figures,
        )

    def _data_dates(self, figures: dict[str, Any], fx_date: dt.date | None) -> dict[str, dt.date]:
        day, currency, dates = self._day, self._position.currency, self._payments.data_dates
        if day.terms.marks and "mark_date" in figures:
            dates[day.terms.marks.quotes] = figures["mark_date"]
        if currency and day.terms.currencies:
            own = day.terms.currencies[currency]
            if fx_date:
                dates[str(own.fx)] = fx_date
            if "request" in figures and (curve_date := day.known.rate(day.date, currency).date):
                dates[str(own.rates)] = curve_date
        return dates

    def _settled(self) -> dict[str, Any]:
        day, position = self._day, self._position
        settled_on = position.settlement_on(day.date)
        self._notes.append(f"expired on {settled_on}")
        with suppress(InputError):  # The payment does not rest on a mark.
            if mark := day.known.mark(position.id, settled_on):
                self._doubt(mark, day.loss_to_date(position, settled_on))
        return {"price": 0.0, "error": 0.0}

    def _live(self) -> dict[str, Any]:
        payments, date = self._payments, self._day.date
        loss_to_date = self._day.loss_to_date(self._position)
        mark, marked, stale = marking(payments, loss_to_date)
        self._stale += stale
        self._notes += loss_to_date.notes
        if marked is None:
            figures = self._unmarked(mark, stale, loss_to_date)
        else:
            assert mark is not None
            figures = {"price": marked, "error": 0.0, "source": "mark", "mark_date": mark.date, "mark": mark}
            figures |= self._beside_the_mark(marked, loss_to_date)
            self._notes += loss_to_date.stale
        accrued, unit_price = payments.accrued_interest(date, loss_to_date.so_far), figures["price"]
        if accrued is not None and unit_price is not None:
            figures |= {"accrued_interest": accrued, "clean_price": unit_price - accrued}
            figures["schedule"] = payments.schedule(date)
            figures |= payments.yields(date, loss_to_date.so_far, unit_price)._asdict()
        return figures

    def _unmarked(
        self, last_mark: Mark | None, why_unused: tuple[str, ...], loss_to_date: LossToDate
    ) -> dict[str, Any]:
        position, date = self._position, self._day.date
        self._stale += loss_to_date.stale
        if settles := date == position.settlement_on(date):
            self._doubt(last_mark, loss_to_date)
        if position.model is not None:
            try:
                request, priced, stale = self._modelled(loss_to_date)
            except NO_FIGURE as error:
                if not settles:
                    raise
                self._notes.append(f"there is no model price: {error}")
            else:
                self._stale += stale
                if why_unused:
                    self._notes.append("the model's price is used in place of a mark")
                own = {"price": priced.price, "error": priced.error, "source": "model"}
                return own | self._of_the_model(request, priced)
        if settles:
            return {
                "price": self._payments.amount(date, loss_to_date.so_far),
                "error": 0.0,
                "source": "model",
            }
        why = "; ".join(why_unused) or "it has no mark yet"
        if self._quantity:
            raise InputError(f"{why}, and it has no model")
        self._notes.append(f"{why}, but none is held")
        return {"price": None, "error": 0.0}

    def _beside_the_mark(self, marked: float, loss_to_date: LossToDate) -> dict[str, Any]:
        """A mark stands whatever becomes of the model."""
        if self._position.model is None:
            return {}
        try:
            request, priced, stale = self._modelled(loss_to_date)
        except NO_FIGURE as error:
            self._notes.append(f"there is no model price: {error}")
            return {}
        self._notes += stale
        figures = self._of_the_model(request, priced)
        try:
            figures["implied_multiple"] = implied_multiple(request, marked, priced.price)
        except NO_FIGURE as error:
            self._notes.append(f"there is no implied multiple: {error}")
        return figures

    def _modelled(self, loss_to_date: LossToDate) -> _Modelled:
        market, model = self._day.market(self._position, self._state), self._state.require()[0]
        request = request_on(self._payments, self._day.date, model, market.value, loss_to_date)
        if loss_to_date.is_from_index and loss_to_date.accrued_loss and develops(self._position, model):
            self._notes.append("its loss to date is a published index, to which development does not apply")
        return _Modelled(request, model_price(self._day, self._position, request), market.stale)

    def _of_the_model(self, request: Request, priced: Price) -> dict[str, Any]:
        figures: dict[str, Any] = {"request": request, "model_price": priced.price}
        self._notes += filter(None, (*self._state.warnings, poisson_message(request)))
        try:
            ends = self._range(request, priced.price)
        except NO_FIGURE as error:
            self._notes.append(f"the price has no calibration range: {error}")
            return figures
        return figures | dict(zip(("low", "high"), ends, strict=True)) if ends else figures

    def _range(self, request: Request, central: float) -> tuple[float, float] | None:
        """Fits, and a table's sampling, are independent, so the moves that each allows add in quadrature."""
        sampled = sampling_interval(request, central)
        if not self._state.alternatives:
            return sampled
        falls, rises = ([end - central] for end in sampled or (central, central))
        for models in self._state.alternatives:
            others = (request.replace(model=own_model(self._position, model)) for model in models)
            moves = [price(other).price - central for other in others]
            falls.append(min(0.0, *moves))
            rises.append(max(0.0, *moves))
        low = central - math.hypot(*falls)
        least = central + min(falls)  # A layer that charges for reinstatements can be worth less than 0.
        return low if least < -_ROUNDING else max(low, 0.0), central + math.hypot(*rises)

    def _doubt(self, mark: Mark | None, loss_to_date: LossToDate) -> None:
        if mark and (doubt := self._payments.doubt_of_settlement(mark, loss_to_date.so_far)):
            self._notes.append(doubt)


def _cash(day: ValuationDay, payments: Payments) -> Cash:
    """Only business days book cash, so that it is booked once whichever other dates are valued."""
    cash = day.received(payments)
    if day.is_business_day or not cash.amount:
        return cash
    waiting = (
        f"{cash.amount:,.2f} {payments.position.currency or day.terms.currency} has fallen due since "
        f"{day.previous_date}: it has left the value, and is in the next business day's cash"
    )
    return Cash(notes=(waiting,))


def _joined(notes: Iterable[str]) -> str | None:
    return "; ".join(dict.fromkeys(notes)) or None
