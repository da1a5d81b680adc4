"""Bonds, warranties and reinsurance layers, and the list of all instruments. Times are years from today."""

import datetime as dt
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from catrisk_models.spec.base import (
    AnyCase,
    AnyCaseType,
    ByType,
    Count,
    Flag,
    Frozen,
    NonNegative,
    Number,
    Positive,
    Share,
    Spec,
)
from catrisk_models.spec.contract import MAX_DATES, MAX_YEARS, Contract, LossContract
from catrisk_models.spec.options import (
    CatEquityPut,
    CatFuture,
    CatFutureOption,
    EuropeanOption,
    IndexContract,
    IndexOption,
    IndexPayoff,
    IndexSpread,
    Trigger,
)
from catrisk_models.spec.seasons import DAYS_A_YEAR, whole_days, years_before

__all__ = [
    "EVENT_TERMS",
    "INSTRUMENTS",
    "INSTRUMENTS_OF_MODEL",
    "MAX_YEARS",
    "SAME_TIME",
    "STATED_FIGURES",
    "CatBond",
    "CatEquityPut",
    "CatFuture",
    "CatFutureOption",
    "Contract",
    "Coupon",
    "Cover",
    "EuropeanOption",
    "ExcessOfLoss",
    "IndexContract",
    "IndexOption",
    "IndexPayoff",
    "IndexSpread",
    "Instrument",
    "LayerContract",
    "LossContract",
    "LossWarranty",
    "Trigger",
]

MAX_REINSTATEMENTS = 1000

_ROUNDED_SHARES = 0.011
"""A deal's shares by peril may miss 1 by this much, as printed ones do. They are scaled to add up."""

SAME_TIME = 1e-12
"""Years. Dates counted back from expiry that land this close to today have passed."""

Basis = Annotated[Literal["aggregate", "occurrence", "annual"], AnyCase]
Times = Annotated[tuple[NonNegative, ...], Field(max_length=MAX_DATES)]
EVENT_TERMS = ("franchise", "event_deductible", "event_cap", "nth_event")
STATED_FIGURES = ("expected_loss", "attachment_probability", "exhaustion_probability", "perils")


def counted_back(end: float, per_year: int) -> tuple[float, ...]:
    """Evenly spaced times after today, of which `end` is the last."""
    times = (end - back / per_year for back in range(int(end * per_year), 0, -1))
    return (*(time for time in times if time > SAME_TIME), end)


class Cover(LossContract):
    """Protection against the losses of one or more risk years: a bond, a warranty or a reinsurance layer."""

    reset_times: Times | None = Field(
        None,
        description="The ends of the risk years still to come, in years from today. By default they are"
        " counted"
        " back by years from the end of the loss period.",
    )

    @property
    def risk_year_ends(self) -> tuple[float, ...]:
        """The last is the end of the loss period, or 0 if that is over."""
        end = self.cover[1]
        if self.reset_times is None:
            return counted_back(end, 1)
        return (*(time for time in self.reset_times if time < end), end)

    def risk_year_ends_on(self, today: dt.date | None) -> tuple[float, ...]:
        """The same where today's date is known, so that they can be counted back by calendar years."""
        end = self.cover[1]
        if today is None or self.reset_times is not None:
            return self.risk_year_ends
        last = today + dt.timedelta(whole_days(end))
        times = (
            end - (last - years_before(last, back)).days / DAYS_A_YEAR for back in range(int(end), 0, -1)
        )
        return (*(time for time in times if time > SAME_TIME), end)

    @model_validator(mode="after")
    def _resets_are_in_order(self) -> Self:
        self._check_times("reset_times", self.reset_times)
        return self


def _name_or_shares(data: Any) -> str:
    return "<name>" if isinstance(data, str) else "<shares>"


