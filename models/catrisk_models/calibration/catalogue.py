"""Which of a list's events a fit may use, and at what losses."""

import datetime
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

from catrisk_models.calibration.inputs import (
    ArrivalMethod,
    ArrivalSample,
    EventList,
    GumbelSample,
    SeverityFamilies,
    SeveritySample,
)
from catrisk_models.errors import FitError


class Catalogue(NamedTuple):
    """The events that count, by rising loss, after any restatement, which may have raised the `floor`.

    An event whose loss is not known yet was listed, so it counts as an arrival: those are `pending`.
    """

    listed: EventList
    floor: float
    losses: tuple[float, ...]
    dates: tuple[datetime.date, ...]
    factors: tuple[float, ...] | None
    pending: tuple[datetime.date, ...]
    smaller_listed: bool

    def arrivals(self, method: ArrivalMethod) -> ArrivalSample:
        dates = tuple(sorted(self.dates + self.pending))
        return ArrivalSample(dates=dates, start=self.listed.start, end=self.listed.end, **dict(method))

    def severity(self, candidates: SeverityFamilies) -> SeveritySample:
        return SeveritySample(
            losses=self.losses,
            floor=self.floor,
            candidates=candidates,
            factors=self.factors,
            rounding=self.listed.rounding,
            smaller_listed=self.smaller_listed or None,
        )

    def gumbel(self, unit: float) -> GumbelSample:
        return GumbelSample(
            losses=self.losses, unit=unit, rounding=0 if self.factors else self.listed.rounding
        )

    def of_year(self, year: int) -> list[float]:
        return [loss for loss, date in zip(self.losses, self.dates, strict=True) if date.year == year]

    @property
    def restatement(self) -> tuple[str, ...]:
        """What restating did to the floor, if anything."""
        if self.floor <= self.listed.floor:
            return ()
        return (
            f"restated losses are complete only from {self.floor:,.6g}, so that is the floor in place of "
            f"{self.listed.floor:,.6g}, and the model has no smaller events",
        )


def select_catalogue(listed: EventList, as_of: datetime.date | None = None) -> Catalogue:
    """Losses are restated to the index's level on the last day, or on `as_of`."""
    factor, largest = _restating(listed, as_of or listed.end)
    floor = listed.floor * largest
    observed = [event for event in listed.events if listed.start <= event.date <= listed.end]
    known = sorted((e.loss * factor(e.date), e.date) for e in observed if e.loss is not None and e.loss > 0)
    kept = [(loss, date) for loss, date in known if loss >= floor]
    factors = tuple(factor(date) for _, date in kept)
    return Catalogue(
        listed=listed,
        floor=floor,
        losses=tuple(loss for loss, _ in kept),
        dates=tuple(date for _, date in kept),
        factors=factors if set(factors) - {1} else None,
        pending=tuple(sorted(event.date for event in observed if event.loss is None)),
        smaller_listed=len(kept) < len(known),
    )


def _restating(listed: EventList, as_of: datetime.date) -> tuple[Callable[[datetime.date], float], float]:
    """The factor for a loss of any date, and the largest from the start to `as_of`.

    A list that is complete from X in each day's money is complete only from X times that, once restated.
    """
    if listed.index is None:
        return lambda date: 1.0, 1.0
    rows = sorted((row.date, row.level) for row in listed.index if row.date <= listed.end)
    dates, levels = [date for date, _ in rows], [level for _, level in rows]
    first, last = (bisect_right(dates, date) - 1 for date in (listed.start, as_of))
    if first < 0:
        begins = f"begins on {dates[0]}" if dates else "has no level"
        raise FitError(
            f"the restating index {begins}, and must have a level by the first day, {listed.start}"
        )
    for date, level in rows[first:]:
        if level <= 0:
            raise FitError(f"the restating index is {level:g} on {date}, and must be positive")
    largest = levels[last] / min(levels[first : last + 1])
    return lambda date: levels[last] / levels[bisect_right(dates, date) - 1], largest
