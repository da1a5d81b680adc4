"""Arrival processes as densities of the same event times, so that their AICs can be compared."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.special import exprel, gammainc

from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.likelihood import Axis, Family, Figure, log_axis
from catrisk_models.calibration.seasons import Timeline
from catrisk_models.spec import arrivals
from catrisk_models.spec.arrivals import Arrivals
from catrisk_models.spec.seasons import share_of_year

_LEVEL = log_axis("the rate", 1e-3, 1e3)
_GROWTH = Axis(-40, 40, "growth runs to minus infinity", "growth runs to infinity")
_DISPERSION = log_axis("dispersion", 1e-8, 1e3)._replace(
    at_low="dispersion runs to 0: yearly counts vary no more than Poisson counts do"
)


class ArrivalProcess(Family[Arrivals]):
    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.count = len(timeline.days)
        self.length = timeline.length
        self.log_pace = timeline.log_pace

    @abstractmethod
    def expected(self, x: Array, times: Array) -> Array:
        """The events expected by each time."""

    def daily_means(self, x: Array, random: np.random.Generator) -> Array:
        """Each day's expected count, along one path of whatever is random in the intensity."""
        return np.diff(self.expected(x, self.timeline.midnights))

    def on(self, timeline: Timeline) -> Self:
        """The same family for other events."""
        return type(self)(timeline)

    def compensator(self, x: Array, times: Array) -> Array:
        """The integral of the intensity, given at each moment the events before it."""
        return self.expected(x, times)

    def uniforms(self, x: Array) -> Array:
        elapsed = self.compensator(x, np.append(self.timeline.noons, self.length))
        return np.asarray(elapsed[:-1] / elapsed[-1])

    def next_year(self, x: Array) -> float:
        """The events expected in the year after the span."""
        return float(np.diff(self.expected(x, self.length + np.arange(2.0)))[0])

    def risks(self, x: Array) -> Sequence[Figure]:
        return [lambda x: float(np.log(max(self.next_year(x), 1e-12)))]


