"""A peril as the engines see it: sizes, and a count of events on its season's clock."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from catrisk_models.distributions.arrays import Array
from catrisk_models.distributions.arrivals import Arrivals, arrivals_of
from catrisk_models.distributions.memory import remembered
from catrisk_models.distributions.severity import Severity, severity_of
from catrisk_models.errors import InputError
from catrisk_models.spec.losses import Losses, Season

MAX_EVENTS = 1_000_000

Generating = Callable[[Array], Array]
"""E[e^(xΛ)] for a row of x, or a matrix of them, with a row of results for each case that is asked about."""


def seasonal_time(season: Season | None, time: float) -> float:
    """The years' worth of risk between today and `time`."""
    if season is None:
        return time
    weights = season.weights
    years, rest = divmod(time, 1.0)
    start, end = 12 * season.start, 12 * (season.start + rest)
    months = range(int(start), math.ceil(end))
    passed = sum(weights[month % 12] * (min(end, month + 1) - max(start, month)) for month in months)
    return years + passed / sum(weights)


@dataclass(frozen=True, eq=False)
class Peril:
    """`loading` is what the premium multiplies the intensity by."""

    arrivals: Arrivals
    severity: Severity
    season: Season | None
    loading: float

    def clock(self, time: float) -> float:
        """The time that the arrivals have lived through: it runs fast in season, and a year is a year."""
        return seasonal_time(self.season, time)

    def clocks(self, times: tuple[float, ...]) -> Array:
        return np.array([self.clock(time) for time in times])

    def events(self, time: float) -> float:
        """The expected number of events by `time`, whether or not they count."""
        return self.loading * self.arrivals.mean(self.clock(time))

    def generating(self, times: tuple[float, ...]) -> Generating:
        """E[e^(xΛ)], with a row for each of `times`."""
        plain = self.arrivals.generating_by(self.clocks(times)[:, None])
        return plain if self.loading == 1 else lambda x: plain(self.loading * x)

    def effort(self, time: float) -> float:
        """The factor by which the generating function magnifies rounding errors."""
        return self.events(time) * self.severity.mass + 0.01 * self.arrivals.switching * self.clock(time)

    def counting(self, threshold: float, *, excess: bool = False) -> Self:
        """See `Severity.counting`."""
        return replace(self, severity=_counting(self.severity, threshold, excess))


@remembered(256)
def _counting(severity: Severity, threshold: float, excess: bool) -> Severity:
    return severity.counting(threshold, excess=excess)


@remembered(256)
def peril_of(losses: Losses, priced: bool = True) -> Peril:
    """Under the pricing measure or, without the premium, in the real world."""
    multiple, tilt = (losses.premium.multiple, losses.premium.tilt) if priced and losses.premium else (1, 0.0)
    severity, log_loading = severity_of(losses.severity, tilt)
    if log_loading > 600:
        raise InputError(f"losses.premium.tilt: {tilt:g} multiplies the rate of events beyond any limit")
    arrivals = arrivals_of(losses.arrivals, partial(seasonal_time, losses.season))
    return Peril(arrivals, severity, losses.season, multiple * math.exp(log_loading))


def perils_of(losses: tuple[Losses, ...], horizon: float, *, priced: bool = True) -> tuple[Peril, ...]:
    """The perils of a model, which must not expect more than `MAX_EVENTS` events by `horizon`."""
    perils = tuple(peril_of(one, priced) for one in losses)
    try:
        events = sum(peril.events(horizon) for peril in perils)
    except OverflowError:
        events = math.inf
    if not events <= MAX_EVENTS:
        raise InputError(f"losses.arrivals: {events:.3g} expected events exceed the limit of {MAX_EVENTS:,}")
    return perils


def mean_loss(perils: tuple[Peril, ...], time: float) -> float:
    """E[L(time)], which may be infinite."""
    return sum(events * peril.severity.moment(1) for peril in perils if (events := peril.events(time)))
