"""Everything in a book, but its positions, that figures depend on. It holds no paths."""

import datetime as dt
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from catrisk_models.calibration.inputs import States
from catrisk_models.spec.base import AnyCase, Flag, NonNegative, Number, Positive, Spec, parse
from catrisk_models.spec.dynamics import Model
from catrisk_models.spec.grid import GridRequest
from catrisk_models.spec.losses import Premium
from catrisk_models.spec.market import Market, Rate
from catrisk_portfolio.books.calendar import WEEKDAYS, calendar_name
from catrisk_portfolio.books.fields import Actuals, Date, Name, OneOrMore, Where
from catrisk_portfolio.books.risk_terms import RiskTerms, Scenario

DataKind = Literal["events", "prices", "options", "rates", "event-table", "quotes", "index"]
CalendarName = Annotated[str, AfterValidator(calendar_name)]
Candidates = Annotated[tuple[Annotated[str, AnyCase], ...], Field(min_length=1), OneOrMore]


def _hyphenated(word: Any) -> Any:
    return word.strip().lower().replace("_", "-") if isinstance(word, str) else word


def _new_year(start: Any) -> Any:
    return f"{start}-01-01" if type(start) is int and 1000 <= start <= 9999 else start


class DataTerms(Spec):
    """A data set: the span that an event list covers, and how rates are quoted."""

    kind: Annotated[DataKind, BeforeValidator(_hyphenated)]
    observed: Annotated[tuple[Date, ...], Field(min_length=1, max_length=2), OneOrMore] | None = None
    quoted: Annotated[Literal["par", "zero"], AnyCase] | None = None

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if self.observed and self.kind != "events":
            raise ValueError("observed: applies to events only")
        if self.observed and self.observed[0] > self.observed[-1]:
            raise ValueError("observed: the first date is after the second")
        if self.quoted and self.kind != "rates":
            raise ValueError("quoted: applies to rates only")
        return self

    def observed_through(self, date: dt.date) -> dt.date:
        """The last day that the list covers, as seen on `date`."""
        return min(self.observed[1], date) if self.observed and len(self.observed) == 2 else date


class FitTerms(Spec):
    """The data sets that a model is calibrated to each night, and how."""

    events: Name | None = None
    where: Where | None = None
    floor: NonNegative | None = None
    since: Annotated[Date, BeforeValidator(_new_year)] | None = None
    arrivals: Candidates | None = None
    severity: Candidates | None = None
    season: Flag | None = None
    states: States | None = None
    table: Name | None = None
    prices: Name | None = None
    options: Name | None = None
    penalty: Flag | None = None
    quotes: Name | None = None


class ModelHeader(Spec):
    """The keys of a model that a pricing request's model does not have."""

    type: Annotated[Literal["cat_equity", "loss_index", "exponential_index"], AnyCase]
    fit: FitTerms = FitTerms()
    premium: Premium | None = None
    actuals: Actuals | None = None
    index: Name | None = None
    as_of: Date | None = None
    unit: Positive | None = None
    shares: Positive | None = None
    spot: Positive | None = None
    dividend_yield: Number | None = None
    index_level: Positive | None = None


class ModelTerms(ModelHeader):
    """`given` holds the fields that are stated as in a request; its `losses` may name other models."""

    given: dict[str, Any]

    @property
    def perils(self) -> list[Any]:
        """The entries of `losses`: tables, which a fit may complete, and the ids of other models."""
        if self.type == "exponential_index":
            return []
        losses = self.given.get("losses", {})
        return losses if isinstance(losses, list) else [losses]

    @property
    def upstream(self) -> tuple[str, ...]:
        return tuple(peril for peril in self.perils if isinstance(peril, str))

    @property
    def fits_arrivals(self) -> bool:
        if self.type == "exponential_index":
            return self.fit.events is not None and "intensity" not in self.given
        return self.fit.events is not None and "arrivals" not in self.own_losses

    @property
    def fits_sizes(self) -> bool:
        """A `severity` without a type only adds to the fitted one: a cap, say."""
        if self.type == "exponential_index":
            return self.fit.events is not None and "jump" not in self.given
        severity = self.own_losses.get("severity")
        return self.fit.events is not None and not (isinstance(severity, dict) and "type" in severity)

    @property
    def fits_volatility(self) -> bool:
        """Whether it comes from returns alone."""
        return self.fit.prices is not None and self.fit.options is None and "volatility" not in self.given

    @property
    def is_per_share(self) -> bool:
        """A smile sizes events by the market capitalisation, so without `shares` they are not in money."""
        return self.fit.options is not None and self.shares is None

    @property
    def own_losses(self) -> dict[str, Any]:
        losses = self.given.get("losses")
        return losses if isinstance(losses, dict) else {}


def _in_order(axes: Any) -> Any:
    """As pairs: the last axis varies fastest, and stored JSON need not keep the order of keys."""
    return list(_dotted_axes(axes, "")) if isinstance(axes, dict) else axes


def _dotted_axes(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted `trigger.loss = […]` as a table within a table. A span holds only numbers."""
    for name, axis in table.items():
        if isinstance(axis, dict) and axis and all(isinstance(inner, dict | list) for inner in axis.values()):
            yield from _dotted_axes(axis, f"{prefix}{name}.")
        else:
            yield prefix + name, axis


class GridTerms(Spec):
    """A new contract priced over some axes each night. `market` adds to the day's: an accrued loss, say."""

    id: Name
    model: Name
    instrument: dict[str, Any]
    axes: Annotated[tuple[tuple[str, Any], ...], BeforeValidator(_in_order)]
    market: dict[str, Any] | None = None
    engine: dict[str, Any] | None = None

    def request(self, model: Model, market: Market) -> GridRequest:
        fields = {
            "instrument": self.instrument,
            "model": model.plain(),
            "market": {**market.plain(), **(self.market or {})},
            "axes": dict(self.axes),
        }
        return parse(GridRequest, fields | ({"engine": self.engine} if self.engine else {}))


class BookConfig(Spec):
    """`rates` names a data set, or is a continuous rate or zero curve that holds on every date."""

    calendar: CalendarName = WEEKDAYS
    rates: str | Rate
    data: dict[str, DataTerms]
    models: dict[str, ModelTerms]
    grids: dict[str, GridTerms]
    risk: RiskTerms = RiskTerms()
    scenarios: tuple[Scenario, ...] = ()

    def upstream(self, model_id: str) -> tuple[str, ...]:
        """The models whose losses this one takes, and which must be built before it."""
        return self.models[model_id].upstream

    def peril_names(self, model_id: str) -> tuple[str, ...]:
        """A name for each of a model's perils, in order. Models that share a name share those events."""
        perils = self.models[model_id].perils
        if len(perils) <= 1 and not self.upstream(model_id):
            return (model_id,)
        return tuple(
            chain.from_iterable(
                self.peril_names(peril) if isinstance(peril, str) else (f"{model_id}[{number}]",)
                for number, peril in enumerate(perils)
            )
        )