class Curve(ArrivalProcess):
    """Poisson events along a curve of s, the share of the span elapsed. x[0] = ln(expected/observed)."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        # An event counts from the start of its day; on the first day from noon, as a curve may start flat.
        self.shares = np.maximum(timeline.midnights[timeline.days], timeline.midnights[1] / 2) / self.length

    @abstractmethod
    def curve(self, x: Array, s: Array) -> Array: ...

    @abstractmethod
    def log_slope(self, x: Array, s: Array) -> Array: ...

    def height(self, x: Array) -> float:
        """What the curve is multiplied by."""
        return float(self.count * np.exp(x[0]) / self.curve(x, np.ones(1))[0])

    def expected(self, x: Array, times: Array) -> Array:
        return self.height(x) * self.curve(x, times / self.length)

    def log_likelihood(self, x: Array) -> float:
        level = np.log(self.height(x) / self.length) - np.exp(x[0])
        return float(self.count * level + self.log_slope(x, self.shares).sum() + self.log_pace)

    def per_year(self, log_per_span: float) -> float:
        return float(np.exp(log_per_span) / self.length)


class Poisson(Curve):
    axes = (_LEVEL,)

    def starts(self) -> Sequence[Sequence[float]]:
        return [(0,)]

    def curve(self, x: Array, s: Array) -> Array:
        return s

    def log_slope(self, x: Array, s: Array) -> Array:
        return np.zeros_like(s)

    def model(self, x: Array) -> Arrivals:
        return arrivals.Poisson(rate=self.height(x) / self.length)


class LogLinear(Curve):
    """x[1] = growth over the whole span."""

    axes = (_LEVEL, _GROWTH)

    def starts(self) -> Sequence[Sequence[float]]:
        return [(0, 0)]

    def curve(self, x: Array, s: Array) -> Array:
        return np.asarray(s * exprel(x[1] * s))

    def log_slope(self, x: Array, s: Array) -> Array:
        return np.asarray(x[1] * s)

    def model(self, x: Array) -> Arrivals:
        return arrivals.LogLinear(rate=self.height(x) * self.per_year(x[1]), growth=float(x[1]) / self.length)


class GoelOkumoto(Curve):
    """x[1] = ln(b·span)."""

    axes = (_LEVEL, log_axis("b", 1e-5, 40)._replace(at_low="b runs to 0: the rate is not falling"))

    def starts(self) -> Sequence[Sequence[float]]:
        return [(0, 0)]

    def curve(self, x: Array, s: Array) -> Array:
        return np.asarray(-np.expm1(-np.exp(x[1]) * s))

    def log_slope(self, x: Array, s: Array) -> Array:
        return np.asarray(x[1] - np.exp(x[1]) * s)

    def model(self, x: Array) -> Arrivals:
        return arrivals.GoelOkumoto(a=self.height(x), b=self.per_year(x[1]), age=self.length)


class DelayedS(Curve):
    """x[1] = ln(b·span)."""

    axes = (_LEVEL, log_axis("b", 1e-4, 40)._replace(at_low="b runs to 0: the rise is not slowing"))

    def starts(self) -> Sequence[Sequence[float]]:
        return [(0, 0)]

    def curve(self, x: Array, s: Array) -> Array:
        return np.asarray(gammainc(2, np.exp(x[1]) * s))

    def log_slope(self, x: Array, s: Array) -> Array:
        return np.asarray(2 * x[1] + np.log(s) - np.exp(x[1]) * s)

    def model(self, x: Array) -> Arrivals:
        return arrivals.DelayedS(a=self.height(x), b=self.per_year(x[1]), age=self.length)


class InflectionS(Curve):
    """x[1] = ln(b·span), x[2] = ln beta."""

    axes = (_LEVEL, log_axis("b", 1e-3, 100), log_axis("beta", 1e-6, 1e12))

    def starts(self) -> Sequence[Sequence[float]]:
        # A gentle curve, and the logistic one with the events' own centre and spread.
        steepness = np.pi / np.sqrt(3) / max(self.shares.std(), 0.05)
        return [(0, 0, 0), (0, np.log(steepness), steepness * self.shares.mean())]

    def curve(self, x: Array, s: Array) -> Array:
        elapsed = np.exp(x[1]) * s
        return np.asarray(-np.expm1(-elapsed) / (1 + np.exp(x[2] - elapsed)))

    def log_slope(self, x: Array, s: Array) -> Array:
        elapsed = np.exp(x[1]) * s
        return np.asarray(x[1] + np.logaddexp(0, x[2]) - elapsed - 2 * np.log1p(np.exp(x[2] - elapsed)))

    def model(self, x: Array) -> Arrivals:
        beta = float(np.exp(x[2]))
        return arrivals.InflectionS(a=self.height(x), b=self.per_year(x[1]), beta=beta, age=self.length)


class NegativeBinomial(ArrivalProcess):
    """A curve times a gamma draw for each calendar year. x = the curve's coordinates, then ln dispersion."""

    axes: tuple[Axis, ...] = (_LEVEL, _DISPERSION)
    mean_curve: type[Curve] = Poisson

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self.curve = self.mean_curve(timeline)
        self.new_years = timeline.midnights[timeline.new_years]
        self.before_year = np.searchsorted(timeline.days, timeline.new_years)
        self.yearly = np.diff(self.before_year)
        self.earlier_in_year = np.arange(self.count) - np.repeat(self.before_year[:-1], self.yearly)

    def starts(self) -> Sequence[Sequence[float]]:
        return [(*start, -2) for start in self.curve.starts()]

    def log_likelihood(self, x: Array) -> float:
        dispersion, means = np.exp(x[-1]), np.diff(self.expected(x, self.new_years))
        events = (
            self.curve.log_likelihood(x) + means.sum() + np.log1p(dispersion * self.earlier_in_year).sum()
        )
        return float(events - (self.yearly + 1 / dispersion) @ np.log1p(dispersion * means))

    def expected(self, x: Array, times: Array) -> Array:
        return self.curve.expected(x, times)

    def daily_means(self, x: Array, random: np.random.Generator) -> Array:
        draws = random.gamma(np.exp(-x[-1]), np.exp(x[-1]), len(self.yearly))
        return super().daily_means(x, random) * np.repeat(draws, np.diff(self.timeline.new_years))

    def compensator(self, x: Array, times: Array) -> Array:
        # After n events where the year expected m, the curve is times (1 + dispersion·n)/(1 + dispersion·m).
        dispersion, noons = np.exp(x[-1]), self.timeline.noons
        knots = np.union1d(noons, self.new_years)
        year = np.searchsorted(self.new_years, knots[:-1], side="right") - 1
        seen = np.searchsorted(noons, knots[:-1], side="right") - self.before_year[year]
        so_far = self.expected(x, np.stack([knots[:-1], knots[1:]])) - self.expected(x, self.new_years[year])
        pieces = (seen + 1 / dispersion) * np.diff(np.log1p(dispersion * so_far), axis=0)[0]
        return np.asarray(np.interp(times, knots, np.append(0, np.cumsum(pieces))))

    def model(self, x: Array) -> Arrivals:
        curve = self.curve.model(x).model_dump(exclude={"type"})
        return arrivals.NegativeBinomial(
            **curve, dispersion=float(np.exp(x[-1])), year_elapsed=share_of_year(self.timeline.end)
        )


class NegativeBinomialTrend(NegativeBinomial):
    axes = (_LEVEL, _GROWTH, _DISPERSION)
    mean_curve = LogLinear
