"""What all contracts have: an expiry and, for those on losses, a loss period. Times are years from today."""

from itertools import pairwise
from typing import ClassVar, Self

from pydantic import Field, model_validator

from catrisk_models.spec.base import (
    NonNegative,
    Number,
    Spec,
)

MAX_YEARS = 100
MAX_DATES = 1200


class Contract(Spec):
    """Anything with an expiry."""

    models: ClassVar[tuple[str, ...]]
    """The types of model that price it."""

    type: str
    expiry: NonNegative = Field(le=MAX_YEARS, description="When it settles, in years from today.")

    @property
    def market_fields(self) -> tuple[str, ...]:
        """The fields of the market, beside the rate, that its price depends on."""
        return ("accrued_loss",)

    def check_model(self, model_type: str) -> None:
        """A ValueError, starting with the field's name, if its terms do not suit one of its `models`."""

    def _check_times(self, name: str, times: tuple[float, ...] | None) -> None:
        if times and (times[-1] > self.expiry or any(a >= b for a, b in pairwise(times))):
            raise ValueError(f"{name} must increase, and end by expiry")


class LossContract(Contract):
    """A contract on the events of a loss period."""

    loss_period_start: Number | None = Field(
        None, description="Events count after this time, in years from today. By default they count from now."
    )
    loss_period_end: Number | None = Field(
        None,
        description="Events count up to this time, in years from today (negative if past). By default,"
        " expiry.",
    )

    @property
    def period_end(self) -> float:
        """Negative once the loss period is over."""
        return self.expiry if self.loss_period_end is None else self.loss_period_end

    @property
    def cover(self) -> tuple[float, float]:
        """What is left of the loss period: the events to come count if their time is in (start, end]."""
        return max(self.loss_period_start or 0.0, 0.0), max(self.period_end, 0.0)

    @model_validator(mode="after")
    def _period_is_in_order(self) -> Self:
        if self.period_end > self.expiry:
            raise ValueError("loss_period_end must not be after expiry")
        if self.loss_period_start is not None and self.loss_period_start > self.period_end:
            raise ValueError("loss_period_start must not be after the end of the loss period")
        return self
