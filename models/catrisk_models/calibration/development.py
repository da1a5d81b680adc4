"""How estimates are revised, by maximum likelihood from successive ones.

Between the ages a and b the logarithm of an estimate takes a normal step of mean (drift − volatility²/2)·c
and variance volatility²·c, where c = (e^(−decay·a) − e^(−decay·b))/decay. For a given decay the other two
figures have closed forms, which leaves a search in one dimension.
"""

import datetime
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.optimize import approx_fprime, minimize_scalar
from scipy.special import exprel

from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.inputs import DAYS_A_YEAR, DevelopmentSample, Estimates, Level
from catrisk_models.calibration.likelihood import RANGE_DEVIATIONS
from catrisk_models.calibration.results import DevelopmentFit
from catrisk_models.errors import FitError
from catrisk_models.spec.dynamics import Development

FEWEST_REVISIONS = 3
FEWEST_FOR_ALL = 10
"""With fewer revisions only the volatility is estimated."""
FEW_REVISIONS = 30
USUAL_DECAY, FASTEST_DECAY = 2.0, 20.0

_DECAYS = np.append(0, np.geomspace(0.02, FASTEST_DECAY, 50))

Report = tuple[str, datetime.date, datetime.date, float]
"""An event's id and date, the day of an estimate, and that estimate."""


def event_series(reports: Iterable[Report]) -> tuple[Estimates, ...]:
    """The estimates of each event that has several. Its latest report says when it happened."""
    happened, estimates = {}, defaultdict[str, dict[datetime.date, float]](dict)
    for name, date, reported, loss in sorted(reports, key=lambda report: report[2]):
        happened[name] = date
        if loss > 0:
            estimates[name][reported] = loss
    found = (_series(happened[name], own) for name, own in sorted(estimates.items()))
    return tuple(series for series in found if len(series.ages) > 1)


def index_series(levels: Sequence[Level], period_end: datetime.date | None) -> tuple[Estimates, ...]:
    """The levels from the end of the loss period on, which by default is the day of the first."""
    published = {row.date: row.level for row in levels if row.level > 0}
    start = period_end or min(published, default=datetime.date.min)
    return (_series(start, {date: level for date, level in published.items() if date >= start}),)


def assumed_period_end(levels: Sequence[Level]) -> list[str]:
    first = min((row.date for row in levels if row.level > 0), default=None)
    assumption = f"every change of the index since {first} is read as a revision"
    return (
        [f"{assumption}: if it had events after that day, give the end of its loss period"] if first else []
    )


def _series(start: datetime.date, estimates: Mapping[datetime.date, float]) -> Estimates:
    by_age = {max((day - start).days, 0) / DAYS_A_YEAR: loss for day, loss in sorted(estimates.items())}
    return Estimates(ages=tuple(by_age), losses=tuple(by_age.values()))


class _Revisions:
    """Coordinates are ln volatility, decay and drift."""

    def __init__(self, series: Sequence[Estimates]) -> None:
        self.ages = np.array([age for each in series for age in each.ages[:-1]])
        self.gaps = np.array([gap for each in series for gap in np.diff(each.ages)])
        self.steps = np.array([step for each in series for step in np.diff(np.log(each.losses))])

    def clocks(self, decay: float) -> Array:
        return np.asarray(np.exp(-decay * self.ages) * self.gaps * exprel(-decay * self.gaps))

    def moments(self, x: Array) -> Array:
        """The mean of each step, and the logarithm of its variance."""
        clocks = self.clocks(x[1])
        return np.stack([(x[2] - np.exp(2 * x[0]) / 2) * clocks, 2 * x[0] + np.log(clocks)])

    def log_likelihood(self, x: Array) -> float:
        means, logs = self.moments(x)
        value = -np.sum(logs + math.log(2 * math.pi) + (self.steps - means) ** 2 * np.exp(-logs)) / 2
        return float(value) if np.isfinite(value) else -1e100

    def best_at(self, decay: float) -> Array:
        clocks = self.clocks(decay)
        pace = self.steps.sum() / clocks.sum()
        variance = np.mean((self.steps - pace * clocks) ** 2 / clocks)
        return np.array([np.log(variance) / 2, decay, pace + variance / 2])

    def best(self) -> Array:
        def depth(decay: float) -> float:
            return -self.log_likelihood(self.best_at(decay))

        near = int(np.argmin([depth(decay) for decay in _DECAYS]))
        bounds = _DECAYS[max(near - 1, 0)], _DECAYS[min(near + 1, len(_DECAYS) - 1)]
        found = minimize_scalar(depth, bounds=bounds, options={"xatol": 1e-8}).x
        return self.best_at(min(_DECAYS[near], found, key=depth))

    def best_without_drift(self) -> Array:
        clocks = self.clocks(USUAL_DECAY)
        count, total, squares = len(clocks), clocks.sum(), np.sum(self.steps**2 / clocks)
        variance = 2 * squares / (count + np.sqrt(count**2 + total * squares))
        return np.array([np.log(variance) / 2, USUAL_DECAY, 0.0])

    def covariance(self, x: Array, free: Sequence[int]) -> Array:
        """The inverse of the expected information in the free coordinates."""
        means, logs = np.split(approx_fprime(x, lambda x: self.moments(x).ravel(), 1e-6)[:, free], 2)
        information = means.T * np.exp(-self.moments(x)[1]) @ means + logs.T @ logs / 2
        covariance = np.zeros((3, 3))
        covariance[np.ix_(free, free)] = np.linalg.pinv(information)
        return covariance