class LayerContract(Cover):
    """Written down by losses above `attachment`, or by the probabilities that its documents state."""

    models = ("loss_index", "stated")
    attachment: NonNegative | None = Field(
        None, description="The loss above which it is written down, in the unit of losses."
    )
    basis: Basis = Field(
        "aggregate",
        description="What the attachment applies to: the loss period's total, each event, or each risk"
        " year's total.",
    )
    franchise: NonNegative | None = Field(
        None,
        description="Events smaller than this, in the unit of losses, do not count. The rest count in full.",
    )
    event_deductible: NonNegative | None = Field(
        None, description="Taken off each event after the franchise, in the unit of losses."
    )
    event_cap: Positive | None = Field(
        None, description="The most that one event counts for after its deductible, in the unit of losses."
    )
    nth_event: Count | None = Field(
        None,
        ge=1,
        le=1000,
        description="On the occurrence basis, the first n − 1 events that exceed the attachment take"
        " nothing.",
    )
    expected_loss: Share | None = Field(
        None, description="Under a stated model: the share that is expected to be lost in a risk year."
    )
    attachment_probability: Share | None = Field(
        None,
        description="Under a stated model: the chance of any loss in a risk year. By default, expected_loss.",
    )
    exhaustion_probability: Share | None = Field(
        None,
        description="Under a stated model: the chance of a total loss in a risk year. By default, twice"
        " expected_loss less attachment_probability, or 0.",
    )
    perils: (
        Annotated[
            Annotated[str, Tag("<name>")]
            | Annotated[dict[str, Share], AfterValidator(Frozen), Tag("<shares>")],
            Discriminator(_name_or_shares),
        ]
        | None
    ) = Field(
        None,
        description="Under a stated model: one peril's name, or each peril's share of the expected loss.",
    )

    @property
    def market_fields(self) -> tuple[str, ...]:
        if self.basis != "occurrence":
            return ("accrued_loss", "written_down", "past_events")
        return ("written_down", "past_events", *(("accrued_events",) if self.nth_event else ()))

    @property
    def layer(self) -> tuple[float, float]:
        """The attachment, and the width above it, which is 0 for all or nothing."""
        return self.attachment or 0.0, 0.0

    @property
    def probabilities(self) -> tuple[float, float, float]:
        """The attachment probability, expected loss and exhaustion probability, with their defaults."""
        expected, attaching = self.expected_loss or 0.0, self.attachment_probability
        attaching = expected if attaching is None else attaching
        exhausting = self.exhaustion_probability
        return attaching, expected, max(2 * expected - attaching, 0.0) if exhausting is None else exhausting

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        if self.nth_event is not None and self.basis != "occurrence":
            raise ValueError("nth_event applies to the occurrence basis only")
        if self.expected_loss is None:
            return self
        attaching, expected, exhausting = self.probabilities
        if expected > attaching:
            raise ValueError(
                f"expected_loss ({expected:g}) must not exceed attachment_probability ({attaching:g})"
            )
        if exhausting > expected:
            raise ValueError(
                f"exhaustion_probability ({exhausting:g}) must not exceed expected_loss ({expected:g})"
            )
        if attaching == 1:
            name = "expected_loss" if self.attachment_probability is None else "attachment_probability"
            raise ValueError(f"{name} must be below 1: 0.02 is 2%")
        if isinstance(self.perils, dict) and abs((total := sum(self.perils.values())) - 1) > _ROUNDED_SHARES:
            raise ValueError(f"perils are shares of the expected loss and must add up to 1, not {total:g}")
        return self

    def check_model(self, model_type: str) -> None:
        unused: tuple[str, ...]
        if model_type == "stated":
            needed, unused = "expected_loss", ("attachment", "exhaustion", *EVENT_TERMS)
            if self.basis != "aggregate":
                raise ValueError("basis: does not apply under a stated model, whose figures allow for it")
        else:
            needed, unused = "attachment", STATED_FIGURES
        for name in unused:
            if getattr(self, name, None) is not None:
                raise ValueError(f"{name}: does not apply under a {model_type} model, which takes {needed}")
        if getattr(self, needed) is None:
            raise ValueError(f"{needed}: is required")


class LossWarranty(LayerContract):
    """An industry loss warranty: pays `limit` at expiry if the attachment was exceeded."""

    type: Literal["ilw"] = "ilw"
    limit: Positive = Field(description="What it pays, in money.")


class Coupon(Spec):
    """One coupon of a dated schedule. It is paid on what is outstanding at its time."""

    time: NonNegative = Field(description="When it is paid, in years from today. A time of 0 pays.")
    amount: Number = Field(
        description="The part that is known, as a share of the face: the fixed rate or spread over its"
        " period,"
        " and any floating interest that has been earned."
    )
    floats_from: Number | None = Field(
        None,
        description="Floating interest on today's curve is added from this time, in years from today, to"
        " `time`.",
    )

    @model_validator(mode="after")
    def _floats_before_it_pays(self) -> Self:
        if self.floats_from is not None and self.floats_from > self.time:
            raise ValueError("floats_from must not be after time")
        return self


