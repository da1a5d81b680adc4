"""One valuation date of a book, built from nothing but its terms and the rows that the date knows."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from catrisk_models.calibration.inputs import Sample
from catrisk_models.calibration.results import Fit
from catrisk_models.contracts import SoFar
from catrisk_models.errors import InputError
from catrisk_models.spec.grid import GridRequest
from catrisk_models.spec.market import Market
from catrisk_models.spec.request import market_fields
from catrisk_portfolio.books.config import BookConfig
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.known import Found, MarketData, Parts
from catrisk_portfolio.valuation.experience import gather_experience
from catrisk_portfolio.valuation.families import Payments, payments_of
from catrisk_portfolio.valuation.loss_to_date import Experience, LossToDate, count_losses
from catrisk_portfolio.valuation.quotes import quoted_ids
from catrisk_portfolio.valuation.samples import Sampling, draw_samples
from catrisk_portfolio.valuation.states import ModelState, StateBuilder

__all__ = ["Cash", "ModelState", "ValuationDay"]

_LOSSES_SO_FAR = frozenset(SoFar._fields)


class Cash(NamedTuple):
    """What was received (or, if negative, paid), in the position's currency."""

    amount: float = 0.0
    stale: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class ValuationDay:
    """`known` is `BookData.known_on(date)`, or the same after a trip through JSON.

    A run stored by the first release is revalued as it was valued, with `equal_coupons`.
    """

    def __init__(
        self, terms: BookConfig, known: Parts | MarketData, date: dt.date, *, equal_coupons: bool = False
    ) -> None:
        self.terms, self.date, self.equal_coupons = terms, date, equal_coupons
        self.known = known if isinstance(known, MarketData) else MarketData(terms, known)
        self.previous_date = self.known.calendar.previous(date)
        self.is_business_day = self.known.calendar.is_business_day(date)
        self._samplings: dict[str, Sampling] = {}
        self._experiences: dict[tuple[str | None, str, dt.date], Experience] = {}

    def previous(self) -> "ValuationDay":
        """The business day before, knowing only what it knew then."""
        return ValuationDay(self.terms, self.known, self.previous_date, equal_coupons=self.equal_coupons)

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

    def is_live(self, position: Position) -> bool:
        return self.date <= position.settlement_on(self.date)

    def experience(self, position: Position, date: dt.date | None = None) -> Experience:
        """The events and index that a position settles on, as known today or on an earlier `date`."""
        date = date or self.date
        model_type = self.terms.models[position.model].type if position.model else ""
        if _LOSSES_SO_FAR.isdisjoint(market_fields(position.contract, model_type)):
            return Experience()
        key = (position.model, repr(position.actuals), date)
        if key not in self._experiences:
            self._experiences[key] = gather_experience(self.known, position.model, position.actuals, date)
        return self._experiences[key]

    def loss_to_date(self, position: Position, date: dt.date | None = None) -> LossToDate:
        """As it was known today, or on an earlier `date`."""
        return count_losses(position, date or self.date, self.experience(position, date))

    def payments(self, position: Position, date: dt.date | None = None) -> Payments:
        """On the market of today, or of an earlier `date`."""
        return payments_of(position, self.known, date or self.date, equal_coupons=self.equal_coupons)

    def market(self, position: Position, state: ModelState) -> Found[Market]:
        """Its model's market on the curve of its own currency, and why that or the model is stale."""
        market = state.require()[1]
        if position.currency is None:
            return Found(market, self.date, state.stale)
        rate, of_the_book = self.known.rate(self.date, position.currency), self.known.rate(self.date)
        stale = (*(reason for reason in state.stale if reason not in of_the_book.stale), *rate.stale)
        return Found(market.replace(rate=rate.value), self.date, stale)

    def fx(self, position: Position) -> Found[float]:
        return self.known.fx(position.currency, self.date)

    def received(self, payments: Payments) -> Cash:
        """The holding's payments from the last business day up to today, each on what was held that day."""
        cash = Cash()
        for date in payments.between(self.previous_date, self.date):
            if held := payments.position.quantity_on(date):
                amount, stale, notes = self.paid(payments.position, date)
                cash = Cash(cash.amount + held * amount, (*cash.stale, *stale), (*cash.notes, *notes))
        return cash

    def paid(self, position: Position, date: dt.date) -> Cash:
        """What one unit received on one of its payment dates: what that day's price included."""
        loss_to_date, payments = self.loss_to_date(position, date), self.payments(position, date)
        try:
            amount = payments.amount(date, loss_to_date.so_far)
        except InputError as error:
            raise InputError(f"the payment of {date} cannot be settled: {error}") from None
        return Cash(amount, (*loss_to_date.stale, *payments.stale), (*loss_to_date.notes, *payments.notes))

    def grid_request(self, grid_id: str, state: ModelState) -> GridRequest:
        """A grid's contracts are new, so they have no loss to date."""
        return self.terms.grids[grid_id].request(*state.require())

    def _sampling(self, model_id: str) -> Sampling:
        if model_id not in self._samplings:
            self._samplings[model_id] = draw_samples(self.known, model_id, self.date)
        return self._samplings[model_id]
