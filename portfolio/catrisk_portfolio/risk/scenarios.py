"""A model's positions revalued in a scenario. Nothing is fitted again, and no time passes."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property, partial
from typing import NamedTuple

from catrisk_models.analytics.hedging import fallen
from catrisk_models.analytics.shocks import shocked_jumps, shocked_peril
from catrisk_models.engines.exact import bumps
from catrisk_models.errors import InputError
from catrisk_models.pricing import price
from catrisk_models.spec.base import parse
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex, Model, Stated
from catrisk_models.spec.request import Request
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.books.risk_terms import Scenario
from catrisk_portfolio.market.events import Event
from catrisk_portfolio.risk.catalogue import Replay, events_of_year, replay
from catrisk_portfolio.risk.close import Close
from catrisk_portfolio.risk.perils import peril_names, severity_of, table_of
from catrisk_portfolio.risk.rows import Row, Total, joined, totals
from catrisk_portfolio.risk.table_events import catalogue_for, mean_losses

NO_SIZES = "a stated deal has no sizes of events"

_FIGURES = ("value", "stressed_value", "change")
_LARGEST_LOG_JUMP = 100


class _Given(NamedTuple):
    """The losses of the events that a scenario names, to one model."""

    losses: list[float]
    note: str | None = None


class Stress:
    """One scenario, as it bears on one model."""

    def __init__(self, close: Close, model_id: str, scenario: Scenario) -> None:
        day = close.day
        self._day, self._close, self._model_id, self._scenario = day, close, model_id, scenario
        self._last: tuple[Model, Model] | None = None
        self._is_named = scenario.models is None or model_id in scenario.models
        # A peril is shocked wherever it enters, whichever of its models is named.
        self._perils = peril_names(day.terms, model_id)
        named = {peril for name in scenario.models or (model_id,) for peril in peril_names(day.terms, name)}
        self._shocked_perils = named.intersection(self._perils)

    def figures(
        self, position: Position, request: Request, unit_price: float, model_price: float, fx: float
    ) -> Row:
        """The position's value as it is and in the scenario. One that is not touched is not priced again.

        `request` gives `model_price`, and its change is added to the `unit_price` that was reported.
        """
        stressed, notes = self._after_events(position, request)
        stressed = self._in_market(stressed.replace(model=self._shocked(request.model)))
        quantity = position.quantity_on(self._day.date) * fx
        before = after = quantity * unit_price + 0.0
        if stressed != request:
            after = quantity * (price(stressed).price + (unit_price - model_price)) + 0.0
        return {"value": before, "stressed_value": after, "change": after - before, "message": notes}

    def _after_events(self, position: Position, request: Request) -> tuple[Request, str | None]:
        scenario, day, model = self._scenario, self._day, request.model
        if isinstance(model, Stated):
            if scenario.has_one_event or (self._is_named and (scenario.replay or scenario.size_factor)):
                raise InputError(NO_SIZES)
            return request, None
        replayed = settled = self._replayed
        if scenario.replay and self._shocked_perils:
            settled = events_of_year(day, position.actuals, scenario.replay) or replayed
        (first, last), given = position.loss_period, self._given
        is_open = first <= day.date <= last
        notes = joined([*settled.notes, given.note]) if is_open else None
        if not (replayed.events or settled.events or given.losses):
            return request, notes
        market = self._close.request(position, self._today(settled)).market if is_open else request.market
        loss = math.fsum(event.loss or 0.0 for event in self._today(replayed))
        if isinstance(model, CatEquity):
            market = market.replace(spot=fallen(market.spot or 0.0, model.drop, loss))
        elif isinstance(model, ExponentialIndex) and is_open:
            jump = loss / (day.terms.models[self._model_id].unit or 1.0)
            if jump > _LARGEST_LOG_JUMP:
                raise InputError(f"a loss of {loss:,.6g} would multiply the index by e^{jump:,.6g}")
            market = market.replace(index_level=(market.index_level or 0.0) * math.exp(jump))
        return request.replace(market=market), notes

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

    def _shocked(self, model: Model) -> Model:
        """Most of a model's positions have it as it is, without a multiple of their own."""
        if self._last is None or self._last[0] is not model:
            self._last = model, self._with_factors(model)
        return self._last[1]

    def _with_factors(self, model: Model) -> Model:
        factors = self._scenario.frequency_factor or 1.0, self._scenario.size_factor or 1.0
        if factors == (1, 1) or not self._shocked_perils:
            return model
        if isinstance(model, Stated):
            return model.with_multiple((model.premium.multiple if model.premium else 1.0) * factors[0])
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
    def _given(self) -> _Given:
        scenario, terms, known = self._scenario, self._day.terms, self._day.known
        event = scenario.event
        strikes = event and set(peril_names(terms, event.model)) <= set(self._perils)
        losses = [event.loss] if event and strikes else []
        if not scenario.is_from_a_catalogue:
            return _Given(losses)
        catalogue = catalogue_for(known, scenario)
        perils = [peril for peril in self._perils if table_of(terms, peril) in catalogue.tables]
        for peril in perils:
            table, cap = known.loss_table(table_of(terms, peril) or ""), severity_of(terms, peril).get("cap")
            losses += (min(loss, cap or loss) for loss in mean_losses(table, scenario))
        return _Given(losses, None if perils else f"a model with no table on {catalogue.name} is not struck")

    def _today(self, replayed: Replay) -> list[Event]:
        """Past events come again at the size that models are fitted to, which is in today's money."""
        losses = [*self._given.losses, *(event.loss for event in replayed.events.elements())]
        return [Event(self._day.date, loss, loss) for loss in losses]


def scenario_totals(scenario: Scenario, rows: Iterable[Row]) -> list[Row]:
    book, *models = totals(rows, partial(Total, _FIGURES), _FIGURES)
    return [
        {"scenario": scenario.id} | row for row in (book | {"description": scenario.description}, *models)
    ]
