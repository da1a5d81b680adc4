"""A model's positions revalued in a scenario. Nothing is fitted again, and no time passes."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property, partial

from catrisk_models.analytics.hedging import fallen
from catrisk_models.analytics.shocks import shocked_jumps, shocked_peril
from catrisk_models.engines.exact import bumps
from catrisk_models.errors import InputError
from catrisk_models.pricing import price
from catrisk_models.spec.base import parse
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex, Model
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.books.risk_terms import Scenario
from catrisk_portfolio.market.events import Event
from catrisk_portfolio.risk.catalogue import Replay, events_of_year, replay
from catrisk_portfolio.risk.close import Close
from catrisk_portfolio.risk.perils import peril_names
from catrisk_portfolio.risk.rows import Row, Total, joined, totals
from catrisk_portfolio.valuation.loss_to_date import count_losses
from catrisk_portfolio.valuation.requests import position_request

_FIGURES = ("value", "stressed_value", "change")
_LARGEST_LOG_JUMP = 100


class Stress:
    """One scenario, as it bears on one model."""

    def __init__(self, close: Close, model_id: str, scenario: Scenario) -> None:
        day = close.day
        self._day, self._state, self._model_id, self._scenario = day, close.state, model_id, scenario
        self._is_named = scenario.models is None or model_id in scenario.models
        # A peril is shocked wherever it enters, whichever of its models is named.
        self._perils = peril_names(day.terms, model_id)
        named = {peril for name in scenario.models or (model_id,) for peril in peril_names(day.terms, name)}
        self._shocked_perils = named.intersection(self._perils)

    def figures(
        self,
        position: Position,
        request: Request,
        unit_price: float,
        model_price: float | None = None,
        fx: float = 1.0,
    ) -> Row:
        """The position's value as it is and in the scenario. One that is not touched is not priced again."""
        stressed, notes = self._after_events(position, request)
        stressed = self._in_market(stressed.replace(model=self._model))
        quantity = position.quantity_on(self._day.date) * fx
        beyond_model = 0.0 if model_price is None else unit_price - model_price
        before = quantity * unit_price + 0.0
        after = before if stressed == request else quantity * (price(stressed).price + beyond_model) + 0.0
        return {"value": before, "stressed_value": after, "change": after - before, "message": notes}

    def _after_events(self, position: Position, request: Request) -> tuple[Request, str | None]:
        scenario, day, model = self._scenario, self._day, request.model
        replayed = settled = self._replayed
        if scenario.replay and self._shocked_perils:
            settled = events_of_year(day, position.actuals, scenario.replay) or replayed
        is_open = day.date <= (position.loss_period_end or position.expiry)
        if not is_open or not (replayed.events or settled.events or self._given):
            return request, joined(settled.notes) if is_open else None
        market, loss = request.market, math.fsum(event.loss or 0.0 for event in self._today(replayed))
        if isinstance(model, CatEquity):
            market = market.replace(spot=fallen(market.spot or 0.0, model.drop, loss))
        elif isinstance(model, ExponentialIndex):
            jump = loss / (day.terms.models[self._model_id].unit or 1.0)
            if jump > _LARGEST_LOG_JUMP:
                raise InputError(f"a loss of {loss:,.6g} would multiply the index by e^{jump:,.6g}")
            market = market.replace(index_level=(market.index_level or 0.0) * math.exp(jump))
        loss_to_date = count_losses(
            position, day.date, day.experience(position).with_events(self._today(settled))
        )
        return position_request(position, day.date, model, market, loss_to_date), joined(settled.notes)

    def _in_market(self, request: Request) -> Request:
        scenario, spot = self._scenario, request.market.spot
        if not self._is_named:
            return request
        if scenario.spot_factor and spot:
            request = request.replace(market=request.market.replace(spot=spot * scenario.spot_factor))
        if scenario.volatility_shift and (volatility := bumps.volatility_of(request)) is not None:
            request = bumps.volatility(request, max(scenario.volatility_shift, -volatility))
        if scenario.rate_shift:
            # Checked afresh, since not every short rate can start below zero.
            request = parse(Request, dict(bumps.rate(request, scenario.rate_shift)))
        return request

    @cached_property
    def _model(self) -> Model:
        model = self._state.require()[0]
        factors = self._scenario.frequency_factor or 1.0, self._scenario.size_factor or 1.0
        if factors == (1, 1) or not self._shocked_perils:
            return model
        if isinstance(model, ExponentialIndex):
            return parse(ExponentialIndex, dict(shocked_jumps(model, *factors)))
        named = zip(self._perils, model.perils, strict=True)
        perils = (
            shocked_peril(one, *factors) if name in self._shocked_perils else one for name, one in named
        )
        return model.replace(losses=tuple(perils))

    @cached_property
    def _replayed(self) -> Replay:
        year = self._scenario.replay
        return replay(self._day, self._model_id, year, self._shocked_perils) if year else Replay(Counter())

    @cached_property
    def _given(self) -> list[float]:
        event = self._scenario.event
        strikes = event and set(peril_names(self._day.terms, event.model)) <= set(self._perils)
        return [event.loss] if event and strikes else []

    def _today(self, replayed: Replay) -> list[Event]:
        """Past events come again at the size that models are fitted to, which is in today's money."""
        losses = [*self._given, *(event.loss for event in replayed.events.elements())]
        return [Event(self._day.date, loss, loss) for loss in losses]


def scenario_totals(scenario: Scenario, rows: Iterable[Row]) -> list[Row]:
    book, *models = totals(rows, partial(Total, _FIGURES))
    if not models:
        book |= dict.fromkeys(_FIGURES, 0.0)
    return [
        {"scenario": scenario.id} | row for row in (book | {"description": scenario.description}, *models)
    ]
