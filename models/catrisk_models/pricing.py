"""The price of a request, by the engine that it names."""

from dataclasses import dataclass

from catrisk_models.distributions.memory import clear_caches
from catrisk_models.engines.exact.engine import STRIP_FIELDS, Strip, exact_price, price_strip
from catrisk_models.engines.exact.greeks import price_and_sensitivities
from catrisk_models.engines.unhandled import refuse_unhandled
from catrisk_models.errors import InputError
from catrisk_models.spec.request import Exact, MonteCarlo, Request

__all__ = ["ENGINE_VERSION", "STRIP_FIELDS", "Price", "Strip", "clear_caches", "price", "price_strip"]

ENGINE_VERSION = 1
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
    refuse_unhandled(request)
    if isinstance(engine, Exact):
        if not greeks:
            return Price(*exact_price(request), engine.type)
        value, error, slopes = price_and_sensitivities(request)
        return Price(value, error, engine.type, slopes)
    if greeks:
        raise InputError(f"engine.type: sensitivities come from the exact engine, not {engine.type}")
    # The other engines are imported when first used, as they are slow to load.
    if isinstance(engine, MonteCarlo):
        from catrisk_models.engines.monte_carlo.engine import simulate_price

        return Price(*simulate_price(request), engine.type)
    from catrisk_models.engines.moments import approximate_price

    return Price(*approximate_price(request), engine.type)
