"""What the passing of time alone does to a model: its season moves on, and its arrivals age."""

import datetime as dt
import math

import numpy as np
from scipy.linalg import expm

from catrisk_models.calibration.seasons import year_fraction
from catrisk_models.errors import InputError
from catrisk_models.spec.arrivals import (
    Arrivals,
    DelayedS,
    GoelOkumoto,
    InflectionS,
    LogLinear,
    MarkovModulated,
)
from catrisk_models.spec.dynamics import ExponentialIndex, Model
from catrisk_models.spec.losses import Losses
from catrisk_portfolio.books.calendar import years_between

_LARGEST_EXPONENT = 500


def rolled(model: Model, since: dt.date, date: dt.date) -> Model:
    """A model that stood on `since` as it stands on `date`, with nothing learnt in between."""
    if isinstance(model, ExponentialIndex):
        return model
    perils = tuple(aged(peril, since, date) for peril in model.perils)
    return model.replace(losses=perils if isinstance(model.losses, tuple) else perils[0])


def aged(peril: Losses, since: dt.date, date: dt.date) -> Losses:
    """The same for one peril. With a season, arrivals age on the season's clock."""
    if peril.season is None:
        return peril.replace(arrivals=_older(peril.arrivals, years_between(since, date)))
    elapsed = _season_clock(peril.season.weights, date) - _season_clock(peril.season.weights, since)
    return peril.replace(
        arrivals=_older(peril.arrivals, elapsed), season=peril.season.replace(start=year_fraction(date))
    )


def _season_clock(weights: tuple[float, ...], date: dt.date) -> float:
    month, part = divmod(12 * year_fraction(date), 1)
    passed = math.fsum(weights[: int(month)]) + part * weights[int(month)]
    return date.year + passed / math.fsum(weights)


def _older(arrivals: Arrivals, years: float) -> Arrivals:
    if years == 0:
        return arrivals
    match arrivals:
        case GoelOkumoto() | DelayedS() | InflectionS():
            return arrivals.replace(age=max(arrivals.age + years, 0.0))
        case LogLinear() if arrivals.growth * years > _LARGEST_EXPONENT:
            raise InputError(
                f"losses.arrivals.growth: the rate overflows in the {years:.0f} years since as_of"
            )
        case LogLinear():
            return arrivals.replace(rate=arrivals.rate * math.exp(arrivals.growth * years))
        case MarkovModulated() if arrivals.initial is not None and years > 0:
            law = np.maximum(np.array(arrivals.initial) @ expm(np.array(arrivals.generator) * years), 0)
            return arrivals.replace(initial=tuple((law / law.sum()).tolist()))
    return arrivals