@np.errstate(all="ignore")
def fit_development(sample: DevelopmentSample) -> DevelopmentFit:
    revisions = _Revisions(sample.series)
    count = int(np.count_nonzero(revisions.steps))
    few = f"{count} revision{'s are' if count != 1 else ' is'} too little to trust the {sample.type}"
    if count < FEWEST_REVISIONS:
        raise FitError(
            f"{few}: a fit needs at least {FEWEST_REVISIONS}, and {FEW_REVISIONS} or more are advisable. "
            "A revision is a later level of an index, or a later row with an event's id and a reported date"
        )
    x, free, warnings = revisions.best(), [0, 1, 2], []
    if count < FEW_REVISIONS:
        warnings.append(f"{few}, where {FEW_REVISIONS} or more are advisable")
    if count < FEWEST_FOR_ALL:
        x, free = revisions.best_without_drift(), [0]
        warnings[0] += (
            f". Only its volatility is fitted: decay and drift need {FEWEST_FOR_ALL}, "
            f"and are held at {USUAL_DECAY:g} and 0"
        )
    elif np.ptp(revisions.ages) == 0 and np.ptp(revisions.gaps) == 0:
        x, free = revisions.best_at(USUAL_DECAY), [0, 2]
        warnings.append(f"every revision is at the same age, so the decay is held at {USUAL_DECAY:g}")
    elif x[1] in (0, FASTEST_DECAY):
        free = [0, 2]
        pace = "faster than can be fitted" if x[1] else "no sooner for old losses than for new ones"
        warnings.append(f"the {sample.type} ends on a bound: decay is {x[1]:g}, as revisions die away {pace}")
    if not -12 < x[0] < 4:
        raise FitError(
            f"the {count} revisions give no sound volatility ({np.exp(x[0]):.3g}): check the estimates"
        )
    covariance = revisions.covariance(x, free)
    errors = np.sqrt(np.diag(covariance)) * [np.exp(x[0]), 1, 1]
    return DevelopmentFit(
        type=sample.type,
        model=_model(x),
        standard_errors={("volatility", "decay", "drift")[each]: float(errors[each]) for each in free},
        log_likelihood=revisions.log_likelihood(x),
        revisions=count,
        series=len(sample.series),
        alternatives=_alternatives(x, covariance, float(np.median(revisions.ages))),
        warnings=tuple(warnings),
    )


def _model(x: Array) -> Development:
    return Development(volatility=math.exp(x[0]), decay=max(float(x[1]), 0.0), drift=float(x[2]))


def _alternatives(x: Array, covariance: Array, age: float) -> tuple[Development, ...]:
    """The ends of the 90% intervals for the spread and the growth of a typical estimate's next year."""

    def risks(x: Array) -> list[float]:
        mean, deviation = _model(x).log_factor(age, 1.0)
        return [math.log(deviation), mean + deviation**2 / 2]

    ends = []
    for slope in approx_fprime(x, risks, 1e-6):
        if (variance := slope @ covariance @ slope) > 1e-12:
            step = RANGE_DEVIATIONS * covariance @ slope / math.sqrt(variance)
            ends += [_model(x - step), _model(x + step)]
    return tuple(ends)
