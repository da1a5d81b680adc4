"""Sensitivities of holdings, and the hedges that follow from them."""

import datetime as dt
from collections.abc import Iterable, Mapping
from functools import partial

from catrisk_models.analytics.hedging import Hedge, Leg, hedge, hedging_legs, leg, mean_event
from catrisk_models.calibration.chain import TARGET_DAYS, month_smile
from catrisk_models.calibration.inputs import SmileSample
from catrisk_models.pricing import price
from catrisk_models.rates import discount, zero_rate
from catrisk_models.spec.dynamics import CatEquity
from catrisk_models.spec.instruments import EuropeanOption
from catrisk_models.spec.market import Market
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.calendar import years_between
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.risk.close import Close
from catrisk_portfolio.risk.rows import Row, Total, joined, totals

GREEKS = ("delta", "gamma", "vega", "theta", "rho", "frequency", "size", "accrued_loss")

_OF_THE_MODEL = ("put_strike", "put_expiry", "put_listed", "event_size")
_UNLIKE_DELTAS = "delta and gamma add up different shares or indices; compare cash_delta and cash_gamma"


def sensitivity_figures(held: float, request: Request, greeks: Mapping[str, float]) -> Row:
    """`held` is the quantity times the exchange rate."""
    figures = {name: held * greeks[name] + 0.0 for name in GREEKS if name in greeks}
    if "delta" in figures:
        market = request.market
        level = market.spot or market.index_level or market.accrued_loss or 0.0
        figures |= {
            "cash_delta": figures["delta"] * level + 0.0,
            "cash_gamma": figures["gamma"] * level**2 + 0.0,
        }
    return figures


def index_carry(request: Request, unit_price: float, index: float) -> float:
    """What a floater's theta gains because each passing day earns its `index`, and not the curve's rate."""
    coupons = getattr(request.instrument, "coupons", None) or ()
    running = next((coupon for coupon in coupons if coupon.time > 0), None)
    if running is None:
        return 0.0
    richer = tuple(one.replace(amount=one.amount + 1) if one is running else one for one in coupons)
    worth = price(request.replace(instrument=request.instrument.replace(coupons=richer))).price - unit_price
    rate, short_rate = request.market.rate, getattr(request.model, "short_rate", None)
    return worth * (index - zero_rate(rate, 0.0) / discount(rate, short_rate, running.time))


def sensitivity_totals(rows: Iterable[Row]) -> list[Row]:
    book, *models = totals(rows, partial(Total, (*GREEKS, "cash_delta", "cash_gamma")))
    if sum(model["delta"] is not None for model in models) > 1:
        book["message"] = joined([book["message"], _UNLIKE_DELTAS])
    return [book, *models]


class Hedger:
    """Hedges all the options on one share with the same put, so that their hedges net off."""

    def __init__(self, close: Close, model_id: str) -> None:
        self._day, self._state, self._model_id = close.day, close.state, model_id
        self._legs: dict[str | None, tuple[Row, Leg, Leg | None]] = {}

    def figures(
        self, position: Position, request: Request, unit_price: float, greeks: Mapping[str, float]
    ) -> Row:
        """`unit_price` is what `request` gives. Losses are in the book's currency."""
        if position.currency not in self._legs:
            self._legs[position.currency] = self._instruments(request.market)
        described, share, put = self._legs[position.currency]
        quantity, fx = position.quantity_on(self._day.date), self._day.fx(position).value
        size, model = described["event_size"], self._model_id
        hedged = hedge(quantity, leg(request, unit_price, greeks, size), share, put)
        figures = {
            name: value * (fx if name.startswith("loss") else 1.0) + 0.0
            for name, value in hedged._asdict().items()
            if value is not None
        }
        notes = []
        if put is None:
            notes.append(f"a put on {model} has no gamma to hedge with")
        if size is None:
            figures = {name: value for name, value in figures.items() if not name.startswith("loss")}
            notes.append(f"the events of {model} have no mean size to try; give one in risk.hedge_events")
        return described | figures | {"message": joined(notes)}

    def _instruments(self, own: Market) -> tuple[Row, Leg, Leg | None]:
        """The listed put nearest the money at the expiry that was fitted, or else a notional one like it."""
        day, (model, market) = self._day, self._state.require()
        market = market.replace(rate=own.rate)
        assert isinstance(model, CatEquity)
        assert market.spot is not None
        spot = strike = market.spot
        expiry = day.date + dt.timedelta(TARGET_DAYS)
        is_listed = False
        if isinstance(sample := day.samples(self._model_id).get("smile"), SmileSample):
            smile = month_smile(sample)
            is_listed = smile.expiry > day.date
            if is_listed:
                strike, expiry = min(smile.strikes.tolist(), key=lambda one: abs(one - spot)), smile.expiry
        put = EuropeanOption(right="put", strike=strike, expiry=years_between(day.date, expiry))
        size = day.terms.risk.hedge_events.get(self._model_id) or mean_event(model)
        described = dict(zip(_OF_THE_MODEL, (strike, expiry, is_listed, size), strict=True))
        return described, *hedging_legs(Request(instrument=put, model=model, market=market), size)


def hedge_totals(rows: Iterable[Row]) -> list[Row]:
    """By model only: each has its own share, put and event."""
    return totals(rows, partial(Total, Hedge._fields, _OF_THE_MODEL))[1:]
