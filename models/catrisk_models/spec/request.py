"""A pricing request: an instrument, a model, a market and an engine that fit together."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from catrisk_models.spec.base import AnyCase, AnyCaseType, ByType, Count, Spec
from catrisk_models.spec.dynamics import CoxIngersollRoss, LossIndex, Model, Stated
from catrisk_models.spec.instruments import INSTRUMENTS_OF_MODEL, Contract, Cover, Instrument, LayerContract
from catrisk_models.spec.market import Market, ZeroCurve

MAX_PATHS = 100_000_000

_SO_FAR = ("accrued_loss", "accrued_events", "written_down", "past_events")
_FIELDS_OF_MODEL = {"exponential_index": ("index_level",), "stated": ("written_down",)}


class Exact(Spec):
    """Within 1e-7 of the strike, face or limit, with a bound on the error."""

    type: Literal["exact"] = "exact"


class MonteCarlo(Spec):
    """Seeded simulation, with a standard error."""

    type: Literal["monte_carlo"] = "monte_carlo"
    paths: Count = Field(default=200_000, ge=2, le=MAX_PATHS, description="The number of simulated paths.")
    seed: Count = Field(default=0, lt=2**64, description="The seed: the same one gives the same price.")


class Moments(Spec):
    """Total losses replaced by a `law` with their mean and variance: an approximation to compare against."""

    type: Literal["moments"] = "moments"
    law: Annotated[Literal["gamma", "lognormal", "weibull"], AnyCase] = Field(
        "gamma", description="The distribution that stands for the total loss."
    )


Engine = Annotated[Exact | MonteCarlo | Moments, ByType, AnyCaseType]


def market_fields(instrument: Contract, model_type: str) -> tuple[str, ...]:
    """The fields of the market, beside the rate, that a price depends on."""
    return _FIELDS_OF_MODEL.get(model_type) or instrument.market_fields


def check_fit(instrument: Contract, model: Model) -> None:
    """A ValueError, starting with the instrument's field at fault, if the model cannot price it."""
    if model.type not in instrument.models:
        raise ValueError(
            f"type: {model.type} prices {', '.join(INSTRUMENTS_OF_MODEL[model.type])}, not {instrument.type}"
        )
    instrument.check_model(model.type)
    if isinstance(model, Stated) and isinstance(instrument, LayerContract):
        model.shares_of(instrument.perils)


class Request(Spec):
    """Everything that one price depends on."""

    instrument: Instrument = Field(description="The contract, with its times in years from today.")
    model: Model = Field(description="What may happen.")
    market: Market = Field(description="What is known today.")
    engine: Engine = Field(Exact(), description="How the price is computed.")

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        try:
            check_fit(self.instrument, self.model)
        except ValueError as error:
            raise ValueError(f"instrument.{error}") from None
        self._check_market()
        self._check_dates()
        return self

    def _check_market(self) -> None:
        kind, applicable = self.instrument.type, market_fields(self.instrument, self.model.type)
        for name, value in self.market.__dict__.items():
            if value is None and name in applicable and name in ("spot", "index_level"):
                raise ValueError(f"market.{name}: is required")
            # That nothing has happened so far can be said of any contract.
            given = bool(value) if name in _SO_FAR else value is not None
            if given and name not in (*applicable, "rate"):
                takes = ", ".join(("rate", *applicable))
                raise ValueError(f"market.{name}: does not apply to this {kind}, which takes {takes}")
        if isinstance(self.model, LossIndex) and isinstance(self.model.short_rate, CoxIngersollRoss):
            rate = self.market.rate
            if (rate.rates[0] if isinstance(rate, ZeroCurve) else rate) < 0:
                raise ValueError("market.rate: a cir short rate cannot start below zero")

    def _check_dates(self) -> None:
        contract, model = self.instrument, self.model
        if isinstance(model, Stated):
            if model.date is None and any(peril.season for peril in model.perils.values()):
                raise ValueError("model.date: is required to place a season")
        elif isinstance(model, LossIndex) and isinstance(contract, Cover):
            tables = [peril.years for peril in model.perils if peril.years]
            if any(table.date is None for table in tables):
                raise ValueError("model.losses.years.date: is required to place the table's days")
            if (
                contract.reset_times is not None
                and not tables
                and getattr(contract, "basis", None) != "annual"
            ):
                raise ValueError(
                    "instrument: reset_times applies to the annual basis only, unless the model has whole"
                    " years"
                )
