"""Intensities, drawn as spells: stretches of a peril's own clock over which events come at a steady rate."""

import calendar
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import expm, null_space

from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.errors import InputError
from catrisk_models.spec import arrivals as spec
from catrisk_models.spec.instruments import MAX_YEARS
from catrisk_models.spec.losses import Losses, Season


class Spells(NamedTuple):
    """One spell for each of some paths."""

    path: Integers
    start: Floats
    end: Floats
    rate: Floats


def clock(losses: Losses, times: Floats) -> Floats:
    """The peril's own clock, which takes up its season and any trend, at `times` years from today."""
    return _trend(losses.arrivals, seasonal(losses.season, times))


def _trend(arrivals: spec.Arrivals, t: Floats) -> Floats:
    match arrivals:
        case spec.GoelOkumoto(a=a, b=b, age=age):
            return np.asarray(a * np.exp(-b * age) * -np.expm1(-b * t))
        case spec.DelayedS(a=a, b=b, age=age):
            risen = (1 + b * age) * -np.expm1(-b * t) - b * t * np.exp(-b * t)
            return np.asarray(a * np.exp(-b * age) * np.maximum(risen, 0))
        case spec.InflectionS(a=a, b=b, beta=beta, age=age):
            now, then = np.exp(-b * age), np.exp(-b * (age + t))
            return np.asarray(a * (1 + beta) * now * -np.expm1(-b * t) / (1 + beta * now) / (1 + beta * then))
        case spec.LogLinear(growth=growth) | spec.NegativeBinomial(growth=growth) if growth and arrivals.rate:
            return np.expm1(growth * t) / growth
    return t


def spells(losses: Losses, end: float, paths: int, rng: Generator) -> Iterator[Spells]:
    """Spells that cover the clock from 0 to `end` once for every path."""
    arrivals = losses.arrivals
    if isinstance(arrivals, spec.MarkovModulated):
        yield from _chain(arrivals, end, paths, rng)
        return
    for start, stop in pairwise([0.0, *_new_years(losses, end), end]):
        rates = np.full(paths, getattr(arrivals, "rate", 1.0))
        if isinstance(arrivals, spec.NegativeBinomial) and arrivals.dispersion:
            rates *= rng.gamma(1 / arrivals.dispersion, arrivals.dispersion, paths)
        yield Spells(np.arange(paths), np.full(paths, start), np.full(paths, stop), rates)


def _new_years(losses: Losses, end: float) -> Floats:
    """Where on the clock, before `end`, a negative binomial makes a new draw."""
    arrivals, season = losses.arrivals, losses.season
    if not isinstance(arrivals, spec.NegativeBinomial) or arrivals.year_elapsed is None:
        return np.empty(0)
    wait = 1 - arrivals.year_elapsed % 1
    if season and season.year:
        wait *= (365 + calendar.isleap(season.year + int(season.start))) / 365
    ticks = _trend(arrivals, seasonal(season, np.array([wait])) + np.arange(MAX_YEARS + 1))
    return np.asarray(ticks[ticks < end])


def expected_events(losses: Losses, time: float) -> float:
    """The mean number of events by `time`, without the premium."""
    arrivals, end = losses.arrivals, float(clock(losses, np.array([time]))[0])
    if not isinstance(arrivals, spec.MarkovModulated):
        return float(getattr(arrivals, "rate", 1.0)) * end
    # One more coordinate accumulates the rate of the state that the chain is in.
    growth = np.pad(np.column_stack([arrivals.generator, arrivals.rates]), ((0, 1), (0, 0)))
    return float(_first_state(arrivals) @ expm(growth * end)[:-1, -1])


def month_ends(season: Season, horizon: float) -> Floats:
    """In years from today: the last new year, and then the end of each month until beyond `horizon`."""
    months = np.arange(12 * (math.ceil(horizon) + 2) + 1)
    if season.year is None:
        return months / 12 - season.start
    firsts = (np.datetime64(f"{season.year:04}-01") + months).astype("datetime64[D]")
    days = (firsts - firsts[0]).astype(float)
    return np.asarray((days - season.start * days[12]) / 365)


def seasonal(season: Season | None, times: Floats) -> Floats:
    """The years' worth of risk from today to each time."""
    if season is None:
        return times
    ends = month_ends(season, times.max(initial=0.0))
    risk = np.cumsum([0, *np.resize(season.weights, len(ends) - 1)]) / sum(season.weights)
    return np.asarray(np.maximum(np.interp(times, ends, risk) - np.interp(0.0, ends, risk), 0))


def _first_state(chain: spec.MarkovModulated) -> Floats:
    if chain.initial is not None:
        return np.asarray(np.array(chain.initial) / sum(chain.initial))
    stationary = null_space(_switches(chain).T - np.diag(_switches(chain).sum(axis=1)))
    if stationary.shape[1] != 1:
        raise InputError(
            "arrivals.initial: is required, because this generator has no single stationary distribution"
        )
    return np.asarray(abs(stationary[:, 0]) / abs(stationary[:, 0]).sum())


def _switches(chain: spec.MarkovModulated) -> Floats:
    return np.asarray(np.maximum(chain.generator, 0.0))


def _chain(chain: spec.MarkovModulated, end: float, paths: int, rng: Generator) -> Iterator[Spells]:
    ladders, rates = np.cumsum(_switches(chain), axis=1), np.array(chain.rates)
    path, start = np.arange(paths), np.zeros(paths)
    state = rng.choice(len(rates), size=paths, p=_first_state(chain))
    while len(path):
        leaving = ladders[state, -1]
        stay = np.divide(
            rng.exponential(size=len(path)), leaving, out=np.full(len(path), np.inf), where=leaving > 0
        )
        yield Spells(path, start, np.minimum(start + stay, end), rates[state])
        going = start + stay < end
        path, start, state = path[going], (start + stay)[going], state[going]
        state = (ladders[state] <= (rng.random(len(path)) * ladders[state, -1])[:, None]).sum(axis=1)
