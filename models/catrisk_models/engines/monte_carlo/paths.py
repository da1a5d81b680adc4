"""Sample paths of a share or index, split into the parts that move it."""

import numpy as np

from catrisk_models.engines.monte_carlo.engine import within_floats
from catrisk_models.engines.monte_carlo.families import Floats
from catrisk_models.engines.monte_carlo.underlyings import IndexOfJumps, IndexOfLosses, Share, losses_so_far
from catrisk_models.errors import InputError
from catrisk_models.spec.base import Count, parse
from catrisk_models.spec.dynamics import CatEquity, ExponentialIndex, Stated
from catrisk_models.spec.request import Request

MAX_POINTS = 5_000_000


def sample_paths(
    request: Request, paths: int = 1, steps: int = 250, seed: int = 0, *, real_world: bool = False
) -> dict[str, Floats]:
    """Paths from today to expiry: a row for each path, a column for each time.

    They are under the pricing measure. In the `real_world` there is no risk load, an exponential index keeps
    its own jumps and drift, and a share still grows on average at the rate.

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
    paths, market = int(paths), request.market
    times = np.linspace(0, request.instrument.expiry, int(steps) + 1)
    with within_floats():
        underlying = _underlying(request, times[1:], real_world)
        underlying.refuse_endless(paths, "paths")
        drawn = underlying.draw(paths, np.random.default_rng(int(seed)))
        if np.isnan(drawn.level).any():
            raise OverflowError
    today = {
        "level": market.spot or market.index_level or losses_so_far(market),
        "loss": losses_so_far(market),
        "events": market.accrued_events,
    }
    series = {"level": drawn.level, **drawn.parts, **drawn.so_far}
    return {"time": np.tile(times, (paths, 1))} | {
        name: np.insert(values, 0, today.get(name) or 0, axis=1) for name, values in series.items()
    }


def _underlying(request: Request, times: Floats, real_world: bool) -> Share | IndexOfLosses | IndexOfJumps:
    model = request.model
    if isinstance(model, Stated):
        raise InputError("model.type: a stated model has no share or index whose paths could be drawn")
    if isinstance(model, ExponentialIndex):
        return IndexOfJumps(model, request, times, real_world=real_world)
    model = model.real_world() if real_world else model
    return (
        Share(model, request, times) if isinstance(model, CatEquity) else IndexOfLosses(model, request, times)
    )
