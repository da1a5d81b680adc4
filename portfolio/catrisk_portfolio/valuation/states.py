"""A model as it stands on one date: its fits put together, its market, and how far to trust it."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pydantic import Field

from catrisk_models.calibration.results import Fit, SmileFit
from catrisk_models.errors import NO_FIGURE, InputError
from catrisk_models.spec.base import Spec, parse
from catrisk_models.spec.dynamics import CatEquity, LossIndex, Model
from catrisk_models.spec.losses import Losses
from catrisk_models.spec.market import Market
from catrisk_portfolio.books.assembly import Pieces, assemble
from catrisk_portfolio.books.position import Position
from catrisk_portfolio.market.known import Found, MarketData
from catrisk_portfolio.market.period_tables import table_pieces
from catrisk_portfolio.valuation.fitted import CHECKS, fit_quotes, pieces_of
from catrisk_portfolio.valuation.quotes import quoted_requests
from catrisk_portfolio.valuation.samples import Sampling


class ModelState(Spec):
    """Either `model` and `market`, or the `failure` that leaves its positions without a price.

    `alternatives` holds, for each fit that the model rests on, the models that its data cannot rule out.
    `data_dates` is the last day used of each data set.
    """

    model: Model | None = None
    market: Market | None = None
    failure: str | None = None
    stale: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    parameters: dict[str, float] = Field(default_factory=dict)
    alternatives: tuple[tuple[Model, ...], ...] = ()
    data_dates: dict[str, dt.date] = Field(default_factory=dict)

    def require(self) -> tuple[Model, Market]:
        """The model and its market, or an InputError saying why there is none."""
        if self.model is None or self.market is None:
            raise InputError(self.failure)
        return self.model, self.market


@dataclass
class StateBuilder:
    """Gathers one model's state, and every reason that it has none."""

    known: MarketData
    model_id: str
    date: dt.date
    failures: list[str] = field(default_factory=list)
    stale: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    parameters: dict[str, float] = field(default_factory=dict)
    dates: dict[str, dt.date] = field(default_factory=dict)
    pieces: Pieces = field(default_factory=Pieces)
    variations: list[list[Pieces]] = field(default_factory=list)
    implied_yield: float | None = None

    def add_fits(self, sampling: Sampling, fits: Mapping[str, Fit | str]) -> None:
        self.failures += sampling.failures
        self.stale += sampling.stale
        self.dates |= sampling.dates
        self._warn(sampling.warnings)
        for role, sample in sampling.samples.items():
            fit = fits.get(role, "it was not run")
            if isinstance(fit, str) and role in CHECKS:
                self._warn([f"the {role.replace('_', ' ')} could not be done: {fit}"])
                continue
            if isinstance(fit, str):
                self.failures.append(f"the {role} fit of {self.model_id} failed: {fit}")
                continue
            self._warn(fit.warnings)
            self.parameters |= fit.parameters()
            chosen, *others = pieces_of(fit, sample, self.known.terms.models[self.model_id])
            self.pieces |= chosen
            self.variations.append(others)
            if isinstance(fit, SmileFit):
                self.implied_yield = fit.dividend_yield

    def add_upstream(self, upstream: Mapping[str, ModelState]) -> None:
        for name in self.known.terms.upstream(self.model_id):
            state = upstream.get(name) or ModelState(failure=f"model {name} was not built")
            if state.model is None:
                self.failures.append(state.failure or "")
                continue
            self.stale += state.stale
            self.warnings += state.warnings
            self.dates |= state.data_dates
            self.pieces |= Pieces(upstream={name: _perils(state.model)})
            for models in state.alternatives:
                others = [_perils(model) for model in models if _perils(model) != _perils(state.model)]
                self.variations.append([Pieces(upstream={name: perils}) for perils in others])

    def finish(self, positions: Sequence[Position]) -> ModelState:
        try:
            if fault := self.known.terms.models[self.model_id].fault:
                raise InputError(fault)
            market = self._market()
            if not self.failures:
                return self._state(market=market, **self._models(market, positions))
        except NO_FIGURE as error:
            self.failures.append(str(error))
        return self._state(failure="; ".join(dict.fromkeys(self.failures)))

    def _state(self, **outcome: Any) -> ModelState:
        return ModelState(
            stale=tuple(dict.fromkeys(self.stale)),
            warnings=tuple(dict.fromkeys(self.warnings)),
            parameters={name: value for name, value in self.parameters.items() if math.isfinite(value)},
            data_dates=self.dates,
            **outcome,
        )

    def _market(self) -> Market:
        terms = self.known.terms.models[self.model_id]
        rates = self.known.terms.rates
        fields = {"rate": self._use(rates if isinstance(rates, str) else None, self.known.rate(self.date))}
        if terms.type == "cat_equity":
            fields["spot"] = self._use(terms.fit.prices, self.known.spot(self.model_id, self.date))
            fields["dividend_yield"] = self.implied_yield if terms.fit.options else terms.dividend_yield
        elif terms.type == "exponential_index":
            level = self.known.index_level(self.model_id, self.date)
            fields["index_level"] = self._use(terms.index, level)
            self.warnings += self.known.index_age(terms.index or "", level.date, self.date)
        return parse(Market, fields, "market")

    def _models(self, market: Market, positions: Sequence[Position]) -> dict[str, Any]:
        terms = self.known.terms.models[self.model_id]
        if terms.fit.table:
            self._add_table(terms.fit.table)
        try:
            model = assemble(terms, self.pieces, self.date)
        except InputError as error:
            raise InputError(f"model {self.model_id}: {error}") from None
        if terms.fit.quotes:
            try:
                quoted = quoted_requests(self.known, self.model_id, self.date, model, market, positions)
                premium = fit_quotes(terms, self._use(terms.fit.quotes, quoted))
            except NO_FIGURE as error:
                raise InputError(f"the premium of {self.model_id} cannot be solved: {error}") from None
            self._warn(premium.warnings)
            self.parameters |= premium.parameters()
            model = premium.applied(model)
        groups = [list(self._alternatives(variations, market, positions)) for variations in self.variations]
        return {"model": model, "alternatives": [group for group in groups if group]}

    def _alternatives(
        self, variations: list[Pieces], market: Market, positions: Sequence[Position]
    ) -> Iterator[Model]:
        """Each has its own premium, since the quotes hold whichever is true."""
        terms = self.known.terms.models[self.model_id]
        for variation in variations:
            # One outside the model's domain, or that no premium fits to the quotes, is ruled out.
            with suppress(*NO_FIGURE):
                model = assemble(terms, self.pieces | variation, self.date)
                if terms.fit.quotes:
                    quoted = quoted_requests(self.known, self.model_id, self.date, model, market, positions)
                    model = fit_quotes(terms, quoted.value).applied(model)
                yield model

    def _add_table(self, name: str) -> None:
        table = self.known.loss_table(name)
        self.pieces |= table_pieces(self.known, self.model_id)
        if table.periods is not None and self.known.terms.models[self.model_id].fit.years is False:
            self._warn([f"with fit.years = false, the rows of {name} are read as independent Poisson events"])
        self.parameters |= {
            "arrivals.rate": table.total_rate,
            "severity.events": len(table.severity.sizes),
            "annual_average_loss": table.annual_average_loss,
        }

    def _use(self, name: str | None, found: Found[Any]) -> Any:
        self.stale += found.stale
        if name and found.date:
            self.dates[name] = found.date
        return found.value

    def _warn(self, warnings: Sequence[str]) -> None:
        self.warnings += [f"{self.model_id}: {warning}" for warning in warnings]


def _perils(model: Model) -> tuple[Losses, ...]:
    return model.perils if isinstance(model, CatEquity | LossIndex) else ()
