"""One valuation date of a book, built from nothing but its terms and the rows that the date knows."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from catrisk_models.calibration.inputs import Sample
from catrisk_models.calibration.results import Fit
from catrisk_models.errors import InputError
from catrisk_models.spec.grid import GridRequest
from catrisk_models.spec.instruments import EuropeanOption
from catrisk_models.spec.market import ZeroCurve
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.known import MarketData, Parts
from catrisk_portfolio.valuation.experience import gather_experience
from catrisk_portfolio.valuation.loss_to_date import Experience, LossToDate, count_losses
from catrisk_portfolio.valuation.payments import payment
from catrisk_portfolio.valuation.quotes import quoted_ids
from catrisk_portfolio.valuation.requests import position_request
from catrisk_portfolio.valuation.samples import Sampling, draw_samples
from catrisk_portfolio.valuation.states import ModelState, StateBuilder

__all__ = ["Cash", "Holding", "ModelState", "ValuationDay"]


class Cash(NamedTuple):
    """What a position received (or, if negative, paid) from the last business day up to this one."""

    amount: float = 0.0
    stale: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class Holding(NamedTuple):
    """A position on a date. `request` prices one unit, and is None once it has expired."""

    quantity: float
    cash: float
    request: Request | None
    stale: tuple[str, ...]
    notes: tuple[str, ...]


class ValuationDay:
    """`known` is `BookData.known_on(date)`, or the same after a trip through JSON."""

    def __init__(self, terms: BookConfig, known: Parts | MarketData, date: dt.date) -> None:
        self.terms = terms
        self.date = date
        self.known = known if isinstance(known, MarketData) else MarketData(terms, known)
        self.previous_date = self.known.calendar.previous(date)
        self._is_business_day = self.known.calendar.is_business_day(date)
        self._samplings: dict[str, Sampling] = {}
        self._experiences: dict[tuple[str, str, dt.date], Experience] = {}

    def previous(self) -> "ValuationDay":
        """The business day before, knowing only what it knew then."""
        return ValuationDay(self.terms, self.known, self.previous_date)

    def samples(self, model_id: str) -> dict[str, Sample]:
        """The calibrations that a model needs today, by role. Those whose data are missing are left out."""
        return dict(self._sampling(model_id).samples)

    def quoted(self, model_id: str) -> list[str]:
        """The ids of the positions that `build_model` needs, to solve for the model's premium."""
        return quoted_ids(self.known, model_id, self.date)

    def build_model(
        self,
        model_id: str,
        fits: Mapping[str, Fit | str],
        upstream: Mapping[str, ModelState],
        positions: Sequence[Position] = (),
    ) -> ModelState:
        """`fits` has each role's fit, or why it failed. Whatever goes wrong is in the state's `failure`."""
        builder = StateBuilder(self.known, model_id, self.date)
        builder.add_fits(self._sampling(model_id), fits)
        builder.add_upstream(upstream)
        return builder.finish(positions)

    def experience(self, position: Position, date: dt.date | None = None) -> Experience:
        """The events and index that a position settles on, as known today or on a recent `date`."""
        date = date or self.date
        key = (position.model, repr(position.actuals), date)
        if key not in self._experiences:
            self._experiences[key] = gather_experience(self.known, position.model, position.actuals, date)
        return self._experiences[key]

    def loss_to_date(self, position: Position, date: dt.date | None = None) -> LossToDate:
        if isinstance(position.contract, EuropeanOption) or self._is_exponential(position):
            return LossToDate()
        return count_losses(position, date or self.date, self.experience(position, date))

    def cash(self, position: Position) -> Cash:
        """Each payment is what its own day's price included, on what was known and held that day."""
        cash = Cash()
        for date in position.payment_dates if self._is_business_day else ():
            if self.previous_date <= date < self.date and (held := position.quantity_on(date)):
                amount, stale, notes = self.paid(position, date)
                cash = Cash(cash.amount + held * amount, (*cash.stale, *stale), (*cash.notes, *notes))
        return cash

    def paid(self, position: Position, date: dt.date) -> Cash:
        """What one unit received on one of its payment dates."""
        loss_to_date = self.loss_to_date(position, date)
        fixings = _Fixings(self.known, position.model, date, loss_to_date)
        try:
            amount = payment(position, date, loss_to_date, fixings)
        except InputError as refusal:
            raise InputError(f"the payment of {date} cannot be settled: {refusal}") from None
        return Cash(amount, (*loss_to_date.stale, *fixings.stale), loss_to_date.notes)

    def holding(self, position: Position, state: ModelState) -> Holding:
        """Raises a CatriskError if its cash cannot be settled, or if it is live and its model failed."""
        quantity, cash = position.quantity_on(self.date), self.cash(position)
        if self.date > position.expiry:
            return Holding(quantity, cash.amount, None, cash.stale, cash.notes)
        loss_to_date = self.loss_to_date(position)
        return Holding(
            quantity,
            cash.amount,
            position_request(position, self.date, *state.require(), loss_to_date),
            tuple(dict.fromkeys((*state.stale, *loss_to_date.stale, *cash.stale))),
            tuple(dict.fromkeys((*loss_to_date.notes, *cash.notes, *state.warnings))),
        )

    def grid_request(self, grid_id: str, state: ModelState) -> GridRequest:
        """A grid's contracts are new, so nothing has accrued to them."""
        return self.terms.grids[grid_id].request(*state.require())

    def _is_exponential(self, position: Position) -> bool:
        return self.terms.models[position.model].type == "exponential_index"

    def _sampling(self, model_id: str) -> Sampling:
        if model_id not in self._samplings:
            self._samplings[model_id] = draw_samples(self.known, model_id, self.date)
        return self._samplings[model_id]


@dataclass
class _Fixings:
    """The market on a payment date, noting whatever had to stand in."""

    known: MarketData
    model_id: str
    date: dt.date
    loss_to_date: LossToDate
    stale: list[str] = field(default_factory=list)

    def spot(self) -> float:
        found = self.known.spot(self.model_id, self.date)
        self.stale += found.stale
        return found.value

    def index(self) -> float:
        if self.known.terms.models[self.model_id].type == "exponential_index":
            return self.known.index_level(self.model_id, self.date).value
        return self.loss_to_date.accrued_loss

    def shortest_rate(self) -> float:
        found = self.known.rate(self.date)
        self.stale += found.stale
        return found.value.rates[0] if isinstance(found.value, ZeroCurve) else found.value
