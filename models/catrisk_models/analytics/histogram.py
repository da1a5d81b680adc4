"""The distribution of a request's share or index at expiry, by simulation."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from catrisk_models.contracts.base import Floats
from catrisk_models.engines.monte_carlo.paths import sample_paths
from catrisk_models.errors import AccuracyError, InputError
from catrisk_models.spec.base import Count, Number, parse
from catrisk_models.spec.dynamics import LossIndex
from catrisk_models.spec.request import Request

MAX_BINS = 10_000

_OUTER = 0.001


def level_distribution(
    request: Request, bins: int | Sequence[float], paths: int, seed: int, *, real_world: bool
) -> dict[str, Floats]:
    """For each `level`, the `probability` of ending between the one before and it, and the running sum.

    `bins` lists the levels, or says how many to lay from the 0.1% to the 99.9% point: evenly for an index of
    losses, and evenly in the logarithm for a share or an exponential index.
    """
    final = np.sort(sample_paths(request, paths, 1, seed, real_world=real_world)["level"][:, -1])
    if isinstance(bins, int | float):
        if not 2 <= (count := parse(Count, bins, "bins")) <= MAX_BINS:
            raise InputError(f"bins: should be from 2 to {MAX_BINS:,}")
        low, high = np.quantile(final, [_OUTER, 1 - _OUTER], method="nearest")
        if not np.isfinite(high):
            raise AccuracyError("the level overflows on too many paths; list the levels that are wanted")
        is_even = isinstance(request.model, LossIndex) or low <= 0
        levels = np.unique(np.linspace(low, high, count) if is_even else np.geomspace(low, high, count))
    else:
        levels = np.array(parse(tuple[Number, ...], bins, "levels"), float)
        if not levels.size or any(a >= b for a, b in pairwise(levels)):
            raise InputError("levels: should be one or more increasing numbers")
    cumulative = np.searchsorted(final, levels * (1 + 1e-12 * np.sign(levels)), side="right") / final.size
    chances = np.diff(cumulative, prepend=0.0)
    # As in a simulated price, the error allows for two paths that the sample may have missed.
    error = np.hypot(np.sqrt(chances * (1 - chances) / final.size), 2 / final.size)
    return {"level": levels, "probability": chances, "error": error, "cumulative": cumulative}
