"""Options on a share, and options and futures on an index."""

from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from catrisk_models.spec.base import (
    AnyCase,
    Count,
    NonNegative,
    Number,
    Positive,
    Spec,
)
from catrisk_models.spec.contract import Contract, LossContract

Right = Annotated[Literal["call", "put"], AnyCase, Field(description="Whether it is a call or a put.")]
SharePrice = Annotated[Positive, Field(description="The strike, in money for one share.")]
PremiumBase = Annotated[
    Positive, Field(description="The premium that the index is divided by, in index points.")
]


class EuropeanOption(Contract):
    """A call or put on the share."""

    models = ("cat_equity",)
    type: Literal["european_option"] = "european_option"
    right: Right
    strike: SharePrice

    @property
    def market_fields(self) -> tuple[str, ...]:
        return ("spot", "dividend_yield")


class Trigger(Spec):
    """Met when losses exceed an amount, or the count of events reaches a number."""

    loss: NonNegative | None = Field(None, description="Met when losses exceed this, in the unit of losses.")
    events: Count | None = Field(None, description="Met when this many events have happened.")
    times_mean_event: NonNegative | None = Field(
        None, description="Met when losses exceed this multiple of the mean event."
    )
    times_mean_total: NonNegative | None = Field(
        None,
        description="Met when losses exceed this multiple of those expected in the rest of the loss period.",
    )

    @model_validator(mode="after")
    def _has_one_key(self) -> Self:
        if sum(value is not None for value in self.__dict__.values()) != 1:
            raise ValueError("needs exactly one of loss, events, times_mean_event and times_mean_total")
        return self


class CatEquityPut(LossContract):
    """A put on the share that pays only if its trigger is met. Every event moves the share."""

    models = ("cat_equity",)
    type: Literal["cat_equity_put"] = "cat_equity_put"
    strike: SharePrice
    trigger: Trigger = Field(description="What must happen in the loss period for the put to pay.")

    @property
    def market_fields(self) -> tuple[str, ...]:
        return ("spot", "dividend_yield", "accrued_loss" if self.trigger.events is None else "accrued_events")


class IndexContract(LossContract):
    """Pays on an index of the loss period's events, as re-estimated by expiry."""

    models: ClassVar[tuple[str, ...]] = ("loss_index", "exponential_index")


class IndexOption(IndexContract):
    """A call or put on the index."""

    type: Literal["index_option"] = "index_option"
    right: Right
    strike: Positive = Field(description="The strike, in index points.")


class IndexSpread(IndexContract):
    """A call or put spread on the index."""

    type: Literal["index_spread"] = "index_spread"
    right: Right
    lower: NonNegative = Field(description="The lower strike, in index points.")
    upper: Positive = Field(description="The upper strike, in index points.")

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.upper <= self.lower:
            raise ValueError("upper must be above lower")
        return self


class IndexPayoff(IndexContract):
    """Any continuous payoff that is linear between some levels of the index, and flat below the first."""

    type: Literal["index_payoff"] = "index_payoff"
    levels: tuple[NonNegative, ...] = Field(
        min_length=1, max_length=200, description="Increasing levels of the index, in points."
    )
    payoffs: tuple[Number, ...] = Field(description="What is paid at each of the levels, in money.")
    final_slope: Number = Field(0.0, description="What each point above the last level adds, in money.")

    @model_validator(mode="after")
    def _is_a_function(self) -> Self:
        if len(self.payoffs) != len(self.levels):
            raise ValueError(f"payoffs must have {len(self.levels)} entries, one for each level")
        if any(a >= b for a, b in pairwise(self.levels)):
            raise ValueError("levels must increase")
        return self


class CatFuture(IndexContract):
    """25,000 times the loss ratio I/premium, capped at 2, and quoted undiscounted."""

    models = ("loss_index",)
    type: Literal["cat_future"] = "cat_future"
    premium: PremiumBase


class CatFutureOption(IndexContract):
    """A call or put on a catastrophe future's settlement."""

    models = ("loss_index",)
    type: Literal["cat_future_option"] = "cat_future_option"
    right: Right
    strike: Positive = Field(description="The strike, in money, as the future's settlement is.")
    premium: PremiumBase
