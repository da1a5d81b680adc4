"""How long until a threshold is first met: the median and the mean, in years."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from catrisk_models.analytics.expectations import Figures
from catrisk_models.analytics.threshold import Threshold
from catrisk_models.distributions.arrivals import GammaMixed, MarkovModulated
from catrisk_models.distributions.perils import MAX_EVENTS, Peril
from catrisk_models.errors import AccuracyError
from catrisk_models.spec import arrivals as spec
from catrisk_models.spec.losses import Losses

MEAN, MEDIAN = "expected_time_to_trigger", "median_time_to_trigger"

_FOR_EVER = 2.0**20
_DOUBLINGS = 1000


class Times(NamedTuple):
    mean: float
    median: float


def times_to_trigger(losses: tuple[Losses, ...], threshold: Callable[[], Threshold | None]) -> Figures:
    """`threshold` gives None where a total can fall again, so that meeting it is not for good."""

    def time(measure: Callable[[Threshold, float], float]) -> float | None:
        if (awaited := threshold()) is None:
            return None
        if awaited.level < -awaited.slack:
            return 0.0
        pairs = zip(awaited.perils, losses, strict=True)
        active = [(peril, one.arrivals) for peril, one in pairs if can_add(peril)]
        if not active:
            return math.inf
        perils, power = tuple(peril for peril, _ in active), sum(_tail_power(*pair) for pair in active)
        if power and awaited.level > MAX_EVENTS * max(peril.severity.moment(1) for peril in perils):
            raise AccuracyError(f"the trigger lies more than {MAX_EVENTS:,} events away")
        return measure(Threshold(perils, awaited.level, awaited.slack), power)

    yield MEAN, lambda: time(expected_time)
    yield MEDIAN, lambda: time(median_time)


def can_add(peril: Peril) -> bool:
    """Whether it ever has an event that adds to the total."""
    return bool(peril.counting(0.0, excess=True).severity.mass and peril.arrivals.mean(1.0))


def _tail_power(peril: Peril, arrivals: spec.Arrivals) -> float:
    """The a for which the chance that this peril has not met a threshold by t falls like t^(−a)."""
    process, growth = peril.arrivals, vars(arrivals).get("growth")
    if growth:
        return math.inf if growth > 0 else 0.0
    if isinstance(process, GammaMixed):
        return 1 / process.dispersion
    if isinstance(process, MarkovModulated):
        states = process.rates.size
        reach = np.linalg.matrix_power((process.generator != 0) | np.eye(states, dtype=bool), states)
        wakes = reach @ (process.rates > 0)
        return math.inf if wakes[reach[process.initial > 0].any(axis=0)].all() else 0.0
    return 0.0 if isinstance(arrivals, spec.GoelOkumoto | spec.DelayedS | spec.InflectionS) else math.inf


def median_time(threshold: Threshold, power: float) -> float:
    """`power` is the sum of the perils' tail powers."""
    latest = _first_year_past_even(threshold, _DOUBLINGS if power else int(math.log2(_FOR_EVER)))
    return threshold.time_until(0.5, latest) if latest < math.inf else latest


def expected_time(threshold: Threshold, power: float) -> float:
    """∫ P(not met by t) dt, over spans that double until what the tail adds is settled."""
    if power <= 1:
        return math.inf
    end = 1.0
    while threshold.is_likely_met(end):
        end /= 2
    total, before = threshold.time_unmet(0, end), math.inf
    for _ in range(_DOUBLINGS):
        total, end = total + threshold.time_unmet(end, 2 * end), 2 * end
        left = threshold.unmet(np.array([end]))[:, 0]
        time, error = total + left * end / (power - 1)
        if not error <= threshold.tolerance * max(time, end * left[0]):
            break
        # A light tail has to vanish; a power tail only has to follow its power.
        if abs(time - before) < time * (1e-6 if power < math.inf else 1e-8) + error:
            return float(time)
        before = time
    raise AccuracyError("the tail of the waiting time could not be summed")


def yearly_times(running: Threshold, reset: float, later: Threshold) -> Times:
    """The wait when `running` holds until `reset`, and `later` afresh in each year after it."""
    first, (yearly, error) = running.unmet_by(reset)[0], later.unmet_by(1.0)
    if not error <= later.tolerance * (1 - yearly):
        raise AccuracyError("the yearly probability is too small to be resolved")
    mean = running.time_unmet(0, reset)[0] + first * later.time_unmet(0, 1)[0] / (1 - yearly)
    if first <= 0.5:
        return Times(float(mean), running.time_until(0.5, reset))
    years = math.floor(math.log(0.5 / first) / math.log(yearly)) if yearly > 0 else 0
    return Times(float(mean), reset + years + later.time_until(0.5 / first / yearly**years, 1))


def _first_year_past_even(threshold: Threshold, doublings: int) -> float:
    years = (2.0**doubling for doubling in range(doublings + 1))
    return next((year for year in years if threshold.is_likely_met(year)), math.inf)
