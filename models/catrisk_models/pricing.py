"""The price of a request, by the engine that it names and the kind of model that it has."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from catrisk_models.distributions.memory import clear_caches
from catrisk_models.engines.exact import engine as transforms
from catrisk_models.engines.exact.engine import BATCH_FIELDS, Batch
from catrisk_models.engines.exact.greeks import price_and_sensitivities
from catrisk_models.engines.whole_years.scope import poisson_message, uses_whole_years
from catrisk_models.errors import AccuracyError, InputError
from catrisk_models.spec.dynamics import LossIndex, Stated
from catrisk_models.spec.request import Exact, MonteCarlo, Request

if TYPE_CHECKING:
    from catrisk_models.engines.stated import StatedDeal
    from catrisk_models.engines.whole_years.engine import WholeYears

__all__ = [
    "BATCH_FIELDS",
    "ENGINE_VERSION",
    "Batch",
    "Price",
    "clear_caches",
    "direct_engine",
    "poisson_message",
    "price",
    "price_batch",
    "sampling_interval",
]

ENGINE_VERSION = 2
"""Raised whenever the same request may give another figure, so that stored runs are done again."""


@dataclass(frozen=True)
class Price:
    """`error` bounds the numerical error, or is the standard error of a simulation."""

    price: float
    error: float
    engine: str
    greeks: dict[str, float] | None = None


def price(request: Request, *, greeks: bool = False) -> Price:
    """Today's value of one unit of the instrument. It depends on the request alone, to the last bit.

    With `greeks`, the exact engine adds those of these derivatives that apply, each for a change of 1:

    - `delta`, `gamma`: in the spot or the index level, which for a `loss_index` is the accrued loss.
    - `vega`: in the Brownian volatility of the share, re-estimation or correction (1 is 100 points).
    - `theta`: in the date, a year, as time passes without an event and every payment draws nearer.
    - `rho`: in `market.rate`, the whole curve together (1 is 10,000 basis points).
    - `frequency`: in the logarithm of every intensity, so 1% more events add a hundredth of it.
    - `size`: in the logarithm of every future event's size, after its floor, cap and tilt.
    - `accrued_loss`: in the loss so far.

    Triggers stay where they are, also those given as a multiple of a mean.
    """
    engine = request.engine
    if greeks and not isinstance(engine, Exact):
        raise InputError(f"engine.type: sensitivities come from the exact engine, not {engine.type}")
    if shocked := _with_frequency_shock(request, greeks):
        return shocked
    if isinstance(engine, Exact):
        return _exact_price(request, greeks)
    # The other engines are imported when first used, as they are slow to load.
    if isinstance(engine, MonteCarlo):
        from catrisk_models.engines.monte_carlo.engine import simulate_price

        return Price(*simulate_price(request), engine.type)
    if isinstance(request.model, Stated):
        raise InputError("engine.type: moments approximates a total loss, which a stated model does not have")
    from catrisk_models.engines.moments import approximate_price

    return Price(*approximate_price(request), engine.type)


def price_batch(request: Request, **columns: ArrayLike) -> Batch:
    """Exact prices of the request with some of the `BATCH_FIELDS` replaced by arrays, which broadcast."""
    if not (isinstance(request.model, Stated) or uses_whole_years(request)):
        return transforms.price_batch(request, **columns)
    arrays = [array.ravel().tolist() for array in np.broadcast_arrays(*columns.values())]
    figures = np.full((2, len(arrays[0]) if arrays else 1), np.nan)
    for point in range(figures.shape[1]):
        contract, market = request.instrument, request.market
        for name, array in zip(columns, arrays, strict=True):
            if name in vars(market):
                market = market.replace(**{name: array[point]})
            else:
                contract = contract.replace(**{name: array[point]})
        with suppress(AccuracyError):
            priced = price(request.replace(instrument=contract, market=market, engine=Exact()))
            figures[:, point] = priced.price, priced.error
    return Batch(figures[0], figures[1], np.isfinite(figures[0]))


def sampling_interval(request: Request, value: float) -> tuple[float, float] | None:
    """For a price of `value` on a period loss table's years, the table's 90% sampling interval; else None."""
    return _whole_years(request).interval(value) if uses_whole_years(request) else None


def direct_engine(request: Request) -> "StatedDeal | WholeYears | None":
    """The exact engine for a model that gives each risk year's loss directly, or None for one of events."""
    if isinstance(request.model, Stated):
        from catrisk_models.engines.stated import StatedDeal

        return StatedDeal(request)
    return _whole_years(request) if uses_whole_years(request) else None


def _whole_years(request: Request) -> "WholeYears":
    from catrisk_models.engines.whole_years.engine import WholeYears

    return WholeYears(request)


def _exact_price(request: Request, greeks: bool) -> Price:
    try:
        with np.errstate(all="ignore"):
            if direct := direct_engine(request):
                value, error = direct.price()
                return Price(value, error, "exact", direct.sensitivities(value) if greeks else None)
    except (OverflowError, ZeroDivisionError) as overflow:
        raise AccuracyError(transforms.TOO_EXTREME) from overflow
    if not greeks:
        return Price(*transforms.exact_price(request), "exact")
    value, error, slopes = price_and_sensitivities(request)
    return Price(value, error, "exact", slopes)


def _with_frequency_shock(request: Request, greeks: bool) -> Price | None:
    """The price on whole years whose frequency has been shocked, or None for any other request."""
    model = request.model
    if not (isinstance(model, LossIndex) and (table := model.perils[0].years) and table.frequency_factor):
        return None
    if not uses_whole_years(request):
        return None
    if greeks:
        raise InputError("model.losses.years.frequency_factor: a shocked table has no sensitivities")
    peril, factor = model.perils[0], table.frequency_factor
    arrivals = peril.arrivals.replace(rate=vars(peril.arrivals)["rate"] / factor)
    peril = peril.replace(arrivals=arrivals, years=table.replace(frequency_factor=None))
    base = price(unshocked := request.replace(model=model.replace(losses=peril)))
    value, error = _whole_years(unshocked).at_frequency(base.price, factor)
    return Price(value, base.error + error, base.engine)
