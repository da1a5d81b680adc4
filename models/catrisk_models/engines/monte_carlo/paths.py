"""Sample paths of a share or index, split into the parts that move it."""

import numpy as np

from catrisk_models.engines.monte_carlo.engine import within_floats
from catrisk_models.engines.monte_carlo.families import Floats
from catrisk_models.engines.monte_carlo.underlyings import Share, index_of
from catrisk_models.errors import InputError
from catrisk_models.spec.base import Count, parse
from catrisk_models.spec.dynamics import CatEquity
from catrisk_models.spec.request import Request

MAX_POINTS = 5_000_000


def sample_paths(request: Request, paths: int = 1, steps: int = 250, seed: int = 0) -> dict[str, Floats]:
    """Paths under the pricing measure from today to expiry: a row for each path, a column for each time.

    `level` is the share price or the index, and `time` is in years. `loss` and `events` are totals so far.
    The other entries are the parts of the level's logarithm, cumulated from today: their sum is
    ln(level / today's level), or ln(level / loss) for an index of losses.
    """
    for name, number, least in (("paths", paths, 1), ("steps", steps, 1), ("seed", seed, 0)):
        if parse(Count, number, name) < least:
            raise InputError(f"{name}: should be at least {least}")
    if paths * steps > MAX_POINTS:
        raise InputError(
            f"paths: {paths:,} of {steps:,} steps are more than the limit of {MAX_POINTS:,} points"
        )
    paths, model, market = int(paths), request.model, request.market
    times = np.linspace(0, request.instrument.expiry, int(steps) + 1)
    with within_floats():
        underlying = (
            Share(model, market, times[1:]) if isinstance(model, CatEquity) else index_of(request, times[1:])
        )
        underlying.refuse_endless(paths, "paths")
        drawn = underlying.draw(paths, np.random.default_rng(int(seed)))
        if np.isnan(drawn.level).any():
            raise OverflowError
    today = {
        "level": market.spot or market.index_level or market.accrued_loss,
        "loss": market.accrued_loss,
        "events": market.accrued_events,
    }
    series = {"level": drawn.level, **drawn.parts, **drawn.so_far}
    return {"time": np.tile(times, (paths, 1))} | {
        name: np.insert(values, 0, today.get(name) or 0, axis=1) for name, values in series.items()
    }
