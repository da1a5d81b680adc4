"""What is known today: rates, levels, and the losses so far."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from catrisk_models.spec.base import Count, Flag, NonNegative, Number, Positive, Share, Spec

MAX_PAST_EVENTS = 10_000


class ZeroCurve(Spec):
    """Continuously compounded zero rates: linear between tenors, and flat outside them."""

    tenors: tuple[NonNegative, ...] = Field(
        min_length=1, max_length=1000, description="Increasing times, in years from today."
    )
    rates: tuple[Number, ...] = Field(description="The zero rate to each tenor, a year: 0.04 is 4%.")

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.rates) != len(self.tenors):
            raise ValueError(f"rates must have {len(self.tenors)} entries, one for each tenor")
        if any(a >= b for a, b in pairwise(self.tenors)):
            raise ValueError("tenors must increase")
        return self


def _flat_or_curve(data: Any) -> str:
    return "<curve>" if isinstance(data, dict | ZeroCurve) else "<flat>"


Rate = Annotated[
    Annotated[Number, Tag("<flat>")] | Annotated[ZeroCurve, Tag("<curve>")], Discriminator(_flat_or_curve)
]


class PastEvent(Spec):
    """An event that has happened in the loss period, and whose estimate may still develop."""

    loss: NonNegative = Field(
        description="Its latest estimate before the contract's terms, in the unit of losses."
    )
    age: NonNegative = Field(0.0, description="The years since it happened.")
    final: Flag = Field(False, description="Whether the estimate develops no further.")
    years_back: Count = Field(
        0, le=100, description="Its risk year: 0 for the running one, 1 for the one before, and so on."
    )


class Market(Spec):
    """A field that is None was not given; a request refuses one that is given and does not apply."""

    rate: Rate = Field(description="The continuously compounded rate a year (0.04 is 4%), or a zero curve.")
    spot: Positive | None = Field(None, description="The share's price, in money.")
    dividend_yield: Number | None = Field(None, description="The share's continuous dividend yield, a year.")
    index_level: Positive | None = Field(
        None, description="Today's level of an exponential index, in points."
    )
    accrued_loss: NonNegative | None = Field(
        None,
        description="The loss to date after the terms on each event, in the unit of losses: the running risk"
        " year's on the annual basis, and for a reinsurance layer the total loss to it.",
    )
    accrued_events: Count | None = Field(
        None,
        description="The number of events so far: all of them for a put's trigger, and those that exceeded"
        " the"
        " attachment for an nth_event.",
    )
    written_down: Share | None = Field(
        None, description="The share of a bond or warranty that is lost already, apart from `accrued_loss`."
    )
    past_events: tuple[PastEvent, ...] | None = Field(
        None,
        max_length=MAX_PAST_EVENTS,
        description="Events of the loss period, oldest first, that the three fields above leave out. They"
        " settle"
        " at their estimates as the model's `development` revises them.",
    )

    @model_validator(mode="after")
    def _events_are_in_order(self) -> Self:
        for at, (older, newer) in enumerate(pairwise(self.past_events or ()), start=1):
            if newer.age > older.age or newer.years_back > older.years_back:
                raise ValueError(f"past_events[{at}] is older than the one before it; list the oldest first")
        return self
