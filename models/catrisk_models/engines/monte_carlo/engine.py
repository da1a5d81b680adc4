"""The Monte Carlo engine: the mean of a payoff over seeded paths, a batch at a time."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from catrisk_models.engines.monte_carlo.payoffs import payoff
from catrisk_models.errors import AccuracyError
from catrisk_models.spec.request import MonteCarlo, Request

_BATCH = 2**16


def simulate_price(request: Request) -> tuple[float, float]:
    """The price and its standard error.

    A sample cannot show an outcome that it missed, so the error also allows for two paths at the far end
    of the payoff's range. It is therefore not zero when no path pays.
    """
    engine = request.engine if isinstance(request.engine, MonteCarlo) else MonteCarlo()
    rng = np.random.default_rng(engine.seed)
    with within_floats():
        paying = payoff(request, engine.paths)
        batch = max(_BATCH // paying.periods, 64)
        done, mean, squares = 0, 0.0, 0.0
        while done < engine.paths:
            values = paying.draw(min(batch, engine.paths - done), rng)
            # Chan's update, which does not cancel when the spread is small beside the mean.
            count, shift = len(values), float(values.mean()) - mean
            squares += count * (float(values.var()) + shift * shift * done / (done + count))
            done += count
            mean += shift * count / done
        unseen = 2 * paying.reach / done if request.instrument.expiry else 0.0
        error = math.hypot(math.sqrt(squares / (done - 1) / done), unseen)
        if not math.isfinite(mean + error):
            raise OverflowError
    return mean if paying.is_signed else max(mean, 0.0), error


@contextmanager
def within_floats() -> Iterator[None]:
    """Let single paths overflow or vanish quietly, and turn what spoils a result into a message."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (OverflowError, ZeroDivisionError):
        raise AccuracyError("the simulation overflowed: a parameter is too large or too small") from None
