"""Everything in a book, but its positions, that figures depend on. It holds no paths."""

import datetime as dt
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from catrisk_feeds.options import RateBasis
from catrisk_models.spec.base import AnyCase, Count, Number, Positive, Spec, parse
from catrisk_models.spec.dynamics import Model
from catrisk_models.spec.grid import GridRequest
from catrisk_models.spec.losses import Premium
from catrisk_models.spec.market import Market, Rate
from catrisk_portfolio.books.calendar import WEEKDAYS, calendar_name
from catrisk_portfolio.books.fields import Actuals, Date, Name, NumberOrName, OneOrMore
from catrisk_portfolio.books.fit_terms import FitTerms
from catrisk_portfolio.books.risk_terms import RiskTerms, Scenario

DataKind = Literal["events", "prices", "options", "rates", "event-table", "quotes", "index"]
PriceBasis = Literal["clean", "dirty"]
_BASES = {"rates": get_args(RateBasis), "quotes": get_args(PriceBasis)}
_OTHER_NAMES = {"overnight": "simple_360", "act/360": "simple_360", "act/365": "simple_365"}
CalendarName = Annotated[str, AfterValidator(calendar_name)]


def _hyphenated(word: Any) -> Any:
    return word.strip().lower().replace("_", "-") if isinstance(word, str) else word


def _basis(word: Any) -> Any:
    folded = word.strip().lower() if isinstance(word, str) else word
    return _OTHER_NAMES.get(folded, folded) if isinstance(folded, str) else word


class DataTerms(Spec):
    """A data set: what it holds, and what its files cannot say of themselves."""

    kind: Annotated[DataKind, BeforeValidator(_hyphenated)] = Field(description="What the files hold.")
    observed: Annotated[tuple[Date, ...], Field(min_length=1, max_length=2), OneOrMore] | None = Field(
        default=None,
        description="For events: the first day that the list covers, and the last if it has ended.",
    )
    quoted: Annotated[Literal[RateBasis, PriceBasis], BeforeValidator(_basis)] | None = Field(
        default=None,
        description="For rates: par yields, continuous zero rates, bills on a discount basis, or simple "
        "interest over 360 or 365 days. For quotes: clean (per 100 of original face) or dirty (per unit).",
    )
    catalogue: Name | None = Field(
        default=None,
        description="For a loss table: the name of the events that it shares with other tables; "
        "by default that is found from their ids and rates, or their number of periods.",
    )

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if self.observed and self.kind != "events":
            raise ValueError("observed: applies to events only")
        if self.observed and self.observed[0] > self.observed[-1]:
            raise ValueError("observed: the first date is after the second")
        if self.quoted and self.kind not in _BASES:
            raise ValueError("quoted: applies to rates and quotes only")
        if self.quoted and self.quoted not in _BASES[self.kind]:
            raise ValueError(f"quoted: for {self.kind} it is one of {', '.join(_BASES[self.kind])}")
        if self.catalogue and self.kind != "event-table":
            raise ValueError("catalogue: applies to an event-table only")
        return self

    def observed_through(self, date: dt.date) -> dt.date:
        """The last day that the list covers, as seen on `date`."""
        return min(self.observed[1], date) if self.observed and len(self.observed) == 2 else date


class ModelHeader(Spec):
    """The keys of a model that a pricing request's model does not have."""

    type: Annotated[Literal["cat_equity", "loss_index", "exponential_index", "stated"], AnyCase] = Field(
        description="The kind of model."
    )
    fit: FitTerms = Field(default=FitTerms(), description="The data that it is calibrated to each night.")
    premium: Premium | None = Field(default=None, description="The risk load of all its perils.")
    actuals: Actuals | None = Field(
        default=None, description="The events that its contracts settle on; by default those it is fitted to."
    )
    index: Name | None = Field(default=None, description="The published index that its contracts settle on.")
    as_of: Date | None = Field(default=None, description="The day on which the given arrivals stood.")
    unit: Positive | None = Field(
        default=None, description="For an exponential index: the loss that is one unit, in the list's unit."
    )
    shares: Positive | None = Field(
        default=None, description="Shares outstanding, in the unit of the losses (260 for 260 million)."
    )
    spot: Positive | None = Field(default=None, description="A share price that holds on every date.")
    dividend_yield: Number | None = Field(default=None, description="Continuous, as a fraction a year.")
    index_level: Positive | None = Field(
        default=None, description="A level of the exponential index that holds on every date."
    )


class ModelTerms(ModelHeader):
    """`given` holds the fields that are stated as in a request; its `losses` may name other models."""

    given: dict[str, Any]
    fault: str | None = None
    """Why it cannot be built, in a run that keeps going."""

    @property
    def has_losses(self) -> bool:
        return self.type in ("cat_equity", "loss_index")

    @property
    def perils(self) -> list[Any]:
        """The entries of `losses`: tables, which a fit may complete, and the ids of other models."""
        if not self.has_losses:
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

    id: Name = Field(description="The grid's name, which is unique in the book.")
    model: Name = Field(description="The model that prices it.")
    instrument: dict[str, Any] = Field(description="The contract, as in a pricing request.")
    axes: Annotated[tuple[tuple[str, Any], ...], BeforeValidator(_in_order)] = Field(
        description="The fields that vary, each with its values, as in a grid request."
    )
    market: dict[str, Any] | None = Field(default=None, description="Fields added to the day's market.")
    engine: dict[str, Any] | None = Field(default=None, description="The engine, as in a pricing request.")

    def request(self, model: Model, market: Market) -> GridRequest:
        fields = {
            "instrument": self.instrument,
            "model": model.plain(),
            "market": {**market.plain(), **(self.market or {})},
            "axes": dict(self.axes),
        }
        return parse(GridRequest, fields | ({"engine": self.engine} if self.engine else {}))


class MarkTerms(Spec):
    """The brokers' prices at which positions are valued."""

    quotes: Name = Field(description="The data set of quotes.")
    side: Annotated[Literal["bid", "mid", "ask"], AnyCase] = Field(
        default="mid", description="The side of each quote that is taken."
    )
    max_age: Annotated[Count, Field(le=3660)] = Field(
        default=35, description="The age, in calendar days, of the oldest quote that is still used."
    )


class CurrencyTerms(Spec):
    """A currency other than the book's."""

    rates: str | Rate = Field(description="Its interest rates, given as the book's are.")
    fx: NumberOrName = Field(
        description="The book's currency for one unit of this one: a number, or a prices data set."
    )


class BookConfig(Spec):
    """`rates` names a data set, or is a continuous rate or zero curve that holds on every date."""

    calendar: CalendarName = WEEKDAYS
    rates: str | Rate
    data: dict[str, DataTerms]
    models: dict[str, ModelTerms]
    grids: dict[str, GridTerms]
    risk: RiskTerms = RiskTerms()
    scenarios: tuple[Scenario, ...] = ()
    currency: str | None = None
    marks: MarkTerms | None = None
    currencies: dict[str, CurrencyTerms] | None = None

    def rates_of(self, currency: str | None) -> str | Rate:
        """A currency's rates, or with None the book's."""
        return (self.currencies or {})[currency].rates if currency else self.rates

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
