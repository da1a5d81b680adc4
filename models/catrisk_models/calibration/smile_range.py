"""Parameters that fit a smile almost as well as the best, and price catastrophe puts furthest from it."""

import numpy as np
from scipy.special import gammainc, ndtr

from catrisk_models.calibration.arrays import Array
from catrisk_models.calibration.smile_search import Objective, accept, feasible, inverse, short, times

TOLERANCE = 0.005
"""How much worse than the best an objective may be and still count as a fit."""

# One-year puts that stand for all others: strike over forward, and trigger in mean events (0: any event).
_STRIKES, _TRIGGERS = np.array([(1.0, 0.0), (1.0, 1.0), (1.0, 3.0), (0.6, 0.0), (0.9, 0.4), (2.0, 0.0)]).T
_CELL_EDGES = np.append(0, np.geomspace(0.1, 60, 12))
_STEPS = 24


def extremes(objective: Objective, best: Array) -> Array:
    """The points within TOLERANCE of the best objective at which each typical put is cheapest and dearest."""
    limit = objective.visited()[1].min() + TOLERANCE
    _push(objective, _furthest(objective, limit), limit)
    points = np.unique(_furthest(objective, limit), axis=0)
    return np.asarray(points[(points != best).any(axis=1)])


def _furthest(objective: Objective, limit: float) -> Array:
    """Of the points seen within the limit, the one with the lowest price of each put, then the highest."""
    points, values = objective.visited()
    points = points[values <= limit]
    prices = _log_prices(points[:, None], objective.errors.volatility, _STRIKES, _TRIGGERS)
    return np.asarray(points[np.concatenate([prices.argmin(axis=0), prices.argmax(axis=0)])])


def _push(objective: Objective, x: Array, limit: float) -> None:
    """Move each point toward its extreme price, along the edge of the region within the limit."""
    strikes, triggers = np.tile(_STRIKES, 2)[:, None], np.tile(_TRIGGERS, 2)[:, None]
    signs = np.repeat([-1, 1], len(_STRIKES))[:, None]
    nudges = 1e-5 * np.eye(6, 5, k=-1)

    def goals(points: Array) -> Array:
        nudged = points[:, None] + nudges
        return np.asarray(signs * _log_prices(nudged, objective.errors.volatility, strikes, triggers))

    errors, goal = objective.measure(x), goals(x)
    damping = np.full(len(x), 1e-3)
    for radius in np.geomspace(3e-4, 2e-5, _STEPS):
        here = objective.rounded(x, errors, radius)
        slope = (goal[:, 1:] - goal[:, :1]) / 1e-5
        curvature = here.curvature + damping[:, None, None] * np.eye(5)
        heading = np.zeros_like(x)
        for _ in range(2):  # the second pass holds coordinates that the first takes out of bounds
            # Newton's step on objective − weight·goal, with the weight that ends it on the limit.
            solver = inverse(curvature, x, heading)
            down, along = -times(solver, here.gradient), times(solver, slope)
            room = 2 * (limit - here.value) - np.vecdot(here.gradient, down)
            weight = np.sqrt(np.maximum(room, 0) / np.maximum(np.vecdot(slope, along), 1e-12))
            heading = down + weight[:, None] * along
        trial = feasible(x + short(heading))
        trial_errors, trial_goal = objective.measure(trial), goals(trial)
        value = objective.rounded(trial, trial_errors, radius).value
        better = value - here.value < weight * (trial_goal[:, 0] - goal[:, 0])
        # A step along a curved edge ends a little outside it.
        better &= value < np.maximum(limit + 5 * radius, here.value)
        damping = accept(better, damping, (x, goal, *errors), (trial, trial_goal, *trial_errors))


def _log_prices(x: Array, volatility: float, strikes: Array, triggers: Array) -> Array:
    """Rough prices that rank points: a lognormal share, and gamma losses in a year that has any."""
    sigma, _, rate, shape, mean = np.moveaxis(np.exp(x), -1, 0)[..., None]
    struck = -np.expm1(-rate)
    total = rate / struck
    scale = (1 + 1 / shape) + rate - total
    edges = triggers[..., None] + _CELL_EDGES
    masses = np.maximum(np.diff(gammainc(total / scale, edges / scale)), 0)
    losses = (edges[..., 1:] + edges[..., :-1]) / 2
    moneyness = rate * (1 - (1 + mean / shape) ** -shape) - mean * losses - np.log(strikes)[..., None]
    deviation = np.hypot(sigma, volatility)
    d = -moneyness / deviation + deviation / 2
    puts = ndtr(d) - np.exp(moneyness) * ndtr(d - deviation)
    return np.asarray(np.log(struck[..., 0] * np.vecdot(masses, puts) + 1e-9))
