"""A peril as the engines see it: sizes, and a count of events on its season's clock."""

import calendar
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.arrivals import Arrivals, arrivals_of
from catrisk_models.distributions.memory import remembered
from catrisk_models.distributions.severity import Severity, hold_table, severity_of
from catrisk_models.errors import InputError
from catrisk_models.spec.losses import Losses
from catrisk_models.spec.seasons import DAYS_A_YEAR, Season

MAX_EVENTS = 1_000_000

Generating = Callable[[Array], Array]
"""E[e^(xΛ)] for a row of x, or a matrix of them, with a row of results for each case that is asked about."""


def seasonal_time(season: Season | None, time: float) -> float:
    """The years' worth of risk between today and `time`."""
    return max(season.elapsed(time), 0.0) if season and time else time


def once(x: Array) -> Array:
    """In place of a generating function, for exactly one event."""
    return 1 + x


@dataclass(frozen=True, eq=False)
class Peril:
    """`loading` is what the risk load multiplies the intensity by. Only the events in `period` happen."""

    arrivals: Arrivals
    severity: Severity
    season: Season | None
    loading: float
    period: tuple[float, float] = (0.0, math.inf)
    new_year: float | None = None
    """When the intensity is first drawn afresh, if it ever is."""

    def during(self, start: float, end: float = math.inf) -> Self:
        """Of a peril that starts today, only the events after `start` and up to `end`."""
        arrivals = self.arrivals.after(seasonal_time(self.season, start)) if start else self.arrivals
        return replace(self, arrivals=arrivals, period=(start, end))

    def clock(self, time: float) -> float:
        """The time that the arrivals have lived through: it runs fast in season, and a year is a year."""
        start, end = self.period
        if self.season is None:
            return min(time, end) - start if time > start else 0.0
        lived = seasonal_time(self.season, min(max(time, start), end))
        return max(lived - seasonal_time(self.season, start), 0.0)

    def turns(self, horizon: float) -> list[float]:
        """The times before `horizon` at which the rate of events may change abruptly."""
        months = self.season.month_ends(horizon) if self.season else []
        years = [] if self.new_year is None else np.arange(self.new_year, horizon).tolist()
        return [time for time in (*self.period, *months, *years) if 0 < time < horizon]

    def clocks(self, times: tuple[float, ...]) -> Array:
        return np.array([self.clock(time) for time in times])

    def events(self, time: float) -> float:
        """The expected number of events by `time`, whether or not they count."""
        return self.loading * self.arrivals.mean(self.clock(time))

    def generating(self, times: tuple[float, ...]) -> Generating:
        """E[e^(xΛ)], with a row for each of `times`."""
        plain = self.arrivals.generating_by(self.clocks(times)[:, None])
        return plain if self.loading == 1 else lambda x: plain(self.loading * x)

    def in_and_out(self, period: tuple[float, float], last: float) -> Callable[[Array, Array], Array]:
        """E[e^(x·Λ in the period + y·Λ outside it)] as a function of x and y, where time runs to `last`."""
        clocks = self.clocks((*period, last))
        return lambda x, y: self.arrivals.in_and_out(self.loading * x, self.loading * y, clocks)

    def effort(self, time: float) -> float:
        """The factor by which the generating function magnifies rounding errors."""
        return self.events(time) * self.severity.mass + 0.01 * self.arrivals.switching * self.clock(time)

    def counting(self, threshold: float, *, excess: bool = False) -> Self:
        """Only the events of `threshold` or more; or, with `excess`, the amounts by which they exceed it."""
        severity = self.severity.excess_over(threshold) if excess else self.severity.at_least(threshold)
        return replace(self, severity=severity)


@remembered(256)
def peril_of(losses: Losses, priced: bool = True) -> Peril:
    """Under the pricing measure or, without the premium, in the real world."""
    multiple, tilt = (losses.premium.multiple, losses.premium.tilt) if priced and losses.premium else (1, 0.0)
    hold_table(losses.severity)
    if losses.years:
        hold_table(losses.years)
    severity, log_loading = severity_of(losses.severity, tilt)
    if log_loading > 600:
        raise InputError(f"losses.premium.tilt: {tilt:g} multiplies the rate of events beyond any limit")
    elapsed = getattr(losses.arrivals, "year_elapsed", None)
    new_year = None if elapsed is None else _time_to_new_year(losses.season, elapsed)
    arrivals = arrivals_of(losses.arrivals, new_year and seasonal_time(losses.season, new_year))
    return Peril(arrivals, severity, losses.season, multiple * math.exp(log_loading), new_year=new_year)


def _time_to_new_year(season: Season | None, elapsed: float) -> float:
    if season is None or season.year is None:
        return 1 - elapsed % 1
    return (1 - elapsed % 1) * (365 + calendar.isleap(season.year + (season.start == 1))) / DAYS_A_YEAR


_during = remembered(256)(Peril.during)


def perils_of(
    losses: tuple[Losses, ...], end: float, *, priced: bool = True, start: float | None = None
) -> tuple[Peril, ...]:
    """The perils of a model, which must not expect more than `MAX_EVENTS` events by `end`.

    With a `start`, they have only the events between the two times.
    """
    perils = tuple(peril_of(one, priced) for one in losses)
    try:
        perils = perils if start is None else tuple(_during(peril, start, end) for peril in perils)
        events = sum(peril.events(end) for peril in perils)
    except OverflowError:
        events = math.inf
    if not events <= MAX_EVENTS:
        raise InputError(f"losses.arrivals: {events:.3g} expected events exceed the limit of {MAX_EVENTS:,}")
    return perils


def mean_loss(perils: tuple[Peril, ...], time: float) -> float:
    """E[L(time)], which may be infinite."""
    return sum(events * peril.severity.moment(1) for peril in perils if (events := peril.events(time)))