class CatBond(LayerContract):
    """A bond whose coupons, and face down to `recovery`, are lost as the layer is used up."""

    type: Literal["cat_bond"] = "cat_bond"
    face: Positive = Field(description="The original principal, in money.")
    exhaustion: Positive | None = Field(
        None, description="The loss at which all is lost, in the unit of losses. Without it, all or nothing."
    )
    recovery: Share = Field(0.0, description="The share of the face that is repaid whatever happens.")
    coupon: NonNegative = Field(0.0, description="The coupon rate a year, or a floater's spread: 0.08 is 8%.")
    coupons_per_year: Count = Field(4, ge=1, le=12, description="The number of coupons in a year.")
    floating: Flag = Field(False, description="Whether each coupon adds interest at the floating rate.")
    coupon_times: Times | None = Field(
        None,
        description="When equal coupons are paid, in years from today. By default, counted back from expiry.",
    )
    coupons: tuple[Coupon, ...] | None = Field(
        None,
        max_length=MAX_DATES,
        description="Each coupon still to be paid, in place of `coupon`, `floating` and `coupon_times`.",
    )

    @property
    def layer(self) -> tuple[float, float]:
        attachment = self.attachment or 0.0
        return attachment, 0.0 if self.exhaustion is None else self.exhaustion - attachment

    @property
    def schedule(self) -> tuple[Coupon, ...]:
        """The coupons still to be paid, in whichever way they were given."""
        if self.coupons is not None or not (self.coupon or self.floating):
            return self.coupons or ()
        per_year = self.coupons_per_year
        times = counted_back(self.expiry, per_year) if self.coupon_times is None else self.coupon_times
        return tuple(
            Coupon.model_construct(
                time=time,
                amount=self.coupon / per_year,
                floats_from=time - 1 / per_year if self.floating else None,
            )
            for time in times
        )

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.exhaustion is not None and self.exhaustion <= (self.attachment or 0.0):
            raise ValueError("exhaustion must be above attachment")
        self._check_times("coupon_times", self.coupon_times)
        if self.coupons is not None:
            if self.coupon or self.floating or self.coupon_times is not None:
                raise ValueError("coupons replaces coupon, floating and coupon_times; give one or the other")
            self._check_times("the times of coupons", tuple(coupon.time for coupon in self.coupons))
        return self


def _one_or_each(data: Any) -> str:
    return "<list>" if isinstance(data, list | tuple) else "<one>"


class ExcessOfLoss(Cover):
    """A reinsurance layer. Its buyer gets the recoveries, less reinstatement premiums, at expiry."""

    models = ("loss_index",)
    type: Literal["excess_of_loss"] = "excess_of_loss"
    attachment: NonNegative | None = Field(
        None,
        description="What the buyer keeps of each event, in the unit of losses. Only a position that is"
        " valued on marks alone may leave it out.",
    )
    limit: Positive = Field(description="The most that one event recovers, in the unit of losses.")
    reinstatements: Count = Field(
        0, le=MAX_REINSTATEMENTS, description="How many times the limit is restored."
    )
    reinstatement_rate: Annotated[
        Annotated[NonNegative, Tag("<one>")] | Annotated[tuple[NonNegative, ...], Tag("<list>")],
        Discriminator(_one_or_each),
    ] = Field(
        1.0,
        description="The cost of a whole reinstatement as a share of `premium`: one rate, or one for each.",
    )
    aggregate_deductible: NonNegative = Field(
        0.0, description="What the buyer keeps of the layer's total, in the unit of losses."
    )
    premium: NonNegative = Field(
        0.0,
        description="The premium on which reinstatements are charged, in money. It is itself paid in the"
        " trade.",
    )

    @property
    def market_fields(self) -> tuple[str, ...]:
        return ("accrued_loss", "past_events")

    @property
    def retention(self) -> float:
        return self.attachment or 0.0

    def check_model(self, model_type: str) -> None:
        super().check_model(model_type)
        if self.attachment is None:
            raise ValueError("attachment: is required")

    @property
    def reinstatement_rates(self) -> tuple[float, ...]:
        rate = self.reinstatement_rate
        return rate if isinstance(rate, tuple) else (rate,) * self.reinstatements

    @model_validator(mode="after")
    def _has_a_rate_for_each(self) -> Self:
        if len(self.reinstatement_rates) != self.reinstatements:
            raise ValueError(
                f"reinstatement_rate must be one number, or have {self.reinstatements} entries, one for each"
                " reinstatement"
            )
        return self


_Instruments = (
    EuropeanOption
    | CatEquityPut
    | IndexOption
    | IndexSpread
    | IndexPayoff
    | CatFuture
    | CatFutureOption
    | LossWarranty
    | CatBond
    | ExcessOfLoss
)
Instrument = Annotated[_Instruments, ByType, AnyCaseType]

INSTRUMENTS: dict[str, type[Contract]] = {
    kind.model_fields["type"].default: kind for kind in get_args(_Instruments)
}

INSTRUMENTS_OF_MODEL = {
    model: tuple(name for name, kind in INSTRUMENTS.items() if model in kind.models)
    for model in ("cat_equity", "loss_index", "exponential_index", "stated")
}
