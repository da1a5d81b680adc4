"""What a job will cost, told before it runs. The unit is one exact price, about a millisecond."""

from contextlib import suppress
from itertools import product

from catrisk_models.errors import CatriskError, InputError
from catrisk_models.spec.dynamics import ExponentialIndex, Stated
from catrisk_models.spec.grid import GridRequest
from catrisk_models.spec.request import MonteCarlo, Request

GREEKS = 4
DETAILS = 20
DRAWS_PER_UNIT = 10_000
FIT = 1000


def request_cost(request: Request, *, greeks: bool = False, details: bool = False) -> float:
    cost = 1.0
    if isinstance(request.engine, MonteCarlo):
        cost += request.engine.paths * (1 + _events_per_path(request)) / DRAWS_PER_UNIT
    return cost * (GREEKS if greeks else 1) + DETAILS * details


def point_cost(grid: GridRequest) -> float:
    """The cost of a grid's dearest point. Events rise or fall with each number, so it is at a corner."""
    if not isinstance(grid.engine, MonteCarlo):
        return 1.0
    costs = [1 + grid.engine.paths / DRAWS_PER_UNIT]
    ends = []
    for axis in grid.axes.values():
        steps = range(len(axis)) if isinstance(axis, tuple) else (0, len(axis) - 1)
        ends.append({min(steps, key=axis.__getitem__), max(steps, key=axis.__getitem__)})
    for corner in product(*ends):
        with suppress(InputError):
            costs.append(request_cost(grid.request_at(corner)))
    return max(costs)


def _events_per_path(request: Request) -> float:
    from catrisk_models.engines.monte_carlo.engine import within_floats
    from catrisk_models.engines.monte_carlo.events import Peril

    model, expiry = request.model, request.instrument.expiry
    if isinstance(model, ExponentialIndex):
        return model.intensity * expiry
    if isinstance(model, Stated):
        return expiry
    # A model that cannot be simulated costs nothing: its task fails at once, and says why.
    with suppress(CatriskError), within_floats():
        return sum(Peril(losses).expected_events(expiry) for losses in model.perils)
    return 0.0
