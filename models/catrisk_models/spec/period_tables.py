"""A period loss table: simulated years, each with its dated events."""

from typing import NoReturn, Self

import numpy as np
from pydantic import Field, model_validator

from catrisk_models.spec.base import Count, Date, Positive, Spec
from catrisk_models.spec.columns import Column

MAX_PERIODS = 10_000_000

MONTH_DAYS = np.array([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


class PeriodTable(Spec):
    """One row for each event. A period without a row is a year without a loss."""

    periods: Count = Field(
        ge=1, le=MAX_PERIODS, description="The number of simulated years, quiet ones included."
    )
    period: Column = Field(description="Each event's period, from 1 to `periods`.")
    month: Column = Field(description="Each event's month, from 1 to 12.")
    day: Column = Field(description="Each event's day of the month. 29 February is the 28th in other years.")
    loss: Column = Field(description="Each event's loss, in the unit of losses.")
    weights: Column | None = Field(
        None, description="The relative chance of each period, from the first to the last. Equal by default."
    )
    date: Date | None = Field(
        None, description="Today's date, which a request needs in order to place the table's days."
    )
    frequency_factor: Positive | None = Field(
        None,
        description="The factor by which the peril's arrival rate has been shocked. The change that this"
        " makes"
        " to the price on Poisson events is added to the price on the table's years.",
    )

    @model_validator(mode="after")
    def _rows_are_events(self) -> Self:
        for name in ("period", "month", "day"):
            if len(getattr(self, name)) != len(self.loss):
                raise ValueError(f"{name} must have {len(self.loss):,} entries, one for each loss")
        for name, column, most in (("period", self.period, self.periods), ("month", self.month, 12)):
            if not _are_in_range(column.array, most):
                _refuse(name, column.array, most)
        late = np.flatnonzero(self.day.array > 29)
        is_too_late = (self.day.array[late] > MONTH_DAYS[self.month.array[late].astype(int)]).any()
        if is_too_late or not _are_in_range(self.day.array, 31):
            _refuse("day", self.day.array, MONTH_DAYS[self.month.array.astype(int)])
        if self.weights is not None and len(self.weights) != self.periods:
            raise ValueError(f"weights must have {self.periods:,} entries, one for each period")
        if self.weights is not None and not self.weights.array.any():
            raise ValueError("weights are all zero")
        return self


def _are_in_range(values: np.ndarray, most: int) -> bool:
    return bool(values.min() >= 1 and values.max() <= most and (np.floor(values) == values).all())


def _refuse(name: str, values: np.ndarray, most: int | np.ndarray) -> NoReturn:
    row = int(((values < 1) | (values > most) | (values % 1 > 0)).argmax())
    limit = most if isinstance(most, int) else most[row]
    raise ValueError(f"{name}[{row}]: should be a whole number from 1 to {limit:,}, not {values[row]:g}")
