"""How a year's risk is spread over its months."""

import calendar
import datetime as dt
import math
from typing import Annotated, Self

from pydantic import AfterValidator, Field

from catrisk_models.spec.base import Count, NonNegative, Share, Spec

DAYS_A_YEAR = 365
"""A request's times are days over this, in leap years too."""

_GREGORIAN_CYCLE = 400


def _has_a_month(weights: tuple[float, ...]) -> tuple[float, ...]:
    if not any(weights):
        raise ValueError("weights are all zero")
    return weights


MonthlyWeights = Annotated[
    tuple[NonNegative, ...], Field(min_length=12, max_length=12), AfterValidator(_has_a_month)
]


class Season(Spec):
    """Twelve monthly weights, and where in the year today is."""

    weights: MonthlyWeights = Field(
        description="Each month's relative share of a year's events, January first."
    )
    start: Share = Field(description="The share of the year that has passed by the close of today.")
    year: Count | None = Field(
        None,
        ge=1,
        le=9999,
        description="Today's calendar year. With it each month has its real days; without it, a twelfth of"
        " a year.",
    )

    @classmethod
    def on(cls, weights: tuple[float, ...], date: dt.date) -> Self:
        """The season by calendar months, at the close of `date`."""
        return cls(weights=weights, start=share_of_year(date), year=date.year)

    def later(self, time: float) -> Self:
        """The same season, seen from `time` years on."""
        years, start = self._place(time)
        return self.replace(start=start, year=self.year and self.year + years)

    def elapsed(self, time: float) -> float:
        """The risk from today to `time` years on, where a whole year's is 1."""
        years, start = self._place(time)
        return years + self._since_new_year(years, start) - self._since_new_year(0, self.start)

    def month_ends(self, horizon: float) -> list[float]:
        """The times in (0, horizon) at which a month ends, in years from today."""
        ends, years, new_year = [], 0, -self.start * self._length(0)
        while new_year < horizon:
            length = self._length(years)
            ends += [new_year + share * length for share in self._months(years)[1:]]
            years, new_year = years + 1, new_year + length
        return [end for end in ends if 0 < end < horizon]

    def _length(self, years: int) -> float:
        return 1.0 if self.year is None else _days_in(self.year + years) / DAYS_A_YEAR

    def _months(self, years: int) -> tuple[float, ...]:
        """The share of a year that has passed at its start, and at the end of each month."""
        return _MONTHS[None if self.year is None else _days_in(self.year + years)]

    def _place(self, time: float) -> tuple[int, float]:
        """How many new years have come by `time`, and the share that has passed of the last."""
        rest = self.start * self._length(0) + time
        if self.year is None:
            return math.floor(rest), rest % 1
        cycles, rest = divmod(rest, 146_097 / DAYS_A_YEAR) if rest > 0 else (0, rest)
        years = int(cycles) * _GREGORIAN_CYCLE
        while rest < 0:
            years -= 1
            rest += self._length(years)
        while rest > self._length(years):
            years, rest = years + 1, rest - self._length(years)
        return years, rest / self._length(years)

    def _since_new_year(self, years: int, share: float) -> float:
        months, passed = self._months(years), 0.0
        for weight, first, last in zip(self.weights, months, months[1:], strict=False):
            if share < last:
                passed += weight * (share - first) / (last - first)
                break
            passed += weight
        return passed / sum(self.weights)


def whole_days(time: float) -> int:
    """The number of days that close within `time` years."""
    return math.floor(time * DAYS_A_YEAR + 1e-6)


def years_before(date: dt.date, years: int) -> dt.date:
    year = date.year - years
    return dt.date(year, date.month, min(date.day, calendar.monthrange(year, date.month)[1]))


def share_of_year(date: dt.date) -> float:
    """The share of its calendar year that has passed at the close of `date`."""
    return date.timetuple().tm_yday / _days_in(date.year)


def _days_in(year: int) -> int:
    return 365 + calendar.isleap(year)


def _month_ends(year: int) -> tuple[float, ...]:
    firsts = (dt.date(year, month, 1).timetuple().tm_yday - 1 for month in range(1, 13))
    return (*(days / _days_in(year) for days in firsts), 1.0)


_MONTHS = {None: tuple(month / 12 for month in range(13)), 365: _month_ends(2001), 366: _month_ends(2000)}
