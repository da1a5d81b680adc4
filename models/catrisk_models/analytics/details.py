"""What comes with a price: probabilities, expected loss, the fair spread and times to trigger.

All are real-world figures, without the premium, except the fair spread and the fair premium. They come from
the exact engine, whichever engine gave the price.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from catrisk_models.analytics.expectations import Figures, mean_payoff
from catrisk_models.analytics.layers import Layer
from catrisk_models.analytics.options import figures_of_index, figures_of_put
from catrisk_models.contracts import terms_of
from catrisk_models.engines.exact.exponential import esscher_parameter
from catrisk_models.engines.whole_years.scope import uses_whole_years
from catrisk_models.errors import AccuracyError, CatriskError
from catrisk_models.pricing import price, sampling_interval
from catrisk_models.rates import zero_rate
from catrisk_models.spec import instruments as spec
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex, LossIndex
from catrisk_models.spec.request import Exact, Request


class Description(NamedTuple):
    """The figures that apply, and a warning for each that applies but could not be computed."""

    figures: dict[str, float]
    warnings: list[str]


def describe(request: Request) -> Description:
    """It never raises, so that a good price is not lost for the sake of a figure beside it."""
    found = Description({}, [])
    for name, compute in _figures(request, slow=True):
        try:
            if (value := _computed(compute)) is not None:
                found.figures[name] = value
        except CatriskError as reason:
            found.warnings.append(f"{name} is left out: {reason}")
    return found


def figure(request: Request, name: str, *, slow: bool = False) -> float | None:
    """One figure alone, or None if it does not apply. One that cannot be computed raises a CatriskError.

    The times, and the probabilities that are slopes of prices, are given only with `slow`.
    """
    compute = dict(_figures(request, slow)).get(name)
    return _computed(compute) if compute else None


def _computed(compute: Callable[[], float | None]) -> float | None:
    try:
        with np.errstate(all="ignore"):
            value = compute()
    except CatriskError:
        raise
    except (ArithmeticError, ValueError):  # A root finder gives a ValueError when it meets a NaN.
        value = math.nan
    if value is not None and math.isnan(value):
        raise AccuracyError("the request's numbers are too extreme for floating point")
    return None if value is None else float(value)


def _figures(request: Request, slow: bool) -> Figures:
    request = request.replace(engine=Exact())
    contract, model = request.instrument, request.model
    match contract, model:
        case spec.CatEquityPut(), CatEquity():
            yield from figures_of_put(contract, model, request, slow)
        case spec.LayerContract(), _:
            yield from Layer(request).figures(slow)
        case spec.IndexOption() | spec.IndexSpread(), LossIndex():
            yield from figures_of_index(contract, model, request, slow)
        case spec.IndexContract(), ExponentialIndex(measure="esscher"):
            rate = zero_rate(request.market.rate, contract.expiry)
            yield "esscher_parameter", lambda: esscher_parameter(model, rate)
    yield from terms_of(contract).figures(
        partial(mean_payoff, request), lambda simpler: price(request.replace(instrument=simpler)).price
    )
    if slow and uses_whole_years(request):
        interval = cache(lambda: sampling_interval(request, price(request).price) or (None, None))
        yield "low", lambda: interval()[0]
        yield "high", lambda: interval()[1]
