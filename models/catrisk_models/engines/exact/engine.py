"""The exact engine's door: a request at one point or many, priced and held to the tolerance."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from catrisk_models.distributions.arrays import Array
from catrisk_models.engines.exact.family import family_of
from catrisk_models.engines.exact.inversion import TOLERANCE
from catrisk_models.engines.exact.points import Points, Valuation
from catrisk_models.errors import AccuracyError
from catrisk_models.spec.request import Request

BATCH_FIELDS = frozenset(
    {"strike", "lower", "upper", "attachment", "exhaustion", "spot", "index_level", "written_down"}
)
"""The fields of an instrument or market that a batch may vary."""

TOO_EXTREME = "the request's numbers are too extreme for floating point"


class Batch(NamedTuple):
    """Prices, bounds on their errors, and whether each is within the tolerance."""

    prices: Array
    errors: Array
    accurate: Array


def valuation(points: Points) -> Valuation:
    """Prices with whatever errors they reach."""
    contract, model = points.request.instrument, points.request.model
    try:
        # Overflow in a moment that is only being tried out is ordinary; one that matters spoils the error.
        with np.errstate(all="ignore"):
            return family_of(points.request).value(contract, model, points)
    except (OverflowError, ZeroDivisionError) as error:
        raise AccuracyError(TOO_EXTREME) from error


def price_batch(request: Request, **columns: ArrayLike) -> Batch:
    """The request with some of the `BATCH_FIELDS` replaced by arrays of valid values, which broadcast.

    The points share their transforms, yet each result is the same, to the last bit, as when asked alone.
    """
    arrays = [np.array(column, float, ndmin=1) for column in columns.values()]
    arrays = list(np.broadcast_arrays(*arrays)) if len(arrays) > 1 else arrays
    flat = {name: array.ravel() for name, array in zip(columns, arrays, strict=True)}
    return _judged(request, valuation(Points(request, flat, arrays[0].size if arrays else 1)))


def _judged(request: Request, valued: Valuation) -> Batch:
    prices, errors, scale = valued
    sizes = np.abs(prices)
    # The least error also covers the quadrature and rounding of the distributions themselves.
    errors = np.maximum(errors + 1e-14 * sizes, scale * (1e-9 if request.instrument.expiry else 1e-15))
    # A call far in the money cannot have more digits than floating point does.
    allowed = TOLERANCE * np.maximum(scale, 1e-4 * sizes)
    return Batch(prices + 0.0, errors, (errors <= allowed) & np.isfinite(prices))


def exact_price(request: Request) -> tuple[float, float]:
    """The price and a bound on its error, or an AccuracyError."""
    return first_price(request, valuation(Points(request, {})))


def first_price(request: Request, valued: Valuation) -> tuple[float, float]:
    """The same, from a valuation whose first point is the request itself."""
    batch = _judged(request, valued)
    price, error = float(batch.prices[0]), float(batch.errors[0])
    if not batch.accurate[0]:
        reached = f"{price:.8g} ± {error:.2g}" if math.isfinite(price + error) else "no finite figure"
        raise AccuracyError(
            f"the exact engine reached {reached} for this {request.instrument.type}, short of its tolerance"
            f" of {TOLERANCE:g} of the strike, face or limit; the monte_carlo engine can still price it"
        )
    return price, error
