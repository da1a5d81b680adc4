"""The range of the fit to all expiries: how far typical puts can move before the data object.

The anchor is dropped, so that the range does not rest on it. Each put's log-price is then stepped up and
down, with a new fit at each step, until Q has risen by 1.
"""

from functools import partial

import numpy as np
from scipy.special import gammaln, ndtr

from catrisk_models.calibration.arrays import Array, Indices
from catrisk_models.calibration.surface import Surface, descend

RELAXED = np.array([0, 0, 0, 1 / 0.7, 1 / 0.7])
RISE = 1.0
STEP = 0.15

# Years, strike over forward, and trigger in mean events: 0 is any event, and a plain put has none.
_PUTS = np.array([(1, 1, 1), (1, 1, 0), (1, 1, 3), (1, 0.6, 0), (3, 1, 1), (1, 1, -1)], dtype=float)
_MOST_STEPS, _MOST_INTERPOLATIONS = 30, 8
_STIFFNESS = 4.5
_NUDGE = 1e-5
_COUNTS = np.arange(1.0, 25.0)[:, None]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def extremes(surface: Surface, best: Array) -> Array:
    """The best point without the anchor, then those where each typical put is cheapest, and dearest."""
    relaxed = partial(surface.residuals, pulls=RELAXED)
    centre, (lowest,) = descend(relaxed, best[None], steps=40, gain=1e-6)
    puts = np.tile(_PUTS, (2, 1))
    # The quotes hold a plain put within a few percent.
    strides = np.repeat([-STEP, STEP], len(_PUTS)) / np.where(puts[:, 2] < 0, 10, 1)
    volatility = surface.integrals.volatility

    def refit(x: Array, rows: Indices, goals: Array) -> Array:
        """A row for each put: the best point near its goal for the log-price, that goal, and √(Q's rise)."""

        def residuals(x: Array) -> Array:
            logs = _log_prices(x[:, None] + _NUDGE * np.eye(6, 5, k=-1), volatility, puts[rows, None])
            miss = np.column_stack([logs[:, 0] - goals, (logs[:, 1:] - logs[:, :1]) / _NUDGE])
            pull = _STIFFNESS / np.abs(strides[rows, None]) * miss
            return np.concatenate([relaxed(x), pull[:, :, None]], axis=2)

        x = descend(residuals, x, steps=8, gain=3e-3)[0]
        left = relaxed(x)[:, 0]
        found = np.column_stack([x, goals, np.sqrt(np.maximum(np.vecdot(left, left) - lowest, 0))])
        beyond = found[:, -1] > RISE
        inside[rows[~beyond]], outside[rows[beyond]] = found[~beyond], found[beyond]
        return found

    start = np.repeat(centre, len(puts), axis=0)
    inside = np.column_stack([start, _log_prices(start, volatility, puts), np.zeros(len(puts))])
    outside = np.zeros_like(inside)
    for _ in range(_MOST_STEPS):
        if (rows := np.flatnonzero(outside[:, -1] == 0)).size:
            refit(inside[rows, :5], rows, inside[rows, 5] + strides[rows])

    # A put that reached no edge is held by the parameters' bounds. The others are interpolated to theirs.
    ends, rows = inside.copy(), np.flatnonzero(outside[:, -1])
    for _ in range(_MOST_INTERPOLATIONS):
        if rows.size:
            near, far = inside[rows], outside[rows]
            between = near + (RISE - near[:, -1:]) / (far[:, -1:] - near[:, -1:]) * (far - near)
            ends[rows] = refit(between[:, :5], rows, between[:, 5])
            rows = rows[np.abs(ends[rows, -1] - RISE) > 0.02]
    ends[rows] = inside[rows]
    return np.concatenate([centre, ends[:, :5]])


def _log_prices(x: Array, volatility: float, puts: Array) -> Array:
    """Prices that steer the search, with a lognormal share in place of the variance gamma one.

    The ends are set by Q, so a small error here moves an end's price only by about its square.
    """
    sigma, _, rate, shape, mean = np.moveaxis(np.exp(x), -1, 0)[..., None, None]
    years, strike, trigger = np.moveaxis(puts, -1, 0)[..., None, None]
    events, deviation = rate * years, np.hypot(sigma, volatility) * np.sqrt(years)
    drift = events * (1 - (1 + mean / shape) ** -shape) - np.log(strike)

    def put(losses: Array) -> Array:
        moneyness = drift - mean * losses
        d = deviation / 2 - moneyness / deviation
        return np.asarray(ndtr(d) - np.exp(moneyness) * ndtr(d - deviation))

    # Losses are in mean events. Nodes crowd toward the trigger, where a density may be infinite.
    reach = 4 + 3 * events + 12 * np.sqrt((1 + events) / shape)
    roots = (1 + _NODES) / 2
    losses = np.maximum(trigger, 0) + reach * roots**2
    shapes = _COUNTS * shape
    chances = _COUNTS * np.log(events) - events - gammaln(_COUNTS + 1) - gammaln(shapes)
    densities = np.exp(chances + shapes * np.log(shape * losses) - shape * losses) / losses
    struck = densities.sum(axis=-2, keepdims=True) * put(losses) * reach * roots * _WEIGHTS
    quiet = (trigger < 0) * np.exp(-events) * put(np.zeros(1))
    return np.asarray(np.log(struck.sum(axis=(-2, -1)) + quiet[..., 0, 0] + 1e-12))
