"""What the passing of time alone does to a model: its season moves on, and its arrivals age."""

import datetime as dt

import numpy as np
from scipy.linalg import expm

from catrisk_models.errors import InputError
from catrisk_models.spec.arrivals import MarkovModulated
from catrisk_models.spec.dynamics import CatEquity, LossIndex, Model
from catrisk_models.spec.losses import Losses, Season
from catrisk_portfolio.books.calendar import years_between

_LARGEST_EXPONENT = 500


def rolled(model: Model, since: dt.date, date: dt.date) -> Model:
    """A model that stood on `since` as it stands on `date`, with nothing learnt in between."""
    if isinstance(model, CatEquity | LossIndex):
        return model.with_perils(lambda peril: aged(peril, since, date))
    return model.on(date)


def aged(peril: Losses, since: dt.date, date: dt.date) -> Losses:
    """The same for one peril. With a season, arrivals age on the season's clock."""
    years = years_between(since, date)
    if not years:
        return peril.on(date)
    lived = Season.on(peril.season.weights, since).elapsed(years) if peril.season else years
    if (getattr(peril.arrivals, "growth", None) or 0.0) * lived > _LARGEST_EXPONENT:
        raise InputError(f"losses.arrivals.growth: the rate overflows in the {years:.0f} years since as_of")
    arrivals = peril.arrivals.aged(years, lived)
    if getattr(arrivals, "age", 0.0) < 0:
        arrivals = arrivals.replace(age=0.0)
    if isinstance(arrivals, MarkovModulated) and arrivals.initial is not None and years > 0:
        chances = np.maximum(np.array(arrivals.initial) @ expm(np.array(arrivals.generator) * years), 0)
        arrivals = arrivals.replace(initial=tuple((chances / chances.sum()).tolist()))
    return peril.replace(arrivals=arrivals).on(date)
