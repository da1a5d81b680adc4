"""Intensities, drawn as spells: stretches of a peril's own clock over which events come at a steady rate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import expm, null_space

from catrisk_models.engines.monte_carlo.families import Floats, Integers
from catrisk_models.errors import InputError
from catrisk_models.spec import arrivals as spec
from catrisk_models.spec.losses import Losses, Season


class Spells(NamedTuple):
    """One spell for each of some paths."""

    path: Integers
    start: Floats
    end: Floats
    rate: Floats


def clock(losses: Losses, times: Floats) -> Floats:
    """The peril's own clock, which takes up its season and any trend, at `times` years from today."""
    t = times if losses.season is None else _seasonal(losses.season, times)
    match arrivals := losses.arrivals:
        case spec.GoelOkumoto(a=a, b=b, age=age):
            return np.asarray(a * np.exp(-b * age) * -np.expm1(-b * t))
        case spec.DelayedS(a=a, b=b, age=age):
            risen = (1 + b * age) * -np.expm1(-b * t) - b * t * np.exp(-b * t)
            return np.asarray(a * np.exp(-b * age) * np.maximum(risen, 0))
        case spec.InflectionS(a=a, b=b, beta=beta, age=age):
            now, then = np.exp(-b * age), np.exp(-b * (age + t))
            return np.asarray(a * (1 + beta) * now * -np.expm1(-b * t) / (1 + beta * now) / (1 + beta * then))
        case spec.LogLinear(growth=growth) if growth and arrivals.rate:
            return np.expm1(growth * t) / growth
    return t


def spells(arrivals: spec.Arrivals, end: float, paths: int, rng: Generator) -> Iterator[Spells]:
    """Spells that cover the clock from 0 to `end` once for every path."""
    if isinstance(arrivals, spec.MarkovModulated):
        yield from _chain(arrivals, end, paths, rng)
        return
    rates = np.full(paths, getattr(arrivals, "rate", 1.0))
    if isinstance(arrivals, spec.NegativeBinomial) and arrivals.dispersion:
        rates *= rng.gamma(1 / arrivals.dispersion, arrivals.dispersion, paths)
    yield Spells(np.arange(paths), np.zeros(paths), np.full(paths, end), rates)


def expected_events(losses: Losses, time: float) -> float:
    """The mean number of events by `time`, without the premium."""
    arrivals, end = losses.arrivals, float(clock(losses, np.array([time]))[0])
    if not isinstance(arrivals, spec.MarkovModulated):
        return float(getattr(arrivals, "rate", 1.0)) * end
    # One more coordinate accumulates the rate of the state that the chain is in.
    growth = np.pad(np.column_stack([arrivals.generator, arrivals.rates]), ((0, 1), (0, 0)))
    return float(_first_state(arrivals) @ expm(growth * end)[:-1, -1])


def _seasonal(season: Season, times: Floats) -> Floats:
    elapsed = np.cumsum([0, *season.weights]) / sum(season.weights)

    def since_new_year(t: Floats | float) -> Floats:
        return np.asarray(np.floor(t) + np.interp(t % 1 * 12, np.arange(13), elapsed))

    return np.asarray(np.maximum(since_new_year(season.start + times) - since_new_year(season.start), 0))


def _first_state(chain: spec.MarkovModulated) -> Floats:
    if chain.initial is not None:
        return np.asarray(np.array(chain.initial) / sum(chain.initial))
    stationary = null_space(_switches(chain).T - np.diag(_switches(chain).sum(axis=1)))
    if stationary.shape[1] != 1:
        raise InputError("arrivals.initial: is required, because this generator has no single stationary law")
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
